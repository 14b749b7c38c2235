"""A daemon that is killed, and starts again on a disk that takes no write."""

import json
import sys

from streamer.model.times import now_ms
from tests.support.archives import PLAIN, seconds
from tests.support.daemon import Daemon, Peer
from tests.support.servers import http, wait_for

RULE = "[[alerts.rules]]\nname = 'sulfate'\nvariable = 'so4'\nabove = 5"
WITHOUT_ROOM = """
import resource, runpy
resource.setrlimit(resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
runpy.run_module("streamer", run_name="__main__")
"""


def test_it_reads_its_journal_and_the_earlier_alerts_end_everywhere(tmp_path, mosquitto, influx):
    start_ms = now_ms() - 60_000

    def active_in_influxdb():
        return [row["active"] for row in daemon.query("SELECT active FROM ams_alert WHERE kind = 'sulfate'")]

    with (
        Daemon(tmp_path, mosquitto, influx, calibration=PLAIN, tables=RULE) as daemon,
        Peer(mosquitto.port, "ams/ams1/alert") as listener,
    ):
        daemon.publish(seconds(start_ms, 20, mass=10))
        wait_for(lambda: active_in_influxdb() == [1] and listener.json(kind="sulfate"))
        daemon.kill()
        (log,) = tmp_path.glob("data/journal/*-wal")
        before = log.read_bytes()

        daemon.command[:3] = sys.executable, "-c", WITHOUT_ROOM
        daemon.start(wait=False)
        wait_for(lambda: daemon.health().get("subscribed") or daemon.process.poll() is not None)
        assert daemon.health()["journalling"] is False
        daemon.publish(seconds(start_ms + 20_000, 40, mass=1))
        wait_for(lambda: listener.json(kind="sulfate", state="end") and active_in_influxdb() == [0])
        events = json.loads(http(f"{daemon.url}/api/events?instrument=ams1")[1])
        assert [alert["state"] for alert in events["alerts"] if alert["kind"] == "sulfate"] == ["end"]
        assert log.read_bytes() == before
