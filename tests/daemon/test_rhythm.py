"""Learning an instrument's pauses, without a daemon. `silent_after` is 15 s."""

import random
from itertools import pairwise

import pytest

from streamer.daemon.rhythm import Rhythm


def live(seconds):
    """Frames of 1 s that arrive as they end: the time of arrival, and the lags of the oldest and the newest."""
    return [(float(second), 0.0, 0.0) for second in seconds]


def fast_ms(minutes, first=0):
    jitter = random.Random(first)
    return [(at + jitter.uniform(0, 0.9), *lags) for at, *lags in live(range(first, 60 * minutes)) if at % 60 < 46]


def exports(count, every, delay=1.0):
    return [(float(every * number), every - 1 + delay, delay) for number in range(count)]


def follow(arrivals, duration=1.0):
    """Give the rhythm after these arrivals, and the number of times that it found the instrument silent."""
    rhythm, silences = Rhythm(15), 0
    for (at, *lags), (following, *_) in pairwise([*arrivals, arrivals[-1]]):
        rhythm.add(at, *lags, duration)
        silences += following - at > rhythm.silent_after
    return rhythm, silences


@pytest.mark.parametrize("first", [0, 20, 45])
def test_fast_ms_is_never_silent_and_its_stop_shows_in_half_a_minute(first):
    rhythm, silences = follow(fast_ms(30, first))
    assert silences == 0
    assert rhythm.usual_pause == pytest.approx(15, abs=1)
    assert rhythm.silent_after < 33


@pytest.mark.parametrize(("every", "delay"), [(10, 1), (60, 1), (60, 25), (120, 5)])
def test_a_batch_tells_when_the_next_is_due(every, delay):
    rhythm, silences = follow(exports(10, every, delay))
    assert silences == 0
    assert rhythm.silent_after < 1.1 * (every + delay) + 21


def test_a_batch_may_come_in_parts_and_its_newest_frames_first():
    parts = [(0.0, 50, 1), (0.3, 60, 51)]
    assert follow([(60 * minute + at, *lags) for minute in range(5) for at, *lags in parts])[1] == 0


@pytest.mark.parametrize(
    "arrivals",
    [
        exports(10, 300),
        exports(10, 60, delay=5 * 3600),  # in the wrong time zone
        live(second for second in range(3000) if second % 120 < 60),
        live(second for second in range(3000) if second % 360 < 300),
    ],
)
def test_a_pause_that_nothing_foretells_is_learned_once_it_has_come_twice(arrivals):
    assert follow(arrivals)[1] == 2


@pytest.mark.parametrize(
    "arrivals",
    [
        live(range(100)),
        live([*range(100), *range(400, 470)]),
        [*live(range(100)), (200.0, 100, 0), *live(range(201, 270))],  # an outage, and its backlog
        live([*range(100), *range(400, 4000), *range(4300, 4370)]),  # two, an hour apart
        [*fast_ms(10), *live(range(600, 720))],
        [*exports(5, 60), *live(range(241, 310))],
    ],
)
def test_a_steady_stream_is_silent_after_15_s_whatever_came_before(arrivals):
    rhythm, _ = follow(arrivals)
    assert (rhythm.silent_after, rhythm.usual_pause) == (15, 0)


def test_backfills_teach_nothing():
    for lags in ((3600, 0), (86_460, 86_400)):
        assert follow([(0.0, *lags)])[0].usual_pause == 0
    days = [(200.0 * day, 86_400 * day + 60, 86_400 * day) for day in range(1, 6)]
    assert follow(days)[0].usual_pause == 0


def test_an_outage_in_fast_ms_is_announced_and_changes_nothing():
    rhythm, silences = follow([arrival for arrival in fast_ms(12) if not 330 < arrival[0] < 620])
    assert silences == 1
    assert rhythm.usual_pause == pytest.approx(15, abs=1)


def test_long_frames_have_three_of_their_lengths():
    rhythm, silences = follow(live(range(0, 3000, 150)), duration=150)
    assert (silences, rhythm.silent_after, rhythm.usual_pause) == (0, 450, 0)
