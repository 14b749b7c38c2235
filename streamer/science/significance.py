"""How far a mean or a variance lies from what chance gives, in the σ of a normal distribution."""

import numpy as np

from streamer.model.frame import Array


def variance_sigmas(ratio: Array | float, freedom: Array | float) -> Array:
    """Give how many σ a measured variance lies above the expected one, from their ratio and its degrees of freedom.

    The cube root of χ² is nearly normal, with a mean of 1 − 2/(9ν) and a variance of 2/(9ν).
    """
    spread = 2 / (9 * np.asarray(freedom))
    sigmas: Array = (np.cbrt(ratio) - 1 + spread) / np.sqrt(spread)
    return sigmas


def student_limit(sigmas: Array | float, freedom: Array | float) -> Array:
    """Give the Student's t that is as rare as so many σ, for an error with these degrees of freedom.

    It inverts z² = (ν − ½) ln(1 + t²/ν), and errs on the high side by a few percent for small ν.
    """
    freedom = np.maximum(freedom, 1.0)
    limit: Array = np.sqrt(freedom * np.expm1(np.square(sigmas) / (freedom - 0.5)))
    return limit
