"""The routes that give series and events to scripts."""

import asyncio
import math
from typing import Any

import numpy as np
from aiohttp import web

from streamer.model.frame import Array
from streamer.model.times import ALL_TIME, LATEST_MS, Span, common_span, iso
from streamer.model.variables import Variable, VariableSet
from streamer.outputs.web.access import RefusalError
from streamer.outputs.web.backend import Backend
from streamer.outputs.web.browsers import encode
from streamer.outputs.web.current_flight import current_flight
from streamer.outputs.web.parameters import Parameters, check_length
from streamer.outputs.web.replay_cache import Query, ReplayCache
from streamer.outputs.web.thinning import TIME, Selection

DEFAULT_STEPS = 1000
MAX_STEPS = 5000


def json_reply(body: Any, status: int = 200) -> web.Response:
    """Return a response with a body in JSON."""
    return web.Response(body=encode(body), status=status, content_type="application/json")


class QueryRoutes:
    """Handles the GET routes under /api."""

    def __init__(self, backend: Backend, cache: ReplayCache) -> None:
        self._backend, self._store, self._cache = backend, backend.store, cache

    def routes(self) -> list[web.RouteDef]:
        """Return its routes."""
        return [web.get("/api/series", self._series), web.get("/api/events", self._events)]

    async def _flight(self, instrument: str) -> Span:
        if flight := await current_flight(self._backend, instrument):
            return flight
        raise RefusalError(404, f"There are no frames of '{instrument}'.")

    async def _series(self, request: web.Request) -> web.Response:
        given = Parameters(request, "instrument", "variables", "window", "from", "to", "steps")
        instrument, window = given.instrument(), given.window(self._store.settings.windows)
        variables = self._backend.replayer.variables
        selection, steps = Selection.of(given.variables(variables)), given.integer("steps", DEFAULT_STEPS, MAX_STEPS)
        start, end = span = check_length(given.span(await self._flight(instrument)))
        step_ms = math.ceil((end - start) / steps)
        table = await self._cache.table(Query(instrument, window, selection, step_ms, span))
        series = await asyncio.to_thread(_columns, table, selection, variables)
        about = {"instrument": instrument, "window": window, "from": iso(start), "to": iso(end), "step": step_ms / 1000}
        return json_reply(about | {"series": series})

    async def _events(self, request: web.Request) -> web.Response:
        given = Parameters(request, "instrument", "from", "to")
        instrument = given.instrument()
        flight = None if "from" in request.query else await current_flight(self._backend, instrument)
        start_ms, _ = flight or ALL_TIME
        span = given.span((start_ms, LATEST_MS))
        return json_reply(await asyncio.to_thread(self._logged, instrument, span))

    def _logged(self, instrument: str, span: Span) -> dict[str, Any]:
        start_ms, end_ms = span
        store, ends = self._store, self._backend.unstored_ends()
        alerts = [ends.get(each.id, each) for name in (instrument, "") for each in store.logbook.alerts(name, span)]
        return {
            "alerts": [alert.message() for alert in sorted(alerts, key=lambda alert: alert.start_ms)],
            "notes": [{"time": iso(note.time_ms), "text": note.text} for note in store.notes(instrument, span)],
            "marks": [
                {"from": iso(start), "to": None if end == LATEST_MS else iso(end), "state": state}
                for (start, end), state in store.amendments.marks(instrument)
                if common_span((start, end), span)
            ],
            "flights": [
                {"time": iso(mark.time_ms), "edge": mark.edge}
                for mark in store.flight_marks(instrument)
                if start_ms <= mark.time_ms < end_ms
            ],
        }


def _columns(table: Array, selection: Selection, variables: VariableSet) -> dict[str, Any]:
    columns = {name: _plain(table[:, selection.column(name)], variables[name]) for name in selection.variables}
    return {"time": [iso(int(time_ms)) for time_ms in table[:, TIME]], **columns}


def _plain(values: Array, variable: Variable) -> Any:
    if variable.codes:
        return [variable.codes[int(code)] for code in values]
    return np.ascontiguousarray(values, np.int64 if variable.kind == "integer" else np.float64)
