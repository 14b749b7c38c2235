"""Warning of the names in a new ion list that can't be used, without holding up the event loop."""

import threading
from concurrent.futures import ThreadPoolExecutor

from cachetools import LRUCache

from streamer.daemon.problems import RateLimitedLog
from streamer.inputs.messages.ion_lists import Ions
from streamer.science.ions import read_ion_list

_MOST_WAITING = 32


class IonNameChecker:
    """Reads lists in a thread, since a long one takes a good part of a second, and logs each warning once."""

    def __init__(self, log: RateLimitedLog) -> None:
        self._log = log
        self._thread = ThreadPoolExecutor(1, "ion names")
        self._room = threading.Semaphore(_MOST_WAITING)
        self._reported: LRUCache[str, bool] = LRUCache(1000)

    def check(self, instrument: str, ions: Ions) -> None:
        """Have a list read. In a flood of new lists some are skipped, which costs only their warnings."""
        if self._room.acquire(blocking=False):
            self._thread.submit(self._warn, instrument, ions).add_done_callback(lambda _: self._room.release())

    def _warn(self, instrument: str, ions: Ions) -> None:
        for warning in read_ion_list(ions).warnings:
            if (sentence := f"{instrument}: {warning}") not in self._reported:
                self._reported[sentence] = True
                self._log.warn(sentence)
