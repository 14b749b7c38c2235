"""Faults of programs, links, clocks, the disk and the database. None of them may need the operator.

Each takes the rig and its own random numbers, and gives the name of what it did, or None if it found no chance.
"""

import signal
import time
from collections.abc import Callable
from contextlib import suppress
from random import Random

from benchmarks.drill.disk import writes_refused
from benchmarks.drill.rig import Rig
from streamer.model.times import iso
from tests.support.servers import Process, wait_for

_JUMPS_S = (5, 30, 180, 3600, 5 * 3600, 86_400, 30 * 86_400, 365 * 86_400)


def hold(rng: Random, least: float = 0.0) -> None:
    """Let a fault last. One in ten lasts beyond every time-out."""
    time.sleep(least + rng.uniform(0, 8 if rng.random() < 0.1 else 2))


def disturb_program(name: str, rig: Rig, rng: Random) -> str:
    program, kind = rig.programs[name], rng.choice(("killed", "killed", "frozen", "restarted"))
    if kind == "frozen":
        program.process.send_signal(signal.SIGSTOP)
        hold(rng)
        program.process.send_signal(signal.SIGCONT)
        return kind
    program.stop(signal.SIGKILL if kind == "killed" else signal.SIGTERM)
    if kind == "killed":
        hold(rng)
    program.start(wait=False)
    return kind


def cut_link(name: str, rig: Rig, rng: Random) -> str:
    rig.links[name].cut()
    hold(rng)
    rig.links[name].mend()
    return "link cut"


def jump_clock(name: str, rig: Rig, rng: Random) -> str:
    """Set a clock wrong, and later right again."""
    seconds, from_ms = rng.choice(_JUMPS_S) * rng.choice((1, -1)), rig.exports.newest_ms
    rig.history.log(f"  the {name}'s clock is off by {seconds:+,} s")
    rig.clocks[name].set_wrong_by(seconds)
    hold(rng, least=1)
    rig.clocks[name].set_wrong_by(0)
    if name == "daemon" and abs(seconds) > 60:
        rig.history.wrong_clock.append((from_ms, rig.exports.newest_ms))
    return "clock set forward" if seconds > 0 else "clock set back"


def fill_disk(rig: Rig, rng: Random) -> str:
    with writes_refused(rig.daemon.process.pid) if rig.disk.refusal else rig.disk.filled():
        hold(rng, least=1)
    return "file size limited" if rig.disk.refusal else "disk filled"


def drop_database(rig: Rig, _: Random) -> str:
    wait_for(rig.influx.ready)
    rig.daemon.query("DROP DATABASE ams")
    return "database dropped"


def _kill_at_work(command: Process, has_begun: Callable[[], bool], delay: float) -> str | None:
    with command:
        deadline = time.monotonic() + 60
        while command.process.poll() is None and not has_begun() and time.monotonic() < deadline:
            time.sleep(0.002)
        time.sleep(delay)
        return "killed" if command.kill() == -signal.SIGKILL else None


def interrupt_reprocess(rig: Rig, rng: Random) -> str | None:
    """Kill it once it has deleted points."""
    start_ms = rng.randint(rig.plan.start_ms, max(rig.exports.newest_ms - 600_000, rig.plan.start_ms))
    end_ms, most = start_ms + 600_000, 0

    def has_deleted() -> bool:
        nonlocal most
        time.sleep(0.03)
        counts = rig.daemon.query(f"SELECT count(quality) FROM ams WHERE time >= {start_ms}ms AND time < {end_ms}ms")
        count = counts[0]["count"] if counts else 0
        most = max(most, count)
        return count < most

    wait_for(rig.influx.ready)
    rig.history.log(f"  reprocess from {iso(start_ms)} to {iso(end_ms)}")
    command = rig.on_server("reprocess", "--instrument", "ams1", "--from", iso(start_ms), "--to", iso(end_ms))
    return _kill_at_work(command, has_deleted, rng.choice((0, rng.uniform(0, 0.3))))


def interrupt_backup(rig: Rig, rng: Random) -> str | None:
    """Kill it once it has begun to write."""

    def files() -> dict | None:
        with suppress(FileNotFoundError):
            return {path: path.stat().st_mtime_ns for path in rig.backup.rglob("*") if path.is_file()}
        return None

    before = files()
    return _kill_at_work(rig.on_server("backup", "--out", rig.backup), lambda: files() != before, rng.uniform(0, 0.02))
