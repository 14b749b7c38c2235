"""InfluxDB's faults, made by a proxy in front of the real server."""

import asyncio
import threading
import time
from dataclasses import replace

import pytest

from streamer.model.quality import Quality
from tests.support.daemon import Daemon
from tests.support.fake_http import FakeHttp
from tests.support.frames import CALIBRATION, START_MS, flight, message
from tests.support.in_process import InProcessDaemon
from tests.support.journal import journal_frames
from tests.support.servers import http, wait_for
from tests.support.stored import assert_ends_as, current, in_order


class Proxy(FakeHttp):
    """Passes requests on, unless `fault` gives a reply."""

    def __init__(self, influx):
        self.fault, self.new_database, self.query = lambda _: None, influx.new_database, influx.query
        super().__init__(lambda request: self.fault(request) or (*http(influx.url + request.path, request.body), {}))


@pytest.fixture
def proxy(influx):
    with Proxy(influx) as running:
        yield running


async def test_what_came_just_before_a_stop_is_written(tmp_path, influx, monkeypatch):
    monkeypatch.setattr("streamer.outputs.influx.other_points._POLL_S", 3600)
    async with InProcessDaemon(tmp_path, influx=influx) as daemon:
        await daemon.until(lambda: daemon.query("SELECT * FROM ams_daemon"))
        await daemon.post("/api/notes", {"instrument": "ams1", "text": "landed"})
    assert [note["text"] for note in await daemon.query("SELECT * FROM ams_note")] == ["landed"]


def test_every_point_arrives_after_a_refusal_a_hang_and_a_kill(tmp_path, mosquitto, proxy):
    frames, hanging = flight(90), threading.Event()
    with Daemon(tmp_path, mosquitto, proxy, calibration=CALIBRATION) as daemon:
        proxy.fault = lambda _: (503, b"", {})
        daemon.publish(frames[:30])
        wait_for(lambda: daemon.health()["outputs"]["influxdb"]["backlog"] == 30)
        assert daemon.ready() and daemon.health()["status"] == "degraded"
        proxy.fault = lambda _: (hanging.set(), time.sleep(30), (503, b"", {}))[-1]
        daemon.publish(frames[30:])
        assert hanging.wait(60)
        daemon.kill()
        proxy.fault = lambda _: None
        daemon.start()
        assert_ends_as(lambda window: daemon.points(window=window), in_order(frames, CALIBRATION))


async def test_a_wrong_token_loses_nothing_shows_and_live_points_go_first_afterwards(tmp_path, proxy):
    frames = flight(1200)
    async with InProcessDaemon(
        tmp_path, None, proxy, calibration=CALIBRATION, tables="[alerts]\nstalled_after = 1"
    ) as daemon:
        # The backlog stays refused until a live point is through, so that one can't have waited for it.
        proxy.fault = lambda _: (401, b'{"message":"unauthorized access"}', {})
        await daemon.deliver(frames[:1100])
        assert "401" in (await daemon.wait_for_alerts("", "stalled_output"))[0].text
        assert "Check the login or token" in (await daemon.health())["outputs"]["influxdb"]["problem"]
        proxy.fault = lambda request: (time.sleep(1), (503, b"", {}))[-1] if request.body.count(b"\n") > 20 else None
        live = iter(frames[1100:])
        while not await daemon.points():
            await daemon.deliver([next(live)])
            await asyncio.sleep(0.5)
        assert (await daemon.points())[0]["time"] >= frames[1100].time_ms
        proxy.fault = lambda _: None
        await daemon.deliver(live)
        await daemon.assert_stores(frames, CALIBRATION)
        await daemon.wait_for_alerts("", "stalled_output", holds=lambda alerts: alerts[0].ended)


async def test_a_slow_server_gets_what_the_queue_could_not_hold(tmp_path, proxy, monkeypatch):
    monkeypatch.setattr("streamer.outputs.worker.MAX_QUEUED_FRAMES", 100)
    frames, release = flight(600), threading.Event()
    async with InProcessDaemon(tmp_path, None, proxy, calibration=CALIBRATION) as daemon:
        proxy.fault = lambda _: not release.wait(60)
        for first in range(0, 600, 20):
            await daemon.deliver(frames[first : first + 20])
        release.set()
        await daemon.assert_stores(frames, CALIBRATION)


async def test_a_field_has_one_type_and_a_calibrations_id_stays_as_typed(tmp_path, influx):
    async with InProcessDaemon(tmp_path, None, influx, calibration="""id = 'a, %d = "b" \\'""") as daemon:
        for second, signal in enumerate((0, 0.37)):
            await daemon.deliver([message(START_MS + 1000 * second, ions={"NO": signal, "NO2": 0})])
        points = await daemon.wait_for_points(2)
        outline = await daemon.until(lambda: daemon.query("SELECT corner, placeholder FROM ams_triangle"))
    assert [point["no3"] for point in points] == pytest.approx([0, 0.37 * 1.04 / 1.1])
    assert points[0]["calibration"] == 'a, %d = "b" \\'
    assert [(row["corner"], row["placeholder"]) for row in outline[:4]] == [(c, 1) for c in ("AS", "OS", "MSA", "AS")]


@pytest.mark.parametrize("can_delete", [True, False])
def test_a_rewrite_leaves_no_stale_point_where_a_shift_moved_frames_from(tmp_path, proxy, can_delete, shell):
    daemon, frames = Daemon(tmp_path, influx=proxy, calibration=CALIBRATION), flight(20)
    journal_frames(daemon.config, frames)
    reprocess = "streamer reprocess --config streamer.toml --instrument ams1"
    assert shell(reprocess).code == 0
    if not can_delete:
        proxy.fault = lambda request: (403, b"", {}) if "DELETE" in request.path else None
    assert shell(f"{reprocess} --from 2026-02-03 --to 2026-02-04 --shift 5").code == 0
    left = 0 if can_delete else 5
    moved = [replace(frame, time_ms=frame.time_ms + 5000) for frame in frames]
    assert_ends_as(lambda window: daemon.points(window=window)[left:], in_order(moved, CALIBRATION), timeout=0)
    for point in daemon.points()[:left]:
        assert point["quality"] & Quality.NO_SO4 and not {"so4", "o_to_c", "lat", "f43"} & current(point).keys()
