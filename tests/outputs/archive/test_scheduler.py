import asyncio
import os
import subprocess
import sys
from contextlib import asynccontextmanager, suppress

import psutil
import pytest

from streamer.outputs.archive import scheduler
from streamer.outputs.archive.job import archive_lock
from streamer.replay.store import Store
from tests.support.archives import HOUR, START, column, read_icartt, seconds
from tests.support.journal import journal_frames
from tests.support.servers import wait_for


class Rig:
    """A scheduler that never rests, with a clock that the test sets, and a flight of two frames."""

    def __init__(self, config, now_ms):
        config.write_text('[archive]\nformats = ["icartt"]')
        self.config, self.now_ms, self.settings = config, now_ms, journal_frames(config, seconds(START, 2))
        self.file = self.settings.data_dir / "archive" / "ams1" / "AMS-ams1_NA_20260203_R0.ict"

    @asynccontextmanager
    async def running(self):
        with Store(self.settings) as store:
            self.scheduler = scheduler.ArchiveScheduler(store, lambda: self.now_ms)
            task = asyncio.create_task(self.scheduler.run())
            try:
                yield
            finally:
                task.cancel()
                with suppress(asyncio.CancelledError):
                    await task
            await self.scheduler.finish()

    def state(self):
        if not self.file.exists():
            return None
        dataset = read_icartt(self.file)
        return len(column(dataset, "Time_Start")), "open" if "IN PROGRESS" in str(dataset.specialComments) else "done"


@pytest.fixture(autouse=True)
def children(monkeypatch):
    """The processes that have been started, in order."""
    for name in ("START_DELAY_S", "POLL_S", "RETRY_S", "LONGEST_REST_S"):
        monkeypatch.setattr(scheduler, name, 0.05)
    started = []

    class RecordedPopen(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            started.append(self)

    monkeypatch.setattr(subprocess, "Popen", RecordedPopen)
    monkeypatch.setattr(os, "setpriority", lambda *_: None)  # at low priority a child could starve on a loaded machine
    return started


async def until(condition):
    await asyncio.to_thread(wait_for, condition)


async def test_it_follows_a_flight_by_its_clock_and_then_rests(config, children):
    rig = Rig(config, START + 500)

    async with rig.running():
        await until(lambda: rig.state() == (2, "open"))
        journal_frames(config, seconds(START + 2000, 1))
        rig.now_ms = START + 301_000
        await until(lambda: rig.state() == (3, "open"))
        rig.now_ms = START + 2 * HOUR
        await until(lambda: rig.state() == (3, "done") and children[-1].returncode is not None)
        rig.now_ms += HOUR
        await asyncio.sleep(0.3)
    assert len(children) == 3


async def test_it_completes_at_a_start_and_at_a_stop_and_reports_failure(config):
    rig = Rig(config, START + 60_000)
    (rig.settings.data_dir / "archive").write_text("in the way")

    async with rig.running():
        await until(lambda: rig.scheduler.status().problem)
        assert "ams1: can't be written" in rig.scheduler.status().problem
        assert rig.scheduler.status().backlog == 2
        (rig.settings.data_dir / "archive").unlink()
        await until(lambda: not rig.scheduler.status().problem)
        assert rig.state() == (2, "done")
        journal_frames(config, seconds(START + 61_000, 1))
    assert rig.state() == (3, "done")


async def test_a_held_lock_blocks_neither_the_loop_nor_the_stop(config, children, monkeypatch):
    monkeypatch.setattr(scheduler, "FINISH_S", 0.2)
    rig = Rig(config, START)

    with archive_lock(rig.settings):
        async with rig.running():
            await until(lambda: children)
    assert [child.wait(60) != 0 for child in children] == [True, True]
    assert rig.state() is None


def test_the_child_dies_with_the_daemon_which_loads_nothing_heavy(config):
    rig = Rig(config, START)
    script = """
import asyncio, pathlib, sys
from streamer.configuration import load_settings
import streamer.daemon.service
from streamer.outputs.archive import scheduler
from streamer.replay.store import Store
assert not {"pandas", "plotly", "netCDF4"} & sys.modules.keys()
settings = load_settings(pathlib.Path(sys.argv[1]))
asyncio.run(scheduler.ArchiveScheduler(Store(settings), lambda: 0).finish())
"""

    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    with archive_lock(rig.settings), subprocess.Popen([sys.executable, "-c", script, config]) as daemon:
        try:
            wait_for(lambda: psutil.Process(daemon.pid).children() or daemon.poll())
            (child,) = psutil.Process(daemon.pid).children()
            wait_for(lambda: child.num_threads() > 1)
        finally:
            daemon.kill()
        wait_for(lambda: is_gone(child))
