"""What a refit costs beside the first sending of its flight, from the file to the last point in InfluxDB."""

import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.loads import CALIBRATION, HOUR, Row, frames
from streamer.model.times import DAY_MS, now_ms
from streamer.simulator.csv_file import write_csv
from tests.support.daemon import Daemon
from tests.support.servers import Influx, Mosquitto, Process, wait_for

_LATER_MS = 250  # the refit's stamps differ, so that every old point must be deleted


class _Cost(NamedTuple):
    seconds: float
    bridge_mb: float
    daemon_mb: float


def _send(daemon: Daemon, name: str, hours: int, start_ms: int, *options: str) -> _Cost:
    path, count = daemon.folder / f"{name}-{start_ms}.csv", hours * HOUR
    with path.open("w") as file:
        write_csv((replace(frame, position=None) for frame in frames(count, start_ms)), file)
    command = [sys.executable, "-m", "streamer", "bridge", path, "--config", daemon.config, "--instrument", name]
    began = time.monotonic()
    bridge = Process(daemon.folder / "bridge", [*command, "--unit", "Hz", "--once", *options]).start(wait=False)
    peaks = dict.fromkeys((psutil.Process(each.process.pid) for each in (bridge, daemon)), 0.0)

    def is_done() -> bool:
        time.sleep(0.3)
        is_sending = bridge.process.poll() is None
        for process in list(peaks)[not is_sending :]:
            peaks[process] = max(peaks[process], process.memory_info().rss / 1e6)
        if is_sending or daemon.health()["outputs"]["influxdb"]["backlog"]:
            return False
        assert bridge.process.returncode == 0, bridge.log
        times = [point["time"] for point in daemon.points(name, "300s", "quality")]
        return times == list(range(start_ms, start_ms + 1000 * count, 1000))

    wait_for(is_done, 600 * hours)
    path.unlink()
    return _Cost(time.monotonic() - began, *peaks.values())


def measure(folder: Path, scale: int) -> Iterator[Row]:
    hours, costs = 10 * scale, {}
    with Influx(folder / "influx") as influx, Mosquitto(folder / "broker") as broker:
        for length in (hours // 2, hours):
            start_ms = (now_ms() - DAY_MS) // 1000 * 1000 - 1000 * HOUR * length
            with Daemon(folder / str(length), broker, influx, calibration=CALIBRATION) as daemon:
                first = _send(daemon, "ams1", length, start_ms)
                costs[length] = _send(daemon, "ams1", length, start_ms + _LATER_MS, "--replace")
    whole, half = costs[hours], costs[hours // 2]
    yield Row(
        f"A refit of {hours} hours, file to InfluxDB; their first sending", whole.seconds, first.seconds, "s", "≤ 2"
    )
    yield Row(
        "The bridge's peak memory in it; in one of half the length", whole.bridge_mb, half.bridge_mb, "MB", "flat"
    )
    yield Row("The daemon's", whole.daemon_mb, half.daemon_mb, "MB", "flat")
