"""Organic and inorganic nitrate, against hand calculations."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from streamer.model.calibration import parse_calibration
from streamer.model.errors import InputError
from tests.engine.making import calibration, frame, last, one

NITRATE = calibration(nitrate={"no2_over_no": 0.55})  # so organic nitrates have 0.2
PER_SIGNAL = 1.04 / 1.1  # N+ is derived, and the RIE is 1.1
MIXED = {"NO": 2.0 + 1.0, "NO2": 2.0 * 0.55 + 1.0 * 0.2}


def test_a_mixture_is_parted_as_it_was_made():
    row = one(MIXED, NITRATE, errors={"NO": 0.03, "NO2": 0.04})
    assert (row.no3_org, row.no3_inorg) == approx((1.2 * PER_SIGNAL, 3.1 * PER_SIGNAL))
    ratio = 1.3 / 3.0
    assert row.no3_org / row.no3 == approx((ratio - 0.55) * 1.2 / ((0.2 - 0.55) * (1 + ratio)))
    assert row.no3_org_err == approx(PER_SIGNAL * 1.2 / 0.35 * np.hypot(0.55 * 0.03, 0.04))
    assert row.no3_inorg_err == approx(PER_SIGNAL * 1.55 / 0.35 * np.hypot(0.2 * 0.03, 0.04))


def test_minor_ions_find_no_organic_nitrate_in_ammonium_nitrate():
    row = one({"NO": 10.0, "NO2": 5.5, "j15NO": 0.037, "HNO3": 0.1}, NITRATE)
    assert row.no3_org == approx(0, abs=1e-12)
    assert row.no3_inorg == approx(row.no3)


def test_a_negative_part_is_kept():
    row = one({"NO": 1.0, "NO2": 0.62}, NITRATE)
    assert row.no3_org == approx(-0.24 * PER_SIGNAL)
    assert row.no3_org + row.no3_inorg == approx(row.no3)


@pytest.mark.parametrize(
    ("ions", "keys"),
    [
        (MIXED, {}),
        (MIXED, {"nitrate": {"ratio_of_ratios": 2.75}}),
        (MIXED, {"nitrate": {"no2_over_no": 0.55}, "vaporizer": "capture"}),
        ({"NO": 3.0}, {"nitrate": {"no2_over_no": 0.55}}),
        ({"NO2": 3.0}, {"nitrate": {"no2_over_no": 0.55}}),
        ({"NO": 3.0, "NO2": np.nan}, {"nitrate": {"no2_over_no": 0.55}}),
    ],
)
def test_the_parts_are_missing_where_they_are_unknown(ions, keys):
    row = one(ions, calibration(**keys), errors=0.01)
    assert np.isnan([row.no3_org, row.no3_org_err, row.no3_inorg, row.no3_inorg_err]).all()


def test_a_capture_vaporizer_gives_the_parts_with_a_ratio_of_ratios_of_its_own():
    own = calibration(vaporizer="capture", nitrate={"no2_over_no": 0.05, "ratio_of_ratios": 5})
    assert one({"NO": 3.0, "NO2": 2 * 0.05 + 0.01}, own).no3_org == approx(1.01 * PER_SIGNAL)


def test_a_filter_gives_detection_limits():
    noise = np.random.default_rng(1).normal(0, 0.01, (500, 2))
    frames = [frame(second, {"NO": no, "NO2": no2}, state="filter") for second, (no, no2) in enumerate(noise)]
    row = last([*frames, frame(500, MIXED)], NITRATE)
    assert row.no3_org_dl == approx(3 * PER_SIGNAL * 1.2 / 0.35 * 0.01 * np.hypot(0.55, 1), rel=0.1)


@pytest.mark.parametrize(
    "line",
    ["no2_over_no = 0", "no2_over_no = -0.5", "no2_over_no = 60", "ratio_of_ratios = 1", "ratio_of_ratios = 0.36"],
)
def test_an_impossible_ratio_is_refused_with_its_key(line):
    with pytest.raises(InputError, match=f"cal.toml: 'nitrate.{line.split()[0]}'"):
        parse_calibration(f"[nitrate]\n{line}", Path("cal.toml"))
