"""A database that loses its points is filled again, and one that only seems to is not."""

import asyncio
import threading
from urllib.parse import unquote_plus

import pytest

from streamer.model.times import DAY_MS, now_ms
from tests.acceptance.influx_proxy import InfluxProxy, result_times
from tests.support.archives import PLAIN, seconds
from tests.support.fake_http import FakeHttp
from tests.support.frames import START_MS
from tests.support.in_process import InProcessDaemon
from tests.support.journal import journal_frames
from tests.support.servers import http

FRAMES = seconds(START_MS, 20)
RULE = "[[alerts.rules]]\nname = 'sulfate'\nvariable = 'so4'\nabove = 1"
DROP, CREATE = 'DROP DATABASE "{0}"', 'CREATE DATABASE "{0}"'


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr("streamer.outputs.influx.losses.CHECK_S", 0.1)
    monkeypatch.setattr("streamer.outputs.influx.other_points._HEALTH_S", 0.5)
    monkeypatch.setattr("streamer.daemon.logbook_watcher._POLL_S", 0.1)
    monkeypatch.setattr("streamer.daemon.core._SAVE_S", 0.2)


async def run(daemon, *statements):
    await daemon.query("; ".join(statements).format(daemon.database))


async def verify(daemon, shell):
    done = await asyncio.to_thread(shell, f"streamer verify --config {daemon.config}")
    return done.code, done.out.splitlines()[-1].split(": ")[1]


def samples(daemon):
    name = f"samples in influxdb {daemon.settings.influxdb.url} {daemon.database}"
    return {kind: time_ms for kind, _, time_ms in (daemon.store.logbook.get(name) or {}).get("samples", ())}


async def fill(daemon, frames=FRAMES):
    await daemon.deliver(frames)
    await daemon.wait_for_points(len(frames))
    await daemon.until(lambda: len(found := samples(daemon)) == 2 and found["ams"] == frames[-1].time_ms)


async def wait_until_refilled(daemon):
    await daemon.wait_for_health(lambda health: "has been filled again" in str(health["problems"]))


@pytest.mark.parametrize("statements", [[DROP], [DROP, CREATE], ["DROP SERIES FROM /.*/"], ["DELETE FROM ams"]])
async def test_a_lost_database_is_reported_and_filled_again(tmp_path, influx, statements):
    async with InProcessDaemon(tmp_path, None, influx, calibration=PLAIN, tables=RULE) as daemon:
        await fill(daemon)
        await daemon.post("/api/notes", {"instrument": "ams1", "text": "cloud"})
        for measurement in ("ams_note", "ams_alert WHERE kind = 'sulfate'"):
            await daemon.until(lambda name=measurement: daemon.query(f"SELECT text FROM {name}"))
        await run(daemon, *statements)
        await wait_until_refilled(daemon)
        await daemon.assert_stores(FRAMES, PLAIN)
        assert [row["text"] for row in await daemon.until(lambda: daemon.query("SELECT * FROM ams_note"))] == ["cloud"]
        assert await daemon.query("SELECT text FROM ams_alert WHERE kind = 'sulfate'")
        outline = await daemon.query(f"SELECT corner FROM ams_triangle WHERE time < {START_MS + 1000}ms")
        assert [row["corner"] for row in outline] == ["AS", "OS", "MSA", "AS"]


async def test_an_older_copy_put_in_place_while_stopped_is_found_by_verify_and_completed(tmp_path, influx, shell):
    daemon = InProcessDaemon(tmp_path, None, influx, calibration=PLAIN)
    async with daemon:
        await fill(daemon)
    await run(daemon, f"DELETE FROM /.*/ WHERE time >= {START_MS + 10_000}ms")
    assert await verify(daemon, shell) == (1, "LOST")
    async with daemon:
        await wait_until_refilled(daemon)
        await daemon.assert_stores(FRAMES, PLAIN)
    assert await verify(daemon, shell) == (0, "ok")


async def test_a_refill_that_is_cut_off_goes_on_at_the_next_start(tmp_path, influx, monkeypatch, shell):
    earlier, reached = seconds(START_MS - 5 * DAY_MS, 20), threading.Event()
    with InfluxProxy(influx) as proxy:
        daemon = InProcessDaemon(tmp_path, None, proxy, calibration=PLAIN)
        async with daemon:
            await fill(daemon, earlier + FRAMES)
            proxy.refuses = lambda request: earlier[0].time_ms in result_times(request) and not reached.set()
            await run(daemon, DROP, CREATE)
            await daemon.until(reached.is_set)
            with monkeypatch.context() as as_if_killed:
                as_if_killed.setattr("streamer.journal.logbook.Logbook.put", lambda *_: None)
                await daemon.stop()
        assert len(await daemon.points()) == len(FRAMES) and await verify(daemon, shell) == (1, "LOST")
        proxy.refuses = lambda _: False
        async with daemon:
            await wait_until_refilled(daemon)
            await daemon.assert_stores(earlier + FRAMES, PLAIN)


async def test_points_that_a_retention_policy_removes_are_no_loss(tmp_path, influx):
    async with InProcessDaemon(tmp_path, None, influx, calibration=PLAIN) as daemon:
        await fill(daemon, seconds(now_ms() - 30 * DAY_MS, 5))
        # The server would remove them within half an hour.
        await run(daemon, 'ALTER RETENTION POLICY autogen ON "{0}" DURATION 8d', "DELETE FROM ams")
        await daemon.until(lambda: "ams" not in samples(daemon))
        assert "emptied" not in str((await daemon.health())["problems"])


async def test_results_that_a_shift_moves_are_no_loss(tmp_path, influx, shell):
    async with InProcessDaemon(tmp_path, None, influx, calibration=PLAIN) as daemon:
        await fill(daemon)
        command = "streamer reprocess --config streamer.toml --instrument ams1 --from 2026-02-03 --to 2026-02-04"
        assert (await asyncio.to_thread(shell, f"{command} --shift -3600")).code == 0
        await daemon.until(lambda: samples(daemon).get("ams") != FRAMES[-1].time_ms)
        assert "emptied" not in str((await daemon.health())["problems"])


@pytest.mark.parametrize("reply", [(403, b'{"error":"requires READ"}', {}), (200, b'{"results":[{}]}', {})])
async def test_a_login_that_finds_nothing_causes_no_refill(tmp_path, influx, reply, shell):
    def answer(request):
        return reply if "SELECT" in unquote_plus(request.path) else (*http(influx.url + request.path, request.body), {})

    with FakeHttp(answer) as server:
        server.new_database, server.query = influx.new_database, influx.query
        daemon = InProcessDaemon(tmp_path, None, server, calibration=PLAIN)
        journal_frames(daemon.config, FRAMES)
        async with daemon:
            await daemon.wait_for_points(len(FRAMES))
            asked = len(server.requests)
            await daemon.until(lambda: len(server.requests) > asked + 15)
            assert "emptied" not in str((await daemon.health())["problems"])
        assert sum(START_MS in result_times(request) for request in server.requests) <= 2  # one made the database
        assert await verify(daemon, shell) == (0, "not checked")
