"""The lag at which two series agree best, and how closely they tell it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d
from scipy.special import fdtri, stdtrit

from streamer.compare.regression import chance_of_correlation, correlation
from streamer.model.frame import Array

_LEAST_ROWS = 4
_MOST_STEPS = 150  # on each side, in the first pass
_MOST_DIPS = 5
_CONFIDENCE = 0.999
# Among hundreds of lags, some will put a plume of theirs on another of ours.
_CHANCE = 1e-4
POOR_MISFIT = 0.5
# A mean across two frames has less noise than either, which would draw every lag towards half a frame.
_SMOOTHING_FRAMES = 1.2
_AS_GOOD = 1e-5  # the finest grid alone can leave this misfit
_EXACT = 1e-9  # a misfit below this is rounding


class FoundLag(NamedTuple):
    """The lag that fits best."""

    ms: int
    within_ms: float  # lags that are further from it fit clearly worse; infinite if the series can't tell
    misfit: float  # 1 − r²


class _Agreement(NamedTuple):
    misfit: float  # 1 − r² where the series rise together, else 1
    rows: int


@dataclass(frozen=True, eq=False)
class LagSearch:
    """Looks for the time to add to their rows. All times are in ms."""

    theirs: Array
    ours_at: Callable[[float], Array]  # our means over their rows, at a lag
    row_ms: float
    frame_ms: float

    def find(self, around_ms: int, reach_ms: float) -> FoundLag:
        """Search as far as `reach_ms` to either side. Of lags that fit equally well, give the nearest."""
        step = min(max(5 * self.frame_ms, self.row_ms / 4, reach_ms / _MOST_STEPS), max(reach_ms / 10, 1))
        coarse = _grid(around_ms, step, math.ceil(reach_ms / step))
        misfits, counts = np.array([self._agreement(lag, step) for lag in coarse]).T
        least_rows = counts.max() / 2  # a few rows at the end of the overlap can fit by chance
        misfits[counts < least_rows] = 1
        if misfits.min() >= 1:
            return FoundLag(around_ms, math.inf, 1.0)
        # Air that repeats itself, as on a racetrack, fits at several lags. The coarse grid can't rank those.
        is_dip = (misfits == minimum_filter1d(misfits, 3)) & (misfits < min(2 * misfits.min() + 0.1, POOR_MISFIT))
        dips = sorted(coarse[is_dip], key=lambda lag: abs(lag - around_ms))[:_MOST_DIPS]
        lags = [
            self._refined(lag, step, around_ms, least_rows) for lag in dict.fromkeys([*dips, coarse[misfits.argmin()]])
        ]
        best = min(lags, key=lambda lag: self._agreement(lag, 0).misfit)
        equals = [
            lag
            for lag in lags
            if lag == best or self._agreement(lag, 0).misfit < _AS_GOOD or not self._is_worse(lag, best)
        ]
        best = min(equals, key=lambda lag: abs(lag - around_ms))
        misfit = self._agreement(best, 0).misfit
        is_match = (
            misfit < POOR_MISFIT
            and chance_of_correlation(*self._smoothed(0, self.theirs, self.ours_at(best))) < _CHANCE
        )
        if not is_match or abs(best - around_ms) >= reach_ms:
            return FoundLag(round(best), math.inf, misfit)
        return FoundLag(
            round(best), max(self._within(best, reach_ms), *(round(abs(lag - best)) for lag in equals)), misfit
        )

    def _refined(self, lag_ms: float, step_ms: float, around_ms: int, least_rows: float) -> float:
        """The best lag near one of the coarse grid, by ever finer grids."""
        while step_ms > max(self.frame_ms / 200, 1):
            step_ms /= 3
            lags = sorted(_grid(lag_ms, step_ms, 5), key=lambda lag: abs(lag - around_ms))
            misfits, counts = np.array([self._agreement(lag, step_ms) for lag in lags]).T
            lag_ms = lags[np.where(counts < least_rows, 1, misfits).argmin()]
        return lag_ms

    def _smoothed(self, width_ms: float, *series: Array) -> list[Array]:
        """The rows in which all series have a value, each smoothed in the same way."""
        known = np.logical_and.reduce(np.isfinite(series))
        rows = max(width_ms, _SMOOTHING_FRAMES * self.frame_ms) / self.row_ms
        rows = min(rows, known.sum() / 20)  # a short series must keep enough independent values
        return [gaussian_filter1d(each[known], rows, truncate=3) if rows > 0.3 else each[known] for each in series]

    def _agreement(self, lag_ms: float, step_ms: float) -> _Agreement:
        theirs, ours = self._smoothed(step_ms, self.theirs, self.ours_at(lag_ms))
        r = correlation(theirs, ours) if len(ours) >= _LEAST_ROWS else math.nan
        return _Agreement(max(1 - r * r, _EXACT) if r > 0 else 1.0, len(ours))

    def _within(self, best_ms: float, reach_ms: float) -> float:
        """The first of three doubling distances in a row at which the lags on both sides fit clearly worse."""
        distances = self.frame_ms / 8 * 2.0 ** np.arange(max(math.log2(8 * reach_ms / self.frame_ms), 1))
        is_clear = cache(lambda distance: all(self._is_worse(best_ms + side * distance, best_ms) for side in (-1, 1)))
        return float(
            next((each for at, each in enumerate(distances) if all(map(is_clear, distances[at : at + 3]))), math.inf)
        )

    def _is_worse(self, lag_ms: float, best_ms: float) -> bool:
        """Whether a lag's squared residuals exceed the best one's by more than their noise explains."""
        theirs, best, other = self._smoothed(0, self.theirs, self.ours_at(best_ms), self.ours_at(lag_ms))
        if len(theirs) < _LEAST_ROWS:
            return abs(lag_ms - best_ms) > self.row_ms  # far off, the series hardly overlap; close by, it stays open
        misfit, best_misfit = (self._agreement(lag, 0).misfit for lag in (lag_ms, best_ms))
        if misfit <= _EXACT:
            return False
        # Smoothed rows share their noise, so they are taken in blocks.
        block = max(min(round(8 * self.frame_ms / self.row_ms), len(theirs) // 4), 1)
        freedom = max(len(theirs) // block - 3, 1)
        # The rows in common may lack the one plume that tells the lag.
        if misfit > best_misfit * max(3, fdtri(freedom, freedom, _CONFIDENCE)):
            return True
        residuals = _residuals(theirs, best)
        change = _residuals(theirs, other) - residuals
        products = change * residuals
        sums = np.add.reduceat(products - products.mean(), np.arange(0, len(products), block))
        noise = 2 * math.sqrt(max(sums @ sums, (change @ change) * np.mean(residuals**2)))
        return bool(change @ change + 2 * products.sum() > stdtrit(freedom, _CONFIDENCE) * noise)


def _grid(middle: float, step: float, count: int) -> Array:
    return middle + step * np.arange(-count, count + 1, dtype=np.float64)


def _residuals(theirs: Array, ours: Array) -> Array:
    theirs, ours = theirs - theirs.mean(), ours - ours.mean()
    residuals: Array = theirs - ours * (max(theirs @ ours, 0) / (ours @ ours or 1))
    return residuals
