"""The simulated instrument's ion list, and how each kind of particle fragments.

The spectra are invented. They have the main features of published ones, and no measured value.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from streamer.model.errors import InputError
from streamer.model.frame import Array
from streamer.science.ions import Ion, ion

Pattern = dict[str, float]

HSO_IONS = ("SO", "SO2", "SO3", "HSO3", "H2SO4")
WATER = {"H2O": 1.0, "HO": 0.25, "O": 0.04}
AIR = {"N2": 1.0, "O2": 0.25, "Ar": 0.014, "N": 0.035, "O": 0.012, "H2O": 0.008, "HO": 0.002}
NITRATE = {"NO": 0.60, "NO2": 0.355, "HNO3": 0.0068, "N": 0.0382}
AMMONIUM = {"NH": 0.03, "NH2": 0.43, "NH3": 0.535, "NH4": 0.005}
CHLORIDE = {"Cl": 0.22, "HCl": 0.78}
MSA_CARBON = {"CH3": 0.56, "CH3SO2": 0.25, "CH4SO3": 0.12, "CH2SO2": 0.07}

# Each marker ion's share of the organic signal, for each kind of organic aerosol.
_MARKERS = {
    "CO2": {"traffic": 0.008, "smoke": 0.045, "fresh": 0.070, "aged": 0.165},
    "CHO": {"traffic": 0.004, "smoke": 0.055, "fresh": 0.045, "aged": 0.040},
    "C2H3O": {"traffic": 0.008, "smoke": 0.060, "fresh": 0.095, "aged": 0.050},
    "C2H4O2": {"traffic": 0.001, "smoke": 0.028, "fresh": 0.004, "aged": 0.003},
    "C5H6O": {"traffic": 0.001, "smoke": 0.004, "fresh": 0.007, "aged": 0.004},
    "C2H3": {"traffic": 0.040, "smoke": 0.040, "fresh": 0.040, "aged": 0.030},
    "C3H3": {"traffic": 0.020, "smoke": 0.030, "fresh": 0.040, "aged": 0.020},
    "C3H5": {"traffic": 0.085, "smoke": 0.035, "fresh": 0.040, "aged": 0.018},
    "C3H7": {"traffic": 0.095, "smoke": 0.020, "fresh": 0.012, "aged": 0.005},
    "C4H7": {"traffic": 0.075, "smoke": 0.020, "fresh": 0.018, "aged": 0.008},
    "C4H9": {"traffic": 0.075, "smoke": 0.012, "fresh": 0.005, "aged": 0.002},
    "CH3": {"traffic": 0.008, "smoke": 0.025, "fresh": 0.035, "aged": 0.025},
    "CHN": {"traffic": 0.002, "smoke": 0.008, "fresh": 0.004, "aged": 0.005},
}


class _OtherIons(NamedTuple):
    """How the rest of an organic signal is spread over the ions that are not markers."""

    oxygen_weight: float  # a factor for each oxygen atom
    h_to_c: float  # the typical H/C


_ORGANICS = {
    "traffic": _OtherIons(oxygen_weight=0.05, h_to_c=1.8),
    "smoke": _OtherIons(oxygen_weight=0.45, h_to_c=1.3),
    "fresh": _OtherIons(oxygen_weight=0.4, h_to_c=1.3),
    "aged": _OtherIons(oxygen_weight=0.65, h_to_c=1.0),
}
ORGANIC_KINDS = tuple(_ORGANICS)

_SULFATE_IONS = (*HSO_IONS, "S", "j34SO", "j34SO2")
_CORE = tuple(dict.fromkeys((*_MARKERS, *MSA_CARBON, *_SULFATE_IONS, *NITRATE, *AMMONIUM, *CHLORIDE, *AIR)))
MIN_IONS = len(_CORE) + 5
MAX_IONS = 3500

# Hz with the beam closed. These set the detection limits: 38 ng/m³ for ammonium at 1 s.
_BACKGROUND = {
    "N2": 9000, "O2": 1500, "Ar": 120, "N": 300, "O": 2500, "H2O": 40_000, "HO": 10_000,
    "CO2": 750, "CHO": 80, "NH": 90, "NH2": 850, "NH3": 1150, "NH4": 40, "NO": 45, "NO2": 10, "HNO3": 2,
    "SO": 25, "SO2": 25, "SO3": 4, "HSO3": 3, "H2SO4": 2, "S": 30, "j34SO": 1, "j34SO2": 1, "Cl": 20, "HCl": 50,
    "CH3SO2": 1, "CH4SO3": 1, "CH2SO2": 1,
}  # fmt: skip
_OIL_BACKGROUND = 1500.0  # Hz over all other organic ions, however many are fitted


def sulfate_pattern(f_hso3: float, f_h2so4: float, *, water: bool) -> Pattern:
    """Shares of a sulfate's whole signal, for a point in the triangle."""
    oxides = 1 - f_hso3 - f_h2so4
    so, so2 = 0.41 * oxides, 0.50 * oxides
    pattern = {"SO": so, "SO2": so2, "SO3": 0.09 * oxides, "HSO3": f_hso3, "H2SO4": f_h2so4}
    pattern |= {"S": 0.21 * (so + so2) + 0.068 * (f_hso3 + f_h2so4), "j34SO": 0.045 * so, "j34SO2": 0.045 * so2}
    if water:
        pattern |= {name: 0.67 * (so + so2) * share for name, share in WATER.items()}
    total = sum(pattern.values())
    return {name: signal / total for name, signal in pattern.items()}


@dataclass(frozen=True, eq=False)
class SimulatedSpectra:
    """An ion list, and spectra as vectors over it.

    Vectors have one more element than `names`: CO+, which is made but hidden under N2+.
    """

    names: tuple[str, ...]
    ions: tuple[Ion, ...]

    @property
    def fitted(self) -> slice:
        """The part of a vector that frames report: all but CO+."""
        return slice(len(self.names))

    def vector(self, pattern: Pattern) -> Array:
        """A pattern as a vector, with 0 for each ion that it doesn't name."""
        vector = np.zeros(len(self.ions))
        for name, value in pattern.items():
            vector[self.index(name)] = value
        return vector

    def index(self, name: str) -> int:
        """An ion's index in a vector."""
        return len(self.names) if name == "CO" else self.names.index(name)

    def organic(self, kind: str) -> Array:
        """Shares of an organic aerosol's whole signal, CO+ and water included."""
        oxygen_weight, h_to_c = _ORGANICS[kind]
        shares = {name: by_kind[kind] for name, by_kind in _MARKERS.items()}
        co2 = shares["CO2"]
        water = {name: 0.225 * co2 * share for name, share in WATER.items()}
        markers = self.vector(shares | water | {"CO": co2})
        others = np.zeros(len(self.ions))
        for index, (name, each) in enumerate(zip(self.names, self.ions, strict=False)):
            if name not in _CORE:
                c, h, n, o = map(each.count, "CHNO")
                likeness = np.exp(-(((h / c - h_to_c) / 0.8) ** 2) - each.nominal_mz / 28)
                others[index] = likeness * oxygen_weight**o * 0.04**n * (1.0 if each.nominal_mz % 2 else 0.5)
        return markers + others * float((1 - markers.sum()) / others.sum())

    def background(self) -> Array:
        """Each ion's signal with the beam closed, in Hz."""
        named = self.vector(dict(_BACKGROUND))
        oil = np.where(named > 0, 0.0, self.organic("traffic") + self.organic("fresh"))
        return named + oil * float(_OIL_BACKGROUND / oil.sum())


def _formulas() -> list[str]:
    """Plausible organic ions, simplest first."""
    found = []
    for c, o, n in product(range(1, 21), range(7), range(2)):
        for h in range(max(1, c // 2), 2 * c + 2 + n):
            if o <= c and (c, h, n, o) != (1, 1, 1, 0):
                parts = zip("CHNO", (c, h, n, o), strict=True)
                name = "".join(symbol + (str(count) if count > 1 else "") for symbol, count in parts if count)
                found.append((12 * c + h + 40 * n + 16 * o, name))
    return [name for _, name in sorted(found) if name not in _CORE]


@lru_cache(maxsize=8)
def spectra(n_ions: int) -> SimulatedSpectra:
    """The spectra for a list of `n_ions` ions. Raises InputError for too few or too many."""
    if not MIN_IONS <= n_ions <= MAX_IONS:
        raise InputError(f"The simulator makes {MIN_IONS} to {MAX_IONS} ions, not {n_ions}.")
    # Even the shortest list gets some larger ions to carry the rest of the organic signal.
    extra = dict.fromkeys(("C2H5", "C3H3O", "C5H7", "C5H9", "C4H5O2", *_formulas()))
    names = tuple(sorted((*_CORE, *extra)[:n_ions], key=lambda name: ion(name).mz))
    return SimulatedSpectra(names, tuple(map(ion, (*names, "CO"))))
