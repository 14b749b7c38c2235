"""Elemental ratios with organic nitrate, organosulfates and MSA added back, against hand calculations."""

import numpy as np
import pytest
from pytest import approx

from tests.engine.making import TRIANGLE, calibration, frame, last, one, run, sulfate_ions

NITRATE = {"no2_over_no": 0.55}
FULL = calibration(triangle=TRIANGLE, nitrate=NITRATE)
ON, OS, BOTH = (
    ["o_to_c_with_on", "n_to_c_with_on"],
    ["s_to_c_with_os"],
    ["o_to_c_with_on_os", "om_to_oc_with_on_os"],
)
MASSES = {"C3H7": 43.0548, "CO2": 43.9898, "CHO": 29.0027, "CH3SO2": 78.9854}


def particles(umol, no3_org=0.0, so4_os=0.0, so4_msa=0.0, nh4=5.0):
    """Organic ions in µmol/m³ and the other parts in µg/m³, beside ammonium nitrate and ammonium sulfate."""
    organic = no3_org * 1.1 / 1.04
    nitrate = {"NO": 1 + organic / 1.2, "NO2": 0.55 + organic * 0.2 / 1.2}
    parts = sulfate_ions(1.0), sulfate_ions(so4_os * 0.8 * 0.79, 0, 0), sulfate_ions(so4_msa * 0.8 * 0.79, 0.12, 0)
    sulfate = {name: sum(part[name] for part in parts) for name in parts[0]}
    ions = {name: 1.4 * amount * MASSES[name] for name, amount in umol.items()}
    return ions | nitrate | sulfate | {"NH2": 1.8 * nh4, "NH3": 2.2 * nh4}


# 1 µmol of carbon with 0.17 of oxygen, and 0.02, 0.01 and 0.03 µmol of the three groups.
ORGANICS = {"C3H7": 0.3, "CO2": 0.07, "CHO": 0.03}
AIR = particles(ORGANICS, no3_org=0.02 * 62, so4_os=0.01 * 96, so4_msa=0.03 * 81)


def given(row):
    return [name for name in ON + OS + BOTH if np.isfinite(getattr(row, name))]


def test_the_groups_atoms_are_counted():
    row = one(AIR, FULL, method="raw")
    assert (row.o_to_c, row.h_to_c, row.oc) == approx((0.17, 2.13, 12), rel=2e-3)
    assert [getattr(row, name) for name in ON + OS] == approx([0.17 + 0.06, 0.02, 0.04], rel=2e-3)
    assert row.o_to_c_with_on_os == approx(0.17 + 0.06 + 0.04 + 0.09, rel=2e-3)
    assert row.om_to_oc_with_on_os == approx((12 + 2.13 + 16 * 0.36 + 14 * 0.02 + 32 * 0.04) / 12, rel=2e-3)


def test_the_groups_get_no_calibration_factor_of_the_organic_ions():
    row = one(AIR, FULL)
    assert row.o_to_c_with_on - row.o_to_c == approx(3 * 0.02 / (row.oc / 12))
    assert row.s_to_c_with_os == approx(0.04 / (row.oc / 12))


def test_the_sulfur_of_msas_organic_ions_is_counted_once():
    ions = particles(ORGANICS | {"C3H7": 0.29, "CH3SO2": 0.03}, so4_msa=0.1 * 81)
    row = one(ions, FULL, method="raw")
    assert (row.s_to_c, row.s_to_c_with_os) == approx((0.03, 0.1 / (row.oc / 12)), rel=2e-3)


def test_signals_without_a_scale_give_the_same_ratios():
    scaled = one({name: 1000 * signal for name, signal in AIR.items()}, FULL, unit="relative")
    assert scaled.o_to_c_with_on_os == approx(one(AIR, FULL).o_to_c_with_on_os)


@pytest.mark.parametrize("organic_noise", [0.001, 0.3])
def test_the_precision_is_the_scatter(organic_noise):
    sigmas = {name: organic_noise if name in ORGANICS else 0.004 for name in AIR}
    noise = np.random.default_rng(0).normal(0, list(sigmas.values()), (3000, len(AIR)))
    rows = (dict(zip(AIR, row, strict=True)) for row in list(AIR.values()) + noise)
    found = run([frame(second, ions, errors=sigmas) for second, ions in enumerate(rows)], FULL, windows=())
    results = found.results["frame"]
    for name in ON + OS + BOTH:
        assert results[f"{name}_err"].mean() == approx(results[name].std(), rel=0.04), name


@pytest.mark.parametrize(
    ("keys", "ions", "expected"),
    [
        ({}, {}, []),
        ({"nitrate": NITRATE}, {}, ON),
        ({"triangle": TRIANGLE}, {}, OS),
        ({"nitrate": NITRATE, "triangle": TRIANGLE}, {}, ON + OS + BOTH),
        ({"nitrate": NITRATE, "triangle": TRIANGLE}, {"NH2": 0.5, "NH3": 0.5}, ON),
        ({"nitrate": NITRATE, "triangle": TRIANGLE}, {"HSO3": np.nan}, ON),
        ({"nitrate": NITRATE, "triangle": TRIANGLE}, {"NO2": np.nan}, OS),
        ({"nitrate": NITRATE, "triangle": TRIANGLE}, {"CO2": np.nan}, []),
        ({"nitrate": NITRATE, "triangle": TRIANGLE}, dict.fromkeys(ORGANICS, 1e-4), []),
        ({"nitrate": NITRATE, "triangle": TRIANGLE, "vaporizer": "capture"}, {}, []),
        ({"nitrate": NITRATE | {"ratio_of_ratios": 2}, "triangle": TRIANGLE, "vaporizer": "capture"}, {}, ON),
    ],
)
def test_a_ratio_is_missing_where_a_part_of_it_is_unknown(keys, ions, expected):
    row = one(AIR | ions, calibration(**keys), errors=0.01)
    assert given(row) == expected
    assert [name for name in ON + OS + BOTH if np.isfinite(getattr(row, f"{name}_err"))] == expected


@pytest.mark.parametrize(("failed", "expected"), [(2, ON + OS + BOTH), (20, OS)])
def test_a_window_needs_the_nitrate_of_nearly_all_its_carbon(failed, expected):
    frames = [frame(second, AIR | ({"NO": np.nan} if second < failed else {})) for second in range(60)]
    assert given(last(frames, FULL, window="60s")) == expected
