"""Which files the automatic archives have after each thing that can happen to a flight."""

import shutil
from itertools import count
from pathlib import Path

import pytest

from streamer.configuration import load_settings
from streamer.journal.logbook import Logbook
from streamer.model.entries import CalibrationCopy, FlightMark, Mark, Note, Shift
from streamer.model.times import ALL_TIME, DAY_MS, LATEST_MS
from streamer.outputs.archive.job import ArchiveJob
from streamer.outputs.archive.updating import update_archives
from streamer.replay.checkpoint import Checkpoint
from streamer.replay.store import Store
from tests.support.archives import HOUR, PLAIN, START, column, keyword, read_icartt, seconds, sulfate
from tests.support.journal import journal_frames, write_settings

LATER = START + 9 * DAY_MS
SETTINGS = '[archive]\nformats = ["icartt"]\n'
HALVING = CalibrationCopy(file="new.toml", text=PLAIN.replace("plain", "new").replace("so4 = 1.0", "so4 = 2.0"))


class Site:
    def __init__(self, folder, settings=SETTINGS):
        self.config, self.folder = folder / "streamer.toml", folder / "data" / "archive" / "ams1"
        if settings:
            write_settings(folder, settings, PLAIN)

    def store(self):
        return Store(load_settings(self.config))

    def update(self, frames=(), *entries, now_ms=LATER, ended_before_ms=0, redo=None):
        if frames:
            journal_frames(self.config, frames)
        with self.store() as store:
            store.logbook.add(*entries)
            return update_archives(store, ArchiveJob(now_ms, ended_before_ms), redo)

    def files(self):
        """Each file's sulfate, by the end of its name."""
        return {
            path.stem.removeprefix("AMS-ams1_NA_"): [
                v if v == v else None for v in column(read_icartt(path), "Sulfate_PM1_AMS")
            ]
            for path in self.folder.iterdir()
        }

    def read(self, name):
        return read_icartt(self.folder / f"AMS-ams1_NA_{name}.ict")

    def in_progress(self, name="20260203_R0"):
        return "IN PROGRESS" in str(self.read(name).specialComments)

    def checkpoint(self):
        with self.store() as store:
            return Checkpoint.load(store.logbook, "archive")


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def flight_mark(time_ms, edge):
    return FlightMark(instrument="ams1", time_ms=time_ms, edge=edge)


def shift(start_ms, by_ms):
    return Shift(instrument="ams1", start_ms=start_ms, end_ms=start_ms + 60_000, by_ms=by_ms)


def test_a_flight_is_open_until_the_gap_has_passed(site):
    outcome = site.update(seconds(START, 2), now_ms=START + 5000)
    assert site.in_progress()
    assert outcome.due_ms == START + 1000 + HOUR
    assert site.checkpoint().pending == {"ams1": [(START, START + 1001)]}

    site.update(seconds(START + 2000, 1), HALVING, now_ms=START + 9000)
    assert site.files() == {"20260203_R0": [5, 5, 5]}

    assert site.update(now_ms=START + 2000 + HOUR).due_ms is None
    assert not site.in_progress()
    assert site.checkpoint().pending == {}
    assert site.update().written == []


def test_a_flight_ends_though_the_instruments_clock_is_a_year_ahead(site):
    now_ms = START - 365 * DAY_MS
    site.update(seconds(START, 2), now_ms=now_ms)
    site.update(now_ms=now_ms + HOUR)
    assert not site.in_progress()


def test_a_day_is_open_until_midnight(tmp_path):
    site = Site(tmp_path, SETTINGS + "period = 'day'")
    assert site.update(seconds(START, 2), now_ms=START + 3 * HOUR).due_ms == START + 7 * HOUR
    assert site.in_progress()


def test_a_flight_that_goes_on_after_a_restart_keeps_its_revision(site):
    site.update(seconds(START, 2), now_ms=START + 2000, ended_before_ms=LATEST_MS)
    assert not site.in_progress()
    valve = Mark(instrument="ams1", start_ms=START + 61_000, state="filter")
    site.update(seconds(START + 60_000, 2), valve, now_ms=START + 62_000, ended_before_ms=START + 50_000)
    assert site.files() == {"20260203_R0": [10, 10, 10, None]}
    assert site.in_progress()


def test_late_frames_update_in_place_even_across_midnight_or_a_gap(site):
    midnight = START + 7 * HOUR
    site.update([*seconds(midnight, 2, 2), *seconds(midnight + HOUR * 3 // 2, 2, 4)])
    assert site.files() == {"20260204_R0": [2, 2], "20260204_R0_L2": [4, 4]}
    site.update([sulfate(midnight + HOUR * 3 // 4, 3)])
    assert site.files() == {"20260204_R0": [2, 2, 3, 4, 4]}
    site.update([sulfate(midnight - 1000, 1)])
    assert site.files() == {"20260203_R0": [1, 2, 2, 3, 4, 4]}


def test_each_change_to_a_completed_flight_is_a_revision(site):
    site.update([*seconds(START, 2), *seconds(START - DAY_MS, 2)])
    first = (site.folder / "AMS-ams1_NA_20260203_R0.ict").read_bytes()
    site.update((), HALVING.model_copy(update={"text": "valid_from = 2026-02-03T00:00:00Z" + HALVING.text}))
    site.update((), Mark(instrument="ams1", start_ms=START, end_ms=START + 1, state="bad"))
    site.update((), shift(START, DAY_MS))
    assert site.update((), shift(START, DAY_MS), redo={"ams1": [ALL_TIME]}).written == []
    assert site.files() == {
        "20260202_R0": [10, 10],
        "20260203_R0": [10, 10],
        "20260203_R1": [5, 5],
        "20260203_R2": [None, 5],
        "20260204_R3": [5, 5],
    }
    assert (site.folder / "AMS-ams1_NA_20260203_R0.ict").read_bytes() == first
    latest = site.read("20260204_R3")
    assert list(latest.normalComments.keywords)[-5:] == ["REVISION", "R3", "R2", "R1", "R0"]
    assert (latest.revision, keyword(latest, "R1")) == ("3", "Calibration new added.")
    assert "shifted by +86400 s" in keyword(latest, "R3")

    site.update(seconds(START + 5 * HOUR, 2, 4))
    assert site.files()["20260203_R0_L2"] == [2, 2]


def test_late_frames_never_slip_new_settings_into_an_old_revision(site):
    site.update(seconds(START, 2))
    site.config.write_text(SETTINGS + "[processing]\nmethod = 'raw'")
    assert site.update().written == []
    site.update([sulfate(START + 2000)])
    assert site.files() == {"20260203_R0": [10, 10], "20260203_R1": [10, 10, 10]}
    assert keyword(site.read("20260203_R1"), "R1") == "Settings changed."


def test_the_marked_flight_gets_the_plain_name(site):
    site.update(seconds(START, 2, 1), now_ms=START + 2000)
    site.update(seconds(START + 9000, 2, 2), flight_mark(START + 5000, "start"), now_ms=START + 11_000)
    site.update((), flight_mark(START + 12_000, "end"), now_ms=START + 12_000)
    assert site.files() == {"20260203_R0_unmarked": [1, 1], "20260203_R0": [2, 2]}
    assert not site.in_progress()


def test_wild_times_do_no_harm(site):
    strays = [sulfate(time_ms, 99) for time_ms in (0, START - 5 * HOUR, START + DAY_MS, LATEST_MS - 1000)]
    outcome = site.update([*strays, *seconds(START, 2)], now_ms=START + 2000)
    assert site.files() == {"20260203_R0": [10, 10]}
    assert site.in_progress()
    assert (outcome.problems, site.checkpoint().pending) == ([], {"ams1": [(START, START + 1001)]})


def test_frames_from_a_reset_clock_can_be_shifted_into_their_flight(site):
    site.update([*seconds(0, 2, 1), *seconds(START, 2)])
    site.update((), shift(0, START + 2000))
    assert site.files() == {"19700101_R0": [1, 1], "20260203_R0": [10, 10], "20260203_R1": [10, 10, 1, 1]}


def test_files_outlive_the_journal(site):
    site.update(seconds(START - DAY_MS, 2, 1))
    site.update(seconds(START, 2, 2))
    site.update(seconds(START + 2000, 2, 3))
    with site.store() as store:
        for segment in store.journal.segments()[:2]:
            segment.path.unlink()
    site.update(seconds(START + DAY_MS, 2, 4))
    kept = {"20260202_R0": [1, 1], "20260203_R0": [2, 2, 3, 3], "20260204_R0": [4, 4]}
    assert site.files() == kept
    site.update(redo={"ams1": [ALL_TIME]})
    assert site.files() == kept | {"20260203_R1": [3, 3]}
    assert "no longer holds" in keyword(site.read("20260203_R1"), "R1")


def test_a_new_journal_never_replaces_an_old_ones_files(site):
    site.update(seconds(START, 2, 1))
    site.config.write_text(f'data_dir = "new"\n{SETTINGS}directory = "data/archive"')
    site.update(seconds(START + 5 * HOUR, 2, 2))
    assert site.files() == {"20260203_R0": [1, 1], "20260203_R0_L2": [2, 2]}


def test_a_deleted_file_comes_back_when_asked_for(site):
    site.update(seconds(START, 2))
    shutil.rmtree(site.folder)
    site.update(redo={"ams1": [ALL_TIME]})
    assert site.files() == {"20260203_R0": [10, 10]}


def test_a_note_after_landing_reaches_the_report(tmp_path):
    site = Site(tmp_path, '[archive]\nformats = ["report"]')
    site.update(seconds(START, 2))
    (path,) = site.update((), Note(instrument="ams1", time_ms=START + 600_000, text="Inlet iced")).written
    assert path.endswith("_R0.html")
    assert "Inlet iced" in Path(path).read_text(encoding="utf-8")


def test_a_file_that_cannot_be_replaced_holds_back_no_other(site):
    blocked = site.folder / "AMS-ams1_NA_20260202_R0.ict"
    blocked.mkdir(parents=True)
    outcome = site.update([*seconds(START - DAY_MS, 2), *seconds(START, 2)])
    assert f"{blocked}: can't be written" in outcome.problems[0]
    assert outcome.backlog == 4
    blocked.rmdir()
    assert site.files() == {"20260203_R0": [10, 10]}
    assert site.update().problems == []
    assert site.files() == {"20260202_R0": [10, 10], "20260203_R0": [10, 10]}


class Killed(BaseException):
    pass


def test_a_kill_at_any_step_changes_nothing(tmp_path, monkeypatch):
    """The update revises one flight, renames another and starts a third. It dies before each of its writes in turn."""
    site = Site(tmp_path / "before", '[archive]\nformats = ["icartt", "csv"]')
    site.update([*seconds(START - DAY_MS, 2), *seconds(START, 2)], now_ms=START + 2000)
    journal_frames(site.config, seconds(START + 9000, 2))
    with site.store() as store:
        store.logbook.add(HALVING, flight_mark(START + 5000, "start"))

    def files_after(fatal_step):
        copy = Site(shutil.copytree(tmp_path / "before", tmp_path / f"step {fatal_step}"), settings=None)
        steps, killed = count(), False

        def mortal(function):
            def step(*arguments, **options):
                if next(steps) >= fatal_step:  # the dead don't clean up, either
                    raise Killed
                return function(*arguments, **options)

            return step

        with monkeypatch.context() as patch:
            for owner, name in ((Logbook, "put"), (Path, "replace"), (Path, "unlink")):
                patch.setattr(owner, name, mortal(getattr(owner, name)))
            try:
                copy.update(now_ms=START + 20_000)
            except Killed:
                killed = True
        copy.update(now_ms=START + 20_000)
        return killed, {path.name: path.read_bytes() for path in copy.folder.iterdir()}

    _, undisturbed = files_after(10**6)
    assert len(undisturbed) == 8
    for fatal_step in count():
        killed, files = files_after(fatal_step)
        assert files == undisturbed, fatal_step
        if not killed:
            break
    assert fatal_step > 12
