"""Which of the journal's files may go."""

from collections.abc import Iterator
from itertools import pairwise

from streamer.journal.segments import Segment
from streamer.model.times import DAY_MS, common_span
from streamer.replay.checkpoint import Checkpoint
from streamer.replay.history import History


def expired(history: History, outputs: list[str], now_ms: int) -> Iterator[Segment]:
    """Oldest first: files whose last message is older than the retention time, and that no output still needs."""
    days = history.settings.retention_days
    places = [Checkpoint.load(history.logbook, output) for output in outputs]
    for segment, following in pairwise(history.journal.segments() if days else []):
        old = 1000 * following.opened < now_ms - (days or 0) * DAY_MS
        if not (old and all(_is_past(history, place, segment) for place in places)):
            return
        yield segment


def _is_past(history: History, place: Checkpoint, segment: Segment) -> bool:
    journal = history.journal
    last = journal.query(segment, "SELECT coalesce(max(number), 0) FROM messages")
    extents = journal.extents(segment)
    if segment.path in journal.damage or not last:
        return False
    if place.position < segment.position(last[0][0]) or place.entry < history.amendments.last:
        return False
    for instrument, (first_ms, end_ms) in extents.items():
        # Later results rest on these frames too, and a shift may have moved them.
        moves = [by_ms for _, by_ms in history.amendments.shifts(instrument)]
        needed = first_ms + min(moves), end_ms + max(moves) + history.longest_reach_ms
        if any(common_span(span, needed) for span in place.owed.get(instrument, ())):
            return False
    return True
