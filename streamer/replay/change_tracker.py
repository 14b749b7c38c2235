"""Which results are affected by a new frame, a stream's sample or a logbook entry."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from streamer.engine.filters.periods import BLANK_SPAN_MS, REACH_MS, REACH_ROWS, SLOW_REACH_MS
from streamer.inputs.streams import streams_for
from streamer.journal.segments import Kind
from streamer.model.entries import FrameCorrection, Repair, Shift, TakeBack
from streamer.model.settings.results import ResultSettings, StreamTiming
from streamer.model.streams import NAVIGATION, Stream
from streamer.model.times import LATEST_MS, Span, common_span, merge_spans
from streamer.replay.checkpoint import Checkpoint, InstrumentSpan
from streamer.replay.mark_changes import remarked_by_entries, remarked_until_ms
from streamer.replay.reach import Reach
from streamer.replay.recorded_settings import settings_periods
from streamer.replay.store import Store

LONGEST_FRAME_MS = 600_000
"""Where frames' length is not known, they are taken to be this long. A longer one keeps the stream values it had."""

_MOVING = Shift | FrameCorrection | TakeBack | Repair


class _Widest(NamedTuple):
    """What holds under any of the settings that results may have."""

    reach: Reach
    timings: dict[str, set[StreamTiming]]  # by stream
    streams: list[Stream]


class ChangeTracker:
    """Turns changes to the store into spans of results. It errs on the side of a few results too many."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._widest_by_entry = lru_cache(maxsize=1)(self._find_widest)

    def _find_widest(self, _last_entry: int) -> _Widest:
        given = self._store.settings
        every: set[ResultSettings] = {given.results, *self._store.amendments.all_settings}
        reaches = (Reach.of(settings, given.processing.windows) for settings in every)
        streams = [stream for settings in every for stream in streams_for(given.with_results(settings))]
        timings = defaultdict(set)
        for stream in streams:
            timings[stream.name].add(stream.timing)
        return _Widest(Reach(*map(max, zip(*reaches, strict=True))), timings, streams)

    @property
    def _widest(self) -> _Widest:
        return self._widest_by_entry(self._store.amendments.last)

    @property
    def reach(self) -> Reach:
        """How far a frame affects results, under any of the settings in use."""
        return self._widest.reach

    @property
    def stream_journal_names(self) -> list[str]:
        """The names under which the journal has the samples of any stream that results may have."""
        return sorted({stream.journal_name for stream in self._widest.streams})

    @property
    def sample_reach_ms(self) -> int:
        """How far from a frame's start, either way, the samples may be stamped that it is joined with."""
        timings = (timing for of_stream in self._widest.timings.values() for timing in of_stream)
        return LONGEST_FRAME_MS // 2 + max(round(abs(each.delay_ms)) + each.max_gap_ms + 2 for each in timings)

    def affected_by_frames(self, instrument: str, span: Span) -> Span:
        """Return the results that new frames in a span affect. Near a filter period they change its blank."""
        (start_ms, end_ms), reach = span, self.reach
        if remarked_ms := remarked_until_ms(self._store, instrument, span, only_added=True):
            return start_ms, self._affected_until_ms(instrument, remarked_ms, with_blank=True)
        frames = self._store.frames(instrument)
        changes_a_blank = False
        if times := frames.filter_times((start_ms - BLANK_SPAN_MS - 1, end_ms + reach.blank_making_ms)):
            # Only slow rows reach as far as `blank_making_ms`. Two more rows decide which ones are settling.
            is_near = times[0] < end_ms + reach.blank_making_ms - SLOW_REACH_MS + REACH_MS
            changes_a_blank = is_near or frames.count((end_ms, times[0])) <= REACH_ROWS + 2
        return start_ms, self._affected_until_ms(instrument, end_ms, with_blank=changes_a_blank)

    def affected_at_most_until_ms(self, instrument: str, time_ms: int) -> int:
        """Return a bound for the results that a new frame affects. It reads no file."""
        marks = self._store.amendments.bounded_marks(instrument)
        ends = (each.end_ms for each in marks if each.may_lapse_in((time_ms, LATEST_MS)))
        return min(max(ends, default=time_ms) + self.reach.longest_ms, LATEST_MS)

    def _affected_until_ms(self, instrument: str, end_ms: int, *, with_blank: bool) -> int:
        reach = self.reach
        end_ms += reach.longest_ms - reach.horizon_ms if with_blank else 0
        return min(reach.affected_until_ms(self._store.frames(instrument), end_ms), LATEST_MS)

    def longest_gap_ms(self, stream: Stream) -> int:
        """Return the longest gap across which a stream is interpolated, under any of the settings in use."""
        return max(timing.max_gap_ms for timing in self._widest.timings[stream.name])

    def joined_with(self, stream: Stream, span: Span, frame_ms: int) -> Span:
        """Return the frames, up to `frame_ms` long, that are joined with a stream's values in a span."""
        start_ms, end_ms = span
        delays = [round(timing.delay_ms) for timing in self._widest.timings[stream.name]]
        return start_ms + min(delays) - frame_ms // 2 - 1, end_ms + max(delays)

    def affected_by_rejoining(self, instrument: str, span: Span) -> Span | None:
        """Return the results that rest on the values of `[[streams]]` beside the frames in a span, if it has frames.

        Those reach as far as a frame does: through windows and alert rules, and with `gas_co2` through a blank.
        """
        if (last_ms := self._store.frames(instrument).last_time(span)) is None:
            return None
        start_ms, _ = span
        return self.affected_by_frames(instrument, (start_ms, last_ms + 1))

    def affected_by_entries(self, after: int, until: int) -> Iterator[InstrumentSpan]:
        """Give the results that the logbook's entries between two numbers affect."""
        changes = [*self._of_frames(after, until), *self._interpolated_changes(after, until)]
        changes += remarked_by_entries(self._store, after, until)
        everyone = self._store.instruments() if any(name is None for name, _ in changes) else []
        for name, (start_ms, end_ms) in changes:
            for instrument in [name] if name else everyone:
                yield instrument, (start_ms, self._affected_until_ms(instrument, end_ms, with_blank=True))

    def _of_frames(self, after: int, until: int) -> Iterator[tuple[str | None, Span]]:
        """The frames that entries other than marks change. Where they come or go, an open mark's end may move."""
        amendments = self._store.amendments
        moving = {number for number, entry in amendments.entries if number > after and isinstance(entry, _MOVING)}
        for number, name, span in amendments.changed:
            if after < number <= until:
                start_ms, end_ms = span
                if name and number in moving:
                    end_ms = remarked_until_ms(self._store, name, span, only_added=False) or end_ms
                yield name, (start_ms, end_ms)

    def _interpolated_changes(self, after: int, until: int) -> Iterator[InstrumentSpan]:
        """The frames before a new or withdrawn calibration whose sensitivity is interpolated."""
        store = self._store
        for number, name, span in store.amendments.changed_if_interpolated:
            if after < number <= until:
                for instrument in [name] if name else store.instruments():
                    for period, settings in settings_periods(store, instrument):
                        if settings.processing.interpolate_sensitivity and (part := common_span(period, span)):
                            yield instrument, part

    def affected_by_messages(self, after: int, until: int) -> Iterator[InstrumentSpan]:
        """Give the results that the journal's messages between two positions affect."""
        frames: dict[str, list[Span]] = defaultdict(list)
        samples: dict[str, list[Span]] = defaultdict(list)
        for kind, name, span in self._store.journal.arrivals(after, until):
            (samples if kind == Kind.SAMPLE else frames)[name].append(span)
        for instrument, spans in frames.items():
            for stamped in merge_spans(spans, slack_ms=60_000):
                for span in self._store.amendments.placement(instrument).result_spans(stamped):
                    yield instrument, self.affected_by_frames(instrument, span)
        instruments = self._store.instruments() if samples else []
        every = {stream.journal_name: stream for stream in self._widest.streams}
        for stream in (every[name] for name in samples if name in every):
            gap_ms = self.longest_gap_ms(stream)
            for start_ms, end_ms in merge_spans(samples[stream.journal_name], slack_ms=60_000):
                span = self.joined_with(stream, (start_ms - gap_ms, end_ms + gap_ms), LONGEST_FRAME_MS)
                for instrument in instruments:
                    if affected := span if stream.name == NAVIGATION else self.affected_by_rejoining(instrument, span):
                        yield instrument, affected

    def missed_since(self, checkpoint: Checkpoint, position: int, entry: int) -> list[InstrumentSpan]:
        """Return the results affected by all that lies between a checkpoint and a later position and entry."""
        return [
            *self.affected_by_messages(checkpoint.position, position),
            *self.affected_by_entries(checkpoint.entry, entry),
        ]

    def advance(self, checkpoint: Checkpoint) -> None:
        """Move a checkpoint to the end of the journal and the logbook, and mark what it passes as pending."""
        self._store.refresh()
        position, entry = self._store.journal.end(), self._store.amendments.last
        checkpoint.advance(position, entry, self.missed_since(checkpoint, position, entry))
