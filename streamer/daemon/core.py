"""The daemon's parts, wired together."""

import asyncio
import shutil
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from streamer import __version__
from streamer.daemon import systemd
from streamer.daemon.broker_connection import BrokerConnection
from streamer.daemon.housekeeping import Housekeeper
from streamer.daemon.instruments import Instruments
from streamer.daemon.intake import Intake
from streamer.daemon.live import LiveProcessors
from streamer.daemon.logbook_watcher import LogbookWatcher
from streamer.daemon.problems import Problems
from streamer.engine.timeline import Update
from streamer.model.alert import Alert
from streamer.model.entries import FlightMark, Mark, Note
from streamer.model.status import OutputStatus, Status
from streamer.model.times import DAY_MS, Span
from streamer.outputs.alerts.dispatcher import AlertDispatcher
from streamer.outputs.archive.scheduler import ArchiveScheduler
from streamer.outputs.influx.client import InfluxClient
from streamer.outputs.influx.output import InfluxOutput
from streamer.outputs.web.server import WebServer
from streamer.replay.history import History

_TICK_S = 0.5
_SAVE_S = 2.0
_GIVE_UP_S = 60.0  # a write that hangs this long is left to the watchdog
_RECENT_MS = 3_600_000  # an instrument heard this shortly before the start is expected to go on


class Daemon:
    """It is also the outputs of the feeds, and the backend of the web server."""

    def __init__(
        self, history: History, client: InfluxClient | None, problems: Problems, clock: Callable[[], int]
    ) -> None:
        self.history, self._settings, self._problems, self._clock = history, history.settings, problems, clock
        self._started, self._disk_free_mb = time.monotonic(), 0.0
        self.broker = BrokerConnection(history, clock)
        self.web = WebServer(self._settings, self)
        self.archive = ArchiveScheduler(self._settings, history, clock)
        self._instruments = Instruments(self._settings, clock)
        self._desk = AlertDispatcher(history, self._instruments.clock, self.broker.announce, self.web.alert)
        self._influx = None
        if client and self._settings.influxdb:
            self._influx = InfluxOutput(self._settings.influxdb, client, history, self.broker.client_id, self.status)
        self._live = LiveProcessors(history, self, self._instruments, clock)
        self.intake = Intake(history, self.broker, self._live, self._instruments, self._desk)
        self._amender = LogbookWatcher(history, self._live, problems, self.web.entry)
        self._expect_instruments()
        self._measure_disk()

    def _expect_instruments(self) -> None:
        for name in self.history.instruments():
            last_ms = self.history.frames(name).last_time((self._clock() - _RECENT_MS, self._clock()))
            if last_ms is not None and name in (self._settings.instruments or (name,)):
                self._instruments.expect(name, last_ms)
        for alert in self._desk.open_alerts():
            lately_silent = alert.kind == "silent" and alert.start_ms > self._clock() - DAY_MS
            if lately_silent and alert.instrument not in self._instruments:
                self._instruments.expect(alert.instrument, None)

    def tasks(self) -> list[Coroutine[Any, Any, None]]:
        """Each runs for ever. If one ends, so must the daemon."""
        housekeeper = Housekeeper(self.history, self._problems)
        inputs = (self.broker.subscriber, self.intake, self._amender, housekeeper)
        parts = (*inputs, self._live, self._desk, self.archive, self._influx)
        return [*(part.run() for part in parts if part), self._watch(), self._keep_places()]

    # For the feeds.

    def submit(self, instrument: str, update: Update) -> None:
        if self._influx:
            self._influx.submit(instrument, update)
        self._desk.submit(instrument, update)
        self.web.publish(instrument, update)

    def owe(self, instrument: str, span: Span) -> None:
        if self._influx:
            self._influx.backlog.owe(instrument, span)
        self._desk.backlog.owe(instrument, span)
        self.web.revised(instrument, span)

    # For the web server.

    def now_ms(self) -> int:
        return self._clock()

    def open_alerts(self) -> list[Alert]:
        return self._desk.open_alerts()

    async def acknowledge(self, alert_id: str) -> bool:
        return await self._desk.acknowledge(alert_id)

    async def add_entry(self, entry: Note | Mark | FlightMark) -> None:
        await self._amender.add(entry)

    def _outputs(self) -> dict[str, OutputStatus]:
        outputs = {"influxdb": self._influx.status()} if self._influx else {}
        outputs["events"] = OutputStatus(problem=self._desk.backlog.problem, backlog=self._desk.backlog.frames)
        outputs |= {f"alerts by {name}": channel.status() for name, channel in self._desk.channels.items()}
        return outputs | ({"archive": self.archive.status()} if self._settings.archive.enabled else {})

    def status(self) -> Status:
        outputs, vital = self._outputs(), [self.broker.subscriber.problem, self.intake.problem]
        damage = [f"{path} is damaged: {cause}" for path, cause in list(self.history.journal.damage.items())]
        others = [*(output.problem for output in outputs.values()), *self._problems.current(), *damage]
        return Status(
            status="down" if any(vital) else "degraded" if any(others) else "ok",
            version=__version__,
            time_ms=self._clock(),
            uptime=time.monotonic() - self._started,
            subscribed=vital[0] is None,
            journalling=vital[1] is None,
            problems=[_sentence(problem) for problem in (*vital, *others) if problem],
            disk_free_mb=self._disk_free_mb,
            rejected=self.intake.rejected,
            last_rejection=self.intake.last_rejection,
            instruments=self._instruments.status(),
            outputs=outputs,
        )

    # Its own rounds.

    def _measure_disk(self) -> None:
        with suppress(OSError):
            self._disk_free_mb = shutil.disk_usage(self._settings.data_dir).free / 1e6

    async def _watch(self) -> None:
        while True:
            if self.intake.stuck_for < _GIVE_UP_S:
                systemd.notify("WATCHDOG=1")
            for part in (self.intake, self._live, self._instruments):
                part.tick()
            self._desk.tick(self._instruments.is_silent, self._has_backlog)
            self._desk.conditions(self._clock(), self._conditions(), expected=self._instruments)
            await asyncio.sleep(_TICK_S)

    def _has_backlog(self, instrument: str) -> bool:
        return not self.broker.subscriber.subscribed.is_set() or self._instruments.has_backlog(instrument)

    def _conditions(self) -> list[tuple[str, str, str | None]]:
        alerts, conditions = self._settings.alerts, list(self._instruments.conditions())
        low = f"Less than {alerts.low_disk_mb:,.0f} MB is free for the journal in {self._settings.data_dir}."
        if not alerts.low_disk_mb <= self._disk_free_mb < 1.05 * alerts.low_disk_mb:  # between the two, it stays
            conditions.append(("", "low_disk", low if self._disk_free_mb < alerts.low_disk_mb else None))
        failing = {name: output for name, output in self._outputs().items() if output.problem and output.failing_for}
        stalled = [each.problem for each in failing.values() if each.failing_for > alerts.stalled_after]
        if words := " ".join(map(_sentence, filter(None, [self.intake.problem, *stalled]))):
            conditions.append(("", "stalled_output", words))
        elif not failing and time.monotonic() - self._started > 5:
            conditions.append(("", "stalled_output", None))
        return conditions

    async def _keep_places(self) -> None:
        while True:
            await asyncio.sleep(_SAVE_S)
            await asyncio.to_thread(self._measure_disk)
            await self.save_checkpoints()

    async def save_checkpoints(self) -> None:
        reached, unfinished = (self.intake.position, self._amender.entry), self._live.unfinished()
        events = self._desk.backlog.snapshot(*reached, unfinished)
        if self._influx:
            backlog = self._influx.backlog
            await backlog.save(backlog.snapshot(*reached, [*unfinished, *self._influx.unwritten()]))
        if await self._desk.save():
            await self._desk.backlog.save(events)

    async def drain(self, seconds: float) -> None:
        """Take no more messages, and give those in hand some time to reach the outputs."""
        self.broker.subscriber.listening = False
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not self._is_drained():  # noqa: ASYNC110
            await asyncio.sleep(0.02)

    def _is_drained(self) -> bool:
        journalled = bool(self.intake.problem) or not (len(self.broker.inbox) or self.intake.busy)
        written = self._influx is None or self._influx.is_idle or bool(self._influx.status().failing_for)
        return journalled and self._live.is_idle and written


def _sentence(text: str) -> str:
    """It starts with a capital, unless that would alter a path, and ends with a stop."""
    first = text.split(maxsplit=1)[0]
    return (text[0].upper() + text[1:] if first.isalpha() else text) + ("" if text.endswith((".", "?")) else ".")
