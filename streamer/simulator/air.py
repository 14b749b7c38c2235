"""What enters the inlet."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from streamer.model.choices import State
from streamer.model.frame import Array

PerFrame = float | Array
"""One value for all frames, or one for each."""


@dataclass(frozen=True, kw_only=True)
class Air:
    """Particles in µg per standard m³: `Air(aged=1.0, so4_as=2.0)` is steady, neutral air."""

    traffic: PerFrame = 0.0  # hydrocarbon-like organics
    smoke: PerFrame = 0.0  # organics from biomass burning
    fresh: PerFrame = 0.0  # less oxidised secondary organics
    aged: PerFrame = 0.0  # more oxidised secondary organics
    so4_as: PerFrame = 0.0
    so4_os: PerFrame = 0.0
    so4_msa: PerFrame = 0.0  # brings MSA's carbon-bearing ions with it
    so4_acid: PerFrame = 0.0  # sulfuric acid: it brings no ammonium
    no3: PerFrame = 0.0
    chl: PerFrame = 0.0
    balance: PerFrame = 1.0  # ammonium over what would neutralise all anions but `so4_acid`
    state: State | NDArray[Any] = "ambient"

    @property
    def so4(self) -> PerFrame:
        """The sum of all sulfates, in µg per standard m³."""
        return self.so4_as + self.so4_os + self.so4_msa + self.so4_acid

    @property
    def nh4(self) -> PerFrame:
        """The ammonium that goes with the anions, in µg per standard m³."""
        return self.balance * 18 * (2 * (self.so4 - self.so4_acid) / 96 + self.no3 / 62 + self.chl / 35.45)

    def rows(self, first: int, count: int) -> Self:
        """The air of `count` frames from `first` on. Past the end of a series, its last value holds."""
        which = np.arange(first, first + count)
        series: dict[str, Any] = {field.name: np.atleast_1d(getattr(self, field.name)) for field in fields(self)}
        return type(self)(**{name: values.take(which, mode="clip") for name, values in series.items()})
