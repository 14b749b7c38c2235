"""The air that a plume is compared with."""

from bisect import bisect_left, insort
from collections import deque

import numpy as np

from streamer.engine import columns
from streamer.engine.rows import RecentRows

BASELINE_MS = 300_000
MIN_BASELINE_MS = 5000
"""A baseline must reach at least this far back."""

Medians = tuple[float, float, float, float]
"""Predicted ammonium, ammonium and sulfate in µg/m³, and the number of frames behind them.

A plain tuple, because one is made for every frame."""


class PlumeBaseline:
    """Running medians of predicted ammonium, ammonium and sulfate, starting as they stand before row `end`.

    Frames in a plume don't count, unless they are from before `reset_ms`.
    """

    def __init__(self, rows: RecentRows, end: int, reset_ms: float) -> None:
        span = slice(rows.index(int(rows[columns.TIME][end]) - BASELINE_MS), end)
        time, air = rows[columns.TIME][span], rows[columns.AIR][span]
        predicted, _, _ = air.T
        used = ~np.isnan(predicted) & (~rows[columns.IN_PLUME][span] | (time < reset_ms))
        self._times = deque(time[used].tolist())
        self._air = deque(map(tuple, air[used].tolist()))
        self._predicted, self._nh4, self._so4 = np.sort(air[used].T).tolist()

    def add(self, time_ms: int, predicted: float, nh4: float, so4: float) -> None:
        """Count a frame that is newer than all others."""
        self._times.append(time_ms)
        self._air.append((predicted, nh4, so4))
        insort(self._predicted, predicted)
        insort(self._nh4, nh4)
        insort(self._so4, so4)

    def medians(self, time_ms: int) -> Medians | None:
        """Give the medians of the frames in the five minutes before a time, or None if they don't reach far enough."""
        times, predicted, nh4, so4 = self._times, self._predicted, self._nh4, self._so4
        while times and times[0] < time_ms - BASELINE_MS:
            times.popleft()
            old_predicted, old_nh4, old_so4 = self._air.popleft()
            del predicted[bisect_left(predicted, old_predicted)]
            del nh4[bisect_left(nh4, old_nh4)]
            del so4[bisect_left(so4, old_so4)]
        if not times or times[0] > time_ms - MIN_BASELINE_MS:
            return None
        count = len(times)
        low, high = (count - 1) // 2, count // 2
        return (predicted[low] + predicted[high]) / 2, (nh4[low] + nh4[high]) / 2, (so4[low] + so4[high]) / 2, count
