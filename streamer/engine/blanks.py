"""Keeping the blanks of filter periods, and giving each frame the one that serves it."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from streamer.engine import columns
from streamer.engine.blank_effects import BlankEffects
from streamer.engine.filters.blank import Blank, BlankMaker, RefusedPeriod
from streamer.engine.filters.gas_phase import FilteredGas
from streamer.engine.filters.periods import period_ends
from streamer.engine.filters.sum_noise import SumNoise
from streamer.engine.kinds import FrameKind, FrameKinds
from streamer.engine.layout import Indexes, SumLayout
from streamer.engine.rows import RecentRows
from streamer.engine.scaled_errors import covariance_scale
from streamer.engine.states import FILTER
from streamer.engine.sums import STATED
from streamer.model.frame import Array, Frame
from streamer.model.results import Notice
from streamer.model.settings.processing import Processing
from streamer.model.times import HOUR_MS, iso
from streamer.model.variables import SPECIES
from streamer.science.fragments import gas_co2_per_n2

BLANK_NOTICES = _REFUSED, _OFFSETS, _SCALED = "filter", "offsets", "error_scale"
"""The kinds of notice about filter periods."""

_TIME = attrgetter("time_ms")


@dataclass(slots=True, eq=False)
class FrameBlanks:
    """What its blank says of each frame. What is None would change none of them."""

    variance: Array  # by sum, of one second's measurement
    noise_floor: Array  # by pair: the covariance that counting the particle signal does not explain
    gas_co2: Array  # the CO2+ to subtract: the blank's, or else the nominal share of N2; NaN if neither is known
    gas_co2_sigma: Array
    co2_unmeasured: NDArray[np.bool_] | None = None  # `gas_co2` should follow a measured CO2, but assumes one
    shared_variance: Array | None = None  # by sum, of one background
    unnamed_shared: Array | None = None  # by pair: the covariance of a background that has no name
    covariance_scale: Array | None = None  # by pair
    offsets: Array | None = None  # by sum
    offset_covariance: Array | None = None  # by pair
    notices: list[Notice] = field(default_factory=list)


class Blanks:
    """Finds one instrument's blanks, and keeps those that may still serve. `found` has them in time order."""

    def __init__(self, kinds: FrameKinds, layout: SumLayout, processing: Processing) -> None:
        self._kinds, self._layout, self._maker = kinds, layout, BlankMaker(kinds, layout, processing)
        self._life_ms = round(processing.blank_hours * HOUR_MS)
        unknown, none = np.full(layout.n_pairs, np.nan), np.zeros(layout.n_pairs)
        noise = SumNoise(unknown, none, none, unknown)
        self._no_blank = Blank(-1, -1, noise, FilteredGas(), np.full(len(SPECIES), np.nan), None)
        self._species_groups = np.array([layout.groups[name].index for name in SPECIES])
        self._latest: tuple[Frame, BlankEffects] | None = None
        self._refusals: list[RefusedPeriod] = []
        self._keep([])

    def _keep(self, found: list[Blank]) -> None:
        """Lay the blanks out as tables, whose first line is for rows that have none."""
        self.found = found
        self._every = every = [self._no_blank, *found]
        self._times = np.array([blank.time_ms for blank in every])
        self._expiry_times = self._times + self._life_ms
        own, shared, unnamed, self._noise_floors = np.array([blank.noise for blank in every]).swapaxes(0, 1).copy()
        self._variances = own.take(self._layout.variance_of_sum, axis=1)
        self._shared_variances = shared.take(self._layout.variance_of_sum, axis=1) if shared.any() else None
        self._unnamed_shared = unnamed if unnamed.any() else None
        self._co2, self._co2_per_n2, self._co2_sigmas, _ = np.array([blank.gas.mean for blank in every]).T.copy()
        self._per_ppm = np.array([blank.gas.per_ppm for blank in every]).T.copy()
        self._is_assumed = np.array([blank.gas.is_assumed for blank in every])
        self._error_scales = np.array([blank.error_scales for blank in every])
        self._changes_ions = (self._error_scales > 1).any() or any(
            each.offsets and each.offsets.clear for each in found
        )

    def update(self, rows: RecentRows, first: int) -> FrameBlanks:
        """Judge the filter periods that end from row `first` on, and give each row from there its blank."""
        start = max(first - 1, 0)
        time, filtered = rows.since(start, columns.TIME), rows.since(start, columns.VALVE) == FILTER
        judged_ms = max(self._times[-1], self._refusals[-1].time_ms) if self._refusals else self._times[-1]
        if (any_filtered := np.count_nonzero(filtered)) or judged_ms >= time[0]:
            self._judge(rows, start)

        time, filtered = time[first - start :], filtered[first - start :]
        serving = self._times.searchsorted(time) - 1
        serving[(time > self._expiry_times[serving]) | rows.since(first, columns.RELATIVE)] = 0
        # A filter frame's errors are raised like any other's, but it shows what comes through as it is.
        latest = np.where(filtered, 0, serving) if any_filtered else serving
        gas_co2 = self._co2_per_n2[latest] * rows.since(first, columns.N2)
        if np.count_nonzero(unknown := np.isnan(gas_co2)):
            co2 = self._co2[latest]
            without_ratio = np.where(np.isnan(co2), rows.since(first, columns.NOMINAL_GAS_CO2), co2)
            gas_co2 = np.where(unknown, without_ratio, gas_co2)
        variance, noise_floor = self._variances.take(latest, axis=0), self._noise_floors.take(latest, axis=0)
        blanks = FrameBlanks(variance, noise_floor, gas_co2, self._co2_sigmas[latest])
        if columns.AIR_CO2 in rows:
            self._follow_measured_co2(rows, first, latest, blanks)
        if self._shared_variances is not None:
            blanks.shared_variance = self._shared_variances.take(latest, axis=0)
        if self._unnamed_shared is not None:
            blanks.unnamed_shared = self._unnamed_shared.take(latest, axis=0)
        stated = rows.since(first, columns.ERROR_SOURCE).take(self._species_groups, axis=1) == STATED
        rows.put(columns.ERROR_SCALES, first, np.where(stated, self._error_scales.take(serving, axis=0), np.nan))
        rows.put(columns.BLANK, first, self._times[serving])
        if self._kinds.has_entries or self._changes_ions:
            self._apply(rows, first, serving, filtered, blanks)
        if self._refusals:
            blanks.notices += self._refusal_notices(time)
        return blanks

    def _follow_measured_co2(self, rows: RecentRows, first: int, latest: Indexes, blanks: FrameBlanks) -> None:
        """Make the gas phase of the rows that have a measured CO2 proportional to it. `latest` are their blanks."""
        ppm, n2 = rows.since(first, columns.AIR_CO2), rows.since(first, columns.N2)
        co2, co2_per_n2, sigma, _ = self._per_ppm.take(latest, axis=1)
        per_ppm = co2_per_n2 * n2
        if np.count_nonzero(unknown := np.isnan(per_ppm)):
            per_ppm = np.where(unknown, np.where(np.isnan(co2), n2 * gas_co2_per_n2(1), co2), per_ppm)
        gas_co2, sigma, unmeasured = per_ppm * ppm, sigma * ppm, self._is_assumed.take(latest)
        if np.count_nonzero(lacking := np.isnan(ppm)):
            gas_co2, sigma = np.where(lacking, blanks.gas_co2, gas_co2), np.where(lacking, blanks.gas_co2_sigma, sigma)
            unmeasured |= lacking
        blanks.gas_co2, blanks.gas_co2_sigma = gas_co2, sigma
        if np.count_nonzero(unmeasured):  # it says nothing of a row from which no gas is taken
            blanks.co2_unmeasured = unmeasured = unmeasured & ~np.isnan(gas_co2 + rows.since(first, columns.CO2))
        rows.put(columns.CO2_UNMEASURED, first, unmeasured)

    def by_ion(self, rows: RecentRows, chosen: Indexes, kind: FrameKind) -> tuple[Array, Array]:
        """Give rows × ions twice, for rows of one kind: the offsets that their sums lost, and their errors' factors."""
        offsets, scales = np.zeros((2, len(chosen), len(kind.matrix.species)))
        times = rows[columns.BLANK][chosen]
        for time_ms in set(times.tolist()):
            effects = BlankEffects(self._every[self._times.searchsorted(time_ms)], kind, self._layout)
            served = times == time_ms
            offsets[served], scales[served] = effects.of_ions(rows, chosen[served]), effects.scales_of_ions()
        offsets[rows[columns.VALVE][chosen] == FILTER] = 0
        return offsets, scales

    def drop_before(self, time_ms: int) -> None:
        """Forget the blanks and refusals that no row from this time on can use."""
        while len(self.found) > 1 and self.found[1].time_ms < time_ms:
            self._keep(self.found[1:])
        while len(self._refusals) > 1 and self._refusals[1].time_ms < time_ms:
            del self._refusals[0]

    def _judge(self, rows: RecentRows, start: int) -> None:
        """Judge anew every filter period that ends from row `start` on."""
        start_ms = rows[columns.TIME][start]
        found = [blank for blank in self.found if blank.time_ms < start_ms]
        self._refusals = [refusal for refusal in self._refusals if refusal.time_ms < start_ms]
        for last in period_ends(rows, start) if self._life_ms else ():
            judged = self._maker.make(rows, last, found)
            if isinstance(judged, Blank):
                found.append(judged)
            else:
                self._refusals.append(judged)
        if found != self.found:
            self._keep(found)

    def _apply(self, rows: RecentRows, first: int, serving: Indexes, filtered: np.ndarray, blanks: FrameBlanks) -> None:
        """Add what depends on the ion list too, for each run of rows with one kind and one blank."""
        likes, layout, count = [source.like for source in rows.since(first, columns.SOURCE)], self._layout, len(serving)
        said: dict[str, Notice] = {}
        end = 0
        for (like, number, is_filter), run in groupby(zip(likes, serving.tolist(), filtered.tolist(), strict=True)):
            start, end = end, end + len(list(run))
            effects, chosen = self._effects(self._every[number], like), slice(first + start, first + end)
            texts = [("fragmentation", text, True) for text in effects.kind.matrix.entries.warnings]
            if effects.is_scaled:
                if blanks.covariance_scale is None:
                    blanks.covariance_scale = np.ones((count, layout.n_pairs))
                scales = effects.blank.error_scales
                blanks.covariance_scale[start:end] = covariance_scale(rows, chosen, layout, effects.kind, scales)
                texts.append((_SCALED, effects.scales_text, False))
            if effects.offsets_text and not is_filter:
                if blanks.offsets is None or blanks.offset_covariance is None:
                    blanks.offsets = np.zeros((count, layout.n_sums))
                    blanks.offset_covariance = np.zeros((count, layout.n_pairs))
                blanks.offsets[start:end], blanks.offset_covariance[start:end] = effects.of_sums(rows, chosen)
                texts.append((_OFFSETS, effects.offsets_text, False))
            for kind, text, is_warning in texts:
                said[text] = Notice(kind, text, int(rows[columns.TIME][first + end - 1]), is_warning)
        blanks.notices += said.values()

    def _effects(self, blank: Blank, like: Frame) -> BlankEffects:
        """Give what a blank does to frames of a kind. The latest answer is nearly always the next one too."""
        if self._latest:
            latest_like, effects = self._latest
            if latest_like is like and effects.blank is blank:
                return effects
        ((kind, _),) = self._kinds.split([like])
        effects = BlankEffects(blank, kind, self._layout)
        self._latest = like, effects
        return effects

    def _refusal_notices(self, time: np.ndarray) -> Iterator[Notice]:
        """Give a notice for each refused period, which holds until the next ends, and no longer than a blank would."""
        refusals = self._refusals
        for place in range(max(bisect_left(refusals, time[0], key=_TIME) - 1, 0), len(refusals)):
            time_ms, reason = refusals[place]
            later = self._times.searchsorted(time_ms)
            following = [*map(_TIME, refusals[place + 1 : place + 2]), *self._times[later : later + 1]]
            last = time.searchsorted(min(time_ms + self._life_ms, *following, time[-1]), side="right") - 1
            if last >= 0 and time[last] > time_ms:
                text = f"The filter period that ended at {iso(time_ms)} gives no blank, and changes nothing: {reason}."
                yield Notice(_REFUSED, text, int(time[last]))
