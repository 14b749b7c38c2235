import numpy as np
import pytest
from pytest import approx

from streamer.engine.events import merge, overlaps
from streamer.model.results import Event
from tests.engine.making import START_MS, TRIANGLE, air, calibration, frame, run, sulfate_ions


def series(*legs, step=1.0, duration=None, errors=0.01):
    """Each leg is a number of frames, their ions and perhaps a state."""
    rows = [(ions, *state, "ambient")[:2] for count, ions, *state in legs for _ in range(count)]
    return [
        frame(n * step, ions, state=state, duration=duration or step, errors=errors)
        for n, (ions, state) in enumerate(rows)
    ]


def spans(found, kind="acid_plume"):
    chosen = [event for event in found.events if event.kind == kind]
    return [((each.start_ms - START_MS) / 1000, (each.last_ms - START_MS) / 1000, each.ended) for each in chosen]


@pytest.mark.parametrize("errors", [0.01, 0.0, None])
@pytest.mark.parametrize("background", [1.0, 10.0])
def test_a_step_of_acid_without_noise(errors, background):
    found = run(series((60, air(background)), (20, air(background, 5)), (31, air(background)), errors=errors))
    assert spans(found) == [(60, 80, True)]
    assert np.flatnonzero(found.results["frame"]["acid_plume"]).tolist() == list(range(60, 80))
    assert next(event for event in found.events if event.kind == "acid_plume").details == approx(
        {
            "peak_so4": background + 5,
            "background_so4": background,
            "peak_excess_so4": 5,
            "mean_excess_so4": 5,
            "lowest_nh4_balance": background / (background + 5),
        }
    )
    assert bool(spans(found, "acidic")) == (background == 1)


def test_a_plume_ends_after_30_quiet_seconds():
    def with_pause(seconds):
        return spans(run(series((60, air(1)), (5, air(1, 5)), (seconds, air(1)), (5, air(1, 5)))))

    assert with_pause(29) == [(60, 99, False)]
    assert with_pause(30) == [(60, 65, True), (95, 100, False)]


def test_a_climb_into_acidic_air_hides_no_later_plume():
    found = run(series((60, air(1)), (700, air(1, 3)), (10, air(1, 8)), (40, air(1, 3))))
    assert spans(found) == [(60, 660, True), (760, 770, True)]
    assert spans(found, "acidic") == [(60, 810, False)]


@pytest.mark.parametrize(
    "legs",
    [
        [(60, air(1)), (20, air(20)), (40, air(1))],
        [(60, air(1)), (20, air(1, 0.45)), (40, air(1))],
        [(60, air(1)), (20, air(1, 20), "calibration"), (20, air(1, 20), "cloud"), (40, air(1))],
        [(120, air(0, 5))],
        [(60, air(1) | {"NO": 1.1, "NH4": 1.2}), (60, air(1.8, 0.1) | {"NO": 0.0, "NH4": 0.0})],
        [(60, air(0, 30)), (60, air(0, 32))],
    ],
    ids=["neutral spike", "too little", "not ambient", "steady acid", "sulfate for nitrate", "a wobble in strong acid"],
)
def test_what_is_no_plume(legs):
    assert spans(run(series(*legs))) == []


def test_acidic_needs_sulfate_and_certainty():
    for ions, errors, expected in (air(0, 0.6), 0.001, 1), (air(0, 0.4), 0.001, 0), (air(0, 0.6), 0.2, 0):
        assert run(series((1, ions), errors=errors)).results["frame"]["acidic"][0] == expected
    assert run(series((30, air(0, 0.6)), errors=0.2)).results["frame"]["acidic"][-1] == 1


@pytest.mark.parametrize(("step", "duration"), [(0.1, 0.1), (60, 60), (60, 1), (150, 1)])
def test_fast_and_slow_frames_give_one_event_of_each_kind(step, duration):
    count = 3 if step > 1 else 200
    found = run(
        series((2 * count, air(1)), (count, air(1, 9)), (4 * count + 400, air(1)), step=step, duration=duration)
    )
    ((start, end, ended),) = spans(found)
    assert (start, end, ended) == (
        approx(2 * count * step, abs=0.2),
        approx((3 * count - 1) * step + duration, abs=1),
        True,
    )
    assert len(spans(found, "acidic")) == 1


def test_the_triangle_alert_must_last_and_needs_real_corners():
    def outside(seconds, *calibrations):
        frames = series((seconds, sulfate_ions(2, 0.12, 0.08)), errors=0.001)
        return spans(run(frames, *calibrations), "outside_triangle")

    assert outside(20, calibration(triangle=TRIANGLE)) == [(0, 20, False)]
    assert outside(19, calibration(triangle=TRIANGLE)) == outside(60) == []


def test_a_low_air_beam():
    frames = series((5, {"N2": 200.0}), (10, {"N2": 100.0}), (30, {"N2": 200.0}))
    found = run(frames, calibration(ionization_efficiency=1e-7, airbeam=200 * 1360))
    assert spans(found, "low_airbeam") == [(5, 15, True)]


def test_a_rule_holds_clears_and_ignores_other_states():
    rule = {"name": "salt", "variable": "chl", "above": 2, "hold": 3, "clear": 5}
    low, high = {"HCl": 1.3}, {"HCl": 3.9}
    legs = (2, high), (5, low), (2, high), (4, low), (1, {"HCl": 6.5}), (5, low), (9, high, "calibration")
    found = run(series(*legs), rules=[rule])
    assert spans(found, "salt") == [(7, 14, True)]
    assert found.events[0].details == approx({"lowest": 3, "highest": 5})


def test_an_event_found_again_after_a_restart_keeps_its_start():
    known = Event("acidic", 0, 5000, False, {"lowest": 0.1, "highest": 0.3})
    found = Event("acidic", 2000, 9000, True, {"lowest": 0.2, "highest": 0.5})
    assert overlaps(known, found)
    assert merge(known, found, 5000) == Event("acidic", 0, 9000, True, {"lowest": 0.1, "highest": 0.5})
    assert merge(known, found, 1000) == found
