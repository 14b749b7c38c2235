"""Results outlive the journal's retention: where the frames are gone, InfluxDB and the alerts are all that is left."""

import pytest

from streamer.model.times import DAY_MS
from streamer.simulator.flight import Flight
from tests.acceptance.observing import influx_events, page_events, wait_for_a_plume
from tests.acceptance.operating import deliver, reprocess
from tests.support.archives import START, seconds
from tests.support.daemon import Daemon


# Journal files go by arrival, so after a backfill the oldest file's frames lie between those of a newer one.
@pytest.mark.parametrize("kept_days", [(2,), (-2, 2)], ids=["before the rest", "between the rest"])
def test_a_reprocess_of_everything_keeps_the_results_of_removed_frames(tmp_path, mosquitto, influx, kept_days):
    flight = Flight(start_ms=START, duration=500, n_ions=100)

    def stored():
        points = daemon.query(f"SELECT * FROM ams WHERE time >= {START}ms AND time < {START + DAY_MS}ms")
        return points, influx_events(daemon)

    with Daemon(tmp_path, mosquitto, influx, calibration=flight.calibration_toml) as daemon:
        deliver(daemon, flight.frames())
        wait_for_a_plume(daemon)
        assert daemon.stop() == 0
        (oldest,) = tmp_path.glob("data/journal/*.sqlite")
        deliver(daemon.start(), [frame for day in kept_days for frame in seconds(START + day * DAY_MS, 5)])
        alerts = page_events(daemon)
        assert daemon.stop() == 0
        points, alert_points = stored()
        assert len(points) == 4 * 500
        assert [alert["withdrawn"] for alert in alerts if alert["kind"] == "acid_plume"] == [False]

        oldest.unlink()
        reprocess(daemon)
        assert stored() == (points, alert_points)
        assert page_events(daemon.start()) == alerts
        assert daemon.stop() == 0
        assert stored() == (points, alert_points)
