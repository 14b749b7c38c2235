"""An example of a product: the share of the organic signal in C4H9+, an ion that traffic's hydrocarbons are rich in."""

from streamer.engine.fragmentation import CountedIon
from streamer.engine.layout import SumGroup, SumRatio
from streamer.engine.means import Means
from streamer.engine.product import Product
from streamer.model.calibration import Calibration
from streamer.model.frame import Array
from streamer.model.variables import with_precision


class HydrocarbonTracer(Product):
    """Gives `f_c4h9` and `f_c4h9_err` in every window."""

    groups = (
        SumGroup(
            "hydrocarbon",
            sums=("c4h9", "org"),
            ratios={"f_c4h9": SumRatio("c4h9", "org")},
            key_ions=("C4H9", "CO2"),  # a failed fit of either makes the share missing, not wrong
        ),
    )
    variables = with_precision("f_c4h9", "fC4H9", unit="", meaning="Share of the organic signal in C4H9", stem="fC4H9")

    def weights(self, ion: CountedIon, calibration: Calibration) -> dict[str, float]:
        """Count every organic ion in the denominator, and C4H9+ in the numerator too."""
        return {"org": ion.organic_mass, "c4h9": ion.organic_mass if ion.is_named("C4H9") else 0.0}

    def compute(self, means: Means, calibration: Calibration) -> dict[str, Array]:
        """Give the ratio of the window's means, and its precision."""
        share, error = means.ratio("f_c4h9")
        return {"f_c4h9": share, "f_c4h9_err": error}
