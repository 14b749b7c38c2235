"""Exports under a revision that the user names, and what that means for the names of all other files."""

import shlex
from pathlib import Path

import pytest

from streamer.journal.database import JournalError
from streamer.journal.logbook import Logbook
from streamer.journal.segments import Kind
from streamer.model.entries import FlightMark, Note
from streamer.model.times import ALL_TIME, DAY_MS
from streamer.outputs.archive.handed_in import handed_in_files
from streamer.simulator.flight import Flight
from tests.outputs.archive.test_updating import HALVING, Site, shift
from tests.support import docs
from tests.support.archives import (
    START,
    cf_complaints,
    column,
    keyword,
    read_csv,
    read_icartt,
    read_netcdf,
    seconds,
    sulfate,
)
from tests.support.journal import journal_frames
from tests.support.running import run_command

FORMATS = ["icartt", "csv", "netcdf", "report"]


class Campaign(Site):
    """A data folder with a flight of two frames, which has no automatic files until `update`."""

    def __init__(self, folder, capsys):
        super().__init__(folder)
        self._capsys = capsys
        journal_frames(self.config, seconds(START, 2))

    def run(self, *options, form="icartt", out="out"):
        where = "--config", self.config, "--instrument", "ams1", "--out", self.config.parent / out
        return run_command(self._capsys, "export", *where, "--format", form, *options)

    def export(self, *options, **how):
        outcome = self.run(*options, **how)
        assert outcome.code == 0, outcome.err
        self.warnings = outcome.err
        return Path(outcome.out.splitlines()[-1])

    def refusal(self, *options, **how):
        outcome = self.run(*options, **how)
        assert (outcome.code, outcome.out) == (2, "")
        return outcome.err

    def add(self, *entries):
        with self.store() as store:
            store.add(*entries)

    def handed_in(self):
        with self.store() as store:
            return [each.file.removeprefix("AMS-ams1_NA_") for each in handed_in_files(store.logbook, "ams1")]


@pytest.fixture
def campaign(tmp_path, capsys):
    return Campaign(tmp_path, capsys)


def history(path):
    """The header's revision lines, as the `icartt` package reads them."""
    dataset = read_icartt(path)
    names = list(dataset.normalComments.keywords)
    return [(name, keyword(dataset, name)) for name in names[names.index("REVISION") :]]


def test_the_manuals_commands(campaign, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    first, final = (
        shlex.split(line)[1:] for line in docs.blocks("docs/archives.md", "sh")[1].replace("\\\n", "").splitlines()
    )
    assert run_command(capsys, *first).out == "hand-in/AMS-ams1_NA_20260203_RA.ict\n"
    campaign.add(HALVING)
    path = Path(run_command(capsys, *final).out.strip())
    assert history(path) == [("REVISION", "R0"), ("R0", "Final calibration"), ("RA", "First release.")]
    assert column(read_icartt(path), "Sulfate_PM1_AMS") == [5, 5]
    assert campaign.handed_in() == ["20260203_RA.ict", "20260203_R0.ict"]


def test_the_history_is_the_flights_own_and_survives_a_shift(campaign):
    journal_frames(campaign.config, seconds(START - DAY_MS, 2))
    campaign.export("--revision", "RA", "--comment", "both")
    campaign.export("--revision", "RB", "--comment", "the day before", "--to", "2026-02-03")
    campaign.export("--revision", "RC", "--comment", "this day", "--from", "2026-02-03")
    campaign.add(shift(START, DAY_MS))
    assert "RC is taken: AMS-ams1_NA_20260203170000_RC.ict" in campaign.refusal("--revision", "RC")
    path = campaign.export("--revision", "R0", "--comment", "shifted")
    assert history(path) == [("REVISION", "R0"), ("R0", "shifted"), ("RC", "this day"), ("RA", "both")]

    campaign.export("--revision", "RD")
    assert "R0 was handed in before RD" in campaign.warnings
    assert "does not say what has changed" in campaign.warnings


@pytest.mark.parametrize("form", FORMATS)
def test_a_name_is_for_one_set_of_values(campaign, form):
    path = campaign.export("--revision", "RA", "--comment", "first", form=form)
    campaign.export("--revision", "RB", "--comment", "second", form=form)
    before = path.read_bytes()
    path.unlink()
    assert campaign.export("--revision", "RA", form=form) == path
    if form in ("icartt", "csv"):
        assert path.read_bytes() == before
    before = campaign.export("--revision", "RA", "--comment", "reworded", form=form).read_bytes()

    campaign.add(HALVING)
    for out in ("out", "elsewhere"):
        message = campaign.refusal("--revision", "RA", form=form, out=out)
        assert "RA is taken" in message
        assert "such as RC" in message
    assert path.read_bytes() == before
    assert list(campaign.config.parent.glob("elsewhere/*")) == []


@pytest.mark.parametrize("form", FORMATS)
def test_a_file_in_the_folder_is_replaced_only_by_the_same_values(campaign, form):
    old = campaign.export(form=form, out="old")
    before = old.read_bytes()
    campaign.add(HALVING)
    assert "is there already" in campaign.refusal("--revision", "R0", form=form, out="old")
    assert old.read_bytes() == before
    old.write_bytes(b"\xff not ours")
    assert "is there already" in campaign.refusal("--revision", "R0", form=form, out="old")
    assert campaign.handed_in() == []
    assert campaign.export(form=form) == campaign.export("--revision", "R0", "--comment", "Looks right", form=form)


@pytest.mark.parametrize("form", ["icartt", "csv", "netcdf"])
def test_frames_that_were_not_used_leave_a_name_free_but_other_variables_do_not(campaign, form):
    campaign.export("--revision", "RA", form=form)
    journal_frames(campaign.config, seconds(START, 2, 99), kind=Kind.CONFLICT)
    campaign.export("--revision", "RA", form=form)
    assert "is taken" in campaign.refusal("--revision", "RA", "--variables", "so4", form=form, out="other")


def test_an_export_without_a_revision_counts_on(campaign):
    path = campaign.export("--revision", "R0", "--comment", "final")
    before = path.read_bytes()
    campaign.add(HALVING)
    assert campaign.export().name == "AMS-ams1_NA_20260203_R1.ict"
    assert "was handed in, so this export is called R1" in campaign.warnings
    assert (path.read_bytes(), campaign.handed_in()) == (before, ["20260203_R0.ict"])


def test_several_flights_are_handed_in_together_or_not_at_all(campaign):
    campaign.export("--revision", "RA", out="first")
    journal_frames(campaign.config, seconds(START - DAY_MS, 2))
    campaign.add(HALVING)
    assert "20260203_RA.ict was handed in" in campaign.refusal("--revision", "RA")
    assert list((campaign.config.parent / "out").iterdir()) == []
    assert campaign.handed_in() == ["20260203_RA.ict"]


def test_no_file_appears_that_could_not_be_recorded(campaign, monkeypatch):
    def fail(logbook, _values):
        raise JournalError(logbook.path, OSError("disk full"))

    monkeypatch.setattr(Logbook, "put_all", fail)
    assert campaign.run("--revision", "RA").code == 1
    assert list((campaign.config.parent / "out").iterdir()) == []


def test_a_record_of_a_later_release_is_not_passed_over(campaign):
    with campaign.store() as store:
        store.logbook.put("handed in x.ict", {"version": 2})
    assert "'handed in x.ict' can't be read" in campaign.run("--revision", "RA").err


def test_the_marked_flight_is_handed_in_under_the_plain_name(campaign):
    journal_frames(campaign.config, seconds(START + 9000, 2))
    campaign.add(FlightMark(instrument="ams1", time_ms=START + 5000, edge="start"))
    campaign.export("--revision", "RA")
    assert campaign.handed_in() == ["20260203_RA_unmarked.ict", "20260203_RA.ict"]


def test_r0_can_be_handed_in_after_the_automatic_files_have_counted_on(campaign):
    campaign.update()
    campaign.update((), HALVING)
    path = campaign.export("--revision", "R0", "--comment", "final")
    assert "has the same name and other content" in campaign.warnings
    assert history(path) == [("REVISION", "R0"), ("R0", "final")]
    assert column(read_icartt(path), "Sulfate_PM1_AMS") == [5, 5]
    assert campaign.update(redo={"ams1": [ALL_TIME]}).written == []
    assert campaign.files() == {"20260203_R0": [10, 10], "20260203_R1": [5, 5]}


def test_the_automatic_files_never_write_a_name_that_was_handed_in(campaign):
    campaign.update()
    for revision in ("R0", "R1", "R3"):
        campaign.export("--revision", revision)
    campaign.update([sulfate(START + 2000)])
    campaign.update((), HALVING)
    assert campaign.files() == {"20260203_R0": [10, 10], "20260203_R2": [10, 10, 10], "20260203_R4": [5, 5, 5]}
    assert keyword(campaign.read("20260203_R4"), "R2") == "Written again after R0 was handed in."


def test_a_flight_in_progress_gives_up_a_name_that_is_handed_in(campaign):
    campaign.update(now_ms=START + 2000)
    campaign.export("--revision", "R0")
    campaign.update([sulfate(START + 2000)], now_ms=START + 3000)
    assert campaign.files() == {"20260203_R1": [10, 10, 10]}


def test_a_note_makes_no_revision_of_a_file_that_was_handed_in(campaign):
    campaign.config.write_text('[archive]\nformats = ["icartt", "report"]')
    campaign.update()
    campaign.export("--revision", "R0")
    (path,) = campaign.update((), Note(instrument="ams1", time_ms=START, text="Inlet iced")).written
    assert path.endswith("_R0.html")


@pytest.mark.parametrize(
    "revision", ["", "R", "B", "rb", "R01", "R100", "RAAA", "R1A", "R-1", "RA\n", "R_A", "../RA", "R٣"]
)
def test_a_malformed_revision_is_refused(campaign, revision):
    message = campaign.refusal("--revision", revision)
    assert "is not a revision" in message
    assert ("Did you mean 'RB'?" in message) == (revision in ("B", "rb"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--comment", "x"), "needs --revision"),
        (("--revision", "RA", "--comment", "x" * 2001), "has 2,001 characters"),
        (("--variables", "so4,o_to_cc"), "'o_to_cc' is not a variable. Did you mean 'o_to_c'?"),
        (("--variables", "SO4"), "Did you mean 'so4'?"),
        (("--variables", "Nitrate_PM1_AMS"), "Did you mean 'no3'?"),
        (("--variables", "zzz"), "The variables are: org, so4,"),
        (("--variables", " , "), "names no variable"),
        (("--variables", "so4", "--format", "report"), "leave out --variables"),
    ],
)
def test_bad_usage(campaign, options, cause):
    assert cause in campaign.refusal(*options)


def test_a_comment_breaks_no_header(campaign):
    options = "--revision", "RB", "--comment", '=1,"2"\r\nREVISION: R9\u2028\x00\x1b1 µg/m³ SO₄ Zürich ≠ 雲 %s\udcff'
    line = '=1,"2" REVISION: R9 1 µg/m³ SO₄ Zürich ≠ 雲 %s'
    path = campaign.export(*options)
    assert path.read_bytes().isascii()
    assert history(path) == [("REVISION", "RB"), ("RB", r'=1,"2" REVISION: R9 1 ug/m3 SO4 Zurich \u2260 \u96f2 %s')]
    assert column(read_icartt(path), "Sulfate_PM1_AMS") == [10, 10]
    rows = read_csv(campaign.export(*options, form="csv"))
    assert [(row["so4"], row["revision"], row["revision_comment"]) for row in rows] == [("10", "RB", f"'{line}")] * 2
    assert read_netcdf(campaign.export(*options, form="netcdf")).revision_notes == f"RB: {line}"
    page = campaign.export("--revision", "RB", "--comment", "<b>x</b>", form="report").read_text(encoding="utf-8")
    assert "RB: &lt;b&gt;x&lt;/b&gt;" in page


def test_each_variable_brings_its_precision_and_detection_limit(campaign):
    journal_frames(campaign.config, Flight(start_ms=START + 2000, duration=5, n_ions=100).frames())
    options, wanted = ("--variables", "o_to_c, so4,so4_err"), ["so4", "so4_err", "so4_dl", "o_to_c", "o_to_c_err"]
    whole, dataset = read_icartt(campaign.export(out="whole")), read_icartt(campaign.export(*options))
    assert list(dataset.variables)[3:] == [
        "Sulfate_PM1_AMS", "Sulfate_prec_PM1_AMS", "Sulfate_DL_PM1_AMS",
        "OtoC_Ratio_PM1_AMS", "OtoC_Ratio_prec_PM1_AMS",
    ]  # fmt: skip
    for name in dataset.variables:
        assert column(dataset, name) == pytest.approx(column(whole, name), nan_ok=True)
    assert keyword(dataset, "LLOD_VALUE") == "N/A, N/A, Sulfate_DL_PM1_AMS, N/A, N/A, N/A, N/A"
    assert keyword(dataset, "LOCATION") == "N/A"

    rows, every = read_csv(campaign.export(*options, form="csv")), read_csv(campaign.export(form="csv", out="whole"))
    assert list(rows[0])[:9] == ["time", "state", *wanted, "quality", "time_igor"]
    assert rows == [{name: row[name] for name in rows[0]} for row in every]

    path = campaign.export(*options, form="netcdf")
    assert list(read_netcdf(path).data_vars) == ["time_bounds", "calibration", *wanted, "state", "quality"]
    assert cf_complaints(path) == []
