"""What is wrong now. Each trouble is logged when it starts, not each time that it is met."""

import logging
import time

log = logging.getLogger(__name__)


class Problems:
    """The current problems, by their source."""

    def __init__(self) -> None:
        self._by_source: dict[str, list[str]] = {}

    def report(self, source: str, *sentences: str) -> None:
        """Set all that is wrong with one source. Give no sentence once it works again."""
        for sentence in sentences:
            if sentence not in self._by_source.get(source, ()):
                log.error("%s", sentence)
        self._by_source[source] = list(sentences)

    def keep(self, sentence: str) -> None:
        """Report something that has happened, and stays a problem until the daemon stops."""
        self.report(sentence, sentence)

    def current(self) -> list[str]:
        """Return a sentence for each problem."""
        return [sentence for sentences in list(self._by_source.values()) for sentence in sentences]


class RateLimitedLog:
    """Logs a few warnings in each period, and then only counts them."""

    def __init__(self, what: str, most: int = 5, seconds: float = 30.0) -> None:
        self._what, self._most, self._seconds = what, most, seconds
        self._since, self._count = time.monotonic(), 0

    def warn(self, sentence: str) -> None:
        """Log a warning, or only count it if there were too many in this period."""
        self._count += 1
        if self._count <= self._most:
            log.warning("%s", sentence)

    def tick(self) -> None:
        """Start a new period if one is over, and log how many warnings were held back."""
        if time.monotonic() - self._since > self._seconds:
            if self._count > self._most:
                log.warning("%d more %s in the last %.0f s.", self._count - self._most, self._what, self._seconds)
            self._since, self._count = time.monotonic(), 0
