"""Sums over moving ranges of rows."""

from collections.abc import Callable

import numpy as np

from streamer.engine.layout import Indexes
from streamer.model.frame import Array

_TILE = 48  # ranges in one matrix product


def range_sums(
    values: Array, starts: Indexes, ends: Indexes, total: Callable[[int, int], Array] | None = None
) -> Array:
    """Sum `values[start:end]` for each pair. Values must be finite, and neither starts nor ends may decrease.

    Nothing is ever subtracted, so sums don't drift and one huge value is forgotten when it leaves the range.
    The rows that neighbouring ranges have in common are summed once, by `total` if there is a quicker way.
    """
    total = total or (lambda start, end: np.ones(end - start) @ values[start:end])
    if len(starts) == 1:
        return total(int(starts[0]), int(ends[0]))[None]
    if (ends - starts == 1).all():
        return values[starts]
    sums = np.empty((len(starts), values.shape[1]))
    for first in range(0, len(starts), _TILE):
        tile = slice(first, first + _TILE)
        start, end = starts[tile, None], ends[tile, None]
        low, common_low, common_high, high = int(start[0, 0]), int(start[-1, 0]), int(end[0, 0]), int(end[-1, 0])
        if common_high - common_low < _TILE:
            span = np.arange(low, high)
            sums[tile] = ((span >= start) & (span < end)).astype(np.float64) @ values[low:high]
        else:
            head = (np.arange(low, common_low) >= start).astype(np.float64) @ values[low:common_low]
            tail = (np.arange(common_high, high) < end).astype(np.float64) @ values[common_high:high]
            sums[tile] = head + total(common_low, common_high) + tail
    return sums
