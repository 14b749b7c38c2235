"""Saved results are those of a replay, whatever has happened to the journal, the logbook, the program or the files."""

import random
import shutil
from pathlib import Path

import numpy as np
import pytest

from streamer.configuration import load_settings, load_with_references
from streamer.model.entries import CalibrationCopy, Mark, Note, Shift
from streamer.model.results import Results
from streamer.model.times import ALL_TIME
from streamer.replay import fingerprints, saved_results
from streamer.replay.recorded_settings import apply_settings, record_settings
from streamer.replay.replayer import Replayer
from streamer.replay.saved_results import PIECE_MS, SavedResults
from streamer.replay.store import Store
from tests.support.archives import HOUR, PLAIN, START, seconds, sulfate
from tests.support.intake import recording
from tests.support.journal import journal_frames, write_settings
from tests.support.logbook import left_open
from tests.support.streams import journal_packets, line, stream_table

EDGE = START - START % PIECE_MS + PIECE_MS
SPAN = EDGE - 30_000, EDGE + 30_000
HALVING = PLAIN.replace("plain", "new").replace("so4 = 1.0", "so4 = 2.0")


def read(store, window="frame", span=SPAN):
    """The results as a daemon that has just started gives them, and the parts that it had to replay."""
    store.refresh()
    replayed = []
    return Results.join(list(SavedResults(Replayer(store)).results("ams1", window, span, replayed.append))), replayed


def save(store, span=SPAN):
    store.refresh()
    SavedResults(Replayer(store)).save("ams1", span)


def files(store):
    return sorted((store.settings.data_dir / "cache" / "results").iterdir())


@pytest.fixture
def rig(tmp_path):
    """A minute of 10 µg/m³ of sulfate across the edge of two files, without the frame at 5 s after it."""
    with recording(tmp_path) as rig:
        rig.receive([frame for frame in seconds(EDGE - 30_000, 60) if frame.time_ms != EDGE + 5000])
        save(rig.store)
        yield rig


def test_a_saved_span_needs_no_replay_in_any_window(rig):
    for window in ("frame", "10s", "60s", "300s"):
        results, replayed = read(rig.store, window, (EDGE - 2000, EDGE + 2000))
        assert replayed == []
        assert (results.time_ms - EDGE).tolist() == [-2000, -1000, 0, 1000]
        assert results["so4"].tolist() == [10] * 4 and set(results.calibration) == {"plain"}
    assert read(rig.store, "10s")[0]["n_frames"][:3].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("change", "variable", "at_s", "expected"),
    [
        (lambda rig: rig.receive([sulfate(EDGE + 5000, 7)]), "so4", 5, 7),
        (lambda rig: rig.refit(seconds(EDGE, 3, 12)), "so4", 1, 12),
        (lambda rig: rig.store.add(CalibrationCopy(file="new.toml", text=HALVING)), "so4", 1, 5),
        (
            lambda rig: rig.store.add(Mark(instrument="ams1", start_ms=EDGE, end_ms=EDGE + 9, state="cloud")),
            "state",
            0,
            3,
        ),
        (lambda rig: rig.store.add(Shift(instrument="ams1", start_ms=EDGE + 6000, by_ms=-1000)), "so4", 5, 10),
    ],
    ids=["late frame", "refit", "calibration", "mark", "shift"],
)
def test_a_correction_shows_at_once(rig, change, variable, at_s, expected):
    change(rig)
    for is_saved in (False, True):
        results, replayed = read(rig.store)
        assert results.between(EDGE + 1000 * at_s, EDGE + 1000 * at_s + 1)[variable].tolist() == [expected]
        assert bool(replayed) != is_saved
        save(rig.store)


def test_a_rival_frame_flags_the_saved_one(rig):
    before = read(rig.store)[0]["quality"]
    rig.receive([sulfate(EDGE, 99)])
    assert np.flatnonzero(read(rig.store)[0]["quality"] != before).tolist() == [30]


def test_a_late_frame_in_one_file_reaches_the_windows_of_the_next(rig):
    rig.receive([sulfate(EDGE - 100_000, 320)])
    results, _ = read(rig.store, "300s", (EDGE, EDGE + 1))
    assert results["so4"].tolist() == [(320 + 31 * 10) / 32]


def test_what_changes_no_result_there_keeps_the_files(rig):
    rig.receive(seconds(EDGE + 24 * HOUR, 5))
    later = f"valid_from = 2026-03-01T00:00:00Z\n{HALVING}"
    rig.store.add(
        Note(instrument="ams1", time_ms=EDGE, text="Turning"),
        Mark(instrument="ams1", start_ms=EDGE + 24 * HOUR, end_ms=EDGE + 25 * HOUR, state="cloud"),
        CalibrationCopy(file="new.toml", text=later),
    )
    assert read(rig.store)[1] == []


def test_frames_far_back_that_close_a_pause_let_an_open_mark_reach_saved_results(tmp_path):
    config, mark_ms = write_settings(tmp_path, calibration=PLAIN), EDGE - 60 * HOUR
    every_half_hour = [sulfate(time_ms) for time_ms in range(mark_ms, EDGE + 1, HOUR // 2)]
    with Store(journal_frames(config, every_half_hour[:1] + every_half_hour[4:])) as store:
        store.add(left_open("cloud", mark_ms))
        save(store)
        assert read(store)[0]["state"].tolist() == [0]
        journal_frames(config, every_half_hour[1:4])
    with Store(load_settings(config)) as store:
        assert read(store)[0]["state"].tolist() == [3]


def test_a_late_sample_shows_even_if_it_is_stamped_in_the_next_file(tmp_path):
    config = write_settings(tmp_path, stream_table(), PLAIN)
    journal_packets(config, [line(EDGE - 1500, 400, 100)], EDGE)
    with Store(journal_frames(config, [sulfate(EDGE - 1000)])) as store:
        save(store)
        assert np.isnan(read(store)[0]["picarro_co"]).all()
        journal_packets(config, [line(EDGE + 500, 400, 200)], EDGE)
        assert read(store)[0]["picarro_co"].tolist() == [150]


def test_a_frame_whose_samples_may_lie_far_from_its_start_is_never_saved(tmp_path):
    config = write_settings(tmp_path, calibration=PLAIN)
    with Store(journal_frames(config, [sulfate(EDGE - 1000, duration=3600), sulfate(EDGE + HOUR)])) as store:
        save(store, (EDGE - 1000, EDGE + HOUR + 1))
        assert len(files(store)) == 1 and read(store)[1] == [SPAN]


def test_results_keep_their_settings_until_they_are_reprocessed(tmp_path):
    config = write_settings(tmp_path, calibration=PLAIN)
    with Store(journal_frames(config, seconds(EDGE - 30_000, 60))) as store:
        record_settings(store)
        save(store)
    config.write_text('[[variables]]\nname = "half"\nsum = "SO"\n')
    with Store(load_settings(config)) as store:
        record_settings(store)
        results, replayed = read(store)
        assert "half" not in results.variables and replayed == []
        apply_settings(store, "ams1", (EDGE + 10_000, EDGE + 30_000))
        save(store)
        replayed = []
        blocks = list(SavedResults(Replayer(store)).results("ams1", "frame", SPAN, replayed.append))
        assert [len(block) for block in blocks] == [30, 10, 20] and replayed == []
        assert set(blocks[-1]["half"]) == {5}


def test_a_window_that_is_new_in_the_settings_is_replayed(rig):
    rig.config.write_text("[processing]\nwindows = [2]")
    with Store(load_settings(rig.config)) as store:
        results, replayed = read(store, "2s")
    assert results["n_frames"][:3].tolist() == [1, 2, 2] and replayed == [SPAN]


def test_an_upgrade_outdates_every_file_even_under_the_same_version(rig, monkeypatch, tmp_path):
    package = shutil.copytree(Path(fingerprints.__file__).parents[1], tmp_path / "streamer")
    monkeypatch.setattr(fingerprints.streamer, "__file__", str(package / "__init__.py"))
    assert read(rig.store)[1] == []
    with (package / "science" / "mass.py").open("a") as file:
        file.write("CE_FLOOR = 0.5\n")
    assert read(rig.store)[1] == [SPAN]


def test_another_logbook_with_as_many_entries_outdates_them(tmp_path):
    config = write_settings(tmp_path, calibration=PLAIN)
    with Store(journal_frames(config, seconds(EDGE, 3))) as store:
        save(store)
    for path in (tmp_path / "data").glob("logbook.*"):
        path.unlink()
    with Store(load_settings(config), create=True) as store:
        store.add(CalibrationCopy(file="new.toml", text=HALVING))
        assert read(store)[0]["so4"].tolist() == [5] * 3


def test_frames_that_the_journal_has_lost_are_not_served(tmp_path):
    config = write_settings(tmp_path, calibration=PLAIN)
    journal_frames(config, seconds(EDGE, 3))
    with Store(journal_frames(config, seconds(EDGE + 3000, 2))) as store:
        save(store)
        store.journal.segments()[0].path.unlink()
        assert (read(store)[0].time_ms - EDGE).tolist() == [3000, 4000]


def test_a_file_that_is_cut_short_changed_or_deleted_changes_no_result(rig):
    expected, _ = read(rig.store)
    path, chance = files(rig.store)[0], random.Random(1)
    whole, saved = path.read_bytes(), SavedResults(Replayer(rig.store))
    # Most of a file is numbers, so its table of contents gets as many faults as all the rest.
    places = [*chance.sample(range(len(whole)), 60), *chance.sample(range(len(whole) - 1000, len(whole)), 200)]
    spoilt = [whole[:at] + bytes([whole[at] ^ 1 << chance.randrange(8)]) + whole[at + 1 :] for at in places]
    for content in [b"", bytes(len(whole)), *(whole[:at] for at in places[::20]), *spoilt]:
        path.write_bytes(content)
        results = Results.join(list(saved.results("ams1", "frame", SPAN)))
        np.testing.assert_array_equal(results.values, expected.values)
        assert results.time_ms.tolist() == expected.time_ms.tolist()
    path.write_bytes(whole[:200] + bytes(8) + whole[208:].replace(b"plain", b"other"))
    save(rig.store)
    assert path.read_bytes() == whole
    shutil.rmtree(path.parents[1])
    assert read(rig.store)[1] == [SPAN]


def test_the_files_that_were_written_first_make_room(rig, monkeypatch):
    monkeypatch.setattr(saved_results, "MOST_BYTES", sum(path.stat().st_size for path in files(rig.store)))
    rig.receive(seconds(EDGE + 24 * HOUR, 5))
    save(rig.store, (EDGE + 24 * HOUR, EDGE + 25 * HOUR))
    assert len(files(rig.store)) == 2
    assert read(rig.store, span=(EDGE + 24 * HOUR, EDGE + 24 * HOUR + 5000))[1] == []


@pytest.mark.parametrize(
    "folder", sorted((Path(__file__).parents[1] / "released").glob("format-*")), ids=lambda p: p.name
)
def test_a_released_folder_is_saved_once_and_gives_what_a_replay_does(folder, tmp_path):
    settings = load_with_references(shutil.copytree(folder, tmp_path / "copy") / "streamer.toml")
    with Store(settings) as store:
        span = next(store.frames("ams1").ranges(HOUR, ALL_TIME))
        replayed = list(SavedResults(Replayer(store)).results("ams1", "10s", span))
        save(store, span)
    with Store(settings) as store:
        saved = list(SavedResults(Replayer(store)).results("ams1", "10s", span, pytest.fail))
    ours, theirs = (np.concatenate([each.values.ravel() for each in both]) for both in (saved, replayed))
    np.testing.assert_allclose(ours, theirs, rtol=1e-12)  # windows that are summed together may round otherwise
