"""From a publish to InfluxDB's reply, and to the page's socket, at 10 Hz with 3,500 ions."""

import asyncio
import json
import re
import socket
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from itertools import islice
from pathlib import Path
from types import SimpleNamespace

import aiohttp
import numpy as np

from benchmarks.loads import CALIBRATION, HOUR, Row, binary, frames, peak_megabytes
from benchmarks.throughput import BROKER, bare_subscriber
from streamer.bridge.outbox import BATCH, WINDOW
from streamer.inputs.messages import message_id
from streamer.inputs.mqtt import connect
from streamer.model.settings.connections import Broker
from streamer.model.times import now_ms
from tests.support.daemon import Daemon, Peer
from tests.support.servers import Influx, Mosquitto, free_port, http, wait_for

_STAMP = re.compile(rb"window=frame [^\n]* (\d+)000000(?=\n|$)")
_LIVE_REQUEST_BYTES = 500_000


class Stopwatch:
    """Stands in front of InfluxDB, and notes when each live frame was published, sent to it, stored and shown."""

    def __init__(self, influx: Influx) -> None:
        self._influx, self.port = influx, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.sent: dict[int, float] = {}
        self.requested: dict[int, float] = {}
        self.stored: dict[int, float] = {}
        self.shown: dict[int, float] = {}

    async def relay(self, near: asyncio.StreamReader, back: asyncio.StreamWriter) -> None:
        far, onward = await asyncio.open_connection("127.0.0.1", self._influx.port)
        request, requested_at = bytearray(), 0.0

        async def carry(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
            nonlocal requested_at
            with suppress(OSError):
                while data := await source.read(1 << 20):
                    sink.write(data)
                    if source is near:
                        request.extend(data)
                        requested_at = time.perf_counter()
                        continue
                    now = time.perf_counter()
                    for stamp in _STAMP.findall(request) if len(request) < _LIVE_REQUEST_BYTES else ():
                        self.requested.setdefault(int(stamp), requested_at)
                        self.stored.setdefault(int(stamp), now)
                    request.clear()
            sink.close()

        with suppress(asyncio.CancelledError):
            await asyncio.gather(carry(near, onward), carry(far, back))

    async def watch(self, url: str) -> None:
        async with aiohttp.ClientSession() as session, session.ws_connect(f"{url}/page/socket?instrument=ams1") as page:
            async for message in page:
                now = time.perf_counter()
                for row in json.loads(message.data).get("rows", ()):
                    self.shown.setdefault(int(row[0]), now)

    async def fly(self, port: int, rate: int, seconds: float, until: asyncio.Future | None = None) -> list[int]:
        """Publish in real time, and give the frames' times."""
        async with connect(Broker(port=port)) as client:
            next(frames(1, 0, 3500))
            start_ms, began, times = now_ms(), time.perf_counter(), []
            for number, payload in enumerate(binary(frames(round(rate * seconds), start_ms, 3500, rate))):
                await asyncio.sleep(began + (number + 1) / rate - time.perf_counter())
                times.append(start_ms + round(1000 * number / rate))
                self.sent[times[-1]] = time.perf_counter()
                await client.publish("ams/ams1/frame", payload, qos=1)
                if until and until.done():
                    break
        await asyncio.sleep(2)
        return times[2 * rate :]  # the first frames wait for the ion list to be compiled

    def delays(
        self, times: list[int], arrivals: dict[int, float], since: dict[int, float] | None = None
    ) -> tuple[float, float]:
        """The median and the 99th percentile in ms. A frame that never came live counts as a minute."""
        starts = self.sent | (since or {})
        delays = [1000 * (arrivals.get(time_ms, starts[time_ms] + 60) - starts[time_ms]) for time_ms in times]
        return float(np.median(delays)), float(np.percentile(delays, 99))


async def _browse(url: str, start_ms: int) -> None:
    """What a page asks for: its socket, and ten hours again whenever that has been revised."""
    revisions = asyncio.Semaphore(0)

    async def listen(session: aiohttp.ClientSession) -> None:
        """Apart from the requests, since the daemon drops a socket whose pings go unanswered."""
        async with session.ws_connect(f"{url}/page/socket?instrument=ams1") as page:
            async for message in page:
                if b'"revised"' in message.data[:30]:
                    revisions.release()
        raise ConnectionError("the daemon closed a page's socket")

    async with aiohttp.ClientSession() as session, asyncio.TaskGroup() as tasks:
        tasks.create_task(listen(session))
        while await revisions.acquire():
            query = {"instrument": "ams1", "from": start_ms / 1000, "to": time.time(), "step": 32_768}
            async with session.get(f"{url}/page/rows", params=query) as reply:
                assert reply.status == 200
                await reply.read()


def _disturb(url: str, broker_port: int, count: int, archive: Path) -> None:
    """Ten browsers watch while a backlog comes as the bridge sends it, until InfluxDB and the archive have it."""
    start_ms = now_ms() - 1000 * (count + 120)

    def backfill() -> None:
        payloads, flying = binary(frames(count, start_ms)), set()
        with Peer(broker_port, "ams/ams1/receipt") as peer:
            while block := list(islice(payloads, BATCH)):
                peer.publish("ams/ams1/frame", block)
                flying |= set(map(message_id, block))
                deadline = time.monotonic() + 60
                while len(flying) > WINDOW - BATCH and time.monotonic() < deadline:
                    time.sleep(0.002)
                    while peer.messages:
                        flying -= set(json.loads(peer.messages.pop()[1])["stored"])
        time.sleep(3)
        wait_for(lambda: json.loads(http(f"{url}/health")[1])["outputs"]["influxdb"]["backlog"] < 100, 3600)
        wait_for(lambda: sum(path.stat().st_size for path in archive.rglob("[!.]*.csv")) > 300 * count, 3600)

    async def main() -> None:
        browsers = [asyncio.create_task(_browse(url, now_ms() - 10_000 * HOUR)) for _ in range(10)]
        await asyncio.to_thread(backfill)
        assert not any(browser.done() and browser.result() for browser in browsers)

    asyncio.run(main())


async def _measure(folder: Path, influx: Influx, broker: Mosquitto, scale: int, pool: ProcessPoolExecutor) -> list[Row]:
    watch, loop = Stopwatch(influx), asyncio.get_running_loop()
    server = await asyncio.start_server(watch.relay, sock=socket.create_server(("127.0.0.1", watch.port)))
    influx.query("bare", "CREATE DATABASE bare")
    with bare_subscriber(folder, broker, 10**9, f"{watch.url}/write?db=bare"):
        bare = watch.delays(await watch.fly(broker.port, 10 * scale, 40), watch.stored)
    through = SimpleNamespace(url=watch.url, new_database=influx.new_database)
    with Daemon(folder / "quiet", broker, through, calibration=CALIBRATION) as daemon:
        watching = asyncio.create_task(watch.watch(daemon.url))
        times = await watch.fly(broker.port, 10 * scale, 40)
        stored, shown = watch.delays(times, watch.stored), watch.delays(times, watch.shown)
        in_influxdb, quiet_mb = watch.delays(times, watch.stored, watch.requested), peak_megabytes(daemon)
        watching.cancel()
    with Daemon(folder / "busy", broker, through, calibration=CALIBRATION, tables="[archive]\ninterval = 20") as daemon:
        watching = asyncio.create_task(watch.watch(daemon.url))
        await watch.fly(broker.port, 10, 5)
        archive = daemon.settings.data_dir / "archive"
        load = loop.run_in_executor(pool, _disturb, daemon.url, broker.port, 10 * HOUR * scale, archive)
        times = await watch.fly(broker.port, 10, 3600, until=load)
        await load
        busy = watch.delays(times, watch.stored), watch.delays(times, watch.shown)
        in_busy_influxdb, busy_mb = watch.delays(times, watch.stored, watch.requested), peak_megabytes(daemon)
        watching.cancel()
    server.close()
    loaded = f"the {len(times) / 10:.0f} s of a backlog, an archive and ten browsers; when quiet"
    return [
        Row("Publish to stored point, median; a subscriber that writes one point", stored[0], bare[0], "ms", "≤ 5"),
        Row("Publish to the page's socket, median; the same", shown[0], bare[0], "ms", "≤ 5"),
        Row("Publish to stored point, p99; the same", stored[1], bare[1], "ms"),
        Row("Publish to the page's socket, p99; the same", shown[1], bare[1], "ms"),
        Row(f"To stored point, p99 in {loaded}", busy[0][1], stored[1], "ms", "≤ 5"),
        Row(f"To the page's socket, p99 in {loaded}", busy[1][1], shown[1], "ms", "≤ 5"),
        Row("InfluxDB's own part, p99 in the same; when quiet", in_busy_influxdb[1], in_influxdb[1], "ms"),
        Row("The daemon's peak memory in the same; when quiet", busy_mb, quiet_mb, "MB", "< 250 MB"),
    ]


def measure(folder: Path, scale: int) -> Iterator[Row]:
    with (
        ProcessPoolExecutor(1) as pool,
        Influx(folder / "influx") as influx,
        Mosquitto(folder / "broker", BROKER) as broker,
    ):
        pool.submit(int).result()  # forked now, before there are threads and sockets to inherit
        yield from asyncio.run(_measure(folder, influx, broker, scale, pool))
