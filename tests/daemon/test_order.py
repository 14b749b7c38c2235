"""However frames come, the stored values are those of the frames in order."""

import os
import random
from dataclasses import replace

import pytest

from streamer.inputs.messages import encode_json
from streamer.model.quality import Quality
from streamer.model.times import DAY_MS, iso, now_ms
from tests.support.frames import CALIBRATION, PLUME_S, START_MS, flight, message
from tests.support.in_process import InProcessDaemon

SEEDS = range(40 if os.environ.get("HYPOTHESIS_PROFILE") == "fuzz" else 4)


@pytest.fixture
async def daemon(tmp_path, influx):
    async with InProcessDaemon(tmp_path, influx=influx, calibration=CALIBRATION) as running:
        yield running


@pytest.mark.hypothesis  # so that `make fuzz` runs it with more seeds
@pytest.mark.parametrize("seed", SEEDS)
async def test_late_repeated_and_shuffled_frames(daemon, seed):
    rng = random.Random(seed)
    # Sparse frames, so that a few hundred reach past every horizon; a filter period is among them.
    frames = flight(4200, rate=0.125, seed=seed)
    cuts = sorted(rng.sample(range(len(frames)), 12))
    bursts = [frames[start:end] for start, end in zip([0, *cuts], [*cuts, len(frames)], strict=True)]
    bursts += [rng.sample(frames, 5) for _ in range(3)]
    rng.shuffle(bursts)
    for number, burst in enumerate(bursts):
        await daemon.deliver(rng.sample(burst, len(burst)) if rng.random() < 0.5 else burst)
        if number == seed % 2 * 7 - 1:
            await daemon.stop()
            await daemon.start()
    await daemon.assert_stores(frames, CALIBRATION)
    assert daemon.store.frames("ams1").count() == len(frames)


async def test_a_filter_period_that_comes_hours_late_corrects_the_live_results_too(daemon):
    early, later = flight(110), flight(60, START_MS + 3 * 3_600_000)
    await daemon.deliver(later[:10])
    assert (await daemon.wait_for_points(10))[-1].get("so4_dl") is None
    await daemon.deliver(early)
    for frame in later[10:30]:
        await daemon.deliver([frame])
    await daemon.assert_stores(early + later[:30], CALIBRATION)
    assert (await daemon.points())[-1]["so4_dl"] > 0


async def test_equal_content_counts_once_and_the_first_of_two_different_frames_is_used(daemon):
    first, second = flight(2)
    other = replace(first, signals=first.signals * 2)
    for frame in (first, encode_json(first), second, other, other):
        await daemon.deliver([frame])
    await daemon.assert_stores([replace(first, flags=first.flags | Quality.CONFLICT), second], CALIBRATION)
    counts = (await daemon.health())["instruments"]["ams1"]
    assert (counts["frames"], counts["repeated"], counts["conflicts"]) == (3, 2, 1)
    assert [bool(f.flags & Quality.CONFLICT) for f in daemon.store.frames("ams1").read((0, 2**62))] == [1, 0]


async def test_after_a_clock_jump_all_frames_are_kept_and_good_ones_are_live(daemon):
    now = now_ms() - 5000
    times = [now, now + 1000, now - 89_000, now + DAY_MS, now + DAY_MS + 1000, now + 2000]
    for time_ms in times:
        await daemon.deliver([message(time_ms)])
    points = await daemon.wait_for_points(6)
    assert [point["time"] for point in points] == sorted(times)
    assert [bool(point["quality"] & Quality.SUSPECT_CLOCK) for point in points[-3:]] == [False, True, True]
    await daemon.wait_for_health(lambda health: health["instruments"]["ams1"]["newest_ms"] == now + 2000)


async def test_a_rolling_average_by_hand(daemon):
    # Nitrate is 1.04 (NO + NO2) / 1.1, and the window (t − 10 s, t] has lost the first frame at t = 10 s.
    for second, signal, duration in ((0, 9.0, 1), (4, 1.0, 3), (10, 5.0, 1)):
        await daemon.deliver([message(START_MS + 1000 * second, ions={"NO": signal, "NO2": 0}, duration=duration)])
    means = [9.0, (9 + 3) / 4, (3 + 5) / 4]
    assert [p["no3"] for p in await daemon.wait_for_points(3, window="10s")] == pytest.approx(
        [m * 1.04 / 1.1 for m in means]
    )


async def test_a_mark_overrides_the_frames_state_and_withdraws_their_plume(daemon):
    frames = flight(PLUME_S + 120)
    await daemon.deliver(frames)
    await daemon.wait_for_alerts()
    start, end = START_MS + 1000 * (PLUME_S - 5), START_MS + 1000 * (PLUME_S + 70)
    await daemon.post("/api/marks", {"instrument": "ams1", "from": iso(start), "to": iso(end), "state": "cloud"})
    await daemon.assert_stores(
        [replace(f, state="cloud") if start <= f.time_ms < end else f for f in frames], CALIBRATION
    )
    await daemon.wait_for_alerts(holds=lambda alerts: [alert.withdrawn for alert in alerts] == [True])


async def test_calibrations_are_picked_up_in_flight_and_the_past_stays(daemon):
    frames, folder = flight(30), daemon.settings.calibration_dir
    await daemon.deliver(frames[:20])
    (folder / "calibration.toml").write_text(CALIBRATION.replace("flow = 1.35", "flow = 2"))
    (folder / "broken.toml").write_text("flw = 1")
    await daemon.wait_for_health(
        lambda health: sum("Did you mean 'flow'" in p or "was edited" in p for p in health["problems"]) == 2
    )
    (folder / "calibration.toml").unlink()
    newer = "valid_from = 2026-02-03T17:00:10Z\n" + CALIBRATION.replace("simulated", "b").replace("1.35", "1.2")
    (folder / "newer.toml").write_text(newer)
    await daemon.until(lambda: len(daemon.store.amendments.calibrations) == 2)
    await daemon.deliver(frames[20:])
    await daemon.assert_stores(frames, CALIBRATION, newer)


async def test_a_flood_is_left_to_the_journal_and_starves_no_other_instrument(daemon, monkeypatch):
    monkeypatch.setattr("streamer.daemon.frame_queue.MAX_QUEUED_SIGNALS", 20_000)
    frames = flight(700)
    await daemon.deliver(frames, wait=False)
    await daemon.deliver([message()], "ams/quiet/frame")
    assert await daemon.wait_for_points(1, "quiet")
    await daemon.assert_stores(frames, CALIBRATION)
