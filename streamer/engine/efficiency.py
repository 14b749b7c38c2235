"""The collection efficiency of each frame."""

import numpy as np

from streamer.engine import columns
from streamer.engine.layout import SumLayout
from streamer.engine.ranges import range_sums
from streamer.engine.rows import RecentRows, mark_runs, run_starts
from streamer.model.frame import Array
from streamer.model.variables import SPECIES
from streamer.science.mass import CE_FLOOR, ammonium_nitrate_fraction, composition_ce
from streamer.science.uncertainty import DETECTION_SIGMAS

CE_SECONDS = 60
"""One second's ammonium balance is too noisy to take a CE from."""


class CollectionEfficiency:
    """Gives the calibration's constant CE, or one from the composition of the last minute of the same state."""

    def __init__(self, layout: SumLayout) -> None:
        acidity = layout.groups["acidity"]
        self._acidity = acidity.index
        self._nh4, self._predicted = acidity.sum("nh4"), acidity.sum("predicted")
        self._nh4_variance = acidity.pair("nh4", "nh4")
        self._no3 = layout.groups["no3"].sum("no3")
        self._masses = [layout.groups[name].sum(name) for name in SPECIES]

    def update(self, rows: RecentRows, first: int, sums: Array, covariance: Array) -> Array:
        """Note the composition of the rows from `first` on, whose sums are free of gas, and give their CE."""
        usable = rows.since(first, columns.VALID)[:, self._acidity] & ~rows.since(first, columns.RELATIVE)
        seconds = rows.since(first, columns.DURATION) * usable
        total, variance = sums[:, self._masses].sum(axis=1), np.fmax(covariance[:, self._nh4_variance], 0)
        terms = np.array([sums[:, self._nh4], sums[:, self._predicted], sums[:, self._no3], total, variance * seconds])
        rows.put(columns.COMPOSITION, first, (terms * seconds).T)
        mark_runs(rows, first, columns.STATE_RUNS)

        constant = rows.since(first, columns.CONSTANT_CE)
        if not np.isnan(constant).any():
            return constant
        state_starts = run_starts(rows, columns.STATE_RUNS, slice(first, None))
        starts = np.maximum(rows.window_starts(first, 1000 * CE_SECONDS), state_starts)
        ends = np.arange(first, len(rows)) + 1
        nh4, predicted, no3, total, variance = range_sums(rows[columns.COMPOSITION], starts, ends).T
        # The anions say whether there is enough to judge by: in pure acid, ammonium itself is always absent.
        # They are held against the noise of ammonium, which is what makes the balance uncertain.
        detected = (predicted > DETECTION_SIGMAS * np.sqrt(variance)) & (total > 0)
        from_composition = np.where(
            detected, composition_ce(nh4 / predicted, ammonium_nitrate_fraction(no3, total)), CE_FLOOR
        )
        return np.where(np.isnan(constant), from_composition, constant)
