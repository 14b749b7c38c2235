"""What a product is: a family of variables, and the sums of ions that they are computed from."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from streamer.engine.fragmentation import CountedIon
from streamer.engine.layout import SumGroup, SumLayout
from streamer.engine.means import Means, MeansIndex
from streamer.model.calibration import Calibration
from streamer.model.frame import Array
from streamer.model.settings.results import ResultSettings
from streamer.model.variables import RELEASED_NAMES, Variable
from streamer.science.uncertainty import Numbers

Flags = NDArray[np.int64] | int
"""Bits of `quality`: for each average, or the same for all."""


class Product(ABC):
    """A family of variables. The engine corrects, averages and carries the covariances of the sums that it declares.

    `groups` and `variables` may be class attributes, or be set from the settings in `__init__`. One instance serves
    every instrument and thread, so its answers may depend only on the settings and on its arguments.
    """

    groups: Sequence[SumGroup] = ()
    variables: Sequence[Variable] = ()

    def __init__(self, settings: ResultSettings) -> None:
        self.settings = settings

    @abstractmethod
    def weights(self, ion: CountedIon, calibration: Calibration) -> Mapping[str, float]:
        """Give what a nitrate-equivalent µg/m³ of an ion adds to each of this product's sums. One left out gets 0."""

    @abstractmethod
    def compute(self, means: Means, calibration: Calibration) -> Mapping[str, Numbers]:
        """Give this product's variables by name, each with a value for each average. One left out is missing.

        The engine removes what is not finite, and variables in µg/m³ where the signals have no scale.
        """

    def flags(self, means: Means, calibration: Calibration) -> Flags:
        """Give the bits of `quality` that this product sets in each average. An added product sets none."""
        return 0


def by_name(names: Sequence[str], lines: Array) -> dict[str, Numbers]:
    """Name the lines of an array that has a line for each of several variables."""
    return {name: lines[line] for line, name in enumerate(names)}


class ProductSet:
    """The products that some settings give, and the layout of their sums."""

    def __init__(self, products: Sequence[Product], settings: ResultSettings) -> None:
        self.products, self.settings = tuple(products), settings
        self.variables = tuple(variable for product in products for variable in product.variables)
        released = [
            group.name
            for product in products
            if any(variable.name in RELEASED_NAMES for variable in product.variables)
            for group in product.groups
        ]
        self.layout = SumLayout([group for product in products for group in product.groups], released)
        self.means_index = MeansIndex(self.layout)
        self._sum_names = [[name for group in product.groups for name in group.sums] for product in products]

    def weights(self, ion: CountedIon, calibration: Calibration) -> Array:
        """Give what an ion adds to every sum of the layout."""
        row: list[float] = []
        for product, names in zip(self.products, self._sum_names, strict=True):
            weights = product.weights(ion, calibration)
            if undeclared := weights.keys() - names:
                raise ValueError(f"{type(product).__name__} weighs sums that it doesn't declare: {sorted(undeclared)}.")
            row += [weights.get(name, 0.0) for name in names]
        return np.array(row, np.float64)
