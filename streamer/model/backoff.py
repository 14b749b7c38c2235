"""Pauses between retries."""


class Backoff:
    """Gives pauses that double from the first to the longest, in seconds."""

    def __init__(self, first: float, longest: float) -> None:
        self._first, self._longest, self._next = first, longest, first

    def next_pause(self) -> float:
        """Return the pause after one more failure."""
        pause, self._next = self._next, min(2 * self._next, self._longest)
        return pause

    def reset(self) -> None:
        """Start from the first pause again, after a success."""
        self._next = self._first
