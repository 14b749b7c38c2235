"""The sensitivity between calibrations, against instruments whose drift is worked out by hand."""

import pytest
from pytest import approx

from tests.engine.making import calibration, frame, run

HZ = 1359.838 * 1.4  # of 1 µg/m³ of organics at an IE of 1e-7 and 1.4 cm³/s
FIRST = {"id": "first", "valid_from": "2026-02-03T17:00:00Z", "ionization_efficiency": 1e-7, "airbeam": 3e5}
SECOND = {"id": "second", "valid_from": "2026-02-03T17:01:40Z", "ionization_efficiency": 0.6e-7, "airbeam": 2.4e5}


def analyze(frames, first=FIRST, second=SECOND, *more, interpolate=True):
    every = (calibration(collection_efficiency=1.0, **keys) for keys in (first, second, *more))
    found = run(frames, *every, interpolate_sensitivity=interpolate)
    return found.results["frame"]["org"], [notice.text for notice in found.notices if notice.kind == "sensitivity"]


def drifting(**fields):
    """1 µg/m³, as the detector falls to 0.8 and the ionization efficiency over the air beam to 0.75."""
    course = (0, 1.0, 1.0), (40, 0.85, 0.9), (99, 0.8, 0.7525), (100, 0.8, 0.75), (500, 0.7, 0.75)
    return [frame(at, {"C3H7": HZ * gain * own, "N2": 3e5 * gain}, unit="Hz", **fields) for at, gain, own in course]


def test_what_the_air_beam_leaves_is_interpolated_and_the_last_value_holds():
    assert analyze(drifting()) == (approx(1, rel=1e-6), [])
    assert analyze(drifting(), interpolate=False)[0] == approx([1, 0.9, 0.7525, 1, 1], rel=1e-6)


def test_signals_that_are_corrected_for_the_air_beam_already():
    assert analyze([frame(40, {"C3H7": 0.9 * HZ}, unit="Hz", corrected=["airbeam"])])[0] == approx(1, rel=1e-6)


def test_another_flow_is_no_drift():
    second = FIRST | {"id": "second", "valid_from": SECOND["valid_from"], "flow": 0.7, "airbeam": 1.5e5}
    assert analyze([frame(50, {"C3H7": HZ, "N2": 3e5}, unit="Hz")], FIRST, second)[0] == approx(1, rel=1e-6)


@pytest.mark.parametrize(("first", "second"), [({}, {}), ({"airbeam": None}, {}), ({"airbeam": None},) * 2])
def test_without_an_air_beam_the_ionization_efficiency_is_interpolated(first, second):
    frames = [frame(50, {"C3H7": 0.8 * HZ}, unit="Hz"), frame(75, {"C3H7": 0.7 * HZ / 2}, unit="Hz", flow=0.7)]
    assert analyze(frames, FIRST | first, SECOND | second | {"flow": 1.0}) == (approx(1, rel=1e-6), [])


def test_of_two_that_start_together_the_one_that_serves_is_aimed_at():
    replaced = SECOND | {"id": "replaced", "ionization_efficiency": 3e-7}
    assert analyze(drifting(), FIRST, replaced, SECOND)[0] == approx(1, rel=1e-6)


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        ({}, {"sensitivity_step": True}, None),
        ({}, {"airbeam": None}, "'second' has no 'airbeam'"),
        ({}, {"ionization_efficiency": None}, "'second' has no 'ionization_efficiency'"),
        ({"valid_from": None}, {}, "'first' has no 'valid_from'"),
    ],
)
def test_where_it_is_held_that_is_said_unless_it_was_asked_for(first, second, reason):
    organics, notices = analyze(drifting()[:2], FIRST | first, SECOND | second)
    assert organics == approx([1, 0.9], rel=1e-6)
    assert notices == ([f"The sensitivity is not interpolated after 'first', as {reason}."] if reason else [])


def test_signals_that_came_as_masses_stay_as_they_are():
    organics, (notice,) = analyze([frame(50, {"C3H7": 1.4})])
    assert organics == approx(1)
    assert "only for signals in Hz" in notice
