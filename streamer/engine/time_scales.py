"""Time scales that follow the frames' length, so that five-minute rows are judged as one-second frames are."""

import numpy as np

from streamer.engine import columns
from streamer.engine.layout import Indexes
from streamer.engine.rows import RecentRows
from streamer.model.frame import Array

MAX_STRETCH = 30
"""No time scale grows by more than this factor."""

_FAST_FRAME_S, _SHORTEST_GAP_S, _LONGEST_GAP_S = 2, 4, 30


def mark_frame_lengths(rows: RecentRows, first: int, slow_frame: float) -> None:
    """Set FRAME_LENGTH, STRETCH and CLOSED_GAP from row `first` on. A single gap makes no frame long."""
    time = rows.since(max(first - 2, 0), columns.TIME)
    if first < 2:  # the first rows have no spacing
        time = np.concatenate([time[:1]] * (2 - first) + [time])
    spacing = (time[1:] - time[:-1]) / 1000
    length = np.maximum(rows.since(first, columns.DURATION), np.minimum(spacing[1:], spacing[:-1]))
    rows.put(columns.FRAME_LENGTH, first, length)
    rows.put(columns.STRETCH, first, np.minimum(np.maximum(length / slow_frame, 1), MAX_STRETCH))
    gap = spacing[1:] - length
    is_closed_gap = (length < _FAST_FRAME_S) & (gap >= _SHORTEST_GAP_S) & (gap < _LONGEST_GAP_S)
    rows.put(columns.CLOSED_GAP, first, gap * is_closed_gap)


def rows_back(rows: RecentRows, first: int, seconds: Array, slow_frame: float) -> Indexes:
    """Give, for each of a column of times and each row from `first` on, the first row within that time before it.

    For slow frames the time is stretched, but never beyond the rows that it would hold at `slow_frame`. So what a
    timeline must keep is known before its frames become slow.
    """
    time, stretch = rows[columns.TIME], rows.since(first, columns.STRETCH)
    plain: Indexes = time.searchsorted(time[first:] - (1000 * seconds).astype(np.int64), side="right")
    if stretch.max() == 1:
        return plain
    stretched = time.searchsorted(time[first:] - (1000 * seconds * stretch).astype(np.int64), side="right")
    by_count = np.arange(first, len(rows)) - (seconds / slow_frame).astype(np.intp)
    starts: Indexes = np.minimum(plain, np.maximum(stretched, by_count))
    return starts
