"""Which of the journal's files may go."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from streamer.journal.segments import Segment
from streamer.model.times import DAY_MS, common_span
from streamer.replay.change_tracker import ChangeTracker
from streamer.replay.checkpoint import Checkpoint
from streamer.replay.store import Store


def expired(store: Store, checkpoint_names: Iterable[str], now_ms: int) -> Iterator[Segment]:
    """Give the files, oldest first, whose last message is past the retention time and that no output still needs."""
    days = store.settings.retention_days
    if not days:
        return
    checkpoints = [Checkpoint.load(store.logbook, name) for name in checkpoint_names]
    reach = ChangeTracker(store).reach
    reach_ms = reach.longest_ms + reach.slow_horizon_ms
    for segment, following in pairwise(store.journal.segments()):
        is_old = 1000 * following.opened < now_ms - days * DAY_MS
        if not (is_old and all(_is_processed(store, each, segment, reach_ms) for each in checkpoints)):
            return
        yield segment


def _is_processed(store: Store, checkpoint: Checkpoint, segment: Segment, reach_ms: int) -> bool:
    journal = store.journal
    rows = journal.query(segment, "SELECT coalesce(max(number), 0) FROM messages")
    extents = journal.extents(segment)
    if segment.path in journal.damage or not rows:
        return False
    ((last_number,),) = rows
    if checkpoint.position < segment.position(last_number) or checkpoint.entry < store.amendments.last:
        return False
    for instrument, (first_ms, end_ms) in extents.items():
        # Later results rest on these frames too, and a shift may have moved them.
        moves = [by_ms for _, by_ms in store.amendments.placement(instrument).moves()]
        needed = first_ms + min(moves), end_ms + max(moves) + reach_ms
        if any(common_span(span, needed) for span in checkpoint.pending.get(instrument, ())):
            return False
    return True
