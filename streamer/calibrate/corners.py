"""A corner from its standard, and whether three corners make a triangle that can be used."""

from typing import Any

import numpy as np

from streamer.calibrate.measurement import Measurement
from streamer.model.calibration import UNCALIBRATED, Triangle
from streamer.model.errors import InputError
from streamer.science.sulfate import MAX_SHARE_SIGMA, Apportionment

CORNER_OF = {
    "ammonium_sulfate": "ammonium_sulfate",
    "sodium_sulfate": "organosulfate",
    "organosulfate": "organosulfate",
    "msa": "msa",
}
_MIN_SEPARATION = 0.01
_LEAST_SHARE = 1e-4  # the AS corner is divided by


def corner_values(measurement: Measurement) -> dict[str, float | None]:
    """A corner's values from its standard: `hso_share`, and `f_hso3` and `f_h2so4` with their errors."""
    values: dict[str, float | None] = {"hso_share": min(measurement.signals["hso"] / measurement.anion, 1.0)}
    for name, value, error in zip(("f_hso3", "f_h2so4"), measurement.point, measurement.point_errors, strict=True):
        # An ion that the standard does not give scatters about 0.
        values |= {name: max(value, 0.0), f"{name}_err": None if np.isnan(error) else error}
    return values


def without_triangle(before: Triangle, ammonium_sulfate: dict[str, Any] | None) -> dict[str, Any]:
    """Give the table `[triangle]` of a vaporizer that has none: placeholders, but for a measured AS corner.

    That corner says how little H2SO4+ to expect, and scales the point. The other two would lie on top of it.
    """
    if ammonium_sulfate is None:
        return before.model_dump() | {"placeholder": True}
    point = {name: max(ammonium_sulfate[name], _LEAST_SHARE) for name in ("f_hso3", "f_h2so4")}
    return {"ammonium_sulfate": ammonium_sulfate | point, "placeholder": True}


def is_placeholder(before: Triangle, measured: set[str]) -> bool:
    """Whether the AS or MSA corner is still a placeholder. The two may be measured on different days."""

    def point(triangle: Triangle, name: str) -> tuple[float, float]:
        corner = getattr(triangle, name)
        return corner.f_hso3, corner.f_h2so4

    needed = {"ammonium_sulfate", "msa"}
    guessed = {name for name in needed if point(before, name) == point(UNCALIBRATED.triangle, name)}
    return before.placeholder and not (guessed or needed) <= measured


def check_corners(triangle: Triangle) -> None:
    """Raise InputError if the corners are swapped, too close together or too uncertain.

    Only ammonium sulfate gives much H2SO4, and MSA gives HSO3 where organosulfates don't (Chen 2019).
    """
    sulfate, organic, msa = triangle.corners
    points = ", ".join(
        f"{name} ({corner.f_hso3:.3f}, {corner.f_h2so4:.3f})"
        for name, corner in zip(("AS", "OS", "MSA"), triangle.corners, strict=True)
    )
    if sulfate.f_h2so4 < 2 * max(organic.f_h2so4, msa.f_h2so4) or msa.f_hso3 < organic.f_hso3 + _MIN_SEPARATION:
        raise InputError(
            f"The triangle is degenerate or turned over: {points}. AS must have twice the f_h2so4 of the others, and "
            f"MSA an f_hso3 that is {_MIN_SEPARATION} above OS. Were two standards swapped, or one given twice? "
            "A capture vaporizer gives no triangle, and needs --vaporizer capture."
        )
    pure = np.array([(1.0, corner.f_hso3, corner.f_h2so4) for corner in triangle.corners]).T
    if (sigma := Apportionment(triangle).solve(pure, np.zeros((3, 3, 3))).shares_err.max()) > MAX_SHARE_SIGMA:
        raise InputError(
            f"The triangle is degenerate: {points}. The corners' own uncertainty gives a share a σ of {sigma:.2f}, "
            f"and the most is {MAX_SHARE_SIGMA}. Run the standards for longer."
        )
