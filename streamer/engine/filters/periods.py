"""Which rows a filter period's blank is made of."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.engine import columns
from streamer.engine.bursts import pauses
from streamer.engine.layout import Indexes
from streamer.engine.rows import RecentRows
from streamer.engine.states import AMBIENT, FILTER

BLANK_SPAN_MS = 600_000
"""A blank is made of the filter frames in this time before a filter period ends. A longer gap ends a period."""

MIN_BLANK_FRAMES = 5
WANTED_FRAMES = 30
"""Slow rows are taken from further back, until there are this many."""

REACH_MS, REACH_ROWS, SLOW_REACH_MS = 900_000, 40, 7_200_000
"""A period is judged by the frames of the first time before its end, or by so many rows within the second."""

_AMBIENT_ROWS = 60
_SWITCH_MS, _SLOW_ROW_S = 60_000, 20.0
_MOST_SIGNALS = 1_200_000  # frames × ions, which bounds the time and memory that judging a period takes


def reach_start(time_ms: Sequence[int] | NDArray[np.int64], last: int) -> int:
    """Give the earliest time that a period which ends with row `last` is judged by."""
    last_ms = int(time_ms[last])
    by_rows = int(time_ms[last - REACH_ROWS]) if last >= REACH_ROWS else 0
    return max(last_ms - SLOW_REACH_MS, min(last_ms - REACH_MS, by_rows))


def period_ends(rows: RecentRows, start: int) -> list[int]:
    """Give the last row of each filter period that ends from row `start` on."""
    time, filtered = rows.since(start, columns.TIME), rows.since(start, columns.VALVE) == FILTER
    ends = start + np.flatnonzero(filtered[:-1] & (~filtered[1:] | (np.diff(time) > BLANK_SPAN_MS)))
    return [end for end in ends.tolist() if not rows[columns.RELATIVE][end]]


class FilterPeriod(NamedTuple):
    """The rows of one filter period, and of the air before it."""

    time_ms: int  # of its last frame
    oldest: int  # the first row within reach
    began_ms: int  # or the time of that row, if it began earlier
    own: Indexes  # its frames that are used
    has_pauses: bool  # its frames come in bursts, as those of Fast-MS do
    ambient: Indexes  # the last ambient frames before it, if any are within reach

    @classmethod
    def ending(cls, rows: RecentRows, last: int) -> "FilterPeriod":
        """Find the period that ends with row `last`."""
        time = rows[columns.TIME]
        oldest = rows.index(reach_start(time, last))
        span = slice(oldest, last + 1)
        apart = (rows[columns.VALVE][oldest:last] != FILTER) | (np.diff(time[span]) > BLANK_SPAN_MS)
        first = oldest + int(np.flatnonzero(apart).max(initial=-1)) + 1
        places, state, has_scale = np.arange(oldest, last + 1), rows[columns.STATE][span], ~rows[columns.RELATIVE][span]
        own = places[(places >= first) & (state == FILTER) & has_scale]
        recent = int(np.count_nonzero(time[own] > time[last] - BLANK_SPAN_MS))
        ambient = places[(places < first) & (state == AMBIENT) & has_scale]
        has_pauses = bool(pauses(rows, oldest, last + 2).any())
        fitting = _MOST_SIGNALS // max(len(rows[columns.SOURCE][last].like.ions), 1)
        own, ambient = own[-max(min(recent, fitting), WANTED_FRAMES) :], ambient[-_AMBIENT_ROWS:]
        return cls(int(time[last]), oldest, int(time[first]), own, has_pauses, ambient)

    def after_the_switch(self, rows: RecentRows) -> NDArray[np.bool_]:
        """Say which of its frames are slow rows that follow the switch, and so may hold all that lingers."""
        is_early = rows[columns.TIME][self.own] < self.began_ms + _SWITCH_MS
        return is_early & (rows[columns.DURATION][self.own] >= _SLOW_ROW_S)

    def pooled(self, rows: RecentRows, earlier: Sequence[tuple[int, int]]) -> Indexes:
        """Give the frames of its last ten minutes, with those of earlier good periods; or its own, if those are few.

        `earlier` has the times of the first and last frame of each good period.
        """
        time = rows[columns.TIME]
        places = np.arange(rows.index(self.time_ms - BLANK_SPAN_MS + 1), self.own[-1] + 1)
        good = time[places] >= self.began_ms
        for first_ms, last_ms in earlier:
            good |= (time[places] >= first_ms) & (time[places] <= last_ms)
        chosen: Indexes = places[good & (rows[columns.STATE][places] == FILTER) & ~rows[columns.RELATIVE][places]]
        return chosen if len(chosen) >= MIN_BLANK_FRAMES else self.own
