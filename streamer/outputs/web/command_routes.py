"""The routes that change something: notes, marks and acknowledgements."""

from typing import Annotated, Literal, TypeVar

from aiohttp import web
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from streamer.model.choices import MarkState
from streamer.model.entries import FlightMark, Instrument, Line, Mark, Note
from streamer.model.errors import InputError
from streamer.model.times import LATEST_MS, iso, parse_time
from streamer.outputs.web.access import RefusalError
from streamer.outputs.web.backend import Backend
from streamer.outputs.web.current_flight import instrument_now_ms
from streamer.outputs.web.query_routes import json_reply

Time = Annotated[int | None, BeforeValidator(lambda given: None if given is None else parse_time(str(given)[:80]))]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)


class _NoteBody(_Body):
    instrument: Instrument
    text: Line
    time: Time = None


class _MarkBody(_Body):
    instrument: Instrument
    state: MarkState | None
    start: Time = Field(default=None, alias="from")
    end: Time = Field(default=None, alias="to")


class _FlightBody(_Body):
    instrument: Instrument
    edge: Literal["start", "end"]
    time: Time = None


class _AcknowledgeBody(_Body):
    id: str = Field(max_length=300)


Body = TypeVar("Body", bound=_Body)


async def _read(request: web.Request, form: type[Body]) -> Body:
    try:
        return form.model_validate_json(await request.read())
    except ValidationError as error:
        first = error.errors()[0]
        place = f"'{str(first['loc'][0])[:80]}'" if first["loc"] else "The body"
        raise InputError(f"{place}: {first['msg'].removeprefix('Value error, ').removeprefix('time: ')}") from None


class CommandRoutes:
    """Handles the POST routes under /api."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def routes(self) -> list[web.RouteDef]:
        """Return its routes."""
        return [
            web.post("/api/notes", self._note),
            web.post("/api/marks", self._mark),
            web.post("/api/flights", self._flight),
            web.post("/api/acknowledge", self._acknowledge),
        ]

    def _when(self, given_ms: int | None, instrument: str) -> int:
        return min(instrument_now_ms(self._backend, instrument), LATEST_MS - 1) if given_ms is None else given_ms

    async def _note(self, request: web.Request) -> web.Response:
        body = await _read(request, _NoteBody)
        if not body.text.strip():
            raise InputError("'text': the note is empty")
        time_ms = self._when(body.time, body.instrument)
        await self._backend.add_entry(Note(instrument=body.instrument, time_ms=time_ms, text=body.text))
        return json_reply({"time": iso(time_ms)}, 201)

    async def _mark(self, request: web.Request) -> web.Response:
        body = await _read(request, _MarkBody)
        start, end = self._when(body.start, body.instrument), LATEST_MS if body.end is None else body.end
        if end <= start:
            raise InputError("'to' must be after 'from', which is now if it is left out")
        await self._backend.add_entry(Mark(instrument=body.instrument, start_ms=start, end_ms=end, state=body.state))
        return json_reply({"time": iso(start)}, 201)

    async def _flight(self, request: web.Request) -> web.Response:
        body = await _read(request, _FlightBody)
        time_ms = self._when(body.time, body.instrument)
        await self._backend.add_entry(FlightMark(instrument=body.instrument, time_ms=time_ms, edge=body.edge))
        return json_reply({"time": iso(time_ms)}, 201)

    async def _acknowledge(self, request: web.Request) -> web.Response:
        body = await _read(request, _AcknowledgeBody)
        if not await self._backend.acknowledge(body.id):
            raise RefusalError(404, f"There is no alert {body.id!r}.")
        return json_reply({"id": body.id})
