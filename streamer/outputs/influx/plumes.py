"""The table of plumes as the measurement `ams_plume`."""

import asyncio
import logging
import time
from collections import defaultdict
from contextlib import suppress
from typing import Any

from streamer.engine.timeline import Update
from streamer.journal import state_keys
from streamer.model.errors import StreamerError
from streamer.model.plume import Plume, PlumeSearches
from streamer.model.quality import Quality
from streamer.model.times import ALL_TIME, DAY_MS, HOUR_MS, LATEST_MS, Span, merge_spans, without_span
from streamer.model.variables import PRESENT_FIELD
from streamer.outputs.influx.client import InfluxClient
from streamer.outputs.influx.lines import LINES_A_REQUEST, Value, point
from streamer.replay.plumes import PlumeFinder
from streamer.replay.replayer import Replayer

log = logging.getLogger(__name__)

PLUMES = "ams_plume"
REFRESH_S = 10.0

_PIECE_MS = 4 * HOUR_MS  # of a backlog, before live plumes have their turn again
_SAVED_STEP_MS = 600_000  # pending spans are stored this coarsely, so that live frames seldom change the record

_Points = dict[tuple[int, str], list[str]]
"""The numbers that each point may hold, by its time and variable."""


def _numbers(plume: Plume, searches: PlumeSearches) -> tuple[dict[str, float], dict[str, str]]:
    """A plume's numbers, and its first ratio once more under names that no setting changes."""
    first = next((column for column in searches.columns(plume.variable) if column.kind == "ratio"), None)
    about = {"ratio_name": first.name if first else "", "ratio_unit": first.unit if first else ""}
    if first is None or first.name not in plume.values:
        return plume.values, about
    return plume.values | {"ratio": plume.values[first.name], "ratio_err": plume.values[f"{first.name}_err"]}, about


def plume_line(instrument: str, plume: Plume, searches: PlumeSearches) -> bytes:
    """Return a plume's point, at its start."""
    numbers, of_ratio = _numbers(plume, searches)
    fields: dict[str, Value] = {
        "start_ms": plume.start_ms,
        "end_ms": plume.end_ms,
        "peak_ms": plume.peak_ms,
        "duration": plume.duration,
        "status": plume.status,
        "unit": searches.unit(plume.variable),
        "reasons": plume.reasons,
        "quality": plume.quality,
        "simulated": bool(plume.quality & Quality.SIMULATED),
        "withdrawn": False,
        PRESENT_FIELD: f",{','.join(numbers)},",
    }
    tags = {"instrument": instrument, "variable": plume.variable}
    return point(PLUMES, tags, fields | of_ratio | numbers, plume.start_ms)


class PlumePoints:
    """Replaces the plumes around changed results. The logbook has a record of each day's points."""

    def __init__(self, replayer: Replayer, client: InfluxClient, checkpoint_name: str) -> None:
        self._store, self._client, self._name = replayer.store, client, checkpoint_name
        self.finder = PlumeFinder(replayer)
        self._is_stopping = False

    async def replace(self, instrument: str, span: Span) -> None:
        """Write the plumes that a span's results affect, and remove those that are gone. Raises StreamerError."""
        starts, searches = await asyncio.to_thread(self.finder.around, instrument, span), self.finder.searches
        try:
            plumes = await asyncio.to_thread(self.finder.plumes, instrument, starts, self._check_running)
        except asyncio.CancelledError:
            self._is_stopping = True
            raise
        old = await asyncio.to_thread(self._written, instrument, starts)
        new = {(each.start_ms, each.variable): sorted(_numbers(each, searches)[0]) for each in plumes}
        gone = await asyncio.to_thread(self._retractable, instrument, [key for key in old if key not in new])
        # They are recorded first, so that a kill leaves no point unaccounted for.
        either = old | {key: sorted({*names, *old.get(key, ())}) for key, names in new.items()}
        await asyncio.to_thread(self._record, instrument, old, either)
        lines = []
        for start_ms, variable in [*gone, *(key for key in new if either[key] != new[key])]:
            is_deleted = await self._client.delete(PLUMES, instrument, start_ms * 1_000_000, start_ms * 1_000_000)
            if not is_deleted and (start_ms, variable) in gone:
                tags = {"instrument": instrument, "variable": variable}
                lines.append(point(PLUMES, tags, {"withdrawn": True, PRESENT_FIELD: ""}, start_ms))
        lines += [plume_line(instrument, plume, searches) for plume in plumes]
        for first in range(0, len(lines), LINES_A_REQUEST):
            await self._client.write(lines[first : first + LINES_A_REQUEST])
        kept = {key: names for key, names in old.items() if key not in gone}
        await asyncio.to_thread(self._record, instrument, either, kept | new)

    def _check_running(self) -> None:
        if self._is_stopping:
            self._is_stopping = False
            raise StreamerError("The search for plumes was stopped.")

    def _retractable(self, instrument: str, keys: list[tuple[int, str]]) -> list[tuple[int, str]]:
        """A plume whose frames the journal has lost stays: its point may be the only copy."""
        frames = self._store.frames(instrument)
        return [(at, name) for at, name in keys if frames.count((at, at + 1)) or frames.vacated_times((at, at + 1))]

    def _key(self, instrument: str, day: int | str) -> str:
        return f"{state_keys.PLUME_POINTS}{self._name} of {instrument} on {day}"

    def _written(self, instrument: str, span: Span) -> _Points:
        logbook, (start_ms, end_ms) = self._store.logbook, span
        days = range(start_ms // DAY_MS, end_ms // DAY_MS + 1)
        if len(days) > 2:
            records = list(logbook.get_all(self._key(instrument, "")).values())
        else:
            records = [logbook.get(self._key(instrument, day)) or [] for day in days]
        return {(at, name): names for record in records for at, name, names in record if start_ms <= at < end_ms}

    def _record(self, instrument: str, before: _Points, after: _Points) -> None:
        logbook, records = self._store.logbook, {}
        for day in {at // DAY_MS for at, name in before | after if before.get((at, name)) != after.get((at, name))}:
            stored = {(at, name): names for at, name, names in logbook.get(self._key(instrument, day)) or ()}
            points = {key: names for key, names in stored.items() if key not in before} | after
            records[self._key(instrument, day)] = [
                [*key, names] for key, names in points.items() if key[0] // DAY_MS == day
            ]
        if records:
            logbook.put_all(records)


class LivePlumePoints:
    """Keeps the daemon's `ams_plume` up to date, every `REFRESH_S`. New `[[plumes]]` go through the whole journal."""

    def __init__(self, replayer: Replayer, client: InfluxClient, checkpoint_name: str) -> None:
        self._store, self._points = replayer.store, PlumePoints(replayer, client, checkpoint_name)
        self._key = state_keys.PLUMES_PENDING + checkpoint_name
        self._settings = [each.model_dump(mode="json") for each in self._store.settings.plumes]
        self._saved: dict[str, Any] = self._store.logbook.get(self._key) or {}
        self._pending = defaultdict[str, list[Span]](list)
        self._in_hand: dict[str, list[Span]] = {}
        if self._saved.get("settings") == self._settings:
            self._pending |= {name: [tuple(span) for span in spans] for name, spans in self._saved["pending"].items()}
        elif self._settings:
            self._pending |= {name: [ALL_TIME] for name in self._store.instruments()}
        self.problem: str | None = None
        """A fault of ours that has kept plumes out of the database."""

    def take(self, instrument: str, update: Update) -> None:
        """Note live results."""
        if self._settings:
            self._points.finder.take(instrument, update)
            self._mark_pending(instrument, update.span)

    def changed(self, instrument: str, span: Span) -> None:
        """Note a span whose results are being replaced."""
        if self._settings:
            self._points.finder.changed(instrument, span)
            self._mark_pending(instrument, span)

    def _mark_pending(self, instrument: str, span: Span) -> None:
        self._pending[instrument] = merge_spans([*self._pending[instrument], span], slack_ms=_SAVED_STEP_MS)

    async def save(self) -> None:
        """Store what is pending, before the results' checkpoint passes it. Raises StreamerError."""
        step = _SAVED_STEP_MS
        pending = {
            name: [[start // step * step, -(-end // step) * step] for start, end in spans]
            for name, own in self._pending.items()
            if (spans := merge_spans([*own, *self._in_hand.get(name, ())]))
        }
        state = {"settings": self._settings, "pending": pending}
        if state != self._saved and (self._settings or self._saved):
            await asyncio.to_thread(self._store.logbook.put, self._key, state)
            self._saved = state

    async def run(self) -> None:
        """Write what is pending, for ever. The newest goes first, and a backlog gets the rest of each round."""
        while self._settings:
            due = time.monotonic() + REFRESH_S
            for instrument in list(self._pending):
                with suppress(StreamerError):  # the database's and the logbook's faults are reported with the results
                    await self._catch_up(instrument, due)
            await asyncio.sleep(max(due - time.monotonic(), REFRESH_S / 10))

    async def _catch_up(self, instrument: str, due: float) -> None:
        """Go back through the pending spans until a moment. What live frames add meanwhile waits."""
        _, before_ms = ALL_TIME
        while older := without_span(self._pending[instrument], (before_ms, 2 * LATEST_MS)):
            start_ms, end_ms = older[-1]
            last_ms = await asyncio.to_thread(self._store.frames(instrument).last_time, older[-1])
            before_ms = start_ms if last_ms is None else max(start_ms, last_ms - _PIECE_MS)
            await self._replace(instrument, (before_ms, end_ms))
            if time.monotonic() > due:
                return

    async def _replace(self, instrument: str, piece: Span) -> None:
        self._pending[instrument], self._in_hand = without_span(self._pending[instrument], piece), {instrument: [piece]}
        try:
            await self._points.replace(instrument, piece)
        except (StreamerError, asyncio.CancelledError):
            self._mark_pending(instrument, piece)
            raise
        except Exception:  # it must not hold up the results
            if self.problem is None:
                log.exception("The plumes of %s could not be found", instrument)
            self.problem = f"some plumes of {instrument} could not be found; the log has the cause"
        finally:
            self._in_hand = {}
