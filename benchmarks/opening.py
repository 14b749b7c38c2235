"""Opening a finished flight for the first time, straight after a restart, beside the first release."""

import math
import os
import statistics
import time
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

from benchmarks.loads import HOUR, Row, binary, cpu_seconds, frames
from benchmarks.throughput import BROKER
from streamer.inputs.messages import encode_json
from streamer.model.times import now_ms
from streamer.outputs.web.result_saver import POLL_S, QUIET_S
from streamer.simulator.flight import Flight
from tests.support.daemon import Daemon, Peer
from tests.support.first_release import FirstRelease, released_calibration
from tests.support.servers import Mosquitto, http, wait_for

_PIECE_MS, _STEPS = 2**23, 500  # as in static/series.js
_RESTARTS = 3


def _get(url: str) -> None:
    status, body = http(url)
    assert status == 200 and len(body) > 1000, body[:200]


def _series(daemon: Daemon, start_ms: int, end_ms: int) -> None:
    _get(f"{daemon.url}/api/series?instrument=ams1&variables=org,so4,o_to_c&from={start_ms / 1000}&to={end_ms / 1000}")


def _page(daemon: Daemon, start_ms: int, end_ms: int) -> None:
    """What the page asks for, in its pieces, to show the whole flight."""
    step, high = 2 ** math.ceil(math.log2((end_ms - start_ms) / _STEPS)), end_ms
    while high > start_ms:
        low = max((high - 1) // _PIECE_MS * _PIECE_MS, start_ms)
        _get(f"{daemon.url}/page/rows?instrument=ams1&window=10s&step={step}&from={low / 1000}&to={high / 1000}")
        high = low


def _drop_from_memory(folder: Path) -> None:
    """Have the system read the files from the disk, as after a power cut."""
    for path in (each for each in folder.rglob("*") if each.is_file()):
        with path.open("rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _is_idle(daemon: Daemon) -> bool:
    """Whether it does nothing for longer than it waits before it saves results."""
    before = cpu_seconds(daemon)
    time.sleep(QUIET_S + POLL_S + 1)
    return cpu_seconds(daemon) - before < 0.5


def _first_openings(daemon: Daemon, hours: int, encode: Callable, rate: int) -> tuple[float, float]:
    """Send a flight, and give the median seconds of the first request after a restart: the route's, and the page's."""
    start_ms, count = (now_ms() // 1000 - (hours + 2) * HOUR) * 1000, hours * HOUR * rate
    with daemon, Peer(daemon.broker_port) as peer:
        payloads = iter(encode(frames(count, start_ms, rate=rate)))
        for sent in range(HOUR, count + 1, HOUR):
            peer.publish("ams/ams1/frame", islice(payloads, HOUR))
            last_ms = start_ms + round(1000 * (sent - 1) / rate)
            wait_for(lambda ms=last_ms: daemon.health()["instruments"].get("ams1", {}).get("newest_ms") == ms, 600)
        if rate > 1:  # a real flight is saved as it goes, and this is too much to save as the daemon stops
            wait_for(lambda: _is_idle(daemon), 600)
        daemon.stop()
    seconds: dict[Callable, list[float]] = {_series: [], _page: []}
    for ask in [*seconds] * _RESTARTS:
        _drop_from_memory(daemon.settings.data_dir)
        with daemon:
            began = time.perf_counter()
            ask(daemon, start_ms, start_ms + 1000 * hours * HOUR)
            seconds[ask].append(time.perf_counter() - began)
    return statistics.median(seconds[_series]), statistics.median(seconds[_page])


def measure(folder: Path, scale: int) -> Iterator[Row]:
    """A larger size has more frames a second, and is compared with the usual one."""

    def opened(
        name: str, hours: int, encode: Callable = binary, *, is_first: bool = False, rate: int = 1
    ) -> tuple[float, float]:
        with Mosquitto(folder / name / "broker", BROKER) as broker:
            daemon = Daemon(folder / name, broker, calibration=released_calibration(Flight()))
            return _first_openings(FirstRelease(folder).take_over(daemon) if is_first else daemon, hours, encode, rate)

    ways, three_hours = ("`/api/series`", "the page's rows"), opened("three", 3)
    if scale > 1:
        for way, *both in zip(ways, opened("fast", 3, rate=scale), three_hours, strict=True):
            yield Row(f"Opening three hours at {scale} Hz by {way}; at 1 Hz", *both, "s", f"≤ {scale}")
        return
    first = opened("first", 3, is_first=True)
    for way, *both in zip(ways, three_hours, first, strict=True):
        yield Row(f"Opening three hours of binary frames by {way}; the first release", *both, "s", "≤ 0.2")
    for way, *both in zip(ways, opened("ten", 10), first, strict=True):
        yield Row(f"Opening ten hours by {way}; the first release's three", *both, "s", "≤ 0.4")
    as_json = [opened(f"json-{each}", 3, lambda sent: map(encode_json, sent), is_first=each) for each in (False, True)]
    for way, *both in zip(ways, *as_json, strict=True):
        yield Row(f"Opening three hours of JSON frames by {way}; the first release", *both, "s", "≤ 0.2")
