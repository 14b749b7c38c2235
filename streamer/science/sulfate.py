"""Apportioning sulfate among ammonium sulfate, organosulfates and methanesulfonic acid (Chen 2019).

Equations are numbered as in that paper (Environ. Sci. Technol., doi:10.1021/acs.est.9b00884).
ΣHSO is SO + SO2 + SO3 + HSO3 + H2SO4 (eq 1). Everything comes in the order AS, OS, MSA.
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
"""Above this share of ammonium nitrate the method is doubtful (Schueneman 2021, second-hand)."""

OUTSIDE_SIGMAS = 3.0
MAX_SHARE_SIGMA = 0.25
INSIDE, EDGE, OUTSIDE, UNDETERMINED = range(len(TRIANGLE_STATES))

_INSIDE_OR_EDGE = np.array([INSIDE, EDGE], np.float64)  # by False and True
_ROUNDING = 1e-6  # a point on a side, sent as float32, is not outside it

# The lines of `Apportionment`'s weights. The point and the shares are divided by ΣHSO, and the masses are not.
_POINT, _SHARES, _MASSES = slice(0, 4), slice(4, 7), slice(7, 11)
_RATIOS = slice(_POINT.start, _SHARES.stop)
_HSO = 0  # the place of ΣHSO among the three signals


class Apportioned(NamedTuple):
    """The outcome of an apportionment, with a column for each measurement. Masses are in µg/m³, and `_err` is 1σ."""

    point: Array  # fHSO3 and fH2SO4, then both over those of ammonium sulfate
    point_err: Array
    shares: Array  # each corner's share of ΣHSO
    shares_err: Array  # with the corners' own uncertainty, and that alone where the ions have none
    masses: Array  # each corner's sulfate, then the mass of MSA
    masses_err: Array
    os_msa_covariance: Array  # of the sulfate of those two corners


class Apportionment:
    """Solves eq 10 for one triangle. Negative parts are kept: clipping would bias every average.

    `drift` is the relative 1σ by which each coordinate of each corner may have moved since it was measured. They are
    taken as independent, because a drift common to both coordinates would leave no room for one of HSO3+ against
    H2SO4+. If both of a corner's do move by `drift`, in any direction, its standard is at most √2 σ outside.
    """

    def __init__(self, triangle: Triangle, drift: float = 0.0) -> None:
        corners, standard = triangle.corners, triangle.ammonium_sulfate
        parts = np.linalg.inv(np.array([(1.0, corner.f_hso3, corner.f_h2so4) for corner in corners]).T)
        # Eqs 12 and 13 print a product with the standard's share; it must be a quotient.
        sulfate = parts / np.array([[corner.rie * corner.hso_share] for corner in corners])
        point = [(0, 1, 0), (0, 0, 1), (0, 1 / standard.f_hso3, 0), (0, 0, 1 / standard.f_h2so4)]
        # Every result is one of these sums of ΣHSO, HSO3 and H2SO4, or such a sum over ΣHSO.
        _, os_sulfate, msa_sulfate = sulfate
        self._sums = np.vstack([point, parts, sulfate, msa_sulfate * MSA_PER_SULFATE])
        self._variances = np.array([np.outer(weights, weights).ravel() for weights in self._sums])
        self._os_with_msa = np.outer(os_sulfate, msa_sulfate).ravel()
        per_coordinate = np.delete(parts, _HSO, axis=1)
        self._from_corners = per_coordinate**2 @ np.array([corner.errors_with(drift) for corner in corners]).T ** 2

    def solve(self, signals: Array, covariance: Array, usable: Array | float = 1.0) -> Apportioned:
        """Apportion ΣHSO, HSO3 and H2SO4, given as 3 × n nitrate-equivalent µg/m³ with a 3 × 3 × n covariance.

        `usable` is NaN where ΣHSO is too small to divide by, and otherwise 1.
        """
        pairs = covariance.reshape(9, -1)
        sums, variances = self._sums @ signals, self._variances @ pairs
        with_hso = self._sums[_RATIOS] @ covariance[_HSO]
        hso, hso_variance = signals[_HSO] * usable, covariance[_HSO, _HSO]
        ratios, errors = ratio(sums[_RATIOS], hso, variances[_RATIOS], with_hso, hso_variance)
        shares = ratios[_SHARES]
        shares_err = np.sqrt(np.fmax(errors[_SHARES], 0) ** 2 + self._from_corners @ (shares * shares))
        masses_err = np.sqrt(np.maximum(variances[_MASSES], 0))
        return Apportioned(
            ratios[_POINT], errors[_POINT], shares, shares_err, sums[_MASSES], masses_err, self._os_with_msa @ pairs
        )


def locate_in_triangle(shares: Array, sigmas: Array) -> tuple[Array, Array, Array]:
    """Give the state, the distance outside in σ, and the side crossed (0 for none), for 3 × n shares.

    Pure ammonium sulfate sits on a corner, where noise alone puts most points outside. So a point is
    `outside` only beyond 3σ, and `edge` within it.
    """
    distances = np.where(shares >= -_ROUNDING, 0.0, -shares / sigmas)
    distance = np.maximum.reduce(distances)
    state = _INSIDE_OR_EDGE.take(distance > 0)
    state[~(np.maximum.reduce(sigmas) <= MAX_SHARE_SIGMA)] = UNDETERMINED
    state[distance > OUTSIDE_SIGMAS] = OUTSIDE
    return state, distance, (distances.argmax(axis=0) + 1.0) * ((state == EDGE) | (state == OUTSIDE))
