import numpy as np
import pytest

from streamer.model.calibration import UNCALIBRATED
from streamer.science import elemental, sulfate
from streamer.science.acid import too_acidic_to_apportion
from streamer.science.fragments import h_plus_per_water
from streamer.science.mass import ambient_per_standard, composition_ce, hz_per_nitrate_equivalent
from streamer.science.uncertainty import counting_variance, propagate, ratio


def test_count_rate_of_a_microgram():
    assert hz_per_nitrate_equivalent(1e-7, 1.4) == pytest.approx(1359.8, abs=0.05)


def test_ambient_volume():
    assert 10 * ambient_per_standard(500.0, 250.0) == pytest.approx(5.39, abs=0.005)


def test_h_plus_on_each_scale():
    assert h_plus_per_water(0.75, 0.91) == pytest.approx(0.0512, abs=1e-4)
    for_oxygen, for_hydrogen = elemental.corrections("improved-ambient", 0.13, 0.04)
    assert h_plus_per_water(1 / for_oxygen, 1 / for_hydrogen) == pytest.approx(0.0763, abs=1e-4)


@pytest.mark.parametrize(
    ("balance", "nitrate", "expected"),
    [(1.0, 0.0, 0.5), (1.0, 1.0, 1.0), (0.75, 0.7, 0.725), (0.0, 0.0, 1.0), (0.5, 0.9, 0.635), (-0.2, 0.0, 1.0)],
)
def test_collection_efficiency(balance, nitrate, expected):
    assert composition_ce(np.array(balance), np.array(nitrate)) == pytest.approx(expected, abs=1e-4)


def test_the_apportionment_holds_only_with_enough_ammonium():
    nh4 = np.array([36.0, 24.0, 23.0, 14.0])
    assert too_acidic_to_apportion(nh4, np.array(36.0), np.array(96.0)).tolist() == [False, False, True, True]


def test_accuracy_is_the_method_s_own():
    assert elemental.accuracy("aiken-ambient", UNCALIBRATED)["o_to_c"] == 0.31
    assert elemental.accuracy("improved-ambient", UNCALIBRATED)["h_to_c"] == 0.13
    assert elemental.accuracy("raw", UNCALIBRATED) == {}


def test_counting():
    assert counting_variance(np.array([400.0, -5.0]), np.array(4.0)) ** 0.5 == pytest.approx([12, 0])


def test_propagation_carries_covariance():
    # a/b = 3/4: σ² = 0.04/16 + 9 × 0.09/256 − 2 × 3 × 0.03/64. a + b: σ² = 0.04 + 0.09 + 2 × 0.03.
    covariance = np.array([[0.04, 0.03], [0.03, 0.09]])[:, :, None]
    values, errors = propagate(lambda a, b: [a / b, a + b], np.array([[3.0], [4.0]]), covariance)
    assert values[:, 0] == pytest.approx([0.75, 7])
    assert errors[:, 0] ** 2 == pytest.approx([0.0028515625, 0.19])
    assert ratio(*np.array([3.0, 4.0, 0.04, 0.03, 0.09])) == pytest.approx((0.75, 0.0028515625**0.5))


@pytest.mark.parametrize(
    ("shares", "sigma", "state", "distance", "side"),
    [
        ((0.5, 0.3, 0.2), 0.05, sulfate.INSIDE, 0, 0),
        ((1.1, -0.1, 0.0), 0.05, sulfate.EDGE, 2, 2),
        ((0.7, 0.5, -0.2), 0.05, sulfate.OUTSIDE, 4, 3),
        ((0.5, 0.3, 0.2), 0.3, sulfate.UNDETERMINED, 0, 0),
        ((1.3, -0.3, 0.0), 0.3, sulfate.UNDETERMINED, 1, 0),
        ((-1.2, 1.2, 1.0), 0.3, sulfate.OUTSIDE, 4, 1),
        ((np.nan,) * 3, np.nan, sulfate.UNDETERMINED, np.nan, 0),
    ],
)
def test_the_rules_of_the_triangle(shares, sigma, state, distance, side):
    found = sulfate.locate_in_triangle(np.array(shares)[:, None], np.full((3, 1), sigma))
    assert np.ravel(found) == pytest.approx([state, distance, side], nan_ok=True)
