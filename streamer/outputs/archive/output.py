"""The archives as an output.

They are written a flight at a time, and in the daemon by a child process. So they read the store themselves, and
keep their checkpoint under their own lock, which the daemon and `reprocess` share.
"""

from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from typing import Self

from streamer.engine.timeline import Update
from streamer.model.status import OutputStatus
from streamer.model.times import Span, now_ms
from streamer.outputs.archive.job import CHECKPOINT_NAME, ArchiveJob, ArchiveOutcome, archive_lock
from streamer.outputs.archive.scheduler import ArchiveScheduler
from streamer.outputs.context import CommandContext, DaemonContext
from streamer.outputs.locks import acquire_saying
from streamer.outputs.output import LiveUpdate, Output, Replay
from streamer.replay.checkpoint import Checkpoint, InstrumentSpan


class ArchiveOutput(Output):
    """The daemon's archives, which a scheduler brings up to date from their checkpoint."""

    name = "archive"
    replay = Replay.NOTHING

    def __init__(self, context: DaemonContext) -> None:
        super().__init__(context.store)
        self._scheduler = ArchiveScheduler(context.store, context.clock)

    @classmethod
    def for_daemon(cls, context: DaemonContext) -> Output | None:
        """Return the daemon's output, if archives are enabled."""
        return cls(context) if context.store.settings.archive.enabled else None

    @classmethod
    def for_reprocess(cls, context: CommandContext) -> Output | None:
        """Return the output of `reprocess`, if archives are enabled."""
        return ArchiveRewriter(context) if context.store.settings.archive.enabled else None

    @property
    def checkpoint_name(self) -> str:
        """The checkpoint that the child process keeps."""
        return CHECKPOINT_NAME

    async def write(self, updates: Sequence[LiveUpdate]) -> None:
        """Leave new frames to the next update, which finds them in the journal."""

    async def replace(self, instrument: str, span: Span, results: AsyncIterator[Update]) -> None:
        """Leave changes to the next update, which finds them in the journal and the logbook."""

    def status(self) -> OutputStatus:
        """Return why the last update failed, if it did."""
        return self._scheduler.status()

    async def run(self) -> None:
        """Keep the files up to date, for ever."""
        await self._scheduler.run()

    async def finish(self) -> None:
        """Complete every open flight."""
        await self._scheduler.finish()


class ArchiveRewriter(Output):
    """The archives of `reprocess`. While it is entered, the daemon can't make a revision of half of the changes."""

    name = "archive"
    replay = Replay.NOTHING

    def __init__(self, context: CommandContext) -> None:
        super().__init__(context.store)
        self._context, self._lock = context, archive_lock(context.store.settings)
        self._spans: dict[str, list[Span]] = defaultdict(list)
        self._earlier = ArchiveOutcome()

    async def __aenter__(self) -> Self:
        """Take the lock, and write the files that were still pending: the new revision needs an old one beside it."""
        acquire_saying(self._lock, self._context.say, "Waiting for the archives that are being written.")
        try:
            self._earlier = self._update("Catching up", None)
        except BaseException:
            self._lock.release()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self._lock.release()

    def expect(self, spans: Sequence[InstrumentSpan]) -> None:
        """Make spans pending in the checkpoint, so that the next update writes them if this one is interrupted."""
        checkpoint = Checkpoint.load(self.store.logbook, CHECKPOINT_NAME)
        for instrument, span in spans:
            checkpoint.mark_pending(instrument, span)
        checkpoint.save(self.store.logbook, CHECKPOINT_NAME)

    async def write(self, updates: Sequence[LiveUpdate]) -> None:
        """Ignore live results: only the daemon has any."""

    async def replace(self, instrument: str, span: Span, results: AsyncIterator[Update]) -> None:
        """Note a span for `flush`, so that a flight with several gets one revision."""
        self._spans[instrument].append(span)

    async def flush(self) -> None:
        """Write the files of the flights that the spans touch."""
        frames = sum(self.store.frames(name).count(span) for name, own in self._spans.items() for span in own)
        context, outcome = self._context, self._update("Archives", frames)
        context.written.extend(dict.fromkeys(self._earlier.written + outcome.written))
        context.warnings.extend(outcome.warnings or self._earlier.warnings)
        context.problems.extend(outcome.problems)
        if not (self._earlier.written or outcome.written or outcome.problems):
            context.say("The archives were up to date already.")

    def _update(self, stage: str, frames: int | None) -> ArchiveOutcome:
        from streamer.outputs.archive.updating import update_archives  # the daemon itself never loads the writers

        with self._context.progress_bar(stage, frames) as progress:
            return update_archives(self.store, ArchiveJob(now_ms()), self._spans, progress)
