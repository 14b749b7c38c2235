"""Apportioning sulfate among ammonium sulfate, organosulfates and methanesulfonic acid (Chen 2019).

ΣHSO is SO + SO2 + SO3 + HSO3 + H2SO4. Everything comes in the order AS, OS, MSA.
"""

from typing import NamedTuple

import numpy as np

from streamer.model.calibration import Triangle
from streamer.model.frame import Array
from streamer.model.variables import TRIANGLE_STATES
from streamer.science.uncertainty import ratio

HSO_IONS = ("SO", "SO2", "SO3", "HSO3", "H2SO4")
MSA_PER_SULFATE = 96 / 81
MAX_NITRATE_FRACTION = 0.3
"""Above this share of ammonium nitrate the method is doubtful (Schueneman 2021)."""

OUTSIDE_SIGMAS = 3.0
MAX_SHARE_SIGMA = 0.25
INSIDE, EDGE, OUTSIDE, UNDETERMINED = range(len(TRIANGLE_STATES))

_ROUNDING = 1e-6  # a point on a side, sent as float32, is not outside it


class Apportioned(NamedTuple):
    """Each has a column for each measurement."""

    point: Array  # fHSO3 and fH2SO4, then both over those of ammonium sulfate
    point_err: Array
    shares: Array  # each corner's share of ΣHSO
    shares_err: Array  # with the corners' own uncertainty, and that alone where the ions have none
    masses: Array  # each corner's sulfate, then the mass of MSA
    masses_err: Array


class Apportionment:
    """Eq 10 for one triangle. Negative parts are kept: clipping would bias every average."""

    def __init__(self, triangle: Triangle) -> None:
        corners, standard = triangle.corners, triangle.ammonium_sulfate
        parts = np.linalg.inv(np.array([(1.0, corner.f_hso3, corner.f_h2so4) for corner in corners]).T)
        # Eqs 12 and 13 print a product with the standard's share; it must be a quotient.
        sulfate = parts / np.array([[corner.rie * corner.hso_share] for corner in corners])
        point = [(0, 1, 0), (0, 0, 1), (0, 1 / standard.f_hso3, 0), (0, 0, 1 / standard.f_h2so4)]
        # Every result is one of these sums of ΣHSO, HSO3 and H2SO4, or such a sum over ΣHSO.
        self._sums = np.vstack([point, parts, sulfate, sulfate[2] * MSA_PER_SULFATE])
        self._variances = np.array([np.outer(weights, weights).ravel() for weights in self._sums])
        self._from_corners = parts[:, 1:] ** 2 @ np.array([corner.errors for corner in corners]).T ** 2

    def solve(self, signals: Array, covariance: Array, usable: Array | float = 1.0) -> Apportioned:
        """`signals` are nitrate-equivalent ΣHSO, HSO3 and H2SO4 (3 × n), with a 3 × 3 × n covariance.

        `usable` is NaN where ΣHSO is too small to divide by, and otherwise 1.
        """
        sums, variances = self._sums @ signals, self._variances @ covariance.reshape(9, -1)
        with_total = self._sums[:7] @ covariance[0]
        ratios, errors = ratio(sums[:7], signals[0] * usable, variances[:7], with_total, covariance[0, 0])
        shares = ratios[4:]
        shares_err = np.sqrt(np.fmax(errors[4:], 0) ** 2 + self._from_corners @ (shares * shares))
        return Apportioned(ratios[:4], errors[:4], shares, shares_err, sums[7:], np.sqrt(np.maximum(variances[7:], 0)))


def locate_in_triangle(shares: Array, sigmas: Array) -> tuple[Array, Array, Array]:
    """The state, the distance outside in σ, and the side crossed (0 for none), for 3 × n shares.

    Pure ammonium sulfate sits on a corner, where noise alone puts most points outside. So a point is
    `outside` only beyond 3σ, and `edge` within it.
    """
    distances = np.where(shares >= -_ROUNDING, 0.0, -shares / sigmas)
    distance = np.maximum.reduce(distances)
    state = np.where(distance > 0, float(EDGE), float(INSIDE))
    state[~(np.maximum.reduce(sigmas) <= MAX_SHARE_SIGMA)] = UNDETERMINED
    state[distance > OUTSIDE_SIGMAS] = OUTSIDE
    return state, distance, (distances.argmax(axis=0) + 1.0) * ((state == EDGE) | (state == OUTSIDE))
