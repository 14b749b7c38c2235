import resource
import sqlite3
from contextlib import closing

import pytest

from streamer.model.times import DAY_MS
from tests.support.archives import HOUR, PLAIN, START, read_csv, seconds, sulfate
from tests.support.journal import journal_frames, write_settings
from tests.support.running import run_command
from tests.support.servers import streamer


@pytest.fixture
def export(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    journal_frames(write_settings(tmp_path, calibration=PLAIN), [*seconds(START, 3), *seconds(START + 3 * HOUR, 2)])
    usual = "export", "--config", "streamer.toml", "--instrument", "ams1", "--out", "out", "--format", "csv"
    return lambda *options: run_command(capsys, *usual, *options)


def test_from_is_inclusive_and_to_exclusive(export, tmp_path):
    outcome = export("--from", "2026-02-03T17:00:01Z", "--to", "2026-02-03T15:00:01-05:00")
    assert outcome.out == "out/AMS-ams1_NA_20260203170001_R0.csv\n"
    assert [row["time"][11:] for row in read_csv(tmp_path / outcome.out.strip())] == [
        "17:00:01Z",
        "17:00:02Z",
        "20:00:00Z",
    ]


def test_icartt_is_one_file_for_each_flight(export, tmp_path):
    journal_frames(tmp_path / "streamer.toml", [sulfate(5 * DAY_MS)])
    names = ["19700106_R0_0p5s", "20260203_R0_0p5s", "20260203_R0_L2_0p5s"]
    assert export("--format", "icartt", "--average", 0.5).out.split() == [f"out/AMS-ams1_NA_{n}.ict" for n in names]


def test_an_empty_range_names_those_that_have_data(export, tmp_path):
    outcome = export("--from", "2026-02-04")
    assert (outcome.code, outcome.out) == (2, "")
    assert outcome.err.splitlines() == [
        "error: ams1 has no frames from 2026-02-04T00:00:00Z. These ranges have data:",
        "  2026-02-03T17:00:00Z to 2026-02-03T17:00:03Z",
        "  2026-02-03T20:00:00Z to 2026-02-03T20:00:02Z",
    ]
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--instrument", "../x"), "no frames of '../x'. It has: ams1."),
        (("--from", "yesterday"), "--from: 'yesterday' is not a time"),
        (("--from", "2026-02-04", "--to", "2026-02-03"), "must be after --from"),
        (("--average", "nan"), "--average"),
        (("--average", "0.0015"), "whole number of milliseconds"),
        (("--ions",), "needs --format netcdf"),
        (("--format", "report", "--average", "5"), "leave out --average"),
        (("--out", "streamer.toml"), "is a file"),
        (("--out", "data/archive/ams1"), "holds the automatic archives"),
    ],
)
def test_bad_usage(export, options, cause):
    outcome = export(*options)
    assert outcome.code == 2
    assert cause in outcome.err


def test_new_calibrations_are_taken_and_bad_ones_reported(export, tmp_path):
    newer = "valid_from = 2026-02-03T18:00:00Z" + PLAIN.replace("plain", "newer").replace("so4 = 1.0", "so4 = 2.0")
    (tmp_path / "calibrations" / "newer.toml").write_text(newer)
    (tmp_path / "calibrations" / "typo.toml").write_text("flwo = 1.4")
    outcome = export()
    rows = read_csv(tmp_path / outcome.out.strip())
    assert [(row["calibration"], row["so4"]) for row in rows] == [("plain", "10")] * 3 + [("newer", "5")] * 2
    assert "typo.toml: 'flwo' is not a known key" in outcome.err


def test_damage_is_warned_of_and_stated_in_the_file(export, tmp_path):
    (segment,) = (tmp_path / "data" / "journal").iterdir()
    with closing(sqlite3.connect(segment)) as database, database:
        database.execute("UPDATE messages SET payload = x'00' WHERE number IN (2, 4, 5)")
    outcome = export("--format", "icartt")
    assert f"{segment}: is damaged" in outcome.err
    assert "DAMAGED JOURNAL" in (tmp_path / outcome.out.strip()).read_text()
    outcome = export("--from", "2026-02-03T18:00")
    assert outcome.code == 1
    assert "None of the frames in this range can be read" in outcome.err


@pytest.mark.parametrize("form", ["csv", "netcdf"])
def test_a_full_disk_leaves_the_previous_file_whole(export, tmp_path, form):
    """The system refuses to let any file grow beyond a size that the rows' spool just fits in."""
    options = "--format", form, "--to", "2026-02-03T17:00:01"
    path = tmp_path / export(*options).out.strip()
    before = path.read_bytes()
    command = "export", "--config", "streamer.toml", "--instrument", "ams1", "--out", "out", *options
    done = streamer(*command, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (900, 900)))
    assert done.returncode == 1
    assert done.stderr.startswith(f"error: out/{path.name}: can't be written")
    assert "Traceback" not in done.stderr
    assert {each: each.read_bytes() for each in path.parent.iterdir()} == {path: before}
