"""The air that a plume is compared with."""

from bisect import bisect_left, insort
from collections import deque

import numpy as np

from streamer.engine.rows import Rows

BACKGROUND_MS = 300_000
MIN_BACKGROUND_MS = 5000
"""A background must reach at least this far back."""


class Background:
    """Running medians of predicted ammonium, ammonium and sulfate, as they stand before row `end`.

    Frames in a plume don't count, unless they are from before `reset_ms`.
    """

    def __init__(self, rows: Rows, end: int, reset_ms: float) -> None:
        span = slice(rows.index(int(rows["time"][end]) - BACKGROUND_MS), end)
        time, air = rows["time"][span], rows["air"][span]
        used = ~np.isnan(air[:, 0]) & (~rows["in_plume"][span] | (time < reset_ms))
        self._frames = deque(zip(time[used].tolist(), *air[used].T.tolist(), strict=True))
        self._predicted, self._nh4, self._so4 = np.sort(air[used].T).tolist()

    def add(self, time_ms: int, predicted: float, nh4: float, so4: float) -> None:
        self._frames.append((time_ms, predicted, nh4, so4))
        insort(self._predicted, predicted)
        insort(self._nh4, nh4)
        insort(self._so4, so4)

    def medians(self, time_ms: int) -> tuple[float, float, float, int] | None:
        """And the number of frames behind them."""
        frames, predicted, nh4, so4 = self._frames, self._predicted, self._nh4, self._so4
        while frames and frames[0][0] < time_ms - BACKGROUND_MS:
            old = frames.popleft()
            del predicted[bisect_left(predicted, old[1])], nh4[bisect_left(nh4, old[2])], so4[bisect_left(so4, old[3])]
        if not frames or frames[0][0] > time_ms - MIN_BACKGROUND_MS:
            return None
        count = len(frames)
        low, high = (count - 1) // 2, count // 2
        return (predicted[low] + predicted[high]) / 2, (nh4[low] + nh4[high]) / 2, (so4[low] + so4[high]) / 2, count
