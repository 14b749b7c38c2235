"""The open pages' sockets. A message is encoded once for all, and a slow browser holds up no one."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import orjson
from aiohttp import WSCloseCode, web

MAX_BROWSERS = 50
MAX_BACKLOG_BYTES = 4_000_000
_HEARTBEAT_S = 30


def encode(message: Any) -> bytes:
    """Return JSON in which what is not finite is null."""
    return orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY)


class _Browser:
    def __init__(self, request: web.Request) -> None:
        self._request = request
        self._queue: asyncio.Queue[bytes] = asyncio.Queue()
        self._backlog_bytes = 0

    def send(self, message: bytes) -> None:
        if self._backlog_bytes > MAX_BACKLOG_BYTES:
            self.drop()  # the page reconnects by itself, and takes what it missed from the journal
        else:
            self._backlog_bytes += len(message)
            self._queue.put_nowait(message)

    def drop(self) -> None:
        # Closing politely would wait for a browser that doesn't read.
        if self._request.transport:
            self._request.transport.abort()

    async def write(self, socket: web.WebSocketResponse) -> None:
        with suppress(ConnectionError):
            while True:
                message = await self._queue.get()
                await socket.send_bytes(message)
                self._backlog_bytes -= len(message)


class Browsers:
    """The open pages, each with the instrument and window that it watches."""

    def __init__(self) -> None:
        self._all: set[_Browser] = set()
        self._watching: dict[str, dict[_Browser, str]] = {}  # by instrument, each with its window

    def __len__(self) -> int:
        return len(self._all)

    def windows(self, instrument: str) -> set[str]:
        """Return the windows of an instrument that someone watches."""
        return set(self._watching.get(instrument, {}).values())

    def tell_all(self, message: dict[str, Any]) -> None:
        """Send a message to every page."""
        self._send(self._all, message)

    def tell(self, instrument: str, message: dict[str, Any], window: str | None = None) -> None:
        """Send a message to the pages that watch an instrument, or only one of its windows."""
        watchers = self._watching.get(instrument, {})
        self._send([browser for browser, watched in watchers.items() if window in (None, watched)], message)

    def _send(self, browsers: Iterable[_Browser], message: dict[str, Any]) -> None:
        encoded = None
        for browser in browsers:
            browser.send(encoded := encoded or encode(message))

    def drop_all(self) -> None:
        """Cut every page's connection."""
        for browser in self._all:
            browser.drop()

    async def serve(
        self, request: web.Request, instrument: str, window: str, greetings: list[dict[str, Any]]
    ) -> web.WebSocketResponse:
        """Keep a page's socket until it closes."""
        # Compression would be done again for each browser.
        socket = web.WebSocketResponse(heartbeat=_HEARTBEAT_S, compress=False, max_msg_size=1024, timeout=1)
        await socket.prepare(request)
        if len(self) >= MAX_BROWSERS:
            # A page can read why a socket was closed, but not why it was never opened.
            reason = f"The limit of {MAX_BROWSERS} open pages is reached. Close one."
            await socket.close(code=WSCloseCode.TRY_AGAIN_LATER, message=reason.encode())
            return socket
        browser = _Browser(request)
        self._all.add(browser)
        self._watching.setdefault(instrument, {})[browser] = window
        for message in greetings:
            browser.send(encode(message))
        writer = asyncio.create_task(browser.write(socket))
        try:
            async for _ in socket:
                pass
        finally:
            writer.cancel()
            self._all.remove(browser)
            del self._watching[instrument][browser]
            if not self._watching[instrument]:
                del self._watching[instrument]
        return socket
