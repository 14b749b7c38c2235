"""Announcements on their way. Each channel has its own line, so one that hangs delays no other."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from typing import Any

from streamer.model.backoff import Backoff
from streamer.model.status import OutputStatus

log = logging.getLogger(__name__)

Announcement = dict[str, Any]
Send = Callable[[Announcement], Awaitable[bool | None]]
"""Says whether it was sent, or None to be asked again at once with whatever is then first in line."""

_MOST_WAITING = 1000
_FIRST_RETRY_S, _LAST_RETRY_S = 0.5, 30.0


def left_waiting(outbox: dict[str, list[Announcement]], name: str) -> list[Announcement]:
    """Return what an earlier run left for a channel. A notifier's name lacks its scheme while its address is bad."""
    own = (key for key in outbox if name in (key, key.partition(" (")[0]) or key == name.partition(" (")[0])
    return [announcement for key in own for announcement in outbox[key]]


class Channel:
    """One way that alerts go, with the announcements that wait for it."""

    def __init__(
        self,
        name: str,
        send: Send,
        waiting: list[Announcement],
        on_sent: Callable[[], None],
    ) -> None:
        self.name, self._send, self._on_sent = name, send, on_sent
        self.waiting = waiting
        self.wake = asyncio.Event()
        self._failing_since: float | None = None
        self._dropped = 0

    def add(self, announcement: Announcement) -> None:
        """Queue an announcement. If too many wait, the oldest is dropped and counted."""
        self.waiting.append(announcement)
        if len(self.waiting) > _MOST_WAITING:
            del self.waiting[0]
            self._dropped += 1

    def confirm(self, alert_id: object, state: object) -> None:
        """Remove an announcement that has arrived, so that it is not sent again."""
        left = [each for each in self.waiting if (each["id"], each["state"]) != (alert_id, state)]
        if len(left) < len(self.waiting):
            self.waiting = left
            self._on_sent()

    async def run(self) -> None:
        """Send the announcements in order, and retry those that fail, for ever."""
        while True:
            backoff = Backoff(_FIRST_RETRY_S, _LAST_RETRY_S)
            while self.waiting:
                first = self.waiting[0]
                try:
                    sent = await self._send(first)
                except Exception:  # a channel's fault must not end the recording
                    if self._failing_since is None:
                        log.exception("Sending through %s failed", self.name)
                    sent = False
                if sent:
                    self.confirm(first["id"], first["state"])
                if sent is not False:
                    continue
                if self._failing_since is None:
                    self._failing_since = time.monotonic()
                    log.warning("An alert could not be sent through %s. It will be tried again.", self.name)
                await asyncio.sleep(backoff.next_pause())
            self._failing_since = None
            self.wake.clear()
            await self.wake.wait()

    def status(self) -> OutputStatus:
        """Return how many announcements wait, and whether sending fails."""
        status = OutputStatus(backlog=len(self.waiting), set_aside=self._dropped)
        if self._failing_since is not None:
            status.problem = f"alerts can't be sent through {self.name}"
            status.failing_for = time.monotonic() - self._failing_since
        return status
