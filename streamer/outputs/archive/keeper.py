"""The daemon's side of the archives."""

import asyncio
from collections.abc import Callable

from streamer.model.settings import Settings
from streamer.model.status import OutputStatus
from streamer.replay.history import History


class ArchiveKeeper:
    def __init__(self, settings: Settings, history: History, now_ms: Callable[[], int]) -> None:
        self._settings, self._history, self._now_ms = settings, history, now_ms

    async def run(self) -> None:
        await asyncio.Event().wait()

    async def finish(self) -> None:
        pass

    def status(self) -> OutputStatus:
        return OutputStatus()
