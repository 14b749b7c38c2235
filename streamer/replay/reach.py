"""How far in time a frame affects results."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple, Self

from streamer.engine.filters.periods import BLANK_SPAN_MS, SLOW_REACH_MS
from streamer.engine.time_scales import MAX_STRETCH
from streamer.engine.timeline import horizon_ms
from streamer.model.settings.results import ResultSettings
from streamer.model.times import HOUR_MS
from streamer.replay.frames import Frames


def settling_ms(settings: ResultSettings) -> int:
    """Give how far back a switch of the valve can change a frame's state, with a margin."""
    return round(1000 * settings.processing.settling_time) + 1000


class Reach(NamedTuple):
    """The times in ms over which results depend on earlier frames."""

    horizon_ms: int  # any frame affects results for this long
    blank_making_ms: int  # a blank is made of the frames in this time at most, which only slow rows need
    blank_life_ms: int  # and is then used for this long
    horizon_frames: int  # slow frames affect this many, if that takes longer than `horizon_ms`

    @classmethod
    def of(cls, settings: ResultSettings, windows: Sequence[int]) -> Self:
        """Return the reach under some settings and rolling windows."""
        processing = settings.processing
        making_ms = BLANK_SPAN_MS + SLOW_REACH_MS + settling_ms(settings)
        frames = ceil(horizon_ms(settings, ()) / 1000 / processing.acid.slow_frame)
        return cls(horizon_ms(settings, windows), making_ms, round(processing.blank_hours * HOUR_MS), frames)

    @property
    def longest_ms(self) -> int:
        """How long a frame of a filter period affects results."""
        return self.blank_making_ms + self.blank_life_ms + self.horizon_ms

    @property
    def slow_horizon_ms(self) -> int:
        """How long the slowest frames affect results."""
        return MAX_STRETCH * self.horizon_ms

    def first_needed_ms(self, frames: Frames, start_ms: int) -> int:
        """Return the time from which on results at `start_ms` and later depend on frames, apart from blanks."""
        first_ms, oldest_ms = start_ms - self.horizon_ms, start_ms - self.slow_horizon_ms
        lacking = self.horizon_frames - frames.count((first_ms, start_ms))
        while lacking > 0 and (last_ms := frames.last_time((oldest_ms, first_ms))) is not None:
            times = frames.times((max(oldest_ms, last_ms - self.horizon_ms), first_ms))[-lacking:]
            first_ms, lacking = times[0], lacking - len(times)
        return first_ms

    def affected_until_ms(self, frames: Frames, end_ms: int) -> int:
        """Return the time until which frames before `end_ms` affect results, apart from blanks."""
        until_ms, latest_ms = end_ms + self.horizon_ms, end_ms + self.slow_horizon_ms
        lacking = self.horizon_frames - frames.count((end_ms, until_ms))
        while lacking > 0 and (next_ms := frames.first_time((until_ms, latest_ms))) is not None:
            times = frames.times((next_ms, min(next_ms + self.horizon_ms, latest_ms)))
            if len(times) > 1 and (times[-1] - times[0]) / (len(times) - 1) < self.horizon_ms / self.horizon_frames:
                break  # fast frames, such as the next flight's
            if len(times) == 1 and next_ms > until_ms + self.horizon_ms:
                break  # a stray frame
            until_ms, lacking = times[:lacking][-1] + 1, lacking - len(times)
        return until_ms
