"""Apportioning sulfate among ammonium sulfate, organosulfates and methanesulfonic acid (Chen 2019).

ΣHSO is SO + SO2 + SO3 + HSO3 + H2SO4. Everything comes in the order AS, OS, MSA.
"""

from functools import lru_cache

import numpy as np

from streamer.model.calibration import Triangle
from streamer.model.frame import Array
from streamer.model.variables import TRIANGLE_STATES
from streamer.science.uncertainty import Numbers

HSO_IONS = ("SO", "SO2", "SO3", "HSO3", "H2SO4")
MSA_PER_SULFATE = 96 / 81
MAX_NITRATE_FRACTION = 0.3
"""Above this share of ammonium nitrate the method is doubtful (Schueneman 2021)."""

OUTSIDE_SIGMAS = 3.0
MAX_SHARE_SIGMA = 0.25
INSIDE, EDGE, OUTSIDE, UNDETERMINED = range(len(TRIANGLE_STATES))

_ROUNDING = 1e-6  # a point on a side, sent as float32, is not outside it


@lru_cache(maxsize=256)
def _unmixing(triangle: Triangle) -> Array:
    corners = np.array([(1.0, corner.f_hso3, corner.f_h2so4) for corner in triangle.corners])
    return np.linalg.inv(corners.T).astype(np.float64)


def corner_parts(hso: Numbers, hso3: Numbers, h2so4: Numbers, triangle: Triangle) -> list[Numbers]:
    """Each corner's part of ΣHSO (eq 10). Negative parts are kept: clipping would bias every average."""
    return [a * hso + b * hso3 + c * h2so4 for a, b, c in _unmixing(triangle).tolist()]


def part_sulfate(parts: list[Numbers], triangle: Triangle) -> list[Numbers]:
    """Sulfate mass from nitrate-equivalent parts of ΣHSO.

    Eqs 12 and 13 print a product with the standard's share; it must be a quotient.
    """
    return [part / (corner.rie * corner.hso_share) for part, corner in zip(parts, triangle.corners, strict=True)]


def corner_variance(shares: Array, triangle: Triangle) -> Array:
    """The variance that the corners' own uncertainty adds to n × 3 shares of ΣHSO."""
    errors = np.array([corner.errors for corner in triangle.corners])
    return shares**2 @ (errors**2 @ _unmixing(triangle)[:, 1:].T ** 2)


def locate_in_triangle(shares: Array, sigmas: Array) -> tuple[Array, Array, Array]:
    """The state, the distance outside in σ, and the side crossed (0 for none), for n × 3 shares.

    Pure ammonium sulfate sits on a corner, where noise alone puts most points outside. So a point is
    `outside` only beyond 3σ, and `edge` within it.
    """
    distances = np.where(shares < -_ROUNDING, -shares / sigmas, 0.0)
    distance = distances.max(axis=1)
    unknown = np.isnan(shares[:, 0])
    state = np.where(distance > 0, EDGE, INSIDE)
    state[(sigmas > MAX_SHARE_SIGMA).any(axis=1)] = UNDETERMINED
    state[distance > OUTSIDE_SIGMAS] = OUTSIDE
    state[unknown] = UNDETERMINED
    side = np.where((state == EDGE) | (state == OUTSIDE), distances.argmax(axis=1) + 1.0, 0.0)
    return state.astype(np.float64), np.where(unknown, np.nan, distance), side
