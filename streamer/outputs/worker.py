"""One output at work: its queue of live results, its retries, and its failures."""

import asyncio
import logging
import time
from collections import deque
from contextlib import suppress
from typing import NamedTuple

from streamer.engine.timeline import Update
from streamer.model.backoff import Backoff
from streamer.model.errors import StreamerError
from streamer.model.status import OutputStatus
from streamer.model.times import Span, common_span
from streamer.outputs.errors import OutdatedReplayError, UnavailableError
from streamer.outputs.output import LiveUpdate
from streamer.outputs.progress import OutputProgress
from streamer.outputs.shared_replay import ReplayReader
from streamer.outputs.supervisor import OutputSupervisor
from streamer.replay.checkpoint import InstrumentSpan

log = logging.getLogger(__name__)

MAX_QUEUED_FRAMES = 3000
"""Beyond this, live results are dropped from memory, and replayed later."""

RETRY_S = 1.0
_LONGEST_REPLAY_RETRY_S = 5.0  # each try must first warm the engine up


class _Failure(NamedTuple):
    since: float
    cause: str


class OutputWorker:
    """Feeds an output that takes replays. What it can't be given at once is pending, and so costs no memory."""

    def __init__(self, supervisor: OutputSupervisor, progress: OutputProgress) -> None:
        self.output, self.supervisor, self.progress = supervisor.output, supervisor, progress
        self._queue: deque[LiveUpdate] = deque()
        self._queued_frames = 0
        self._writing: list[LiveUpdate] = []
        self._has_queued = asyncio.Event()
        self._failure: _Failure | None = None
        self._write_after = self._replace_after = 0.0
        self._replace_backoff = Backoff(RETRY_S, _LONGEST_REPLAY_RETRY_S)

    def submit(self, instrument: str, update: Update) -> None:
        """Queue live results."""
        if self.supervisor.is_held:
            self.progress.mark_pending(instrument, update.span)
            return
        with self.supervisor.guarded("see live results"):
            self.output.preview(instrument, update)
        self.progress.mark_overtaken(instrument, update.span)
        self._queue.append(LiveUpdate(instrument, update))
        self._queued_frames += _frames_in(update)
        while self._queued_frames > MAX_QUEUED_FRAMES:
            dropped = self._pop()
            self.progress.mark_pending(dropped.instrument, dropped.update.span)
        self._has_queued.set()

    def _pop(self) -> LiveUpdate:
        oldest = self._queue.popleft()
        self._queued_frames -= _frames_in(oldest.update)
        return oldest

    def unwritten(self) -> list[InstrumentSpan]:
        """Return the spans of the live results that the output has yet to store."""
        return [(instrument, update.span) for instrument, update in (*self._writing, *self._queue)]

    @property
    def is_idle(self) -> bool:
        """Whether waiting would get no more results into the output."""
        is_stuck = self._failure is not None or self.supervisor.is_held
        return is_stuck or not (self._queue or self._writing or self.progress.has_pending())

    @property
    def may_replace(self) -> bool:
        """Whether it is open, and the pause after a failure is over."""
        return not self.supervisor.is_held and time.monotonic() >= max(self._replace_after, self._write_after)

    def status(self) -> OutputStatus:
        """Return the output's own status, with its backlog and any failure that was met here."""
        status = self.supervisor.status()
        status.backlog += self.progress.pending_frames + self._queued_frames
        if self._failure:
            status.problem = self._failure.cause
            status.failing_for = max(status.failing_for, time.monotonic() - self._failure.since)
        elif self.progress.failed_spans and not status.problem:
            names = ", ".join(sorted({instrument for instrument, _ in self.progress.failed_spans}))
            status.problem = f"some results of {names} could not be computed; the log has the cause"
        return status

    async def write_live(self) -> None:
        """Give the queued results to the output, for ever."""
        while True:
            await self._has_queued.wait()
            while (pause := self._write_after - time.monotonic()) > 0:  # noqa: ASYNC110
                await asyncio.sleep(pause)
            frames, began = 0, time.monotonic()
            while self._queue and frames < self.output.batch_frames:
                self._writing.append(self._pop())
                frames += _frames_in(self._writing[-1].update)
            try:
                await self.output.write(self._writing)
            except Exception as error:
                self.report_failure(error, began)
                self._write_after = max(self._write_after, time.monotonic() + RETRY_S)
                # The next try starts with the newest results, not with these.
                for instrument, span in self.unwritten():
                    self.progress.mark_pending(instrument, span)
                self._queue.clear()
                self._queued_frames = 0
            else:
                self.report_success()
            self._writing = []
            if not self._queue:
                self._has_queued.clear()

    async def replace(self, reader: ReplayReader) -> None:
        """Have the output do the job in hand, with the results of a replay."""
        job, began = self.progress.job, time.monotonic()
        done = succeeded = False
        assert job
        try:
            if not job.is_empty:
                # The span is stored as pending before the output can delete anything in it. But a disk that refuses
                # must not hold back alerts, and the older checkpoint then lies before whatever changed the span.
                with suppress(StreamerError):
                    await self.progress.save()
            await self._wait_for_live(job.instrument, job.occupied)
            await self.output.replace(job.instrument, job.span, reader.results())
            done = succeeded = True
        except OutdatedReplayError:
            self._replace_after = time.monotonic() + RETRY_S / 2
        except (StreamerError, OSError) as error:
            self.report_failure(error, began)
        except Exception:
            # A fault of ours in one span must not keep all others waiting.
            log.exception("%s: the results of %s from %d to %d failed", self.output.name, job.instrument, *job.span)
            self.progress.failed_spans.append((job.instrument, job.span))
            done = True
        finally:
            reader.close()
            self.progress.end(done=done)
        # An empty span may not have tried the receiver at all.
        if succeeded and not (job.is_empty and self.progress.has_pending()):
            self.report_success()

    async def _wait_for_live(self, instrument: str, span: Span) -> None:
        """Live results that were queued before a job are older than its replay, and must not land after it."""
        while any(name == instrument and common_span(live, span) for name, live in self.unwritten()):  # noqa: ASYNC110
            await asyncio.sleep(0.05)

    def report_failure(self, error: Exception, began: float) -> None:
        """Show a failure in the status, log it if it is new, and hold off the next replay."""
        expected, now = isinstance(error, StreamerError | OSError), time.monotonic()
        cause = str(error) if isinstance(error, StreamerError) else f"the output {self.output.name} failed: {error}"
        if self._failure is None:
            words = "%s. Nothing is lost: the results follow from the journal."
            log.warning(words, cause.rstrip("."), exc_info=None if expected else error)
        self._failure = _Failure(self._failure.since if self._failure else began, cause)
        self._replace_after = now + self._replace_backoff.next_pause()
        if isinstance(error, UnavailableError):
            self._write_after = max(self._write_after, now + error.retry_after)

    def report_success(self) -> None:
        """End any failure."""
        if self._failure:
            log.info("The output %s takes results again.", self.output.name)
        self._failure = None
        self._replace_backoff.reset()


def _frames_in(update: Update) -> int:
    return len(update.results["frame"])
