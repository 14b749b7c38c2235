"""The web server, as the daemon sees it."""

import asyncio
import logging
import os
from typing import Self

from aiohttp import web
from aiohttp.typedefs import Handler

from streamer.engine.timeline import Update
from streamer.model.alert import Alert
from streamer.model.entries import Entry, Note
from streamer.model.errors import InputError, StreamerError
from streamer.model.settings import Settings
from streamer.model.times import LATEST_MS, Span
from streamer.outputs.web import access
from streamer.outputs.web.address import page_url
from streamer.outputs.web.backend import Backend
from streamer.outputs.web.browsers import Browsers
from streamer.outputs.web.command_routes import CommandRoutes
from streamer.outputs.web.flight_routes import FlightRoutes
from streamer.outputs.web.metrics import exposition
from streamer.outputs.web.page import Page, status_message
from streamer.outputs.web.page_rows import live_rows
from streamer.outputs.web.plumes_route import PlumesRoute
from streamer.outputs.web.query_routes import QueryRoutes, json_reply
from streamer.outputs.web.reference_routes import ReferenceRoutes
from streamer.outputs.web.replay_cache import ReplayCache
from streamer.outputs.web.result_saver import ResultSaver
from streamer.outputs.web.spectrum_route import SpectrumQueues, SpectrumRoute
from streamer.replay.plumes import PlumeFinder
from streamer.replay.saved_results import SavedResults

log = logging.getLogger(__name__)

MAX_BODY_BYTES = 64_000
_TICK_S = 1.0
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class WebServer:
    """Serves the page and the routes while it is entered. Its methods are for the event loop, and never wait."""

    def __init__(self, settings: Settings, backend: Backend) -> None:
        self._web, self._backend = settings.web, backend
        saved = SavedResults(backend.replayer)
        self.saver = ResultSaver(backend.store, saved)
        self._browsers, self._cache = Browsers(), ReplayCache(saved, self.saver.wanted)
        self._plumes = PlumeFinder(backend.replayer)
        self._revised: dict[str, Span] = {}
        self.url = ""

    async def __aenter__(self) -> Self:
        app = web.Application(middlewares=[self._guard], client_max_size=MAX_BODY_BYTES)
        app.add_routes([web.get("/health", self._health), web.get("/metrics", self._metrics)])
        app.add_routes(Page(self._backend, self._cache, self._browsers).routes())
        app.add_routes(QueryRoutes(self._backend, self._cache).routes())
        app.add_routes(CommandRoutes(self._backend).routes())
        app.add_routes(FlightRoutes(self._backend.store).routes())
        spectra = SpectrumQueues(self._backend.replayer)
        app.add_routes(SpectrumRoute(self._backend, spectra).routes())
        app.add_routes(ReferenceRoutes(self._backend, spectra).routes())
        app.add_routes(PlumesRoute(self._backend, self._plumes).routes())
        app.on_response_prepare.append(_add_headers)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await self._runner.setup()
        host, port = self._web.host, self._web.port
        try:
            await web.TCPSite(self._runner, host, port).start()
        except OSError as error:
            await self._runner.cleanup()
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or str(error)
            raise StreamerError(
                f"The live page can't listen on {host}:{port}: {cause}. Change 'web.port' or 'web.host'."
            ) from None
        (_, bound_port, *_), *_ = self._runner.addresses
        self.url = page_url(host, bound_port)
        self._ticker = asyncio.create_task(self._tick())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._ticker.cancel()
        self._cache.close()
        self._browsers.drop_all()
        await self._runner.cleanup()

    def publish(self, instrument: str, update: Update) -> None:
        """Send pages the live rows from `update.since_ms` on, in place of any there."""
        self._cache.changed(instrument, (update.since_ms, LATEST_MS))
        self._plumes.take(instrument, update)
        self.saver.live(instrument, update.span)
        for window in self._browsers.windows(instrument):
            rows = live_rows(update.results[window])
            message = {"type": "rows", "since": update.since_ms, "rows": rows}
            self._browsers.tell(instrument, message | ({"awaited": update.awaited} if update.awaited else {}), window)

    def revised(self, instrument: str, span: Span) -> None:
        """Note that the stored results in a span have changed. Pages hear of it once a tick."""
        start_ms, end_ms = span
        self._cache.changed(instrument, span)
        self._plumes.changed(instrument, span)
        self.saver.changed(instrument, span)
        if self._browsers.windows(instrument):
            start, end = self._revised.get(instrument, span)
            self._revised[instrument] = min(start, start_ms), max(end, end_ms)

    def alert(self, alert: Alert) -> None:
        """Tell pages of an alert that is new, revised, ended or acknowledged."""
        if self._browsers:
            self._browsers.tell_all({"type": "alert", "alert": alert.message()})

    def entry(self, entry: Entry) -> None:
        """Tell pages of a new logbook entry."""
        self._browsers.tell_all({"type": "entry", "moves_view": not isinstance(entry, Note)})

    async def _tick(self) -> None:
        """A page that misses its ticks knows that it is cut off."""
        while True:
            await asyncio.sleep(_TICK_S)
            revised, self._revised = self._revised, {}
            try:
                for instrument, span in revised.items():
                    self._browsers.tell(instrument, {"type": "revised", "span": span})
                if self._browsers:
                    self._browsers.tell_all(status_message(self._backend))
            except Exception:
                log.exception("The live page's status could not be sent")

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            access.check(request, self._web)
            return await handler(request)
        except access.RefusalError as error:
            reply = json_reply({"error": str(error)}, error.status)
            if error.status == 401:
                reply.headers["WWW-Authenticate"] = "Bearer"
            return reply
        except StreamerError as error:
            return json_reply({"error": str(error)}, 400 if isinstance(error, InputError) else 503)
        except web.HTTPClientError as error:
            return json_reply({"error": error.text}, error.status)
        except ConnectionError:
            return json_reply({"error": "The browser went away."}, 400)

    async def _health(self, _: web.Request) -> web.Response:
        status = self._backend.status()
        return json_reply(status.model_dump(), 503 if status.status == "down" else 200)

    async def _metrics(self, _: web.Request) -> web.Response:
        body = exposition(self._backend.status(), len(self._browsers))
        return web.Response(body=body, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})


async def _add_headers(_: web.Request, reply: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        reply.headers.setdefault(name, value)
