"""The web server, as the daemon sees it."""

from typing import Self

from aiohttp import web

from streamer.engine.timeline import Update
from streamer.model.alert import Alert
from streamer.model.entries import Entry
from streamer.model.errors import StreamerError
from streamer.model.settings import Settings
from streamer.model.times import Span
from streamer.outputs.web.backend import Backend


class WebServer:
    def __init__(self, settings: Settings, backend: Backend) -> None:
        self._settings, self._backend = settings, backend
        self.url = ""

    async def __aenter__(self) -> Self:
        app = web.Application()
        app.router.add_get("/health", self._health)
        self._runner = web.AppRunner(app, access_log=None)
        await self._runner.setup()
        host, port = self._settings.web.host, self._settings.web.port
        try:
            await web.TCPSite(self._runner, host, port).start()
        except OSError as error:
            await self._runner.cleanup()
            raise StreamerError(f"'web.port': can't listen on {host}:{port}: {error.strerror}") from None
        self.url = f"http://{host}:{self._runner.addresses[0][1]}/"
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._runner.cleanup()

    async def _health(self, _: web.Request) -> web.Response:
        status = self._backend.status()
        return web.json_response(text=status.model_dump_json(), status=503 if status.status == "down" else 200)

    def publish(self, instrument: str, update: Update) -> None: ...

    def revised(self, instrument: str, span: Span) -> None: ...

    def alert(self, alert: Alert) -> None: ...

    def entry(self, entry: Entry) -> None: ...
