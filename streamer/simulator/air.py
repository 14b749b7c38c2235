"""What enters the inlet."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from streamer.model.choices import State
from streamer.model.frame import Array

Series = float | Array
"""One value for all frames, or one for each."""


@dataclass(frozen=True, kw_only=True)
class Air:
    """Particles in µg per standard m³: `Air(aged=1.0, so4_as=2.0)` is steady, neutral air."""

    traffic: Series = 0.0  # hydrocarbon-like organics
    smoke: Series = 0.0  # organics from biomass burning
    fresh: Series = 0.0  # less oxidised secondary organics
    aged: Series = 0.0  # more oxidised secondary organics
    so4_as: Series = 0.0
    so4_os: Series = 0.0
    so4_msa: Series = 0.0  # brings MSA's carbon-bearing ions with it
    so4_acid: Series = 0.0  # sulfuric acid: it brings no ammonium
    no3: Series = 0.0
    chl: Series = 0.0
    balance: Series = 1.0  # ammonium over what would neutralise all anions but `so4_acid`
    state: State | NDArray[Any] = "ambient"

    @property
    def so4(self) -> Series:
        return self.so4_as + self.so4_os + self.so4_msa + self.so4_acid

    @property
    def nh4(self) -> Series:
        return self.balance * 18 * (2 * (self.so4 - self.so4_acid) / 96 + self.no3 / 62 + self.chl / 35.45)

    def rows(self, first: int, count: int) -> Self:
        """Some frames of the series. Past its end, the last value holds."""
        which = np.arange(first, first + count)
        series: dict[str, Any] = {field.name: np.atleast_1d(getattr(self, field.name)) for field in fields(self)}
        return type(self)(**{name: values.take(which, mode="clip") for name, values in series.items()})
