"""The daemon's side of the archives: it decides when, and a child process does the writing."""

import asyncio
import logging
import os
import pickle
import subprocess
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import suppress

import orjson

from streamer.journal.cache_folder import cache_folder, has_room_for_cache, remove_cached
from streamer.model.entries import Refit
from streamer.model.errors import StreamerError
from streamer.model.settings import Settings
from streamer.model.status import OutputStatus
from streamer.model.times import LATEST_MS
from streamer.outputs.archive.job import CHECKPOINT_NAME, ArchiveJob, ArchiveOutcome, checkpoint_fingerprint
from streamer.replay.checkpoint import Checkpoint
from streamer.replay.store import Store

log = logging.getLogger(__name__)

# These are seconds of the wall clock, since they are about the machine's load.
START_DELAY_S = 10.0
POLL_S = 2.0
RETRY_S = 20.0
FINISH_S = 40.0
LONGEST_REST_S = 60.0

_REST_PER_SECOND_OF_WORK = 3
_WORKER = [sys.executable, "-P", "-m", "streamer.outputs.archive.worker"]


class ArchiveScheduler:
    """Starts the process that writes the archives whenever an update is due."""

    def __init__(self, store: Store, now_ms: Callable[[], int]) -> None:
        self._settings, self._store, self._now_ms = store.settings, store, now_ms
        self._started_ms = now_ms()
        self._outcome = ArchiveOutcome()
        self._failing_since: float | None = None
        self._fingerprint: str | None = None  # unknown after a failure, which is tried again anyway
        self._said: set[str] = set()
        self._caches, self._run_id = cache_folder(store.settings) / "archive", uuid.uuid4().hex

    async def run(self) -> None:
        """Keep the files up to date, for ever."""
        with suppress(StreamerError):
            self._fingerprint = await asyncio.to_thread(checkpoint_fingerprint, self._store)
        await asyncio.to_thread(remove_cached, self._caches)  # of earlier runs
        await self._rest(START_DELAY_S)
        # What a power cut left open has ended, unless frames have come since the start.
        ended_before_ms, updated_ms = self._started_ms, None
        while True:
            began, now_ms = time.monotonic(), self._now_ms()
            has_rewrite = await asyncio.to_thread(self._has_rewrite)
            if has_rewrite or await asyncio.to_thread(self._is_due, now_ms, updated_ms):
                has_room = await asyncio.to_thread(has_room_for_cache, self._settings)
                job = ArchiveJob(now_ms, ended_before_ms, self._caches / self._run_id if has_room else None)
                await self._update(job, urgent=has_rewrite)
                await self._rest(min(_REST_PER_SECOND_OF_WORK * (time.monotonic() - began), LONGEST_REST_S))
                if self._outcome.problems:
                    await self._rest(RETRY_S)
                else:
                    ended_before_ms, updated_ms = 0, now_ms
            await asyncio.sleep(POLL_S)

    async def _rest(self, seconds: float) -> None:
        """Wait so long, or until there is a rewrite to look after."""
        until = time.monotonic() + seconds
        while (left := until - time.monotonic()) > 0 and not await asyncio.to_thread(self._has_rewrite):  # noqa: ASYNC110
            await asyncio.sleep(min(left, POLL_S))

    def _has_rewrite(self) -> bool:
        """Whether a refit has come, or a `reprocess` has changed the checkpoint. An update waits for that to end."""
        store = self._store
        try:
            if self._fingerprint is None:
                return False
            known = Checkpoint.load(store.logbook, CHECKPOINT_NAME).entry
            has_refit = any(isinstance(entry, Refit) for number, entry in store.amendments.entries if number > known)
            return has_refit or self._fingerprint != checkpoint_fingerprint(store)
        except StreamerError:
            return False

    async def finish(self) -> None:
        """Complete every open flight. What does not fit in the time is done at the next start."""
        if await asyncio.to_thread(self._is_due, self._now_ms(), None):
            try:
                async with asyncio.timeout(FINISH_S):
                    await self._update(ArchiveJob(self._now_ms(), LATEST_MS), urgent=True)
            except TimeoutError:
                log.warning("The archives were not finished in %.0f s. They will be at the next start.", FINISH_S)
        await asyncio.to_thread(remove_cached, self._caches)

    def status(self) -> OutputStatus:
        """Return why the last update failed, if it did."""
        if self._failing_since is None:
            return OutputStatus()
        failing_for = time.monotonic() - self._failing_since
        return OutputStatus(problem=self._outcome.problems[0], failing_for=failing_for, backlog=self._outcome.backlog)

    def _is_due(self, now_ms: int, updated_ms: int | None) -> bool:
        """Without the time of a last update, anything at all that is pending is due."""
        store, outcome = self._store, self._outcome
        try:
            store.refresh()
            checkpoint = Checkpoint.load(store.logbook, CHECKPOINT_NAME)
            end = store.journal.end()
        except StreamerError:
            return True  # the worker will meet the same fault, and report it
        if not end:
            return False
        arrived = end > checkpoint.position
        if outcome.problems or store.amendments.last > checkpoint.entry:
            return True
        if updated_ms is None:
            return arrived or bool(checkpoint.pending)
        # The clock may also have been set back.
        waited = abs(now_ms - updated_ms) >= 1000 * self._settings.archive.interval
        return (arrived and waited) or (outcome.due_ms is not None and now_ms >= outcome.due_ms)

    async def _update(self, job: ArchiveJob, urgent: bool) -> None:
        try:
            outcome = await update_in_child(self._settings, job, urgent)
        except OSError as error:
            outcome = ArchiveOutcome(problems=[f"The process that writes the archives can't be run: {error}."])
        for message in (*outcome.warnings, *outcome.problems):
            if message not in self._said:
                log.warning("Archives: %s", message)
        self._said = self._said - set(self._outcome.problems) | {*outcome.warnings, *outcome.problems}
        for path in outcome.written:
            log.log(logging.INFO if urgent or outcome.due_ms is None else logging.DEBUG, "Wrote %s", path)
        self._failing_since = (self._failing_since or time.monotonic()) if outcome.problems else None
        self._outcome, self._fingerprint = outcome, outcome.fingerprint


def _start_child(urgent: bool) -> subprocess.Popen[bytes]:
    """In a group of its own, so that Ctrl-C reaches only the daemon."""
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | (0 if urgent else subprocess.BELOW_NORMAL_PRIORITY_CLASS)
    child = subprocess.Popen(
        _WORKER,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        process_group=0,
        creationflags=flags,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
    )
    if sys.platform != "win32" and not urgent:
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, os.getpriority(os.PRIO_PROCESS, 0) + 10)
    return child


async def update_in_child(settings: Settings, job: ArchiveJob, urgent: bool) -> ArchiveOutcome:
    """Have a new process do a job.

    A thread waits for it, because the event loop that MQTT needs on Windows has no asyncio subprocesses.
    """
    child = _start_child(urgent)
    try:
        output = await asyncio.to_thread(_converse, child, pickle.dumps((settings, job)))
    finally:
        child.kill()
    last_line = output.strip().rpartition(b"\n")[2]
    if child.returncode == 0:
        return ArchiveOutcome(**orjson.loads(last_line))
    log.debug("The archives' process said: %s", output.decode(errors="replace"))
    cause = last_line.decode(errors="replace") or f"exit status {child.returncode}"
    return ArchiveOutcome(problems=[f"The process that writes the archives failed: {cause}"])


def _converse(child: subprocess.Popen[bytes], message: bytes) -> bytes:
    """The child's input stays open while it works: that is how it knows that the daemon lives."""
    assert child.stdin and child.stdout
    with child:
        child.stdin.write(message)
        child.stdin.flush()
        output: bytes = child.stdout.read()
        child.wait()
    return output
