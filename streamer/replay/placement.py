"""Which of an instrument's stored frames count, and at which times, after its shifts, refits and withdrawals.

A stored frame has a stamp, by the instrument's clock, and a position in the journal, which is its order of arrival.
Each correction is about a range of both, so it can tell apart frames that have the same stamps.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple, Self

from streamer.journal.segments import EVERY_POSITION, NEXT_POSITION, refit_name
from streamer.model.entries import FrameCorrection, FrameWithdrawal, Refit, SetAside, Shift, TakeBack
from streamer.model.times import ALL_TIME, Span, common_span, merge_spans, moved_span, without_span


class FramePart(NamedTuple):
    """The stored frames with some stamps and positions, which all move by the same time."""

    name: str  # in the journal: the instrument's, or one of its refits'
    stamps: Span = ALL_TIME
    positions: Span = EVERY_POSITION
    by_ms: int = 0
    singled_out: bool = False  # a shift has moved them apart from other frames with these stamps

    @property
    def span(self) -> Span:
        """The times of its results."""
        return moved_span(self.stamps, self.by_ms)

    def holds(self, stamp_ms: int, position: int) -> bool:
        """Tell whether a stored frame is in it."""
        (start_ms, end_ms), (first, end) = self.stamps, self.positions
        return start_ms <= stamp_ms < end_ms and first <= position < end

    def inside(self, stamps: Span, positions: Span = EVERY_POSITION) -> list[Self]:
        """Return what has these stamps and these positions: one part, or none."""
        own_stamps, own_positions = common_span(self.stamps, stamps), common_span(self.positions, positions)
        return [self._replace(stamps=own_stamps, positions=own_positions)] if own_stamps and own_positions else []

    def outside(self, stamps: Span, positions: Span) -> list[Self]:
        """Return all that `inside` does not."""
        for inner in self.inside(stamps, positions):
            beside = [self._replace(stamps=rest) for rest in without_span([self.stamps], stamps)]
            return beside + [inner._replace(positions=rest) for rest in without_span([self.positions], positions)]
        return [self]


def landing_in(parts: Iterable[FramePart], span: Span) -> list[FramePart]:
    """Return what of some parts has its results in a span."""
    span = common_span(span, ALL_TIME) or (0, 0)
    return [inner for part in parts for inner in part.inside(moved_span(span, -part.by_ms))]


class Placement:
    """One instrument's corrections of its frames. Give it all entries with `take` before asking it anything else."""

    def __init__(self, instrument: str) -> None:
        self._instrument = instrument
        self.shifts: list[Shift] = []
        """Every shift that was ever made, also those since replaced."""
        self.corrections: dict[str, FrameCorrection] = {}
        """By id, in the order of their making, also those since taken back."""
        self.taken_back: set[str] = set()
        self._own = [FramePart(instrument)]  # the frames that are of no refit, shifted
        self._changed: list[Span] = []

    def take(self, entry: Shift | FrameCorrection | TakeBack) -> list[Span]:
        """Apply an entry, and return the times at which it may change the frames."""
        if isinstance(entry, Shift):
            before = self.result_spans(entry.span)
            self.shifts.append(entry)
            self._own = _shifted(self._own, entry)
            changed = merge_spans([*before, *self.result_spans(entry.span)])
        elif isinstance(entry, TakeBack):
            self.taken_back.add(entry.id)
            changed = self.result_spans(self.corrections[entry.id].span) if entry.id in self.corrections else []
        else:
            self.corrections[entry.id] = entry
            changed = self.result_spans(entry.span)
        self._changed = merge_spans([*self._changed, *changed])
        return changed

    def result_spans(self, stamps: Span) -> list[Span]:
        """Return the times to which the shifts bring any frames with these stamps."""
        return merge_spans([inner.span for part in self._own for inner in part.inside(stamps)])

    def shift_at(self, stamp_ms: int) -> int:
        """Return by how many ms a frame with this stamp moves, if it arrives now."""
        return next((part.by_ms for part in self._own if part.holds(stamp_ms, NEXT_POSITION)), 0)

    def shifted(self) -> list[FramePart]:
        """Return the parts that a shift moves, in the order of their stamps."""
        return sorted(part for part in self._own if part.by_ms)

    def in_force(self) -> list[FrameCorrection]:
        """Return the corrections that were not taken back, in the order of their making."""
        return [each for each in self.corrections.values() if each.id not in self.taken_back]

    def journal_names(self) -> list[str]:
        """Return the names under which the journal has its frames, with those of refits that were taken back."""
        refits = (each for each in self.corrections.values() if isinstance(each, Refit))
        return [self._instrument, *(refit_name(self._instrument, refit.id) for refit in refits)]

    def parts_of(self, refit: Refit) -> list[FramePart]:
        """Return a refit's frames, shifted. Like the frames that it supersedes, it has the instrument's stamps."""
        parts = [FramePart(refit_name(self._instrument, refit.id), refit.span)]
        for shift in self.shifts:
            parts = parts if shift.positions else _shifted(parts, shift)
        return parts

    @property
    def counting(self) -> list[FramePart]:
        """The frames that count. Where two parts have a frame at one time, that of the first part is used."""
        counting, _ = self._divided
        return counting

    @property
    def left_out(self) -> list[tuple[FrameCorrection, FramePart]]:
        """The frames that don't count, each with the correction that is the cause."""
        _, left_out = self._divided
        return left_out

    @cached_property
    def _divided(self) -> tuple[list[FramePart], list[tuple[FrameCorrection, FramePart]]]:
        parts, left_out = self._own, list[tuple[FrameCorrection, FramePart]]()
        # Refits go first: a withdrawal may be of a refit's frames.
        for correction in sorted(self.in_force(), key=lambda each: not isinstance(each, Refit)):
            kept: list[FramePart] = []
            for part in parts:
                rest = [part]
                for stamps, positions in self._ruled_out(correction, part):
                    left_out += [(correction, gone) for each in rest for gone in each.inside(stamps, positions)]
                    rest = [left for each in rest for left in each.outside(stamps, positions)]
                kept += rest
            parts = kept + (self.parts_of(correction) if isinstance(correction, Refit) else [])
        return sorted(parts, key=lambda part: (bool(part.by_ms), part.name != self._instrument, part)), left_out

    def _ruled_out(self, correction: FrameCorrection, part: FramePart) -> Iterator[tuple[Span, Span]]:
        """The stamps and positions that a correction takes from a part."""
        if isinstance(correction, Refit):
            # It supersedes whatever a shift has brought to its times. Dated ahead, it hides no air yet to come.
            for start_ms, end_ms in merge_spans([each.span for each in self.parts_of(correction)]):
                yield moved_span((start_ms, min(end_ms, correction.made_ms)), -part.by_ms), EVERY_POSITION
                yield moved_span((start_ms, end_ms), -part.by_ms), correction.positions
        elif isinstance(correction, FrameWithdrawal) or (part.name == self._instrument and not part.singled_out):
            yield correction.span, correction.positions

    def part_holding(self, stamp_ms: int, position: int = NEXT_POSITION) -> FramePart | None:
        """Return the part in which a frame that is of no refit counts; by default, one that arrives now."""
        own = (part for part in self.counting if part.name == self._instrument)
        return next((part for part in own if part.holds(stamp_ms, position)), None)

    @cached_property
    def former(self) -> list[FramePart]:
        """Wherever frames may once have stood, at the times that some entry has changed."""
        names = self.journal_names()
        unmoved = [FramePart(name, span) for name in names for span in self._changed]
        return unmoved + [
            FramePart(name, shift.span, shift.positions or EVERY_POSITION, shift.by_ms)
            for shift in self.shifts
            for name in ([self._instrument] if shift.positions else names)
            if shift.by_ms
        ]

    def was_replaced_at(self, time_ms: int) -> bool:
        """Tell whether a refit or a withdrawal has changed, afterwards, which frames stand at a time."""
        return any(
            time_ms < each.made_ms and common_span(span, (time_ms, time_ms + 1))
            for each in self.corrections.values()
            if not isinstance(each, SetAside)
            for span in self.result_spans(each.span)
        )


def _shifted(parts: list[FramePart], shift: Shift) -> list[FramePart]:
    """The parts of one name after a shift. What it moves becomes one part."""
    positions, singled_out = shift.positions or EVERY_POSITION, bool(shift.positions and shift.by_ms)
    moved = merge_spans([inner.stamps for part in parts for inner in part.inside(shift.span, positions)])
    left = [rest for part in parts for rest in part.outside(shift.span, positions)]
    return left + [FramePart(parts[0].name, stamps, positions, shift.by_ms, singled_out) for stamps in moved]
