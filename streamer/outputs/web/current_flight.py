"""What "now" and "this flight" mean for an instrument, whose clock need not be the daemon's."""

import asyncio

from streamer.model.status import InstrumentStatus
from streamer.model.times import EARLIEST_MS, Span
from streamer.outputs.web.backend import Backend
from streamer.replay.flights import flight_until
from streamer.replay.store import Store

_LONGEST_DELIVERY_MS = 120_000


def instrument_now_ms(backend: Backend, instrument: str) -> int:
    """Return the time that a frame measured at this moment will carry, so that a mark lands on the right frames."""
    status = backend.status().instruments.get(instrument, InstrumentStatus())
    by_clock = backend.now_ms() + round(1000 * (status.clock_offset or 0))
    if status.newest_ms is None or status.data_age is None:
        return by_clock
    # Frames may lag a known clock because they are exported in batches. Beyond that, believe the frames.
    by_frames = status.newest_ms + round(1000 * status.data_age)
    tolerance_ms = 1000 * backend.store.settings.alerts.clock_tolerance
    lag_ms = tolerance_ms if status.clock_offset is None else _LONGEST_DELIVERY_MS
    lag_ms += 1000 * status.usual_pause
    return by_clock if 0 <= by_clock - by_frames <= lag_ms else by_frames


async def current_flight(backend: Backend, instrument: str) -> Span | None:
    """Return the span from the flight's first frame to just after the newest live one. None without frames."""
    live_ms = backend.status().instruments.get(instrument, InstrumentStatus()).newest_ms
    return await asyncio.to_thread(_current_flight, backend.store, instrument, live_ms, backend.now_ms())


def _current_flight(store: Store, instrument: str, live_ms: int | None, now_ms: int) -> Span | None:
    frames = store.frames(instrument)
    # A frame from the future is the newest only where there is no other.
    last = live_ms or frames.last_time((EARLIEST_MS, now_ms + _LONGEST_DELIVERY_MS)) or frames.last_time()
    return None if last is None else flight_until(store, instrument, last)
