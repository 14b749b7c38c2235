"""What is live, and what time it is, without a daemon. The clock's tolerance is 10 s."""

import random

import pytest

from streamer.daemon.liveness import Liveness
from streamer.daemon.server_clock import ServerClock
from tests.support.frames import START_MS

HOUR, DAY = 3600, 86_400
WRONG = [-180, -5 * HOUR, 180, 5 * HOUR, -400 * DAY]
SEEDS = range(5)
NAVIGATION_CLOCK = "the navigation data"


def ms(second):
    return START_MS + round(1000 * second)


def steady(starts, length=1.0, off=0, seed=0, jitter=0.0):
    """Frames that arrive in order as they end: each one's arrival and stamp in seconds, and its length."""
    chance, at, frames = random.Random(seed), 0.0, []
    for start in starts:
        at = max(at, start + length + chance.uniform(0, jitter))
        frames.append((at, start + off, length))
    return frames


def burst(at, stamps, length=1.0, each=0.0005):
    return [(at + each * number, stamp, length) for number, stamp in enumerate(stamps)]


def follow(frames, liveness=None):
    """Give the Liveness after these frames, and for each whether it was live as it came."""
    liveness = liveness or Liveness(10_000)
    return liveness, [bool(liveness.add(ms(at), ms(stamp), round(1000 * length))) for at, stamp, length in frames]


def error_s(liveness, at, off, pause=0):
    return (liveness.now_ms(ms(at), None, 1000 * pause) - ms(at + off)) / 1000


PACES = {
    "1 s": (range(60), 1, 0.9),
    "10 Hz": ([tenth / 10 for tenth in range(100)], 0.1, 0.15),
    "one-minute rows": (range(0, 1200, 60), 60, 8),
    "Fast-MS": ([second for second in range(43, 200) if second % 60 < 46], 1, 0.9),
    "V and W in turn": ([second for second in range(40, 1200, 20) if second % 120 < 60], 20, 3),
}


@pytest.mark.parametrize("off", WRONG)
@pytest.mark.parametrize("pace", PACES)
def test_a_wrong_clock_is_live_within_ten_frames_and_so_are_the_events_of_those(pace, off):
    starts, length, jitter = PACES[pace]
    for seed in SEEDS:
        frames = steady(starts, length, off, seed, jitter)
        liveness, live = follow(frames)
        first = live.index(True)
        assert first < 10 and all(live[first:])
        assert -length - jitter - 0.01 <= error_s(liveness, frames[-1][0], off) <= 0
        liveness, _ = follow(frames[: first + 1])
        assert liveness.is_recent((ms(frames[0][1]), ms(frames[0][1] + length)), ms(frames[first][0]))


@pytest.mark.parametrize("off", [-600, -5 * HOUR, 5 * HOUR])
@pytest.mark.parametrize("every", [10, 60, 300])
def test_exports_of_a_wrong_clock_are_live_from_the_third(every, off):
    chance = random.Random(every)
    batches = [
        burst(first + every + chance.uniform(0, 2), range(first + off, first + off + every))
        for first in range(0, 5 * every, every)
    ]
    liveness = Liveness(10_000)
    assert [follow(batch, liveness)[1][-1] for batch in batches[:3]] == [False, False, True]
    assert liveness.is_recent((ms(off + 2), ms(off + 3)), ms(3 * every + 2))
    assert all(follow(batch, liveness)[1][-1] for batch in batches[3:])
    assert error_s(liveness, 5 * every + 5, off, every) == pytest.approx(-2, abs=1.1)


@pytest.mark.parametrize("seed", SEEDS)
def test_frames_on_time_are_live_however_they_come(seed):
    chance = random.Random(seed)
    arrivals = sorted(chance.uniform(0, 50) for _ in range(500))
    assert all(follow([(at, at + chance.uniform(-119, 119), 1) for at in arrivals])[1])


def backfill(chance, first):
    """Frames at 2 to 2,000 times their pace, in pieces, as over a poor link."""
    frames, at, speed = [], 0.0, chance.choice([2, 10, 100, 2000])
    for number in range(0, 2000, size := chance.choice([1, 7, 100])):
        frames += burst(at, range(first + number, first + number + size), each=0)
        at += size / speed * chance.uniform(0.8, 1.2)
    return frames


@pytest.mark.parametrize("first", [-10 * DAY, -HOUR, HOUR, 70 * 365 * DAY])
def test_a_backfill_is_never_live_and_never_now(first):
    for seed in range(12):
        frames = backfill(random.Random(seed), first)
        liveness, live = follow(frames)
        end = frames[-1][0]
        assert not any(live) and error_s(liveness, end, 0) == 0
        assert not liveness.is_recent((ms(first + 1900), ms(first + 1999)), ms(end))


@pytest.mark.parametrize("off", [0, -180, -5 * HOUR, 5 * HOUR])
def test_a_backfill_and_strays_beside_live_frames_change_nothing(off):
    for seed in SEEDS:
        chance = random.Random(seed)
        own = steady(range(40), off=off, seed=seed, jitter=0.5)
        strays = [(chance.uniform(0, 40), chance.uniform(DAY, 9000 * DAY), 1) for _ in range(30)]
        others = [each for each in (*backfill(chance, -10 * DAY), *strays) if each[0] < own[-1][0]]
        frames = sorted(own + others)
        liveness, live = follow(frames)
        found = [frame for frame, is_live in zip(frames, live, strict=True) if is_live]
        assert set(own[9:]) <= set(found) <= set(own)
        assert liveness.newest_ms == ms(39 + off) and -1.5 <= error_s(liveness, 41, off) <= 0


def test_an_old_file_played_at_its_own_pace_does_not_displace_live_frames():
    old = [(at + 0.5, stamp, length) for at, stamp, length in steady(range(30), off=-DAY)]
    liveness, _ = follow(sorted(steady(range(30)) + old))
    assert (liveness.newest_ms, error_s(liveness, 31, 0)) == (ms(29), 0)


@pytest.mark.parametrize(
    ("before", "after", "frames"),
    [
        *[(0, off, 10) for off in (-30, -180, 180, -5 * HOUR)],
        *[(off, 0, 1) for off in (30, -30, 180, -5 * HOUR, 5 * HOUR)],
        (5 * HOUR, -40, 1),
        (0, 30, 1),
        (-5 * HOUR, -4 * HOUR, 10),
    ],
)
def test_now_follows_a_clock_that_is_set(before, after, frames):
    liveness, _ = follow(steady(range(60), off=before) + steady(range(60, 60 + frames), off=after))
    assert liveness.newest_ms == ms(59 + frames + after)
    assert -1 <= error_s(liveness, 60 + frames, after) <= 0


@pytest.mark.parametrize("off", [0, -5 * HOUR])
@pytest.mark.parametrize("jump", [-56 * 365 * DAY, -300, HOUR])
def test_a_jump_of_the_servers_clock_does_not_move_now(off, jump):
    liveness, _ = follow(steady(range(20), off=off))
    liveness.clock_jumped(1000 * jump)
    for at, stamp, length in steady(range(20, 60), off=off):
        follow([(at + jump, stamp, length)], liveness)
        assert -1 <= error_s(liveness, at + jump, off - jump) <= 0
    assert liveness.newest_ms == ms(59 + off)


def test_a_late_frame_does_not_move_now_and_a_file_that_just_ended_does_not_for_long():
    liveness, _ = follow([*steady(range(60)), (60.1, 20, 1)])
    assert (liveness.newest_ms, error_s(liveness, 60.2, 0)) == (ms(59), 0)
    liveness, _ = follow(burst(0, range(-500, -100)))
    assert error_s(liveness, 20, 0) == 0


@pytest.mark.parametrize(
    ("others", "jump", "journal", "said"),
    [
        ({"ams1": HOUR}, 0, None, None),
        ({"ams1": HOUR}, -HOUR, None, "60 min slow: it jumped"),
        ({"ams1": -HOUR}, HOUR, None, "60 min fast: it jumped"),
        ({"ams1": 0}, HOUR, None, None),  # it was set right
        ({"ams1": 5 * HOUR}, -HOUR, None, None),
        ({"ams1": HOUR}, 0, HOUR - 60, "the journal has a message that came at 2026-02-03T17:59:00Z"),
        ({"ams1": 0}, 0, 365 * DAY, None),  # it was wrong last time
        ({"ams1": HOUR, "ams2": HOUR + 2}, 0, None, "ams1 and ams2 agree"),
        ({"ams1": HOUR, NAVIGATION_CLOCK: HOUR}, 0, None, "ams1 and the navigation data agree"),
        ({"ams1": HOUR, "ams2": HOUR, "ams3": 0, NAVIGATION_CLOCK: 0}, 0, None, None),
    ],
)
def test_the_server_is_blamed_only_on_evidence(others, jump, journal, said):
    server = ServerClock(10_000)
    server.newest_arrival_ms = journal and ms(journal)
    server.read(ms(-jump), 0)
    server.read(ms(0), 0)
    server.compare({name: 1000 * off for name, off in others.items()})
    assert said in server.problem() if said else server.problem() is None
    assert server.is_ahead(ms(others["ams1"]), ms(0)) == (others["ams1"] > 0 and not said)
    assert server.is_ahead(ms(9000 * DAY), ms(0))


@pytest.mark.parametrize(
    ("others", "whose", "said"),
    [
        ({"ams1": -HOUR}, "unknown", "or the server's clock is wrong. Compare both with GPS time"),
        ({"ams1": -HOUR, NAVIGATION_CLOCK: 0}, "instrument", "The server's agrees with the navigation data"),
        ({"ams1": 0}, "instrument", "its time zone is wrong or its export late"),  # by its bridge
    ],
)
def test_otherwise_the_words_say_what_is_known(others, whose, said):
    server = ServerClock(10_000)
    server.read(ms(0), 0)
    server.compare({name: 1000 * off for name, off in others.items()})
    fault = server.fault(-1000 * HOUR, "ams1", of_frames=True)
    assert fault.whose == whose and said in fault.text
