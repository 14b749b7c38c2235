"""After `reprocess --shift`, results and alerts stand at the new times alone."""

import pytest

from streamer.model.times import DAY_MS, now_ms, parse_time
from streamer.simulator.flight import Flight
from tests.acceptance.observing import (
    SYSTEM_ALERTS,
    eventually,
    influx_events,
    influx_values,
    page_events,
    wait_for_a_plume,
)
from tests.acceptance.operating import deliver, range_options, reprocess
from tests.support.daemon import Daemon, Peer
from tests.support.servers import wait_for

DURATION_S = 500
WINDOWS = ("frame", "10s", "60s", "300s")


def plumes_on_the_page(daemon):
    plumes = [alert for alert in page_events(daemon) if alert["kind"] == "acid_plume"]
    return sorted((parse_time(alert["start"]), alert["withdrawn"]) for alert in plumes)


def plumes_in_influxdb(daemon):
    plumes = [point for point in influx_events(daemon) if point["kind"] == "acid_plume"]
    return sorted((point["start_ms"], bool(point["withdrawn"])) for point in plumes)


@pytest.mark.parametrize("running", [True, False], ids=["running", "stopped"])
@pytest.mark.parametrize("hours", [-1, -5, 24])
def test_the_plume_moves_with_its_frames_in_silence(tmp_path, mosquitto, influx, hours, running):
    # It ended a day ago. So 24 hours on, its plume is recent enough that a live one would be announced.
    start_ms, by_ms = (now_ms() // 1000 - DURATION_S) * 1000 - DAY_MS, hours * 3_600_000
    flight = Flight(start_ms=start_ms, duration=DURATION_S, n_ions=100)
    stamped = range(start_ms, start_ms + 1000 * DURATION_S, 1000)

    with Daemon(tmp_path, mosquitto, influx, calibration=flight.calibration_toml) as daemon:
        deliver(daemon, flight.frames())
        plume = wait_for_a_plume(daemon)
        assert plume["start_ms"] == pytest.approx(start_ms + 1000 * flight.plume_start_s, abs=5000)
        expected = sorted([(plume["start_ms"], True), (plume["start_ms"] + by_ms, False)])

        def assert_moved_in_influxdb():
            assert plumes_in_influxdb(daemon) == expected
            for window in WINDOWS:
                assert list(influx_values(daemon, "so4", window)) == [time_ms + by_ms for time_ms in stamped]

        def assert_moved():
            assert plumes_on_the_page(daemon) == expected
            assert_moved_in_influxdb()

        with Peer(mosquitto.port, "ams/+/alert") as listener:
            if not running:
                assert daemon.stop() == 0
            reprocess(daemon, *range_options(stamped.start, stamped.stop), "--shift", by_ms // 1000)
            if not running:
                assert_moved_in_influxdb()
                daemon.start()
            eventually(assert_moved)
            assert daemon.stop() == 0
            assert_moved_in_influxdb()

            # Whatever the daemon has announced comes before this.
            listener.publish("ams/last/alert", [b'{"kind": "last"}'])
            wait_for(lambda: listener.json(kind="last"))
            assert [alert for alert in listener.json() if alert["kind"] not in (*SYSTEM_ALERTS, "last")] == []
