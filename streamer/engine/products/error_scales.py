"""The factors by which a filter period raised the frames' errors."""

from streamer.engine.fragmentation import CountedIon
from streamer.engine.means import Means
from streamer.engine.product import Product, by_name
from streamer.model.calibration import Calibration
from streamer.model.variables import SPECIES, Variable
from streamer.science.uncertainty import Numbers

_NAMES = tuple(f"{species}_error_scale" for species in SPECIES)
_LABELS = ("Organics", "Sulfate", "Nitrate", "Ammonium", "Chloride")


class ErrorScaleProduct(Product):
    """Reports each species' factor. It is missing until a filter period has tested the frames' errors."""

    variables = tuple(
        Variable(
            name,
            f"{label} error scale",
            "",
            f"What the stated errors of the ions of {species} were multiplied by, to match the latest filter period",
            f"{label}_ErrorScale_AMS",
        )
        for name, species, label in zip(_NAMES, SPECIES, _LABELS, strict=True)
    )

    def weights(self, ion: CountedIon, calibration: Calibration) -> dict[str, float]:
        """Count no ion: the factors come from the blank."""
        return {}

    def compute(self, means: Means, calibration: Calibration) -> dict[str, Numbers]:
        """Give the factors of each average's newest frame."""
        return by_name(_NAMES, means.error_scales)
