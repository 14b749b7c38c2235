"""Bursts of frames between two pauses, as Fast-MS gives. Their frames may share a closed beam that has no name."""

import numpy as np
from numpy.typing import NDArray

from streamer.engine import columns
from streamer.engine.rows import RecentRows

LONGEST_BURST_MS = 120_000
_PAUSE_FRAMES, _PAUSE_S = 2.5, 2.0  # a pause is longer than both, so that a lost frame or two make none


def pauses(rows: RecentRows, first: int, end: int) -> NDArray[np.bool_]:
    """Say which of some rows, but the last, are followed by a pause."""
    time, seconds = rows[columns.TIME][first:end], rows[columns.DURATION][first:end][:-1]
    paused: NDArray[np.bool_] = np.diff(time) / 1000 - seconds > np.maximum(_PAUSE_FRAMES * seconds, _PAUSE_S)
    return paused


def burst_numbers(rows: RecentRows, first: int, end: int, oldest: int = 0) -> NDArray[np.int64]:
    """Give some rows a number for their burst, or 0 where the last pause is too long ago. Row `oldest` begins one.

    The numbers are even, and those of named backgrounds are odd.
    """
    low = max(rows.index(int(rows[columns.TIME][first]) - LONGEST_BURST_MS) - 1, oldest)
    time = rows[columns.TIME][low:end]
    began = np.maximum.accumulate(np.where(np.append(True, pauses(rows, low, end)), time, time[0]))
    return np.where(time - began <= LONGEST_BURST_MS, 2 * began + 2, 0)[first - low :]
