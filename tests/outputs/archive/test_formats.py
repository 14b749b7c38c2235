"""What holds for every format, and what is CSV's and netCDF's own."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.model.frame import Frame, Position
from streamer.model.quality import Quality
from streamer.outputs.archive import series
from streamer.outputs.archive.names import safe_name
from streamer.outputs.archive.text import spreadsheet_safe
from tests.support.archives import PLAIN, START, column, keyword, read_csv, read_icartt, read_netcdf, seconds, sulfate
from tests.support.journal import journal_frames, write_settings


def sulfate_in(path):
    if path.suffix == ".csv":
        return [float(row["so4"] or "nan") for row in read_csv(path)]
    return column(read_icartt(path), "Sulfate_PM1_AMS") if path.suffix == ".ict" else read_netcdf(path).so4.values


def header_of(path):
    return str(read_netcdf(path).attrs) if path.suffix == ".nc" else path.read_text(encoding="utf-8")


@pytest.mark.parametrize("form", ["csv", "icartt", "netcdf"])
def test_standard_or_ambient_volume(config, export, form):
    journal_frames(config, [sulfate(START, position=Position(pressure=500, temperature=250)), sulfate(START + 1000)])
    path = export(form)
    np.testing.assert_allclose(sulfate_in(path), [10, 10])
    assert "273.15 K and 1013.25 hPa" in header_of(path)

    path = export(form, "--volume", "ambient")
    np.testing.assert_allclose(sulfate_in(path), [5.39, np.nan], atol=0.005)
    assert ("ambient,improved" if form == "csv" else "per ambient m3") in header_of(path)
    assert "273.15" not in header_of(path)
    assert "no pressure or temperature" in export.warnings


@pytest.mark.parametrize("form", ["csv", "icartt", "netcdf", "report"])
def test_odd_frames_give_valid_files_with_their_labels(tmp_path, export, form):
    """Relative, unit-mass, failed and simulated frames, irregular times, and calibrations that start among them."""
    config = write_settings(tmp_path, calibration="valid_from = 2026-02-03T17:00:02Z" + PLAIN)
    (tmp_path / "calibrations" / "later.toml").write_text("valid_from = 2026-02-03T17:00:09Z\n[rie]\nso4 = 1.0")
    frames = [
        Frame(START, ("CO2", "CHO", "C3H7"), np.array([1.0, 2, 3]), "relative", flags=int(Quality.SIMULATED)),
        Frame(START + 1003, ("43", "44"), np.array([1.0, 2]), "relative"),
        sulfate(START + 2500, duration=0.1),
        sulfate(START + 2600, np.nan),
        sulfate(START + 9000, 1.0, state="ambient"),
    ]
    journal_frames(config, frames)
    path = export(form, *(["--ions"] if form == "netcdf" else []))
    for word in ("SIMULATED DATA", "PLACEHOLDER TRIANGLE", "UNCALIBRATED", "plain", "later", "AMS Streamer"):
        assert word in header_of(path)
    if form != "report":
        # The later calibration adds the default fragments: 0.67 × 1.29 of water and 0.21 of sulfur.
        np.testing.assert_allclose(sulfate_in(path), [np.nan, np.nan, 10, np.nan, 2.0743], rtol=1e-6)


@pytest.mark.parametrize("form", ["csv", "icartt", "netcdf"])
def test_rows_run_on_across_blocks(config, export, monkeypatch, form):
    monkeypatch.setattr("streamer.engine.batch.BLOCK_FRAMES", 7)
    monkeypatch.setattr(series, "BLOCK_ROWS", 4)
    journal_frames(config, [sulfate(START + 100 * n, n, duration=0.1) for n in range(30)])
    np.testing.assert_allclose(sulfate_in(export(form)), range(30))
    np.testing.assert_allclose(sulfate_in(export(form, "--average", 0.5)), [2, 7, 12, 17, 22, 27])


def test_averages_lie_on_the_clock_and_weigh_by_duration(config, export):
    frames = [sulfate(START + 4000, 1), sulfate(START + 5000, 5, duration=3), sulfate(START + 9000, 99, state="cloud")]
    journal_frames(config, [*frames, sulfate(START + 30_000, 7)])
    rows = read_csv(export("csv", "--average", 10))
    assert [(row["time"], row["so4"], row["n_frames"]) for row in rows] == [
        ("2026-02-03T17:00:00Z", "4", "2"),
        ("2026-02-03T17:00:30Z", "7", "1"),
    ]


def test_csv_cells(config, export):
    journal_frames(config, [sulfate(START + 250), sulfate(START + 2000, 0.5, state="filter")])
    path = export("csv")
    first, second = read_csv(path)
    assert path.read_bytes().startswith(b"time,state,org,")
    assert (first["time"], first["so4"], first["org"], first["triangle"]) == ("2026-02-03T17:00:00.250Z", "10", "", "3")
    assert (second["state"], second["so4"], second["calibration"]) == ("filter", "0.5", "plain")
    assert int(second["quality"]) & Quality.NOT_AMBIENT
    assert (first["method"], first["o_to_c_accuracy"]) == ("improved-ambient", "0.28")
    # 3 February 2026 is day 44,594 from 1904, and a spreadsheet's day 46,056.
    assert float(first["time_igor"]) == 44_594 * 86_400 + 17 * 3600 + 0.25
    assert float(first["time_spreadsheet"]) == pytest.approx(46_056 + (17 * 3600 + 0.25) / 86_400, abs=1e-9)


def test_a_calibrations_id_stays_text(tmp_path, export):
    name = '=1+1,"µ" nan;@x'
    journal_frames(write_settings(tmp_path, calibration=PLAIN.replace('"plain"', f"'{name}'")), seconds(START, 2))
    assert [row["calibration"] for row in read_csv(export("csv"))] == ['\'=1+1,"µ" nan; @x'] * 2
    assert read_netcdf(export("netcdf")).calibration.values.tolist() == [name] * 2
    assert '"µ" nan' in keyword(read_icartt(export("icartt")), "OTHER_COMMENTS")


@given(st.text(st.sampled_from('=+-@,;" a\t\r\n\x85\u2028\0') | st.characters()))
def test_no_text_becomes_a_line_or_a_formula(text):
    line = spreadsheet_safe(text)
    assert len(line.splitlines()) <= 1
    assert not any(cell.lstrip('"').startswith(("=", "+", "-", "@")) for cell in re.split("[,;\t]", line))


def test_no_two_instruments_share_a_name_on_any_disk():
    instruments = [
        "ams1",
        "AMS1",
        "Ams1",
        "ams1.",
        "ams.1",
        "ams_1",
        "ams-1",
        "CON",
        "con",
        "nul.x",
        "a" * 64,
        "a" * 63,
    ]
    names = [safe_name(instrument).lower() for instrument in instruments]
    assert len(set(names)) == len(names)
    assert all(re.fullmatch("[a-z0-9-]{1,25}", name) and name not in ("con", "nul") for name in names)
    assert names[0] == "ams1"


def test_netcdf_times_flags_and_uncertainties(config, export):
    errors = np.array([0.3, 0.4])
    frames = [sulfate(START + 100 * n, duration=0.1, errors=errors, position=Position(40, -73, 900)) for n in (1, 2)]
    journal_frames(config, [frames[0], replace(frames[1], state="cloud")])
    data = read_netcdf(export("netcdf"))
    times = np.array(["2026-02-03T17:00:00.1", "2026-02-03T17:00:00.2", "2026-02-03T17:00:00.3"], "datetime64[ms]")
    np.testing.assert_array_equal(data.time, times[:2])
    np.testing.assert_array_equal(data.time_bounds, [times[:2], times[1:]])
    np.testing.assert_allclose(data.so4_err, 0.5, rtol=1e-6)
    assert data.so4.ancillary_variables.split()[:2] == ["so4_err", "so4_dl"]
    assert (data.so4.units, data.so4.lat[0], data.alt[1]) == ("ug m-3", 40, 900)
    assert [data.state.flag_meanings.split()[code] for code in data.state.values] == ["ambient", "cloud"]
    masks = dict(zip(data.quality.flag_meanings.split(), data.quality.flag_masks, strict=True))
    assert (data.quality.values & masks["not_ambient"] > 0).tolist() == [False, True]
