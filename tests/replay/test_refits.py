"""What a refit supersedes, and what it warns of."""

import pytest

from streamer.daemon.folder_watcher import FolderWatcher
from streamer.daemon.problems import Problems
from streamer.inputs.messages.refit import RefitEnd, refit_line
from streamer.journal.losses import journal_losses
from streamer.model.entries import Shift
from streamer.model.errors import InputError
from streamer.model.times import now_ms
from streamer.replay.change_tracker import ChangeTracker
from streamer.replay.refits import accept_refit
from tests.support.archives import HOUR, START, seconds, sulfate
from tests.support.intake import LATER, recording


@pytest.fixture
def rig(tmp_path):
    with recording(tmp_path) as rig:
        rig.receive(seconds(START, 10))
        yield rig


@pytest.mark.parametrize(
    ("rows", "duration", "field_seconds"),
    [
        ([2, 3, 4], 1, [0, 1, 5, 6, 7, 8, 9]),
        ([2, 5], 3, [0, 1, 8, 9]),  # to the end of its last row
        ([2.2, 3.2], 1, [0, 1, 4, 5, 6, 7, 8, 9]),  # the frame at 2 lies mostly within it, and that at 4 mostly beyond
        ([2.7, 3.7], 1, [0, 1, 2, 5, 6, 7, 8, 9]),
        ([2, 2.5, 3, 3.5], 0.5, [0, 1, 4, 5, 6, 7, 8, 9]),
        ([1, 8], 1, [0, 9]),  # rows that the analyst has dropped
    ],
)
def test_it_supersedes_its_range_whatever_the_stamps(rig, rows, duration, field_seconds):
    refit = rig.refit([sulfate(START + round(1000 * row), 12, duration=duration) for row in rows])
    assert rig.masses() == dict.fromkeys(field_seconds, 10) | dict.fromkeys(rows, 12)
    assert (refit.superseded, refit.warnings) == (10 - len(field_seconds), [])


def test_half_a_refit_changes_nothing(rig):
    before, position = rig.masses(), rig.store.journal.end()
    rig.receive(seconds(START, 5, 12), line=refit_line("0123abcd", "frame"))
    with pytest.raises(InputError, match="has 5 frames of the refit's 10"):
        accept_refit(rig.store, "ams1", "0123abcd", RefitEnd(frames=10, digest="x"), LATER)
    assert rig.masses() == before and rig.store.instruments() == ["ams1"]
    assert list(ChangeTracker(rig.store).affected_by_messages(position, rig.store.journal.end())) == []


def test_the_same_refit_is_taken_once_unless_another_came_between(rig):
    first = rig.refit(seconds(START, 10, 12), digest="same")
    assert rig.refit(seconds(START, 10, 12), digest="same") == first
    rig.refit(seconds(START, 10, 14))
    assert rig.refit(seconds(START, 10, 12), digest="same").id != first.id
    assert set(rig.masses().values()) == {12}


def test_the_same_refit_is_taken_again_once_the_journal_has_lost_it(tmp_path):
    with recording(tmp_path) as rig:
        lost = rig.refit(seconds(START, 10, 12), digest="same")
    (path,) = tmp_path.glob("data/journal/*.sqlite")
    path.unlink()
    with recording(tmp_path) as rig:
        FolderWatcher(rig.store, problems := Problems(), now_ms)
        assert rig.masses() == {} and "10 of a refit of ams1 between" in problems.current()[0]
        assert rig.refit(seconds(START, 10, 12), digest="same").id != lost.id
        assert rig.masses() == dict.fromkeys(range(10), 12) and journal_losses(rig.store.inventory) == []


def test_field_frames_that_come_after_it_are_not_used(rig):
    rig.refit(seconds(START, 10, 12))
    arrivals = rig.receive([sulfate(START), sulfate(START + 500), sulfate(START + 10_000)])
    assert [(each.unused, each.frame is None) for each in arrivals] == [(True, True), (True, True), (False, False)]
    assert rig.masses() == dict.fromkeys(range(10), 12) | {10: 10}


@pytest.mark.parametrize(
    ("second", "duration", "overlaps"),
    [(3.02, 1, True), (3.5, 1, True), (2.5, 5, True), (10, 1, False), (19, 1, False)],
)
def test_a_plain_frame_is_told_to_overlap_others_but_not_where_it_fills_a_gap(rig, second, duration, overlaps):
    rig.receive(seconds(START + 20_000, 5))
    (arrival,) = rig.receive([sulfate(START + round(1000 * second), 12, duration=duration)])
    assert (arrival.overlaps, arrival.unused) == (overlaps, False)


def test_one_that_is_dated_ahead_hides_no_live_air(rig):
    rig.refit(seconds(START + HOUR, 3, 12), at=START + 20_000)
    (arrival,) = rig.receive_live([sulfate(START + HOUR + 1000, 5)])
    assert arrival.frame and rig.masses()[3601] == 5


@pytest.mark.parametrize(
    ("frames", "words"),
    [
        (seconds(START, 10, 100), "about 10 times those that it supersedes. Check its unit"),
        (seconds(START, 10, 1), "about 0.1 times"),
        ([sulfate(START, unit="relative")], "gives no masses"),
        (seconds(START + 5 * HOUR, 10), "The nearest frames end at 2026-02-03T17:00:09Z. Check the time zone"),
        ([sulfate(START - 2 * HOUR), sulfate(START + 2 * HOUR)], "yet supersedes 10 frames there"),
    ],
)
def test_a_likely_mistake_is_named(rig, frames, words):
    (warning,) = rig.refit(frames).warnings
    assert words in warning


def test_lost_filter_periods_and_a_shift_are_named(rig):
    rig.receive([sulfate(START + 10_000, state="filter")])
    rig.store.add(Shift(instrument="ams1", start_ms=START, end_ms=START + HOUR, by_ms=-30_000))
    of_filters, of_shift = rig.refit(seconds(START, 11, 12)).warnings
    assert "had filter periods, and the refit has none" in of_filters and "shift of -30 s moves the refit" in of_shift
    assert rig.masses() == dict.fromkeys(range(-30, -19), 12)


def test_one_with_true_times_supersedes_the_frames_that_were_shifted_there(rig):
    rig.store.add(Shift(instrument="ams1", start_ms=START, end_ms=START + 10_000, by_ms=-HOUR))
    assert rig.refit(seconds(START - HOUR + 100, 10, 12)).warnings == []
    assert set(rig.masses().values()) == {12}
