"""The stamps run 30 s fast, the clock is set right, and the aircraft flies into a plume."""

import asyncio
from dataclasses import replace

import pytest

from streamer.model.times import iso
from tests.support.frames import CALIBRATION, PLUME_S, START_MS, flight
from tests.support.in_process import InProcessDaemon
from tests.support.servers import streamer


@pytest.mark.parametrize("ahead_ms", [30_000, 30_400])
async def test_the_plume_is_announced_and_a_shift_saves_both_sets_of_frames(tmp_path, influx, ahead_ms):
    true = flight(PLUME_S + 20)[PLUME_S - 125 :]
    fast, right = [replace(frame, time_ms=frame.time_ms + ahead_ms) for frame in true[:120]], true[120:]
    now = [true[119].time_ms + 1000]
    async with InProcessDaemon(tmp_path, influx=influx, calibration=CALIBRATION, clock=lambda: now[0]) as daemon:
        for first in range(0, 120, 10):
            now[0] = true[first + 9].time_ms + 1000
            await daemon.deliver(fast[first : first + 10])
        await daemon.wait_for_points(120)
        for frame in right:
            now[0] = frame.time_ms + 1000
            await daemon.deliver([frame])
        (plume,) = await daemon.wait_for_alerts(holds=lambda alerts: any(not alert.late for alert in alerts))
        assert plume.start_ms == pytest.approx(START_MS + 1000 * PLUME_S, abs=5000) and not plume.ended
        await daemon.assert_stores([frame for frame in fast if frame.time_ms < right[0].time_ms] + right, CALIBRATION)

        flown = "--from", iso(true[0].time_ms), "--to", iso(true[-1].time_ms + 60_000)
        options = "--config", daemon.config, "--instrument", "ams1", *flown, "--shift", -ahead_ms / 1000
        done = await asyncio.to_thread(streamer, "reprocess", *options)
        assert done.returncode == 0, done.stderr
        await daemon.assert_stores(true, CALIBRATION)
        assert [(alert.id, alert.withdrawn) for alert in await daemon.alerts()] == [(plume.id, False)]
