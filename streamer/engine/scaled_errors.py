"""From a factor for each species' errors to one for each covariance of the sums."""

import numpy as np

from streamer.engine import columns
from streamer.engine.kinds import FrameKind
from streamer.engine.layout import Indexes, SumLayout
from streamer.engine.rows import RecentRows
from streamer.engine.sums import STATED
from streamer.model.frame import Array


def covariance_scale(
    rows: RecentRows, chosen: Indexes | slice, layout: SumLayout, kind: FrameKind, scales: Array
) -> Array:
    """Give rows × pairs: what the stated covariances of rows of one kind are multiplied by. NaN scales count as 1.

    A sum of several species, such as the predicted ammonium, gets their factors as they share in its variance.
    """
    squares, parts = np.fmax(scales, 1) ** 2, kind.matrix.variance_parts
    variances = rows[columns.COVARIANCE][chosen].take(layout.variance_of_species, axis=1)
    added = (variances * (squares - 1)) @ parts / (variances @ parts)
    by_sum = np.sqrt(1 + np.fmax(added, 0))
    stated = (rows[columns.ERROR_SOURCE][chosen] == STATED).take(layout.group_of_pair, axis=1)
    return np.where(stated, by_sum.take(layout.pair_left, axis=1) * by_sum.take(layout.pair_right, axis=1), 1.0)
