"""The ways to run the bridge: following, backfilling, sending a refit, and replaying for a rehearsal."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from streamer.bridge.export import FrameBatch
from streamer.bridge.follower import ExportFollower, path_key
from streamer.bridge.outbox import Collisions
from streamer.bridge.refit import describe_refit
from streamer.bridge.senders import RefitSenders, Senders
from streamer.bridge.spool import Spool, SpoolInUseError, rename_damaged, spool_path
from streamer.model.errors import InputError, StreamerError
from streamer.model.quality import Quality
from streamer.model.settings import Settings
from streamer.model.settings.reading import Reading
from streamer.model.times import now_ms

log = logging.getLogger("streamer.bridge")

POLL_S = 0.05
MAX_SPOOLED_BACKLOG = 10_000  # frames in the spool, beyond which old rows wait in their files. New rows never do.
LONGEST_PAUSE_S = 10.0
_WARNING_PAUSE_S = 60.0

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
def _sending(run: BridgeRun, data_dir: Path | None, spool: Spool, *, publishes_status: bool) -> Iterator[Senders]:
    broker = run.settings.broker
    with closing(Senders(broker, run.instrument, data_dir, spool, publishes_status=publishes_status)) as senders:
        if run.again:
            senders.forget_files()
        yield senders


def _store(senders: Senders, batch: FrameBatch) -> None:
    senders.add(batch.frames, (path_key(batch.path), batch.bookmark.model_dump_json()), is_fresh=batch.is_fresh)


def _must_exist(path: Path) -> None:
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"{path}: there is no such file or folder.")


def follow(run: BridgeRun) -> None:
    """Send rows as they are written, until `run.stop` is set. A spool that turns out damaged is begun anew."""
    while damaged := _follow_until_damage(run):
        for path in filter(Path.exists, damaged):
            log.warning("%s: is damaged, and is kept as %s. The files are sent again.", path, rename_damaged(path).name)
        run = replace(run, again=True)


def _follow_until_damage(run: BridgeRun) -> list[Path]:
    spool = Spool(spool_path(run.settings.data_dir, run.instrument))
    with _sending(run, run.settings.data_dir, spool, publishes_status=True) as senders:
        log.info("Following %s as %s. Frames in the spool: %d.", run.path, run.instrument, senders.spooled)
        follower = ExportFollower(run.path, run.reading, run.settings.bridge, spool)
        warned_of, warned_at = Collisions(), -math.inf
        while not run.stop.is_set():
            senders.check_alive()
            if damaged := senders.damaged:
                return damaged
            if (collisions := senders.collisions) != warned_of and time.monotonic() - warned_at > _WARNING_PAUSE_S:
                collisions.since(warned_of).warn()
                warned_of, warned_at = collisions, time.monotonic()
            is_busy = follower.step(
                lambda batch: _store(senders, batch), time.monotonic(), backlog=senders.spooled < MAX_SPOOLED_BACKLOG
            )
            senders.report(follower.problem(time.monotonic()))
            if not is_busy:
                time.sleep(POLL_S)
        log.info("Stopped. Frames sent: %d. Left in the spool: %d.", senders.stored, senders.spooled)
    return []


class Sent(NamedTuple):
    """The frames that one run has sent, and how many of those give no result."""

    frames: int
    unused: int


def backfill(run: BridgeRun, progress: Progress) -> Sent:
    """Send every row, and wait until the daemon has them all."""
    _must_exist(run.path)
    data_dir: Path | None = run.settings.data_dir
    try:
        spool = Spool(spool_path(run.settings.data_dir, run.instrument))
    except SpoolInUseError:
        data_dir, spool = None, Spool(None)  # beside the live bridge. The files are all the memory that it needs.
    with _sending(run, data_dir, spool, publishes_status=False) as senders:
        if not (follower := _send_every_row(run, senders, spool, progress)):
            done = senders.stored + senders.refused
            raise StreamerError(f"stopped after {done:,} frames. The same command goes on from there.")
    stored, refused = senders.stored, senders.refused
    senders.collisions.warn()
    follower.finish(time.monotonic())
    if refused:
        raise StreamerError(f"the daemon refused {refused:,} of {stored + refused:,} frames.")
    return Sent(stored, senders.collisions.unused)


def refit(run: BridgeRun, progress: Progress) -> list[str]:
    """Send every row as one refit, and have the daemon use it. Returns what was done, in sentences."""
    _must_exist(run.path)
    with closing(RefitSenders(run.settings.broker, run.instrument)) as senders:
        if not (follower := _send_every_row(run, senders, senders.spool, progress)):
            raise StreamerError("stopped before the refit was whole, so nothing has changed. Run it again.")
        try:
            follower.finish(time.monotonic())
        except StreamerError as error:
            raise type(error)(f"{error}\nA refit must be whole, so nothing has changed.") from None
        replies = senders.commit(run.path.resolve().name, run.stop.is_set)
    return [describe_refit(name, reply) for name, reply in replies.items()]


def _send_every_row(run: BridgeRun, senders: Senders, spool: Spool, progress: Progress) -> ExportFollower | None:
    """Return the follower, which knows what could not be read, once the daemon has all. None if it was stopped."""
    follower = ExportFollower(run.path, run.reading, run.settings.bridge, spool, once=True)
    shown = 0.0
    while not run.stop.is_set():
        senders.check_alive()
        now = time.monotonic()
        is_busy = follower.step(
            lambda batch: _store(senders, batch), now, backlog=senders.spooled < MAX_SPOOLED_BACKLOG
        )
        done = senders.stored + senders.refused
        if follower.is_idle and not senders.spooled:
            progress(done, done)
            return follower
        if now - shown > 0.2:
            shown = now
            progress(done, round((done + senders.spooled) / max(follower.share_read, 1e-6)))
        if not is_busy:
            time.sleep(POLL_S)
    return None


def replay(run: BridgeRun, speed: float) -> int:
    """Send old rows at their own pace, as if measured now, and labelled as simulated. Returns their number."""
    _must_exist(run.path)
    spool = Spool(None)
    with _sending(run, None, spool, publishes_status=True) as senders:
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
                senders.add([replace(frame, time_ms=time_ms, flags=int(Quality.SIMULATED))])

        while not run.stop.is_set():
            senders.check_alive()
            if not follower.step(pace, time.monotonic()):
                if follower.is_idle and not senders.spooled:
                    break
                time.sleep(POLL_S)
    if not run.stop.is_set():
        follower.finish(time.monotonic())
    return senders.stored
