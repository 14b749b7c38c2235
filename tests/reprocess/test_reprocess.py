from itertools import chain
from pathlib import Path

import numpy as np
import pytest

from streamer.configuration import load_settings
from streamer.model.times import ALL_TIME, iso
from streamer.replay.store import Store
from streamer.simulator.air import Air
from streamer.simulator.flight import Flight
from streamer.simulator.instrument import Instrument
from streamer.simulator.standards import standard
from tests.support import docs
from tests.support.archives import HOUR, PLAIN, START, keyword, read_csv, read_icartt, seconds
from tests.support.journal import journal_frames, write_settings
from tests.support.servers import free_port

REPROCESS = "streamer reprocess --config streamer.toml --instrument ams1"
FIRST_SECOND = "--from 2026-02-03T17:00:00 --to 2026-02-03T17:00:01"
DAY = "--from 2026-02-03 --to 2026-02-04"
CSV_ONLY = '[archive]\nformats = ["csv"]\n'


def commands(block):
    return [line for line in block.replace("\\\n", " ").splitlines() if line.startswith("streamer ")]


def succeed(shell, line):
    finished = shell(line)
    assert not finished.code, finished.err
    return [Path(path) for path in finished.out.splitlines()]


def store():
    return Store(load_settings(Path("streamer.toml")))


@pytest.fixture
def points(tmp_path, influx):
    """Settings that name an empty database, and a function that reads it."""
    database = influx.new_database()
    write_settings(tmp_path, f'{CSV_ONLY}[influxdb]\nurl = "{influx.url}"\ndatabase = "{database}"\n', PLAIN)
    return lambda window="frame": influx.query(database, f"SELECT * FROM ams WHERE \"window\" = '{window}'")


def test_the_manuals_examples(tmp_path, shell):
    flight = Flight(duration=130, n_ions=100)
    config = write_settings(tmp_path, '[archive]\nformats = ["icartt"]', flight.calibration_toml)
    journal_frames(config, flight.frames())
    better = flight.calibration_toml.replace('"simulated"', '"post-campaign"').replace("nh4 = 4.2", "nh4 = 4.4")
    (tmp_path / "post-campaign.toml").write_text(better)
    (tmp_path / "nav.txt").write_text("IWG1,20260203T170000,10,20\nIWG1,20260203T170010,11,20\n")
    exports, changes = (
        commands(docs.blocks("docs/archives.md", "sh")[0]),
        commands(docs.blocks("docs/corrections.md", "sh")[-1]),
    )
    assert [path.name for line in exports for path in succeed(shell, line)] == [
        "AMS-ams1_NA_20260203_R0.csv",
        "AMS-ams1_NA_20260203_R0_60s.ict",
        "AMS-ams1_NA_20260203170000_R0.nc",
        "AMS-ams1_NA_20260203_R0.html",
    ]
    written = [succeed(shell, line) for line in changes]
    # The simulated frames bring their own positions, so the navigation file changes nothing.
    assert [[path.stem[-2:] for path in paths] for paths in written] == [
        ["R0", "R1"], ["R2"], ["R3"], ["R4"], ["R5"], [], [],
    ]  # fmt: skip
    notes = [keyword(read_icartt(written[4][0]), f"R{number}") for number in range(1, 6)]
    assert [note.split(" from ")[0] for note in notes] == [
        "Calibration post-campaign added.", "Calibration post-campaign withdrawn.",
        "Marked bad", "Marks removed", "Times",
    ]  # fmt: skip
    assert succeed(shell, exports[0])[0].name.endswith("_R5.csv")


def test_calibrating_and_reprocessing_recover_the_true_sulfates(tmp_path, shell):
    truth = {"so4_as": 2.0, "so4_os": 0.6, "so4_msa": 0.9}
    names = "ammonium_nitrate", "ammonium_sulfate", "organosulfate", "msa"
    runs = [
        Instrument(seed=n, start_ms=START - 3 * HOUR + 600_000 * n, n_ions=100).measure(standard(name, 20.0), 120)
        for n, name in enumerate(names)
    ]
    air = Instrument(seed=9, n_ions=100).measure(Air(aged=2.0, **truth), 600)
    journal_frames(write_settings(tmp_path, CSV_ONLY + "average = 600"), chain(*runs, air))

    def errors(path):
        (row,) = read_csv(path)
        return [abs(float(row[name]) - true) for name, true in truth.items()]

    before = succeed(shell, REPROCESS)[-1]
    succeed(shell, commands(docs.blocks("docs/calibration.md", "sh")[0])[0])
    after = succeed(shell, REPROCESS)[-1]
    assert (before.stem[-5:], after.stem[-5:]) == ("R0_L2", "R1_L2")
    assert min(errors(before)) > 0.3
    assert max(errors(after)) < 0.06
    assert "PLACEHOLDER" in before.read_text()
    assert "PLACEHOLDER" not in after.read_text()


def test_it_refills_influxdb_and_leaves_no_stale_value(tmp_path, shell, points):
    journal_frames(tmp_path / "streamer.toml", seconds(START, 3))
    succeed(shell, REPROCESS)
    assert [(point["time"] - START, point["so4"]) for point in points()] == [(0, 10), (1000, 10), (2000, 10)]

    succeed(shell, f"{REPROCESS} {FIRST_SECOND} --mark bad")
    assert [(point["so4"], point["n_frames"]) for point in points("10s")] == [(None, 0), (10, 1), (10, 2)]

    for shift, revisions in ((-30.5, 1), (-30.5, 0), (90, 1), (0, 1)):
        assert len(succeed(shell, f"{REPROCESS} {DAY} --shift {shift}")) == revisions
        for window in ("frame", "300s"):
            assert [(point["time"] - START) / 1000 - shift for point in points(window)] == [0, 1, 2]


def test_a_navigation_file_gives_positions(tmp_path, shell, points):
    journal_frames(tmp_path / "streamer.toml", seconds(START, 2))
    (tmp_path / "nav.txt").write_text("IWG1,20260203T170000,10,20\nIWG1,20260203T170010,11,20\n")
    _, revised = succeed(shell, f"{REPROCESS} --navigation nav.txt")
    assert [row["lat"] for row in read_csv(revised)] == ["10.05", "10.15"]
    np.testing.assert_allclose([point["lat"] for point in points()], [10.05, 10.15])


def test_a_plume_marked_bad_is_withdrawn_in_silence(tmp_path, shell):
    flight = Flight(duration=560, n_ions=100)
    journal_frames(write_settings(tmp_path, "[archive]\nenabled = false", flight.calibration_toml), flight.frames())

    def plumes():
        with store() as found:
            alerts = found.logbook.alerts("ams1", ALL_TIME)
        return [(alert.late, alert.withdrawn) for alert in alerts if alert.kind == "acid_plume"]

    assert succeed(shell, REPROCESS) == []
    assert plumes() == [(True, False)]
    succeed(shell, f"{REPROCESS} --from {iso(START + 390_000)} --to {iso(START + 480_000)} --mark bad")
    assert plumes() == [(True, True)]


def test_a_dead_influxdb_does_not_hold_back_the_revision(tmp_path, shell):
    config = write_settings(tmp_path, f'{CSV_ONLY}[influxdb]\nurl = "http://127.0.0.1:{free_port()}"', PLAIN)
    journal_frames(config, seconds(START, 2))
    finished = shell(f"{REPROCESS} {FIRST_SECOND} --mark cloud")
    assert finished.code == 1
    assert "run the same command again" in finished.err
    assert [row["state"] for row in read_csv(Path(finished.out.splitlines()[-1]))] == ["cloud", "ambient"]


def test_a_calibration_that_serves_no_frame_is_pointed_out(tmp_path, shell):
    journal_frames(write_settings(tmp_path, CSV_ONLY, "valid_from = 2026-02-02T00:00:00Z" + PLAIN), seconds(START, 2))
    (tmp_path / "older.toml").write_text("valid_from = 2026-02-01T00:00:00Z")
    finished = shell(f"{REPROCESS} --calibration older.toml")
    assert "older.toml: no frame in the range uses it" in finished.err
    assert "_R1" not in finished.out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--mark bad", "needs both --from and --to"),
        ("--from 2026-02-03 --shift 2", "needs both --from and --to"),
        (f"{DAY} --shift 2 --mark bad", "separate commands"),
        (f"{DAY} --shift nan", "--shift"),
        (f"{DAY} --shift 1e300", "between 1970 and 2100"),
        ("--from 2026-03-01", "These ranges have data"),
        (f"{DAY} --mark bad --withdraw plian", "These are: plain"),
        (f"{DAY} --mark bad --calibration absent.toml", "absent.toml: can't be read"),
        ("--calibration edited.toml", "Give it an 'id' of its own"),
        ("--calibration other.toml", "is for ams2, not ams1"),
        ("--calibration empty.toml", "is empty"),
        (f"{DAY} --mark bad --navigation other.toml", "not a navigation file"),
        ("--navigation nav.txt", "ams1 has no frames then"),
    ],
)
def test_bad_input_changes_nothing(tmp_path, shell, options, cause):
    journal_frames(write_settings(tmp_path, CSV_ONLY, PLAIN), seconds(START, 2))
    files = {"edited.toml": "flow = 2.0" + PLAIN, "other.toml": "instrument = 'ams2'", "empty.toml": "# to do"}
    for name, text in (files | {"nav.txt": "IWG1,20250101T000000,10,20\n"}).items():
        (tmp_path / name).write_text(text)
    finished = shell(f"{REPROCESS} {options}")
    assert finished.code == 2
    assert cause in finished.err
    with store() as found:
        assert len(found.amendments.entries) == 1
