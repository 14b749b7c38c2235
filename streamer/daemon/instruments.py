"""How each instrument is doing: whether it is heard, what it sends, and whether its clock is right."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from pydantic import ValidationError

from streamer.daemon.notices import CurrentNotices
from streamer.daemon.rhythm import LONGEST_PAUSE_S, Rhythm
from streamer.engine.timeline import Update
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

log = logging.getLogger(__name__)

_RATE_TICKS = 10
STEADY_S = 10.0  # frames must keep one wrong distance from the clock this long; a backlog's shrinks
_BRIDGE_FRESH_S = 30.0
_FORGET_S = 86_400.0


class _Lag(NamedTuple):
    at: float
    seconds: float


@dataclass
class _InstrumentState:
    rhythm: Rhythm
    expected_since: float
    notices: CurrentNotices = field(default_factory=CurrentNotices)
    status: InstrumentStatus = field(default_factory=InstrumentStatus)
    heard_at: float | None = None
    counts: deque[tuple[float, int]] = field(default_factory=lambda: deque(maxlen=_RATE_TICKS))
    offsets: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=5))  # from the bridge
    first_lag: _Lag | None = None  # since the frames' lag left the tolerance
    steady_lag: float | None = None
    on_time: bool = False
    modes: Sequence[str] = ()  # the names under which its bridge sends modes, which may include its own


class InstrumentMonitor:
    """Keeps each instrument's status, and tells when it is silent or its clock is wrong."""

    def __init__(self, settings: Settings, clock: Callable[[], int]) -> None:
        self._alerts, self._named, self._clock = settings.alerts, settings.instruments, clock
        self._records = {name: self._new_record() for name in settings.instruments}

    def _new_record(self) -> _InstrumentState:
        return _InstrumentState(Rhythm(self._alerts.silent_after), expected_since=time.monotonic())

    def _record(self, name: str) -> _InstrumentState:
        return self._records.get(name) or self._records.setdefault(name, self._new_record())

    def expect(self, name: str, newest_ms: int | None) -> None:
        """Expect frames of an instrument that was at work before this start."""
        self._record(name).status.newest_ms = newest_ms

    def recall_arrivals(self, name: str, arrivals: Iterable[tuple[int, int]], duration: float) -> None:
        """Learn an instrument's rhythm from before this start: when each frame was received, and its time, in ms."""
        rhythm, now, now_ms = self._record(name).rhythm, time.monotonic(), self._clock()
        for received_ms, time_ms in arrivals:
            lag = (received_ms - time_ms) / 1000 - duration
            rhythm.add(now - max(now_ms - received_ms, 0) / 1000, lag, lag, duration)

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

    def heard(self, name: str, frames: Sequence[Frame], *, retained: bool) -> None:
        """Note that frames, in time order, have given live results. A retained one says nothing of the present."""
        record, now, frame = self._record(name), time.monotonic(), frames[-1]
        near = record.status.newest_ms is not None and 0 < record.status.newest_ms - frame.time_ms <= 300_000
        record.status.newest_ms = record.status.newest_ms if near else frame.time_ms
        if retained:
            record.rhythm.duration = frame.duration
            return
        record.heard_at = now
        oldest_lag, lag = ((self._clock() - each.time_ms) / 1000 - each.duration for each in (frames[0], frame))
        record.rhythm.add(now, oldest_lag, lag, frame.duration)
        # A frame may wait a whole pause to be exported, so its lag says that much less of the clock.
        tolerance, pause = self._alerts.clock_tolerance + frame.duration, record.rhythm.usual_pause
        record.on_time = -tolerance <= lag <= tolerance + pause
        first = record.first_lag
        if record.on_time:
            record.first_lag = record.steady_lag = None
        elif first is None or abs(lag - first.seconds) > 2 + pause + (now - first.at) / 4:
            record.first_lag, record.steady_lag = _Lag(now, lag), None
        elif now - first.at >= STEADY_S:
            record.steady_lag = first.seconds

    def take_notices(self, name: str, update: Update) -> None:
        """Keep the notices of an instrument's live results for its status, and log each as it appears."""
        for notice in self._record(name).notices.take(update):
            log.log(logging.WARNING if notice.is_warning else logging.INFO, "%s: %s", name, notice.text)

    def take_bridge_status(self, name: str, delivery: Delivery) -> None:
        """Take a bridge's report of its state and its clock. One that can't be read is ignored."""
        with suppress(ValidationError, InputError):
            report = BridgeStatus.model_validate_json(delivery.payload)
            if name in self._records or self._is_worth_expecting(name, report, delivery.retained):
                record = self._record(check_instrument(name))
                status = record.status
                status.bridge, status.spooled = report.state, report.spooled
                status.bridge_problem = " ".join(report.problem[:500].split()) if report.problem else None
                if report.modes or report.state == "running":
                    record.modes = report.modes
                if report.clock_ms is not None and report.state == "running" and not delivery.retained:
                    record.offsets.append((time.monotonic(), (report.clock_ms - delivery.received_ms) / 1000))

    def _is_worth_expecting(self, name: str, report: BridgeStatus, retained: bool) -> bool:
        """A mode is expected only once it has sent frames, and the instrument's plain name only until one has."""
        if len(self._records) >= MAX_INSTRUMENTS or name in report.modes:
            return False
        if report.state != "running":  # a last will names no modes
            return not (retained or any(_is_named_by(name, record.modes) for record in self._records.values()))
        return not any(mode in self._records for mode in report.modes)

    def _bridge_offset(self, record: _InstrumentState) -> float | None:
        """A report's time on the way only ever makes the clock look slow, so the largest is the truest."""
        return max((offset for at, offset in record.offsets if time.monotonic() - at < _BRIDGE_FRESH_S), default=None)

    def delivered_until(self, name: str) -> int:
        """Return the time until which its frames should have come by now, by its clock as far as its bridge told."""
        if (record := self._records.get(name)) is None:
            return self._clock()
        return self._clock() + round(1000 * ((self._bridge_offset(record) or 0) - record.rhythm.usual_pause))

    def _quiet_for(self, record: _InstrumentState) -> float:
        return time.monotonic() - (record.expected_since if record.heard_at is None else record.heard_at)

    def is_silent(self, name: str) -> bool:
        """Tell whether no frame has come for too long."""
        record = self._records.get(name)
        return record is None or (self._is_overdue(record) and not self._waits_its_turn(name, record))

    def _is_overdue(self, record: _InstrumentState) -> bool:
        return self._quiet_for(record) > record.rhythm.silent_after

    def _waits_its_turn(self, name: str, record: _InstrumentState) -> bool:
        """Tell whether it is a mode whose turns are not known yet, while the instrument runs in another."""
        if name not in record.modes or record.rhythm.recurring_pause or self._quiet_for(record) > LONGEST_PAUSE_S:
            return False
        return any(not self._is_overdue(other) for other in self._heard_modes(record))

    def _heard_modes(self, record: _InstrumentState) -> Iterator[_InstrumentState]:
        modes = (self._records.get(name) for name in record.modes)
        return (mode for mode in modes if mode and mode.heard_at is not None)

    def _is_split(self, name: str, record: _InstrumentState) -> bool:
        """Tell whether an instrument's frames now go by the names of its modes."""
        newer = (self._quiet_for(mode) < self._quiet_for(record) for mode in self._heard_modes(record))
        return name not in record.modes and any(newer)

    def has_backlog(self, name: str) -> bool:
        """Tell whether its bridge last said that it holds more frames than the few that are always on their way."""
        return name in self._records and self._records[name].status.spooled > 5

    def tick(self) -> None:
        """Sample the frame counts for the rate, and forget instruments that have long been unheard."""
        for name, record in list(self._records.items()):
            record.counts.append((time.monotonic(), record.status.frames))
            unheard = min(self._quiet_for(record), time.monotonic() - record.expected_since)
            if (unheard > _FORGET_S or self._is_split(name, record)) and name not in self._named:
                del self._records[name]

    def conditions(self) -> Iterator[Condition]:
        """Give each instrument's silence and clock as conditions. What is not known yet is left out."""
        for name, record in self._records.items():
            bridge = record.status.bridge
            if self.is_silent(name):
                cause = record.status.bridge_problem or (f"Its bridge is {bridge}." if bridge else "")
                if name in self._named and record.modes and name not in record.modes:
                    cause = f"Its bridge sends {' and '.join(record.modes)}: put these in 'instruments' instead."
                limit = duration_text(record.rhythm.silent_after)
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
                "usual_pause": record.rhythm.usual_pause,
                "warnings": record.notices.texts(warnings=True),
                "notes": record.notices.texts(warnings=False),
                "frame_rate": (record.status.frames - frames) / max(now - since, 1.0),
                "clock_offset": offset if offset is not None or record.steady_lag is None else -record.steady_lag,
            }
        )

    def __contains__(self, name: object) -> bool:
        return name in self._records


def _is_named_by(name: str, modes: Sequence[str]) -> bool:
    """Tell whether a name is one of these modes, or their instrument's."""
    return any(name in (mode, mode.rpartition("-")[0]) for mode in modes)
