"""A file of V and W runs in turn, where W has a twentieth of the signal: through each command that reads it."""

import sqlite3
import sys
from contextlib import closing

import pytest

import streamer
from streamer.inputs.tables import read_frames
from streamer.model.calibration import load_calibration
from streamer.model.errors import InputError
from streamer.model.quality import Quality
from streamer.model.settings.reading import Reading
from streamer.model.times import iso
from tests.support.daemon import Daemon
from tests.support.journal import write_settings
from tests.support.running import run_command
from tests.support.servers import Process, wait_for

T0 = 1_771_002_000
HEADER = "time,mode,airbeam,NO (Hz),NO2 (Hz)\n"
MODES = '[reading.columns]\nmode = "mode"\n'
SHARES = {"V": 1, "W": 0.05}
# 1,359.8 Hz are 1 µg/m³ nitrate-equivalent at an IE of 1e-7. N+ adds 4%, and nitrate's RIE is 1.1.
NITRATE = pytest.approx(2 * 1.04 / 1.1, rel=1e-3)


def rows(seconds):
    modes = [(second, "VW"[second // 20 % 2]) for second in seconds]
    return "".join(f"{T0 + at},{mode},{2e5 * SHARES[mode]}{f',{1359.8 * SHARES[mode]}' * 2}\n" for at, mode in modes)


def calibrate_both(folder):
    (folder / "calibrations").mkdir(parents=True, exist_ok=True)
    for mode, share in SHARES.items():
        keys = f"ionization_efficiency = {1e-7 * share}\nairbeam = {2e5 * share}\nflow = 1.4\ncollection_efficiency = 1"
        (folder / "calibrations" / f"{mode}.toml").write_text(f'id = "{mode}"\ninstrument = "ams1-{mode}"\n{keys}')


@pytest.fixture
def path(tmp_path):
    (tmp_path / "fits.csv").write_text(HEADER + rows(range(80)))
    return tmp_path / "fits.csv"


def spooled(folder, mode):
    try:
        with closing(sqlite3.connect(f"file:{folder}/data/bridge/modes-ams1/{mode}.sqlite?mode=ro", uri=True)) as spool:
            return spool.execute("SELECT count(*) FROM frames").fetchone()[0]
    except sqlite3.OperationalError:  # not made yet
        return None


def test_each_mode_keeps_its_values_through_an_outage_and_a_killed_bridge(tmp_path, path, mosquitto, influx, capsys):
    calibrate_both(tmp_path / "server")
    options = "--config", write_settings(tmp_path, f"{MODES}[broker]\nport = {mosquitto.port}"), "--instrument", "ams1"
    mosquitto.stop()
    with Process(tmp_path, [sys.executable, "-m", "streamer", "bridge", path, *options]) as bridge:
        wait_for(lambda: spooled(tmp_path, "V") == spooled(tmp_path, "W") == 40)
        bridge.kill()
        path.write_text(HEADER + rows(range(80, 100)))  # W's rows are now only in its spool
        mosquitto.start()
        with Daemon(tmp_path / "server", mosquitto, influx) as daemon:
            assert run_command(capsys, "bridge", path, *options, "--once").out == "Sent 100 frames.\n"
            assert "No new rows" in run_command(capsys, "bridge", path, *options, "--once").out
            assert run_command(capsys, "bridge", path, *options, "--once", "--again").out == "Sent 20 frames.\n"
            bridge.start()
            with path.open("a") as file:
                file.write(rows(range(100, 120)))
            for mode in SHARES:
                points = daemon.wait_for_points(60, f"ams1-{mode}")
                assert [(point["no3"], point["calibration"]) for point in points] == [(NITRATE, mode)] * 60
                assert not any(int(point["quality"]) & (Quality.LOW_AIRBEAM | Quality.CONFLICT) for point in points)
            running = {"ams1-V": "running", "ams1-W": "running"}
            wait_for(lambda: {name: each["bridge"] for name, each in daemon.health()["instruments"].items()} == running)
            assert not daemon.query("SELECT * FROM ams_alert WHERE kind = 'low_airbeam'")


@pytest.mark.parametrize(
    "options", [("--mode", "W"), ("--instrument", "ams1", "--mode", "W"), ("--instrument", "ams1-W")]
)
def test_analyze_takes_one_mode_with_its_calibration(tmp_path, path, capsys, options):
    calibrate_both(tmp_path)
    command = "analyze", path, "--config", write_settings(tmp_path, MODES), "--format", "json", *options
    assert [(row["no3"], row["calibration"]) for row in run_command(capsys, *command).rows] == [(NITRATE, "W")] * 40
    assert run_command(capsys, *command, "--events").rows == []


def test_no_command_mixes_the_modes_or_their_calibrations(tmp_path, path, capsys):
    config = "--config", write_settings(tmp_path, MODES)
    assert "V 40, W 40; sent and calibrated as <instrument>-V and" in run_command(capsys, "check", path, *config).out
    for command in (("analyze", path), ("calibrate", "--ammonium-nitrate", path, "--instrument", "ams1")):
        outcome = run_command(capsys, *command, *config)
        assert outcome.code == 2 and "--mode V" in outcome.err
    calibrate_both(tmp_path)
    (tmp_path / "calibrations" / "W.toml").unlink()
    for options, cause in (
        ({"mode": "W"}, "need one of <instrument>-W"),
        ({"mode": "X"}, "no rows of the mode 'X'"),
        ({"mode": "W", "instrument": "ams1-V"}, "of the mode V, not W"),
    ):
        with pytest.raises(ValueError, match=cause):
            streamer.analyze(path, config=write_settings(tmp_path), **options)


def test_calibrate_takes_one_mode(tmp_path, capsys):
    lines = [
        f"{T0 + at},{mode},{2e5 * share}" + f",{(1000 + at % 3) * share}" * 4
        for at, (mode, share) in enumerate([*SHARES.items()] * 30)
    ]
    (path := tmp_path / "standard.csv").write_text("\n".join([HEADER.strip() + ",NH2,NH3", *lines, ""]))
    run = f"{iso(1000 * T0)}/{iso(1000 * T0 + 60_000)},mass=2"
    for mode in SHARES:
        options = "--file", path, "--instrument", "ams1", "--mode", mode, "--out", tmp_path
        outcome = run_command(capsys, "calibrate", "--ammonium-nitrate", run, *options)
        assert outcome.code == 0, outcome.err
    v, w = map(load_calibration, sorted(tmp_path.glob("ams1-*.toml")))
    assert (v.instrument, v.airbeam, w.instrument, w.airbeam) == ("ams1-V", 2e5, "ams1-W", 1e4)
    assert w.ionization_efficiency == pytest.approx(v.ionization_efficiency / 20, rel=1e-2)


@pytest.mark.parametrize(
    ("heading", "cells", "reading", "modes", "warning"),
    [
        ("Mode", ["v", "W-mode", "", " V "], {"columns": {"mode": "Mode"}}, ["V", "W", "V"], "it has no mode"),
        ("path", [1, "2.0"], {"modes": {"1": "V", "2": "W"}, "columns": {"mode": "path"}}, ["V", "W"], ""),
        ("mode", ["MS", "PToF"], {}, [None, None], "is not used"),
        ("mode", ["V", "W"], {}, [None, None], "'reading.columns.mode'"),
        ("mode", ["V", "V"], {}, [None, None], ""),
        ("mode", ["V", "W"], {"ignore": ["mode"]}, [None, None], ""),
    ],
)
def test_the_spellings_of_a_mode(path, heading, cells, reading, modes, warning):
    path.write_text(f"time,{heading},NO (Hz)\n" + "".join(f"{T0 + at},{cell},1\n" for at, cell in enumerate(cells)))
    read = read_frames(path, Reading.model_validate(reading | {"duration": 1}))
    assert [frame.mode for frame in read.frames] == modes
    assert [warning in each for each in read.warnings] == [True] * bool(warning)


def test_an_unknown_mode_is_not_guessed_and_one_modes_rows_may_follow_the_others(path):
    path.write_text(HEADER + "".join(sorted(rows(range(80)).splitlines(True), key=lambda line: "W" in line)))
    reading = Reading.model_validate({"columns": {"mode": "mode"}})
    assert not any(frame.flags for frame in read_frames(path, reading).frames)
    path.write_text(HEADER + rows(range(21)).replace("W", "X"))
    with pytest.raises(InputError, match=r"line 22: the mode 'X' .* 'reading.modes'"):
        read_frames(path, reading)


def test_analyze_names_a_rule_that_has_no_value_even_in_a_short_file(tmp_path, path, capsys):
    config = write_settings(tmp_path, '[alerts]\nrules = [{ name = "organic", variable = "no3_org", above = 1 }]')
    outcome = run_command(capsys, "analyze", path, "--config", config, "--mode", "V", "--events")
    assert outcome.err.count("The alert rule 'organic' can't start") == 1
