"""Frames a second. The receiver is frozen while the broker's queue fills, so the publisher takes none of the time."""

import json
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import yaml

from benchmarks.loads import CALIBRATION, Row, binary, frames
from streamer.inputs.messages import encode_json
from streamer.model.times import now_ms
from tests.support.daemon import Daemon, Peer
from tests.support.servers import Influx, Mosquitto, Process, wait_for

BROKER = "max_queued_messages 1000000\nmax_inflight_messages 1000\nset_tcp_nodelay true"
"""As in deploy/."""
_FORWARDER = "mqtt2influxdb==1.5.2"  # the last that writes to InfluxDB 1


def bare_subscriber(folder: Path, broker: Mosquitto, count: int, *url: str) -> Process:
    program = Process(folder, [sys.executable, "-m", "benchmarks.bare", broker.port, count, *url])
    program.ready = lambda: "subscribed" in program.log
    return program


def _rate(receiver: Process, broker: Mosquitto, payloads: Iterable[bytes], count: int, done: Callable) -> float:
    receiver.process.send_signal(signal.SIGSTOP)
    with Peer(broker.port) as peer:
        peer.publish("ams/ams1/frame", payloads)
    began = time.perf_counter()
    receiver.process.send_signal(signal.SIGCONT)
    wait_for(done, 1800)
    return count / (time.perf_counter() - began)


def _pair(folder: Path, encode: Callable, count: int, influx: Influx | None) -> tuple[float, float]:
    start_ms = now_ms() - 1000 * count
    last_ms = start_ms + 1000 * (count - 1)
    with Mosquitto(folder / "broker", BROKER) as broker:
        with bare_subscriber(folder, broker, count) as bare:
            baseline = _rate(bare, broker, encode(frames(count, start_ms)), count, lambda: "done" in bare.log)
        with Daemon(folder, broker, influx, calibration=CALIBRATION, broker_keys="keepalive = 3600") as daemon:

            def done() -> bool:
                health = daemon.health()
                if health["instruments"].get("ams1", {}).get("newest_ms") != last_ms:
                    return False
                if influx:
                    return sum(row["count"] for row in daemon.query("SELECT count(quality) FROM ams")) == 4 * count
                return health["outputs"]["events"]["backlog"] == 0

            return _rate(daemon, broker, encode(frames(count, start_ms)), count, done), baseline


def _forwarder(folder: Path, influx: Influx, count: int = 500) -> float:
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run([folder / "bin/pip", "install", "-q", _FORWARDER], check=True, capture_output=True)
    fields = {f"field{number}": number + 0.5 for number in range(60)}
    with Mosquitto(folder / "broker", BROKER) as broker, Peer(broker.port) as peer:
        point = {"measurement": "ams", "topic": "ams/ams1/frame", "fields": {key: f"$.payload.{key}" for key in fields}}
        settings = {
            "mqtt": {"host": "127.0.0.1", "port": broker.port},
            "influxdb": {"host": "127.0.0.1", "port": influx.port, "database": "forwarded"},
            "points": [point | {"tags": {"number": "$.payload.number"}}],  # it stamps whole seconds
        }
        (folder / "forwarder.yml").write_text(yaml.dump(settings))
        with Process(folder, [folder / "bin/mqtt2influxdb", "-c", folder / "forwarder.yml"]) as forwarder:
            wait_for(lambda: "subscribe" in forwarder.log)
            time.sleep(0.5)
            began = time.perf_counter()
            peer.publish("ams/ams1/frame", (json.dumps(fields | {"number": f"n{n}"}) for n in range(count)))
            wait_for(lambda: influx.query("forwarded", f"SELECT field0 FROM ams WHERE number = 'n{count - 1}'"), 300)
            return count / (time.perf_counter() - began)


def measure(folder: Path, scale: int) -> Iterator[Row]:
    with Influx(folder / "influx") as influx:
        as_json = _pair(folder / "json", lambda stream: map(encode_json, stream), 6000 * scale, influx)
        yield Row("JSON frames into InfluxDB, four windows; a subscriber that does nothing", *as_json, "/s", "≥ 0.2")
        as_binary = _pair(folder / "binary", binary, 30_000 * scale, None)
        yield Row("Binary frames journalled and computed; the same subscriber", *as_binary, "/s", "≥ 0.5")
        forwarded = _forwarder(folder / "forwarder", influx)
        yield Row("The JSON rate; mqtt2influxdb with 60 fields", as_json[0], forwarded, "/s")
