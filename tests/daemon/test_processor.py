"""One instrument's processor, step by step and without a daemon."""

import asyncio
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.daemon.live_timeline import JUMP_MS, LiveTimeline, Route, choose_route, split_into_runs
from streamer.daemon.processor import Change, InstrumentProcessor
from streamer.model.entries import Mark, Reprocessing
from streamer.model.errors import StreamerError
from streamer.model.settings.processing import Processing
from streamer.model.settings.results import ResultSettings
from streamer.model.times import LATEST_MS
from streamer.replay.replayer import Replayer
from streamer.replay.store import Store
from tests.support.archives import HOUR, PLAIN, START, seconds, sulfate
from tests.support.frames import CALIBRATION, START_MS, flight
from tests.support.journal import journal_frames, write_settings
from tests.support.stored import in_order


class Rig:
    """A processor on a real journal. It keeps the newest live value of each time, and the spans left to replays."""

    def __init__(self, config, store):
        self.config, self.store, self.live, self.pending = config, store, {}, []
        self.processor = InstrumentProcessor("ams1", Replayer(store), self, lambda: START)

    def submit(self, _instrument, update):
        for row, time_ms in enumerate(update.results["frame"].time_ms.tolist()):
            self.live[time_ms] = {
                window: results.rows(slice(row, row + 1)) for window, results in update.results.items()
            }

    def mark_pending(self, _instrument, span):
        self.pending.append(span)

    def value(self, time_ms, name, window="frame"):
        return self.live[time_ms][window][name].item()

    def is_pending(self, time_ms):
        return any(start <= time_ms < end for start, end in self.pending)

    def queue(self, frames):
        journal_frames(self.config, frames)
        for frame in frames:
            self.processor.add(frame)

    async def take(self, frames):
        self.queue(frames)
        await self.processor.step()


@pytest.fixture
def rig(tmp_path, request):
    config = write_settings(tmp_path, calibration=getattr(request, "param", PLAIN))
    with Store(journal_frames(config, [])) as store:
        yield Rig(config, store)


async def test_a_frame_near_the_head_is_computed_and_revises_the_averages_after_it(rig):
    await rig.take([sulfate(START, 10), sulfate(START + 2000, 10)])
    await rig.take([sulfate(START + 1000, 40)])
    assert rig.value(START + 2000, "so4", "10s") == pytest.approx(20)
    assert rig.pending == [] and rig.processor.is_idle


@pytest.mark.parametrize("offset_ms", [-5 * HOUR, 5 * HOUR])
async def test_a_frame_far_from_the_head_is_left_to_one_replay(rig, offset_ms):
    await rig.take(seconds(START, 2))
    await rig.take([sulfate(START + offset_ms)])
    await rig.take([sulfate(START + 2000)])
    assert sorted(rig.live) == [START, START + 1000, START + 2000]
    assert len(rig.pending) == 1 and rig.is_pending(START + offset_ms)


async def test_frames_that_only_the_journal_has_are_taken_as_the_head_passes_them(rig):
    journal_frames(rig.config, [sulfate(START + 1000, 40), sulfate(START + 5000)])
    await rig.take([sulfate(START, 10)])
    assert rig.is_pending(START + 5000)
    await rig.take([sulfate(START + 2000, 10)])
    assert rig.value(START + 2000, "so4", "10s") == pytest.approx(20)


async def test_after_a_change_live_results_are_replayed_until_the_timeline_is_rebuilt(rig):
    await rig.take([sulfate(START, 70), sulfate(START + 1000)])
    rig.store.add(Mark(instrument="ams1", start_ms=START, end_ms=START + 1000, state="bad"))
    rig.processor.past_changed(Change((START, START + 1001)))
    assert rig.is_pending(START)
    time_ms = START + 2000
    await rig.take([sulfate(time_ms)])
    assert rig.value(time_ms, "so4", "300s") == pytest.approx(30) and rig.is_pending(time_ms)
    while rig.is_pending(time_ms) and time_ms < START + 250_000:
        await asyncio.sleep(0.05)
        await rig.take([sulfate(time_ms := time_ms + 1000)])
    assert rig.value(time_ms, "so4", "300s") == pytest.approx(10) and not rig.is_pending(time_ms)


async def test_results_that_were_computed_as_the_past_changed_are_replayed(rig):
    rig.queue(seconds(START, 2))
    step = asyncio.create_task(rig.processor.step())
    await asyncio.sleep(0)  # it now waits for its timeline
    rig.processor.past_changed(Change((START - 1000, START + 1)))
    await step
    assert rig.is_pending(START + 1000)


async def test_a_reset_during_a_step_loses_no_frame(rig):
    rig.queue(seconds(START, 2))
    step = asyncio.create_task(rig.processor.step())
    await asyncio.sleep(0)
    assert [start for start, _ in rig.processor.unfinished()] == [START]
    rig.processor.reset()
    await step
    await rig.take([sulfate(START + 2000, 40)])
    assert sorted(rig.live) == [START, START + 1000, START + 2000]
    assert rig.value(START + 2000, "so4", "10s") == pytest.approx(20)


async def test_a_journal_that_cannot_be_read_only_makes_results_late(rig, monkeypatch):
    def refuse(*_):
        raise StreamerError("the disk refuses")

    with monkeypatch.context() as patch:
        patch.setattr(rig.store.journal, "read", refuse)
        await rig.take(seconds(START, 2))
    assert not rig.live and rig.is_pending(START) and rig.is_pending(START + 1000)
    await rig.take([sulfate(START + 2000)])
    assert rig.value(START + 2000, "n_frames", "10s") == 3


async def test_new_samples_have_recent_frames_computed_again_and_older_ones_replayed(rig):
    await rig.take(seconds(START, 3))
    rig.live.clear()
    rig.processor.past_changed(Change((START + 1500, START + 2500), streams_only=True))
    rig.processor.past_changed(Change((START - HOUR, START - HOUR + 1), streams_only=True))
    await rig.processor.step()
    assert list(rig.live) == [START + 2000] and rig.pending == [(START - HOUR, START - HOUR + 1)]


@pytest.mark.parametrize("rig", [CALIBRATION], indirect=True, ids=["simulated"])
async def test_frames_get_the_settings_of_their_time(rig):
    frames, raw = flight(6), Processing(method="raw")
    spans = [(START_MS, START_MS + 3000)]
    rig.store.add(Reprocessing(instrument="ams1", spans=spans, settings=ResultSettings(processing=raw)))
    await rig.take(frames[:1])
    await rig.take(frames[1:])
    first, later = (in_order(frames, CALIBRATION, processing=each).results["frame"]["o_to_c"] for each in (raw, None))
    assert [rig.value(frame.time_ms, "o_to_c") for frame in frames] == pytest.approx([*first[:3], *later[3:]])
    assert abs(first - later).min() > 0.05


@given(st.lists(st.integers(0, 10), max_size=12), st.lists(st.integers(0, 10), max_size=2))
def test_runs_hold_every_time_once_and_end_only_at_jumps_and_boundaries(steps, cuts):
    step_ms = JUMP_MS // 2
    runs = split_into_runs([sulfate(step * step_ms) for step in steps], sorted(cut * step_ms for cut in cuts))
    times = sorted(set(steps))
    assert [frame.time_ms // step_ms for run in runs for frame in run] == times
    breaks = [b for a, b in pairwise(times) if b - a > 2 or any(a < cut <= b for cut in cuts)]
    assert [run[0].time_ms // step_ms for run in runs[1:]] == breaks


@pytest.mark.parametrize(
    ("head_s", "frame_s", "quiet_s", "route"),
    [
        (0, 1, 0, Route.ADD),
        (0, -299, 0, Route.ADD),
        (0, -301, 0, Route.REPLAY),
        (0, 301, 0, Route.REPLAY),
        (0, 301, 4, Route.MOVE),  # the instrument's clock has jumped for good
        (9000, 1, 0, Route.MOVE),  # it has been set right
    ],
)
def test_routes(head_s, frame_s, quiet_s, route):
    live = LiveTimeline(SimpleNamespace(earliest_ms=0), 0, LATEST_MS, START + 1000 * head_s)
    run = [sulfate(START + 1000 * frame_s)]
    assert choose_route(run, live, START, quiet_s) == route
    assert choose_route(run, None, START, quiet_s) == Route.MOVE
    assert choose_route(run, replace(live, end_ms=START - 299_000), START, quiet_s) != Route.ADD
