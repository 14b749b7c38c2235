"""The page and the archive mean the same by a flight."""

import pytest

from streamer.model.times import parse_time
from tests.acceptance.observing import get, latest_archives
from tests.acceptance.operating import deliver
from tests.support.archives import PLAIN, START, read_csv, seconds
from tests.support.daemon import Daemon
from tests.support.servers import wait_for


@pytest.mark.parametrize(("gap", "pause_minutes", "flights"), [(600, 20, 2), (7200, 90, 1)])
def test_the_pages_flight_is_the_archives_last(tmp_path, mosquitto, influx, gap, pause_minutes, flights):
    resumed_ms = START + 10_000 + 60_000 * pause_minutes
    last_ms = resumed_ms + 9000
    archive = f'[archive]\nformats = ["csv"]\ngap = {gap}'
    with Daemon(tmp_path, mosquitto, influx, calibration=PLAIN, tables=archive) as daemon:
        deliver(daemon, seconds(START, 10) + seconds(resumed_ms, 10))
        wait_for(lambda: daemon.health()["instruments"]["ams1"]["newest_ms"] == last_ms)
        series, page = get(daemon, "/api/series", variables="so4"), get(daemon, "/page/flight")
        assert daemon.stop() == 0

    files = latest_archives(daemon, ".csv")
    assert len(files) == flights
    archived = [parse_time(row["time"]) for row in read_csv(files[-1])]
    assert (archived[0], archived[-1]) == (resumed_ms if flights == 2 else START, last_ms)
    assert parse_time(series["from"]) == archived[0]
    assert page["span"] == [archived[0], last_ms + 1]
