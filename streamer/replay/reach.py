"""How far in time a frame affects results."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from streamer.engine.filters.periods import BLANK_SPAN_MS, SLOW_REACH_MS
from streamer.engine.timeline import horizon_ms
from streamer.model.settings.results import ResultSettings


def settling_ms(settings: ResultSettings) -> int:
    """Give how far back a switch of the valve can change a frame's state, with a margin."""
    return round(1000 * settings.processing.settling_time) + 1000


class Reach(NamedTuple):
    """The times in ms over which results depend on earlier frames."""

    horizon_ms: int  # any frame affects results for this long
    blank_making_ms: int  # a blank is made of the frames in this time at most, which only slow rows need
    blank_life_ms: int  # and is then used for this long

    @classmethod
    def of(cls, settings: ResultSettings, windows: Sequence[int]) -> Self:
        """Return the reach under some settings and rolling windows."""
        processing = settings.processing
        making_ms = BLANK_SPAN_MS + SLOW_REACH_MS + settling_ms(settings)
        return cls(horizon_ms(settings, windows), making_ms, round(processing.blank_hours * 3_600_000))

    @property
    def longest_ms(self) -> int:
        """How long a frame of a filter period affects results."""
        return self.blank_making_ms + self.blank_life_ms + self.horizon_ms
