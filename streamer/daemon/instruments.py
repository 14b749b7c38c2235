"""How each instrument is doing: whether it is heard, and what it sends."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress

from pydantic import ValidationError

from streamer.daemon.clocks import ClockMonitor
from streamer.daemon.instrument_state import InstrumentState
from streamer.daemon.rhythm import LONGEST_PAUSE_S
from streamer.engine.timeline import Update
from streamer.inputs.messages import BridgeStatus
from streamer.inputs.subscriber import Delivery
from streamer.journal.segments import Kind, Message
from streamer.model.errors import InputError
from streamer.model.frame import Frame, check_instrument
from streamer.model.limits import MAX_INSTRUMENTS
from streamer.model.settings import Settings
from streamer.model.status import InstrumentStatus
from streamer.model.times import ON_TIME_MS, Span
from streamer.outputs.alerts.dispatcher import Condition
from streamer.outputs.alerts.wording import duration_text

log = logging.getLogger(__name__)

_BACKFILL_S = 5.0
_FORGET_S = 86_400.0


class InstrumentMonitor:
    """Keeps each instrument's status, and tells when it is silent. Its `clocks` say whose clock is wrong."""

    def __init__(self, settings: Settings, clock: Callable[[], int]) -> None:
        self._settings, self._named, self._clock = settings, settings.instruments, clock
        self._records = {name: InstrumentState(settings) for name in settings.instruments}
        self.clocks = ClockMonitor(settings, clock, self._records)

    def _record(self, name: str) -> InstrumentState:
        return self._records.get(name) or self._records.setdefault(name, InstrumentState(self._settings))

    def expect(self, name: str, newest_ms: int | None) -> None:
        """Expect frames of an instrument that was at work before this start."""
        self._record(name).status.newest_ms = newest_ms

    def recall_arrivals(self, name: str, arrivals: Iterable[tuple[int, int]], duration: float) -> None:
        """Learn an instrument's clock and rhythm from before this start, and expect it if its frames were live.

        Each arrival is when a frame was received, and its time, in ms.
        """
        record, clock_ms = self._records.get(name) or InstrumentState(self._settings), self.clocks.read()
        for received_ms, time_ms in arrivals:
            self._take_arrival(record, clock_ms, received_ms, time_ms, duration)
        if record.liveness.newest_ms is not None:
            self._records[name], record.status.newest_ms = record, record.liveness.newest_ms

    def count(self, message: Message, repeated: bool, retained: bool) -> None:
        """Count a message in its instrument's status."""
        if message.kind in (Kind.FRAME, Kind.CONFLICT):
            is_new, record = message.instrument not in self._records, self._record(message.instrument)
            record.is_expected = record.is_expected and not is_new
            if repeated:
                record.status.repeated += 1
            else:
                record.status.frames += 1
            if message.kind == Kind.CONFLICT:
                record.status.conflicts += 1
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
        self._arrived(self.clocks.navigation, time_ms, 1.0)

    def _arrived(self, record: InstrumentState, time_ms: int, duration: float) -> None:
        clock_ms, before_ms = self.clocks.read(), record.liveness.newest_ms
        if self._take_arrival(record, clock_ms, clock_ms, time_ms, duration):
            record.heard_at = time.monotonic()
        else:
            record.backfill_at = time.monotonic()
        if before_ms is not None and record.liveness.newest_ms == time_ms < before_ms:
            record.bridge_offsets.clear()  # the bridge's clock was set back too

    def _take_arrival(
        self, record: InstrumentState, clock_ms: int, received_ms: int, time_ms: int, duration: float
    ) -> bool:
        """Tell whether a frame is live, and if so learn the rhythm from it."""
        is_first = record.liveness.newest_ms is None
        live = record.liveness.add(received_ms, time_ms, round(1000 * duration), record.bridge_ms)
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
                status.bridge, status.spooled = report.state, report.spooled
                status.bridge_problem = " ".join(report.problem[:500].split()) if report.problem else None
                if report.modes or report.state == "running":
                    record.modes = report.modes
                if report.clock_ms is not None and report.state == "running" and not delivery.retained:
                    self.clocks.take_bridge_offset(record, report.clock_ms - delivery.received_ms)

    def _is_worth_expecting(self, name: str, report: BridgeStatus, retained: bool) -> bool:
        """A mode is expected only once it has sent frames, and the instrument's plain name only until one has."""
        if len(self._records) >= MAX_INSTRUMENTS or name in report.modes:
            return False
        if report.state != "running":  # a last will names no modes
            return not (retained or any(_is_named_by(name, record.modes) for record in self._records.values()))
        return not any(mode in self._records for mode in report.modes)

    def newest_live_ms(self, name: str) -> int | None:
        """Return the time of the newest live frame; None unless they are still coming."""
        record = self._records.get(name)
        return None if record is None or self.is_silent(name) else record.liveness.newest_ms

    def live_age_ms(self, name: str, time_ms: int) -> int | None:
        """Return how long ago the frame with some time was due. None if it is beyond the newest live frame."""
        record = self._records.get(name)
        return None if record is None else record.liveness.age_ms(time_ms, self.clocks.read(), record.bridge_ms)

    def is_recent(self, name: str, event: Span) -> bool:
        """Tell whether an event, given by its first and last time, is worth announcing."""
        record, clock_ms = self._records.get(name) or InstrumentState(self._settings), self.clocks.read()
        return record.liveness.is_recent(event, clock_ms, record.bridge_ms, 1000 * record.rhythm.usual_pause)

    def has_proved_live(self, name: str, event: Span) -> bool:
        """Tell whether an event is in frames that were not known to be live as they came, and now are."""
        return name in self._records and self._records[name].liveness.has_proved_live(event, self.clocks.read())

    def is_silent(self, name: str) -> bool:
        """Tell whether no live frame has come for too long."""
        record = self._records.get(name)
        return record is None or (record.is_overdue and not self._waits_its_turn(name, record))

    def _waits_its_turn(self, name: str, record: InstrumentState) -> bool:
        """Tell whether it is a mode whose turns are not known yet, while the instrument runs in another."""
        if name not in record.modes or record.rhythm.recurring_pause or record.quiet_for > LONGEST_PAUSE_S:
            return False
        return any(not other.is_overdue for other in self._heard_modes(record))

    def _heard_modes(self, record: InstrumentState) -> Iterator[InstrumentState]:
        modes = (self._records.get(name) for name in record.modes)
        return (mode for mode in modes if mode and mode.heard_at is not None)

    def _is_split(self, name: str, record: InstrumentState) -> bool:
        """Tell whether an instrument's frames now go by the names of its modes."""
        newer = (mode.quiet_for < record.quiet_for for mode in self._heard_modes(record))
        return name not in record.modes and any(newer)

    def has_backlog(self, name: str) -> bool:
        """Tell whether its bridge last said that it holds more frames than the few that are always on their way."""
        return name in self._records and self._records[name].status.spooled > 5

    def tick(self) -> None:
        """Compare the clocks, sample the frame counts for the rate, and forget instruments that are long unheard."""
        self.clocks.compare()
        now = time.monotonic()
        for name, record in list(self._records.items()):
            record.counts.append((now, record.status.frames))
            unheard = min(record.quiet_for, now - max(record.expected_since, record.backfill_at or 0))
            if (unheard > _FORGET_S or self._is_split(name, record)) and name not in self._named:
                del self._records[name]

    def conditions(self) -> Iterator[Condition]:
        """Give each instrument's silence and clock as conditions. What is not known yet is left out."""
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
            if fault := self.clocks.fault(name, record):
                yield Condition(name, "clock", fault.text)
            elif self.is_silent(name) or self.clocks.is_on_time(record):
                yield Condition(name, "clock", None)

    def status(self) -> dict[str, InstrumentStatus]:
        """Return each instrument's status, by name."""
        return {name: self._status(name, record) for name, record in sorted(self._records.items())}

    def _status(self, name: str, record: InstrumentState) -> InstrumentStatus:
        now, offset_ms = time.monotonic(), self.clocks.shown_offset_ms(record)
        knows_the_time = record.bridge_ms is not None or record.liveness.newest_ms is not None
        since, frames = record.counts[0] if record.counts else (now, 0)
        wrong_clock, clock_problem = self.clocks.fault(name, record) or (None, None)
        return record.status.model_copy(
            update={
                "now_ms": self.clocks.now_ms(record) if knows_the_time else None,
                "data_age": None if record.heard_at is None else now - record.heard_at,
                "silent": self.is_silent(name),
                "backfilling": record.backfill_at is not None and now - record.backfill_at < _BACKFILL_S,
                "usual_pause": record.rhythm.usual_pause,
                "warnings": record.notices.texts(warnings=True),
                "notes": record.notices.texts(warnings=False),
                "notices": record.notices.shown(),
                "frame_rate": (record.status.frames - frames) / max(now - since, 1.0),
                "clock_offset": None if offset_ms is None else offset_ms / 1000,
                "wrong_clock": wrong_clock,
                "clock_problem": clock_problem,
            }
        )

    def __contains__(self, name: object) -> bool:
        return name in self._records


def _is_named_by(name: str, modes: Sequence[str]) -> bool:
    """Tell whether a name is one of these modes, or their instrument's."""
    return any(name in (mode, mode.rpartition("-")[0]) for mode in modes)
