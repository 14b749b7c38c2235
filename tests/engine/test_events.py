from pytest import approx

from streamer.engine.events import merge, overlaps
from streamer.model.results import Event
from tests.engine.making import TRIANGLE, calibration, frame, run, series, spans, sulfate_ions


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


def test_a_gap_of_fast_ms_is_no_quiet():
    rule = {"name": "salt", "variable": "chl", "above": 2}
    frames = [frame(second, {"HCl": 1.3 if second == 45 else 3.9}) for second in range(100) if second % 60 < 46]
    assert spans(run(frames, rules=[rule]), "salt") == [(0, 100, False)]


def test_an_event_found_again_after_a_restart_keeps_its_start():
    known = Event("acidic", 0, 5000, False, {"lowest": 0.1, "highest": 0.3})
    found = Event("acidic", 2000, 9000, True, {"lowest": 0.2, "highest": 0.5})
    assert overlaps(known, found)
    assert merge(known, found, 5000) == Event("acidic", 0, 9000, True, {"lowest": 0.1, "highest": 0.5})
    assert merge(known, found, 1000) == found
