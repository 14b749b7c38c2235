"""Sums over moving ranges of rows."""

import numpy as np

from streamer.engine.rows import Indexes
from streamer.model.frame import Array

_SHORT = 4


def range_sums(values: Array, starts: Indexes, ends: Indexes) -> Array:
    """The sum of `values[start:end]` for each pair. Neither starts nor ends may decrease.

    Nothing is ever subtracted, so sums don't drift and one huge value is forgotten when it leaves the range.
    Ranges that hold a common row are split there, into a cumulative sum backwards and one forwards, so the
    cost for a block of ranges does not grow with their length.
    """
    if len(starts) == 1:
        return np.ones((1, ends[0] - starts[0])) @ values[starts[0] : ends[0]]
    sums = np.zeros((len(starts), values.shape[1]))
    longest = int((ends - starts).max(initial=0))
    if longest <= _SHORT:
        for offset in range(longest):
            inside = np.flatnonzero(starts + offset < ends)
            sums[inside if len(inside) < len(starts) else slice(None)] += values[starts[inside] + offset]
        return sums
    first = 0
    while first < len(starts):
        split = ends[first]
        last = int(starts.searchsorted(split, side="right"))
        low, middle, high = starts[first], starts[last - 1], ends[last - 1]
        before = np.empty((middle - low + 1, values.shape[1]))
        before[0] = values[middle:split].sum(axis=0)
        before[1:] = values[low:middle][::-1]
        after = np.zeros((high - split + 1, values.shape[1]))
        np.cumsum(values[split:high], axis=0, out=after[1:])
        sums[first:last] = before.cumsum(axis=0)[middle - starts[first:last]] + after[ends[first:last] - split]
        first = last
    return sums
