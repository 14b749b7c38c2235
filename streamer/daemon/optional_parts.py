"""Opening the parts that the daemon can record without: the page, UDP ports and notifiers."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from typing import Self

from streamer.daemon.problems import Problems
from streamer.model.errors import StreamerError

log = logging.getLogger(__name__)

RETRY_S = 2.0

Opening = Callable[[AsyncExitStack], Awaitable[object]]
"""Opens a part, and leaves its closing to the stack. Raises StreamerError."""


class OptionalParts:
    """Keeps parts open while it is entered. One that fails is reported and tried again, unless all must succeed."""

    def __init__(self, problems: Problems, *, must_succeed: bool) -> None:
        self._problems, self._must_succeed = problems, must_succeed
        self._stack = AsyncExitStack()
        self._retries: list[asyncio.Task[None]] = []

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in self._retries:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task
        await self._stack.aclose()

    async def open(self, name: str, opening: Opening) -> None:
        """Open a part now, or else as soon as that works."""
        if self._must_succeed:
            await opening(self._stack)
        elif not await self._succeeds(name, opening):
            self._retries.append(asyncio.create_task(self._retry(name, opening)))

    async def _retry(self, name: str, opening: Opening) -> None:
        while True:
            await asyncio.sleep(RETRY_S)
            if await self._succeeds(name, opening):
                log.info("Now %s works.", name)
                return

    async def _succeeds(self, name: str, opening: Opening) -> bool:
        try:
            await opening(self._stack)
        except Exception as error:
            cause = str(error) if isinstance(error, StreamerError) else f"{error!r}."
            self._problems.report(name, f"Recording goes on without {name}. {cause}")
            return False
        self._problems.report(name)
        return True
