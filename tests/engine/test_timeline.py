"""Results depend on the frames alone: not on their order, on the size of blocks, or on a restart."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.engine.batch import analyze_frames, collect_events, updates
from streamer.engine.columns import TIME, RowColumn
from streamer.engine.filters.periods import BLANK_SPAN_MS
from streamer.engine.products import variable_set
from streamer.engine.ranges import range_sums
from streamer.engine.rows import RecentRows
from streamer.engine.timeline import REWIND_MS, Timeline, horizon_ms
from streamer.model.calibration import parse_calibration
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Alerts, Processing
from streamer.model.settings.results import ResultSettings
from streamer.simulator.flight import Flight
from streamer.simulator.response import calibration_toml
from streamer.simulator.spectra import MIN_IONS
from tests.engine.making import air, frame

TRUE = parse_calibration(calibration_toml(), Path("simulated.toml"))
LATER = TRUE.model_validate(
    dict(TRUE) | {"id": "later", "valid_from": "2026-02-03T17:05:00Z", "collection_efficiency": "composition"}
)
SCHEDULE = Schedule([TRUE, LATER])
PROCESSING = Processing(windows=(10, 450), settling_time=3)
SETTINGS = ResultSettings(processing=PROCESSING)
ALERTS = Alerts(rules=[{"name": "thick", "variable": "org", "window": "10s", "above": 7, "hold": 5}])
KINDS = {
    "errors": {},
    "counts": {"errors": False},
    "shared": {"shared_background": 7},
    "relative": {"unit": "relative", "errors": False},
}


@cache
def flight(kind, duration=560):
    """With failed fits and lost frames. The kind "mixed" changes among the others as it goes."""
    if kind == "mixed":
        sources = [flight(name, duration) for name in ("errors", "shared", "counts", "relative", "shared", "errors")]
        return [sources[index // 35 % 6][index] for index in range(len(sources[0]))]
    rng = np.random.default_rng(0)
    frames = Flight(duration=duration, n_ions=MIN_IONS, **KINDS[kind]).frames()
    kept = [each for each in frames if rng.random() > 0.03]
    return [replace(each, signals=np.where(rng.random(MIN_IONS) < 0.002, np.nan, each.signals)) for each in kept]


@cache
def at_once(kind, duration=560):
    return analyze_frames(flight(kind, duration), SCHEDULE, PROCESSING, ALERTS)


def new_timeline():
    return Timeline(SCHEDULE, SETTINGS, windows=PROCESSING.windows, alerts=ALERTS)


def assert_same(found, expected):
    for index, variable in enumerate(variable_set(SETTINGS)):
        np.testing.assert_allclose(found[:, index], expected[:, index], 1e-9, 1e-12, err_msg=variable.name)


def feed(timeline, blocks):
    """The rows as they stand in the end, by window, and the events."""
    rows, events = {}, []
    for block in blocks:
        update = timeline.add(block)
        for window, results in update.results.items():
            rows.setdefault(window, {}).update(zip(results.time_ms.tolist(), results.values, strict=True))
        events = [event for event in events if event.start_ms < update.since_ms]
        collect_events(events, update)
    values = {window: np.array([found[time] for time in sorted(found)]) for window, found in rows.items()}
    return values, sorted(events, key=lambda event: (event.start_ms, event.kind))


def assert_same_events(found, expected):
    assert [replace(event, details=None) for event in found] == [replace(event, details=None) for event in expected]
    assert [event.details for event in found] == [pytest.approx(event.details) for event in expected]


@pytest.mark.parametrize("kind", ["errors", "mixed"])
def test_one_frame_at_a_time_is_the_same_as_all_at_once(kind):
    values, events = feed(new_timeline(), [[each] for each in flight(kind)])
    for window, expected in at_once(kind).results.items():
        assert_same(values[window], expected.values)
    assert_same_events(events, at_once(kind).events)
    assert {"acid_plume", "acidic", "thick"} <= {event.kind for event in events}


@settings(max_examples=settings.default.max_examples // 3)
@given(st.sampled_from([*KINDS, "mixed"]), st.integers(0, 2**32), st.sampled_from([0, 5, 60, 290]))
def test_order_and_block_size_change_nothing(kind, seed, lateness_s):
    rng, frames = np.random.default_rng(seed), flight(kind)
    delays = 1000 * lateness_s * rng.random(len(frames)) * (rng.random(len(frames)) < 0.3)
    arrived = [frames[index] for index in np.argsort([each.time_ms for each in frames] + delays)]
    cuts = [0, *sorted(rng.choice(range(1, len(frames)), 25, replace=False)), len(frames)]
    values, events = feed(new_timeline(), map(arrived.__getitem__, map(slice, cuts, cuts[1:])))
    for window, expected in at_once(kind).results.items():
        assert_same(values[window], expected.values)
    assert_same_events(events, at_once(kind).events)


@pytest.mark.parametrize("kind", ["errors", "counts", "mixed"])
@pytest.mark.parametrize("restart_s", [3670, 4020, 4700])  # in a filter period, in a plume, in marine air
def test_a_timeline_warmed_with_the_horizon_and_a_blank_goes_on_as_if_it_had_seen_all(kind, restart_s):
    frames = flight(kind, 4900)
    restart_ms = frames[0].time_ms + 1000 * restart_s
    warm_ms = restart_ms - horizon_ms(SETTINGS, PROCESSING.windows)
    blank_ms = max(each.time_ms for each in frames if each.state == "filter" and each.time_ms < warm_ms)
    needed = (blank_ms - BLANK_SPAN_MS - 5000, blank_ms + 5000), (warm_ms, restart_ms)
    timeline = new_timeline()
    list(updates(timeline, (each for each in frames if any(low <= each.time_ms < high for low, high in needed))))
    update = timeline.add([each for each in frames if each.time_ms >= restart_ms])
    whole = at_once(kind, 4900)
    for window, results in update.results.items():
        assert_same(results.values, whole.results[window].values[-len(results) :])
    assert_same_events(update.events, whole.events[len(whole.events) - len(update.events) :])


def test_a_blank_survives_a_late_frame_after_a_long_gap():
    noise = np.random.default_rng(1).normal(0, 0.1, 500)
    frames = [frame(n, {"HCl": value}, state="filter") for n, value in enumerate(noise)]
    frames += [frame(second, {"HCl": 1.0}) for second in (1200, 1499, 1499.5)]
    timeline = Timeline(Schedule(), ResultSettings(), windows=Processing().windows)
    for block in frames[:-2], frames[-2:-1], frames[-1:]:
        timeline.add(block)
    again = timeline.add(frames[-3:-2]).results["frame"]
    assert again["chl_dl"] == pytest.approx(3 * noise.std(ddof=1) / 1.3)


def test_a_frame_replaces_the_one_with_its_time_and_a_very_late_one_is_refused():
    timeline = Timeline(Schedule(), ResultSettings(), windows=Processing().windows)
    for second in 0, 1000, 1001:
        timeline.add([frame(second, air(1))])
    assert timeline.add([frame(1000, air(3))]).results["10s"]["so4"] == pytest.approx([3, 2])
    assert timeline.newest_ms - REWIND_MS >= timeline.earliest_ms > frame(0, {}).time_ms
    with pytest.raises(ValueError, match="too late"):
        timeline.add([frame(1, air(1))])


def test_a_timeline_keeps_only_recent_frames():
    timeline, kept = Timeline(Schedule(), ResultSettings(), windows=Processing().windows, alerts=Alerts()), []
    for _ in updates(timeline, (frame(10 * n, air(0, 1)) for n in range(3000))):
        kept.append(timeline.frames_kept)
    assert len(set(kept[1:])) == 1


@given(st.integers(0, 2**32), st.sampled_from([1, 3, 100, 700]), st.sampled_from([1, 2, 130]))
def test_range_sums_are_plain_sums(seed, width, count):
    rng, rows = np.random.default_rng(seed), RecentRows()
    column = RowColumn("x", np.float64)
    rows.insert({TIME: np.arange(1000), column: rng.normal(size=(1000, 2))})
    rows.total(column, 0, 1000)
    rows.drop_before(int(rng.integers(50)))
    rows.insert({TIME: rng.integers(50, 1000, 1), column: np.full((1, 2), 99.0)})
    ends = np.sort(rng.integers(0, 150, count)) + 800
    starts = np.sort(ends - rng.integers(width // 2, width + 1, count))
    expected = [rows[column][start:end].sum(axis=0) for start, end in zip(starts, ends, strict=True)]
    for total in None, lambda start, end: rows.total(column, start, end):
        np.testing.assert_allclose(range_sums(rows[column], starts, ends, total), expected, atol=1e-10)
