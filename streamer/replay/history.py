"""Results for any time, from the journal and the logbook. It works whether or not the daemon runs."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import Self

from streamer.engine import batch
from streamer.engine.blanks import BLANK_SPAN_MS
from streamer.engine.timeline import Locator, Timeline, Update, horizon_ms
from streamer.journal.logbook import Logbook, logbook_path
from streamer.journal.reader import Journal
from streamer.journal.segments import Kind
from streamer.model.entries import Note
from streamer.model.errors import InputError
from streamer.model.frame import Frame
from streamer.model.results import Results
from streamer.model.settings import Settings
from streamer.model.settings.processing import Processing
from streamer.model.times import LATEST_MS, Span, merge_spans
from streamer.replay.amendments import Amendments
from streamer.replay.checkpoint import Checkpoint
from streamer.replay.frames import Frames, StoredFrames
from streamer.replay.pacing import Pacer
from streamer.replay.track import Track

_LONGEST_FRAME_MS = 600_000  # a longer frame keeps the position that it had when it came


class History:
    """Safe to share between threads. It sees new frames at once, and new logbook entries after `refresh`."""

    def __init__(self, settings: Settings, *, create: bool = False) -> None:
        self.settings = settings
        self.journal = Journal(settings.data_dir)
        if not (create or logbook_path(settings.data_dir).exists() or self.journal.segments()):
            raise InputError(f"{settings.data_dir}: holds no journal. Has the daemon run with this 'data_dir'?")
        self.logbook = Logbook(settings.data_dir)
        self.stored = StoredFrames(self.journal)
        self.amendments = Amendments(self.logbook.entries())
        self.pacer = Pacer()
        self.horizon_ms = horizon_ms(settings.processing)
        self._blank_life_ms = round(settings.processing.blank_hours * 3_600_000)
        self._blank_making_ms = BLANK_SPAN_MS + round(1000 * settings.processing.settling_time) + 1000
        self.longest_reach_ms = self._blank_making_ms + self._blank_life_ms + self.horizon_ms

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.logbook.close()

    def refresh(self) -> None:
        known = self.amendments
        if new := self.logbook.entries(known.last):
            amendments = Amendments(known.entries + new)
            if amendments.last > self.amendments.last:
                self.amendments = amendments

    def instruments(self) -> list[str]:
        return self.journal.instruments()

    def frames(self, instrument: str) -> Frames:
        return Frames(self.stored, self.amendments, instrument)

    def notes(self, instrument: str, span: Span) -> list[Note]:
        notes = (entry for _, entry in self.amendments.entries if isinstance(entry, Note))
        chosen = [note for note in notes if note.instrument == instrument and span[0] <= note.time_ms < span[1]]
        return sorted(chosen, key=lambda note: note.time_ms)

    def track(self) -> Track:
        return Track(self.journal, self.logbook, self.amendments, self.settings.navigation)

    def timeline(
        self,
        instrument: str,
        start_ms: int,
        *,
        processing: Processing | None = None,
        events: bool = False,
        keep_ms: int = 0,
        locate: Locator | None = None,
        urgent: bool = False,
    ) -> Timeline:
        """An engine that has seen all earlier frames that results from `start_ms` on depend on."""
        frames = self.frames(instrument)
        alerts = self.settings.alerts if events else None
        schedule = self.amendments.schedule(instrument)
        timeline = Timeline(
            schedule, processing or self.settings.processing, alerts, locate or self.track().locate, keep_ms
        )
        spans = merge_spans([*self._blank_spans(instrument, start_ms), (start_ms - self.horizon_ms, start_ms)])
        earlier = chain.from_iterable(map(frames.read, spans))
        for _ in batch.updates(timeline, earlier) if urgent else self.run(timeline, earlier):
            pass
        return timeline

    def run(self, timeline: Timeline, frames: Iterator[Frame]) -> Iterator[Update]:
        """Put frames through a timeline, giving way to live work."""
        return self.pacer.in_turn(batch.updates(timeline, self.pacer.giving_way(frames), self.pacer.block_frames))

    def _blank_spans(self, instrument: str, start_ms: int) -> Iterator[Span]:
        """The frames behind each blank that can still matter, back to the last good one before the horizon."""
        frames, warm_ms = self.frames(instrument), start_ms - self.horizon_ms
        times = frames.filter_times((warm_ms - self._blank_life_ms, start_ms))
        while times:
            last_ms = times.pop()
            following = frames.first_time((last_ms + 1, start_ms))
            span = (last_ms - self._blank_making_ms, start_ms if following is None else following + 1)
            yield span
            if following is not None and following < warm_ms:
                trial = Timeline(self.amendments.schedule(instrument), self._without_windows())
                for _ in batch.updates(trial, frames.read(span)):
                    pass
                if any(blank.time_ms == last_ms for blank in trial.blanks.found):
                    return
            # On to the end of the period before this one.
            run = frames.times((span[0], last_ms))
            while times and run and times[-1] == run.pop():
                times.pop()

    def _without_windows(self) -> Processing:
        return self.settings.processing.model_copy(update={"windows": ()})

    def updates(
        self, instrument: str, span: Span, *, windows: tuple[int, ...] | None = None, events: bool = False
    ) -> Iterator[Update]:
        """The results in a span, a block at a time: for each frame, and for `windows` (by default the settings')."""
        frames, processing = self.frames(instrument), self.settings.processing
        if (first_ms := frames.first_time(span)) is not None:
            if windows is not None:
                needed = {int(rule.window[:-1]) for rule in self.settings.alerts.rules if rule.window[0].isdigit()}
                processing = processing.model_copy(update={"windows": (*{*windows, *(needed if events else ())},)})
            timeline = self.timeline(instrument, first_ms, processing=processing, events=events)
            yield from self.run(timeline, frames.read(span))

    def averages(self, instrument: str, span: Span, step_ms: int) -> Iterator[Results]:
        """Averages on the clock of the ambient frames in a span, a block at a time. Empty steps have no row."""
        frames = self.frames(instrument)
        if (first_ms := frames.first_time(span)) is not None:
            timeline = self.timeline(instrument, first_ms, processing=self._without_windows(), keep_ms=step_ms)
            clock = batch.ClockAverages(timeline, step_ms, first_ms)
            for _ in self.run(timeline, frames.read(span)):
                yield clock.take()
            yield clock.take(final=True)

    def reach(self, instrument: str, span: Span, *, blanks: bool = False) -> Span:
        """The results that new or changed frames in a span affect. Near a filter period they change its blank."""
        near = (span[0] - self._blank_making_ms, span[1] + self._blank_making_ms)
        blanks = blanks or bool(self.frames(instrument).filter_times(near))
        return span[0], min(span[1] + (self.longest_reach_ms if blanks else self.horizon_ms), LATEST_MS)

    def amended(self, after: int, until: int) -> Iterator[tuple[str, Span]]:
        """The results that the logbook's entries between two numbers affect."""
        changes = [(name, span) for number, name, span in self.amendments.changed if after < number <= until]
        everyone = self.instruments() if any(name is None for name, _ in changes) else []
        for name, span in changes:
            for instrument in [name] if name else everyone:
                yield instrument, self.reach(instrument, span, blanks=True)

    def arrived(self, after: int, until: int) -> Iterator[tuple[str, Span]]:
        """The results that the journal's messages between two positions affect."""
        own: dict[str, list[Span]] = defaultdict(list)
        for kind, instrument, span in self.journal.arrivals(after, until):
            own["" if kind == Kind.NAVIGATION else instrument].append(span)
        navigation = merge_spans(own.pop("", []), slack_ms=60_000)
        for instrument, spans in own.items():
            for start, end in merge_spans(spans, slack_ms=60_000):
                for (low, high), by_ms in self.amendments.shifts(instrument):
                    if max(start, low) < min(end, high):
                        yield instrument, self.reach(instrument, (max(start, low) + by_ms, min(end, high) + by_ms))
        for instrument in self.instruments() if navigation else ():
            yield from ((instrument, self.located_by(span, _LONGEST_FRAME_MS)) for span in navigation)

    def located_by(self, fixes: Span, duration_ms: int) -> Span:
        """The starts of the frames whose position may rest on the fixes in a span."""
        navigation = self.settings.navigation
        delay_ms, gap_ms = round(1000 * navigation.inlet_delay), round(1000 * navigation.max_gap)
        return fixes[0] - gap_ms + delay_ms - duration_ms // 2 - 1, fixes[1] + gap_ms + delay_ms

    def advance(self, place: Checkpoint) -> None:
        """Move a place to the end of the journal and the logbook, and add what that passes to what it owes."""
        self.refresh()
        position, entry = self.journal.end(), self.amendments.last
        for instrument, span in chain(self.arrived(place.position, position), self.amended(place.entry, entry)):
            place.owe(instrument, span)
        place.position, place.entry = position, entry
