import math

import numpy as np
import pytest

from streamer.compare.regression import fit_line


@pytest.mark.parametrize(("their_noise", "our_noise"), [(0.7, 0.0), (0.0, 0.7), (0.7, 0.3)])
def test_noise_in_either_does_not_bias_the_slope(their_noise, our_noise):
    """The air's variance is 1/2, so with noise of 0.7 in theirs least squares would give half the slope."""
    random, air = np.random.default_rng(1), np.sin(np.arange(200_000) / 50)
    theirs, ours = air + random.normal(0, their_noise, len(air)), 1.2 * air + 3 + random.normal(0, our_noise, len(air))
    line = fit_line(theirs, ours, apart=2)
    assert (line.slope, line.intercept) == pytest.approx((1.2, 3), rel=0.01)
    assert abs(line.slope - 1.2) < 3 * line.slope_err < 0.02


def test_by_hand():
    line = fit_line(np.array([1, 2, np.nan, 4, 5, 7]), np.array([3, 5, 9, 9, 11, np.nan]), apart=1)
    assert line == pytest.approx((4, 2, 1, 1, 0))


def test_a_constant_that_differs_only_by_rounding_has_no_slope():
    ours = 1.3227775 + 1e-7 * np.sin(np.arange(1000) / 20)
    assert math.isnan(fit_line(ours.round(6), ours, 2).slope)


def test_unrelated_or_constant_series_have_no_slope():
    theirs, ours = np.random.default_rng(2).normal(5, 1, (2, 1000))
    for line in (fit_line(theirs, ours, 2), fit_line(np.full(1000, 3.1), ours, 2), fit_line(theirs[:2], ours[:2], 2)):
        assert math.isnan(line.slope)
