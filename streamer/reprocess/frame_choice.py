"""Which frames a shift or a withdrawal is meant for, where several sets of frames have the same stamps."""

import heapq
from itertools import combinations

from streamer.model.entries import FrameWithdrawal, Shift
from streamer.model.errors import InputError
from streamer.model.times import ALL_TIME, Span, iso, now_ms
from streamer.replay.misplaced import ArrivalRun, arrival_runs, collide, misplaced_positions, wrong_and_right
from streamer.replay.store import Store

_MOST_LISTED = 10
_HOW_TO_CHOOSE = "Choose by when they arrived, with --received-from and --received-to."


class FrameChoice:
    """The frames with some stamps that arrived in some period. What can't be done raises InputError."""

    def __init__(self, store: Store, instrument: str, stamps: Span, received: Span) -> None:
        self._store, self._instrument, self._stamps = store, instrument, stamps
        self._runs = list(arrival_runs(store, instrument, stamps))
        self._positions = None if received == ALL_TIME else self._positions_of(received)
        self.warnings: list[str] = []
        self.remarks: list[str] = []

    def _positions_of(self, received: Span) -> Span:
        (start_ms, end_ms), arrivals = received, self._store.journal.frame_arrivals(self._instrument, self._stamps)
        if not (positions := [each.position for each in arrivals if start_ms <= each.received_ms < end_ms]):
            listed = _listed(_largest(self._runs))
            raise InputError(f"None of the range's frames arrived in that period. It has:{listed}")
        return min(positions), max(positions) + 1

    def _colliding(self) -> list[ArrivalRun]:
        pairs = combinations(_largest(self._runs), 2)
        return sorted({each for pair in pairs if collide(self._store, self._instrument, *pair) for each in pair})

    def shift(self, by_ms: int) -> Shift:
        """Return the shift. Unless frames were chosen, it spares those that came on time and collide with the rest."""
        (start_ms, end_ms), positions = self._stamps, self._positions
        if positions is None and by_ms:
            positions = self._misplaced(by_ms)
        return Shift(instrument=self._instrument, start_ms=start_ms, end_ms=end_ms, by_ms=by_ms, positions=positions)

    def _misplaced(self, by_ms: int) -> Span | None:
        """The positions of the frames that a shift singles out. Where all move, any doubt is a warning."""
        runs = list(arrival_runs(self._store, self._instrument, self._stamps, abs(by_ms)))
        wrong, right = wrong_and_right(self._store, runs, by_ms)
        if positions := misplaced_positions(self._store, self._instrument, wrong, right):
            first, end = positions
            moved = sum(each.frames for each in runs if first <= each.first.position < end)
            spared = sum(each.frames for each in runs) - moved
            self.remarks.append(f"{moved:,} misplaced frames move. {spared:,} others in the range stay.")
        elif colliding := self._colliding():
            self.warnings.append(
                f"Several sets of frames have these stamps, and all of them move:{_listed(colliding)}\n"
                f"To move one, undo this with --shift 0. {_HOW_TO_CHOOSE}"
            )
        elif right and not all(each.may_be_backlog for each in wrong):
            self.warnings.append(
                f"All frames in the range move, though these came on time:{_listed(_largest(right))}\n"
                f"The shift fits these:{_listed(_largest(wrong))}\n"
                "To move only those, undo this with --shift 0, and give their stamps as the range."
            )
        return positions

    def withdrawal(self) -> list[FrameWithdrawal]:
        """Return the entry that withdraws the frames; none if an earlier one has done so."""
        store, instrument, (start_ms, end_ms) = self._store, self._instrument, self._stamps
        if self._positions is None and (colliding := self._colliding()):
            raise InputError(f"Several sets of frames have these stamps:{_listed(colliding)}\n{_HOW_TO_CHOOSE}")
        positions = self._positions or (0, store.journal.end() + 1)
        if not (count := store.frames(instrument).count_withdrawable(self._stamps, positions)):
            self.remarks.append("These frames were out of use already.")
            return []
        entry = FrameWithdrawal(
            instrument=instrument, start_ms=start_ms, end_ms=end_ms, positions=positions, frames=count, made_ms=now_ms()
        )
        self.remarks.append(f"{count:,} frames are withdrawn. To undo that, give --take-back {entry.id}.")
        return [entry]


def _largest(found: list[ArrivalRun]) -> list[ArrivalRun]:
    return sorted(heapq.nlargest(_MOST_LISTED, found, key=lambda each: each.frames))


def _listed(found: list[ArrivalRun]) -> str:
    """Each range ends just after its last frame, so that it can be given to the options as it stands."""
    return "".join(
        f"\n  {each.frames:,} frames stamped {iso(each.first.time_ms)} to {iso(each.last.time_ms + 1)}, "
        f"received {iso(each.first.received_ms)} to {iso(each.last.received_ms + 1)}"
        for each in found
    )
