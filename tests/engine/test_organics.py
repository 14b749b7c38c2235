import numpy as np
import pytest
from pytest import approx

from streamer.model.quality import Absent, Quality
from tests.engine.making import calibration, frame, last, one

SPECTRUM = {"CO2": 0.2, "CHO": 0.05, "C3H7": 0.4, "CO": 0.1, "H2O": 0.03, "CHN": 0.02, "CH3SO2": 0.01}
MASS = {"CO2": 43.98983, "CHO": 29.00274, "C3H7": 43.05478, "CO": 27.99491, "H2O": 18.01056, "HO": 17.00274}
MASS |= {"O": 15.99491, "CHN": 27.01090, "CH3SO2": 78.98538}


def by_hand(signals):
    """Raw O/C, H/C, N/C and S/C."""
    n = {name: signals.get(name, 0) / mass for name, mass in MASS.items()}
    carbon = n["CO2"] + n["CHO"] + 3 * n["C3H7"] + n["CO"] + n["CHN"] + n["CH3SO2"]
    oxygen = 2 * n["CO2"] + n["CHO"] + n["CO"] + n["H2O"] + n["HO"] + n["O"] + 2 * n["CH3SO2"]
    hydrogen = n["CHO"] + 7 * n["C3H7"] + 2 * n["H2O"] + n["HO"] + n["CHN"] + 3 * n["CH3SO2"]
    return np.array([oxygen, hydrogen, n["CHN"], n["CH3SO2"]]) / carbon


DERIVED = SPECTRUM | {"CO": 0.2, "H2O": 0.045, "HO": 0.01125, "O": 0.0018}
TOTAL = sum(DERIVED.values())
IMPROVED = np.array([1.26 - 0.623 * 0.2 / TOTAL + 2.28 * 0.05 / TOTAL, 1.07 + 1.07 * 0.05 / TOTAL, 1, 1])
AIKEN = np.array([0.75, 0.91, 0.96, 1])


def test_oxalic_acid_of_aiken_2007():
    """Table 2, which takes whole masses and prints 3 H for 2 in one row."""
    names = "C O OH H2O CO CHO CO2 CHO2 CH2O2 j13CH2O2 C2O2 C2O3 C2H2O4"
    signals = 20, 30, 100, 210, 610, 320, 280, 999, 800, 20, 50, 10, 20
    found = one(dict(zip(names.split(), signals, strict=True)), method="raw", unit="relative")
    assert (found.o_to_c, found.h_to_c) == approx((1.776, 1.182), abs=0.002)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("raw", by_hand(SPECTRUM)),
        ("aiken-explicit", by_hand(SPECTRUM) / AIKEN),
        ("aiken-ambient", by_hand(DERIVED) / AIKEN),
        ("improved-ambient", by_hand(DERIVED) / AIKEN * IMPROVED),
    ],
)
@pytest.mark.parametrize("unit", ["Hz", "no3eq", "ug/m3", "relative"])
def test_each_method_in_each_unit(method, expected, unit):
    found = one(SPECTRUM, method=method, unit=unit)
    o_to_c, h_to_c, n_to_c, _ = expected
    assert [found.o_to_c, found.h_to_c, found.n_to_c, found.s_to_c] == approx(expected, rel=1e-5)
    assert found.om_to_oc == approx(1 + (16 * o_to_c + h_to_c + 14 * n_to_c) / 12, rel=1e-5)
    assert found.osc == approx(2 * o_to_c - h_to_c, rel=1e-5)


def test_mass_carbon_and_tracers():
    found = one(SPECTRUM | {"C2H4O2": 0.0, "C5H6O": 0.0})
    assert (found.org, found.oc) == approx((TOTAL / 1.4, TOTAL / 1.4 / found.om_to_oc))
    assert (found.f43, found.f44, found.f60, found.f82) == approx((0.4 / TOTAL, 0.2 / TOTAL, 0, 0))
    assert found.o_to_c_umr == approx(4.31 * 0.2 / TOTAL + 0.079)
    assert one(SPECTRUM, method="aiken-ambient").o_to_c_umr == approx(3.82 * 0.2 / TOTAL + 0.0794)
    assert one(SPECTRUM).has(Absent.F60)


def test_the_h_plus_fragment():
    expected = by_hand(DERIVED)[1] / 0.91
    carbon = 0.02 / MASS["CHN"] / by_hand(DERIVED)[2]
    found = one(SPECTRUM, method="aiken-ambient", h_plus=True)
    assert found.h_to_c - expected == approx(0.0512 * 0.045 / 1.007825 / carbon / 0.91, rel=2e-3)


def test_a_rolling_ratio_is_the_ratio_of_the_averaged_ions():
    oxidised, fresh = {"CO2": 0.1, "CHO": 0.01, "C3H7": 0.02}, {"CO2": 0.2, "CHO": 0.1, "C3H7": 5.0}
    frames = [frame(0, fresh), frame(10, oxidised, duration=3.0), frame(19.999, fresh)]
    averaged = {name: (3 * oxidised[name] + fresh[name]) / 4 for name in fresh}
    found = last(frames, window="10s", method="raw")
    assert found.o_to_c == approx(by_hand(averaged)[0], rel=1e-5)
    assert (found.n_frames, found.duration, found.org) == approx((2, 4, sum(averaged.values()) / 1.4))


def test_derived_ions_are_the_same_co2_again():
    found = one({"CO2": 1.0, "CHO": 0.1}, errors={"CO2": 0.01, "CHO": 0.0})
    assert found.org_err == approx(0.01 * (2 + 0.225 * 1.29) / 1.4)


GAS = 200 * 0.000734 * 425 / 370


def test_gas_phase_co2_is_taken_out_once():
    clean, with_air = one(SPECTRUM), SPECTRUM | {"N2": 200.0}
    assert clean.has(Quality.GAS_CO2_UNCORRECTED)
    for found in one(with_air | {"CO2": 0.2 + GAS}), one(with_air, corrected=["gas_co2"]):
        assert (found.o_to_c, found.org) == approx((clean.o_to_c, clean.org))
        assert not found.has(Quality.GAS_CO2_UNCORRECTED)


def test_gas_phase_co2_in_signals_that_have_had_a_ce_applied():
    scaled = {name: signal / 1.4 / 0.5 for name, signal in (SPECTRUM | {"CO2": 0.2 + GAS}).items()}
    found = one(scaled | {"N2": 200.0}, calibration(collection_efficiency=0.5), unit="ug/m3")
    assert (found.org, found.o_to_c) == approx((TOTAL / 1.4 / 0.5, one(SPECTRUM).o_to_c))


@pytest.mark.parametrize(("unit", "n2"), [("relative", 0.0), ("relative", np.nan), ("no3eq", 0.0)])
def test_an_organic_spectrum_whose_list_has_an_empty_n2(unit, n2):
    assert one(SPECTRUM | {"N2": n2}, unit=unit).o_to_c == approx(one(SPECTRUM).o_to_c)


def test_a_failed_n2_leaves_no_way_to_take_out_the_gas():
    ions = SPECTRUM | {"CO2": 0.2 + GAS, "N2": np.nan}
    found = one(ions)
    assert np.isnan([found.o_to_c, found.org]).all()
    assert found.has(Quality.FAILED_FIT)
    helped = one(ions, calibration(ionization_efficiency=1e-7), airbeam=200 * 1359.838)
    assert helped.org == approx(TOTAL / 1.4, rel=1e-5)


def test_co2_that_nitrate_makes_on_the_vaporizer():
    ions = SPECTRUM | {"CO2": 0.2 + 0.03 * 1.04 * 5, "NO": 3.0, "NO2": 2.0}
    assert one(ions, calibration(fragmentation={"nitrate_co2": 0.03})).o_to_c == approx(one(SPECTRUM).o_to_c)


def test_a_unit_mass_spectrum_gives_only_the_estimate():
    found = one({"mz43": 0.1, "mz44": 0.2, "mz55": 0.7}, unit="relative")
    assert (found.f44, found.o_to_c_umr) == approx((0.2, 4.31 * 0.2 + 0.079))
    assert np.isnan(found.o_to_c)
    assert found.has(Quality.UNIT_MASS)
    assert np.isnan(one({"28": 100.0, "43": 0.1, "44": 0.2}, unit="relative").o_to_c_umr)
