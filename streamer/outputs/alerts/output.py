"""The engine's events as alerts."""

import asyncio
from collections.abc import AsyncIterator, Sequence

from streamer.engine.events import overlaps
from streamer.engine.timeline import Update
from streamer.model.alert import Alert
from streamer.model.errors import StreamerError
from streamer.model.times import Span, common_span
from streamer.outputs.alerts.findings import Findings, as_event, findings_of_replay, stored_alerts
from streamer.outputs.alerts.review import AlertReviewer
from streamer.outputs.context import CommandContext, DaemonContext
from streamer.outputs.errors import OutdatedReplayError
from streamer.outputs.output import LiveUpdate, Output, Replay
from streamer.replay.change_tracker import ChangeTracker
from streamer.replay.store import Store


class EventOutput(Output):
    """Keeps the stored alerts in step with the events, in silence. The daemon's also announces them."""

    name = "events"
    replay = Replay.EVENTS

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._reviewer, self._tracker = AlertReviewer(store.settings), ChangeTracker(store)

    @classmethod
    def for_daemon(cls, context: DaemonContext) -> Output:
        """Return the output that announces."""
        return LiveEventOutput(context)

    @classmethod
    def for_reprocess(cls, context: CommandContext) -> Output:
        """Return the silent output."""
        return cls(context.store)

    @property
    def checkpoint_name(self) -> str:
        """The name that format 1 gave it."""
        return "alerts"

    async def write(self, updates: Sequence[LiveUpdate]) -> None:
        """Ignore live results: only the daemon has any."""

    async def replace(self, instrument: str, span: Span, results: AsyncIterator[Update]) -> None:
        """Revise the stored alerts of a span by its events."""
        if found := await findings_of_replay(self.store, instrument, span, results):
            known = stored_alerts(self.store, found, self._tracker.reach.horizon_ms)
            # Those that go on are the daemon's to announce and to end, unless their frames have moved away.
            going_on = {alert.id for alert in known if not (alert.ended or alert.start_ms in found.vacated)}
            changed = [alert for alert in self._reviewer.revise(known, found) if alert.id not in going_on]
            self.store.logbook.put_alerts(each if each.ended else self._reviewer.ended(each) for each in changed)


class LiveEventOutput(EventOutput):
    """Turns events into new and revised alerts, and hands those to the dispatcher."""

    def __init__(self, context: DaemonContext) -> None:
        super().__init__(context.store)
        self._dispatcher = context.alerts
        self._live_during_replay: dict[str, list[Span]] | None = None

    async def write(self, updates: Sequence[LiveUpdate]) -> None:
        """Take the events of live results."""
        for instrument, update in updates:
            if self._live_during_replay is not None:
                self._live_during_replay.setdefault(instrument, []).append(update.span)
            self._dispatcher.gaps.see(instrument, update.results["frame"])
            if (known := self._dispatcher.recent(instrument)) or update.events:
                known += self._older_alerts(instrument, update, known)
                self._dispatcher.take(self._reviewer.revise(known, Findings.of_live(instrument, update)))
                self._dispatcher.announce_overdue(instrument)

    def _older_alerts(self, instrument: str, update: Update, known: list[Alert]) -> list[Alert]:
        """The logbook is read only for an event that no recent alert accounts for."""
        new = [event for event in update.events if not any(overlaps(as_event(a), event) for a in known)]
        if not new:
            return []
        span, ids = (min(e.start_ms for e in new), max(e.last_ms for e in new)), {alert.id for alert in known}
        try:
            return [alert for alert in self.store.logbook.alerts(instrument, span) if alert.id not in ids]
        except StreamerError:  # a disk that fails must not hold back an alert
            return []

    async def replace(self, instrument: str, span: Span, results: AsyncIterator[Update]) -> None:
        """Revise the alerts of a span by its events, unless live frames have come that the replay may have missed."""
        live: dict[str, list[Span]] = {}
        self._live_during_replay = live
        try:
            if not (found := await findings_of_replay(self.store, instrument, span, results)):
                return
            horizon_ms = self._tracker.reach.horizon_ms
            async with self._dispatcher.saving:
                stored = await asyncio.to_thread(stored_alerts, self.store, found, horizon_ms)
        finally:
            self._live_during_replay = None
        if any(common_span(each, (found.since_ms - horizon_ms, found.until_ms)) for each in live.get(instrument, ())):
            raise OutdatedReplayError
        known = {alert.id: alert for alert in (*stored, *self._dispatcher.recent(instrument))}
        self._dispatcher.take(self._reviewer.revise(list(known.values()), found))

    async def flush(self) -> None:
        """Store the alerts that have changed."""
        if not await self._dispatcher.save():
            raise StreamerError("the alerts can't be stored")
