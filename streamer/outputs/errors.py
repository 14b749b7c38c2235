"""How an output says that its work must be tried again."""

from streamer.model.errors import StreamerError


class UnavailableError(StreamerError):
    """The receiver can't take results now. Nothing is wrong with them: try again, after `retry_after` s at least."""

    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class OutdatedReplayError(Exception):
    """Live frames came that a replay may have missed. It is no fault, and the span is simply replayed again."""
