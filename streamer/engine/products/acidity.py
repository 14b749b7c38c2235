"""The ammonium balance, and what the tests for acid found."""

import numpy as np

from streamer.engine.acid.acidity import ACIDIC
from streamer.engine.acid.h2so4 import SUSPECTED_CAPTURE
from streamer.engine.fragmentation import CountedIon
from streamer.engine.layout import SumGroup, SumRatio
from streamer.engine.means import Means
from streamer.engine.product import Flags, Product
from streamer.engine.products.species import AMMONIUM_IONS, NITRATE_IONS
from streamer.model.calibration import Calibration
from streamer.model.quality import Quality
from streamer.model.variables import ACID_TESTS, ACIDITY_STATES, Variable, with_precision
from streamer.science.acid import AMMONIUM_TO_NEUTRALISE, USUAL_NITRATE_RATIOS, too_acidic_to_apportion
from streamer.science.nitrate import organic_nitrate_weights
from streamer.science.sulfate import HSO_IONS
from streamer.science.uncertainty import Numbers

_TOO_ACIDIC, _CAPTURE_VAPORIZER = int(Quality.TOO_ACIDIC), int(Quality.CAPTURE_VAPORIZER)


class AcidityProduct(Product):
    """Measured over predicted ammonium. The tests for acid need history, so `acid/` runs them on these sums."""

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
        acidic = means.acidity == ACIDIC
        return {"nh4_balance": balance, "nh4_balance_err": error, "acidic": acidic, "acid_plume": means.in_plume}

    def flags(self, means: Means, calibration: Calibration) -> Flags:
        """Say where the air is too acidic for the sulfate apportionment, and where a capture vaporizer is suspected."""
        predicted, nh4, so4 = means.sums("acidity")
        flags: Flags = (means.acid_test == SUSPECTED_CAPTURE) * _CAPTURE_VAPORIZER
        too_acidic = too_acidic_to_apportion(nh4, predicted, so4)
        if np.count_nonzero(too_acidic):
            flags |= (too_acidic & means.detected("acidity", "predicted")) * _TOO_ACIDIC
        return flags


class AcidTestProduct(Product):
    """The two further sums that the tests for acid need, and how far each frame could be tested."""

    groups = (
        SumGroup("h2so4", ("so4_by_h2so4",), key_ions=("H2SO4",)),
        SumGroup("ammonium_nitrate", ("ammonium_nitrate",), key_ions=NITRATE_IONS, required_ions=NITRATE_IONS),
    )
    # fmt: off
    variables = (
        Variable("acidity", "Acidity", "", "Whether sulfuric acid is shown, ruled out, or neither", "Acidity_AMS",
                 kind="integer", codes=ACIDITY_STATES),
        Variable("acid_test", "Acid test", "", "Whether acid was tested, and whether H2SO4+ could confirm it",
                 "AcidTest_AMS", kind="integer", codes=ACID_TESTS),
    )
    # fmt: on

    def weights(self, ion: CountedIon, calibration: Calibration) -> dict[str, float]:
        """Scale H2SO4+ up to ammonium sulfate's sulfate, and part nitrate, if need be by the usual ratios."""
        if ion.is_named("H2SO4"):
            corner = calibration.triangle.ammonium_sulfate
            return {"so4_by_h2so4": 1 / (corner.f_h2so4 * corner.hso_share * corner.rie)}
        if ion.species != "no3":
            return {}
        weights = organic_nitrate_weights(*calibration.nitrate_ratios or USUAL_NITRATE_RATIOS)
        return {"ammonium_nitrate": ion.mass * (1 - sum(weights[name] for name in weights if ion.is_named(name)))}

    def compute(self, means: Means, calibration: Calibration) -> dict[str, Numbers]:
        """Give the codes that the tests have set."""
        return {"acidity": means.acidity, "acid_test": means.acid_test}
