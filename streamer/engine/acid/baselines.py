"""The earlier air that a plume is compared with. Frames of plumes don't count in it."""

from typing import NamedTuple

import numpy as np

from streamer.engine import columns
from streamer.engine.acid.air import FRAMES, LINGERING, SECONDS, mean_masses, totals_between
from streamer.engine.layout import Indexes
from streamer.engine.rows import RecentRows
from streamer.engine.time_scales import rows_back
from streamer.model.frame import Array
from streamer.model.settings.acid import Acid
from streamer.science.acid import Composition

USUAL, RECENT, EARLIER = range(3)
"""The last minutes; the air just before a sudden step; and that from before a rise so slow that USUAL follows it."""

BASELINES_BACK = 3
"""EARLIER begins so many times `baseline` ago."""

_LEAST_FRAMES = 3
_IS_SULFATE = np.array([name in ("so4", "so4_by_h2so4") for name in Composition._fields])


class Baselines(NamedTuple):
    """Means of earlier air, as baselines × rows. They are means because a median of each species would not add up."""

    masses: Array  # the fields of Composition × baselines × rows; NaN where there are too few frames
    seconds: Array


class BaselineRanges:
    """Finds the rows of each baseline."""

    def __init__(self, settings: Acid) -> None:
        self._slow_frame, longest = settings.slow_frame, max(settings.windows)
        backs = settings.baseline * np.array([1, BASELINES_BACK, BASELINES_BACK - 1])
        self._stretched = np.array([longest, *backs])[:, None]
        self.step_seconds = longest / 3
        """The windows up to this length are compared with RECENT, which ends before them."""
        self._recent_ms = np.rint(1000 * np.array([[longest + self.step_seconds], [self.step_seconds]])).astype(
            np.int64
        )

    def of(self, rows: RecentRows, first: int) -> tuple[Indexes, Indexes]:
        """Give the first row of each baseline and the row after its last, as baselines × the rows from `first` on."""
        usual_end, usual_start, earlier_start, earlier_end = rows_back(rows, first, self._stretched, self._slow_frame)
        recent_start, recent_end = rows.window_starts(first, self._recent_ms)
        return np.array([usual_start, recent_start, earlier_start]), np.array([usual_end, recent_end, earlier_end])


def baselines(rows: RecentRows, starts: Indexes, ends: Indexes, plumes_from: int) -> Baselines:
    """Average ranges of rows. Plume frames before the row `plumes_from` have become background, and count."""
    totals = totals_between(rows, columns.ACID_TOTALS, starts, ends)
    totals -= totals_between(rows, columns.PLUME_TOTALS, np.maximum(starts, plumes_from), np.maximum(ends, plumes_from))
    by_term = totals.transpose(-1, *range(starts.ndim))
    seconds = by_term[SECONDS.start]
    # As a plume begins, some of its sulfate is still to come. That must not pass for an excess when it does.
    masses = mean_masses(by_term) - np.multiply.outer(_IS_SULFATE, np.minimum(by_term[LINGERING] / seconds, 0))
    return Baselines(np.where(by_term[FRAMES] >= _LEAST_FRAMES, masses, np.nan), seconds)
