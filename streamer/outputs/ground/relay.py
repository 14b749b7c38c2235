"""Handing the ground's points to the broker, whose bridge carries them: see deploy/mosquitto/to-ground.conf."""

import asyncio
import logging
import time
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Callable, Iterable

from streamer.engine.timeline import Update
from streamer.inputs.subscriber import Inbox, Subscriber
from streamer.inputs.topics import DAEMON, topic
from streamer.model.errors import StreamerError
from streamer.model.results import Results
from streamer.model.status import OutputStatus
from streamer.model.times import HOUR_MS, Span
from streamer.outputs.context import DaemonContext
from streamer.outputs.ground.history import History
from streamer.outputs.ground.message import GroundMessage
from streamer.outputs.ground.outbox import GroundOutbox
from streamer.outputs.influx.lines import health_lines, result_lines

log = logging.getLogger(__name__)

OUTBOX_NAME = "ground.sqlite"

_POLL_S = 0.5
_HEALTH_S = 10.0
_MOST_PROBLEM_CHARACTERS = 300
_SAVED_MS = 30_000  # the shipped broker saves its queues every 10 s
_AT_ONCE = 100
_LIVE_TIMES_KEPT = 1000  # for as long as the outbox may be out of use


class GroundRelay:
    """Sends each live point on `newest` at once, and every point on `history` once it has settled or changed."""

    def __init__(
        self, context: DaemonContext, checkpoint_name: str, connection: Subscriber, link_states: Inbox
    ) -> None:
        settings, self._checkpoint_name = context.store.settings, checkpoint_name
        self._context, self._clock, self._connection = context, context.clock, connection
        self._link_states, self._is_link_down = link_states, False
        self._kept_ms = round(HOUR_MS * settings.publish.relay_hours)
        self._outbox = GroundOutbox(settings.data_dir / OUTBOX_NAME)
        self._history = History(context.store, self._outbox, context.clock)
        self._live_times: dict[str, deque[int]] = defaultdict(lambda: deque(maxlen=_LIVE_TIMES_KEPT))
        self._connections = self._backlog = 0
        self._failure: tuple[float, str] | None = None

    def _limits(self) -> Callable[[str], int]:
        """Give the oldest time that is relayed, for an instrument by its own clock."""
        now_ms = {name: each.now_ms for name, each in self._context.status().instruments.items()}
        return lambda instrument: (now_ms.get(instrument) or self._clock()) - self._kept_ms

    def send_newest(self, instrument: str, window: str, row: Results) -> None:
        """Send a live row, if there is a connection."""
        self._send_at_once(instrument, result_lines(instrument, window, row))

    def _send_at_once(self, instrument: str, lines: list[bytes]) -> None:
        self._connection.send(topic(instrument, "newest"), GroundMessage(lines).packed())

    def note_live(self, instrument: str, times: Iterable[int]) -> None:
        """Note the times of rows that go out live, so that the history follows those very rows."""
        self._live_times[instrument].extend(times)

    async def add(self, instrument: str, update: Update) -> None:
        """Record new or revised results. Raises StreamerError."""
        live_times = list(self._live_times[instrument])
        await asyncio.to_thread(self._history.add_results, instrument, update, live_times, self._limits()(instrument))

    async def replace(self, instrument: str, span: Span, results: AsyncIterator[Update]) -> None:
        """Record a span's replayed results and retractions, unless it is too old. Raises StreamerError."""
        (_, end_ms), since_ms = span, self._limits()(instrument)
        if end_ms > since_ms:
            await asyncio.to_thread(self._history.retract, instrument, span, since_ms)
            async for update in results:
                await self.add(instrument, update)

    async def run(self) -> None:
        """Send the history and the daemon's health, for ever."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._follow_link())
            tasks.create_task(self._send_health())
            while True:
                try:
                    await self._send_history()
                    self._failure = None
                except (StreamerError, OSError) as error:
                    since, _ = self._failure or (time.monotonic(), "")
                    self._failure = since, f"the points for the ground can't be kept: {error}"
                await asyncio.sleep(_POLL_S)

    async def _follow_link(self) -> None:
        """The bridge reports "0" or "1". Where there is none, nothing is held back."""
        while True:
            *_, last = await self._link_states.take(1000)
            if (is_down := last.payload == b"0") != self._is_link_down:
                log.info("The link to the ground is %s.", "down" if is_down else "up")
            self._is_link_down = is_down

    async def _send_health(self) -> None:
        while True:
            await self._connection.subscribed.wait()
            status = self._context.status()
            status.problems = [" ".join(status.problems)[:_MOST_PROBLEM_CHARACTERS]]
            self._send_at_once(DAEMON, health_lines(self._context.daemon_id, status))
            await asyncio.sleep(_HEALTH_S)

    @property
    def _may_send(self) -> bool:
        """A bridge that has yet to connect doesn't know the ground's in-flight limit, and would send all at once."""
        is_same = self._connection.subscribed.is_set() and self._connection.connections == self._connections
        return is_same and not self._is_link_down

    async def _send_history(self) -> None:
        outbox = self._outbox
        if outbox.is_new:
            await asyncio.to_thread(self._history.refill, self._checkpoint_name, self._limits())
        await asyncio.to_thread(self._history.add_logbook, self._limits())
        if (connections := self._connection.connections) != self._connections:
            await asyncio.to_thread(outbox.repeat_unconfirmed)
            self._connections = connections
            return  # the link's state follows the subscription
        if self._connection.subscribed.is_set():
            await asyncio.to_thread(outbox.confirm, self._clock() - _SAVED_MS)
        await asyncio.to_thread(outbox.forget, self._clock() - self._kept_ms)
        while self._may_send and (due := await asyncio.to_thread(outbox.due, self._clock(), _AT_ONCE)):
            sent = [each for each in due if await self._publish(each.instrument, each.payload)]
            await asyncio.to_thread(outbox.mark_sent, sent, self._clock())
            if len(sent) < len(due):
                break
        self._backlog = await asyncio.to_thread(outbox.count_due, self._clock())

    async def _publish(self, instrument: str, payload: bytes) -> bool:
        return self._may_send and await self._connection.publish(topic(instrument, "history"), payload)

    def status(self) -> OutputStatus:
        """Return how many points wait for the link. A link that is down is no fault of the daemon's."""
        status = OutputStatus(backlog=self._backlog)
        if self._failure:
            since, status.problem = self._failure
            status.failing_for = time.monotonic() - since
        return status

    def close(self) -> None:
        """Close the outbox."""
        self._outbox.close()
