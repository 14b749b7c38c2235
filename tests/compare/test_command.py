"""`streamer compare`, on simulated air and files from independent writers."""

import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from streamer.model.frame import Frame, Position
from tests.support.archives import START, sulfate
from tests.support.browser import chromium, open_page
from tests.support.docs import blocks
from tests.support.journal import journal_frames, write_settings
from tests.support.other_program import CALIBRATION, IONS, WRITERS, PlumyAir, write_csv, write_icartt
from tests.support.running import run_command

HOUR_S = 3600


def journal(folder, frames):
    config = write_settings(folder, calibration=CALIBRATION)
    journal_frames(config, frames)
    return config


@pytest.fixture(scope="module")
def hour(tmp_path_factory):
    """The journal of `PlumyAir(HOUR_S)`."""
    return journal(tmp_path_factory.mktemp("hour"), PlumyAir(HOUR_S).frames(noise=0.1))


@pytest.fixture
def compare(capsys):
    def run(path, config, *options):
        return run_command(
            capsys, "compare", path, "--config", config, "--instrument", "ams1", "--format", "json", *options
        )

    return run


def by_variable(outcome):
    return {row["variable"]: row for row in outcome.rows}


@pytest.mark.parametrize("row_s", [1, 60])
@pytest.mark.parametrize(
    ("name", "slope", "lag_s", "noise"),
    [("theirs.ict", 1.1, 3, 0.3), ("theirs.nc", 0.8, -0.4, 0), ("theirs.csv", 1.3, -257.7, 0.1)],
)
def test_a_planted_slope_and_lag_are_recovered(compare, hour, tmp_path, name, row_s, slope, lag_s, noise):
    table = PlumyAir(HOUR_S).table(row_s, slope, lag_s, noise)
    rows = by_variable(compare(WRITERS[name](table, tmp_path / name), hour))
    assert list(rows) == ["org", "so4", "f43"]
    for row in rows.values():
        assert list(row)[:6] == ["variable", "n", "slope", "intercept", "r2", "lag"]
        assert row["lag"] == pytest.approx(lag_s, abs=0.5)
        assert row["slope"] == pytest.approx(slope, rel=0.02 if row is rows["f43"] and noise > 0.1 else 0.01)
        assert row["n"] > 0.99 * len(table)


def test_each_species_may_have_its_own_lag_and_one_of_noise_borrows(compare, hour, tmp_path):
    air = PlumyAir(HOUR_S)
    table = air.table(1, lag_s=2).merge(air.table(1, lag_s=-5)[["start", "SO4"]], on="start", suffixes=("_old", ""))
    rows = by_variable(compare(write_csv(table, tmp_path / "a.csv"), hour))
    assert [row["lag"] for row in rows.values()] == pytest.approx([2, -5, 2], abs=0.2)
    table["SO4"] = air.random.normal(2, 0.1, len(table))
    outcome = compare(write_csv(table, tmp_path / "a.csv"), hour)
    assert (by_variable(outcome)["so4"]["lag_from"], by_variable(outcome)["so4"]["slope"]) == ("org", None)
    assert "No slope for so4" in outcome.err


def test_a_file_of_ratios_alone_tells_its_lag(compare, hour, tmp_path):
    table = PlumyAir(HOUR_S).table(60, 1.05, 20.5).drop(columns=["SO4", "Org"])
    (row,) = compare(write_csv(table, tmp_path / "a.csv"), hour).rows
    assert (row["slope"], row["lag"]) == (pytest.approx(1.05, rel=0.01), pytest.approx(20.5, abs=0.5))


@pytest.mark.parametrize("row_s", [1, 60])
def test_even_air_tells_no_lag(compare, tmp_path, row_s):
    air = PlumyAir(1200, plumes=False)
    outcome = compare(write_csv(air.table(row_s, 2, 30, 0.1), tmp_path / "a.csv"), journal(tmp_path, air.frames(0.1)))
    assert {(row["lag"], row["lag_within"], row["lag_from"], row["slope"]) for row in outcome.rows} == {
        (0, None, "none", None)
    }
    assert (outcome.rows[1]["our_mean"], outcome.rows[1]["their_mean"]) == pytest.approx((2, 1), abs=0.01)
    assert "not measured" in outcome.err


def test_a_lag_beyond_the_search_is_not_reported_as_its_edge(compare, hour, tmp_path):
    path = write_csv(PlumyAir(HOUR_S).table(1, lag_s=45), tmp_path / "a.csv")
    assert {row["lag_from"] for row in compare(path, hour, "--max-lag", 30).rows} == {"none"}
    given = compare(path, hour, "--lag", 45, "--max-lag", 0).rows[0]
    assert (given["lag"], given["lag_from"], given["slope"]) == (45, "given", pytest.approx(1, rel=0.01))


def test_ratios_are_of_means_and_rows_need_ambient_frames(compare, tmp_path):
    """Frames alternate between 9 + 1 and 1 + 29 µg/m³: f43 is 10/40, where the mean of the ratios is 0.47."""
    signals = np.array([[0, 0, 9, 1, 0], [0, 0, 1, 29, 0]], float)
    frames = [Frame(START + 1000 * n, IONS, signals[n % 2], "no3eq", errors=np.full(5, 0.01)) for n in range(300)]
    for n in (*range(54, 60), *range(260, 300)):  # some of the first two minutes, with settling; most of the last
        frames[n] = replace(frames[n], signals=signals[0] * 100, state="cloud")
    config = write_settings(tmp_path, "[processing]\nsettling_time = 2", CALIBRATION)
    journal_frames(config, frames)
    table = pd.DataFrame({"time": START / 1000 + 60 * np.arange(5), "Org": 20, "f43": 0.25})
    table.to_csv(tmp_path / "a.csv", index=False)
    rows = compare(tmp_path / "a.csv", config, "--max-lag", 0).rows
    assert [(row["n"], row["our_mean"]) for row in rows] == [(4, pytest.approx(20)), (4, pytest.approx(0.25))]


def test_masses_per_ambient_volume(compare, hour, tmp_path):
    air = PlumyAir(600)
    config = journal(tmp_path, air.frames(position=Position(pressure=1013.25 / 2, temperature=273.15)))
    path = write_csv(air.table(10, slope=2), tmp_path / "a.csv")
    assert [row["slope"] for row in compare(path, config, "--volume", "ambient").rows] == pytest.approx([1, 1, 2], 1e-3)
    assert "for want of pressure and temperature" in compare(path, hour, "--volume", "ambient").err


@pytest.mark.parametrize("form", ["csv", "icartt", "netcdf"])
def test_our_own_exports_agree(compare, capsys, tmp_path, form):
    config = journal(tmp_path, PlumyAir(600).frames(0.1, position=Position(pressure=700, temperature=260)))
    export = "export", "--config", config, "--instrument", "ams1", "--average", 10, "--volume", "ambient"
    path = run_command(capsys, *export, "--format", form, "--out", tmp_path / "out").out.strip()
    rows = by_variable(compare(path, config))
    for name in ("org", "so4", "o_to_c"):
        assert [rows[name][key] for key in ("n", "slope", "lag")] == pytest.approx([60, 1, 0], abs=1e-4)


def test_no_overlap_names_both_ranges_and_the_zone(compare, hour, tmp_path):
    path = write_csv(PlumyAir(HOUR_S).table(60, lag_s=5 * HOUR_S), tmp_path / "a.csv")
    outcome = compare(path, hour)
    assert (outcome.code, outcome.out) == (2, "")
    assert "runs from 2026-02-03T12:00:00Z to 2026-02-03T13:00:00Z" in outcome.err
    assert "2026-02-03T17:00:00Z to 2026-02-03T18:00:00Z" in outcome.err
    assert "With +5 h added to its times, the file matches" in outcome.err
    assert "--timezone (-05:00" in outcome.err
    assert compare(path, hour, "--timezone", "-05:00").rows[0]["lag"] == pytest.approx(0, abs=0.5)
    assert compare(path, hour, "--lag", 18_000).rows[0]["lag"] == pytest.approx(18_000, abs=0.5)


def test_a_zone_is_noticed_though_the_file_overlaps(compare, tmp_path):
    air = PlumyAir(3 * HOUR_S)
    outcome = compare(
        write_csv(air.table(60, lag_s=-HOUR_S), tmp_path / "a.csv"), journal(tmp_path, air.frames(frame_s=20))
    )
    assert {row["lag_from"] for row in outcome.rows} == {"none"}
    assert "With -1 h added to its times" in outcome.err


def test_times_at_the_ends_of_rows_are_noticed(compare, hour, tmp_path):
    path = write_csv(PlumyAir(HOUR_S).table(60, lag_s=-60), tmp_path / "a.csv")
    assert "give --stamp end" in compare(path, hour).err


def test_the_manuals_commands(shell, tmp_path):
    air = PlumyAir(600)
    journal(tmp_path, air.frames())
    write_icartt(air.table(10), tmp_path / "final.ict")
    write_csv(air.table(10).rename(columns={"f43": "OC"}), tmp_path / "pika.csv")
    for line in (line for block in blocks("docs/compare.md", "sh") for line in block.splitlines()):
        outcome = shell(shlex.join(shlex.split(line, comments=True)))
        assert (outcome.code, outcome.out.split()[0]) == (0, "variable"), outcome.err


def test_the_page_is_offline_fits_a_phone_and_keeps_text_as_text(compare, hour, tmp_path):
    name = "<img src=x onerror=alert(1)>" + "long" * 30
    path = write_csv(PlumyAir(HOUR_S).table(20, 1.25).rename(columns={"SO4": name}), tmp_path / "a.csv")
    assert compare(path, hour, "--column", f"so4={name}", "--out", tmp_path / "new" / "out").code == 0
    address = (tmp_path / "new" / "out" / "ams1_against_a.csv.html").as_uri()
    with chromium() as browser, open_page(browser, address, viewport={"width": 390, "height": 800}) as page:
        page.wait_for_function("document.querySelectorAll('.js-plotly-plot .cartesianlayer').length == 6")
        assert name in page.locator("h2").nth(1).inner_text()
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        traces = page.evaluate(
            "document.querySelectorAll('.js-plotly-plot')[1]._fullData.map(t => [t.name, [...t.x], [...t.y]])"
        )
    slopes = {name: (y[1] - y[0]) / (x[1] - x[0]) for name, x, y in traces[1:]}
    assert slopes == pytest.approx({"1:1": 1, "fit": 1.25}, rel=0.01)


def test_another_flights_plumes_give_no_lag_and_no_slope(compare, hour, tmp_path):
    rows = compare(write_csv(PlumyAir(HOUR_S, seed=2).table(2), tmp_path / "a.csv"), hour).rows
    assert {(row["lag_from"], row["slope"]) for row in rows} == {("none", None)}


def test_a_few_rows_give_no_wrong_lag(compare, tmp_path):
    air = PlumyAir(330, seed=1)
    config = journal(tmp_path, air.frames(0.1))
    for lag_s in (-20, 0, 14, 45):
        for row in compare(write_csv(air.table(60, 1.2, lag_s, 0.1), tmp_path / "a.csv"), config).rows:
            assert row["lag_from"] == "none" or abs(row["lag"] - lag_s) <= row["lag_within"]


def test_what_our_frames_cant_show_is_told(compare, tmp_path):
    air = PlumyAir(HOUR_S)
    config = journal(tmp_path, [frame for n, frame in enumerate(air.frames(frame_s=20)) if n % 3])
    said = compare(write_csv(air.table(60, lag_s=30), tmp_path / "a.csv"), config, "--lag", 30, "--max-lag", 0).err
    assert "cover 67% of a usual row" in said
    assert "cut across our" in said


@pytest.mark.parametrize("noise", [0, 0.05])
def test_air_that_repeats_gives_the_nearest_lag_and_says_that_others_fit(compare, tmp_path, noise):
    random, second = np.random.default_rng(3), np.arange(1500)
    so4 = 5 + 3 * np.sin(2 * np.pi * second / 137)
    ours, theirs = so4 + random.normal(0, noise, (2, len(so4)))
    config = journal(tmp_path, [sulfate(START + 1000 * int(at), mass) for at, mass in zip(second, ours, strict=True)])
    pd.DataFrame({"time": START / 1000 + second - 12.5, "SO4": theirs}).to_csv(tmp_path / "a.csv", index=False)
    outcome = compare(tmp_path / "a.csv", config)
    assert outcome.rows[0]["lag"] == pytest.approx(12.5, abs=0.5)
    assert outcome.rows[0]["lag_within"] > 136
    assert "known only to within" in outcome.err
