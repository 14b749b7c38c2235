"""The working tree against the first release's own code, on simulated frames. It may only add, or correct."""

import io
import json
import random
import re
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from streamer.model.times import DAY_MS, parse_time
from streamer.simulator.flight import Flight
from tests.acceptance.influx_proxy import InfluxProxy, is_delete, result_times
from tests.acceptance.observing import (
    SYSTEM_ALERTS,
    archive_folder,
    eventually,
    influx_events,
    influx_values,
    latest_archives,
    page_events,
    page_values,
)
from tests.acceptance.operating import deliver, mark, send_navigation
from tests.released.corrections import ACID_EVENTS, CORRECTED, assert_corrected_as_documented
from tests.support.archives import START, read_netcdf, seconds
from tests.support.daemon import Daemon
from tests.support.first_release import FirstRelease, released_calibration
from tests.support.servers import Influx, Mosquitto, wait_for

FORMAT_1 = Path(__file__).parent / "format-1"
WINDOWS = ("frame", "10s", "60s", "300s")
# The absolute part serves values that are zero but for rounding.
CLOSE = {"rtol": 1e-9, "atol": 1e-12}

FLIGHT = Flight(seed=12, start_ms=START, duration=7200, n_ions=100, shared_background=5)
FLIGHT_SETTINGS = """
[archive]
formats = ["csv", "netcdf"]
ions = true
[navigation]
inlet_delay = 1.3
[processing]
settling_time = 3
[[alerts.rules]]
name = "smoke"
variable = "f60"
window = "10s"
above = 0.01
hold = 5
"""


@pytest.fixture
def release(tmp_path):
    return FirstRelease(tmp_path)


@pytest.fixture
def influx_in_memory(tmp_path):
    """A server that keeps these points in its cache.

    Once rewritten points lie in several of its files, InfluxDB 1.6 can answer a query with the older values.
    """
    server = Influx(tmp_path / "influx")
    config = server.folder / "influxdb.conf"
    config.write_text(config.read_text().replace("[data]\n", "[data]\ncache-snapshot-memory-size = 800_000_000\n"))
    with server:
        yield server


def assert_same_table(new, old, what):
    """Every column of the old table must be in the new one, with the same rows."""
    assert len(old) and len(new) == len(old), what
    assert set(old.columns) <= set(new.columns), what
    assert_corrected_as_documented(new, old)
    for name in old.columns.difference(CORRECTED):
        if pd.api.types.is_float_dtype(old[name]):
            np.testing.assert_allclose(new[name].astype(float), old[name], err_msg=f"{what}: {name}", **CLOSE)
        else:
            assert new[name].fillna("").tolist() == old[name].fillna("").tolist(), f"{what}: {name}"


def released_guards(release):
    """Each released variable, with the bits of `quality` and `absent` that say that it is missing."""
    table = (release.root / "docs/reference/variables.md").read_text(encoding="utf-8").partition("\n## ")[0]
    rows = re.findall(r"(?m)^\| `(\w+)` \|(.*)$", table)
    return {name: re.findall(r"`(quality|absent) & (\d+)`", rest) for name, rest in rows}


def guarded_points(daemon, window, guards):
    """The released fields of a window's points. A write only merges fields, so one that is guarded may be stale."""
    points = pd.DataFrame(daemon.points(window=window)).reindex(columns=["time", "calibration", *guards])
    for name, bits in guards.items():
        for field, mask in bits:
            points[name] = points[name].astype(float).mask(points[field] & int(mask) != 0)
    return points


def standing_events(daemon):
    """The events on the page and in InfluxDB. Ids, and what was withdrawn on the way, depend on the frames' timing."""
    page = pd.json_normalize([alert for alert in page_events(daemon) if not alert["withdrawn"]])
    stored = pd.DataFrame([point for point in influx_events(daemon) if not point["withdrawn"]])
    assert len(page) == len(stored) > 0
    page = page.drop(columns="id").sort_values(["start", "kind"], ignore_index=True)
    stored = stored.drop(columns=["id", "time"]).dropna(axis="columns", how="all")
    return page, stored.sort_values(["start_ms", "kind"], ignore_index=True)


def without_acid(events):
    return events[~events["kind"].isin(ACID_EVENTS)].dropna(axis="columns", how="all").reset_index(drop=True)


def is_caught_up(daemon):
    """Whether the first release's logbook says that every event has ended, and that InfluxDB lacks nothing."""
    (journal,) = daemon.folder.glob("data/journal/*.sqlite")
    with closing(sqlite3.connect(journal)) as database:
        (messages,) = database.execute("SELECT max(number) FROM messages").fetchone()
    with closing(sqlite3.connect(daemon.folder / "data/logbook.sqlite", timeout=30)) as database:
        (entries,) = database.execute("SELECT max(number) FROM entries").fetchone()
        (revision,) = database.execute("SELECT max(revision) FROM alerts").fetchone()
        going_on = [json.loads(alert) for (alert,) in database.execute("SELECT alert FROM alerts WHERE NOT ended")]
        state = {key: json.loads(value) for key, value in database.execute("SELECT key, value FROM state")}
    influxdb = f"influxdb {daemon.influx.url} {daemon.database}"
    places = [state[key] for key in ("place alerts", f"place {influxdb}") if key in state]
    reached = [(place["position"] % 2**31, place["entry"], place["owed"]) for place in places]
    return (
        reached == [(messages, entries, {})] * 2
        and state.get(f"logbook in {influxdb}", {}).get("alerts") == revision
        and all(alert["kind"] in SYSTEM_ALERTS for alert in going_on)
    )


def fly(*daemons):
    """Send the two-hour flight in disorder, with its positions as IWG1 alone, and mark parts of it.

    Whatever comes late has all later results written again. To keep that short, it is in the last half hour.
    """
    frames, chance = list(FLIGHT.frames()), random.Random(12)
    fixes = [(frame.time_ms, frame.position) for frame in frames]
    del fixes[5000:5100]  # longer than positions are interpolated across
    frames = [replace(frame, position=None) for frame in frames]
    # Half of the last filter period, part of the last plume, and single frames.
    late = {*range(5470, 5510), *range(5850, 5870), *chance.sample(range(5400, len(frames) - 1), 20)}
    shuffled = sorted(set(range(len(frames))) - late, key=lambda second: second + chance.uniform(0, 8))

    def send(chosen):
        for daemon in daemons:
            daemon.publish(frames[second] for second in chosen)
        # So that what is sent next comes after these have been computed.
        wait_for(lambda: all(newest_ms(daemon) >= frames[max(chosen)].time_ms for daemon in daemons), 120)

    def mark_seconds(state, start, end):
        for daemon in daemons:
            mark(daemon, state, START + 1000 * start, START + 1000 * end)

    mark_seconds("bad", 420, 430)
    mark_seconds("calibration", 1200, 1260)
    mark_seconds("filter", 2950, 2990)
    for daemon in daemons:
        send_navigation(daemon, fixes[:-600])
    send(shuffled)
    for daemon in daemons:
        send_navigation(daemon, fixes[-600:])
    send(chance.sample(sorted(late), len(late)))
    mark_seconds("cloud", 6600, 6800)
    mark_seconds(None, 6650, 6700)
    wait_for(lambda: all(daemon.health()["instruments"]["ams1"]["frames"] == len(frames) for daemon in daemons))


def newest_ms(daemon):
    return daemon.health()["instruments"].get("ams1", {}).get("newest_ms") or 0


def assert_same_netcdf(new_path, old_path):
    new, old = read_netcdf(new_path), read_netcdf(old_path)
    assert np.isfinite(old["ion_mass"]).mean() > 0.9
    for name, variable in old.drop_vars(CORRECTED).variables.items():
        assert (new[name].dims, new[name].dtype) == (variable.dims, variable.dtype), name
        if variable.dtype == np.float32:  # numbers that agree to 1e-9 may round to neighbours
            np.testing.assert_allclose(new[name], variable, np.finfo(np.float32).eps, CLOSE["atol"], err_msg=name)
        elif variable.dtype == np.float64:
            np.testing.assert_allclose(new[name], variable, err_msg=name, **CLOSE)
        else:
            np.testing.assert_array_equal(new[name], variable, err_msg=name)


@pytest.mark.timeout(600)
def test_a_two_hour_flight_gives_the_same_points_events_and_archives(tmp_path, release, mosquitto, influx_in_memory):
    guards = released_guards(release)
    given = {"influx": influx_in_memory, "calibration": released_calibration(FLIGHT), "tables": FLIGHT_SETTINGS}
    assert len(guards) == 76
    with (
        Mosquitto(tmp_path / "old-mosquitto") as old_broker,
        release.take_over(Daemon(tmp_path / "old", old_broker, **given)) as old,
        Daemon(tmp_path / "new", mosquitto, **given) as new,
    ):
        fly(old, new)
        wait_for(lambda: is_caught_up(old), 120)
        old_page, old_stored = standing_events(old)
        assert old.stop() == 0
        release.assert_it_ran(with_archives=True)
        old_points = {window: guarded_points(old, window, guards) for window in WINDOWS}

        # The flight must have held all that it is meant to compare.
        frames = old_points["frame"]
        assert len(frames) == FLIGHT.n_frames
        assert set(frames["state"]) == {0, 1, 2, 3, 4, 5}
        assert 90 < frames["lat"].isna().sum() < 110
        assert {"acid_plume", "acidic", "smoke"} <= set(old_page["kind"])
        assert [name for name in guards if frames[name].isna().all()] == []

        def assert_same_events():
            new_page, new_stored = standing_events(new)
            assert_same_table(*map(without_acid, (new_page, old_page)), "/api/events")
            assert_same_table(*map(without_acid, (new_stored, old_stored)), "ams_alert")
            # A plume now starts with its second frame of acid.
            new_plumes, old_plumes = (table.query("kind == 'acid_plume'") for table in (new_stored, old_stored))
            np.testing.assert_allclose(new_plumes["start_ms"], old_plumes["start_ms"] + 1000, rtol=0, atol=0)
            np.testing.assert_allclose(new_plumes["peak_so4"], old_plumes["peak_so4"], **CLOSE)

        def assert_same_points(window):
            assert_same_table(guarded_points(new, window, guards), old_points[window], window)

        wait_for(lambda: not any(output["backlog"] for output in new.health()["outputs"].values()), 120)
        eventually(assert_same_events)
        for window in WINDOWS:
            eventually(partial(assert_same_points, window), 60)
        assert new.stop() == 0

    (old_csv,), (new_csv,) = latest_archives(old, ".csv"), latest_archives(new, ".csv")
    assert_same_table(pd.read_csv(new_csv), pd.read_csv(old_csv).drop(columns="software"), "CSV")
    assert_same_netcdf(*latest_archives(new, ".nc"), *latest_archives(old, ".nc"))


def test_its_bridge_delivers_a_file(tmp_path, release, mosquitto, influx):
    export, calibration, config = tmp_path / "fits.csv", tmp_path / "true.toml", tmp_path / "bridge.toml"
    made = release.streamer("simulate", "--out", export, "--duration", 120, "--true-calibration", calibration)
    assert made.returncode == 0, made.stderr
    config.write_text(f"[broker]\nport = {mosquitto.port}\n")
    with Daemon(tmp_path / "daemon", mosquitto, influx, calibration=calibration.read_text()) as daemon:
        # It ends only when the daemon's receipts cover every row.
        sent = release.streamer("bridge", export, "--config", config, "--instrument", "ams1", "--unit", "Hz", "--once")
        assert sent.returncode == 0, sent.stderr
        points = pd.DataFrame(daemon.wait_for_points(120))
        assert daemon.health()["rejected"] == 0
    analyzed = release.streamer("analyze", export, "--unit", "Hz", "--calibration", calibration, "--format", "json")
    expected = pd.DataFrame(json.loads(analyzed.stdout))
    assert points["time"].tolist() == list(map(parse_time, expected["time"]))
    for name in ("org", "so4", "so4_err", "o_to_c"):  # the bridge sends signals in single precision
        np.testing.assert_allclose(points[name], expected[name], rtol=1e-5, atol=1e-6, err_msg=name)


def test_its_example_settings_mean_the_same(tmp_path, release, shell, monkeypatch):
    for name in ("MQTT_DAEMON_PASSWORD", "MQTT_PASSWORD", "INFLUXDB_TOKEN", "WEB_TOKEN"):
        monkeypatch.setenv(name, f"value of {name}")
    assert shell("streamer simulate --out fits.csv --duration 120 --ions 100 --unit no3eq").code == 0
    examples = [*release.root.glob("config/*.toml"), release.root / "deploy/streamer.toml"]
    assert len(examples) == 5
    for example in examples:
        # `analyze` checks every setting, and uses no address and no data folder.
        option = "--calibration" if example.stem == "calibration" else "--config"
        line = f"analyze fits.csv --unit no3eq {option} {Path(shutil.copy(example, tmp_path)).name} --format csv"
        old, new = release.streamer(*line.split()), shell(f"streamer {line}")
        assert (old.returncode, new.code) == (0, 0), old.stderr + new.err
        assert_same_table(pd.read_csv(io.StringIO(new.out)), pd.read_csv(io.StringIO(old.stdout)), example.name)


def archived(daemon):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in archive_folder(daemon).iterdir()}


def assert_the_next_day_is_archived_and_nothing_else(daemon, shift_ms=0):
    """Start the daemon and stop it. The next day's flight makes it look through the archives."""
    before = archived(daemon)
    with daemon:
        deliver(daemon, seconds(START + DAY_MS, 10), shift_ms)
        shown = page_values(daemon, "o_to_c", START, START + 600_000)
        assert daemon.stop() == 0
    after = archived(daemon)
    assert {name: after.get(name) for name in before} == before
    assert {Path(name).stem for name in after.keys() - before.keys()} == {"AMS-ams1_NA_20260204_R0"}
    return shown


def test_its_data_folder_is_taken_over_as_it_stands(tmp_path, release, mosquitto, influx):
    flight = Flight(start_ms=START, duration=500, n_ions=100)
    tables = '[archive]\nions = true\n[processing]\nmethod = "aiken-ambient"\n[navigation]\ninlet_delay = 2'
    with InfluxProxy(influx) as proxy:
        daemon = Daemon(tmp_path, mosquitto, proxy, calibration=released_calibration(flight), tables=tables)
        new_command = daemon.command
        with release.take_over(daemon):
            deliver(daemon, flight.frames())
            mark(daemon, "cloud", START + 200_000, START + 210_000)
            wait_for(lambda: is_caught_up(daemon))
            alerts = page_events(daemon)
            assert daemon.stop() == 0
        release.assert_it_ran(with_archives=True)
        assert sorted(Path(name).suffix for name in archived(daemon)) == [".csv", ".html", ".ict", ".nc"]
        assert "acid_plume" in [alert["kind"] for alert in alerts]
        stored, alert_points = influx_values(daemon, "o_to_c"), influx_events(daemon)

        proxy.requests.clear()
        daemon.command = new_command
        shown = assert_the_next_day_is_archived_and_nothing_else(daemon)
        assert list(shown) == list(stored)
        np.testing.assert_allclose(*(np.array(list(each.values()), float) for each in (shown, stored)), **CLOSE)
        assert influx_events(daemon) == alert_points
        written = set().union(*map(result_times, proxy.requests))
        assert sorted(written) == [frame.time_ms for frame in seconds(START + DAY_MS, 10)]
        assert not any(map(is_delete, proxy.requests))


def test_the_archive_of_the_format_1_folder_is_left_as_it_is(tmp_path, mosquitto, influx):
    folder = shutil.copytree(FORMAT_1, tmp_path / "copy")
    daemon = Daemon(folder, mosquitto, influx, tables='[archive]\nformats = ["csv"]')
    shown = assert_the_next_day_is_archived_and_nothing_else(daemon, shift_ms=500)
    then = pd.read_csv(FORMAT_1 / "results.csv")
    assert list(shown) == list(map(parse_time, then["time"]))
    np.testing.assert_allclose(np.array(list(shown.values()), float), then["o_to_c"], rtol=1e-6)
