"""What enters the inlet."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from streamer.model.choices import State
from streamer.model.frame import Array

PerFrame = float | Array
"""One value for all frames, or one for each."""

SEA_SALT_SULFATE = 0.12  # sulfate's share of the sulfate and chloride in sea water, by mass


@dataclass(frozen=True, kw_only=True)
class Air:
    """Particles in µg per standard m³: `Air(aged=1.0, so4_as=2.0)` is steady, neutral air.

    `background + 0.5 * plume` mixes airs, and the factor may have a value for each frame.
    """

    traffic: PerFrame = 0.0  # hydrocarbon-like organics
    smoke: PerFrame = 0.0  # organics from biomass burning
    fresh: PerFrame = 0.0  # less oxidised secondary organics
    aged: PerFrame = 0.0  # more oxidised secondary organics
    # These five anions bring ammonium.
    so4_as: PerFrame = 0.0
    so4_os: PerFrame = 0.0
    so4_msa: PerFrame = 0.0  # brings MSA's carbon-bearing ions with it
    no3: PerFrame = 0.0  # ammonium nitrate
    chl: PerFrame = 0.0
    # These bring none.
    so4_acid: PerFrame = 0.0  # sulfuric acid
    no3_org: PerFrame = 0.0  # the nitrate of organic nitrates
    kcl: PerFrame = 0.0  # its chloride
    k2so4: PerFrame = 0.0  # its sulfate
    sea_salt: PerFrame = 0.0  # the chloride and sulfate that evaporate
    organosulfate: PerFrame = 0.0  # its sulfate
    free_msa: PerFrame = 0.0  # its sulfate; brings MSA's carbon-bearing ions with it

    extra_co2: PerFrame = 0.0  # ppm of gas-phase CO2 above the usual
    balance: PerFrame = 1.0  # ammonium over what would neutralise the anions that bring it
    state: State | NDArray[Any] = "ambient"

    __array_ufunc__ = None  # makes numpy leave `array * air` to `__rmul__`

    @property
    def so4(self) -> PerFrame:
        """The sum of all sulfates, in µg per standard m³."""
        salts = self.k2so4 + SEA_SALT_SULFATE * self.sea_salt
        return self.so4_as + self.so4_os + self.so4_msa + self.so4_acid + self.organosulfate + self.free_msa + salts

    @property
    def total_no3(self) -> PerFrame:
        """Organic and inorganic nitrate, in µg per standard m³."""
        return self.no3 + self.no3_org

    @property
    def total_chl(self) -> PerFrame:
        """The sum of all chlorides, in µg per standard m³."""
        return self.chl + self.kcl + (1 - SEA_SALT_SULFATE) * self.sea_salt

    @property
    def nh4(self) -> PerFrame:
        """The ammonium that goes with the anions, in µg per standard m³."""
        # The acid goes in and out again because seeded frames depend on how this sum is rounded.
        sulfate = self.so4_as + self.so4_os + self.so4_msa + self.so4_acid - self.so4_acid
        return self.balance * 18 * (2 * sulfate / 96 + self.no3 / 62 + self.chl / 35.45)

    @property
    def mass(self) -> PerFrame:
        """The sum of all kinds of particle and their ammonium, in µg per standard m³."""
        return sum((getattr(self, kind) for kind in PARTICLE_KINDS), self.nh4)

    def rows(self, first: int, count: int) -> Self:
        """The air of `count` frames from `first` on. Past the end of a series, its last value holds."""
        which = np.arange(first, first + count)
        series: dict[str, Any] = {name: np.atleast_1d(getattr(self, name)) for name in _FIELDS}
        return type(self)(**{name: values.take(which, mode="clip") for name, values in series.items()})

    def scaled(self, factors: Mapping[str, PerFrame]) -> Self:
        """The air with each named field multiplied by its factor."""
        changed: dict[str, Any] = {name: getattr(self, name) * factor for name, factor in factors.items()}
        return replace(self, **changed)

    def __mul__(self, factor: PerFrame) -> Self:
        """The air with all its particles and its extra CO2 multiplied by a factor."""
        return self.scaled(dict.fromkeys(_AMOUNTS, factor))

    __rmul__ = __mul__

    def __add__(self, other: "Air") -> Self:
        """The particles, ammonium and extra CO2 of both airs, in the state of the first."""
        amounts: dict[str, Any] = {name: getattr(self, name) + getattr(other, name) for name in _AMOUNTS}
        neutral = replace(self, **amounts, balance=1.0)
        if np.all(self.balance == 1) and np.all(other.balance == 1):
            return neutral
        needed = neutral.nh4
        return replace(neutral, balance=(self.nh4 + other.nh4) / np.where(needed > 0, needed, 1.0))


_FIELDS = tuple(field.name for field in fields(Air))
_AMOUNTS = tuple(name for name in _FIELDS if name not in ("balance", "state"))
PARTICLE_KINDS = tuple(name for name in _AMOUNTS if name != "extra_co2")
"""The fields of `Air` that are masses of particles."""
