"""A `reprocess` that is killed after it has deleted points leaves a hole in InfluxDB. Whoever runs next fills it."""

import sys
import threading

import pytest

from streamer.model.times import DAY_MS
from tests.acceptance.influx_proxy import InfluxProxy, is_delete, result_times
from tests.acceptance.observing import eventually, influx_values
from tests.acceptance.operating import deliver, range_options, reprocess
from tests.support.archives import PLAIN, START, seconds
from tests.support.daemon import Daemon
from tests.support.servers import Process, wait_for

FIRST_DAY, OTHER_DAY = seconds(START, 20), seconds(START + 5 * DAY_MS, 20)


@pytest.fixture
def daemon(tmp_path, mosquitto, influx):
    """A running daemon that has written both days, through a proxy."""
    with InfluxProxy(influx) as proxy, Daemon(tmp_path, mosquitto, proxy, calibration=PLAIN) as daemon:
        deliver(daemon, FIRST_DAY + OTHER_DAY)
        eventually(lambda: assert_complete(daemon))
        yield daemon


def assert_complete(daemon):
    expected = pytest.approx({frame.time_ms: 10 for frame in FIRST_DAY + OTHER_DAY})
    for window in ("frame", "10s", "60s", "300s"):
        assert influx_values(daemon, "so4", window) == expected, window


def kill_reprocess_of_the_first_day(daemon):
    """Kill it while the proxy holds its first write after a delete. That write never reaches InfluxDB."""
    deleted, held, killed = threading.Event(), threading.Event(), threading.Event()

    def refuses(request):
        from_reprocess = "Authorization" in request.headers
        if from_reprocess and is_delete(request):
            deleted.set()
        if not (deleted.is_set() and result_times(request)):
            return False
        if from_reprocess:
            held.set()
            killed.wait(60)
        return from_reprocess or not killed.is_set()

    # A login, which this InfluxDB ignores, tells its requests from the daemon's.
    config = daemon.config.with_name("with-login.toml")
    config.write_text(daemon.config.read_text().replace("[influxdb]\n", '[influxdb]\nusername = "operator"\n'))
    options = "--config", config, "--instrument", "ams1", *range_options(START, START + 20_000)
    daemon.influx.refuses = refuses
    try:
        with Process(daemon.folder, [sys.executable, "-m", "streamer", "reprocess", *options]) as command:
            wait_for(lambda: held.is_set() or command.process.poll() is not None)
            assert held.is_set(), command.log
            assert list(influx_values(daemon, "so4")) == [frame.time_ms for frame in OTHER_DAY]
    finally:
        killed.set()


def test_a_running_daemon_fills_the_hole(daemon):
    kill_reprocess_of_the_first_day(daemon)
    eventually(lambda: assert_complete(daemon))


def test_the_daemons_next_start_fills_the_hole(daemon):
    assert daemon.stop() == 0
    kill_reprocess_of_the_first_day(daemon)
    daemon.start()
    eventually(lambda: assert_complete(daemon))


def test_the_next_reprocess_of_another_range_fills_the_hole(daemon):
    assert daemon.stop() == 0
    kill_reprocess_of_the_first_day(daemon)
    reprocess(daemon, *range_options(START + 5 * DAY_MS, START + 6 * DAY_MS))
    assert_complete(daemon)
