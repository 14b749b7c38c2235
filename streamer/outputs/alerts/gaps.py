"""Whether frames that are missing may be about to come.

After an outage the bridge sends fresh frames before its backlog. Until the gap is filled, one plume looks like two.
"""

import time
from collections.abc import Callable

import numpy as np

from streamer.model.results import Results

_GAP_MS = 5000
_WAIT_S = 5.0  # for the first sign of a backlog, and after the last
_LONGEST_S = 120.0


class GapTracker:
    """The instruments whose live frames have lately jumped over a gap that may yet fill."""

    def __init__(self, frame_before: Callable[[str, int], int | None]) -> None:
        self._frame_before = frame_before
        self._heads: dict[str, int] = {}
        self._open: dict[str, tuple[float, float]] = {}  # when the gap was seen, and when it last showed life

    def see(self, instrument: str, frames: Results) -> None:
        """Look for a gap in live results."""
        if instrument not in self._heads:
            self._heads[instrument] = self._frame_before(instrument, int(frames.time_ms[0])) or int(frames.time_ms[0])
        steps = np.diff(frames.time_ms, prepend=self._heads[instrument])
        self._heads[instrument] = int(frames.time_ms[-1])
        if (steps > np.maximum(_GAP_MS, 3000 * frames["duration"])).any():
            self.expect(instrument)

    def expect(self, instrument: str) -> None:
        """Count an instrument's gap as open, from now on."""
        now = time.monotonic()
        self._open[instrument] = self._open.get(instrument, (now, now))[0], now

    def tick(self, is_filling: Callable[[str], bool]) -> None:
        """Close the gaps that show no sign of filling, or have been open too long."""
        for instrument, (since, last) in list(self._open.items()):
            if time.monotonic() - since > _LONGEST_S:
                del self._open[instrument]
            elif is_filling(instrument):
                self.expect(instrument)
            elif time.monotonic() - last > _WAIT_S:
                del self._open[instrument]

    def __contains__(self, instrument: str) -> bool:
        return instrument in self._open
