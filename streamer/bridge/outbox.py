"""Which spooled frame is sent next, and which is sent again."""

import logging
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from cachetools import FIFOCache

from streamer.bridge.spool import Spool
from streamer.inputs.messages import Receipt, message_id

log = logging.getLogger("streamer.bridge")

WINDOW = 100  # Mosquitto queues 1,000 messages for the daemon by default, and other senders need their share
FRESH = 50
BATCH = 25  # of the backlog: a fresh row waits for no more than these to be published
RESEND_S = 3.0


class _Flight(NamedTuple):
    sent: float
    needs: str | None  # the ion list, if the frame went without it


class Outbox:
    """Only a receipt takes a frame from the spool. Times are seconds on any steady clock."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._fresh: deque[str] = deque(maxlen=FRESH)
        self._flying: dict[str, _Flight] = {}
        self._with_list: FIFOCache[str, str] = FIFOCache(10_000)  # carrying its list gives a message another id
        self._announced: set[str] = set()
        self._heard = float("-inf")
        self.is_unanswered = False
        self.stored = self.refused = 0

    def put_first(self, ids: Iterable[str]) -> None:
        """These go before the backlog. May be called from another thread."""
        self._fresh.extend(ids)

    def restart(self) -> None:
        """On a new connection, whatever was on its way may be lost."""
        self._flying.clear()
        self._announced.clear()
        self.is_unanswered = False

    def take(self, now: float) -> list[bytes]:
        """The payloads to publish now."""
        self._expire(now)
        names = [self._fresh.popleft() for _ in range(len(self._fresh))]
        if self.is_unanswered:
            # Repeats would only fill the broker's queue for an absent daemon: one frame is enough to ask with.
            room = int(not self._flying and not names)
        else:
            room = min(BATCH, WINDOW - len(self._flying) - len(names))
        if room > 0 and self._spool.count > len(self._flying):
            taken = {*self._flying, *names}
            names += [name for name in self._spool.oldest(len(taken) + room) if name not in taken][:room]
        return [payload for name in names if name not in self._flying and (payload := self._launch(name, now))]

    def _expire(self, now: float) -> None:
        for name, flight in list(self._flying.items()):
            if now - flight.sent > RESEND_S:
                del self._flying[name]
                if self._heard < flight.sent:
                    self.is_unanswered = True
                    self._announced.clear()

    def _launch(self, name: str, now: float) -> bytes | None:
        frame = self._spool.frame(name)
        if frame is None:
            return None
        if frame.list_id in self._announced:
            self._flying[name] = _Flight(now, frame.list_id)
            return frame.payload
        payload = frame.payload + self._spool.ion_list(frame.list_id)
        self._announced.add(frame.list_id)
        self._with_list[message_id(payload)] = name
        self._flying[name] = _Flight(now, None)
        return payload

    def settle(self, receipt: Receipt, now: float) -> None:
        """A receipt may name other senders' messages too."""
        self._heard, self.is_unanswered = now, False
        self.stored += self._remove(receipt.stored)
        for refusal in receipt.refused:
            if self._remove([refusal.id]):
                self.refused += 1
                log.warning("The daemon refused a frame: %s", refusal.reason)
        if lacking := set(receipt.unknown_ions):
            self._announced -= lacking
            self._flying = {name: flight for name, flight in self._flying.items() if flight.needs not in lacking}

    def _remove(self, ids: list[str]) -> int:
        names = [self._with_list.get(name, name) for name in ids]
        for name in names:
            self._flying.pop(name, None)
        return self._spool.remove(names) if names else 0
