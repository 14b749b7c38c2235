"""The names of revisions, and what may and may not replace a finished flight's files."""

import sqlite3
from contextlib import closing
from string import ascii_uppercase

import numpy as np
import pytest

from streamer.journal.segments import Kind
from streamer.model.entries import Mark, Note
from streamer.model.frame import Frame
from streamer.model.times import ALL_TIME, DAY_MS
from streamer.outputs.archive.revisions import next_revision
from tests.outputs.archive.test_updating import HALVING, SETTINGS, Site, shift
from tests.support.archives import HOUR, START, keyword, seconds
from tests.support.journal import journal_frames

EVERYTHING = {"ams1": [ALL_TIME]}
BAD_SECOND = Mark(instrument="ams1", start_ms=START, end_ms=START + 1, state="bad")


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def test_letters_go_on_after_z():
    used = []
    for _ in range(28):
        used.append(next_revision("field", used))
    assert used == [*(f"R{letter}" for letter in ascii_uppercase), "RAA", "RAB"]
    assert next_revision("final", [*used, "R10", "R9"]) == "R11"


def test_the_stage_names_new_revisions_and_leaves_finished_ones(site):
    site.update(seconds(START, 2))
    site.config.write_text(SETTINGS + 'stage = "field"')
    assert site.update(redo=EVERYTHING).written == []
    site.update(seconds(START + DAY_MS, 2))
    site.update((), HALVING)
    site.config.write_text(SETTINGS)
    assert site.update(redo=EVERYTHING).written == []
    site.update((), BAD_SECOND.model_copy(update={"end_ms": START + DAY_MS + 1}))
    assert site.files() == {
        "20260203_R0": [10, 10], "20260203_RA": [5, 5], "20260203_R1": [None, None],
        "20260204_RA": [10, 10], "20260204_RB": [5, 5], "20260204_R0": [None, 5],
    }  # fmt: skip
    assert list(site.read("20260204_R0").normalComments.keywords)[-4:] == ["REVISION", "R0", "RB", "RA"]


def test_a_flight_that_is_shifted_to_another_date_and_back_is_no_second_launch(site):
    site.update(seconds(START, 2))
    site.update((), shift(START, DAY_MS))
    site.update((), shift(START, 0))
    assert sorted(site.files()) == ["20260203_R0", "20260203_R2", "20260204_R1"]


def test_a_record_of_an_earlier_release_counts_on_by_numbers(site):
    site.update(seconds(START, 2))
    site.update((), HALVING)
    with site.store() as store:
        catalogue = store.logbook.get("archive ams1")
        for record in catalogue["records"]:
            del record["revisions"], record["inputs"]
        store.logbook.put("archive ams1", catalogue)
    assert site.update(redo=EVERYTHING).written == []
    site.update((), BAD_SECOND)
    assert sorted(site.files()) == ["20260203_R0", "20260203_R1", "20260203_R2"]


def test_frames_that_were_not_used_rewrite_nothing(site):
    site.update(seconds(START, 2))
    journal_frames(site.config, seconds(START, 2, 99), kind=Kind.CONFLICT)
    assert site.update().written == []
    assert site.update((), Note(instrument="ams1", time_ms=START, text="Sent twice"), redo=EVERYTHING).written == []


def test_frames_that_can_no_longer_be_read_stay_in_their_revision(site):
    site.update(seconds(START, 3))
    (segment,) = (site.config.parent / "data" / "journal").iterdir()
    with closing(sqlite3.connect(segment)) as database, database:
        database.execute("UPDATE messages SET payload = x'00' WHERE number = 2")
    site.update(redo=EVERYTHING)
    assert site.files() == {"20260203_R0": [10, 10, 10], "20260203_R1": [10, 10]}
    assert "no longer gives" in keyword(site.read("20260203_R1"), "R1")


def test_values_that_rested_on_a_lost_filter_period_stay_in_their_revision(site):
    noise = np.random.default_rng(0).normal(0, 0.1, (120, 2))
    blank = [
        Frame(START - 2 * HOUR + 1000 * n, ("SO", "SO2"), noise[n], unit="no3eq", state="filter") for n in range(120)
    ]
    site.update([*blank, *seconds(START - 2 * HOUR + 120_000, 2)])
    site.update(seconds(START, 2))
    first = site.folder / "AMS-ams1_NA_20260203_R0_L2.ict"
    before = first.read_bytes()
    with site.store() as store:
        store.journal.segments()[0].path.unlink()
    (written,) = site.update(redo=EVERYTHING).written
    assert written.endswith("_R1_L2.ict")
    assert first.read_bytes() == before


def test_a_revision_that_a_restored_logbook_does_not_know_is_not_replaced(site):
    site.update(seconds(START, 2))
    logbook = site.config.parent / "data" / "logbook.sqlite"
    backup = logbook.read_bytes()
    site.update((), HALVING)
    logbook.write_bytes(backup)
    site.update((), BAD_SECOND)
    assert site.files() == {"20260203_R0": [10, 10], "20260203_R1": [5, 5], "20260203_R2": [None, 10]}
