import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import streamer
from streamer.calibrate.saving import write_new
from streamer.model.calibration import load_calibration, parse_calibration
from streamer.model.times import iso, parse_time
from streamer.simulator.csv_file import write_csv
from streamer.simulator.flight import Flight
from streamer.simulator.instrument import Instrument
from streamer.simulator.standards import standard
from tests.support.docs import blocks
from tests.support.journal import journal_frames, write_settings

PAGE = "docs/calibration.md"
FROM_THE_JOURNAL = blocks(PAGE, "sh")[0].replace("\\\n", " ")
CALIBRATE = "streamer calibrate --config streamer.toml --instrument ams1"
MSA = "--msa 2026-02-03T14:30/14:32"
FIRST = Path("calibrations/ams1-2026-02-03.toml")
FLIGHT = Flight(seed=5, n_ions=60)


@pytest.fixture(scope="module")
def standards():
    frames = []
    for index, name in enumerate(("ammonium_nitrate", "ammonium_sulfate", "organosulfate", "msa")):
        instrument = Instrument(seed=index, n_ions=60, start_ms=parse_time(f"2026-02-03T14:{index}0"))
        frames += instrument.measure(standard(name, 20.0), 120)
    return frames


@pytest.fixture
def config(tmp_path, standards):
    path = write_settings(tmp_path)
    journal_frames(path, standards)
    return path


def save(frames, name):
    with Path(name).open("w", encoding="utf-8", newline="") as file:
        write_csv(frames, file)


def assert_true_sulfate(table):
    """The flight's mean of each part, in the air for which the method holds."""
    truth = FLIGHT.truth
    fair = ((truth["state"] == "ambient") & (truth["so4_acid"] < 0.001)).to_numpy()
    for name in ("so4_as", "so4_os", "so4_msa", "msa", "no3", "nh4"):
        assert truth[name][fair].mean() > 0.05
        assert np.mean(table[name][fair]) == pytest.approx(truth[name][fair].mean(), rel=0.01, abs=0.01), name


def test_from_standards_to_a_flight(shell, config):
    changed = {row["key"]: row for row in shell(FROM_THE_JOURNAL + " --format json").rows}
    assert changed["rie.nh4"]["before"] == 4
    assert changed["rie.nh4"]["change_percent"] == pytest.approx(5, abs=0.5)
    assert "rie.org" not in changed

    found = load_calibration(FIRST)
    assert (found.id, found.instrument, iso(found.valid_from_ms)) == ("2026-02-03", "ams1", "2026-02-03T14:00:00Z")
    assert (found.ionization_efficiency * 1e7, found.airbeam, found.rie.so4) == pytest.approx(
        (1.1, 3e5, 1.2), rel=0.005
    )
    assert found.rie.nh4 == pytest.approx(4.2, rel=0.005)
    true = parse_calibration(FLIGHT.calibration_toml, Path("true.toml"))
    for corner, expected in zip(found.triangle.corners, true.triangle.corners, strict=True):
        assert corner.f_hso3 == pytest.approx(expected.f_hso3, abs=3 * corner.f_hso3_err)
        assert corner.f_h2so4 == pytest.approx(expected.f_h2so4, abs=3 * corner.f_h2so4_err)
        assert (corner.rie, corner.hso_share) == pytest.approx((expected.rie, expected.hso_share), rel=0.005)
    assert "simulated" in found.note
    assert "Plotly.newPlot" in FIRST.with_suffix(".html").read_text(encoding="utf-8")

    save(FLIGHT.frames(), "flight.csv")
    with pytest.warns(UserWarning, match="Simulated"):
        assert_true_sulfate(streamer.analyze("flight.csv", unit="Hz", calibration=FIRST))


def test_reprocessing_revises_the_archive_to_the_truth(shell, config):
    def reprocessed():
        finished = shell("streamer reprocess --config streamer.toml --instrument ams1 --from 2026-02-03T17:00")
        assert finished.code == 0, finished.err
        tables = [pd.read_csv(path, comment="#") for path in finished.out.splitlines() if path.endswith(".csv")]
        return max(tables, key=len)  # the standards have a file too

    config.write_text('[archive]\nformats = ["csv"]\n')
    journal_frames(config, FLIGHT.frames())
    with pytest.raises(AssertionError, match="so4_as"):
        assert_true_sulfate(reprocessed())
    assert shell(FROM_THE_JOURNAL).code == 0
    table = reprocessed()
    assert set(table["calibration"]) == {"2026-02-03"}
    assert_true_sulfate(table)


def test_the_manuals_simulated_standards(shell):
    for line in blocks(PAGE, "sh")[1].splitlines():
        assert shell(line).code == 0
    found, true = load_calibration(Path("2026-02-03.toml")), load_calibration(Path("true.toml"))
    assert found.triangle.msa.f_hso3 == pytest.approx(true.triangle.msa.f_hso3, rel=0.02)


def test_it_builds_on_the_one_before_and_replaces_nothing(shell, config):
    Path("calibrations/old.toml").write_text(blocks(PAGE, "toml")[0], encoding="utf-8")
    Path("calibrations/next.toml").write_text("valid_from = 2026-03-01T00:00:00Z\nrie.nh4 = 5", encoding="utf-8")
    first = shell(f"{CALIBRATE} {MSA} --note 'a \"new\" <filament>'")
    assert "from '2026-02-01'" in first.err
    assert "when 'next' takes over" in first.err
    text = FIRST.read_text(encoding="utf-8")

    assert "from '2026-02-03'" in shell(f"{CALIBRATE} {MSA},mass=20").err
    assert FIRST.read_text(encoding="utf-8") == text
    assert load_calibration(FIRST).note.startswith('a "new" <filament>\n')
    second = load_calibration(FIRST.with_stem("ams1-2026-02-03_02"))
    assert (second.rie.nh4, second.collection_efficiency) == (4.1, "composition")

    # The logbook still knows a deleted file, so its id is not free.
    FIRST.unlink()
    assert "2026-02-03_03.toml, from '2026-02-03_02'" in shell(f"{CALIBRATE} {MSA},mass=21").err


def test_a_range_of_a_file_leaves_out_other_states(shell, standards):
    save([*standards[:-30], *(replace(f, state="filter", signals=f.signals[::-1]) for f in standards[-30:])], "lab.csv")
    found = shell(f"streamer calibrate --file lab.csv --unit Hz {MSA} --out trial --valid-from 2026-01-15")
    assert "30 frames are left out" in found.err
    assert load_calibration(Path("trial/2026-01-15.toml")).triangle.msa.f_hso3 == pytest.approx(0.135, rel=0.01)


def test_spectra(shell):
    Path("as.csv").write_text("ion,signal\nSO,35\nSO2,45\nSO3,8\nHSO3,8\nH2SO4,4\nS,20\n")
    Path("msa.csv").write_text("ion,signal\nSO,40\nSO2,45\nSO3,3\nHSO3,12\nH2SO4,0\nS,25\nCH3SO2,20\nCH3,55\n")
    assert shell("streamer calibrate --ammonium-sulfate as.csv --msa msa.csv --valid-from 2026-01-15").code == 0
    found = load_calibration(Path("2026-01-15.toml"))
    sulfate, msa = found.triangle.ammonium_sulfate, found.triangle.msa
    assert (sulfate.f_hso3, sulfate.f_h2so4, sulfate.f_hso3_err) == (0.08, 0.04, None)
    assert sulfate.hso_share == pytest.approx(100 / (120 + 0.67 * 80 * 1.29), rel=1e-4)
    assert (msa.hso_share, found.msa_signature.share) == (0.8, 0.1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (CALIBRATE, "Name a standard"),
        (f"{CALIBRATE} --msa 2026-02-04T14:30/14:32", "2026-02-03T14:00:00Z to 2026-02-03T14:32:00Z"),
        (f"{CALIBRATE} --msa 14:30-14:32", "neither a file nor a time range"),
        (f"{CALIBRATE}2 {MSA}", "It has: ams1"),
        (f"{CALIBRATE} {MSA} --organosulfate 2026-02-03T14:30/14:32", "one line"),
        (f"{CALIBRATE} --sodium-sulfate a --organosulfate b", "the same corner"),
        (f"streamer calibrate {MSA}", "needs --config"),
        (f"streamer calibrate --config streamer.toml {MSA}", "needs --instrument"),
    ],
)
def test_a_refusal_writes_nothing(shell, config, line, message):
    found = shell(line)
    assert (found.code, found.out) == (2, "")
    assert message in found.err
    assert not list(Path("calibrations").iterdir())


def test_a_bad_file_in_the_folder_is_not_passed_over(shell, config):
    Path("calibrations/old.toml").write_text("flow = -1")
    found = shell(f"{CALIBRATE} {MSA}")
    assert found.code == 2
    assert "old.toml: 'flow'" in found.err


def test_a_full_disk_leaves_no_calibration(shell, config, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    found = shell(f"{CALIBRATE} {MSA}")
    assert (found.code, found.err) == (1, "error: No space left on device\n")
    assert not list(Path("calibrations").glob("*.toml*"))


def test_a_file_that_appeared_meanwhile_is_kept(tmp_path):
    (path := tmp_path / "a.toml").write_text("old")
    with pytest.raises(FileExistsError):
        write_new(path, "new")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
