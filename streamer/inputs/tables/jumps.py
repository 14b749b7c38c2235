"""Jumps of the clock that stamped a file's rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from streamer.model.frame import Frame
from streamer.model.quality import Quality

MIN_JUMP_MS = 60_000


class ForwardJump(NamedTuple):
    """The times on either side of a jump forward, which may be just a pause."""

    before_ms: int
    after_ms: int


@dataclass
class ClockJumpDetector:
    """Detects jumps of the clock from the rows' times, given in the file's order."""

    latest_ms: int | None = None
    last_jump: ForwardJump | None = None

    def flag(self, frames: list[Frame]) -> int:
        """Flag the next frames where a wrong clock stamped them, and count those.

        These are the frames after a step back, until the clock has caught up, and those between a jump forward and
        the return from it. Rows in no order at all are left alone.
        """
        if sum(later.time_ms < earlier.time_ms for earlier, later in pairwise(frames)) > max(2, len(frames) / 20):
            return 0
        flagged: set[int] = set()
        jump_index = 0
        for index, frame in enumerate(frames):
            if self.last_jump and frame.time_ms < (self.last_jump.before_ms + self.last_jump.after_ms) / 2:
                flagged.update(range(jump_index, index))
                self.latest_ms, self.last_jump = self.last_jump.before_ms, None
            if self.latest_ms is not None:
                if frame.time_ms < self.latest_ms:
                    flagged.add(index)
                    continue
                if frame.time_ms - self.latest_ms > max(MIN_JUMP_MS, 3000 * frame.duration):
                    self.last_jump, jump_index = ForwardJump(self.latest_ms, frame.time_ms), index
            self.latest_ms = frame.time_ms
        for index in flagged:
            frames[index] = replace(frames[index], flags=frames[index].flags | int(Quality.SUSPECT_CLOCK))
        return len(flagged)


def flag_each_mode(frames: list[Frame], detectors: Mapping[str | None, ClockJumpDetector]) -> int:
    """Flag frames as `ClockJumpDetector.flag` does, each mode by its own detector: one's rows may follow another's."""
    count = 0
    for mode in {frame.mode for frame in frames}:
        places = [index for index, frame in enumerate(frames) if frame.mode == mode]
        own = [frames[index] for index in places]
        count += detectors[mode].flag(own)
        for index, frame in zip(places, own, strict=True):
            frames[index] = frame
    return count
