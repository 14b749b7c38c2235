"""What the daemon knows of one instrument, from its frames and its bridge."""

import time
from collections import deque
from collections.abc import Sequence

from streamer.daemon.liveness import Liveness
from streamer.daemon.notices import CurrentNotices
from streamer.daemon.rhythm import Rhythm
from streamer.model.settings import Settings
from streamer.model.status import InstrumentStatus

_RATE_TICKS = 10
_BRIDGE_REPORTS = 5
_BRIDGE_FRESH_S = 30.0


class InstrumentState:
    """One instrument's record. Moments are seconds of the monotonic clock, and offsets are from the daemon's clock."""

    def __init__(self, settings: Settings) -> None:
        self.rhythm = Rhythm(settings.alerts.silent_after)
        self.liveness = Liveness(1000 * settings.alerts.clock_tolerance)
        self.notices = CurrentNotices()
        self.status = InstrumentStatus()
        self.expected_since = time.monotonic()
        self.is_expected = True  # not if all that is known of it is a backfill
        self.heard_at: float | None = None  # of the last live frame
        self.backfill_at: float | None = None
        self.counts: deque[tuple[float, int]] = deque(maxlen=_RATE_TICKS)
        self.bridge_offsets: deque[tuple[float, int]] = deque(maxlen=_BRIDGE_REPORTS)
        self.last_bridge_ms: int | None = None  # its bridge's offset, however long ago that was
        self.off_since: float | None = None  # when the live frames' steady offset left the tolerance
        self.modes: Sequence[str] = ()  # the names under which its bridge sends modes, which may include its own

    @property
    def quiet_for(self) -> float:
        """The seconds since its last live frame, or since it was first expected."""
        return time.monotonic() - (self.expected_since if self.heard_at is None else self.heard_at)

    @property
    def is_overdue(self) -> bool:
        """Whether it has been quiet for longer than its rhythm allows."""
        return self.quiet_for > self.rhythm.silent_after

    @property
    def bridge_ms(self) -> int | None:
        """The offset of its bridge's clock, if that was heard lately.

        A report's time on the way only ever makes the clock look slow, so the largest offset is the truest.
        """
        fresh = (offset_ms for at, offset_ms in self.bridge_offsets if time.monotonic() - at < _BRIDGE_FRESH_S)
        return max(fresh, default=None)

    @property
    def frames_ms(self) -> int | None:
        """The steady offset of its live frames, while they are coming."""
        return None if self.is_overdue else self.liveness.steady_offset_ms
