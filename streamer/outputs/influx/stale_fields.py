"""The points that the daemon must delete before it writes them again.

A write only merges fields into a point, and a refit may lack a value that the frames before it had. `reprocess`
deletes whatever it rewrites, but refits and frames that are set aside are recorded by the daemon itself.
"""

from streamer.engine.timeline import Update
from streamer.model.entries import Refit, SetAside
from streamer.model.times import Span, common_span, without_span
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

    def in_refits(self, instrument: str, span: Span) -> list[int]:
        """Return, in order, the times in a span of the stale points that a refit's frames replace."""
        frames, stale = self._store.frames(instrument), self._stale(instrument, span)
        return [time_ms for part in stale for own in self._refitted(instrument, part) for time_ms in frames.times(own)]

    def beside_refits(self, instrument: str, update: Update) -> list[int]:
        """Return, in order, the times of an update's stale points that `in_refits` leaves out."""
        if not (spans := self._stale(instrument, update.span)):
            return []
        for refitted in self._refitted(instrument, update.span):
            spans = without_span(spans, refitted)
        times = update.results["frame"].time_ms.tolist()
        return [time_ms for start_ms, end_ms in spans for time_ms in times if start_ms <= time_ms < end_ms]

    def _stale(self, instrument: str, span: Span) -> list[Span]:
        return list(filter(None, (common_span(each, span) for each in self._checkpoint.pending.get(instrument, ()))))

    def _refitted(self, instrument: str, span: Span) -> list[Span]:
        """No new frame can come to count in these."""
        refits = self._store.frames(instrument).refits(span)
        return list(filter(None, (common_span(piece, (0, refit.made_ms)) for piece, refit in refits)))

    def mark_done(self, instrument: str, span: Span) -> None:
        """Note that a span was deleted and written again."""
        if instrument in self._checkpoint.pending:
            self._checkpoint.mark_done(instrument, span)
            self._checkpoint.save(self._store.logbook, self._name)
