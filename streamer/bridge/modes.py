"""The three ways to run the bridge: following, backfilling, and replaying for a rehearsal."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from streamer.bridge.export import FrameBatch
from streamer.bridge.follower import ExportFollower, path_key
from streamer.bridge.sender import FrameSender
from streamer.bridge.spool import Spool, SpoolInUseError, spool_path
from streamer.model.errors import InputError, StreamerError
from streamer.model.quality import Quality
from streamer.model.settings import Settings
from streamer.model.settings.reading import Reading
from streamer.model.times import now_ms

log = logging.getLogger("streamer.bridge")

POLL_S = 0.05
MAX_SPOOLED_BACKLOG = 10_000  # frames in the spool, beyond which old rows wait in their files. New rows never do.
LONGEST_PAUSE_S = 10.0

Progress = Callable[[int, int], None]
"""Takes the frames that the daemon has, and an estimate of all."""


@dataclass(frozen=True)
class BridgeRun:
    """One run of the bridge: what it reads, with which settings, and the event that stops it."""

    path: Path
    instrument: str
    settings: Settings
    reading: Reading
    again: bool = False  # send rows that were sent before, too
    stop: threading.Event = field(default_factory=threading.Event)


@contextmanager
def _sending(run: BridgeRun, spool: Spool, *, publishes_status: bool) -> Iterator[FrameSender]:
    with (
        closing(spool),
        closing(FrameSender(run.settings.broker, run.instrument, spool, publishes_status=publishes_status)) as sender,
    ):
        if run.again:
            spool.forget_files()
        yield sender


def _store(spool: Spool, sender: FrameSender, batch: FrameBatch) -> None:
    # Old rows that a power cut takes from the spool are read again from their file, so they need not wait for the disk.
    added = spool.add(batch.frames, (path_key(batch.path), batch.bookmark.model_dump_json()), sync=batch.is_fresh)
    sender.notify(added if batch.is_fresh else ())


def _must_exist(path: Path) -> None:
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"{path}: there is no such file or folder.")


def follow(run: BridgeRun) -> None:
    """Send rows as they are written, until `run.stop` is set."""
    spool = Spool(spool_path(run.settings.data_dir, run.instrument))
    with _sending(run, spool, publishes_status=True) as sender:
        log.info("Following %s as %s. Frames in the spool: %d.", run.path, run.instrument, spool.count)
        follower = ExportFollower(run.path, run.reading, run.settings.bridge, spool)
        while not run.stop.is_set():
            sender.check_alive()
            is_busy = follower.step(
                lambda batch: _store(spool, sender, batch), time.monotonic(), backlog=spool.count < MAX_SPOOLED_BACKLOG
            )
            sender.problem = follower.problem(time.monotonic())
            if not is_busy:
                time.sleep(POLL_S)
        log.info("Stopped. Frames sent: %d. Left in the spool: %d.", sender.outbox.stored, spool.count)


def backfill(run: BridgeRun, progress: Progress) -> int:
    """Send every row, and wait until the daemon has them all. Returns the number that this run sent."""
    _must_exist(run.path)
    try:
        spool = Spool(spool_path(run.settings.data_dir, run.instrument))
    except SpoolInUseError:
        spool = Spool(None)  # beside the live bridge. The files are the only memory that a backfill needs.
    with _sending(run, spool, publishes_status=False) as sender:
        follower = ExportFollower(run.path, run.reading, run.settings.bridge, spool, once=True)
        shown = 0.0
        while True:
            sender.check_alive()
            now = time.monotonic()
            is_busy = follower.step(
                lambda batch: _store(spool, sender, batch), now, backlog=spool.count < MAX_SPOOLED_BACKLOG
            )
            done = sender.outbox.stored + sender.outbox.refused
            if follower.is_idle and not spool.count:
                break
            if run.stop.is_set():
                raise StreamerError(f"stopped after {done:,} frames. The same command goes on from there.")
            if now - shown > 0.2:
                shown = now
                progress(done, round((done + spool.count) / max(follower.share_read, 1e-6)))
            if not is_busy:
                time.sleep(POLL_S)
    stored, refused = sender.outbox.stored, sender.outbox.refused
    progress(stored + refused, stored + refused)
    follower.finish(time.monotonic())
    if refused:
        raise StreamerError(f"the daemon refused {refused:,} of {stored + refused:,} frames.")
    return stored


def replay(run: BridgeRun, speed: float) -> int:
    """Send old rows at their own pace, as if measured now, and labelled as simulated. Returns their number."""
    _must_exist(run.path)
    spool = Spool(None)
    with _sending(run, spool, publishes_status=True) as sender:
        follower = ExportFollower(run.path, run.reading, run.settings.bridge, spool, once=True)
        due_ms, previous_ms = float(now_ms()), None

        def pace(batch: FrameBatch) -> None:
            nonlocal due_ms, previous_ms
            for frame in batch.frames:
                if previous_ms is not None:
                    longest = 1000 * max(LONGEST_PAUSE_S, 2 * frame.duration)
                    due_ms += max(min(frame.time_ms - previous_ms, longest) / speed, 1)
                previous_ms = frame.time_ms
                while not run.stop.is_set() and (left := (due_ms - now_ms()) / 1000) > 0:
                    time.sleep(min(left, 0.2))
                if run.stop.is_set():
                    return
                time_ms = int(due_ms - 1000 * frame.duration / speed)
                sender.notify(spool.add([replace(frame, time_ms=time_ms, flags=int(Quality.SIMULATED))]))

        while not run.stop.is_set():
            sender.check_alive()
            if not follower.step(pace, time.monotonic()):
                if follower.is_idle and not spool.count:
                    break
                time.sleep(POLL_S)
    if not run.stop.is_set():
        follower.finish(time.monotonic())
    return sender.outbox.stored
