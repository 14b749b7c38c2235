"""The daemon's InfluxDB output. Live points go at once; what can't be written is owed, and comes from the journal."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress

from streamer.engine.timeline import Update
from streamer.model.calibration import Calibration
from streamer.model.entries import Note
from streamer.model.errors import StreamerError
from streamer.model.settings.connections import InfluxDB
from streamer.model.status import OutputStatus, Status
from streamer.model.times import Span, common_span
from streamer.outputs.influx.client import InfluxClient, UnavailableError
from streamer.outputs.influx.lines import alert_line, health_lines, note_line, triangle_lines
from streamer.outputs.influx.rewrite import LINES_A_REQUEST, replayed, update_lines
from streamer.replay.backlog import Backlog, Owed
from streamer.replay.history import History

log = logging.getLogger(__name__)

_QUEUED_FRAMES = 3000  # beyond this, results are dropped from memory and made again later
_RETRY_S = 1.0
_HEALTH_S = 5.0
_OUTLINE_S = 3600.0


def place_name(settings: InfluxDB) -> str:
    """Another server or database has a place of its own, and so gets the whole journal."""
    return f"influxdb {settings.url} {settings.bucket or settings.database}"


class InfluxOutput:
    def __init__(
        self, settings: InfluxDB, client: InfluxClient, history: History, daemon: str, status: Callable[[], Status]
    ) -> None:
        self._client, self._history, self._daemon, self._status = client, history, daemon, status
        self._name = place_name(settings)
        self.backlog = Backlog(history, self._name)
        self._queue: deque[tuple[str, Update]] = deque()
        self._writing: list[tuple[str, Update]] = []
        self._queued = 0
        self._wake = asyncio.Event()
        self._failure: tuple[float, str] | None = None
        self._not_before = 0.0
        self._request_lines = LINES_A_REQUEST
        self._in_use: dict[str, str] = {}
        self._outlined: dict[str, tuple[Calibration, float]] = {}

    @property
    def is_idle(self) -> bool:
        return not (self._queue or self._writing) and self.backlog.is_empty

    def submit(self, instrument: str, update: Update) -> None:
        frames = update.results["frame"]
        self._in_use[instrument] = frames.calibration[-1]
        self.backlog.changed(instrument, update.span)
        self._queue.append((instrument, update))
        self._queued += len(frames)
        while self._queued > _QUEUED_FRAMES:
            name, dropped = self._pop()
            self.backlog.owe(name, dropped.span)
        self._wake.set()

    def _pop(self) -> tuple[str, Update]:
        instrument, update = self._queue.popleft()
        self._queued -= len(update.results["frame"])
        return instrument, update

    def unwritten(self) -> list[Owed]:
        return [(instrument, update.span) for instrument, update in (*self._writing, *self._queue)]

    def status(self) -> OutputStatus:
        since, problem = self._failure or (time.monotonic(), self.backlog.problem)
        refusal = self._client.last_refusal
        if refusal and time.monotonic() - refusal[0] < 60:
            problem = problem or refusal[1]
        return OutputStatus(
            problem=problem,
            failing_for=time.monotonic() - since if self._failure else 0.0,
            backlog=self.backlog.frames + self._queued,
            set_aside=self._client.set_aside,
        )

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._write_live())
            tasks.create_task(self.backlog.run(self._catch_up))
            tasks.create_task(self._write_the_rest())

    async def _pause(self) -> None:
        if (wait := self._not_before - time.monotonic()) > 0:
            await asyncio.sleep(wait)

    async def _try(self, lines: list[bytes]) -> bool:
        began = time.monotonic()
        try:
            await self._client.write(lines)
        except UnavailableError as error:
            if self._failure is None:
                log.warning("%s. Nothing is lost: the points follow from the journal.", str(error).rstrip("."))
            self._failure = (self._failure[0] if self._failure else began), str(error)
            self._not_before = time.monotonic() + max(error.retry_after, _RETRY_S)
            return False
        # Small requests keep live points quick, but a server that is slow to answer needs large ones to keep up.
        self._request_lines = LINES_A_REQUEST * (5 if time.monotonic() - began > 1 else 1)
        if self._failure:
            log.info("InfluxDB takes points again.")
        self._failure = None
        return True

    async def _write_live(self) -> None:
        while True:
            await self._wake.wait()
            await self._pause()
            lines: list[bytes] = []
            while self._queue and len(lines) < self._request_lines:
                self._writing.append(self._pop())
                lines += update_lines(*self._writing[-1])
            if lines and not await self._try(lines):
                # Then the next try starts with the newest points, not with these.
                for instrument, span in self.unwritten():
                    self.backlog.owe(instrument, span)
                self._queue.clear()
                self._queued = 0
            self._writing = []
            if not self._queue:
                self._wake.clear()

    async def _insist(self, lines: list[bytes]) -> None:
        await self._pause()
        while not await self._try(lines):
            await self._pause()

    async def _catch_up(self, instrument: str, span: Span) -> None:
        lines: list[bytes] = []
        async for update, block in replayed(self._history, instrument, span):
            # Live points for these times are older than the replay, and must not land after it.
            while any(name == instrument and common_span(live, update.span) for name, live in self.unwritten()):  # noqa: ASYNC110
                await asyncio.sleep(0.05)
            lines += block
            while len(lines) >= (size := self._request_lines):
                await self._insist(lines[:size])
                del lines[:size]
        if lines:
            await self._insist(lines)

    async def _write_the_rest(self) -> None:
        """Alerts and notes, each from its place in the logbook; the triangle's outline; and health."""
        logbook, key = self._history.logbook, f"logbook in {self._name}"
        written = logbook.get(key) or {"alerts": 0, "notes": 0}
        health_due = 0.0
        while True:
            await self._pause()
            with suppress(StreamerError):
                alerts = await asyncio.to_thread(logbook.revised_alerts, written["alerts"], LINES_A_REQUEST)
                amendments, status = self._history.amendments, self._status()
                lines = [alert_line(alert) for _, alert in alerts]
                if amendments.last > written["notes"]:
                    new = ((number, entry) for number, entry in amendments.entries if number > written["notes"])
                    lines += [note_line(number, entry) for number, entry in new if isinstance(entry, Note)]
                outlines = dict(self._outlines_due())
                lines += [
                    line for name, used in outlines.items() for line in triangle_lines(name, used, status.time_ms)
                ]
                if time.monotonic() >= health_due:
                    lines += health_lines(self._daemon, status)
                    health_due = time.monotonic() + _HEALTH_S
                if not lines or await self._try(lines):
                    self._outlined |= {name: (used, time.monotonic()) for name, used in outlines.items()}
                    reached = {"alerts": alerts[-1][0] if alerts else written["alerts"], "notes": amendments.last}
                    if reached != written:
                        written = reached
                        await asyncio.to_thread(logbook.put, key, written)
            await asyncio.sleep(0.5)

    def _outlines_due(self) -> Iterable[tuple[str, Calibration]]:
        for instrument, calibration_id in self._in_use.items():
            calibration = self._history.amendments.schedule(instrument).named(calibration_id)
            drawn, when = self._outlined.get(instrument, (None, 0.0))
            if drawn is not calibration or time.monotonic() - when > _OUTLINE_S:
                yield instrument, calibration
