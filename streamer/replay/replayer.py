"""Results for any span, computed from the stored frames."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

from streamer.configuration import variables_for
from streamer.engine import batch
from streamer.engine.filters.periods import BLANK_SPAN_MS, reach_start
from streamer.engine.spectra import Spectrum, spectra
from streamer.engine.timeline import Timeline, Update
from streamer.inputs.streams import streams_for
from streamer.model.frame import Frame
from streamer.model.results import Results
from streamer.model.settings.processing import Alerts
from streamer.model.settings.results import ResultSettings
from streamer.model.streams import Stream
from streamer.model.times import ALL_TIME, LATEST_MS, Span, common_span, merge_spans
from streamer.model.variables import VariableSet
from streamer.replay.amendments import Amendments
from streamer.replay.pacing import Pacer
from streamer.replay.period_variables import UnitedVariables, can_judge, united
from streamer.replay.reach import Reach, settling_ms
from streamer.replay.recent_samples import RecentSamples
from streamer.replay.recorded_settings import SettingsPeriod, settings_periods, with_frames
from streamer.replay.store import Store
from streamer.replay.stream_joiner import StreamJoiner


class AveragedBlock(NamedTuple):
    """A block of results, and the averages on the clock that are whole after it, by their length in ms."""

    update: Update | None  # None where only averages are left to give
    averages: dict[int, Results]


class Replayer:
    """Puts stored frames through the engine. It is safe to share between threads.

    Results are made with the settings that the logbook has for them. Without `as_recorded`, all get the store's.
    """

    def __init__(self, store: Store, *, as_recorded: bool = True) -> None:
        self.store, self._as_recorded = store, as_recorded
        self.variables = variables_for(store.settings)
        """Those of the store's settings. Results that were made with other settings may have others."""
        self.pacer = Pacer()
        self._periods: dict[str, tuple[Amendments, list[SettingsPeriod]]] = {}
        self._every: tuple[tuple[ResultSettings, ...], UnitedVariables] = (), self.variables_of([])

    def all_periods(self, instrument: str) -> list[SettingsPeriod]:
        """Divide all time by the settings of an instrument's results."""
        if not self._as_recorded:
            return [SettingsPeriod(ALL_TIME, self.store.settings.results)]
        # Each live frame asks, and settings with long reference spectra are slow to compare.
        amendments = self.store.amendments
        known_for, periods = self._periods.get(instrument, (None, []))
        if known_for is not amendments:
            periods = settings_periods(self.store, instrument)
            self._periods[instrument] = amendments, periods
        return periods

    def period_at(self, instrument: str, time_ms: int) -> SettingsPeriod:
        """Return the settings of the result at a time, and the whole span that has them."""
        periods = self.all_periods(instrument)
        return next((each for each in periods if common_span(each.span, (time_ms, time_ms + 1))), periods[-1])

    def periods(self, instrument: str, span: Span) -> list[SettingsPeriod]:
        """Divide the results in a span by their settings. Each period starts with a frame."""
        return with_frames(self.store, instrument, self.all_periods(instrument), span)

    def variables_of(self, periods: Sequence[SettingsPeriod]) -> UnitedVariables:
        """Unite the variables of periods, of which the last keeps its names. Without any, give the store's."""
        return united(tuple(self._made_with(settings) for _, settings in periods) or (self.variables,))

    def every_variable(self) -> UnitedVariables:
        """Unite the variables of all settings that were ever recorded. The store's settings keep their names."""
        recorded, (known_for, every) = tuple(self.store.amendments.all_settings), self._every
        if recorded != known_for:
            every = united((*map(self._made_with, recorded), self.variables))
            self._every = recorded, every
        return every

    def _made_with(self, settings: ResultSettings) -> VariableSet:
        return variables_for(self.store.settings.with_results(settings))

    def streams(self, settings: ResultSettings) -> tuple[Stream, ...]:
        """Return the streams as some settings define them."""
        return streams_for(self.store.settings.with_results(settings))

    def _alerts_for(self, settings: ResultSettings) -> Alerts:
        alerts, made = self.store.settings.alerts, self._made_with(settings)
        rules = tuple(rule for rule in alerts.rules if can_judge(rule, self.variables, made))
        return alerts.model_copy(update={"rules": rules})

    def timeline(
        self,
        instrument: str,
        start_ms: int,
        settings: ResultSettings,
        *,
        windows: Sequence[int] = (),
        events: bool = False,
        keep_ms: int = 0,
        recent_samples: Mapping[str, RecentSamples] | None = None,
        urgent: bool = False,
    ) -> Timeline:
        """Return an engine that has seen all earlier frames that results from `start_ms` on depend on.

        An `urgent` one does not give way to live work. `recent_samples` are as for `StreamJoiner`.
        """
        store, given = self.store, self.store.settings
        if events:  # the user's rules may look at windows that were not asked for
            watched = {rule.window for rule in given.alerts.rules}
            windows = [*windows, *(seconds for name, seconds in given.rolling_windows.items() if name in watched)]
        redefined = {each.name for each in settings.streams if each not in given.results.streams}
        recent = {name: kept for name, kept in (recent_samples or {}).items() if name not in redefined}
        timeline = Timeline(
            store.amendments.schedule(instrument),
            settings,
            windows=sorted(set(windows)),
            alerts=self._alerts_for(settings) if events else None,
            streams=StreamJoiner(store, self.streams(settings), recent),
            keep_ms=keep_ms,
        )
        reach = Reach.of(settings, given.processing.windows)
        warm_up = reach.first_needed_ms(store.frames(instrument), start_ms), start_ms
        spans = merge_spans([*self._blank_spans(instrument, warm_up, settings, reach), warm_up])
        earlier = chain.from_iterable(map(store.frames(instrument).read, spans))
        for _ in batch.updates(timeline, earlier) if urgent else self.run(timeline, earlier):
            pass
        return timeline

    def _blank_spans(self, instrument: str, warm_up: Span, settings: ResultSettings, reach: Reach) -> Iterator[Span]:
        """The frames behind each blank that can still matter, back to the last good one before the horizon."""
        frames, (warm_ms, start_ms) = self.store.frames(instrument), warm_up
        times = frames.filter_times((warm_ms - reach.blank_life_ms, start_ms))
        while times:
            last_ms = times.pop()
            # Periods that end shortly before it join its blank, so they must be judged as well.
            run = frames.times((last_ms - reach.blank_making_ms, last_ms + 1))
            joined_ms = min(frames.filter_times((last_ms - BLANK_SPAN_MS, last_ms)), default=last_ms)
            first_ms = reach_start(run, max(bisect_right(run, joined_ms) - 1, 0)) - settling_ms(settings)
            first_ms = frames.last_time((first_ms - BLANK_SPAN_MS, first_ms)) or first_ms  # settling starts at its end
            following = frames.first_time((last_ms + 1, start_ms))
            span = (first_ms, start_ms if following is None else following + 1)
            yield span
            if following is not None and following < warm_ms:
                streams = StreamJoiner(self.store, self.streams(settings)) if settings.processing.gas_co2 else None
                trial = Timeline(self.store.amendments.schedule(instrument), settings, streams=streams)
                for _ in batch.updates(trial, frames.read(span)):
                    pass
                if any(blank.time_ms == last_ms for blank in trial.blanks.found):
                    return
            # On to the end of the period before this one.
            run = frames.times((first_ms, last_ms))
            while times and run and times[-1] == run.pop() and last_ms - times[-1] <= BLANK_SPAN_MS:
                last_ms = times.pop()

    def run(
        self, timeline: Timeline, frames: Iterator[Frame], observer: batch.BlockObserver | None = None
    ) -> Iterator[Update]:
        """Put frames through a timeline, giving way to live work."""
        pacer = self.pacer
        return pacer.in_turn(batch.updates(timeline, pacer.giving_way(frames), pacer.block_frames, observer))

    def updates(
        self,
        instrument: str,
        span: Span,
        *,
        windows: Sequence[int] | None = None,
        events: bool = False,
        observer: batch.BlockObserver | None = None,
    ) -> Iterator[Update]:
        """Give the results in a span, a block at a time: each frame's, and those of `windows` (by default, all)."""
        windows = self.store.settings.processing.windows if windows is None else windows
        for (first_ms, end_ms), settings in self.periods(instrument, span):
            timeline = self.timeline(instrument, first_ms, settings, windows=windows, events=events)
            yield from self.run(timeline, self.store.frames(instrument).read((first_ms, end_ms)), observer)

    def averaged(
        self,
        instrument: str,
        span: Span,
        steps_ms: Sequence[int],
        *,
        events: bool = False,
        observer: batch.BlockObserver | None = None,
    ) -> Iterator[AveragedBlock]:
        """Give each frame's results in a span, with averages on the clock of each length. Empty steps have no row.

        An average across a change of settings is made with those of its newest frame.
        """
        if not (periods := self.periods(instrument, span)):
            return
        frames = self.store.frames(instrument)
        starts = [first_ms for (first_ms, _), _ in periods]
        for period, (first_ms, next_ms) in zip(periods, pairwise([*starts, LATEST_MS]), strict=True):
            clock_starts = {step: max(first_ms // step * step, starts[0]) for step in steps_ms}
            warm_ms = min(clock_starts.values(), default=first_ms)
            keep_ms = max(steps_ms, default=0)
            timeline = self.timeline(instrument, warm_ms, period.settings, events=events, keep_ms=keep_ms)
            for _ in self.run(timeline, frames.read((warm_ms, first_ms))):
                pass
            clocks = {step: batch.ClockAverages(timeline, step, start) for step, start in clock_starts.items()}
            for update in self.run(timeline, frames.read(period.span), observer):
                yield AveragedBlock(update, {step: clock.take() for step, clock in clocks.items()})
            if period is periods[-1]:
                yield AveragedBlock(None, {step: clock.take(final=True) for step, clock in clocks.items()})
            else:
                yield AveragedBlock(None, {step: clock.take_before(next_ms) for step, clock in clocks.items()})

    def spectra(self, instrument: str, span: Span) -> Iterator[Spectrum]:
        """Give the calibrated ions of each frame in a span."""
        for (first_ms, end_ms), settings in self.periods(instrument, span):
            timeline = self.timeline(instrument, first_ms, settings)
            yield from spectra(timeline, self.store.frames(instrument).read((first_ms, end_ms)))
