"""What filter periods tell: the noise of clean air, and the gas-phase CO2 in it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamer.engine.layout import GROUPS, N_PAIRS, N_SUMS, VARIANCE_OF_SUM
from streamer.engine.rows import Indexes, Rows
from streamer.engine.states import FILTER
from streamer.engine.sums import COUNTED
from streamer.model.frame import Array
from streamer.science.uncertainty import DETECTION_SIGMAS

BLANK_SPAN_MS = 600_000
"""A blank is made of the filter frames in this time before a filter period ends."""

MIN_BLANK_FRAMES = 5
MAX_BLANK_MASS = 1.0
"""µg/m³ of sulfate, nitrate and organics apart from CO2+. A filter period with more gives no blank."""

_PARTICLES = [GROUPS[name].sum(name) for name in ("org", "so4", "no3")]


@dataclass(frozen=True, eq=False)
class Blank:
    """Variances are for one second of measuring. NaN is unknown."""

    time_ms: int  # of its last frame
    variance: Array  # sums
    floor: Array  # pairs: the covariance that counting the particle signal does not explain
    co2: float
    co2_per_n2: float
    co2_sigma: float  # of the mean CO2: an error that every corrected frame shares


class BlankColumns(NamedTuple):
    """The blank of each row."""

    variance: Array
    floor: Array
    gas: Array  # gas-phase CO2+ to subtract
    gas_sigma: Array


_NONE = Blank(-1, np.full(N_SUMS, np.nan), np.full(N_PAIRS, np.nan), np.nan, np.nan, 0.0)


class Blanks:
    def __init__(self, life_ms: int) -> None:
        self._life_ms = life_ms
        self._keep([])

    def _keep(self, found: list[Blank]) -> None:
        self.found = found
        every = [_NONE, *found]
        self._times = np.array([blank.time_ms for blank in every])
        self._table = np.array([(*b.variance, *b.floor, b.co2, b.co2_per_n2, b.co2_sigma) for b in every])

    def update(self, rows: Rows, first: int) -> BlankColumns:
        """Find the filter periods that end from row `first` on, and give each row from there its blank."""
        start = max(first - 1, 0)
        time, filtered = rows.since(start, "time"), rows.since(start, "valve") == FILTER
        if np.count_nonzero(filtered) or self._times[-1] >= time[0]:
            ends = start + np.flatnonzero(filtered[:-1] & (~filtered[1:] | (np.diff(time) > BLANK_SPAN_MS)))
            kept = [blank for blank in self.found if blank.time_ms < time[0]]
            # One that ends just before the change stands, and its oldest rows may be gone by now.
            same = [blank for blank in self.found if blank.time_ms == time[0] and start < first and start in ends]
            self._keep([*kept, *same, *filter(None, (_measure(rows, int(end)) for end in ends[len(same) :]))])

        time, n2 = time[first - start :], rows.since(first, "n2")
        latest = self._times.searchsorted(time) - 1
        expired = time > self._times[latest] + self._life_ms
        latest[expired | filtered[first - start :] | rows.since(first, "relative")] = 0
        chosen = self._table.take(latest, axis=0)
        co2, co2_per_n2, co2_sigma = chosen[:, -3:].T
        gas = co2_per_n2 * n2
        gas = np.where(np.isnan(co2), rows.since(first, "nominal_gas"), np.where(np.isnan(gas), co2, gas))
        return BlankColumns(chosen[:, :N_SUMS], chosen[:, N_SUMS:-3], gas, co2_sigma)

    def drop_before(self, time_ms: int) -> None:
        """Forget the blanks that no row from this time on can use."""
        while len(self.found) > 1 and self.found[1].time_ms < time_ms:
            self._keep(self.found[1:])


def _measure(rows: Rows, last: int) -> Blank | None:
    time_ms = int(rows["time"][last])
    span = slice(rows.index(time_ms - BLANK_SPAN_MS + 1), last + 1)
    chosen = span.start + np.flatnonzero((rows["state"][span] == FILTER) & ~rows["relative"][span])
    if len(chosen) < MIN_BLANK_FRAMES or _has_particles(rows, chosen):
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


def _has_particles(rows: Rows, chosen: Indexes) -> bool:
    """A leaking filter or a stuck valve would have the particles' CO2+ taken for gas, for hours."""
    sums, co2 = rows["sums"][chosen], np.nan_to_num(rows["co2"][chosen])
    masses = (sums - co2[:, None] * rows["gas"][chosen])[:, _PARTICLES].sum(axis=1)
    return bool(np.median(masses) > MAX_BLANK_MASS + DETECTION_SIGMAS * masses.std() / np.sqrt(len(masses)))


def _gas(rows: Rows, chosen: Indexes) -> tuple[float, float, float]:
    used = chosen[rows["valid"][chosen, GROUPS["org"].index] & np.isfinite(rows["co2"][chosen])]
    if len(used) < MIN_BLANK_FRAMES:
        return np.nan, np.nan, 0.0
    seconds = rows["duration"][used]
    (co2, n2), scatter = _mean_and_scatter(np.column_stack([rows["co2"][used], rows["n2"][used]]), seconds)
    return co2, co2 / n2, np.sqrt(scatter[0, 0] / seconds.sum())


def _mean_and_scatter(values: Array, seconds: Array) -> tuple[Array, Array]:
    """The mean by duration, and the covariance of one second's measurement."""
    mean = seconds @ values / seconds.sum()
    return mean, ((values - mean).T * seconds) @ (values - mean) / (len(values) - 1)
