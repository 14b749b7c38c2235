"""Settings for the tests for acid. docs/methods.md, "Acid", says how each is used."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from streamer.model.toml_file import Table

Sigmas = Annotated[float, Field(ge=1, le=20)]
Mass = Annotated[float, Field(gt=0, le=1000)]
Windows = tuple[Annotated[int, Field(ge=1, le=900)], ...]


class Acid(Table):
    """The tests for acidic air and for acid plumes. Masses are in µg/m³, and times in seconds."""

    balance: Annotated[float, Field(gt=0, lt=1)] = 0.65
    """Sulfate is acid where it has less than this share of the ammonium that would neutralise it."""
    sigmas: Sigmas = 4.5
    """The ammonium must be lacking by so many σ, in one of `windows`."""
    long_sigmas: Sigmas = 3.5
    """The same in `long_windows`, which give chance far fewer tries."""
    h2so4_sigmas: Sigmas = 4.0
    """The sulfate that H2SO4+ implies must lack its ammonium by so many σ too."""
    inorganic_share: Annotated[float, Field(ge=0, le=1)] = 0.6
    """H2SO4+ must imply at least this share of the sulfate."""
    min_sulfate: Mass = 0.5
    """The least sulfate that is called acidic, and the least excess that is called a plume."""
    min_slow_excess: Mass = 3.0
    """The least excess over acidic air, or over the air of two `baseline`s ago. A sudden step needs half of it."""
    rise_in_acid: Annotated[float, Field(gt=1, le=100)] = 3.0
    """Over acidic air, sulfate must rise by this factor. A sudden step needs half of the excess."""
    organic_nitrate_share: Annotated[float, Field(ge=0, le=10)] = 0.5
    """Without `[nitrate]` in the calibration, nitrate up to this share of the organics may be organic."""
    other_sulfate: Annotated[float, Field(ge=0, le=1000)] = 2.0
    """Where H2SO4+ can't tell, up to so much sulfate that comes with organics or chloride is taken for other salts."""
    lingering_share: Annotated[float, Field(ge=0, le=0.8)] = 0.4
    """At most this share of sulfate lingers on the vaporizer…"""
    lingering_time: Annotated[float, Field(ge=1, le=60)] = 20.0
    """…with at most this time constant."""
    windows: Annotated[Windows, Field(min_length=1, max_length=8)] = (1, 2, 4, 10, 30)
    """The trailing averages that are tested."""
    long_windows: Annotated[Windows, Field(max_length=4)] = (100, 300)
    """Longer ones, for weak acid that the others can't decide. They start no plume."""
    baseline: Annotated[float, Field(ge=30, le=900)] = 300.0
    """The air that a plume is compared with reaches back so far."""
    quiet: Annotated[float, Field(ge=1, le=600)] = 30.0
    """A plume ends after so long without acid."""
    new_background: Annotated[float, Field(ge=30, le=3600)] = 600.0
    """After so long, a weak plume that has stopped rising ends and becomes the background."""
    longest_plume: Annotated[float, Field(ge=30, le=3600)] = 2400.0
    """After so long, any plume does."""
    slow_frame: Annotated[float, Field(ge=2, le=300)] = 10.0
    """For frames longer than this, the four times above grow with the frames' length, up to 30-fold."""

    @field_validator("windows", "long_windows")
    @classmethod
    def _sorted(cls, windows: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(windows)))

    @model_validator(mode="after")
    def _times_fit(self) -> Self:
        if self.long_windows and min(self.long_windows) <= max(self.windows):
            raise ValueError("each of 'long_windows' must be longer than all of 'windows'")
        if self.baseline < 2 * max(self.windows):
            raise ValueError("'baseline' must be at least twice the longest of 'windows'")
        if self.longest_plume < self.new_background:
            raise ValueError("'longest_plume' must be at least 'new_background'")
        return self
