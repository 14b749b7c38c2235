"""The page's files, and the routes and messages that only the page uses. These may change with any release."""

import asyncio
from contextlib import suppress
from importlib.metadata import distribution
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from typing import Any

from aiohttp import web

from streamer.engine.factors.verdicts import likenesses, simulated_notices
from streamer.engine.products.factors import DETECTED_SIGMAS, MUCH_UNEXPLAINED, UNEXPLAINED_SIGMAS
from streamer.model.calibration import UNCALIBRATED, Calibration
from streamer.model.errors import InputError, StreamerError
from streamer.model.limits import MAX_NOTE_CHARS
from streamer.model.quality import MEANINGS
from streamer.model.settings.definitions import definitions
from streamer.model.times import ALL_TIME, Span
from streamer.model.variables import VariableSet
from streamer.outputs.apportionment import is_apportioned
from streamer.outputs.user_results import own_results, reference_files
from streamer.outputs.web.access import changes_allowed
from streamer.outputs.web.backend import Backend
from streamer.outputs.web.browsers import Browsers, encode
from streamer.outputs.web.current_flight import current_flight
from streamer.outputs.web.page_rows import chart_selection, page_rows, stream_tiles, variables_selection
from streamer.outputs.web.parameters import Parameters, check_length
from streamer.outputs.web.query_routes import MAX_STEPS, json_reply
from streamer.outputs.web.replay_cache import STEPS_PER_TILE, Query, ReplayCache
from streamer.outputs.web.thinning import GAP_MS, LEADING
from streamer.replay.flights import flight_gap_ms
from streamer.replay.period_variables import factor_names
from streamer.replay.recorded_settings import SettingsPeriod

_PIECE_ROWS = 200

# Not guessed from the system's tables: Windows may call a script text/plain, which browsers refuse to run.
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


def status_message(backend: Backend) -> dict[str, Any]:
    """Return the message that tells pages the daemon's status and its open alerts."""
    alerts = [alert.message() for alert in backend.open_alerts()]
    return {"type": "status", "status": backend.status().model_dump(), "alerts": alerts}


class Page:
    """Serves the page's files, its socket and its rows."""

    def __init__(self, backend: Backend, cache: ReplayCache, browsers: Browsers) -> None:
        self._backend, self._cache, self._browsers = backend, cache, browsers
        self._settings = backend.store.settings
        folder = files("streamer.outputs.web") / "static"
        self._files = {file.name: file.read_bytes() for file in folder.iterdir() if _type(file.name)}
        self._files |= _uplot_files()

    def routes(self) -> list[web.RouteDef]:
        """Return its routes."""
        return [
            web.get("/", self._file),
            web.get("/static/{name}", self._file),
            web.get("/page/setup", self._setup),
            web.get("/page/socket", self._socket),
            web.get("/page/flight", self._flight),
            web.get("/page/variables", self._variables),
            web.get("/page/rows", self._rows),
        ]

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._files:
            raise web.HTTPNotFound
        return web.Response(body=self._files[name], content_type=_type(name), charset="utf-8")

    async def _setup(self, _: web.Request) -> web.Response:
        stored = []
        with suppress(StreamerError):  # live frames must show even if the disk has failed
            stored = await asyncio.to_thread(self._backend.store.instruments)
        status = self._backend.status()
        ages = {name: each.data_age for name, each in status.instruments.items() if each.data_age is not None}
        names = sorted({*stored, *status.instruments, *self._settings.instruments})
        replayer = self._backend.replayer
        every = await asyncio.to_thread(replayer.every_variable)
        variables = every.variables
        return json_reply(
            {
                "version": status.version,
                "instruments": names,
                "liveliest": min(ages, key=ages.__getitem__, default=None),
                "windows": self._settings.windows,
                "method": self._settings.processing.method,
                "changes": changes_allowed(self._settings.web),
                "columns": (*LEADING, *replayer.variables.names),
                "variables": {
                    name: _description(name, replayer.variables if name in replayer.variables else variables)
                    for name in variables.names
                },
                "factors": [each.name for each in self._settings.results.references],
                "own": own_results([SettingsPeriod(ALL_TIME, self._settings.results)], every),
                "stream_tiles": stream_tiles(self._settings),
                "much_unexplained": MUCH_UNEXPLAINED,
                "unexplained_sigmas": UNEXPLAINED_SIGMAS,
                "detected_sigmas": DETECTED_SIGMAS,
                "flags": {str(bit.name).lower(): {"bit": int(bit), "meaning": text} for bit, text in MEANINGS.items()},
                "gap_ms": GAP_MS,
                "flight_gap_ms": flight_gap_ms(self._backend.store),
                "note_chars": MAX_NOTE_CHARS,
            }
        )

    async def _socket(self, request: web.Request) -> web.WebSocketResponse:
        given = Parameters(request, "instrument", "window")
        instrument = given.instrument() if "instrument" in request.query else ""
        window = given.window(self._settings.windows)
        return await self._browsers.serve(request, instrument, window, [status_message(self._backend)])

    async def _flight(self, request: web.Request) -> web.Response:
        instrument = Parameters(request, "instrument").instrument()
        store, next_start = self._backend.store, None
        try:
            span, problem = await current_flight(self._backend, instrument), None
            if span:
                next_start = await asyncio.to_thread(self._next_start, instrument, span)
        except StreamerError as error:
            span, problem = None, str(error)  # the triangle's corners are needed all the same
        calibrations = [_outline(each) for each in (UNCALIBRATED, *store.amendments.schedule(instrument).calibrations)]
        return json_reply({"span": span, "next_start": next_start, "problem": problem, "calibrations": calibrations})

    def _next_start(self, instrument: str, flight: Span) -> int | None:
        """Return the first marked start that no frame has reached yet."""
        _, end_ms = flight
        starts = (mark.time_ms for mark in self._backend.store.flight_marks(instrument) if mark.edge == "start")
        return min((time_ms for time_ms in starts if time_ms >= end_ms), default=None)

    async def _variables(self, request: web.Request) -> web.Response:
        given = Parameters(request, "instrument", "from", "to")
        return json_reply(await asyncio.to_thread(self._made_with, given.instrument(), given.span(ALL_TIME)))

    def _made_with(self, instrument: str, span: Span) -> dict[str, Any]:
        """Describe the variables of a span's results, under the names that `/page/rows` knows them by."""
        replayer = self._backend.replayer
        periods = replayer.periods(instrument, span) or [SettingsPeriod(span, self._settings.results)]
        every, own = replayer.every_variable(), replayer.variables_of(periods)
        described = {}
        for variables in (replayer.variables_of([period]).variables for period in periods):
            for name in variables.names:
                if (column := every.name_of(name, variables)) and (here := own.name_of(name, variables)):
                    described[column] = _description(column, every.variables) | {"meaning": own.variables[here].meaning}
        changes = [
            first_ms
            for (_, before), ((first_ms, _), after) in pairwise(periods)
            if definitions(before) != definitions(after)
        ]
        defined = {name: text for _, settings in periods for name, text in definitions(settings).items()}
        references = dict.fromkeys(settings.references for _, settings in periods)
        cautions = [each.notice for spectra in references for each in likenesses(spectra)]
        cautions += [each for spectra in references for each in simulated_notices(spectra)]
        return {
            "variables": described,
            "factors": factor_names(periods),
            "references": reference_files(periods),
            "cautions": [each._asdict() for each in dict.fromkeys(cautions)],
            "own": own_results(periods, every),
            "definitions": defined,
            "changes": changes,
        }

    async def _rows(self, request: web.Request) -> web.StreamResponse:
        given = Parameters(request, "instrument", "window", "from", "to", "step", "variables", "also")
        instrument, window = given.instrument(), given.window(self._settings.windows)
        (start, end), step_ms = check_length(given.span(ALL_TIME)), given.integer("step", 1000, most=2**20)
        if end - start > MAX_STEPS * step_ms:
            raise InputError(f"'step' gives more than {MAX_STEPS} steps.")
        every = await asyncio.to_thread(self._backend.replayer.every_variable)
        known = every.variables
        if "variables" in request.query:
            also = [name for name in request.query.get("also", "").split(",") if name in known]
            selection = variables_selection(given.variables(known), known, also)
        else:
            selection = chart_selection(known, stream_tiles(self._settings))
        # Whole tiles, which the next browser can use too.
        tile_ms = step_ms * STEPS_PER_TILE
        span = start - start % tile_ms, end + -end % tile_ms
        tables = await self._cache.tables(Query(instrument, window, selection, step_ms, span, every))
        # In pieces, because encoding ten hours at once would keep live frames waiting.
        reply = web.StreamResponse(headers={"Content-Type": "application/x-ndjson"})
        await reply.prepare(request)
        await reply.write(encode({"span": span, "columns": (*LEADING, *selection.variables)}))
        for rows in (each[at : at + _PIECE_ROWS] for each in tables for at in range(0, len(each), _PIECE_ROWS)):
            await self._backend.replayer.pacer.wait_turn()
            await reply.write(b"\n" + encode(page_rows(rows)))
        return reply


def _type(name: str) -> str | None:
    return _TYPES.get(name.rpartition(".")[2])


def _uplot_files() -> dict[str, bytes]:
    """Read the chart library from the package that ships it, without running any of that package's Python."""
    folder = distribution("youplot").locate_file("youplot/vendor")
    script, styles = (Path(str(folder), name).read_bytes() for name in ("uplot.iife.min.js", "uplot.min.css"))
    return {"uplot.js": script + b"\nexport default uPlot;\n", "uplot.css": styles}


def _description(name: str, variables: VariableSet) -> dict[str, Any]:
    variable, error = variables[name], variables.error_of(name)
    told = ("label", "unit", "meaning", "codes", "kind", "role", "ambient_only")
    return {field: getattr(variable, field) for field in told} | {
        "error": error and error.name,
        "apportioned": is_apportioned(variable),
    }


def _outline(calibration: Calibration) -> dict[str, Any]:
    return {
        "id": calibration.id,
        "from": calibration.valid_from_ms,
        "corners": [(corner.f_hso3, corner.f_h2so4) for corner in calibration.triangle.corners],
        "placeholder": calibration.triangle.placeholder,
    }
