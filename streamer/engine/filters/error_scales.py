"""How far the scatter of a filter period's ions exceeds their stated errors, species by species."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.engine.filters.ion_table import IonTable
from streamer.engine.filters.stretches import Stretches
from streamer.engine.layout import Indexes
from streamer.model.frame import Array
from streamer.model.variables import SPECIES
from streamer.science.significance import variance_sigmas

SIGNIFICANT_SIGMAS = 3.5
LEAST_SCALE = 1.1
"""Errors that are right within this factor are left as they are, however long the filter."""

_POOLED_IONS = 200  # the weakest ions of a long list are a few counts, whose scatter is far from normal
_DIFFERENT_SIGMAS = 2.5
_ODD_ION_SIGMAS = 5.0


class VarianceRatio(NamedTuple):
    """Measured over stated variance, and its degrees of freedom."""

    value: float
    freedom: float

    @property
    def scale(self) -> float:
        """The factor for the errors: 1 unless they are too low beyond doubt, and NaN if nothing is known."""
        if np.isnan(self.value):
            return np.nan
        beyond_doubt = variance_sigmas(self.value, self.freedom) > SIGNIFICANT_SIGMAS
        return float(np.sqrt(self.value)) if beyond_doubt and self.value > LEAST_SCALE**2 else 1.0


class IonScatter:
    """Each ion's noise through the filter.

    Attributes:
        stated: Frames × ions: the part of the stated variances that differs from frame to frame. NaN if unknown.
        measured: By ion, the variance of one second's measurement.
        freedom: By ion, the degrees of freedom of that.
        ratios: By ion, measured over stated variance. NaN without errors.
    """

    def __init__(self, table: IonTable, stretches: Stretches, shares_background: NDArray[np.bool_]) -> None:
        self._table = table
        stated = table.variances - table.shared**2 * shares_background[:, None]
        self.stated = np.where(stated > 0, stated, np.nan)
        fitted, squares = ~np.isnan(table.signals), stretches.residuals(table.signals) ** 2
        self.freedom = stretches.freedom @ fitted
        self.measured = squares.sum(axis=0) / stretches.expected(1 / table.seconds[:, None], fitted)

        with_errors = fitted & ~np.isnan(self.stated)
        expected = stretches.expected(self.stated, with_errors)
        self._tested_freedom = stretches.freedom @ with_errors
        self.ratios = np.where(self._tested_freedom >= 1, (squares * with_errors).sum(axis=0) / expected, np.nan)
        self._in_species_sum = table.masses**2 * expected / self._tested_freedom

    def by_species(self) -> list[VarianceRatio]:
        """Give each species the most precise ratio that its own ions don't contradict.

        That is the ratio of all species' ions, or of its own alike, or of its own as they count in its sum.
        """
        tested = np.isfinite(self.ratios) & (self._table.species >= 0)
        of_all, found = self._alike(np.flatnonzero(tested)), []
        for number in range(len(SPECIES)):
            own = np.flatnonzero(tested & (self._table.species == number))
            best = of_all
            for closer in (self._alike(own), self._pooled(own, self._in_species_sum[own])) if len(own) else ():
                if abs(variance_sigmas(np.divide(closer.value, best.value), closer.freedom)) > _DIFFERENT_SIGMAS:
                    best = closer
            found.append(best)
        return found

    def _alike(self, ions: Indexes) -> VarianceRatio:
        """Pool the noisiest of some ions with equal weights, leaving out any that is far above the rest."""
        if not len(ions):
            return VarianceRatio(np.nan, 1.0)
        ions = ions[np.argsort(-self._in_species_sum[ions], kind="stable")[:_POOLED_IONS]]
        ratios, freedom = self.ratios[ions], self._tested_freedom[ions]
        usual = np.median(ratios) / (1 - 2 / (9 * freedom)) ** 3  # the median of χ² is below its mean
        return self._pooled(ions, freedom * ~(variance_sigmas(ratios / usual, freedom) > _ODD_ION_SIGMAS))

    def _pooled(self, ions: Indexes, weights: Array) -> VarianceRatio:
        weights = weights / weights.sum()
        return VarianceRatio(weights @ self.ratios[ions], 1 / (weights**2 / self._tested_freedom[ions]).sum())
