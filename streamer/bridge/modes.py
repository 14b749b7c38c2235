"""The three ways to run the bridge: following, backfilling, and replaying for a rehearsal."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from streamer.bridge.export import Batch
from streamer.bridge.follower import Follower, path_key
from streamer.bridge.link import Link
from streamer.bridge.spool import Spool, SpoolInUseError, spool_path
from streamer.model.errors import InputError, StreamerError
from streamer.model.quality import Quality
from streamer.model.settings import Settings
from streamer.model.settings.reading import Reading
from streamer.model.times import now_ms

log = logging.getLogger("streamer.bridge")

POLL_S = 0.05
AHEAD = 10_000  # frames in the spool, beyond which old rows wait in their files. New rows never do.
LONGEST_PAUSE_S = 10.0

Progress = Callable[[int, int], None]
"""Takes the frames that the daemon has, and an estimate of all."""


@dataclass(frozen=True)
class Job:
    path: Path
    instrument: str
    settings: Settings
    reading: Reading
    again: bool = False  # send rows that were sent before, too
    stop: threading.Event = field(default_factory=threading.Event)


@contextmanager
def _sending(job: Job, spool: Spool, *, reports: bool) -> Iterator[Link]:
    with closing(spool), closing(Link(job.settings.broker, job.instrument, spool, reports=reports)) as link:
        if job.again:
            spool.forget_files()
        yield link


def _store(spool: Spool, link: Link, batch: Batch) -> None:
    # Old rows that a power cut takes from the spool are read again from their file, so they need not wait for the disk.
    added = spool.add(batch.frames, (path_key(batch.path), batch.bookmark.model_dump_json()), sync=batch.is_fresh)
    link.send(added if batch.is_fresh else ())


def _must_exist(path: Path) -> None:
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"{path}: there is no such file or folder.")


def follow(job: Job) -> None:
    """Until `job.stop` is set."""
    spool = Spool(spool_path(job.settings.data_dir, job.instrument))
    with _sending(job, spool, reports=True) as link:
        log.info("Following %s as %s. Frames in the spool: %d.", job.path, job.instrument, spool.count)
        follower = Follower(job.path, job.reading, job.settings.bridge, spool)
        while not job.stop.is_set():
            link.check()
            is_busy = follower.step(
                lambda batch: _store(spool, link, batch), time.monotonic(), backlog=spool.count < AHEAD
            )
            link.problem = follower.problem(time.monotonic())
            if not is_busy:
                time.sleep(POLL_S)
        log.info("Stopped. Frames sent: %d. Left in the spool: %d.", link.outbox.stored, spool.count)


def backfill(job: Job, progress: Progress) -> int:
    """Return once the daemon has every row, with the number that this run sent."""
    _must_exist(job.path)
    try:
        spool = Spool(spool_path(job.settings.data_dir, job.instrument))
    except SpoolInUseError:
        spool = Spool(None)  # beside the live bridge. The files are the only memory that a backfill needs.
    with _sending(job, spool, reports=False) as link:
        follower = Follower(job.path, job.reading, job.settings.bridge, spool, once=True)
        shown = 0.0
        while True:
            link.check()
            now = time.monotonic()
            is_busy = follower.step(lambda batch: _store(spool, link, batch), now, backlog=spool.count < AHEAD)
            done = link.outbox.stored + link.outbox.refused
            if follower.is_idle and not spool.count:
                break
            if job.stop.is_set():
                raise StreamerError(f"stopped after {done:,} frames. The same command goes on from there.")
            if now - shown > 0.2:
                shown = now
                progress(done, round((done + spool.count) / max(follower.share_read, 1e-6)))
            if not is_busy:
                time.sleep(POLL_S)
    stored, refused = link.outbox.stored, link.outbox.refused
    progress(stored + refused, stored + refused)
    follower.finish(time.monotonic())
    if refused:
        raise StreamerError(f"the daemon refused {refused:,} of {stored + refused:,} frames.")
    return stored


def replay(job: Job, speed: float) -> int:
    """Send old rows at their own pace, as if measured now, and labelled as simulated. Gives their number."""
    _must_exist(job.path)
    spool = Spool(None)
    with _sending(job, spool, reports=True) as link:
        follower = Follower(job.path, job.reading, job.settings.bridge, spool, once=True)
        due_ms, previous_ms = float(now_ms()), None

        def pace(batch: Batch) -> None:
            nonlocal due_ms, previous_ms
            for frame in batch.frames:
                if previous_ms is not None:
                    longest = 1000 * max(LONGEST_PAUSE_S, 2 * frame.duration)
                    due_ms += max(min(frame.time_ms - previous_ms, longest) / speed, 1)
                previous_ms = frame.time_ms
                while not job.stop.is_set() and (left := (due_ms - now_ms()) / 1000) > 0:
                    time.sleep(min(left, 0.2))
                if job.stop.is_set():
                    return
                time_ms = int(due_ms - 1000 * frame.duration / speed)
                link.send(spool.add([replace(frame, time_ms=time_ms, flags=int(Quality.SIMULATED))]))

        while not job.stop.is_set():
            link.check()
            if not follower.step(pace, time.monotonic()):
                if follower.is_idle and not spool.count:
                    break
                time.sleep(POLL_S)
    if not job.stop.is_set():
        follower.finish(time.monotonic())
    return link.outbox.stored
