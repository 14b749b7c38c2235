"""The sulfate triangle, and sulfate apportioned among its corners (Chen 2019)."""

import numpy as np
from numpy.typing import NDArray

from streamer.engine.fragmentation import CountedIon
from streamer.engine.layout import SumGroup
from streamer.engine.means import Means
from streamer.engine.product import Flags, Product, by_name
from streamer.model.calibration import Calibration, Triangle
from streamer.model.quality import Absent, Quality
from streamer.model.variables import MASS, SPECIES, TRIANGLE_SIDES, TRIANGLE_STATES, Variable, with_precision
from streamer.science.mass import ammonium_nitrate_fraction
from streamer.science.sulfate import (
    HSO_IONS,
    MAX_NITRATE_FRACTION,
    UNDETERMINED,
    Apportioned,
    Apportionment,
    locate_in_triangle,
)
from streamer.science.uncertainty import DETECTION_SIGMAS, Numbers

_POINT = ("f_hso3", "f_h2so4", "f_hso3_scaled", "f_h2so4_scaled")
_PARTS = ("so4_as", "so4_os", "so4_msa", "msa")
_POINT_ERRORS, _PART_ERRORS = (tuple(f"{name}_err" for name in names) for names in (_POINT, _PARTS))
_REMEMBERED_TRIANGLES = 64
# Keyed by identity: hashing a triangle for every frame would cost as much as solving it.
_APPORTIONMENTS: dict[tuple[int, float], tuple[Triangle, Apportionment]] = {}
_NO_POINT, _NO_PARTS = Quality.NO_TRIANGLE, Quality.NO_APPORTIONMENT
_NITRATE_RICH, _PLACEHOLDER = int(Quality.NITRATE_RICH), int(Quality.PLACEHOLDER_TRIANGLE)
_CAPTURE = int(Quality.CAPTURE_VAPORIZER)

# fmt: off
_VARIABLES = (
    *with_precision("f_hso3", "fHSO3", "", "HSO3 over the sum of the five sulfate ions", "fHSO3", _NO_POINT),
    *with_precision("f_h2so4", "fH2SO4", "", "H2SO4 over the sum of the five sulfate ions", "fH2SO4", _NO_POINT),
    *with_precision("f_hso3_scaled", "fHSO3 / AS", "", "fHSO3 over that of ammonium sulfate", "fHSO3_Scaled",
                    _NO_POINT),
    *with_precision("f_h2so4_scaled", "fH2SO4 / AS", "", "fH2SO4 over that of ammonium sulfate", "fH2SO4_Scaled",
                    _NO_POINT),
    *with_precision("so4_as", "AS sulfate", MASS, "Sulfate from ammonium sulfate", "Sulfate_AS", _NO_PARTS),
    *with_precision("so4_os", "OS sulfate", MASS, "Sulfate from organosulfates or sodium sulfate", "Sulfate_OS",
                    _NO_PARTS),
    *with_precision("so4_msa", "MSA sulfate", MASS, "Sulfate from methanesulfonic acid", "Sulfate_MSA", _NO_PARTS),
    *with_precision("msa", "MSA", MASS, "Methanesulfonic acid, by apportionment", "MSA", _NO_PARTS),
    Variable("triangle", "Triangle", "", "Where the point lies, allowing for noise", "Triangle_AMS", kind="integer",
             codes=TRIANGLE_STATES),
    Variable("triangle_sigma", "Distance outside", "σ", "How far outside the triangle the point lies; 0 inside",
             "Triangle_Sigma_AMS", Absent.TRIANGLE_DISTANCE),
    Variable("triangle_side", "Side crossed", "", "The side that was crossed", "Triangle_Side_AMS", kind="integer",
             codes=TRIANGLE_SIDES),
)
# fmt: on


class SulfateProduct(Product):
    """The point in the triangle, where it lies, and the sulfate of ammonium sulfate, organosulfates and MSA."""

    groups = (
        SumGroup(
            "triangle", ("hso", "HSO3", "H2SO4"), denominators=("hso",), key_ions=HSO_IONS, required_ions=HSO_IONS
        ),
    )
    variables = _VARIABLES

    def weights(self, ion: CountedIon, calibration: Calibration) -> dict[str, float]:
        """Count the five sulfate ions as they are, because each corner has an RIE of its own."""
        if ion.species != "so4" or not any(map(ion.is_named, HSO_IONS)):
            return {}
        return {"hso": 1.0} | {name: 1.0 for name in ("HSO3", "H2SO4") if ion.is_named(name)}

    def compute(self, means: Means, calibration: Calibration) -> dict[str, Numbers]:
        """Solve for the shares of the calibration's three corners. A capture vaporizer gives only the point."""
        found = means.once(apportioned, calibration.triangle, self.settings.processing.corner_drift)
        point = by_name(_POINT, found.point) | by_name(_POINT_ERRORS, found.point_err)
        if calibration.vaporizer == "capture":
            no_side = np.zeros(len(means.in_plume))
            return point | {"triangle": no_side + UNDETERMINED, "triangle_side": no_side}
        state, distance, side = locate_in_triangle(found.shares, found.shares_err)
        return {
            **point,
            **by_name(_PARTS, found.masses),
            **by_name(_PART_ERRORS, found.masses_err),
            "triangle": state,
            "triangle_sigma": distance,
            "triangle_side": side,
        }

    def flags(self, means: Means, calibration: Calibration) -> Flags:
        """Say where the apportionment is doubtful: in air rich in nitrate, and by the corners or the vaporizer."""
        everywhere = _PLACEHOLDER if calibration.triangle.placeholder else 0
        if calibration.vaporizer == "capture":
            everywhere |= _CAPTURE
        rich = _nitrate_rich(means)
        return np.where(rich, everywhere | _NITRATE_RICH, everywhere) if np.count_nonzero(rich) else everywhere


def apportioned(means: Means, triangle: Triangle, drift: float) -> Apportioned:
    """Apportion the means' sulfate among a triangle's corners, which may have drifted by this relative 1σ."""
    known = _APPORTIONMENTS.get((id(triangle), drift))
    if known is None:
        if len(_APPORTIONMENTS) >= _REMEMBERED_TRIANGLES:
            _APPORTIONMENTS.clear()
        # Keeping the triangle keeps its id from being used again.
        known = _APPORTIONMENTS[id(triangle), drift] = triangle, Apportionment(triangle, drift)
    _, apportionment = known
    return apportionment.solve(means.sums("triangle"), means.covariance("triangle"), means.divisible("triangle", "hso"))


def _nitrate_rich(means: Means) -> NDArray[np.bool_]:
    masses, (no3, no3_error) = means.amounts(SPECIES), means.amount("no3")
    total = np.add.reduce(masses, axis=0, where=masses == masses)
    rich = ammonium_nitrate_fraction(no3, total) > MAX_NITRATE_FRACTION
    if np.count_nonzero(rich):
        rich &= (total > 0) & ~(no3 < DETECTION_SIGMAS * no3_error)
    return rich
