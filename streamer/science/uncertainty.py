"""Counting statistics, and first-order propagation of covariances."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.model.frame import Array

Numbers = NDArray[Any]
"""Real numbers, or the complex ones that `propagate` sends through an equation."""

COUNTING_FACTOR = 1.2
"""σ of a count N is 1.2 √N, because single ions give pulses of different size."""

DETECTION_SIGMAS = 3.0

_STEP = 1e-100


def counting_variance(rate: Array, seconds: Array) -> Array:
    """Variance of a count rate in Hz that was measured for so many seconds."""
    return COUNTING_FACTOR**2 * np.maximum(rate, 0) / seconds


def propagate(equation: Callable[..., Sequence[Numbers]], inputs: Array, covariance: Array) -> tuple[Array, Array]:
    """An equation's results and their 1σ, for n rows of k inputs with an n × k × k covariance.

    The derivatives come from a complex step, f′(x) = Im f(x + ih) / h, which is exact to rounding. So an
    equation is written once, with plain arithmetic, and no Jacobian can drift from it.
    """
    stepped = inputs.T[:, None, :] + np.eye(inputs.shape[1])[:, :, None] * (1j * _STEP)
    results = np.array(equation(*stepped))
    jacobian = np.ascontiguousarray(results.imag.transpose(2, 0, 1)) / _STEP
    variance = np.einsum("nmk,nmk->nm", jacobian @ covariance, jacobian)
    return results[:, 0].real.T, np.sqrt(np.maximum(variance, 0))
