"""The points that the daemon must delete before it writes them again.

A write only merges fields into a point, and a refit may lack a value that the frames before it had. `reprocess`
deletes whatever it rewrites, but refits and frames that are set aside are recorded by the daemon itself.
"""

from streamer.model.entries import Refit, SetAside
from streamer.model.times import Span, common_span
from streamer.replay.change_tracker import ChangeTracker
from streamer.replay.checkpoint import Checkpoint
from streamer.replay.store import Store


class StaleFields:
    """Keeps those spans in a checkpoint of their own. Its methods block, and may raise StreamerError."""

    def __init__(self, store: Store, output_checkpoint: str) -> None:
        self._store, self._name = store, f"stale fields in {output_checkpoint}"
        self._checkpoint = Checkpoint.load(store.logbook, self._name)

    def take_new_entries(self) -> bool:
        """Note the spans of the logbook's new entries, and tell whether there were any."""
        amendments, tracker = self._store.amendments, ChangeTracker(self._store)
        spans = [
            affected
            for number, entry in amendments.entries
            if number > self._checkpoint.entry and isinstance(entry, Refit | SetAside)
            for affected in tracker.affected_by_entries(number - 1, number)
        ]
        self._checkpoint.advance(0, amendments.last, spans)
        return bool(spans)

    def times_in(self, instrument: str, span: Span) -> list[int]:
        """Return, in order, the times of a span's frames whose points may have stale fields."""
        parts = filter(None, (common_span(stale, span) for stale in self._checkpoint.pending.get(instrument, ())))
        return [time_ms for part in parts for time_ms in self._store.frames(instrument).times(part)]

    def mark_done(self, instrument: str, span: Span) -> None:
        """Note that a span was deleted and written again."""
        if instrument in self._checkpoint.pending:
            self._checkpoint.mark_done(instrument, span)
            self._checkpoint.save(self._store.logbook, self._name)
