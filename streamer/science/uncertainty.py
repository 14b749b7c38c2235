"""Counting statistics, and first-order propagation of covariances."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.model.frame import Array

Numbers = NDArray[Any]
"""Real numbers, or the complex ones that `linearise` sends through an equation."""

Measured = tuple[Array, Array]
"""Values and their 1σ."""

COUNTING_FACTOR = 1.2
"""σ of a count N is 1.2 √N, because single ions give pulses of different size. Not checked against a source."""

DETECTION_SIGMAS = 3.0

_STEP = 1e-100


def counting_variance(rate: Array, seconds: Array) -> Array:
    """Give the variance, in Hz², of a count rate in Hz that was measured for so many seconds."""
    return COUNTING_FACTOR**2 * np.maximum(rate, 0) / seconds


def ratio(top: Array, bottom: Array, top_variance: Array, covariance: Array, bottom_variance: Array) -> Measured:
    """Give a ratio and its 1σ, to first order: σ² = (var(top) − 2 r cov + r² var(bottom)) / bottom²."""
    value = top / bottom
    variance = top_variance + value * (value * bottom_variance - 2 * covariance)
    return value, np.sqrt(np.maximum(variance, 0)) / np.abs(bottom)


class Linearised(NamedTuple):
    """An equation's m results for n sets of k inputs, with what their errors follow from."""

    values: Array  # m × n
    jacobian: Array  # m × k × n
    covariance: Array  # of the inputs, k × k × n


def linearise(equation: Callable[..., Sequence[Numbers]], inputs: Array, covariance: Array) -> Linearised:
    """Give an equation's results and their derivatives, for k × n inputs with a k × k × n covariance.

    The derivatives come from a complex step, f′(x) = Im f(x + ih) / h, which is exact to rounding. So an
    equation is written once, with plain arithmetic, and no Jacobian can drift from it.
    """
    results = equation(*(inputs[:, None, :] + _steps(len(inputs))))
    jacobian = np.array([result.imag for result in results])
    jacobian /= _STEP
    return Linearised(np.array([result[0].real for result in results]), jacobian, covariance)


def sigmas(jacobian: Array, covariance: Array) -> Array:
    """Give the m × n 1σ of results with an m × k × n Jacobian, whose inputs have a k × k × n covariance."""
    variance = np.einsum("mkn,mkn->mn", np.einsum("mln,kln->mkn", jacobian, covariance), jacobian)
    errors: Array = np.sqrt(np.maximum(variance, 0))
    return errors


def propagate(equation: Callable[..., Sequence[Numbers]], inputs: Array, covariance: Array) -> Measured:
    """Give an equation's m results and their 1σ, each m × n, for k × n inputs with a k × k × n covariance."""
    found = linearise(equation, inputs, covariance)
    return found.values, sigmas(found.jacobian, covariance)


@cache
def _steps(count: int) -> Numbers:
    return np.eye(count)[:, :, None] * (1j * _STEP)
