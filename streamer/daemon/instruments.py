"""How each instrument is doing: whether it is heard, what it sends, and whether its clock is right."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from pydantic import ValidationError

from streamer.daemon.liveness import Liveness
from streamer.daemon.notices import CurrentNotices
from streamer.daemon.rhythm import LONGEST_PAUSE_S, Rhythm
from streamer.daemon.server_clock import NAVIGATION_CLOCK, ClockFault, ServerClock
from streamer.engine.timeline import Update
from streamer.inputs.messages import BridgeStatus
from streamer.inputs.subscriber import Delivery
from streamer.journal.segments import Kind, Message
from streamer.model.errors import InputError
from streamer.model.frame import Frame, check_instrument
from streamer.model.limits import MAX_INSTRUMENTS
from streamer.model.settings import Settings
from streamer.model.status import InstrumentStatus
from streamer.model.times import EARLIEST_MS, LATEST_MS, ON_TIME_MS, Span
from streamer.outputs.alerts.dispatcher import Condition
from streamer.outputs.alerts.wording import duration_text

log = logging.getLogger(__name__)

_RATE_TICKS = 10
STEADY_S = 5.0  # live frames must be off the clock this long, after those that showed their pace
_BACKFILL_S = 5.0
_BRIDGE_FRESH_S = 30.0
_FORGET_S = 86_400.0


@dataclass
class _InstrumentState:
    rhythm: Rhythm
    liveness: Liveness
    expected_since: float
    notices: CurrentNotices = field(default_factory=CurrentNotices)
    status: InstrumentStatus = field(default_factory=InstrumentStatus)
    is_expected: bool = True  # not if all that is known of it is a backfill
    heard_at: float | None = None  # of the last live frame
    backfill_at: float | None = None
    counts: deque[tuple[float, int]] = field(default_factory=lambda: deque(maxlen=_RATE_TICKS))
    offsets: deque[tuple[float, int]] = field(default_factory=lambda: deque(maxlen=5))  # from the bridge
    last_bridge_ms: int | None = None  # its bridge's offset, however long ago that was
    off_since: float | None = None  # when the live frames' steady offset left the tolerance
    modes: Sequence[str] = ()  # the names under which its bridge sends modes, which may include its own


class InstrumentMonitor:
    """Keeps each instrument's status, and tells when it is silent or its clock is wrong."""

    def __init__(self, settings: Settings, clock: Callable[[], int]) -> None:
        self._alerts, self._named, self._clock = settings.alerts, settings.instruments, clock
        self._tolerance_ms = 1000 * settings.alerts.clock_tolerance
        self._records = {name: self._new_record() for name in settings.instruments}
        self._server = ServerClock(self._tolerance_ms)
        self._navigation = self._new_record()

    def _new_record(self) -> _InstrumentState:
        return _InstrumentState(Rhythm(self._alerts.silent_after), Liveness(self._tolerance_ms), time.monotonic())

    def _record(self, name: str) -> _InstrumentState:
        return self._records.get(name) or self._records.setdefault(name, self._new_record())

    def _read_clock(self) -> int:
        """Read the daemon's clock, and allow for it if it has jumped."""
        clock_ms = self._clock()
        if jump_ms := self._server.read(clock_ms, round(1000 * time.monotonic())):
            for record in (*self._records.values(), self._navigation):
                record.liveness.clock_jumped(jump_ms)
                record.offsets.clear()
                record.last_bridge_ms = None
        return clock_ms

    def expect(self, name: str, newest_ms: int | None) -> None:
        """Expect frames of an instrument that was at work before this start."""
        self._record(name).status.newest_ms = newest_ms

    def recall_newest_arrival(self, received_ms: int) -> None:
        """Note when the journal's last message came, by the server's clock before this start."""
        self._server.newest_arrival_ms = received_ms

    def recall_arrivals(self, name: str, arrivals: Iterable[tuple[int, int]], duration: float) -> None:
        """Learn an instrument's clock and rhythm from before this start, and expect it if its frames were live.

        Each arrival is when a frame was received, and its time, in ms.
        """
        record, clock_ms = self._records.get(name) or self._new_record(), self._read_clock()
        for received_ms, time_ms in arrivals:
            self._take_arrival(record, clock_ms, received_ms, time_ms, duration)
        if record.liveness.newest_ms is not None:
            self._records[name], record.status.newest_ms = record, record.liveness.newest_ms

    def count(self, message: Message, repeated: bool, retained: bool) -> None:
        """Count a message in its instrument's status."""
        if message.kind in (Kind.FRAME, Kind.CONFLICT):
            is_new, record = message.instrument not in self._records, self._record(message.instrument)
            record.is_expected = record.is_expected and not is_new
            record.status.repeated += repeated
            record.status.frames += not repeated
            record.status.conflicts += message.kind == Kind.CONFLICT
            if retained and record.heard_at is None and message.time_ms <= self._clock() + ON_TIME_MS:
                record.status.newest_ms = message.time_ms
                record.heard_at = time.monotonic() - max(self._clock() - message.time_ms, 0) / 1000
        elif message.kind == Kind.REJECTED and message.instrument in self._records:
            self._records[message.instrument].status.rejected += 1

    def arrived(self, name: str, time_ms: int, duration: float) -> None:
        """Judge a new frame as it comes, by the time of its results."""
        self._arrived(self._record(name), time_ms, duration)

    def navigation_arrived(self, time_ms: int) -> None:
        """Note the time of a new navigation sample, as a witness of the true time."""
        self._arrived(self._navigation, time_ms, 1.0)

    def _arrived(self, record: _InstrumentState, time_ms: int, duration: float) -> None:
        clock_ms, before_ms = self._read_clock(), record.liveness.newest_ms
        if self._take_arrival(record, clock_ms, clock_ms, time_ms, duration):
            record.heard_at = time.monotonic()
        else:
            record.backfill_at = time.monotonic()
        if before_ms is not None and record.liveness.newest_ms == time_ms < before_ms:
            record.offsets.clear()  # the bridge's clock was set back too

    def _take_arrival(
        self, record: _InstrumentState, clock_ms: int, received_ms: int, time_ms: int, duration: float
    ) -> bool:
        """Tell whether a frame is live, and if so learn the rhythm from it."""
        is_first = record.liveness.newest_ms is None
        live = record.liveness.add(received_ms, time_ms, round(1000 * duration), self._bridge_ms(record))
        steady_ms = record.liveness.steady_offset_ms or 0
        for burst in live:
            at = time.monotonic() - (clock_ms - burst.clock_ms) / 1000
            lag = ((steady_ms if abs(steady_ms) > ON_TIME_MS else 0) - burst.offset_ms) / 1000
            oldest_lag = lag + (burst.time_ms - burst.first_ms) / 1000
            if is_first and len(live) == 1 and oldest_lag > lag:  # a long first batch has a pause behind it
                record.rhythm.add(at - oldest_lag, 0, 0, duration)
            record.rhythm.add(at, oldest_lag, lag, duration)
        return bool(live)

    def computed(self, name: str, frames: Sequence[Frame]) -> None:
        """Note that frames, in time order, have given results without a replay. The page shows these."""
        record, frame = self._record(name), frames[-1]
        shown_ms = record.status.newest_ms
        is_late = shown_ms is not None and 0 < shown_ms - frame.time_ms <= 300_000
        if not is_late or frame.time_ms == record.liveness.newest_ms:
            record.status.newest_ms = frame.time_ms
        if record.liveness.newest_ms is None:
            record.rhythm.duration = frame.duration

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
                status, record.is_expected = record.status, True
                self._read_clock()
                status.bridge, status.spooled = report.state, report.spooled
                status.bridge_problem = " ".join(report.problem[:500].split()) if report.problem else None
                if report.modes or report.state == "running":
                    record.modes = report.modes
                if report.clock_ms is not None and report.state == "running" and not delivery.retained:
                    self._take_bridge_offset(record, report.clock_ms - delivery.received_ms)

    def _take_bridge_offset(self, record: _InstrumentState, offset_ms: int) -> None:
        record.offsets.append((time.monotonic(), offset_ms))
        before_ms, record.last_bridge_ms = record.last_bridge_ms, self._bridge_ms(record) or 0
        if before_ms is not None and abs(record.last_bridge_ms - before_ms) > self._tolerance_ms:
            record.liveness.forget_offset()

    def _is_worth_expecting(self, name: str, report: BridgeStatus, retained: bool) -> bool:
        """A mode is expected only once it has sent frames, and the instrument's plain name only until one has."""
        if len(self._records) >= MAX_INSTRUMENTS or name in report.modes:
            return False
        if report.state != "running":  # a last will names no modes
            return not (retained or any(_is_named_by(name, record.modes) for record in self._records.values()))
        return not any(mode in self._records for mode in report.modes)

    def _bridge_ms(self, record: _InstrumentState) -> int | None:
        """A report's time on the way only ever makes the clock look slow, so the largest offset is the truest."""
        fresh = (offset_ms for at, offset_ms in record.offsets if time.monotonic() - at < _BRIDGE_FRESH_S)
        return max(fresh, default=None)

    # What is live.

    def newest_live_ms(self, name: str) -> int | None:
        """Return the time of the newest live frame; None unless they are still coming."""
        record = self._records.get(name)
        return None if record is None or self.is_silent(name) else record.liveness.newest_ms

    def is_recent(self, name: str, event: Span) -> bool:
        """Tell whether an event, given by its first and last time, is worth announcing."""
        record, clock_ms = self._records.get(name) or self._new_record(), self._read_clock()
        return record.liveness.is_recent(event, clock_ms, self._bridge_ms(record), 1000 * record.rhythm.usual_pause)

    def has_proved_live(self, name: str, event: Span) -> bool:
        """Tell whether an event is in frames that were not known to be live as they came, and now are."""
        return name in self._records and self._records[name].liveness.has_proved_live(event, self._read_clock())

    def _quiet_for(self, record: _InstrumentState) -> float:
        return time.monotonic() - (record.expected_since if record.heard_at is None else record.heard_at)

    def is_silent(self, name: str) -> bool:
        """Tell whether no live frame has come for too long."""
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
        """Compare the clocks, sample the frame counts for the rate, and forget instruments that are long unheard."""
        self._read_clock()
        now, clocks = time.monotonic(), {}
        for name, record in list(self._records.items()):
            record.counts.append((now, record.status.frames))
            if not self._are_frames_off(record):
                record.off_since = None
            elif record.off_since is None:
                record.off_since = now
            if (offset_ms := self._clock_offset_ms(record)) is not None:
                clocks[_computer(name)] = offset_ms
            unheard = min(self._quiet_for(record), now - max(record.expected_since, record.backfill_at or 0))
            if (unheard > _FORGET_S or self._is_split(name, record)) and name not in self._named:
                del self._records[name]
        if (offset_ms := self._clock_offset_ms(self._navigation)) is not None:
            clocks[NAVIGATION_CLOCK] = offset_ms
        self._server.compare(clocks)

    # Whose clock is wrong.

    def _frames_offset_ms(self, record: _InstrumentState) -> int | None:
        return None if self._is_overdue(record) else record.liveness.steady_offset_ms

    def _are_frames_off(self, record: _InstrumentState) -> bool:
        """A frame may wait a whole pause to be exported, so its lag says that much less of the clock."""
        offset_ms, tolerance_ms = self._frames_offset_ms(record), self._tolerance_ms + 1000 * record.rhythm.duration
        return bool(offset_ms and not -tolerance_ms - 1000 * record.rhythm.usual_pause <= offset_ms <= tolerance_ms)

    def _clock_offset_ms(self, record: _InstrumentState) -> int | None:
        """How far its computer's clock is ahead of the daemon's, by its bridge or else its frames."""
        if (bridge_ms := self._bridge_ms(record)) is not None:
            return bridge_ms
        offset_ms = self._frames_offset_ms(record)
        if offset_ms is not None and not self._are_frames_off(record):
            return 0
        return None if offset_ms and -ON_TIME_MS <= offset_ms < 0 else offset_ms  # that may be a delay on the way

    def is_stamped_ahead(self, time_ms: int, received_ms: int) -> bool:
        """Tell whether a frame's time is in the future, allowing for a server's clock that is evidently wrong."""
        self._read_clock()
        return self._server.is_ahead(time_ms, received_ms)

    def server_clock_problem(self) -> str | None:
        """Say what is evidently wrong with the server's clock, if anything."""
        self._read_clock()
        return self._server.problem()

    def _clock_fault(self, name: str, record: _InstrumentState, of_server: str | None) -> ClockFault | None:
        if of_server:
            return ClockFault("server", of_server)
        bridge_ms, frames_ms = self._bridge_ms(record), self._frames_offset_ms(record)
        if bridge_ms is not None and abs(bridge_ms) > self._tolerance_ms and len(record.offsets) > 2:
            return self._server.fault(bridge_ms, _computer(name))
        is_steady = record.off_since is not None and time.monotonic() - record.off_since >= STEADY_S
        if frames_ms is not None and is_steady and self._are_frames_off(record):
            return self._server.fault(frames_ms, _computer(name), of_frames=True)
        return None

    def conditions(self) -> Iterator[Condition]:
        """Give each instrument's silence and clock as conditions. What is not known yet is left out."""
        of_server = self.server_clock_problem()
        for name, record in self._records.items():
            bridge = record.status.bridge
            if self.is_silent(name) and (record.is_expected or record.heard_at is not None):
                cause = record.status.bridge_problem or (f"Its bridge is {bridge}." if bridge else "")
                if name in self._named and record.modes and name not in record.modes:
                    cause = f"Its bridge sends {' and '.join(record.modes)}: put these in 'instruments' instead."
                limit = duration_text(record.rhythm.silent_after)
                yield Condition(name, "silent", f"No live frame has come for more than {limit}. {cause}".strip())
            elif record.heard_at is not None:
                yield Condition(name, "silent", None)
            if fault := self._clock_fault(name, record, of_server):
                yield Condition(name, "clock", fault.text)
            elif self.is_silent(name) or self._is_on_time(record):
                yield Condition(name, "clock", None)

    def _is_on_time(self, record: _InstrumentState) -> bool:
        if record.heard_at is None or self._are_frames_off(record):
            return False
        return abs(self._now_ms(record) - self._read_clock()) <= self._tolerance_ms + 1000 * record.rhythm.duration

    def _now_ms(self, record: _InstrumentState) -> int:
        now_ms = record.liveness.now_ms(self._read_clock(), self._bridge_ms(record), 1000 * record.rhythm.usual_pause)
        return min(max(now_ms, EARLIEST_MS), LATEST_MS - 1)

    def status(self) -> dict[str, InstrumentStatus]:
        """Return each instrument's status, by name."""
        of_server = self.server_clock_problem()
        return {name: self._status(name, record, of_server) for name, record in sorted(self._records.items())}

    def _status(self, name: str, record: _InstrumentState, of_server: str | None) -> InstrumentStatus:
        now, offset_ms = time.monotonic(), self._bridge_ms(record)
        knows_the_time = offset_ms is not None or record.liveness.newest_ms is not None
        if offset_ms is None and self._are_frames_off(record):
            offset_ms = record.liveness.steady_offset_ms
        since, frames = record.counts[0] if record.counts else (now, 0)
        wrong_clock, clock_problem = self._clock_fault(name, record, of_server) or (None, None)
        return record.status.model_copy(
            update={
                "now_ms": self._now_ms(record) if knows_the_time else None,
                "data_age": None if record.heard_at is None else now - record.heard_at,
                "silent": self.is_silent(name),
                "backfilling": record.backfill_at is not None and now - record.backfill_at < _BACKFILL_S,
                "usual_pause": record.rhythm.usual_pause,
                "warnings": record.notices.texts(warnings=True),
                "notes": record.notices.texts(warnings=False),
                "frame_rate": (record.status.frames - frames) / max(now - since, 1.0),
                "clock_offset": None if offset_ms is None else offset_ms / 1000,
                "wrong_clock": wrong_clock,
                "clock_problem": clock_problem,
            }
        )

    def __contains__(self, name: object) -> bool:
        return name in self._records


def _computer(name: str) -> str:
    """An instrument's V and W modes share one clock."""
    return name[:-2] if name.upper().endswith(("-V", "-W")) else name


def _is_named_by(name: str, modes: Sequence[str]) -> bool:
    """Tell whether a name is one of these modes, or their instrument's."""
    return any(name in (mode, mode.rpartition("-")[0]) for mode in modes)
