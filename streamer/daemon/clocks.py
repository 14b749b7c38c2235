"""Comparing the daemon's clock with those of the instruments and the navigation data, to say whose is wrong."""

import time
from collections.abc import Callable, Mapping

from streamer.daemon.instrument_state import InstrumentState
from streamer.daemon.server_clock import ClockFault, ServerClock
from streamer.model.settings import Settings
from streamer.model.times import EARLIEST_MS, LATEST_MS, ON_TIME_MS

STEADY_S = 5.0  # live frames must be off the clock this long, after those that showed their pace

_NAVIGATION = "the navigation data"


class ClockMonitor:
    """Reads the daemon's clock, and weighs it against the others. `instruments` is its owner's, and may change."""

    def __init__(
        self, settings: Settings, clock: Callable[[], int], instruments: Mapping[str, InstrumentState]
    ) -> None:
        self._clock, self._instruments = clock, instruments
        self._tolerance_ms = 1000 * settings.alerts.clock_tolerance
        self._server = ServerClock(self._tolerance_ms)
        self.navigation = InstrumentState(settings)
        """The navigation data's arrivals, which are a witness of the true time."""

    def read(self) -> int:
        """Read the daemon's clock, and allow for it if it has jumped."""
        clock_ms = self._clock()
        if jump_ms := self._server.read(clock_ms, round(1000 * time.monotonic())):
            for record in (*self._instruments.values(), self.navigation):
                record.liveness.clock_jumped(jump_ms)
                record.bridge_offsets.clear()
                record.last_bridge_ms = None
        return clock_ms

    def recall_newest_arrival(self, received_ms: int) -> None:
        """Note when the journal's last message came, by the server's clock before this start."""
        self._server.newest_arrival_ms = received_ms

    def take_bridge_offset(self, record: InstrumentState, offset_ms: int) -> None:
        """Note how far a bridge's clock is ahead of the daemon's."""
        self.read()
        record.bridge_offsets.append((time.monotonic(), offset_ms))
        before_ms, record.last_bridge_ms = record.last_bridge_ms, record.bridge_ms or 0
        if before_ms is not None and abs(record.last_bridge_ms - before_ms) > self._tolerance_ms:
            record.liveness.forget_offset()

    def compare(self) -> None:
        """Compare all the clocks that are heard now."""
        self.read()
        offsets = {}
        for name, record in (*self._instruments.items(), (_NAVIGATION, self.navigation)):
            if not self._are_frames_off(record):
                record.off_since = None
            elif record.off_since is None:
                record.off_since = time.monotonic()
            if (offset_ms := self._computer_offset_ms(record)) is not None:
                offsets[_computer(name)] = offset_ms
        self._server.compare(offsets)

    def _are_frames_off(self, record: InstrumentState) -> bool:
        """A frame may wait a whole pause to be exported, so its lag says that much less of the clock."""
        offset_ms, tolerance_ms = record.frames_ms, self._tolerance_ms + 1000 * record.rhythm.duration
        return bool(offset_ms and not -tolerance_ms - 1000 * record.rhythm.usual_pause <= offset_ms <= tolerance_ms)

    def _computer_offset_ms(self, record: InstrumentState) -> int | None:
        """How far its computer's clock is ahead of the daemon's, by its bridge or else its frames."""
        if (bridge_ms := record.bridge_ms) is not None:
            return bridge_ms
        offset_ms = record.frames_ms
        if offset_ms is not None and not self._are_frames_off(record):
            return 0
        return None if offset_ms and -ON_TIME_MS <= offset_ms < 0 else offset_ms  # that may be a delay on the way

    def shown_offset_ms(self, record: InstrumentState) -> int | None:
        """Return the offset for an instrument's status: its bridge's, or else that of frames which are off."""
        if (bridge_ms := record.bridge_ms) is not None:
            return bridge_ms
        return record.frames_ms if self._are_frames_off(record) else None

    def now_ms(self, record: InstrumentState) -> int:
        """Return the present time by an instrument's clock."""
        now_ms = record.liveness.now_ms(self.read(), record.bridge_ms, 1000 * record.rhythm.usual_pause)
        return min(max(now_ms, EARLIEST_MS), LATEST_MS - 1)

    def is_on_time(self, record: InstrumentState) -> bool:
        """Tell whether an instrument's live frames show its clock to agree with the daemon's."""
        if record.heard_at is None or self._are_frames_off(record):
            return False
        return abs(self.now_ms(record) - self.read()) <= self._tolerance_ms + 1000 * record.rhythm.duration

    def is_stamped_ahead(self, time_ms: int, received_ms: int) -> bool:
        """Tell whether a frame's time is in the future, allowing for a server's clock that is evidently wrong."""
        self.read()
        return self._server.is_ahead(time_ms, received_ms)

    def server_problem(self) -> str | None:
        """Say what is evidently wrong with the server's clock, if anything."""
        self.read()
        return self._server.problem()

    def fault(self, name: str, record: InstrumentState) -> ClockFault | None:
        """Say whose clock is wrong, if the server's is or an instrument's differs from it."""
        if problem := self.server_problem():
            return ClockFault("server", problem)
        bridge_ms, frames_ms = record.bridge_ms, record.frames_ms
        if bridge_ms is not None and abs(bridge_ms) > self._tolerance_ms and len(record.bridge_offsets) > 2:
            return self._server.fault(bridge_ms, _computer(name))
        is_steady = record.off_since is not None and time.monotonic() - record.off_since >= STEADY_S
        if frames_ms is not None and is_steady and self._are_frames_off(record):
            return self._server.fault(frames_ms, _computer(name), of_frames=True)
        return None


def _computer(name: str) -> str:
    """An instrument's V and W modes share one clock."""
    return name[:-2] if name.upper().endswith(("-V", "-W")) else name
