"""What filter periods tell: the noise of clean air, and the gas-phase CO2 in it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamer.engine import columns
from streamer.engine.layout import Indexes, SumLayout
from streamer.engine.rows import RecentRows
from streamer.engine.states import FILTER
from streamer.engine.sums import COUNTED
from streamer.model.frame import Array
from streamer.science.uncertainty import DETECTION_SIGMAS

BLANK_SPAN_MS = 600_000
"""A blank is made of the filter frames in this time before a filter period ends."""

MIN_BLANK_FRAMES = 5
MAX_BLANK_MASS = 1.0
"""µg/m³ of sulfate, nitrate and organics apart from CO2+. A filter period with more gives no blank."""

_PARTICLE_SPECIES = ("org", "so4", "no3")


@dataclass(frozen=True, eq=False)
class Blank:
    """What one filter period measured. Variances are for one second of measuring, and NaN is unknown."""

    time_ms: int  # of its last frame
    variance: Array  # by sum
    noise_floor: Array  # by pair: the covariance that counting the particle signal does not explain
    co2: float
    co2_per_n2: float
    co2_sigma: float  # of the mean CO2: an error that every corrected frame shares


class FrameBlanks(NamedTuple):
    """What its blank says of each frame."""

    variance: Array
    noise_floor: Array
    gas_co2: Array  # the CO2+ to subtract: the blank's, or else the nominal share of N2; NaN if neither is known
    gas_co2_sigma: Array


class Blanks:
    """Finds one instrument's blanks, and keeps those that may still serve. `found` has them in time order."""

    def __init__(self, layout: SumLayout, life_ms: int) -> None:
        self._layout, self._life_ms = layout, life_ms
        self._no_blank = Blank(-1, np.full(layout.n_sums, np.nan), np.full(layout.n_pairs, np.nan), np.nan, np.nan, 0.0)
        self._keep([])

    def _keep(self, found: list[Blank]) -> None:
        """Lay the blanks out as tables, whose first line is for rows that have none."""
        self.found = found
        every = [self._no_blank, *found]
        self._times = np.array([blank.time_ms for blank in every])
        self._expiry_times = self._times + self._life_ms
        self._variances = np.array([blank.variance for blank in every])
        self._noise_floors = np.array([blank.noise_floor for blank in every])
        self._co2 = np.array([blank.co2 for blank in every])
        self._co2_per_n2 = np.array([blank.co2_per_n2 for blank in every])
        self._co2_sigmas = np.array([blank.co2_sigma for blank in every])

    def update(self, rows: RecentRows, first: int) -> FrameBlanks:
        """Find the filter periods that end from row `first` on, and give each row from there its blank."""
        start = max(first - 1, 0)
        time, filtered = rows.since(start, columns.TIME), rows.since(start, columns.VALVE) == FILTER
        if np.count_nonzero(filtered) or self._times[-1] >= time[0]:
            ends = start + np.flatnonzero(filtered[:-1] & (~filtered[1:] | (np.diff(time) > BLANK_SPAN_MS)))
            kept = [blank for blank in self.found if blank.time_ms < time[0]]
            # One that ends just before the change stands, and its oldest rows may be gone by now.
            same = [blank for blank in self.found if blank.time_ms == time[0] and start < first and start in ends]
            new = (_measure(rows, self._layout, int(end)) for end in ends[len(same) :])
            self._keep([*kept, *same, *filter(None, new)])

        time = time[first - start :]
        latest = self._times.searchsorted(time) - 1
        expired = time > self._expiry_times[latest]
        latest[expired | filtered[first - start :] | rows.since(first, columns.RELATIVE)] = 0
        gas_co2 = self._co2_per_n2[latest] * rows.since(first, columns.N2)
        if np.count_nonzero(unknown := np.isnan(gas_co2)):
            co2 = self._co2[latest]
            without_ratio = np.where(np.isnan(co2), rows.since(first, columns.NOMINAL_GAS_CO2), co2)
            gas_co2 = np.where(unknown, without_ratio, gas_co2)
        variance, noise_floor = self._variances.take(latest, axis=0), self._noise_floors.take(latest, axis=0)
        return FrameBlanks(variance, noise_floor, gas_co2, self._co2_sigmas[latest])

    def drop_before(self, time_ms: int) -> None:
        """Forget the blanks that no row from this time on can use."""
        while len(self.found) > 1 and self.found[1].time_ms < time_ms:
            self._keep(self.found[1:])


def _measure(rows: RecentRows, layout: SumLayout, last: int) -> Blank | None:
    """Make the blank of the filter period that ends with row `last`, if it is long and clean enough."""
    time_ms = int(rows[columns.TIME][last])
    span = slice(rows.index(time_ms - BLANK_SPAN_MS + 1), last + 1)
    chosen = span.start + np.flatnonzero((rows[columns.STATE][span] == FILTER) & ~rows[columns.RELATIVE][span])
    if len(chosen) < MIN_BLANK_FRAMES or _has_particles(rows, layout, chosen):
        return None
    covariance, floor = np.full(layout.n_pairs, np.nan), np.full(layout.n_pairs, np.nan)
    for group in layout.groups.values():
        used = chosen[rows[columns.VALID][chosen, group.index]]
        if len(used) >= MIN_BLANK_FRAMES:
            seconds = rows[columns.DURATION][used]
            _, scatter = _mean_and_scatter(rows[columns.SUMS][used, group.sums], seconds)
            counted = seconds * (rows[columns.ERROR_SOURCE][used, group.index] == COUNTED)
            explained = (counted @ rows[columns.COVARIANCE][used])[group.pairs] / len(used)
            # The difference of two estimates may have negative variances, which no noise has.
            sizes, axes = np.linalg.eigh(scatter - explained)
            covariance[group.pairs], floor[group.pairs] = scatter, (axes * np.maximum(sizes, 0)) @ axes.T
    return Blank(time_ms, covariance[layout.variance_of_sum], floor, *_gas(rows, layout, chosen))


def _has_particles(rows: RecentRows, layout: SumLayout, chosen: Indexes) -> bool:
    """Say whether particles got through. Their CO2+ would otherwise be taken for gas, for hours."""
    sums, co2 = rows[columns.SUMS][chosen], np.nan_to_num(rows[columns.CO2][chosen])
    particles = [layout.groups[name].sum(name) for name in _PARTICLE_SPECIES]
    masses = (sums - co2[:, None] * rows[columns.SUMS_PER_GAS_CO2][chosen])[:, particles].sum(axis=1)
    return bool(np.median(masses) > MAX_BLANK_MASS + DETECTION_SIGMAS * masses.std() / np.sqrt(len(masses)))


def _gas(rows: RecentRows, layout: SumLayout, chosen: Indexes) -> tuple[float, float, float]:
    """Give the mean CO2+ of filter frames, its ratio to N2+, and the 1σ of that mean."""
    co2, n2 = rows[columns.CO2], rows[columns.N2]
    used = chosen[rows[columns.VALID][chosen, layout.groups["org"].index] & np.isfinite(co2[chosen])]
    if len(used) < MIN_BLANK_FRAMES:
        return np.nan, np.nan, 0.0
    seconds = rows[columns.DURATION][used]
    (mean_co2, mean_n2), scatter = _mean_and_scatter(np.column_stack([co2[used], n2[used]]), seconds)
    co2_variance, _ = scatter.diagonal()
    return mean_co2, mean_co2 / mean_n2, np.sqrt(co2_variance / seconds.sum())


def _mean_and_scatter(values: Array, seconds: Array) -> tuple[Array, Array]:
    """The mean by duration, and the covariance of one second's measurement."""
    mean = seconds @ values / seconds.sum()
    return mean, ((values - mean).T * seconds) @ (values - mean) / (len(values) - 1)
