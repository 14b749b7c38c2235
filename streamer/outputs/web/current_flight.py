"""What "now" and "this flight" mean for an instrument, whose clock need not be the daemon's."""

import asyncio

from streamer.model.errors import StreamerError
from streamer.model.status import InstrumentStatus
from streamer.model.times import EARLIEST_MS, RELEASE_YEAR_MS, Span, iso
from streamer.outputs.web.backend import Backend
from streamer.replay.flights import flight_until
from streamer.replay.store import Store

_LONGEST_DELIVERY_MS = 120_000


def instrument_now_ms(backend: Backend, instrument: str) -> int:
    """Return the time that a frame measured at this moment will carry, so that a mark lands on the right frames."""
    if (now_ms := backend.status().instruments.get(instrument, InstrumentStatus()).now_ms) is not None:
        return now_ms
    if (now_ms := backend.now_ms()) < RELEASE_YEAR_MS:
        raise StreamerError(
            f"The time is not known: the server's clock says {iso(now_ms)}, and no frame of '{instrument}' is live. "
            "Set the clock, wait for live frames, or give a time."
        )
    return now_ms


async def current_flight(backend: Backend, instrument: str) -> Span | None:
    """Return the span from the flight's first frame to just after the newest live one. None without frames."""
    live_ms = backend.status().instruments.get(instrument, InstrumentStatus()).newest_ms
    return await asyncio.to_thread(_current_flight, backend.store, instrument, live_ms, backend.now_ms())


def _current_flight(store: Store, instrument: str, live_ms: int | None, now_ms: int) -> Span | None:
    frames = store.frames(instrument)
    # A frame from the future is the newest only where there is no other.
    last = live_ms or frames.last_time((EARLIEST_MS, now_ms + _LONGEST_DELIVERY_MS)) or frames.last_time()
    return None if last is None else flight_until(store, instrument, last)
