"""How each instrument is doing: whether it is heard, what it sends, and whether its clock is right."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from pydantic import ValidationError

from streamer.inputs.messages import BridgeStatus
from streamer.inputs.subscriber import Delivery
from streamer.journal.segments import Kind, Message
from streamer.model.errors import InputError
from streamer.model.frame import Frame, check_instrument
from streamer.model.limits import MAX_INSTRUMENTS
from streamer.model.settings import Settings
from streamer.model.status import InstrumentStatus
from streamer.outputs.alerts.dispatcher import Condition
from streamer.outputs.alerts.wording import duration_text

_RATE_TICKS = 10
STEADY_S = 10.0  # frames must keep one wrong distance from the clock this long; a backlog's shrinks
_BRIDGE_FRESH_S = 30.0
_FORGET_S = 86_400.0


class _Lag(NamedTuple):
    at: float
    seconds: float


@dataclass
class _InstrumentState:
    status: InstrumentStatus = field(default_factory=InstrumentStatus)
    expected_since: float = field(default_factory=time.monotonic)
    heard_at: float | None = None
    duration: float = 1.0
    counts: deque[tuple[float, int]] = field(default_factory=lambda: deque(maxlen=_RATE_TICKS))
    offsets: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=5))  # from the bridge
    first_lag: _Lag | None = None  # since the frames' lag left the tolerance
    steady_lag: float | None = None
    on_time: bool = False


class InstrumentMonitor:
    """Keeps each instrument's status, and tells when it is silent or its clock is wrong."""

    def __init__(self, settings: Settings, clock: Callable[[], int]) -> None:
        self._alerts, self._named, self._clock = settings.alerts, settings.instruments, clock
        self._records = {name: _InstrumentState() for name in settings.instruments}

    def _record(self, name: str) -> _InstrumentState:
        return self._records.get(name) or self._records.setdefault(name, _InstrumentState())

    def expect(self, name: str, newest_ms: int | None) -> None:
        """Expect frames of an instrument that was at work before this start."""
        self._record(name).status.newest_ms = newest_ms

    def count(self, message: Message, repeated: bool, retained: bool) -> None:
        """Count a message in its instrument's status."""
        if message.kind in (Kind.FRAME, Kind.CONFLICT):
            record = self._record(message.instrument)
            record.status.repeated += repeated
            record.status.frames += not repeated
            record.status.conflicts += message.kind == Kind.CONFLICT
            if retained and record.heard_at is None:
                record.status.newest_ms = message.time_ms
                record.heard_at = time.monotonic() - max(self._clock() - message.time_ms, 0) / 1000
        elif message.kind == Kind.REJECTED and message.instrument in self._records:
            self._records[message.instrument].status.rejected += 1

    def heard(self, name: str, frame: Frame, *, retained: bool) -> None:
        """Note that a frame has given live results. One that the broker had retained says nothing of the present."""
        record, now = self._record(name), time.monotonic()
        near = record.status.newest_ms is not None and 0 < record.status.newest_ms - frame.time_ms <= 300_000
        record.status.newest_ms, record.duration = (record.status.newest_ms if near else frame.time_ms), frame.duration
        if retained:
            return
        record.heard_at = now
        lag = (self._clock() - frame.time_ms) / 1000 - frame.duration
        record.on_time = abs(lag) <= self._alerts.clock_tolerance + frame.duration
        if record.on_time:
            record.first_lag = record.steady_lag = None
        elif record.first_lag is None or abs(lag - record.first_lag.seconds) > 2 + (now - record.first_lag.at) / 4:
            record.first_lag, record.steady_lag = _Lag(now, lag), None
        elif now - record.first_lag.at >= STEADY_S:
            record.steady_lag = record.first_lag.seconds

    def take_bridge_status(self, name: str, delivery: Delivery) -> None:
        """Take a bridge's report of its state and its clock. One that can't be read is ignored."""
        with suppress(ValidationError, InputError):
            report = BridgeStatus.model_validate_json(delivery.payload)
            left_over = delivery.retained and report.state != "running"
            if name in self._records or not (left_over or len(self._records) >= MAX_INSTRUMENTS):
                record = self._record(check_instrument(name))
                status = record.status
                status.bridge, status.spooled = report.state, report.spooled
                status.bridge_problem = " ".join(report.problem[:500].split()) if report.problem else None
                if report.clock_ms is not None and report.state == "running" and not delivery.retained:
                    record.offsets.append((time.monotonic(), (report.clock_ms - delivery.received_ms) / 1000))

    def _bridge_offset(self, record: _InstrumentState) -> float | None:
        """A report's time on the way only ever makes the clock look slow, so the largest is the truest."""
        return max((offset for at, offset in record.offsets if time.monotonic() - at < _BRIDGE_FRESH_S), default=None)

    def clock(self, name: str) -> int:
        """Return the time by an instrument's clock, as far as its bridge has told."""
        record = self._records.get(name)
        return self._clock() + round(1000 * ((record and self._bridge_offset(record)) or 0))

    def _quiet_for(self, record: _InstrumentState) -> float:
        return time.monotonic() - (record.expected_since if record.heard_at is None else record.heard_at)

    def is_silent(self, name: str) -> bool:
        """Tell whether no frame has come for too long."""
        record = self._records.get(name)
        return record is None or self._quiet_for(record) > max(self._alerts.silent_after, 3 * record.duration)

    def has_backlog(self, name: str) -> bool:
        """Tell whether its bridge last said that it holds more frames than the few that are always on their way."""
        return name in self._records and self._records[name].status.spooled > 5

    def tick(self) -> None:
        """Sample the frame counts for the rate, and forget instruments that have long been unheard."""
        for name, record in list(self._records.items()):
            record.counts.append((time.monotonic(), record.status.frames))
            unheard = min(self._quiet_for(record), time.monotonic() - record.expected_since)
            if unheard > _FORGET_S and name not in self._named:
                del self._records[name]

    def conditions(self) -> Iterator[Condition]:
        """Give each instrument's silence and clock as conditions. What is not known yet is left out."""
        for name, record in self._records.items():
            bridge = record.status.bridge
            if self.is_silent(name):
                cause = record.status.bridge_problem or (f"Its bridge is {bridge}." if bridge else "")
                limit = duration_text(max(self._alerts.silent_after, 3 * record.duration))
                yield Condition(name, "silent", f"No frame has come for more than {limit}. {cause}".strip())
            elif record.heard_at is not None:
                yield Condition(name, "silent", None)
            offset = self._bridge_offset(record)
            if offset is not None and abs(offset) > self._alerts.clock_tolerance and len(record.offsets) > 2:
                way = "fast" if offset > 0 else "slow"
                yield Condition(name, "clock", f"The acquisition PC's clock is {duration_text(abs(offset))} {way}.")
            elif (lag := record.steady_lag) is not None and not self.is_silent(name):
                way = "in the past: its clock is slow, its time zone wrong or its export late" if lag > 0 else "ahead"
                yield Condition(name, "clock", f"Frames are stamped {duration_text(abs(lag))} {way}.")
            elif record.on_time or self.is_silent(name):
                yield Condition(name, "clock", None)

    def status(self) -> dict[str, InstrumentStatus]:
        """Return each instrument's status, by name."""
        return {name: self._status(name, record) for name, record in sorted(self._records.items())}

    def _status(self, name: str, record: _InstrumentState) -> InstrumentStatus:
        now, offset = time.monotonic(), self._bridge_offset(record)
        since, frames = record.counts[0] if record.counts else (now, 0)
        return record.status.model_copy(
            update={
                "data_age": None if record.heard_at is None else now - record.heard_at,
                "silent": self.is_silent(name),
                "frame_rate": (record.status.frames - frames) / max(now - since, 1.0),
                "clock_offset": offset if offset is not None or record.steady_lag is None else -record.steady_lag,
            }
        )

    def __contains__(self, name: object) -> bool:
        return name in self._records
