"""An instrument's frames as the engine sees them: those that count, at their results' times, with their marks."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter

from streamer.journal.segments import Kind, refit_name
from streamer.model.entries import FrameCorrection, Mark, Refit, SetAside
from streamer.model.frame import Frame
from streamer.model.times import ALL_TIME, Span, common_span, merge_spans
from streamer.replay.amendments import Amendments
from streamer.replay.marks import BoundedMark, MarkPeriods, marked, overlay
from streamer.replay.pauses import KnownRuns, PauseFinder
from streamer.replay.placement import FramePart, landing_in
from streamer.replay.precedence import frame_that_counts
from streamer.replay.stored_frames import StoredFrames, kinds_in

_TIME = attrgetter("time_ms")


class Frames:
    """One instrument's frames, as the logbook amends them. Times here are those of the results."""

    def __init__(self, stored: StoredFrames, amendments: Amendments, instrument: str, runs: KnownRuns) -> None:
        self._stored, self._journal = stored, stored.journal
        self._amendments, self._instrument = amendments, instrument
        self._placement = amendments.placement(instrument)
        self.pauses = PauseFinder(self, self._removed_by_retention, runs)

    def _removed_by_retention(self) -> list[Span]:
        removed = self._stored.inventory.expired_spans(self._instrument)
        return [span for stamps in removed for span in self._placement.result_spans(stamps)]

    def _parts(self, span: Span) -> list[FramePart]:
        return landing_in(self._placement.counting, span)

    def read(self, span: Span) -> Iterator[Frame]:
        """Give the frames in time order. Where a shift puts two at one time, the unmoved one ranks first."""
        periods, pieces = self.mark_periods(span), [self._stored.read(part) for part in self._parts(span)]
        if any(mark and common_span(piece, span) for piece, mark in periods):
            pieces = [(marked(frame, periods) for frame in piece) for piece in pieces]
        if len(pieces) == 1:
            yield from pieces[0]
            return
        for _, rivals in groupby(heapq.merge(*pieces, key=_TIME), _TIME):
            yield frame_that_counts(list(rivals))

    def first_time(self, span: Span = ALL_TIME) -> int | None:
        """Return the time of the first frame in a span."""
        found = ((self._first_stamp(part), part.by_ms) for part in self._parts(span))
        return min((time_ms + by for time_ms, by in found if time_ms is not None), default=None)

    def last_time(self, span: Span = ALL_TIME) -> int | None:
        """Return the time of the last frame in a span."""
        found = ((self._last_stamp(part), part.by_ms) for part in self._parts(span))
        return max((time_ms + by for time_ms, by in found if time_ms is not None), default=None)

    def _first_stamp(self, part: FramePart) -> int | None:
        found = (self._journal.first_time(part.name, part.stamps, kind, part.positions) for kind in kinds_in(part))
        return min((time_ms for time_ms in found if time_ms is not None), default=None)

    def _last_stamp(self, part: FramePart) -> int | None:
        found = (self._journal.last_time(part.name, part.stamps, kind, part.positions) for kind in kinds_in(part))
        return max((time_ms for time_ms in found if time_ms is not None), default=None)

    def count(self, span: Span = ALL_TIME) -> int:
        """Return the number of stored frames in a span."""
        return sum(map(self._count, self._parts(span)))

    def _count(self, part: FramePart) -> int:
        if Kind.CONFLICT in kinds_in(part):
            return len(self._times([part]))
        return self._journal.count(part.name, part.stamps, Kind.FRAME, part.positions)

    def tally(self, span: Span) -> list[tuple[int, ...]]:
        """Return a few numbers that change whenever a frame in a span comes, goes, moves or gets a rival."""
        return sorted(
            (part.by_ms, *numbers)
            for part in self._parts(span)
            for kind in (Kind.FRAME, Kind.CONFLICT)
            for numbers in self._journal.tally(part.name, part.stamps, kind, part.positions)
        )

    def times(self, span: Span) -> list[int]:
        """Return the times of the frames in a span, in order."""
        return sorted(self._times(self._parts(span)))

    def _times(self, parts: Iterable[FramePart]) -> set[int]:
        return {
            time_ms + part.by_ms
            for part in parts
            for kind in kinds_in(part)
            for time_ms in self._journal.times(part.name, part.stamps, kind, part.positions)
        }

    def vacated_times(self, span: Span) -> list[int]:
        """Return the times in a span at which a frame once stood, and which a correction has left empty.

        Only these may be retracted from an output. Where frames are merely gone from the journal, as after
        retention or damage, the output's copy may be the only one.
        """
        former = self._times(landing_in(self._placement.former, span))
        return sorted(former.difference(self.times((min(former), max(former) + 1)))) if former else []

    def former_times(self, time_ms: int) -> set[int]:
        """Return the other times at which the frame that is now at a time may have stood, before some shift."""
        moves = {0, *(shift.by_ms for shift in self._placement.shifts)}
        stamps = [time_ms - part.by_ms for part in self._parts((time_ms, time_ms + 1)) if self._times([part])]
        return {stamp + by_ms for stamp in stamps for by_ms in moves} - {time_ms}

    def stamped_spans(self, span: Span) -> list[Span]:
        """Return where the frames in a span lie by the instrument's own clock, with those that refits superseded.

        No shift or refit makes these lose their overlap with what they were before it.
        """
        superseded = (part for cause, part in self._placement.left_out if isinstance(cause, Refit))
        parts = landing_in([*self._placement.counting, *superseded], span)
        edges = ((self._first_stamp(part), self._last_stamp(part)) for part in parts)
        return merge_spans([(first, last + 1) for first, last in edges if first is not None and last is not None])

    def stored_count(self, stamps: Iterable[Span]) -> int:
        """Return how many frames with these stamps the journal has, used or not. Only a loss makes it fall."""
        return sum(self._journal.count(name, span) for span in stamps for name in self._placement.journal_names())

    def counting_stamps(self, stamps: Span, positions: Span) -> list[int]:
        """Return, in order, the stamps of the frames that count and have these stamps and positions."""
        parts = (inner for part in self._placement.counting for inner in part.inside(stamps, positions))
        return sorted(self._times(part._replace(by_ms=0) for part in parts))

    def count_withdrawable(self, stamps: Span, positions: Span) -> int:
        """Return at how many times the journal has frames with these stamps and positions that may yet count."""
        placement = self._placement
        parts = [*placement.counting, *(part for cause, part in placement.left_out if isinstance(cause, SetAside))]
        return len(self._times(inner for part in parts for inner in part.inside(stamps, positions)))

    def refits(self, span: Span) -> list[tuple[Span, Refit]]:
        """Return the pieces of a span in which a refit's frames count, in time order, each with that refit."""
        refits = {refit_name(self._instrument, each.id): each for each in self._placement.in_force()}
        used = (part for part in self._parts(span) if part.name in refits and self._first_stamp(part) is not None)
        pieces = ((part.span, refits[part.name]) for part in sorted(used, key=lambda part: part.span))
        return [(piece, refit) for piece, refit in pieces if isinstance(refit, Refit)]

    def left_out_by(self, correction: FrameCorrection, span: Span = ALL_TIME) -> list[Span]:
        """Return where in a span a withdrawal, or a setting aside, keeps frames from counting."""
        parts = landing_in((part for cause, part in self._placement.left_out if cause == correction), span)
        return merge_spans([part.span for part in parts if self._first_stamp(part) is not None])

    def filter_times(self, span: Span) -> list[int]:
        """Return the times of the frames whose state is `filter`, their own or by a mark."""
        times = [
            time_ms + part.by_ms
            for part in self._parts(span)
            for kind in kinds_in(part)
            for time_ms in self._journal.filter_times(part.name, part.stamps, kind, part.positions)
        ]
        for piece, mark in self.marks(span):
            if overlap := common_span(piece, span):
                start_ms, end_ms = overlap
                times = [time_ms for time_ms in times if not start_ms <= time_ms < end_ms]
                times += self.times(overlap) if mark.state == "filter" else []
        return sorted(set(times))

    def ended_marks(self, span: Span, until_ms: int) -> list[BoundedMark]:
        """Return all marks in the order of their making. Those in a span that a pause ended by `until_ms` end there."""
        ended = []
        for each in self._amendments.bounded_marks(self._instrument):
            lapse = None
            if each.gap_ms and common_span(each.span, span):
                lapse = self.pauses.lapse(each.mark.start_ms, each.gap_ms, min(until_ms, each.end_ms - 1))
            ended.append(each._replace(end_ms=lapse.end_ms) if lapse else each)
        return ended

    def mark_periods(self, span: Span) -> MarkPeriods:
        """Return the mark in force at each of a span's frames, and at frames that follow these with no long pause."""
        may_lapse = any(each.may_lapse_in(span) for each in self._amendments.bounded_marks(self._instrument))
        if may_lapse and (last_ms := self.last_time(span)) is not None:
            return overlay(self.ended_marks(span, last_ms))
        return self._amendments.mark_periods(self._instrument)

    def marks(self, span: Span) -> list[tuple[Span, Mark]]:
        """Return the marks in force in a span, in time order and without overlap, each with the times that it has."""
        return [(piece, mark) for piece, mark in self.mark_periods(span) if mark and common_span(piece, span)]

    def ranges(self, gap_ms: int, span: Span = ALL_TIME) -> Iterator[Span]:
        """Give the span of each run of frames that are at most `gap_ms` apart."""
        start_ms, end_ms = span
        last = start_ms - 1
        while (first := self.first_time((last + 1, end_ms))) is not None:
            last = first
            while (later := self.last_time((last + 1, min(last + gap_ms + 1, end_ms)))) is not None:
                last = later
            yield first, last + 1
