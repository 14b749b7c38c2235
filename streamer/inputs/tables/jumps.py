"""Jumps of the clock that stamped a file's rows."""

from dataclasses import dataclass, replace
from itertools import pairwise

from streamer.model.frame import Frame
from streamer.model.quality import Quality

LEAP_MS = 60_000


def suspect(frame: Frame) -> Frame:
    return replace(frame, flags=frame.flags | int(Quality.SUSPECT_CLOCK))


@dataclass
class Jumps:
    """Follows the rows' times in the file's order."""

    latest_ms: int | None = None
    leap: tuple[int, int] | None = None  # the times before and after the last leap forward, which may be just a pause

    def is_behind(self, frame: Frame) -> bool:
        """Whether the clock has stepped back and not yet caught up. Coming back from a leap is not stepping back."""
        time_ms = frame.time_ms
        if self.leap and time_ms < sum(self.leap) / 2:
            self.latest_ms, self.leap = self.leap[0], None
        if self.latest_ms is not None:
            if time_ms < self.latest_ms:
                return True
            if time_ms - self.latest_ms > max(LEAP_MS, 3000 * frame.duration):
                self.leap = self.latest_ms, time_ms
        self.latest_ms = time_ms
        return False


def flag_jumps(frames: list[Frame]) -> int:
    """Flag the frames that a wrong clock stamped, and count them. A file in no order at all is left alone."""
    steps_back = sum(later.time_ms < earlier.time_ms for earlier, later in pairwise(frames))
    if not steps_back or steps_back > max(2, len(frames) / 20):
        return 0
    jumps, leap_index = Jumps(), 0
    flagged: set[int] = set()
    for index, frame in enumerate(frames):
        leap = jumps.leap
        if jumps.is_behind(frame):
            flagged.add(index)
        if leap and frame.time_ms < sum(leap) / 2:
            flagged.update(range(leap_index, index))
        if jumps.leap != leap:
            leap_index = index
    for index in flagged:
        frames[index] = suspect(frames[index])
    return len(flagged)
