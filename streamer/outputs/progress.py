"""What one output has processed, and what is still pending for it."""

import asyncio
from collections.abc import Iterable
from copy import deepcopy
from typing import NamedTuple

from streamer.model.times import Span, common_span
from streamer.replay.change_tracker import ChangeTracker
from streamer.replay.checkpoint import Checkpoint, InstrumentSpan
from streamer.replay.store import Store


class ReplayJob(NamedTuple):
    """A span to replace. Its frames and vacated times all lie in `occupied`, which may be empty."""

    instrument: str
    span: Span
    occupied: Span

    @property
    def is_empty(self) -> bool:
        """Whether no frame stands in the span, and none ever did."""
        return common_span(self.occupied, self.span) is None


class OutputProgress:
    """Keeps an output's checkpoint in memory and in the logbook. Make it before any message is journalled."""

    def __init__(self, store: Store, checkpoint_name: str) -> None:
        self._store, self._name = store, checkpoint_name
        self._checkpoint = Checkpoint.load(store.logbook, checkpoint_name)
        self._saved = deepcopy(self._checkpoint)
        self._saving = asyncio.Lock()
        self._start = store.journal.end(), store.amendments.last
        self._adopted: list[InstrumentSpan] = []  # since the last snapshot, which may not have been saved yet
        self.has_resumed = False
        """Whether what came while the daemon was not running has been marked as pending."""
        self.job: ReplayJob | None = None
        self.failed_spans: list[InstrumentSpan] = []
        """Spans that met a fault of ours. They are tried again at the next start."""
        self.pending_frames = 0
        """As last counted."""

    async def resume(self, tracker: ChangeTracker) -> None:
        """Mark as pending what lies between the saved checkpoint and the start of this run."""
        missed = await asyncio.to_thread(tracker.missed_since, self._saved, *self._start)
        self._checkpoint.advance(*self._start, missed)
        self.has_resumed = True

    def mark_pending(self, instrument: str, span: Span) -> None:
        """Note that the output lacks these results, or has outdated ones."""
        self._checkpoint.mark_pending(instrument, span)

    def mark_overtaken(self, instrument: str, span: Span) -> None:
        """Note live results that the job in hand may have read the journal too early for."""
        if self.job and self.job.instrument == instrument and (overlap := common_span(self.job.occupied, span)):
            self.mark_pending(instrument, overlap)

    def has_pending(self, instrument: str | None = None) -> bool:
        """Tell whether any results are pending or in hand, of one instrument or of all."""
        names = [*self._checkpoint.pending, *([self.job.instrument] if self.job else [])]
        return not self.has_resumed or (instrument in names if instrument else bool(names))

    def next_pending(self) -> InstrumentSpan | None:
        """Return the newest pending span of the instrument whose turn it is, if a job can start."""
        if self.has_resumed and self.job is None:
            return next(((name, spans[-1]) for name, spans in self._checkpoint.pending.items()), None)
        return None

    def is_pending(self, instrument: str, span: Span) -> bool:
        """Tell whether the whole of a span is pending."""
        return self._checkpoint.is_pending(instrument, span)

    def begin(self, job: ReplayJob) -> None:
        """Take a job in hand. If there is one already, this is its newer part, and the rest is pending again."""
        if self.job:
            (start_ms, _), (end_ms, _) = self.job.span, job.span
            self.mark_pending(job.instrument, (start_ms, end_ms))
        else:
            self._checkpoint.mark_done(job.instrument, job.span)
        self.job = job

    def end(self, *, done: bool) -> None:
        """Let go of the job in hand. Unless it is done, its span is pending again."""
        if self.job and not done:
            self.mark_pending(self.job.instrument, self.job.span)
        self.job = None

    def _in_hand(self) -> list[InstrumentSpan]:
        return [(self.job.instrument, self.job.span)] if self.job else []

    def snapshot(self, position: int, entry: int, unfinished: Iterable[InstrumentSpan]) -> Checkpoint:
        """Return where to go on after a crash, if all up to a position and an entry is done, pending or unfinished."""
        checkpoint, self._adopted = deepcopy(self._checkpoint), []
        if not self.has_resumed:
            position, entry = checkpoint.position, checkpoint.entry
        checkpoint.advance(position, entry, [*unfinished, *self.failed_spans, *self._in_hand()])
        return checkpoint

    async def save(self, snapshot: Checkpoint | None = None) -> None:
        """Store a snapshot, or else the last one again, with the job in hand as pending. Raises StreamerError."""
        async with self._saving:
            checkpoint = snapshot or deepcopy(self._saved)
            for instrument, span in (*self._in_hand(), *self._adopted):
                checkpoint.mark_pending(instrument, span)
            if checkpoint != self._saved:
                await asyncio.to_thread(checkpoint.save, self._store.logbook, self._name)
                self._saved = checkpoint

    async def adopt(self, spans: list[InstrumentSpan]) -> None:
        """Mark spans as pending, in the stored checkpoint too. Raises StreamerError."""
        for instrument, span in spans:
            self.mark_pending(instrument, span)
        self._adopted += spans
        await self.save()

    async def count(self) -> None:
        """Bring `pending_frames` up to date."""
        spans = [(name, span) for name, own in self._checkpoint.pending.items() for span in own] + self._in_hand()
        self.pending_frames = await asyncio.to_thread(
            lambda: sum(self._store.frames(instrument).count(span) for instrument, span in spans)
        )
