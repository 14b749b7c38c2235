"""A `reprocess` that ends at the worst moment is finished by a running daemon, or by the next one."""

import asyncio
import os
from contextlib import suppress

import pytest

from streamer.model.times import DAY_MS, iso
from streamer.outputs.archive import scheduler
from streamer.replay.store import Store
from tests.support.archives import PLAIN, START, read_csv, seconds
from tests.support.daemon import Daemon
from tests.support.journal import journal_frames, write_settings
from tests.support.waiting import until

REPROCESS = "streamer reprocess --config streamer.toml --instrument ams1"
FIRST_DAY = f"--from {iso(START)} --to {iso(START + 60_000)}"
OTHER_DAY = f"--from {iso(START + 5 * DAY_MS)} --to {iso(START + 6 * DAY_MS)}"
DOUBLED = PLAIN.replace('"plain"', '"doubled"').replace("so4 = 1.0", "so4 = 0.5")


class KilledError(BaseException):
    """Stands for a kill: nothing catches it."""


def interrupted(shell, monkeypatch, command, at):
    def die(*_):
        raise KilledError

    with monkeypatch.context() as patch, pytest.raises(KilledError):
        patch.setattr(at, die)
        shell(command)


@pytest.mark.parametrize("at", ["streamer.reprocess.changes.apply_settings", "streamer.reprocess.procedure.Replayer"])
def test_the_next_reprocess_of_another_range_does_all_that_the_entries_affect(tmp_path, influx, shell, monkeypatch, at):
    daemon = Daemon(tmp_path, influx=influx, calibration=PLAIN)
    journal_frames(daemon.config, [frame for day in (0, 2, 5) for frame in seconds(START + day * DAY_MS, 2)])
    assert shell(REPROCESS).code == 0
    (tmp_path / "doubled.toml").write_text(DOUBLED)
    interrupted(shell, monkeypatch, f"{REPROCESS} {FIRST_DAY} --calibration doubled.toml", at)
    assert [point["so4"] for point in daemon.points()] == [10] * 6
    assert shell(f"{REPROCESS} {OTHER_DAY}").code == 0
    assert [point["so4"] for point in daemon.points()] == [20] * 6


async def test_a_resting_daemon_writes_the_revision(tmp_path, shell, monkeypatch):
    at = "streamer.outputs.archive.instrument_archive.write_files"
    for name, value in {
        "START_DELAY_S": 0,
        "POLL_S": 0.05,
        "_REST_PER_SECOND_OF_WORK": 1e6,
        "LONGEST_REST_S": 1e6,
    }.items():
        monkeypatch.setattr(scheduler, name, value)
    monkeypatch.setattr(os, "setpriority", lambda *_: None)  # at low priority a child could starve on a loaded machine
    settings = journal_frames(write_settings(tmp_path, "[archive]\nformats = ['csv']", PLAIN), seconds(START, 2))
    folder = settings.data_dir / "archive" / "ams1"
    (tmp_path / "doubled.toml").write_text(DOUBLED)
    with Store(settings) as store:
        task = asyncio.create_task(scheduler.ArchiveScheduler(store, lambda: START + DAY_MS).run())
        try:
            await until(lambda: list(folder.glob("*_R0.csv")))
            await asyncio.to_thread(interrupted, shell, monkeypatch, f"{REPROCESS} --calibration doubled.toml", at)
            (revision,) = await until(lambda: list(folder.glob("*_R1.csv")))
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task
    assert [float(row["so4"]) for row in read_csv(revision)] == [20, 20]
