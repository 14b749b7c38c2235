"""V and W runs that come under one name, told by an air beam that jumps back and forth."""

from bisect import bisect_left, bisect_right

import numpy as np

from streamer.engine import columns
from streamer.engine.rows import RecentRows
from streamer.model.results import Notice

_LEAST_RATIO, _MOST_RATIO = 6.0, 100.0  # W has about a twentieth of V's signal; a shut inlet has far less
_LEAST_JUMPS = 3
_WITHIN_MS = 900_000
_WARNING = (
    "The air beam jumps back and forth severalfold, as when V and W runs take turns. One calibration can't serve both, "
    "so one mode's results are wrong or missing. Name a column of modes in 'reading.columns.mode', or send each mode "
    "under a name of its own. If there is only one mode, check the inlet and the detector."
)


class MixedModeFinder:
    """Sets `WEAKER_MODE`, and warns while the air beam has jumped three times in 15 minutes."""

    def __init__(self) -> None:
        self._times: list[int] = []  # of each frame whose air beam jumped
        self._fell_from: list[float] = []  # the air beam before that frame, or 0 where it rose

    def update(self, rows: RecentRows, first: int) -> list[Notice]:
        """Look at the rows from `first` on, and give the warning if it holds for any."""
        times = rows.since(first, columns.TIME).tolist()
        beams = rows.since(max(first - 1, 0), columns.AIRBEAM).tolist()
        beams = beams if first else [beams[0], *beams]
        if self._times:
            kept = slice(bisect_left(self._times, times[0] - 2 * _WITHIN_MS), bisect_left(self._times, times[0]))
            self._times, self._fell_from = self._times[kept], self._fell_from[kept]
        weaker, last_ms = np.zeros(len(times), bool), None
        for index, time_ms in enumerate(times):
            before, beam = beams[index], beams[index + 1]
            if (fell := _is_jump(before, beam)) or _is_jump(beam, before):
                self._times.append(time_ms)
                self._fell_from.append(before if fell else 0.0)
            if len(self._times) - bisect_right(self._times, time_ms - _WITHIN_MS) >= _LEAST_JUMPS:
                weaker[index], last_ms = _is_jump(self._fell_from[-1], beam), time_ms
        rows.put(columns.WEAKER_MODE, first, weaker)
        return [] if last_ms is None else [Notice("modes", _WARNING, last_ms)]


def _is_jump(strong: float, weak: float) -> bool:
    return _LEAST_RATIO * weak < strong < _MOST_RATIO * weak
