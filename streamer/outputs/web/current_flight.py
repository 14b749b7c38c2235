"""What "now" and "this flight" mean for an instrument, whose clock need not be the daemon's."""

import asyncio

from streamer.model.entries import FlightMark
from streamer.model.status import InstrumentStatus
from streamer.model.times import EARLIEST_MS, Span
from streamer.outputs.web.backend import Backend
from streamer.replay.history import History

LONGEST_FLIGHT_MS = 24 * 3_600_000
FLIGHT_GAP_MS = 3_600_000
_LONGEST_DELIVERY_MS = 120_000


def instrument_now_ms(backend: Backend, instrument: str) -> int:
    """The time that a frame measured at this moment will carry, so that a mark lands on the right frames."""
    status = backend.status().instruments.get(instrument, InstrumentStatus())
    by_clock = backend.now_ms() + round(1000 * (status.clock_offset or 0))
    if status.newest_ms is None or status.data_age is None:
        return by_clock
    # Frames may lag a known clock because they are exported in batches. Beyond that, believe the frames.
    by_frames = status.newest_ms + round(1000 * status.data_age)
    tolerance_ms = 1000 * backend.history.settings.alerts.clock_tolerance
    lag_ms = tolerance_ms if status.clock_offset is None else _LONGEST_DELIVERY_MS
    return by_clock if 0 <= by_clock - by_frames <= lag_ms else by_frames


def flight_marks(history: History, instrument: str) -> list[FlightMark]:
    marks = (entry for _, entry in history.amendments.entries if isinstance(entry, FlightMark))
    return sorted((mark for mark in marks if mark.instrument == instrument), key=lambda mark: mark.time_ms)


async def newest_flight(backend: Backend, instrument: str) -> Span | None:
    """From the flight's first frame to just after the newest live one. None if there are no frames."""
    live_ms = backend.status().instruments.get(instrument, InstrumentStatus()).newest_ms
    return await asyncio.to_thread(_newest_flight, backend.history, instrument, live_ms, backend.now_ms())


def _newest_flight(history: History, instrument: str, live_ms: int | None, now_ms: int) -> Span | None:
    frames = history.frames(instrument)
    # A frame from the future is the newest only where there is no other.
    last = live_ms or frames.last_time((EARLIEST_MS, now_ms + _LONGEST_DELIVERY_MS)) or frames.last_time()
    if last is None:
        return None
    first, limit = last, last - LONGEST_FLIGHT_MS
    while (earlier := frames.first_time((max(first - FLIGHT_GAP_MS, limit), first))) is not None:
        first = earlier
    marks = [mark for mark in flight_marks(history, instrument) if limit <= mark.time_ms <= last]
    starts = [mark.time_ms for mark in marks if mark.edge == "start"]
    if starts and not any(mark.edge == "end" and starts[-1] <= mark.time_ms < first for mark in marks):
        first = starts[-1]
    return first, last + 1
