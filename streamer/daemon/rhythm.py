"""The pauses that belong to an instrument's way of running, learned from when its frames arrive.

Fast-MS stops for some seconds each minute, an export may be written once a minute, and V and W runs take turns.
"""

from collections import deque
from typing import NamedTuple

LONGEST_PAUSE_S = 900.0
"""A longer pause is always a stop, and pauses with more seconds of frames between them are no rhythm."""

_SHORTEST_PAUSE_S = 5.0
_SIMILAR = 1.5  # two pauses are alike if neither is longer than the other by more than this factor
_PAUSES_KEPT = 6
_BATCH_ARRIVES_S = 3.0
_LONGEST_BATCH_S = 150.0  # one that reaches further back is taken for a backfill, until it has come again and again
_JITTER = 1.1
_STEADY_AFTER_S = 60.0  # Fast-MS never runs this long without a pause
_GRACE_S = 5.0


class _Pause(NamedTuple):
    seconds: float
    running_s: float  # the seconds of unbroken arrivals before it, since the first frame
    lag: float  # of the last frame before it


class _Lags(NamedTuple):
    at: float
    oldest: float
    newest: float


class Rhythm:
    """Learns how long an instrument usually pauses. Times are seconds on any steady clock.

    Two things show a pause to be usual. One like it came shortly before, which a single outage can't imitate.
    Or the latest frames came as one batch from the last few minutes, which a backfill does not.
    """

    def __init__(self, silent_after: float) -> None:
        self._silent_after = silent_after
        self._pauses: deque[_Pause] = deque(maxlen=_PAUSES_KEPT)
        self._latest: deque[_Lags] = deque(maxlen=1000)  # the arrivals that may be one batch
        self._running_s = 0.0
        self._recurring: list[tuple[float, float]] = []  # each usual pause, and the running time at which it lapses
        self.duration = 1.0
        """The seconds that the latest frame lasted."""

    def add(self, at: float, oldest_lag: float, newest_lag: float, duration: float) -> None:
        """Note that frames arrived together. A lag is the seconds from a frame's end to its arrival."""
        if self._latest:
            previous = self._latest[-1]
            waited = at - previous.at
            if waited > max(min(_SHORTEST_PAUSE_S, self._silent_after / 2), 1.5 * self.duration):
                self._add_pause(_Pause(waited, self._running_s, previous.newest))
            else:
                self._running_s += waited
        self.duration = duration
        self._latest.append(_Lags(at, oldest_lag, newest_lag))
        while at - self._latest[0].at > _BATCH_ARRIVES_S:
            self._latest.popleft()

    def _add_pause(self, pause: _Pause) -> None:
        self._pauses.append(pause)
        self._latest.clear()
        self._recurring, pauses = [], list(self._pauses)
        for index, later in enumerate(pauses):
            if earlier := next((each for each in reversed(pauses[:index]) if _are_alike(each, later)), None):
                lapses = later.running_s + 2 * (later.running_s - earlier.running_s) + _SHORTEST_PAUSE_S
                self._recurring.append((max(earlier.seconds, later.seconds), lapses))

    @property
    def recurring_pause(self) -> float:
        """The longest pause that has come twice lately, in seconds; 0 if there is none, or frames now run on."""
        return max((seconds for seconds, lapses in self._recurring if self._running_s <= lapses), default=0.0)

    @property
    def usual_pause(self) -> float:
        """The seconds that may pass until the next frames without anything being wrong; 0 for a steady stream."""
        return max(self.recurring_pause, self._batch_seconds())

    def _batch_seconds(self) -> float:
        """How far back the latest frames reach, if they came at once. The next export is as far off."""
        oldest = max((lags.oldest for lags in self._latest), default=0.0)
        spread = oldest - min((lags.newest for lags in self._latest), default=0.0)
        is_batch = spread > _SHORTEST_PAUSE_S and oldest > 0 and max(oldest, spread) <= _LONGEST_BATCH_S
        return max(oldest, spread) + self.duration if is_batch else 0.0

    @property
    def silent_after(self) -> float:
        """The seconds without a frame after which the instrument is silent."""
        limit = self._silent_after + _JITTER * self.usual_pause
        unbroken_s = self._running_s - (self._pauses[-1].running_s if self._pauses else 0.0)
        if self._latest and unbroken_s < _STEADY_AFTER_S and not self.recurring_pause:
            limit += min(_GRACE_S, self._silent_after / 3)  # or Fast-MS would be silent in its first two pauses
        return max(limit, 3 * self.duration)


def _are_alike(earlier: _Pause, later: _Pause) -> bool:
    """Tell whether two pauses make a rhythm. Those between backfills don't: their frames don't keep up with time."""
    shorter, longer = sorted((earlier.seconds, later.seconds))
    return (
        longer <= min(_SIMILAR * shorter, LONGEST_PAUSE_S)
        and later.running_s - earlier.running_s <= LONGEST_PAUSE_S
        and abs(later.lag - earlier.lag) <= max(longer, _LONGEST_BATCH_S)
    )
