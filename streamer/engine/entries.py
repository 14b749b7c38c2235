"""The user's fragmentation entries, placed in an ion list."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.engine.layout import Indexes
from streamer.model.calibration import Calibration
from streamer.model.frame import Array
from streamer.science.ions import Ion, ion


class PlacedEntries(NamedTuple):
    """Entries "target −= factor × source". Each takes its source as fitted, so their order changes nothing.

    Signals are frames × ions, as `FrameKind.on_one_scale` gives them.
    """

    targets: Indexes
    sources: Indexes
    factors: Array  # for signals in the list's own unit
    air_sources: Indexes  # the sources that belong to no species
    warnings: tuple[str, ...]  # for each entry that the list lacks an ion of

    def amounts(self, signals: Array) -> Array:
        """Give what is to be taken off each signal."""
        amounts = np.zeros_like(signals)
        np.add.at(amounts.T, self.targets, (signals[:, self.sources] * self.factors).T)
        return amounts

    def errors(self, errors: Array, of_sources: Array) -> Array:
        """Give the errors of the corrected signals. A source whose error is unknown adds none."""
        variances = errors**2
        np.add.at(variances.T, self.targets, np.square(np.nan_to_num(of_sources[:, self.sources]) * self.factors).T)
        return np.sqrt(variances)

    def spread(self, failed: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Add to some failed fits the ions that can't be corrected without them."""
        if self.factors.size:
            np.logical_or.at(failed.T, self.targets, failed[:, self.sources].T)
        return failed

    def weights_of_fits(self, weights: Array) -> Array:
        """Turn the weights of corrected signals, as ions × sums, into those of the signals as fitted."""
        if not self.factors.size:
            return weights
        of_fits = weights.copy()
        np.subtract.at(of_fits, self.sources, weights[self.targets] * self.factors[:, None])
        return of_fits


def place_entries(
    calibration: Calibration, places: Mapping[Ion, int], species: tuple[str | None, ...], undo_rie: Array
) -> PlacedEntries:
    """Find the calibration's entries in an ion list, whose signals were divided by `undo_rie`."""
    placed, factors, warnings = [], [], []
    for entry in calibration.fragmentation.subtract:
        if lacking := [name for name in (entry.ion, entry.source) if ion(name) not in places]:
            warnings.append(
                f"Calibration {calibration.id} takes {entry.factor:g} × {entry.source} off {entry.ion}, but the ion "
                f"list has no {' and no '.join(lacking)}. That entry is not applied."
            )
        elif entry.factor:
            placed.append((places[ion(entry.ion)], places[ion(entry.source)]))
            factors.append(entry.factor)
    targets, sources = np.array(placed, np.intp).reshape(-1, 2).T
    air_sources = np.array(sorted({source for _, source in placed if species[source] is None}), np.intp)
    in_own_unit = np.array(factors) * undo_rie[sources] / undo_rie[targets]
    return PlacedEntries(targets, sources, in_own_unit, air_sources, tuple(warnings))
