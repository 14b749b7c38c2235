"""What must stay flat over a campaign: the start, memory, and the cost of many instruments."""

import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from types import SimpleNamespace

from benchmarks.loads import CALIBRATION, HOUR, Row, binary, cpu_seconds, frames, megabytes
from benchmarks.throughput import BROKER
from streamer.inputs.messages import encode_binary
from streamer.model.times import DAY_MS, now_ms
from streamer.replay.checkpoint import Checkpoint
from streamer.replay.store import Store
from tests.support.daemon import Daemon, Peer
from tests.support.fake_http import FakeHttp
from tests.support.journal import journal_frames
from tests.support.servers import Influx, Mosquitto, http, wait_for


def _seconds_to_first_point(daemon: Daemon, time_ms: int) -> float:
    daemon.publish(frames(1, time_ms))  # the broker keeps it for the daemon
    began = time.perf_counter()
    daemon.start(wait=False)
    wait_for(lambda: daemon.query(f"SELECT quality FROM ams WHERE time = {time_ms}ms"))
    seconds = time.perf_counter() - began
    daemon.stop()
    return seconds


def start(folder: Path, scale: int) -> Iterator[Row]:
    """To spare the disk, all days but the last 13 hours have frames of two ions; beyond 30 days, one a minute."""
    with Influx(folder / "influx") as influx, Mosquitto(folder / "broker", BROKER) as broker:
        times = {}
        for days in (0, 30 * scale):
            daemon, now = Daemon(folder / str(days), broker, influx, calibration=CALIBRATION), now_ms()
            daemon.start().stop()
            recent_ms = now - 13_000 * HOUR
            small = next(frames(1, 0))
            small = replace(small, ions=small.ions[:2], signals=small.signals[:2], errors=None)
            for day in range(days, 0, -1):
                seconds = range(0, 24 * HOUR, 1 if day <= 30 else 60)
                day_frames = (replace(small, time_ms=recent_ms - day * DAY_MS + 1000 * second) for second in seconds)
                journal_frames(daemon.config, day_frames)
            if days:
                journal_frames(daemon.config, frames(13 * HOUR, recent_ms))
            with Store(daemon.settings) as store:
                for output in ("alerts", f"influxdb {influx.url} {daemon.database}"):
                    Checkpoint(store.journal.end(), store.amendments.last).save(store.logbook, output)
            times[days] = min(_seconds_to_first_point(daemon, now + 1000 * run) for run in range(3))
    yield Row(f"Start to first live point, {days} days of journal; none", times[days], times[0], "s", "≤ 2")


def _feed(daemon: Daemon, peer: Peer, payloads: Iterator[bytes], count: int) -> float:
    """Send frames a minute's worth at a time, as fast as they are taken. Gives the most memory seen."""
    most = 0.0
    for _ in range(count // 60):
        peer.messages.clear()
        peer.publish("ams/ams1/frame", islice(payloads, 60))
        while sum(len(receipt["stored"]) for receipt in peer.json()) < 60 and daemon.process.poll() is None:
            time.sleep(0.002)
        most = max(most, megabytes(daemon))
    return most


def memory(folder: Path, scale: int) -> Iterator[Row]:
    hours = 24 * scale
    with (
        Influx(folder / "influx") as influx,
        Mosquitto(folder / "broker", BROKER) as broker,
        Daemon(folder, broker, influx, calibration=CALIBRATION) as daemon,
        Peer(broker.port, "ams/ams1/receipt") as peer,
    ):
        payloads, peaks = binary(frames(hours * HOUR, now_ms() - 1000 * hours * HOUR)), []
        for _ in range(hours * 6):
            peaks.append(_feed(daemon, peer, payloads, 600))
            wait_for(lambda: daemon.health()["outputs"]["influxdb"]["backlog"] < 200)
    yield Row(f"Daemon's memory in hour {hours}; in hour 1", max(peaks[-6:]), max(peaks[:6]), "MB", "flat, < 250 MB")


def instruments(folder: Path, scale: int) -> Iterator[Row]:
    many, loads = 100 * scale, {}
    with Influx(folder / "influx") as influx, Mosquitto(folder / "broker", BROKER) as broker, Peer(broker.port) as peer:
        for count in (1, many):
            with Daemon(folder / str(count), broker, influx, calibration=CALIBRATION) as daemon:
                stream = frames(40 * many // count, now_ms(), rate=many / count)
                began, sent = time.perf_counter(), 0
                for number, frame in enumerate(stream):
                    payload = encode_binary(frame, with_ions=number == 0)
                    for instrument in range(count):
                        time.sleep(max(began + (sent := sent + 1) / many - time.perf_counter(), 0))
                        peer.client.publish(f"ams/i{instrument}/frame", payload, qos=1)
                        if sent == 10 * many:
                            before = cpu_seconds(daemon)
                done = "SELECT count(quality) FROM ams WHERE \"window\" = '300s'"
                wait_for(lambda done=done, sent=sent: daemon.query(done)[0]["count"] == sent, 600)
                loads[count] = 1000 * (cpu_seconds(daemon) - before) / (30 * many)
    yield Row(f"CPU a frame, {many} instruments at 1 Hz; one at {many} Hz", loads[many], loads[1], "ms", "≤ 2")


def slow_influxdb(folder: Path, scale: int) -> Iterator[Row]:
    count = 50_400 * scale
    with Influx(folder / "influx") as influx, Mosquitto(folder / "broker", BROKER) as broker:

        def slowly(request: SimpleNamespace) -> tuple[int, bytes, dict[str, str]]:
            time.sleep(5)
            return *http(influx.url + request.path, request.body), {}

        with FakeHttp(slowly) as proxy, Peer(broker.port, "ams/ams1/receipt") as peer:
            through = SimpleNamespace(url=proxy.url, new_database=influx.new_database, query=influx.query)
            with Daemon(folder, broker, through, calibration=CALIBRATION) as daemon:
                payloads = binary(frames(count, now_ms() - 1000 * count))
                first, second = (_feed(daemon, peer, payloads, count // 2) for _ in range(2))
                while daemon.query("SELECT count(quality) FROM ams") != [{"time": 0, "count": 4 * count}]:
                    assert daemon.process.poll() is None and len(proxy.requests) < 1000 * scale
                    second = max(second, megabytes(daemon))
                    time.sleep(2)
    name = f"Memory until all of {count:,} frames are in an InfluxDB that takes 5 s a request; in the first half"
    yield Row(name, second, first, "MB", "flat")
