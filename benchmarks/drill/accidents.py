"""Faults that delete a file or cut it short, while its program runs or is stopped."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from random import Random

from benchmarks.drill.faults import hold
from benchmarks.drill.history import Harm
from benchmarks.drill.journal_files import frames_in, journal_files, times_in, with_log
from benchmarks.drill.rig import Rig
from tests.support.servers import Process, wait_for

_UNNOTICED_ROWS = 200  # what a daemon may write to a harmed file before it notices: ten seconds' worth or more


@contextmanager
def _running_or_stopped(program: Process, rng: Random) -> Iterator[str]:
    if rng.random() < 0.5:
        yield "running"
        hold(rng)
    else:
        program.stop(rng.choice((signal.SIGKILL, signal.SIGTERM)))
        yield "stopped"
        program.start(wait=False)


def _delete_or_truncate(rig: Rig, path: Path, rng: Random) -> str:
    """Harm an SQLite file alone, or with its write-ahead log."""
    kind, share = rng.choice(("deleted", "truncated")), rng.choice((0, rng.random(), rng.random()))
    for part in with_log(path)[: rng.choice((1, 2))]:
        with suppress(FileNotFoundError):
            size = part.stat().st_size
            if kind == "deleted":
                part.unlink()
            else:
                os.truncate(part, int(share * size))
            rig.history.log(f"  {part.name} of {size:,} bytes {kind}" + f" to {share:.0%}" * (kind == "truncated"))
    return kind


def _note(rig: Rig, path: Path, times: set[int], *, holds_refit: bool) -> None:
    rig.history.harms.append(Harm(path.name, rig.exports.newest_ms, times))
    if holds_refit and rig.history.refit == "stored":
        rig.history.refit = "harmed"


def wait_for_daemon(rig: Rig) -> None:
    wait_for(lambda: rig.status() or rig.daemon.process.poll() is not None, what="the daemon to start")


def harm_spool(rig: Rig, rng: Random) -> str | None:
    if not rig.spool.exists():
        return None
    with _running_or_stopped(rig.bridge, rng) as state:
        return f"{_delete_or_truncate(rig, rig.spool, rng)}, {state}"


def harm_logbook(rig: Rig, rng: Random) -> str | None:
    wait_for_daemon(rig)
    if not (path := rig.data / "logbook.sqlite").exists():
        return None
    with _running_or_stopped(rig.daemon, rng) as state:
        _note(rig, path, set(), holds_refit=True)
        return f"{_delete_or_truncate(rig, path, rng)}, {state}"


def harm_journal(rig: Rig, rng: Random, *, is_open: bool) -> str | None:
    """Harm the newest file, or an older one that holds frames."""
    wait_for_daemon(rig)
    with _running_or_stopped(rig.daemon, rng) as state:
        files = journal_files(rig.data)
        choice = files[-1:] if is_open else rng.sample(files[:-1], len(files[:-1]))
        for path in choice:
            if (frames := frames_in([path])) or is_open:
                times = {frame.time_ms for frame in frames}
                if is_open and state == "running":
                    coming = rig.plan.frames[: rig.exports.written + _UNNOTICED_ROWS]
                    times |= {frame.time_ms for frame in coming} - times_in(files[:-1])
                _note(rig, path, times, holds_refit=any(frame.is_refit for frame in frames))
                return f"{_delete_or_truncate(rig, path, rng)}, {state}"
    return None


def leave_only_the_backup(rig: Rig) -> None:
    """Delete a journal file with frames whose exports are gone, unless the backup is their only copy already."""
    files = journal_files(rig.data)
    if rig.exports.removed <= times_in(files):
        for path in files:
            frames = frames_in([path])
            if (times := {frame.time_ms for frame in frames}) & rig.exports.removed:
                _note(rig, path, times, holds_refit=any(frame.is_refit for frame in frames))
                rig.history.log(f"{path.name} deleted, to leave frames only in the backup")
                for part in with_log(path):
                    part.unlink(missing_ok=True)
                if not rig.exports.removed <= times_in(journal_files(rig.data)):
                    return
