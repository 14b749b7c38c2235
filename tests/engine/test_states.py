"""Sampling states, blanks, and the precision of frames that bring none."""

import numpy as np
import pytest
from pytest import approx

from streamer.model.frame import Background
from streamer.model.quality import Absent, Quality
from streamer.model.variables import RESULT_STATES
from tests.engine.making import START_MS, calibration, frame, last, one, run

IONS = {"CO2": 0.4, "CHO": 0.1, "C4H9": 0.3, "HCl": 1.3}
CLEAN = dict.fromkeys(IONS, 0.0)


def chloride(second, mass, **more):
    return frame(second, {"HCl": 1.3 * mass}, **more)


def filter_period(start, count=10, **ions):
    """Chloride's blank has a σ of 0.01 √(count / (count − 1))."""
    return [frame(start + n, CLEAN | {"HCl": 0.013 * (-1) ** n} | ions, state="filter") for n in range(count)]


@pytest.mark.parametrize("state", ["filter", "calibration", "cloud", "bad"])
def test_other_states_are_shown_and_join_no_average(state):
    found = run([chloride(0, 1), chloride(1, 50, state=state), chloride(2, 3)], average=10)
    own = found.results["frame"]
    assert (own["chl"][1], RESULT_STATES[int(own["state"][1])]) == (approx(50), state)
    assert int(own["quality"][1]) & Quality.NOT_AMBIENT
    assert found.results["10s"]["chl"] == approx([1, np.nan, 2], nan_ok=True)
    assert (found.averages["chl"][0], found.averages["n_frames"][0]) == approx((2, 2))


def test_settling_after_a_switch():
    states = ["ambient"] * 3 + ["filter"] * 4 + ["ambient"] * 4
    results = run([chloride(n, n, state=state) for n, state in enumerate(states)], settling_time=2).results
    assert "".join(RESULT_STATES[int(code)][0] for code in results["frame"]["state"]) == "aaassffssaa"
    assert results["60s"]["chl"][-1] == approx((0 + 1 + 2 + 9 + 10) / 5)


def test_averages_on_the_clock_weight_by_duration():
    frames = [chloride(9, 7), chloride(10, 1, duration=3.0), chloride(19.999, 5), chloride(40, 9)]
    averages = run(frames, average=10).averages
    assert (averages.time_ms - START_MS).tolist() == [0, 10_000, 40_000]
    assert averages["chl"] == approx([7, 2, 9])


def test_a_blank_gives_detection_limits_and_a_precision():
    frames = [*filter_period(0), *(frame(10 + n, IONS) for n in range(4))]
    sigma = 0.01 * (10 / 9) ** 0.5
    assert (last(frames).chl_dl, last(frames).chl_err) == approx((3 * sigma, sigma))
    assert last(frames, window="10s").chl_dl == approx(3 * sigma / 2)
    assert last(frames).has(Quality.ESTIMATED_UNCERTAINTY)
    assert one(IONS).has(Absent.DETECTION_LIMITS)


def test_a_blank_gives_the_gas_phase_co2_and_follows_the_air_beam():
    true = one(IONS)
    found = last([*filter_period(0, CO2=0.25), frame(10, IONS | {"CO2": 0.65})])
    assert (found.o_to_c, found.has(Quality.GAS_CO2_UNCORRECTED)) == (approx(true.o_to_c), False)
    found = last([*filter_period(0, CO2=0.25, N2=200.0), frame(10, IONS | {"CO2": 0.6, "N2": 160.0})])
    assert found.o_to_c == approx(true.o_to_c)
    corrected = frame(10, IONS, corrected=["gas_co2"])
    assert last([*filter_period(0, CO2=0.25), corrected]).o_to_c == approx(true.o_to_c)


def test_the_latest_good_blank_serves_until_it_expires():
    earlier = [*filter_period(0, CO2=0.1), frame(10, IONS), *filter_period(1000, CO2=0.2), frame(1010, IONS)]
    too_short, leaking = filter_period(2000, 4, CO2=0.3), filter_period(2000, CO2=3.0, C4H9=5.0)
    expected = one(IONS | {"CO2": 0.2}).org
    for later in [], too_short, leaking:
        assert last([*earlier, *later, frame(3000, IONS)]).org == approx(expected)
    assert last([*earlier, frame(1009 + 3601, IONS)], blank_hours=1).org == approx(one(IONS).org)


def test_a_ratio_below_the_blank_s_limit_is_missing():
    noisy = [frame(n, CLEAN | {"C4H9": 0.1 * (-1) ** n}, state="filter") for n in range(10)]
    found = last([*noisy, frame(10, CLEAN | {"C4H9": 0.2})])
    assert (np.isnan(found.o_to_c), found.has(Quality.BELOW_DETECTION)) == (True, True)


def test_without_errors_the_scatter_serves_once_there_is_enough():
    frames = [chloride(n, 1 + 0.1 * (-1) ** n) for n in range(11)]
    assert last(frames[:-1]).has(Quality.NO_UNCERTAINTY)
    assert last(frames).chl_err == approx(0.2 / 2**0.5)
    assert not last(frames).has(Quality.NO_UNCERTAINTY)


def test_counts_and_the_blank_add():
    frames = [frame(n, {"HCl": 30.0 * (-1) ** n}, unit="Hz", state="filter") for n in range(10)]
    found = last([*frames, frame(10, {"HCl": 900.0}, unit="Hz")], calibration(ionization_efficiency=1e-7))
    # The blank's own counts are part of its scatter, and are not taken twice.
    assert found.chl_err / found.chl * 900 == approx((1.44 * 900 + 1000 - 1.44 * 15) ** 0.5)


def test_a_shared_background_does_not_average_down():
    def sharing(second, name):
        return chloride(second, 1, errors=1.3 * 0.05, background=name and Background(name, np.array([1.3 * 0.04])))

    frames = [sharing(second, name) for second, name in enumerate([None, *"aaaabbbbbcc", None])]
    # In the last 10 s: two frames of a, five of b, two of c, and one on its own.
    expected = (9 * 0.03**2 + (4 + 25 + 4) * 0.04**2 + 0.05**2) ** 0.5 / 10
    assert last(frames, window="10s").chl_err == approx(expected)
    assert last(frames).chl_err == approx(0.05)
