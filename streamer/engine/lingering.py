"""Sulfate that leaves the vaporizer slowly, and so is still measured after its particles and their ammonium."""

from math import exp

import numpy as np

from streamer.engine import columns
from streamer.engine.columns import RowColumn
from streamer.engine.rows import RecentRows
from streamer.model.frame import Array

_LONGEST_GAP_S = 30  # a frame after a longer one starts afresh, as it would after a restart


def lingering_sulfate(
    rows: RecentRows, first: int, column: RowColumn[np.float64], so4: Array, share: float, seconds: float
) -> Array:
    """Give measured less true sulfate for the rows from `first` on, whose measured sulfate is `so4`.

    A `share` of the sulfate evaporates with a time constant of `seconds`. The result is positive after a plume,
    negative as one begins, and 0 in steady air. `column` keeps each row's sulfate and its exponential mean.
    """
    # With measured = (1 − share) × true + share × slow, the slow part follows the measured one a little faster.
    time_constant = seconds * (1 - share)
    low = max(first - 1, 0)
    starts = (rows.since(low, columns.TIME) / 1000).tolist()
    durations = rows.since(low, columns.DURATION).tolist()
    if first:
        (previous, slow), end = rows[column][low].tolist(), starts.pop(0) + durations.pop(0)
    else:
        previous, slow, end = float(so4[0]), float(so4[0]), starts[0]
    states, lingering = [], []
    for start, duration, measured in zip(starts, durations, so4.tolist(), strict=True):
        if start > end:  # nobody knows when the air changed in a gap, so the higher of its two sides is taken
            unseen = max(previous, measured) if start - end < _LONGEST_GAP_S else measured
            slow = unseen + (slow - unseen) * exp((end - start) / time_constant)
        lengths = max(duration / time_constant, 1e-9)
        left = exp(-lengths)
        lingering.append((slow - measured) * (1 - left) / lengths)  # the mean over the frame
        previous, slow, end = measured, measured + (slow - measured) * left, start + duration
        states.append((previous, slow))
    rows.put(column, first, np.array(states))
    return np.array(lingering, np.float64) * (share / (1 - share))
