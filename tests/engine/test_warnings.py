"""What the engine says of rules that can't start, and of V and W runs under one name."""

import math
import random

import pytest

from streamer.engine.timeline import Timeline
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Alerts, Rule
from streamer.model.settings.results import ResultSettings
from tests.engine.making import START_MS, calibration, frame


def warned_at(frames, kind):
    """Give the seconds of the frames for which a kind of notice holds, checking that their order doesn't matter."""

    def timeline():
        rules = (Rule(name="nitrate", variable="no3", above=5),)
        return Timeline(Schedule([calibration(airbeam=2e5)]), ResultSettings(), alerts=Alerts(rules=rules))

    def last(update):
        return [notice.last_ms for notice in update.notices if notice.kind == kind]

    live, shuffled = timeline(), timeline()
    found = [time_ms for each in frames for time_ms in last(live.add([each]))]
    assert last(timeline().add(frames)) == found[-1:]
    for first in range(0, len(frames), 4):
        part = frames[first : first + 4]
        shuffled.add(random.Random(first).sample(part, min(2, len(part))))
        assert last(shuffled.add(part)) == [each.time_ms for each in part if each.time_ms in found][-1:]
    return [(time_ms - START_MS) // 1000 for time_ms in found]


def nitrate(seconds, value, **more):
    return [frame(second, {"NO": value, "NO2": 0}, duration=seconds.step, **more) for second in seconds]


def test_a_rule_is_mute_after_an_ambient_minute_without_a_value_and_through_a_filter_period():
    frames = [
        *nitrate(range(0, 50, 10), math.nan),
        *nitrate(range(50, 60, 10), 1),
        *nitrate(range(60, 90, 10), math.nan),
        *nitrate(range(90, 200, 10), math.nan, state="filter"),
        *nitrate(range(200, 240, 10), math.nan),
        *nitrate(range(240, 260, 10), 0, state="filter"),
        *nitrate(range(260, 280, 10), 1),
    ]
    assert warned_at(frames, "rule") == [220, 230, 240, 250]


def test_one_long_frame_that_failed_makes_no_rule_mute():
    assert warned_at(nitrate(range(0, 1200, 300), math.nan), "rule") == [600, 900]


@pytest.mark.parametrize(
    ("beams", "expected"),
    [
        ([1, 0.05, 1, 0.05, 1], [180, 240]),
        ([1, 0.05, 1, 0.05] + [0.05] * 20, list(range(180, 960, 60))),  # until the first jump is 15 minutes old
        ([1, 0.05, 1, 1, 1], []),  # a blockage that cleared
        ([1, 0, 1, 0, 1, 0], []),  # a valve
        ([1, 0.5, 1, 0.5, 1], []),
    ],
)
def test_an_air_beam_that_jumps_back_and_forth_is_taken_for_two_modes(beams, expected):
    frames = [frame(60 * minute, {"NO": 1, "NO2": 0}, airbeam=2e5 * beam) for minute, beam in enumerate(beams)]
    assert warned_at(frames, "modes") == expected
