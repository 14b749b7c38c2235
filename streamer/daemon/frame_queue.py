"""One instrument's frames that are journalled and wait to be computed."""

from collections import deque
from collections.abc import Iterator

from streamer.model.frame import Frame

_STEP_FRAMES, _STEP_LISTS = 1000, 4  # then other instruments get their turn; each new list must be compiled
MAX_QUEUED_SIGNALS = 3_000_000
_OVERHEAD_SIGNALS = 200  # what a frame costs beside its ions


class FrameQueue:
    """Frames in the order of their arrival, with a count of the memory that they take."""

    def __init__(self) -> None:
        self._frames: deque[Frame] = deque()
        self._signals = 0

    def __len__(self) -> int:
        return len(self._frames)

    def __iter__(self) -> Iterator[Frame]:
        return iter(self._frames)

    @property
    def is_flooded(self) -> bool:
        """Whether it holds more than the processor should keep in memory."""
        return self._signals > MAX_QUEUED_SIGNALS

    def add(self, frame: Frame) -> None:
        """Put a frame at the end."""
        self._frames.append(frame)
        self._signals += len(frame.ions) + _OVERHEAD_SIGNALS

    def times(self) -> set[int]:
        """Return the times of the frames that wait."""
        return {frame.time_ms for frame in self._frames}

    def take(self) -> list[Frame]:
        """Remove and return the oldest frames, as many as make one step."""
        taken: list[Frame] = []
        lists: set[int] = set()
        while self._frames and len(taken) < _STEP_FRAMES:
            lists.add(id(self._frames[0].ions))
            if len(lists) > _STEP_LISTS:
                break
            taken.append(self._frames.popleft())
            self._signals -= len(taken[-1].ions) + _OVERHEAD_SIGNALS
        return taken
