"""The real daemon and the real bridge, through the shipped broker files."""

import json
import socket
import sys
import tomllib

import pytest
import tomli_w

from streamer.model.times import now_ms
from streamer.simulator.csv_file import write_csv
from streamer.simulator.flight import Flight
from tests.support.daemon import Peer
from tests.support.docs import ROOT
from tests.support.servers import Process, free_port, http, streamer, wait_for


def example(name, folder, **tables):
    """An example from config/, with these tables' keys changed."""
    content = tomllib.loads((ROOT / f"config/{name}.toml").read_text(encoding="utf-8"))
    for table, changes in tables.items():
        content[table] |= changes
    folder.mkdir(exist_ok=True)
    (folder / "settings.toml").write_text(tomli_w.dumps(content), encoding="utf-8")
    return folder / "settings.toml"


class ExampleDaemon(Process):
    def __init__(self, config, port):
        super().__init__(config.parent, [sys.executable, "-m", "streamer", "run", "--config", config])
        self.url = f"http://127.0.0.1:{port}/health"

    def ready(self):
        return http(self.url)[0] != 0

    def health(self):
        return json.loads(http(self.url)[1])


@pytest.fixture
def flight_daemon(shipped, influx, tmp_path, monkeypatch):
    """config/flight.toml, on loopback."""
    monkeypatch.setenv("WEB_TOKEN", "a token for the page")

    def make(broker):
        port, database = free_port(), influx.new_database()
        config = example(
            "flight",
            tmp_path / "daemon",
            broker=broker,
            influxdb={"url": influx.url, "database": database},
            web={"host": "127.0.0.1", "port": port},
            navigation={"udp_host": "127.0.0.1", "udp_port": free_port()},
        )
        return ExampleDaemon(config, port), database

    return make


@pytest.mark.parametrize(("daemons_way", "bridges_way"), [("password", "certificate"), ("certificate", "tls")])
def test_frames_receipts_and_alerts_pass_the_access_rules(
    shipped, influx, flight_daemon, tmp_path, monkeypatch, daemons_way, bridges_way
):
    # The examples' passwords stay, and are wrong: a certificate must do without them.
    monkeypatch.setenv("MQTT_DAEMON_PASSWORD", "unused")
    monkeypatch.setenv("MQTT_PASSWORD", "unused")
    daemon, database = flight_daemon(shipped.settings("_daemon", daemons_way))
    bridge = example(
        "bridge", tmp_path / "bridge", broker={"host": "127.0.0.1"} | shipped.settings("ams1", bridges_way)
    )
    viewer = Peer(shipped.ports[1883], "ams/+/alert")
    viewer.client.username_pw_set("_viewer", shipped.password("_viewer"))
    (tmp_path / "exports").mkdir()
    with daemon, viewer:
        wait_for(lambda: daemon.health()["subscribed"])
        flight = Flight(duration=430, start_ms=(now_ms() // 1000 - 430) * 1000, n_ions=100)
        with (tmp_path / "exports/fits_1.txt").open("w", encoding="utf-8", newline="") as file:
            write_csv(list(flight.frames())[-120:], file)
        # It exits only when it has the daemon's receipt for every row.
        result = streamer("bridge", tmp_path / "exports", "--config", bridge, "--instrument", "ams1", "--once")
        assert (result.returncode, result.stdout) == (0, "Sent 120 frames.\n"), result.stderr
        wait_for(lambda: len(influx.query(database, "SELECT so4 FROM ams WHERE \"window\" = 'frame'")) == 120)
        wait_for(lambda: viewer.json(kind="acid_plume", state="start"), what="the alert")


def test_a_daemon_with_a_wrong_password_says_so_and_tells_systemd_that_it_lives(
    shipped, flight_daemon, tmp_path_factory, monkeypatch
):
    """Restarting it would not help, and would take the live page away."""
    monkeypatch.setenv("MQTT_DAEMON_PASSWORD", "not-the-password")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path_factory.mktemp("sd") / "notify"))
        systemd.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", systemd.getsockname())
        daemon, _ = flight_daemon({"port": shipped.ports[1883]})
        with daemon:
            assert [systemd.recv(100) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            wait_for(lambda: "Not authorized" in " ".join(daemon.health()["problems"]), what="the cause")
            status, body = http(daemon.url)
    assert status == 503
    assert "not-the-password" not in body.decode() + daemon.log
