"""The collection efficiency of each frame."""

import numpy as np

from streamer.engine.layout import GROUPS
from streamer.engine.ranges import range_sums
from streamer.engine.rows import Rows, mark_runs, run_starts
from streamer.model.frame import Array
from streamer.model.variables import SPECIES
from streamer.science.mass import CE_FLOOR, ammonium_nitrate_fraction, composition_ce
from streamer.science.uncertainty import DETECTION_SIGMAS

CE_SECONDS = 60
"""One second's ammonium balance is too noisy to take a CE from."""

_ACIDITY = GROUPS["acidity"]
_MASSES = [GROUPS[name].sum(name) for name in SPECIES]
_WANTED = [_ACIDITY.sum("nh4"), _ACIDITY.sum("predicted"), GROUPS["no3"].sum("no3")]


def collection_efficiency(rows: Rows, first: int, sums: Array, covariance: Array) -> Array:
    """The calibration's constant, or one from the composition of the last minute of the same state."""
    seconds = rows["duration"][first:] * (rows["valid"][first:, _ACIDITY.index] & ~rows["relative"][first:])
    terms = np.empty((len(sums), 5))
    terms[:, :3], terms[:, 3] = sums[:, _WANTED], sums[:, _MASSES].sum(axis=1)
    terms[:, 4] = np.fmax(covariance[:, _ACIDITY.pairs[1, 1]], 0) * seconds
    rows.put("composition", first, terms * seconds[:, None])
    mark_runs(rows, first, "state")

    constant: Array = rows["constant_ce"][first:]
    if not np.isnan(constant).any():
        return constant
    starts = np.maximum(rows.window_starts(first, 1000 * CE_SECONDS), run_starts(rows, "state", slice(first, None)))
    nh4, predicted, no3, total, variance = range_sums(rows["composition"], starts, np.arange(first, len(rows)) + 1).T
    # The anions say whether there is enough to judge by: in pure acid, ammonium itself is always absent.
    detected = (predicted > DETECTION_SIGMAS * np.sqrt(variance)) & (total > 0)
    from_composition = np.where(
        detected, composition_ce(nh4 / predicted, ammonium_nitrate_fraction(no3, total)), CE_FLOOR
    )
    return np.where(np.isnan(constant), from_composition, constant)
