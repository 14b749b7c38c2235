"""The mean of each ion through a filter period, with an error that allows for shared backgrounds."""

from copy import copy
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from streamer.engine.filters.error_scales import IonScatter, VarianceRatio
from streamer.engine.filters.ion_table import IonTable
from streamer.engine.filters.periods import MIN_BLANK_FRAMES
from streamer.engine.filters.stretches import is_shared
from streamer.engine.layout import Indexes
from streamer.model.frame import Array
from streamer.model.variables import SPECIES
from streamer.science.significance import variance_sigmas

LEAST_EMPTY_IONS = 8
_MOST_EMPTY_IONS = 200
_SHARED_SIGMAS = 3.0
_ORG = SPECIES.index("org")


class IonEstimates(NamedTuple):
    """A value and its 1σ for each ion. NaN is unknown."""

    values: Array
    sigmas: Array


class IonMeans:
    """Averages a filter period's ions.

    Attributes:
        quiet: Which frames join the means.
        freedom: By ion, the degrees of freedom of its error.
        empty_ions: Organic ions that hold nothing but noise through a sound filter.
        well_measured: Which ions have enough fits for a mean.
    """

    def __init__(
        self,
        table: IonTable,
        scatter: IonScatter,
        ratios: list[VarianceRatio],
        runs: Indexes,
        unnamed: NDArray[np.bool_],
        quiet: NDArray[np.bool_],
    ) -> None:
        self._runs, self._unnamed, self._duration = runs, unnamed, table.seconds
        self._shared_runs = np.unique(runs[is_shared(runs)])[:, None] == runs
        self.quiet, self._unnamed_share = quiet, 0.0

        ratio, freedom = np.array([*ratios, (1.0, np.inf)])[table.species].T
        ratio = np.fmax(ratio, 1)
        is_noisier = variance_sigmas(scatter.ratios / ratio, scatter.freedom) > 3
        ratio, has_errors = np.where(is_noisier, scatter.ratios, ratio), ~np.isnan(scatter.stated)
        self.freedom = np.where(is_noisier | np.isnan(scatter.ratios), scatter.freedom, freedom)
        seconds = table.seconds[:, None]
        own = np.where(has_errors, scatter.stated * ratio, np.nan_to_num(scatter.measured) / seconds)

        level = own.mean(axis=0)
        empty = np.flatnonzero((table.species == _ORG) & ~table.near_air & (level > 0))
        self.empty_ions = empty = empty[np.argsort(-level[empty], kind="stable")[:_MOST_EMPTY_IONS]]

        # Each frame's terms, so that any mean is a few products of a vector and a matrix.
        fitted = ~np.isnan(table.signals) & quiet[:, None]
        self.well_measured = (np.count_nonzero(fitted, axis=0) >= MIN_BLANK_FRAMES) & (self.freedom >= 1)
        self._seconds = fitted * seconds
        self._signals = np.where(fitted, table.signals, 0) * seconds
        self._own = own * self._seconds**2
        self._shared = np.zeros((len(runs), 1))
        if unnamed.any():
            self._of_one_second = np.sqrt(own * (seconds * unnamed[:, None])) * self._seconds
        if (named := is_shared(runs) & ~unnamed).any():
            shared = table.shared * np.sqrt(ratio)
            if not has_errors.all():  # an ion without errors shares as much of its noise as the others do
                shares = np.where(has_errors[:, empty], shared[:, empty] ** 2 / own[:, empty], 0)
                usual = np.nan_to_num(shares.sum(axis=1) / np.count_nonzero(has_errors[:, empty], axis=1))
                shared = np.where(has_errors, shared, np.sqrt(usual[:, None] * own))
            self._shared = shared * self._seconds * named[:, None]
        self._known_totals: dict[bytes, tuple[Array, ...]] = {}

    def sharing(self, unnamed_share: float) -> Self:
        """Give the same means, with errors for bursts whose frames share so much of one second's variance."""
        other = copy(self)
        other._unnamed_share = unnamed_share
        return other

    def mean(self, chosen: NDArray[np.bool_] | None = None) -> IonEstimates:
        """Give the mean by duration of the quiet frames, or of some of them."""
        values, own, by_run = self._totals(self.quiet if chosen is None else chosen)
        return IonEstimates(values, np.sqrt(own + (by_run**2).sum(axis=0)))

    def difference(self, early: NDArray[np.bool_], late: NDArray[np.bool_]) -> IonEstimates:
        """Give the mean of some frames less that of others. A background that both have cancels."""
        (values, own, by_run), (later, later_own, later_by_run) = self._totals(early), self._totals(late)
        return IonEstimates(values - later, np.sqrt(own + later_own + ((by_run - later_by_run) ** 2).sum(axis=0)))

    def shared_variance(self, place: int) -> float:
        """Give the mean variance of one ion's background, in the frames that share one."""
        _, _, by_run = self._totals(is_shared(self._runs))
        return float(np.nan_to_num(by_run[:, place].sum() ** 2))

    def halves(self, chosen: NDArray[np.bool_] | bool = True) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Split the quiet frames, or some of them, into the earlier and the later."""
        among = self.quiet & chosen
        early = among & (np.cumsum(among) <= np.count_nonzero(among) // 2)
        return early, among & ~early

    def find_unnamed_share(self) -> float:
        """Estimate the variance that a burst's frames share, over that of one second. It is 0 unless beyond doubt.

        The empty ions' means over each burst scatter about 0 by that much more than their frames explain.
        """
        bursts = self._shared_runs[(self._shared_runs & self._unnamed & self.quiet).any(axis=1)] & self.quiet
        if not len(bursts) or len(empty := self.empty_ions) < LEAST_EMPTY_IONS:
            return 0.0
        in_sigmas = bursts @ self._signals[:, empty] / np.sqrt(bursts @ self._own[:, empty])
        if not variance_sigmas(*spread(in_sigmas.ravel())) > _SHARED_SIGMAS:
            return 0.0
        # Over T seconds the variance is 1 + share × T times what the frames explain.
        return max(sum(spread(each).value - 1 for each in in_sigmas) / float((bursts @ self._duration).sum()), 0.0)

    def _totals(self, chosen: NDArray[np.bool_]) -> tuple[Array, Array, Array]:
        """Give by ion the mean of some frames and the variance of their own noise, and by run each background's 1σ."""
        if (key := chosen.tobytes()) not in self._known_totals:
            weights, by_run = chosen.astype(np.float64), (self._shared_runs & chosen).astype(np.float64)
            seconds = weights @ self._seconds
            self._known_totals[key] = (
                weights @ self._signals / seconds,
                weights @ self._own / seconds**2,
                by_run @ self._shared / seconds,
                by_run @ self._of_one_second / seconds if self._unnamed.any() else np.zeros(1),
            )
        values, own, named, of_one_second = self._known_totals[key]
        return values, own, named + np.sqrt(self._unnamed_share) * of_one_second


def spread(sigmas: Array) -> VarianceRatio:
    """Give the variance about 0 of values in σ, which is 1 if their errors are right. Outliers don't count."""
    squares = sigmas[np.isfinite(sigmas)] ** 2
    if not len(squares):
        return VarianceRatio(1.0, 1.0)
    kept, level = squares, max(np.median(squares) / 0.455, 1.0)
    for _ in range(3):
        kept = squares[squares <= 16 * level]
        level = max(kept.mean(), 1.0)
    return VarianceRatio(float(kept.mean()), len(kept))
