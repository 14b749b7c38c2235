"""Frames of a wrong clock and frames sent by mistake, among the right ones that have the same stamps."""

from dataclasses import replace

import pytest

from streamer.model.quality import Quality
from streamer.model.times import iso
from tests.support.archives import HOUR, START, read_csv, seconds, sulfate
from tests.support.intake import LATER, recording
from tests.support.running import run_command

ARCHIVE = '[archive]\nformats = ["csv"]\ngap = 600'


@pytest.fixture
def rig(tmp_path):
    with recording(tmp_path, ARCHIVE) as rig:
        yield rig


@pytest.fixture
def streamer(rig, capsys):
    return lambda command, *options: run_command(
        capsys, command, "--config", rig.config, "--instrument", "ams1", *options
    )


def between(first_s, end_s):
    return "--from", iso(START + round(1000 * first_s)), "--to", iso(START + round(1000 * end_s))


def air(first_s, count, clock_ahead_ms=0):
    """Frames whose mass is 10,000 more than their true second."""
    return [sulfate(START + 1000 * s + clock_ahead_ms, 10_000 + s) for s in range(first_s, first_s + count)]


def true_masses(*runs):
    return {second: 10_000 + second for run in runs for second in run}


@pytest.mark.parametrize("ahead_ms", [30_000, 30_400, 29_500])
@pytest.mark.parametrize("in_one_batch", [False, True])
def test_frames_on_time_beat_a_fast_clocks_and_a_shift_saves_both(rig, streamer, ahead_ms, in_one_batch):
    fast, right = air(0, 40, ahead_ms), air(40, 50)
    if in_one_batch:
        rig.receive(fast + right, at=lambda frame: START + 1000 * (round(frame.signals.sum()) - 9999))
    else:
        rig.receive_live(fast, ahead_ms)
        arrivals = rig.receive_live(right)
        assert [(each.unused, each.frame.flags) for each in arrivals] == [(False, 0)] * 50
    assert {second: mass for second, mass in rig.masses().items() if second >= 40} == true_masses(range(40, 90))
    assert [row["kind"] for row in streamer("corrections", "--format", "json").rows] == ["set aside"]

    for _ in range(2):
        done = streamer("reprocess", *between(0, 90), "--shift", -ahead_ms / 1000)
        assert done.code == 0 and "40 misplaced frames move. 50 others in the range stay." in done.err
        assert rig.masses() == true_masses(range(90))
    assert {frame.flags for frame in rig.frames()} == {0}
    assert [row["state"] for row in streamer("corrections", "--format", "json").rows] == [
        "no longer needed",
        "in force",
    ]


@pytest.mark.parametrize(("ahead_s", "step_s"), [(30, 1), (-30, 1), (150, 60), (-150, 60)])
def test_a_wide_range_spares_the_right_frames_before_and_after_a_wrong_clocks(rig, streamer, ahead_s, step_s):
    every = range(0, 1200 if step_s > 1 else 90, step_s)
    frames = [replace(air(second, 1)[0], duration=step_s) for second in every]
    first, end = 4 * len(frames) // 9, 6 * len(frames) // 9
    rig.receive_live(frames[:first])
    ahead_ms = 1000 * ahead_s
    rig.receive_live([replace(each, time_ms=each.time_ms + ahead_ms) for each in frames[first:end]], ahead_ms)
    rig.receive_live(frames[end:])
    done = streamer("reprocess", *between(-3600, 3600), "--shift", -ahead_s)
    assert f"{end - first} misplaced frames move." in done.err and rig.masses() == true_masses(every)


def test_a_shift_that_takes_along_frames_that_came_on_time_names_them(rig, streamer):
    rig.receive_live(air(0, 5))
    rig.receive_live(air(5, 3, HOUR), HOUR)
    done = streamer("reprocess", *between(0, 7200), "--shift", -3600)
    assert f"came on time:\n  5 frames stamped {iso(START)}" in done.err
    assert f"fits these:\n  3 frames stamped {iso(START + HOUR + 5000)}" in done.err


@pytest.mark.parametrize("hours", [1, -1])
def test_a_zone_that_was_an_hour_off_gives_two_flights_with_their_own_air(rig, streamer, hours):
    # Its air is that of one hour, and it lands on the stamps of the other.
    wrong_s, right_s = (0, 3600) if hours > 0 else (3600, 0)
    runs = {wrong_s: (air(wrong_s, 20, hours * HOUR), hours * HOUR), right_s: (air(right_s, 25), 0)}
    for first_s in sorted(runs):
        rig.receive_live(*runs[first_s])
    assert rig.masses() == true_masses(range(right_s, right_s + 25))
    (first,) = streamer("reprocess").out.split()

    done = streamer("reprocess", *between(right_s, right_s + 20), "--shift", -3600 * hours)
    assert rig.masses() == true_masses(range(wrong_s, wrong_s + 20), range(right_s, right_s + 25))
    files = {
        rows[0]["time"]: (path.name, rows)
        for path in sorted(rig.config.parent.glob("data/archive/ams1/*.csv"))
        for rows in [read_csv(path)]
    }
    assert done.code == 0 and first.endswith("_R0.csv")
    for first_s, count in ((wrong_s, 20), (right_s, 25)):
        name, rows = files[iso(START + 1000 * first_s)]
        assert [float(row["so4"]) for row in rows] == [10_000 + s for s in range(first_s, first_s + count)]
        assert name.endswith("_L2.csv") == (first_s == wrong_s)


def test_a_fast_clocks_own_backlog_and_repeats_set_nothing_aside(rig):
    frames = [replace(frame, time_ms=START + 30_000 + 100 * index) for index, frame in enumerate(air(0, 40))]
    rig.receive_live(frames[20:], 30_000)  # at 10 Hz, though they claim a second each
    rig.receive(frames, at=START + 40_000)
    assert len(rig.frames()) == 40 and not rig.store.amendments.placement("ams1").corrections


def test_a_late_second_fit_beats_no_frame_and_moves_with_the_first(rig, streamer):
    rig.receive_live(air(0, 10, 30_000), 30_000)
    assert all(arrival.unused for arrival in rig.receive(seconds(START + 30_000, 10, 5)))
    done = streamer("reprocess", *between(30, 40), "--shift", -30)
    assert "all of them move" in done.err and rig.masses() == true_masses(range(10))
    assert {frame.flags for frame in rig.frames()} == {Quality.CONFLICT}


def test_a_backlog_that_filled_a_gap_moves_with_the_rest(rig, streamer):
    rig.receive_live(air(0, 10) + air(50, 2))
    rig.receive(air(10, 40), at=START + 89_000)
    done = streamer("reprocess", *between(0, 52), "--shift", 40)
    assert "move" not in done.err and list(rig.masses()) == list(range(40, 92))


def test_frames_sent_by_mistake_are_withdrawn_by_their_arrival_and_can_come_back(rig, streamer):
    rig.receive(seconds(START, 5, 99))
    rig.receive(air(0, 8), at=LATER + HOUR)
    mistaken = rig.masses()
    refused = streamer("reprocess", *between(0, 8), "--withdraw-frames")
    assert (
        refused.code == 2
        and f"5 frames stamped {iso(START)} to {iso(START + 4001)}, received {iso(LATER)}" in refused.err
    )
    assert (
        "None of the range's frames"
        in streamer("reprocess", *between(0, 8), "--withdraw-frames", "--received-to", iso(START)).err
    )

    for words in ("5 frames are withdrawn", "out of use already"):
        assert words in streamer("reprocess", *between(0, 8), "--withdraw-frames", "--received-to", iso(LATER + 1)).err
        assert rig.masses() == true_masses(range(8)) and {frame.flags for frame in rig.frames()} == {0}
    assert all(arrival.unused for arrival in rig.receive(seconds(START, 5, 99)))

    (row,) = streamer("corrections", "--format", "json").rows
    assert row["id"] in streamer("reprocess", "--take-back", "nothing").err
    assert streamer("reprocess", "--take-back", row["id"]).code == 0 and rig.masses() == mistaken


def test_a_flight_that_is_withdrawn_whole_keeps_its_files_and_gets_no_more(rig, streamer):
    rig.receive(air(0, 5))
    (path,) = rig.config.parent.glob(streamer("reprocess").out.strip().removeprefix(f"{rig.config.parent}/"))
    before = path.read_bytes()
    done = streamer("reprocess", *between(0, 5), "--withdraw-frames")
    assert (done.code, done.out, rig.masses(), path.read_bytes()) == (0, "", {}, before)


@pytest.mark.parametrize("is_taken_back", [True, False])
def test_frames_that_come_in_place_of_a_withdrawn_flight_are_no_second_flight(rig, streamer, is_taken_back):
    rig.receive(seconds(START, 5, 99))
    streamer("reprocess")
    streamer("reprocess", *between(0, 5), "--withdraw-frames")
    if is_taken_back:
        streamer("reprocess", "--take-back", streamer("corrections", "--format", "json").rows[0]["id"])
    else:
        rig.receive(air(0, 5), at=LATER + HOUR)
        streamer("reprocess")
    files = rig.config.parent.glob("data/archive/ams1/*.csv")
    found = {path.stem.partition("20260203_")[2]: float(read_csv(path)[0]["so4"]) for path in files}
    assert found == ({"R0": 99} if is_taken_back else {"R0": 99, "R1": 10_000})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--withdraw-frames"], "needs both --from and --to"),
        (["--received-from", "2026-01-01"], "choose the frames of --shift or --withdraw-frames"),
        ([*between(0, 5), "--withdraw-frames", "--shift", "1"], "in separate commands"),
        ([*between(0, 5), "--shift", "1", "--received-to", "noon"], "--received-to: 'noon' is not a time"),
    ],
)
def test_options_that_make_no_sense_are_refused(rig, streamer, options, words):
    rig.receive(air(0, 5))
    done = streamer("reprocess", *options)
    assert done.code == 2 and words in done.err
