"""A calibration: one dated, immutable TOML file."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime
from math import hypot
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from streamer.model.choices import Vaporizer
from streamer.model.fragmentation_entry import FragmentationEntries
from streamer.model.frame import check_instrument
from streamer.model.times import EARLIEST_MS, to_datetime, to_ms
from streamer.model.toml_file import Table, parse_toml, read_text

CALIBRATION_FORMAT = 1
DEFAULT_IONIZATION_EFFICIENCY = 1e-7
CORNER_UNCERTAINTY = 0.05
STANDARD_RATIO_OF_RATIOS = 2.75
_LARGEST = 1e50  # a product of several constants must neither overflow nor come out as 0

UNCHOSEN_CE = (
    "No collection efficiency was chosen, so 1 is used. Ambient air on a standard vaporizer is near 0.5, and its "
    "masses then come out at half."
)

Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Factor = Annotated[float, Field(ge=0)]


class Rie(Table):
    """Ionization efficiencies relative to nitrate."""

    org: Positive = 1.4
    """Organics. Not checked against a source."""
    so4: Positive = 1.2
    """Sulfate (Chen 2019)."""
    no3: Positive = 1.1
    """Nitrate. Not checked against a source."""
    nh4: Positive = 4.0
    """Ammonium. Not checked against a source."""
    chl: Positive = 1.3
    """Chloride. Not checked against a source."""


class Corner(Table):
    """One standard of the sulfate triangle."""

    f_hso3: Share
    """HSO3 over ΣHSO."""
    f_h2so4: Share
    """H2SO4 over ΣHSO."""
    hso_share: Annotated[float, Field(gt=0, le=1)]
    """ΣHSO over the standard's whole sulfate signal. The defaults are not checked against a source."""
    rie: Positive
    """RIE of the standard's sulfate."""
    f_hso3_err: Share | None = None
    """1σ of `f_hso3`; 5% of it if absent."""
    f_h2so4_err: Share | None = None
    """1σ of `f_h2so4`; 5% of it if absent."""

    @property
    def errors(self) -> tuple[float, float]:
        """The 1σ of `f_hso3` and of `f_h2so4`, with the default for one that is absent."""
        return self.errors_with(drift=0.0)

    def errors_with(self, drift: float) -> tuple[float, float]:
        """Give both 1σ with a relative allowance for drift. The default for an absent one holds 5% of drift already."""

        def widened(value: float, error: float | None) -> float:
            return max(CORNER_UNCERTAINTY, drift) * value if error is None else hypot(error, drift * value)

        return widened(self.f_hso3, self.f_hso3_err), widened(self.f_h2so4, self.f_h2so4_err)


_PLACEHOLDERS = {
    "ammonium_sulfate": {"f_hso3": 0.055, "f_h2so4": 0.030, "hso_share": 0.50, "rie": 1.2},
    "organosulfate": {"f_hso3": 0.0, "f_h2so4": 0.0, "hso_share": 0.79, "rie": 0.8},
    "msa": {"f_hso3": 0.10, "f_h2so4": 0.0, "hso_share": 0.79, "rie": 0.8},
}


class Triangle(Table):
    """The corners of the sulfate triangle (Chen 2019)."""

    ammonium_sulfate: Corner
    """AS. Placeholder: (0.055, 0.030), `hso_share` 0.50, `rie` 1.2."""
    organosulfate: Corner
    """OS, or sodium sulfate. If absent: (0, 0), `hso_share` 0.79, `rie` 0.8."""
    msa: Corner
    """MSA. Placeholder: (0.10, 0), `hso_share` 0.79, `rie` 0.8."""
    placeholder: bool = False
    """Label results as placeholders and raise no triangle alert. True unless AS and MSA are both given."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        filled = dict(given)
        for name, defaults in _PLACEHOLDERS.items():
            corner = given.get(name, {})
            if isinstance(corner, dict):
                filled[name] = defaults | corner
                needed = {"ammonium_sulfate": {"f_hso3", "f_h2so4"}, "msa": {"f_hso3"}}.get(name, set())
                if not needed <= corner.keys():
                    filled["placeholder"] = True
        return filled

    @model_validator(mode="after")
    def _has_area(self) -> Self:
        (ax, ay), (bx, by), (cx, cy) = ((corner.f_hso3, corner.f_h2so4) for corner in self.corners)
        if not (ax > 0 and ay > 0):
            raise ValueError("ammonium sulfate's f_hso3 and f_h2so4 must be above 0")
        twice_area = abs((bx - ax) * (cy - ay) - (cx - ax) * (by - ay))
        if twice_area < 0.02 * max(ax, bx, cx) * max(ay, by, cy):
            raise ValueError("the three corners lie on or near one line, so sulfate can't be apportioned")
        return self

    @property
    def corners(self) -> tuple[Corner, Corner, Corner]:
        """The corners in the order AS, OS, MSA."""
        return self.ammonium_sulfate, self.organosulfate, self.msa


class MsaSignature(Table):
    """MSA from its signature ions (Chen 2019)."""

    share: Annotated[float, Field(gt=0, le=1)]
    """CH3SO2 over the whole signal of the MSA standard, organic and sulfate ions together."""
    rie: Positive = 1.3
    """RIE of the whole molecule. Not checked against a source."""
    ch4so3_share: Annotated[float, Field(gt=0, le=1)] | None = None
    """CH4SO3 over that same signal. If absent, there is no `msa_ch4so3`."""

    @model_validator(mode="after")
    def _within_the_whole(self) -> Self:
        if self.share + (self.ch4so3_share or 0) > 1:
            raise ValueError("'share' and 'ch4so3_share' are parts of one signal, so they can't add up to more than 1")
        return self


class Nitrate(Table):
    """Organic and inorganic nitrate, from the ratio NO2+/NO+."""

    no2_over_no: Annotated[float, Field(gt=0, le=5)] | None = None
    """NO2+ over NO+ of pure ammonium nitrate. If absent, nitrate is not parted."""
    ratio_of_ratios: Annotated[float, Field(gt=1, le=100)] | None = None
    """That ratio over the one of organic nitrates. If absent: 2.75 (Day 2022), on a standard vaporizer only."""


class SlowSulfate(Table):
    """Sulfate that evaporates slowly. Switch from ammonium sulfate to the filter, and see what is left."""

    share: Annotated[float, Field(ge=0, le=0.8)] = 0.0
    """The share of the sulfate signal that is left just after the switch."""
    seconds: Annotated[float, Field(ge=1, le=60)] = 15.0
    """The time in which that falls to 1/e."""


class Fragmentation(Table):
    """Ions that can't be measured in air, as multiples of ones that can."""

    co2_ppm: Factor = 425.0
    """Gas-phase CO2, used until a filter period gives it. Not checked against a source."""
    organic_co: Factor = 1.0
    """Organic CO over CO2 (Aiken 2008)."""
    organic_water: Factor = 0.225
    """Organic H2O over CO2 (Aiken 2008)."""
    sulfate_water: Factor = 0.67
    """Sulfate H2O over SO + SO2. Not checked against a source."""
    sulfur_from_so: Factor = 0.21
    """S over SO + SO2, where S is not fitted. Not checked against a source."""
    sulfur_from_hso: Factor = 0.068
    """S over HSO3 + H2SO4, where S is not fitted. Not checked against a source."""
    nitrate_n: Factor = 0.04
    """Nitrate N over NO + NO2. Not checked against a source."""
    nitrate_co2: Factor = 0.0
    """CO2 made on the vaporizer, over the nitrate signal."""
    subtract: FragmentationEntries = ()
    """Entries of your own. Each takes `factor` × the fitted signal of `source` off that of `ion`."""


class Elemental(Table):
    """Constants of the elemental analysis that were not checked against a source."""

    s_to_c_factor: Positive = 1.0
    """What the raw S/C is divided by."""
    unit_mass_aiken: tuple[float, float] = (3.82, 0.0794)
    """Slope and intercept of O/C against f44, on the Aiken scale."""
    unit_mass_improved: tuple[float, float] = (4.31, 0.079)
    """The same on the Improved-Ambient scale."""
    improved_accuracy: tuple[Positive, Positive] = (0.28, 0.13)
    """Relative accuracy of Improved-Ambient O/C and H/C, as archives state it."""


def _numbers(value: object, key: str = "") -> Iterator[tuple[str, float]]:
    """Every number in nested tables and lists, with its dotted key."""
    if isinstance(value, float):
        yield key, value
    elif isinstance(value, dict | tuple):
        for name, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numbers(part, f"{key}.{name}".lstrip("."))


class Calibration(Table):
    """An instrument's constants from a given time on."""

    format: int = CALIBRATION_FORMAT
    """The version of the file format."""
    id: str
    """The name that results carry. If absent: the file's name."""
    instrument: Annotated[str, AfterValidator(check_instrument)] | None = None
    """If absent: every instrument."""
    valid_from: datetime | None = None
    """UTC unless it has an offset. If absent: always."""
    note: str = ""
    """Free text, such as how the calibration was made."""
    ionization_efficiency: Annotated[float, Field(gt=0, lt=1e-2)] | None = None
    """Ions per molecule of nitrate. If absent, 1e-7 is used and signals in Hz are flagged uncalibrated."""
    flow: Positive = 1.4
    """Inlet flow in standard cm³/s."""
    airbeam: Positive | None = None
    """The N2 signal in Hz when the ionization efficiency was measured. If absent: no air-beam correction."""
    open_fraction: Annotated[float, Field(gt=0, le=1)] = 1.0
    """The share of a frame's duration with the beam open, for counting statistics."""
    sensitivity_step: bool = False
    """The sensitivity jumped before this calibration, as with a new filament: it is not interpolated up to this one."""
    collection_efficiency: float | Literal["composition"] | None = None
    """A constant, or "composition" (Middlebrook 2012). If absent: 1.0, with a warning that none was chosen."""
    vaporizer: Vaporizer = "standard"
    """Some methods hold only on the standard vaporizer."""
    rie: Rie = Rie()
    triangle: Triangle = Triangle.model_validate({})
    msa_signature: MsaSignature | None = None
    nitrate: Nitrate = Nitrate()
    slow_sulfate: SlowSulfate = SlowSulfate()
    fragmentation: Fragmentation = Fragmentation()
    elemental: Elemental = Elemental()

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, given: Any) -> Any:
        version = given.get("format") if isinstance(given, dict) else None
        if isinstance(version, int) and version > CALIBRATION_FORMAT:
            raise ValueError(f"calibration format {version} is from a newer AMS Streamer; upgrade to read it")
        return given

    @model_validator(mode="before")
    @classmethod
    def _without_unasked_ce(cls, given: Any) -> Any:
        """Before it wrote `vaporizer`, `calibrate` wrote a CE of 1 that nobody had chosen."""
        is_early = isinstance(given, dict) and "vaporizer" not in given
        if is_early and given.get("collection_efficiency") == 1 and "Made by AMS Streamer " in str(given.get("note")):
            return given | {"collection_efficiency": None}
        return given

    @model_validator(mode="after")
    def _computable(self) -> Self:
        for key, number in _numbers(self.model_dump(exclude_unset=True)):
            if number and not 1 / _LARGEST <= abs(number) <= _LARGEST:
                raise ValueError(
                    f"'{key}': {number:g} is too {'large' if abs(number) > 1 else 'small'} to compute with"
                )
        return self

    @field_validator("id", mode="before")
    @classmethod
    def _plain_id(cls, value: Any) -> str:
        text = value.isoformat() if isinstance(value, date) else str(value)
        if not re.fullmatch(r"[^\x00-\x1f\x7f-\x9f\u2028\u2029]{1,100}", text):
            raise ValueError("must be one line of 1 to 100 characters")
        return text

    @field_validator("valid_from")
    @classmethod
    def _in_utc(cls, value: datetime | None) -> datetime | None:
        if value is None:
            return None
        try:
            to_datetime(to_ms(value))
        except OverflowError:
            raise ValueError("lies outside the years 1 to 9999 in UTC. For all times, leave it out") from None
        return value if value.tzinfo else value.replace(tzinfo=UTC)

    @field_validator("collection_efficiency", mode="before")
    @classmethod
    def _efficiency(cls, value: Any) -> Any:
        if value not in (None, "composition") and not (type(value) in (int, float) and 0 < value <= 1):
            raise ValueError('must be a number above 0 and at most 1, or "composition"')
        return value

    @property
    def nitrate_ratios(self) -> tuple[float, float] | None:
        """NO2+/NO+ of ammonium nitrate and of organic nitrates, or None if either is unknown."""
        inorganic, ratio_of_ratios = self.nitrate.no2_over_no, self.nitrate.ratio_of_ratios
        if inorganic is None or (ratio_of_ratios is None and self.vaporizer == "capture"):
            return None
        return inorganic, inorganic / (ratio_of_ratios or STANDARD_RATIO_OF_RATIOS)

    @property
    def constant_ce(self) -> float | None:
        """The CE of frames that bring none, or None where it follows from their composition."""
        if self.collection_efficiency == "composition":
            return 1.0 if self.vaporizer == "capture" else None
        return self.collection_efficiency or 1.0

    @property
    def ce_is_unchosen(self) -> bool:
        """Whether the CE is 1 only for want of a choice. On a capture vaporizer that is about right."""
        return self.collection_efficiency is None and self.vaporizer != "capture"

    @property
    def valid_from_ms(self) -> int:
        """`valid_from` in milliseconds since 1970, or the earliest time if it is absent."""
        return EARLIEST_MS if self.valid_from is None else to_ms(self.valid_from)


UNCALIBRATED = Calibration(id="default")
"""What a frame gets when no calibration is valid at its time."""


def parse_calibration(text: str, path: Path) -> Calibration:
    """Parse a calibration file's text. `path` names it in errors, and gives the id if it has none."""
    return parse_toml(Calibration, text, path, defaults={"id": path.stem})


def load_calibration(path: Path) -> Calibration:
    """Read a calibration file. Raises InputError."""
    return parse_calibration(read_text(path), path)
