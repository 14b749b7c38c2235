"""Decides what is announced. An alert is stored before it is sent, so a restart neither loses nor repeats it."""

import asyncio
import logging
import time
from collections.abc import Callable, Container, Iterable
from contextlib import suppress
from dataclasses import replace

import orjson

from streamer.engine.events import overlaps
from streamer.engine.timeline import Update
from streamer.inputs.topics import DAEMON
from streamer.model.alert import Alert
from streamer.model.errors import StreamerError
from streamer.model.times import Span, common_span
from streamer.outputs.alerts import review
from streamer.outputs.alerts.gaps import Gaps
from streamer.outputs.alerts.notifiers import notifiers
from streamer.outputs.alerts.outbox import Announcement, Channel, Send
from streamer.outputs.alerts.wording import ENDINGS
from streamer.replay.backlog import Backlog
from streamer.replay.history import History

log = logging.getLogger(__name__)

ANNOUNCE_WITHIN_MS = 120_000
"""An event that ended longer ago is recorded as late, in silence."""

_REMEMBER_S = 900.0  # longer than a live frame may be late, so that the logbook need not be read for those


class AlertDispatcher:
    def __init__(
        self,
        history: History,
        instrument_clock: Callable[[str], int],
        publish: Send,
        show: Callable[[Alert], None],
    ) -> None:
        self._history, self._settings, self._clock, self._show = (
            history,
            history.settings.alerts,
            instrument_clock,
            show,
        )
        self.backlog = Backlog(history, "alerts")
        self._recent = {alert.id: alert for alert in history.logbook.open_alerts()}
        self._touched = dict.fromkeys(self._recent, time.monotonic())
        self._gaps = Gaps(lambda instrument, time_ms: history.frames(instrument).last_time((0, time_ms)))
        for alert in self._recent.values():
            if alert.held:
                self._gaps.expect(alert.instrument)
        self._unsaved: dict[str, Alert] = {}
        self._reviewing: tuple[str, Span] | None = None
        self._new: list[Announcement] = []
        self._urgent, self._saving = asyncio.Event(), asyncio.Lock()
        self._outbox = history.logbook.get("outbox") or {}
        senders: dict[str, Send] = {"MQTT": publish} | {
            each.label: each.send_apart for each in notifiers(self._settings)
        }
        self.channels = {
            name: Channel(name, send, list(self._outbox.get(name, [])), self._urgent.set)
            for name, send in senders.items()
        }

    def open_alerts(self) -> list[Alert]:
        return [alert for alert in self._recent.values() if not alert.ended]

    def confirm_echo(self, payload: bytes) -> None:
        """An alert was seen on the broker, so it needs no second try."""
        with suppress(orjson.JSONDecodeError, KeyError, TypeError):
            message = orjson.loads(payload)
            self.channels["MQTT"].confirm(message["id"], message["state"])

    def submit(self, instrument: str, update: Update) -> None:
        """Take the events of live results."""
        if self._reviewing and self._reviewing[0] == instrument and common_span(self._reviewing[1], update.span):
            self._reviewing = None
        self._gaps.see(instrument, update.results["frame"])
        known = [alert for alert in self._recent.values() if alert.instrument == instrument]
        if update.events or known:
            strangers = [e for e in update.events if not any(overlaps(review.as_event(a), e) for a in known)]
            if strangers:
                with suppress(StreamerError):
                    span = min(event.start_ms for event in strangers), max(event.last_ms for event in strangers)
                    known += [a for a in self._history.logbook.alerts(instrument, span) if a.id not in self._recent]
            found = review.Findings(instrument, update.span, update.events, review.is_simulated(update))
            self._take(review.revise(known, found, self._settings, live_until_ms=review.end_of(update)))

    async def _catch_up(self, instrument: str, span: Span) -> None:
        near = span[0] - self._history.horizon_ms, span[1]
        self._reviewing = instrument, near
        found = await asyncio.to_thread(review.find, self._history, instrument, span)
        async with self._saving:
            stored = await asyncio.to_thread(self._history.logbook.alerts, instrument, near)
        overtaken, self._reviewing = self._reviewing is None, None
        if overtaken:  # live frames came that this replay may have missed, so it must not undo what they showed
            self.backlog.owe(instrument, span)
            return
        known = {alert.id: alert for alert in (*stored, *self._recent.values()) if alert.instrument == instrument}
        self._take(review.revise(list(known.values()), found, self._settings))

    def conditions(self, now_ms: int, found: Iterable[tuple[str, str, str | None]], expected: Container[str]) -> None:
        """Start, reword or (without a text) end alerts about the system, each given by its instrument and kind."""
        going_on = {(alert.instrument, alert.kind): alert for alert in self.open_alerts() if alert.kind in ENDINGS}
        for instrument, kind, text in found:
            alert = going_on.pop((instrument, kind), None)
            if alert is None and text:
                times = {"stamp_ms": now_ms, "start_ms": now_ms, "last_ms": now_ms}
                new_id = review.alert_id(instrument or DAEMON, kind, now_ms)
                self._take([Alert(id=new_id, instrument=instrument, kind=kind, text=text, late=True, **times)])
            elif alert and text != alert.text:
                self._reword(alert, now_ms, text or ENDINGS[kind], ended=not text)
        for alert in going_on.values():
            if alert.instrument and alert.instrument not in expected:
                self._reword(alert, now_ms, "It is no longer expected.", ended=True)

    def _reword(self, alert: Alert, now_ms: int, text: str, *, ended: bool) -> None:
        self._take([alert.model_copy(update={"text": text, "ended": ended, "last_ms": max(now_ms, alert.start_ms)})])

    def tick(self, is_silent: Callable[[str], bool], has_backlog: Callable[[str], bool]) -> None:
        """Release what waited for a gap to fill, and end the events that nothing else would end."""
        self._gaps.tick(lambda instrument: has_backlog(instrument) or self.backlog.owes(instrument))
        self._take(alert for alert in self._recent.values() if alert.held and alert.instrument not in self._gaps)
        for alert in self.open_alerts():
            quiet = time.monotonic() - self._touched[alert.id] > (5 if alert.late else ANNOUNCE_WITHIN_MS / 1000)
            if review.is_event(alert, self._settings):
                if quiet and (alert.late or is_silent(alert.instrument)):
                    self._take([review.ended(alert, self._settings)])
            elif alert.kind not in ENDINGS:
                text = f"Its rule is no longer in the settings. It said: {alert.text}"
                self._take([alert.model_copy(update={"ended": True, "text": text})])

    async def acknowledge(self, alert_id: str) -> bool:
        alert = self._recent.get(alert_id) or await asyncio.to_thread(self._history.logbook.alert, alert_id)
        if alert:
            self._take([self._recent.get(alert_id, alert).model_copy(update={"acknowledged": True})])
            await self.save()
        return alert is not None

    def _take(self, alerts: Iterable[Alert]) -> None:
        for revised in list(alerts):
            alert = self._recent[revised.id] = self._unsaved[revised.id] = self._decide(revised)
            self._touched[alert.id] = time.monotonic()
            self._show(alert)

    def _decide(self, alert: Alert) -> Alert:
        """Announce what is due. While a gap may fill, an end waits, and so does a second start of one kind."""
        is_event = alert.kind not in ENDINGS
        in_doubt, held = is_event and alert.instrument in self._gaps, False
        timely = alert.held or not is_event or alert.last_ms >= self._clock(alert.instrument) - ANNOUNCE_WITHIN_MS
        if alert.late and timely and not alert.withdrawn:
            alike = (
                each for each in self._recent.values() if (each.instrument, each.kind) == (alert.instrument, alert.kind)
            )
            held = in_doubt and any(not (each.late or each.end_announced) for each in alike)
            if not held:
                alert = alert.model_copy(update={"late": False})
                going_on = replace(review.as_event(alert), ended=False)
                self._announce(review.with_event(alert, going_on, self._settings) if alert.ended else alert)
        if alert.ended and not (alert.late or alert.end_announced):
            held = in_doubt
            if not held:
                alert = alert.model_copy(update={"end_announced": True})
                self._announce(alert)
        return alert if alert.held == held else alert.model_copy(update={"held": held})

    def _announce(self, alert: Alert) -> None:
        label = "simulated " if alert.simulated else ""
        level = logging.INFO if alert.ended else logging.WARNING
        log.log(level, "%s%s, %s: %s", label, alert.instrument or "daemon", alert.kind, alert.text)
        self._new.append(alert.message())
        self._urgent.set()

    async def save(self) -> bool:
        """Store what has changed, and only then release what is to be announced. A full disk holds no alert back."""
        async with self._saving:
            alerts, new = dict(self._unsaved), list(self._new)
            outbox = {name: waiting for name, each in self.channels.items() if (waiting := each.waiting + new)}
            saved = True
            if alerts or outbox != self._outbox:
                try:
                    await asyncio.to_thread(self._history.logbook.put_alerts, alerts.values(), outbox)
                except StreamerError:
                    saved = False
                else:
                    self._outbox = outbox
                    self._unsaved = {key: alert for key, alert in self._unsaved.items() if alerts.get(key) is not alert}
            del self._new[: len(new)]
            for channel in self.channels.values():
                for announcement in new:
                    channel.add(announcement)
                channel.wake.set()
            for key, alert in list(self._recent.items()):
                if alert.ended and key not in self._unsaved and time.monotonic() - self._touched[key] > _REMEMBER_S:
                    del self._recent[key], self._touched[key]
            return saved

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.backlog.run(self._catch_up))
            for channel in self.channels.values():
                tasks.create_task(channel.run())
            while True:
                await self._urgent.wait()
                self._urgent.clear()
                await self.save()
