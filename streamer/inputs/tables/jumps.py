"""Jumps of the clock that stamped a file's rows."""

from dataclasses import dataclass, replace
from itertools import pairwise

from streamer.model.frame import Frame
from streamer.model.quality import Quality

LEAP_MS = 60_000


@dataclass
class Jumps:
    """Follows the rows' times in the file's order."""

    latest_ms: int | None = None
    leap: tuple[int, int] | None = None  # the times before and after the last leap forward, which may be just a pause

    def flag(self, frames: list[Frame]) -> int:
        """Flag the next frames where a wrong clock stamped them, and count those.

        These are the frames after a step back, until the clock has caught up, and those between a leap forward and
        the return from it. Rows in no order at all are left alone.
        """
        if sum(later.time_ms < earlier.time_ms for earlier, later in pairwise(frames)) > max(2, len(frames) / 20):
            return 0
        flagged: set[int] = set()
        leap_index = 0
        for index, frame in enumerate(frames):
            if self.leap and frame.time_ms < sum(self.leap) / 2:
                flagged.update(range(leap_index, index))
                self.latest_ms, self.leap = self.leap[0], None
            if self.latest_ms is not None:
                if frame.time_ms < self.latest_ms:
                    flagged.add(index)
                    continue
                if frame.time_ms - self.latest_ms > max(LEAP_MS, 3000 * frame.duration):
                    self.leap, leap_index = (self.latest_ms, frame.time_ms), index
            self.latest_ms = frame.time_ms
        for index in flagged:
            frames[index] = replace(frames[index], flags=frames[index].flags | int(Quality.SUSPECT_CLOCK))
        return len(flagged)
