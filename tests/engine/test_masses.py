import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from streamer.model.quality import Quality
from streamer.science.sulfate import INSIDE, OUTSIDE, UNDETERMINED
from tests.engine.making import START_MS, TRIANGLE, air, calibration, frame, last, one, run, sulfate_ions

HZ = 1359.838  # of 1 µg/m³ nitrate-equivalent at an IE of 1e-7 and 1.4 cm³/s
IONS = {"C3H7": 2.8, "SO": 0.4, "SO2": 0.6, "HSO3": 0.1, "NO": 0.6, "NO2": 0.4, "NH2": 1.0, "NH3": 1.0, "HCl": 0.13}
RIE = {"C3H7": 1.4, "SO": 1.2, "SO2": 1.2, "HSO3": 1.2, "NO": 1.1, "NO2": 1.1, "NH2": 4.0, "NH3": 4.0, "HCl": 1.3}
MASSES = np.array([2.0, (1.1 + 0.67 * 1.29 + 0.21 + 0.0068) / 1.2, 1.04 / 1.1, 0.5, 0.1])
WITH_CORNERS = calibration(triangle=TRIANGLE)


def masses(row):
    return np.array([row.org, row.so4, row.no3, row.nh4, row.chl])


def in_unit(ions, unit, ce):
    scale = {"Hz": lambda _: HZ, "no3eq": lambda _: 1, "ug/m3": lambda name: 1 / RIE.get(name, 1.2) / ce}[unit]
    return {name: signal * scale(name) for name, signal in ions.items()}


@pytest.mark.parametrize("unit", ["Hz", "no3eq", "ug/m3"])
@pytest.mark.parametrize("ce", [1.0, 0.5])
def test_mass_from_each_unit(unit, ce):
    found = one(in_unit(IONS, unit, ce), calibration(ionization_efficiency=1e-7, collection_efficiency=ce), unit=unit)
    assert masses(found) == approx(MASSES / ce, rel=1e-6)
    assert found.nh4_balance == approx(0.5 / 18 / (2 * MASSES[1] / 96 + MASSES[2] / 62 + 0.1 / 35.45))
    assert (found.ce, found.has(Quality.UNCALIBRATED)) == (ce, False)
    # 2.8 × 1,360 ions are counted, whatever the unit.
    assert found.org_err / found.org == approx(1.2 / (2.8 * HZ) ** 0.5, rel=1e-6)


def test_relative_signals_give_ratios_and_no_masses():
    found = one(IONS, unit="relative")
    assert np.isnan(masses(found)).all()
    assert found.nh4_balance == approx(one(IONS).nh4_balance)


def test_relative_signals_join_no_average_of_masses():
    frames = [frame(0, IONS), frame(1, in_unit(IONS, "Hz", 1), unit="relative"), frame(2, IONS)]
    assert masses(last(frames, window="10s")) == approx(MASSES)


def test_fitted_sulfur_replaces_the_derived():
    assert one(IONS | {"S": 0.3}).so4 == approx((1.1 + 0.67 * 1.29 + 0.3) / 1.2)


def test_the_air_beam_correction():
    known = calibration(ionization_efficiency=1e-7, airbeam=3e5)
    weak = {name: 0.6 * HZ * signal for name, signal in IONS.items()}
    for found in one(weak | {"N2": 1.8e5}, known, unit="Hz"), one(weak, known, unit="Hz", airbeam=1.8e5):
        assert masses(found) == approx(MASSES, rel=1e-6)
        assert (found.airbeam, found.has(Quality.LOW_AIRBEAM)) == (1.8e5, True)
    assert one(weak, known, unit="Hz", airbeam=1.8e5, corrected=["airbeam"]).org == approx(1.2, rel=1e-6)
    assert one(weak, known, unit="Hz").has(Quality.AIRBEAM_UNCORRECTED)
    assert one(weak, known, unit="Hz", flow=0.84).org == approx(2.0, rel=1e-6)
    for dead in one(weak | {"N2": 0.0}, known, unit="Hz"), one(weak, known, unit="Hz", flow=1e-3):
        assert np.isnan(masses(dead)).all()
        assert dead.has(Quality.LOW_AIRBEAM)


def test_each_frame_takes_the_calibration_of_its_time():
    later = calibration(id="later", valid_from="2026-02-03T17:00:02Z", rie={"org": 2.8})
    earlier = calibration(id="earlier", valid_from="2026-02-03T17:00:01Z")
    results = run([frame(second, IONS) for second in range(3)], later, earlier).results
    assert results["frame"].time_ms[0] == START_MS
    assert list(results["frame"].calibration) == ["default", "earlier", "later"]
    assert results["frame"]["org"] == approx([2, 2, 1])
    assert results["10s"]["org"][-1] == approx(5 / 3)
    assert [bool(int(bits) & Quality.UNCALIBRATED) for bits in results["frame"]["quality"]] == [True, False, False]


@pytest.mark.parametrize(
    ("ions", "ce"),
    [
        (air(2.0), 0.5),
        (air(0.0, 2.0), 1.0),
        (air(1.0, 1.0), 0.635),
        ({"NO": 31 * 1.1 / 1.04, "NO2": 0, "NH2": 36, "NH3": 0}, 1),
    ],
)
def test_ce_from_the_composition(ions, ce):
    frames = [frame(second, ions, errors=0.001) for second in range(3)]
    found = last(frames, calibration(collection_efficiency="composition"))
    assert found.ce == approx(ce, abs=1e-6)
    assert found.nh4 == approx(last(frames).nh4 / ce)


def test_ce_falls_to_its_floor_near_the_detection_limit():
    assert one(air(0.0, 0.01), calibration(collection_efficiency="composition"), errors=0.1).ce == 0.5


def mixture(ammonium, organo, msa):
    parts = [sulfate_ions(ammonium * 1.2 * 0.5), sulfate_ions(organo * 0.8 * 0.79, 0, 0)]
    parts.append(sulfate_ions(msa * 0.8 * 0.79, 0.12, 0))
    return {name: sum(part[name] for part in parts) for name in parts[0]}


@given(st.tuples(*[st.just(0.0) | st.floats(0.01, 100)] * 3).filter(any), st.sampled_from(["Hz", "no3eq", "ug/m3"]))
def test_mixtures_of_the_standards_come_back(amounts, unit):
    known = calibration(triangle=TRIANGLE, collection_efficiency=0.5)
    collected = mixture(*(0.5 * amount for amount in amounts))
    found = one(in_unit(collected, unit, 0.5), known, unit=unit, errors=0.0)
    assert (found.so4_as, found.so4_os, found.so4_msa) == approx(amounts, rel=1e-6, abs=1e-9)
    assert found.msa == approx(amounts[2] * 96 / 81, rel=1e-6, abs=1e-9)
    assert (found.triangle, found.has(Quality.PLACEHOLDER_TRIANGLE)) == (INSIDE, False)


def test_sulfuric_acid_lies_outside_and_keeps_its_negative_part():
    found = one(sulfate_ions(1.0, 0.12, 0.08), WITH_CORNERS, errors=1e-4)
    assert (found.f_hso3_scaled, found.f_h2so4_scaled, found.so4_os) == approx((2, 2, -1 / 0.8 / 0.79))
    # OS's share is 1 − x/0.12 − y/0.08, and AS, counted twice, has its corner uncertain by (0.003, 0.002).
    assert found.triangle_sigma == approx(1 / (2 * np.hypot(0.003 / 0.12, 0.002 / 0.08)), rel=1e-3)
    assert (found.triangle, found.triangle_side) == (OUTSIDE, 2)


def test_the_precision_of_a_fraction_allows_for_its_ion_being_in_the_sum():
    found = one(sulfate_ions(1.0), errors=0.001)
    assert found.f_hso3_err == approx(0.001 * (0.94**2 + 4 * 0.06**2) ** 0.5)


def test_too_little_sulfate_has_no_place_in_the_triangle():
    found = one(sulfate_ions(0.005), WITH_CORNERS, errors=0.001)
    assert (found.triangle, found.has(Quality.BELOW_DETECTION), np.isnan(found.f_hso3)) == (UNDETERMINED, True, True)


def test_real_spectra_lie_outside_the_placeholder_triangle_and_say_so(shared_data):
    with (shared_data / "sulfate_ions.csv").open(encoding="utf-8") as file:
        spectra = [{name: float(row[name]) for name in sulfate_ions(1)} for row in csv.DictReader(file)]
    found = [one(ions, unit="relative") for ions in spectra]
    assert (min(row.f_hso3 for row in found), max(row.f_hso3 for row in found)) == approx((0.063, 0.122), abs=1e-3)
    assert all(row.triangle != INSIDE and row.has(Quality.PLACEHOLDER_TRIANGLE) for row in found)


def test_msa_from_its_signature_ion():
    assert one({"CH3SO2": 0.26}, calibration(msa_signature={"share": 0.1, "rie": 1.3})).msa_signature == approx(2)
    assert np.isnan(one({"CH3SO2": 0.26}).msa_signature)


def test_where_the_apportionment_is_doubtful():
    assert one(air(1.0, 1.0)).has(Quality.TOO_ACIDIC)
    assert one(air(1.0) | {"NO": 0.6, "NO2": 0.3}).has(Quality.NITRATE_RICH)
    assert not one(air(1.0) | {"NO": 0.1, "NO2": 0.05}).has(Quality.TOO_ACIDIC | Quality.NITRATE_RICH)
