"""The ammonium balance, and what the tests for acid found."""

import numpy as np

from streamer.engine.fragmentation import CountedIon
from streamer.engine.layout import SumGroup, SumRatio
from streamer.engine.means import Means
from streamer.engine.product import Flags, Product
from streamer.engine.products.species import AMMONIUM_IONS, NITRATE_IONS
from streamer.model.calibration import Calibration
from streamer.model.quality import Quality
from streamer.model.variables import Variable, with_precision
from streamer.science.acid import AMMONIUM_TO_NEUTRALISE, too_acidic_to_apportion
from streamer.science.sulfate import HSO_IONS
from streamer.science.uncertainty import Numbers

_TOO_ACIDIC = int(Quality.TOO_ACIDIC)


class AcidityProduct(Product):
    """Measured over predicted ammonium. The tests for acid need history, so `plumes.py` runs them on these sums."""

    groups = (
        SumGroup(
            "acidity",
            ("predicted", "nh4", "so4"),
            ratios={"nh4_balance": SumRatio("nh4", "predicted")},
            key_ions=(*HSO_IONS, *AMMONIUM_IONS, *NITRATE_IONS),
            required_ions=AMMONIUM_IONS,
            required_for_sum={"so4": ("SO", "SO2")},  # or most of the sulfate would be missing from the balance
        ),
    )
    variables = (
        *with_precision(
            "nh4_balance",
            "Ammonium balance",
            "",
            "Ammonium over what would neutralise the anions",
            "AmmBalance",
            Quality.NO_BALANCE,
        ),
        Variable("acidic", "Acidic", "", "1 where the air is acidic beyond doubt", "Acidic_AMS", kind="integer"),
        Variable("acid_plume", "Acid plume", "", "1 inside an acid plume", "AcidPlume_AMS", kind="integer"),
    )

    def weights(self, ion: CountedIon, calibration: Calibration) -> dict[str, float]:
        """Count ammonium and sulfate, and the ammonium that each anion would need."""
        weights: dict[str, float] = {name: ion.mass for name in ("nh4", "so4") if ion.species == name}
        if ion.species in AMMONIUM_TO_NEUTRALISE:
            weights["predicted"] = ion.mass * AMMONIUM_TO_NEUTRALISE[ion.species]
        return weights

    def compute(self, means: Means, calibration: Calibration) -> dict[str, Numbers]:
        """Give the balance, and the outcome of the two tests."""
        balance, error = means.ratio("nh4_balance")
        return {"nh4_balance": balance, "nh4_balance_err": error, "acidic": means.acidic, "acid_plume": means.in_plume}

    def flags(self, means: Means, calibration: Calibration) -> Flags:
        """Say where the air is too acidic for the sulfate apportionment."""
        predicted, nh4, so4 = means.sums("acidity")
        too_acidic = too_acidic_to_apportion(nh4, predicted, so4)
        if not np.count_nonzero(too_acidic):
            return 0
        return np.where(too_acidic & means.detected("acidity", "predicted"), _TOO_ACIDIC, 0)
