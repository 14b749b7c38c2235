"""What filter periods tell: the noise of clean air, and the gas-phase CO2 in it."""

from dataclasses import dataclass

import numpy as np

from streamer.engine.layout import GROUPS, N_PAIRS, N_SUMS, VARIANCE_OF_SUM
from streamer.engine.rows import Indexes, Rows
from streamer.engine.states import FILTER
from streamer.engine.sums import COUNTED
from streamer.model.frame import Array

BLANK_SPAN_MS = 600_000
"""A blank is made of the filter frames in this time before a filter period ends."""

MIN_BLANK_FRAMES = 5


@dataclass(frozen=True, eq=False)
class Blank:
    """Variances are for one second of measuring. NaN is unknown."""

    time_ms: int  # of its last frame
    variance: Array  # sums
    floor: Array  # pairs: the covariance that counting the particle signal does not explain
    co2: float
    co2_per_n2: float
    co2_variance: float  # of the mean CO2: an error that every corrected frame shares


@dataclass(frozen=True, eq=False)
class BlankColumns:
    """The blank of each row."""

    variance: Array
    floor: Array
    gas: Array  # gas-phase CO2+ to subtract
    gas_variance: Array


class Blanks:
    def __init__(self, life_ms: int) -> None:
        self._life_ms = life_ms
        self.found: list[Blank] = []

    def update(self, rows: Rows, first: int) -> BlankColumns:
        """Find the filter periods that end from row `first` on, and give each row from there its blank."""
        start = max(first - 1, 0)
        time, filtered = rows["time"][start:], rows["valve"][start:] == FILTER
        self.found = [blank for blank in self.found if blank.time_ms < time[0]]
        if filtered.any():
            ends = np.flatnonzero(filtered[:-1] & (~filtered[1:] | (np.diff(time) > BLANK_SPAN_MS)))
            self.found += filter(None, (_measure(rows, start + int(end)) for end in ends))

        time, n2 = rows["time"][first:], rows["n2"][first:]
        count = len(time)
        columns = BlankColumns(
            np.full((count, N_SUMS), np.nan),
            np.full((count, N_PAIRS), np.nan),
            rows["nominal_gas"][first:].copy(),
            np.zeros(count),
        )
        usable = ~filtered[first - start :] & ~rows["relative"][first:]
        for blank, later in zip(self.found, [*self.found[1:], None], strict=False):
            until = min(blank.time_ms + self._life_ms, later.time_ms if later else time[-1])
            if until >= time[0]:
                served = usable & (time > blank.time_ms) & (time <= until)
                columns.variance[served], columns.floor[served] = blank.variance, blank.floor
                if not np.isnan(blank.co2):
                    gas = blank.co2_per_n2 * n2[served]
                    columns.gas[served] = np.where(np.isnan(gas), blank.co2, gas)
                    columns.gas_variance[served] = blank.co2_variance
        return columns

    def drop_before(self, time_ms: int) -> None:
        """Forget the blanks that no row from this time on can use."""
        while len(self.found) > 1 and self.found[1].time_ms < time_ms:
            del self.found[0]


def _measure(rows: Rows, last: int) -> Blank | None:
    time_ms = int(rows["time"][last])
    span = slice(rows.index(time_ms - BLANK_SPAN_MS + 1), last + 1)
    chosen = span.start + np.flatnonzero((rows["state"][span] == FILTER) & ~rows["relative"][span])
    if len(chosen) < MIN_BLANK_FRAMES:
        return None
    covariance, floor = np.full(N_PAIRS, np.nan), np.full(N_PAIRS, np.nan)
    for group in GROUPS.values():
        used = chosen[rows["valid"][chosen, group.index]]
        if len(used) >= MIN_BLANK_FRAMES:
            seconds = rows["duration"][used]
            _, scatter = _mean_and_scatter(rows["sums"][used, group.sums], seconds)
            counted = seconds * (rows["source"][used, group.index] == COUNTED)
            explained = (counted @ rows["covariance"][used])[group.pairs] / len(used)
            # The difference of two estimates may have negative variances, which no noise has.
            sizes, axes = np.linalg.eigh(scatter - explained)
            covariance[group.pairs], floor[group.pairs] = scatter, (axes * np.maximum(sizes, 0)) @ axes.T
    return Blank(time_ms, covariance[VARIANCE_OF_SUM], floor, *_gas(rows, chosen))


def _gas(rows: Rows, chosen: Indexes) -> tuple[float, float, float]:
    used = chosen[rows["valid"][chosen, GROUPS["org"].index] & np.isfinite(rows["co2"][chosen])]
    if len(used) < MIN_BLANK_FRAMES:
        return np.nan, np.nan, np.nan
    seconds = rows["duration"][used]
    (co2, n2), scatter = _mean_and_scatter(np.column_stack([rows["co2"][used], rows["n2"][used]]), seconds)
    return co2, co2 / n2, scatter[0, 0] / seconds.sum()


def _mean_and_scatter(values: Array, seconds: Array) -> tuple[Array, Array]:
    """The mean by duration, and the covariance of one second's measurement."""
    mean = seconds @ values / seconds.sum()
    return mean, ((values - mean).T * seconds) @ (values - mean) / (len(values) - 1)
