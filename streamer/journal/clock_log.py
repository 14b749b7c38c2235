"""How much time has surely passed, on a computer that is often off and whose clock may be wrong.

Time for which the daemon ran is measured without the clock. All other time shows as a step of the clock against that:
the computer was off, or the clock was set, and one reading can't tell which.
"""

from itertools import accumulate, pairwise

from pydantic import BaseModel

from streamer.model.times import RELEASE_YEAR_MS

_LEAST_STEP_MS = 60_000
_MOST_READINGS = 2000


class ClockLog(BaseModel):
    """The time for which daemons have run in a folder, and the clock's steps against it."""

    running_ms: int = 0
    readings: list[tuple[int, int]] = []  # from a running time on, the clock was so far ahead of it

    def note(self, ran_ms: int, clock_ms: int) -> None:
        """Add running time, and take a reading of the clock."""
        self.running_ms += ran_ms
        offset_ms = clock_ms - self.running_ms
        is_step = all(abs(offset_ms - last_ms) > _LEAST_STEP_MS for _, last_ms in self.readings[-1:])
        if is_step and clock_ms >= RELEASE_YEAR_MS:  # an earlier clock has lost its battery, and says nothing
            self.readings = [*self.readings[1 - _MOST_READINGS :], (self.running_ms, offset_ms)]

    def has_passed(self, duration_ms: float, since_running_ms: int) -> bool:
        """Tell whether so much time has passed since a running time, even if the clock was wrong once.

        A step back undoes the steps before it. Of the others, the largest counts for nothing, and none for more than
        half of the duration.
        """
        before = [offset for running_ms, offset in self.readings if running_ms <= since_running_ms]
        offsets = before[-1:] + [offset for running_ms, offset in self.readings if running_ms > since_running_ms]
        steps = sorted(later - earlier for later, earlier in pairwise(accumulate(reversed(offsets), min)))
        stepped_ms = sum(min(step, duration_ms / 2) for step in steps[:-1])
        return self.running_ms - since_running_ms + stepped_ms > duration_ms
