"""The routes that save a period as a reference spectrum, and give such a file."""

import asyncio
from pathlib import Path
from typing import Any

from aiohttp import web

from streamer.model.errors import InputError, StreamerError
from streamer.model.times import HOUR_MS, Span
from streamer.model.variables import MASS
from streamer.outputs.reference.csv_text import is_saved_reference
from streamer.outputs.reference.excess import OrganicExcess
from streamer.outputs.reference.periods import ambient_mean, check_apart, method_at
from streamer.outputs.reference.saving import (
    SUFFIX,
    ReferenceExistsError,
    SavedReference,
    check_reference_name,
    save_reference,
)
from streamer.outputs.web.access import RefusalError
from streamer.outputs.web.backend import Backend
from streamer.outputs.web.bodies import ReferenceBody, read_body
from streamer.outputs.web.current_flight import current_flight
from streamer.outputs.web.parameters import MAX_SPAN_HOURS
from streamer.outputs.web.query_routes import json_reply
from streamer.outputs.web.spectrum_route import SpectrumQueues


class ReferenceRoutes:
    """Handles /api/references. It writes only new files, and only in `profile_dir`."""

    def __init__(self, backend: Backend, spectra: SpectrumQueues) -> None:
        self._backend, self._spectra, self._settings = backend, spectra, backend.store.settings
        self._saving = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        """Return its routes."""
        return [web.post("/api/references", self._add), web.get(f"/api/references/{{name}}{SUFFIX}", self._download)]

    def _path(self, name: str) -> Path:
        check_reference_name(name)
        if name != name.lower():  # two names would be one file on Windows
            raise InputError(f"Write the name in lower case: {name.lower()!r}.")
        return self._settings.profile_dir / f"{name}{SUFFIX}"

    async def _add(self, request: web.Request) -> web.Response:
        body = await read_body(request, ReferenceBody)
        path, instrument = self._path(body.name), body.instrument
        spans = {"period": _span(body.start, body.end)}
        if (body.background_from, body.background_to) != (None, None):
            spans["background"] = _span(body.background_from, body.background_to, "background_")
        check_apart(spans["period"], spans.get("background"))
        if await current_flight(self._backend, instrument) is None:
            raise RefusalError(404, f"There are no frames of '{instrument}'.")
        means = [
            ambient_mean(role, span, await self._spectra.average(request, instrument, span))
            for role, span in spans.items()
        ]
        method = await asyncio.to_thread(method_at, self._backend.replayer, instrument, body.start)
        async with self._saving:
            reply = await asyncio.to_thread(self._save, OrganicExcess(method, *means), body, path)
        return json_reply(reply, 201)

    def _save(self, excess: OrganicExcess, body: ReferenceBody, path: Path) -> dict[str, Any]:
        try:
            return _describe(save_reference(excess, f"instrument {body.instrument}", body.name, path, self._settings))
        except ReferenceExistsError:
            raise RefusalError(409, f"Another reference is saved as {body.name!r}. Choose a new name.") from None
        except OSError as error:
            raise StreamerError(
                f"The folder {path.parent} can't be written: {error.strerror}. Set 'profile_dir' to one that can, or "
                "save this period later with `streamer reference`."
            ) from None

    async def _download(self, request: web.Request) -> web.Response:
        path = self._path(request.match_info["name"])
        headers = {"Content-Disposition": f'attachment; filename="{path.name}"'}
        return web.Response(body=await asyncio.to_thread(_read, path), content_type="text/csv", headers=headers)


def _span(start_ms: int | None, end_ms: int | None, prefix: str = "") -> Span:
    if start_ms is None or end_ms is None:
        raise InputError(f"Give both '{prefix}from' and '{prefix}to'.")
    if not 0 < end_ms - start_ms <= MAX_SPAN_HOURS * HOUR_MS:
        raise InputError(f"'{prefix}to' must be after '{prefix}from', by at most {MAX_SPAN_HOURS} hours.")
    return start_ms, end_ms


def _read(path: Path) -> bytes:
    """The folder may hold the user's other files, which are not for everyone who can open the page."""
    if not is_saved_reference(path):
        raise RefusalError(404, f"No reference is saved as {path.stem!r}.")
    try:
        return path.read_bytes()
    except OSError as error:
        raise StreamerError(f"{path.name} can't be read: {error.strerror}.") from None


def _describe(saved: SavedReference) -> dict[str, Any]:
    excess = saved.excess
    return {
        "name": saved.name,
        "file": saved.file,
        "url": f"/api/references/{saved.name}{SUFFIX}",
        "setting": saved.setting,
        "org": excess.total,
        "org_err": excess.total_error,
        "unit": "relative" if excess.relative else MASS,
        "o_to_c": excess.o_to_c,
        "signal_to_noise": excess.signal_to_noise,
        "summary": saved.summary,
        "warnings": saved.warnings,
    }
