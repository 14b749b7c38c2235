"""The daemon's parts, wired together."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from typing import Any

from streamer.daemon.broker_connection import BrokerConnection
from streamer.daemon.folder_watcher import FolderWatcher
from streamer.daemon.health import HealthMonitor
from streamer.daemon.housekeeping import Housekeeper
from streamer.daemon.instruments import InstrumentMonitor
from streamer.daemon.intake import Intake
from streamer.daemon.live_processors import LiveProcessors
from streamer.daemon.logbook_watcher import LogbookWatcher
from streamer.daemon.problems import Problems
from streamer.daemon.tuning import release_free_memory
from streamer.model.alert import Alert
from streamer.model.entries import Edit, OperatorEntry, Removal
from streamer.model.status import Status
from streamer.outputs.alerts.dispatcher import AlertDispatcher
from streamer.outputs.context import DaemonContext
from streamer.outputs.registry import daemon_outputs
from streamer.outputs.runner import OutputRunner
from streamer.outputs.web.server import WebServer
from streamer.replay.replayer import Replayer
from streamer.replay.store import Store

_TICK_S = 0.5
_SAVE_S = 2.0


class Daemon:
    """Makes the parts and joins them. It is also the web server's backend."""

    def __init__(self, store: Store, problems: Problems, clock: Callable[[], int]) -> None:
        self.store, self.replayer, self._clock = store, Replayer(store), clock
        self.folder = FolderWatcher(store, problems, clock)
        self.broker = BrokerConnection(store, clock)
        self.web = WebServer(store.settings, self)
        self._instruments = instruments = InstrumentMonitor(store.settings, clock)
        self._alerts = alerts = AlertDispatcher(store, instruments, self.broker.announce, self.web.alert)
        pacer = self.replayer.pacer
        context = DaemonContext(
            store,
            pacer,
            self.broker.client_id,
            clock,
            self.status,
            alerts,
            self.web,
            problems.report,
            instruments.live_age_ms,
        )
        self.runner = OutputRunner(daemon_outputs(context), self.replayer)
        self._processors = LiveProcessors(self.replayer, self.runner, instruments, clock)
        self.intake = Intake(store, pacer, self.broker, self._processors, instruments, alerts)
        self._watcher = LogbookWatcher(store, self._processors, self.runner, problems, self.web.entry)
        self._housekeeper = Housekeeper(store, self.runner.checkpoint_names, problems)
        self._health: HealthMonitor = HealthMonitor(
            store, clock, problems, self.broker, self.intake, instruments, alerts, self.runner
        )

    def tasks(self) -> list[Coroutine[Any, Any, None]]:
        """Return the work of every part. Each runs for ever: if one ends, so must the daemon."""
        inputs = (
            self.broker.subscriber,
            self.intake,
            self.intake.refits,
            self._watcher,
            self._housekeeper,
            self.folder,
        )
        parts = (*inputs, self._processors, self._alerts, self.runner, self._health)
        queues = (queue.run() for queue in self.broker.stream_queues)
        return [*queues, *(part.run() for part in parts), self._tick(), self._keep_checkpoints(), release_free_memory()]

    async def _tick(self) -> None:
        while True:
            for part in (self.intake, self._processors, self._instruments, self._health):
                part.tick()
            await asyncio.sleep(_TICK_S)

    async def _keep_checkpoints(self) -> None:
        while True:
            await asyncio.sleep(_SAVE_S)
            await self.save_checkpoints()

    async def save_checkpoints(self) -> None:
        """Store how far each output has come."""
        await self.runner.save_checkpoints(self.intake.position, self._watcher.entry, self._processors.unfinished())

    async def drain(self, seconds: float) -> None:
        """Take no more messages, and give those in hand some time to reach the outputs."""
        self.broker.stop_listening()
        deadline = time.monotonic() + seconds
        parts = (self.intake, self._processors, self.runner)
        while time.monotonic() < deadline and not all(part.is_idle for part in parts):  # noqa: ASYNC110
            await asyncio.sleep(0.02)

    # As the web server's backend.

    def now_ms(self) -> int:
        """Read the daemon's clock."""
        return self._clock()

    def status(self) -> Status:
        """Return how the daemon is doing."""
        return self._health.status()

    def open_alerts(self) -> list[Alert]:
        """Return the alerts that go on, and those that have ended and wait for their acknowledgement."""
        return self._alerts.open_alerts() + self._alerts.ended_and_waiting()

    def unstored_ends(self) -> dict[str, Alert]:
        """Return, by id, the alerts that have ended though the logbook does not say so yet."""
        return self._alerts.unstored_ends()

    async def acknowledge(self, alert_id: str) -> bool:
        """Acknowledge an alert. False if there is none with this id."""
        return await self._alerts.acknowledge(alert_id)

    async def add_entry(self, entry: OperatorEntry | Edit | Removal) -> None:
        """Write an entry in the logbook, and have the results follow it."""
        await self._watcher.add(entry)
