"""Whether particles got through the filter, and which ions may hold some."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.engine.filters.ion_means import IonEstimates, IonMeans
from streamer.engine.filters.ion_table import IonTable
from streamer.model.frame import Array
from streamer.model.variables import SPECIES
from streamer.science.significance import student_limit

LEAK_SIGMAS = 4.0
SMALL_MASS, SMALL_SHARE, MASS_OF_SMALL_SHARE = 0.01, 0.05, 0.1
"""No filter is perfect. Under the first µg/m³ it passes, and under this share of the air before it up to the second."""

LINGERING_MS = 120_000
"""Where a filter period is longer, sulfate is judged after this time."""

_ORG, _SO4, _NO3, _NH4 = (SPECIES.index(name) for name in ("org", "so4", "no3", "nh4"))
_WITNESSES = [_ORG, _SO4, _NO3]  # every ion of ammonium lies beside one of air or water, and chloride lingers
_ALONE = 4.0  # an ion stands alone if it has this many times the σ that its species' other ions reach


class Residue(NamedTuple):
    """What is left of each species through the filter, in µg/m³, without the ions that stand alone."""

    masses: Array
    sigmas: Array
    alone: NDArray[np.bool_]  # by ion: it is far from 0 while its species' other ions are not, so it is no particle

    @classmethod
    def of(cls, table: IonTable, means: IonMeans, age_ms: NDArray[np.int64], inflation: float) -> "Residue":
        """Add up the ions. `age_ms` is each frame's time since the switch, and `inflation` multiplies each σ."""
        whole = means.mean()
        in_sigmas = np.nan_to_num(whole.values / whole.sigmas / inflation, posinf=1e9, neginf=0)
        alone, (masses, sigmas) = np.zeros(len(table.ions), bool), np.zeros((2, len(SPECIES)))
        for number in range(len(SPECIES)):
            own = table.species == number
            counted = own & means.well_measured & ~(table.near_air & (number == _ORG))
            ranked = np.sort(in_sigmas[counted])[::-1]
            if len(ranked) > (few := _few(number, len(ranked))):
                alone |= own & (in_sigmas > _ALONE * max(ranked[few], 1))
            counted &= ~alone & ~(table.near_air & (number == _SO4))
            masses[number], sigmas[number] = _lasting(number, table.masses * counted, means, age_ms)
        return cls(masses, sigmas * inflation, alone)

    def may_hold_particles(self, table: IonTable) -> NDArray[np.bool_]:
        """Say which ions can't be told from particles. Sulfate and chloride may always be lingering."""
        present = self.masses > 3 * self.sigmas
        present[_NH4] = (self.masses > 1.5 * self.sigmas)[[_SO4, _NO3]].any()  # a hint of its anions is enough
        present[[_SO4, SPECIES.index("chl")]] = True
        doubtful: NDArray[np.bool_] = present[table.species] & ~self.alone
        return doubtful

    def leaked(self, ambient: Array | None, freedom: float) -> float:
        """Give the µg/m³ that leaked, or 0. `ambient` is each species' mass before the filter, if that is known."""
        masses, limit = self.masses[_WITNESSES], student_limit(LEAK_SIGMAS, freedom)
        sigmas = np.maximum(self.sigmas, 1e-9)
        in_sigmas = self.masses / sigmas
        # Together, each species counts as much as it would show a leak of the air before the filter.
        expected = np.ones(len(SPECIES)) if ambient is None else np.maximum(ambient, 0) / sigmas
        weights = np.where(np.isfinite(sigmas), expected, 0)[_WITNESSES]
        together = weights @ in_sigmas[_WITNESSES] / np.linalg.norm(weights)
        total = float(np.maximum(masses, 0).sum())
        if not (together > limit or in_sigmas[_WITNESSES].max() > limit) or total < SMALL_MASS:
            return 0.0
        if ambient is None:
            return total
        if total < min(SMALL_SHARE * ambient[_WITNESSES].sum(), MASS_OF_SMALL_SHARE):
            return 0.0
        # Sulfate alone, where a leak would have brought more than that, is left over on the vaporizer.
        share = self.masses[_SO4] / max(ambient[_SO4], self.masses[_SO4], 1e-9)
        lacking = self.masses + 3 * sigmas < 0.25 * share * ambient
        return 0.0 if lacking[[_ORG, _NO3, _NH4]].any() and in_sigmas[[_ORG, _NO3]].max() < 3 else total


def _few(species: int, count: int) -> int:
    """Give how many of a species' ions may stand alone."""
    return max(2, count // 10) if species == _ORG else 1


def _lasting(species: int, weights: Array, means: IonMeans, age_ms: NDArray[np.int64]) -> tuple[float, float]:
    """Give a species' mass and 1σ, without what is still falling after the switch. An endless σ says nothing."""
    late_enough = means.quiet & (age_ms >= LINGERING_MS)
    early, late = means.halves(late_enough if species == _SO4 and np.count_nonzero(late_enough) >= 4 else True)
    (later, later_sigma), (fall, fall_sigma) = (
        _sum(weights, means.mean(late)),
        _sum(weights, means.difference(early, late)),
    )
    is_falling = fall > 2 * fall_sigma and fall > 0.25 * later
    if not weights.any() or (is_falling and species == _SO4):
        return 0.0, np.inf
    return (later, later_sigma) if is_falling or species == _SO4 else _sum(weights, means.mean())


def _sum(weights: Array, ions: IonEstimates) -> tuple[float, float]:
    known = np.isfinite(ions.values + ions.sigmas)
    return float(weights[known] @ ions.values[known]), float(np.linalg.norm(weights[known] * ions.sigmas[known]))
