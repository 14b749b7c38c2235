"""Keeping the alerts in step with the events that the engine finds. An alert's id outlives every revision."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamer.engine.batch import collect_events
from streamer.engine.events import merge, overlaps
from streamer.engine.timeline import Update
from streamer.model.alert import Alert
from streamer.model.quality import Quality
from streamer.model.results import Event
from streamer.model.settings.processing import Alerts
from streamer.model.times import LATEST_MS, Span, iso
from streamer.outputs.alerts.wording import describe
from streamer.replay.history import History

_ENGINE_KINDS = ("acid_plume", "acidic", "outside_triangle", "low_airbeam")


class Findings(NamedTuple):
    """All the events that the frames in a span are part of."""

    instrument: str
    span: Span
    events: list[Event]
    simulated: bool


def alert_id(instrument: str, kind: str, start_ms: int) -> str:
    return f"{instrument}:{kind}:{iso(start_ms)}"


def is_event(alert: Alert, settings: Alerts) -> bool:
    """Whether the engine finds it in the frames, unlike `silent` or `low_disk`."""
    return alert.kind in _ENGINE_KINDS or any(rule.name == alert.kind for rule in settings.rules)


def is_simulated(update: Update) -> bool:
    return bool(int(update.results["frame"]["quality"][-1]) & Quality.SIMULATED)


def end_of(update: Update) -> int:
    """When its frames end, rounded up."""
    frames = update.results["frame"]
    return int((frames.time_ms + 1000 * np.fmax(frames["duration"], 0)).max()) + 1


def find(history: History, instrument: str, span: Span) -> Findings:
    events: list[Event] = []
    simulated, end_ms = False, span[0]
    for update in history.updates(instrument, span, windows=(), events=True):
        collect_events(events, update)
        simulated, end_ms = is_simulated(update), update.span[1]
    return Findings(instrument, (span[0], end_ms), events, simulated)


def as_event(alert: Alert) -> Event:
    return Event(alert.kind, alert.start_ms, alert.last_ms, alert.ended, alert.details)


def with_event(alert: Alert, event: Event, settings: Alerts) -> Alert:
    facts = {"start_ms": event.start_ms, "last_ms": event.last_ms, "ended": event.ended, "details": event.details}
    return alert.model_copy(update=facts | {"text": describe(event, settings), "withdrawn": False})


def ended(alert: Alert, settings: Alerts) -> Alert:
    return with_event(alert, replace(as_event(alert), ended=True), settings)


def withdrawn(alert: Alert) -> Alert:
    text = f"Withdrawn after later frames, marks or calibrations. It said: {alert.text}"
    return alert.model_copy(update={"withdrawn": True, "ended": True, "text": text})


def _seniority(alert: Alert) -> tuple[bool, bool, int]:
    """Where two alerts turn out to be one event, one that people have heard of lives on."""
    return alert.withdrawn, alert.late, alert.stamp_ms


def revise(known: list[Alert], found: Findings, settings: Alerts, *, live_until_ms: int = -1) -> Iterator[Alert]:
    """The alerts that are new or changed. New ones are `late`, until someone announces them.

    Live results give the end of their newest frame, and have the last word on the alerts that reach no further.
    One that does has seen later frames: after a restart or a full disk, live results can start in the past.
    """
    instrument, (since_ms, until_ms) = found.instrument, found.span
    unmatched = sorted((alert for alert in known if is_event(alert, settings)), key=_seniority)
    for event in found.events:
        new_id = alert_id(instrument, event.kind, event.start_ms)
        old = next((alert for alert in unmatched if overlaps(as_event(alert), event) or alert.id == new_id), None)
        if old is None:
            times = {"stamp_ms": event.start_ms, "start_ms": event.start_ms, "last_ms": event.last_ms}
            blank = Alert(id=new_id, instrument=instrument, kind=event.kind, text="", late=True, **times)
            yield with_event(blank.model_copy(update={"simulated": found.simulated}), event, settings)
            continue
        unmatched.remove(old)
        event = merge(as_event(old), event, since_ms)
        to_the_newest = old.last_ms <= live_until_ms
        if not (event.ended or to_the_newest) and (old.last_ms > event.last_ms or old.ended) and not old.withdrawn:
            # Its end lies beyond what was looked at.
            event = replace(merge(event, as_event(old), LATEST_MS), start_ms=event.start_ms)
        if (alert := with_event(old, event, settings)) != old:
            yield alert
    for old in unmatched:
        to_the_newest = old.last_ms <= live_until_ms
        seen_whole = to_the_newest or old.last_ms <= until_ms + 1000
        if since_ms <= old.start_ms < until_ms and seen_whole and not old.withdrawn:
            yield withdrawn(old)
        elif old.start_ms < until_ms and to_the_newest and not old.ended:
            yield ended(old, settings)


def review(history: History, instrument: str, span: Span) -> None:
    """Find a span's events again and revise the stored alerts, in silence."""
    found, settings = find(history, instrument, span), history.settings.alerts
    known = history.logbook.alerts(instrument, (span[0] - history.horizon_ms, span[1]))
    # Those that go on are the running daemon's to announce and to end.
    going_on = {alert.id for alert in known if not alert.ended}
    changed = [alert for alert in revise(known, found, settings) if alert.id not in going_on]
    history.logbook.put_alerts(alert if alert.ended else ended(alert, settings) for alert in changed)
