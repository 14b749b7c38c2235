"""The logbook's step from format 1 to the present one, and folders of a format that the program doesn't know."""

import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from streamer.model.times import DAY_MS
from tests.acceptance.observing import get, page_values
from tests.acceptance.operating import deliver, range_options
from tests.support.archives import START, seconds
from tests.support.daemon import Daemon
from tests.support.first_release import FirstRelease
from tests.support.servers import Process, streamer, wait_for

FORMAT_1 = Path(__file__).parent / "format-1"
LOGBOOK = "data/logbook.sqlite"
ARCHIVE = '[archive]\nformats = ["csv"]'


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "copy")


def select(path, sql):
    with closing(sqlite3.connect(path, timeout=30)) as database:
        return database.execute(sql).fetchall()


def version(path):
    ((number,),) = select(path, "PRAGMA user_version")
    return number


def tables(path):
    return {name: select(path, f"SELECT * FROM {name}") for name in ("entries", "alerts", "fixes", "state")}


def entries(path):
    return select(path, "SELECT number, entry FROM entries ORDER BY number")


def contents(folder):
    """Every file's bytes, but for the empty files that serve as locks."""
    files = (path for path in (folder / "data").rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in files if path.suffix != ".lock" or path.stat().st_size}


def assert_refused_untouched(daemon, command, path):
    """Run a command on a daemon's folder, in which one file has a format that is too new for it."""
    before, number = contents(daemon.folder), version(path)
    program = Process(daemon.folder, command).start(wait=False)
    try:
        wait_for(lambda: program.process.poll() is not None or daemon.ready())
    finally:
        code = program.kill()
    assert code == 2, program.log
    assert f"{path.name}: has format {number}" in program.log
    assert contents(daemon.folder) == before


def test_the_first_start_records_the_settings_and_raises_the_logbooks_format_alone(folder, mosquitto, influx):
    before = entries(folder / LOGBOOK)
    with Daemon(folder, mosquitto, influx, tables=ARCHIVE) as daemon:
        assert version(folder / LOGBOOK) == 3
        upgraded = entries(folder / LOGBOOK)
        assert len(upgraded) > len(before)
        assert upgraded[: len(before)] == before
        deliver(daemon, seconds(START + DAY_MS, 2), shift_ms=500)
        assert daemon.stop() == 0
        assert daemon.start().stop() == 0
    assert entries(folder / LOGBOOK) == upgraded
    assert [version(path) for path in sorted(folder.glob("data/journal/*.sqlite"))] == [1, 2]


def test_export_and_backup_leave_the_format_at_1(folder, tmp_path):
    before, config = tables(folder / LOGBOOK), ("--config", folder / "streamer.toml")
    for command in (
        ("export", *config, "--instrument", "ams1", "--format", "csv", "--out", tmp_path / "exported"),
        ("backup", *config, "--out", tmp_path / "backup"),
    ):
        done = streamer(*command)
        assert done.returncode == 0, done.stderr
    for logbook in (folder / LOGBOOK, tmp_path / "backup" / "logbook.sqlite"):
        assert (version(logbook), tables(logbook)) == (1, before)


def test_an_upgrade_that_is_killed_loses_nothing_and_completes_at_the_next_start(folder, tmp_path, mosquitto):
    logbook, daemon = folder / LOGBOOK, Daemon(folder, mosquitto, tables=ARCHIVE)
    before, earlier_entries, rollback = tables(logbook), entries(logbook), folder / f"{LOGBOOK}-journal"
    with closing(sqlite3.connect(logbook, isolation_level=None)) as reader:
        # While this read lasts, the daemon can begin its transaction but not commit it.
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM entries").fetchall()
        daemon.start(wait=False)
        try:
            wait_for(lambda: rollback.exists() or daemon.process.poll() is not None)
        finally:
            daemon.kill()
    assert rollback.exists(), daemon.log

    # In a copy, so that the rollback is left to the daemon.
    as_left = shutil.copytree(folder, tmp_path / "as-left") / LOGBOOK
    assert (version(as_left), tables(as_left)) == (1, before)

    with daemon:
        assert version(logbook) == 3
        events, sulfate = get(daemon, "/api/events"), page_values(daemon, "so4", START, START + 600_000)
        assert daemon.stop() == 0
    assert select(logbook, "PRAGMA integrity_check") == [("ok",)]
    assert len(entries(logbook)) > len(earlier_entries)
    assert entries(logbook)[: len(earlier_entries)] == earlier_entries
    assert tables(logbook)["fixes"] == before["fixes"]
    assert [note["text"] for note in events["notes"]] == ["Over the stack, 1 µm inlet"]
    assert [alert["acknowledged"] for alert in events["alerts"] if alert["kind"] == "acid_plume"] == [True]
    assert list(sulfate.values()) == pytest.approx(pd.read_csv(folder / "results.csv")["so4"].tolist(), rel=1e-6)


@pytest.mark.parametrize("command", ["run", "reprocess"])
@pytest.mark.parametrize("newer", ["logbook", "oldest journal file", "newest journal file"])
def test_a_folder_with_a_file_of_a_newer_format_is_refused_untouched(folder, mosquitto, newer, command):
    (newest,) = folder.glob("data/journal/*.sqlite")
    oldest = Path(shutil.copy(newest, newest.with_name("20260203T170000Z.sqlite")))
    path = {"logbook": folder / LOGBOOK, "oldest journal file": oldest, "newest journal file": newest}[newer]
    select(path, "PRAGMA user_version = 99")
    (folder / "calibrations" / "new.toml").write_text('id = "not yet recorded"\nflow = 1.4')
    daemon = Daemon(folder, mosquitto, tables=ARCHIVE)
    marking = "--instrument", "ams1", *range_options(START, START + 60_000), "--mark", "bad"
    line = [sys.executable, "-m", "streamer", command, "--config", daemon.config]
    assert_refused_untouched(daemon, [*line, *(marking if command == "reprocess" else ())], path)


def test_the_first_release_refuses_an_upgraded_folder_untouched(folder, tmp_path, mosquitto):
    release = FirstRelease(tmp_path)
    with Daemon(folder, mosquitto, tables=ARCHIVE) as daemon:
        assert daemon.stop() == 0
    assert version(folder / LOGBOOK) == 3
    for command in (("run",), ("reprocess", "--instrument", "ams1")):
        assert_refused_untouched(daemon, release.command(*command, "--config", daemon.config), folder / LOGBOOK)
    release.assert_it_ran()
