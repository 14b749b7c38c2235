"""The real daemon, broker and InfluxDB."""

import numpy as np
import pytest

from streamer.configuration import variables_for
from streamer.model.quality import Quality
from streamer.model.settings import Settings
from streamer.model.times import parse_time
from streamer.outputs.archive.catalogue import Catalogue
from streamer.replay.store import Store
from streamer.simulator.flight import Flight
from tests.support.archives import cf_complaints, column, read_csv, read_icartt, read_netcdf
from tests.support.daemon import Daemon, Peer
from tests.support.running import run_command
from tests.support.servers import wait_for

PATIENCE_S = 600  # the archives are written at low priority, so on a busy machine they come last


def assert_as_in_influxdb(points, stem):
    ict, netcdf = read_icartt(stem.with_suffix(".ict")), read_netcdf(stem.with_suffix(".nc"))
    rows, ambient = read_csv(stem.with_suffix(".csv")), np.array([point["state"] == 0 for point in points])
    assert netcdf.time.values.astype("datetime64[ms]").astype(int).tolist() == [point["time"] for point in points]
    acid = np.array([bool(p["quality"] & Quality.TOO_ACIDIC or p["acidic"] or p["acid_plume"]) for p in points])
    assert 30 < acid.sum() < 90  # the plume lasts about a minute
    for variable in variables_for(Settings()):
        name = variable.name
        stored = np.array([point.get(name) for point in points], float)
        close = {"atol": 1e-9, "err_msg": name}
        np.testing.assert_allclose(netcdf[name], stored, rtol=1e-8, **close)
        is_apportioned = name.removesuffix("_err") in ("so4_as", "so4_os", "so4_msa", "msa")
        in_icartt = np.where(acid & is_apportioned, np.nan, stored)[ambient]
        np.testing.assert_allclose(np.array(column(ict, variable.archive_name))[ambient], in_icartt, 1e-6, **close)
        if name != "state":
            np.testing.assert_allclose([float(row[name] or "nan") for row in rows], stored, rtol=1e-8, **close)


def is_archived(daemon, frames):
    with Store(daemon.settings) as store:
        records = Catalogue.load(store.logbook, "ams1").current
    return [(record.frames, record.complete, bool(record.digest)) for record in records] == [(frames, True, True)]


@pytest.mark.timeout(3 * PATIENCE_S)
def test_a_flight_across_midnight_is_archived_and_then_revised(tmp_path, mosquitto, influx, capsys):
    flight = Flight(start_ms=parse_time("2026-02-03T23:56:00Z"), duration=520, n_ions=100)
    daemon = Daemon(tmp_path, mosquitto, influx, calibration=flight.calibration_toml, tables="[archive]\nions = true")
    folder = tmp_path / "data" / "archive" / "ams1"
    first, second = (folder / f"AMS-ams1_NA_20260203_R{number}" for number in (0, 1))
    with daemon:
        daemon.publish(flight.frames())
        points = daemon.wait_for_points(520, timeout=PATIENCE_S)
        assert daemon.stop() == 0
    if not is_archived(daemon, 520):  # a stop waits only so long, and leaves the rest to the next start
        with daemon:
            wait_for(lambda: is_archived(daemon, 520), PATIENCE_S)
            assert daemon.stop() == 0
    assert sorted(path.name for path in folder.iterdir()) == [
        first.name + end for end in (".csv", ".html", ".ict", ".nc")
    ]
    assert column(read_icartt(first.with_suffix(".ict")), "Time_Start") == list(range(86_160, 86_680))
    assert cf_complaints(first.with_suffix(".nc")) == []
    assert_as_in_influxdb(points, first)

    old = {path: path.read_bytes() for path in folder.iterdir()}
    better = tmp_path / "better.toml"
    better.write_text(flight.calibration_toml.replace('"simulated"', '"better"').replace("org = 1.4", "org = 2.8"))
    with daemon, Peer(daemon.broker_port, "ams/ams1/alert") as listener:
        options = "--config", daemon.config, "--instrument", "ams1", "--calibration", better
        outcome = run_command(capsys, "reprocess", *options)
        assert outcome.code == 0, outcome.err
        wait_for(lambda: [point["calibration"] for point in daemon.points()] == ["better"] * 520, PATIENCE_S)
        assert daemon.stop() == 0
        assert listener.json(kind="acid_plume") == []
    revised = daemon.points()
    np.testing.assert_allclose([point["org"] for point in revised], [point["org"] / 2 for point in points], atol=1e-9)
    assert_as_in_influxdb(revised, second)
    assert {path: path.read_bytes() for path in folder.iterdir() if path.stem != second.name} == old
