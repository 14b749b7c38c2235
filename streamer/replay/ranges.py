"""The range of times that a command is given, and what to say when it holds nothing."""

from collections import deque

from streamer.model.errors import InputError
from streamer.model.times import EARLIEST_MS, LATEST_MS, Span, iso, parse_time
from streamer.replay.store import Store

_GAP_MS = 600_000
_MOST_NAMED = 20


def parse_span(start: str | None, end: str | None, prefix: str = "--") -> Span:
    """Read the span of `--from` and `--to`, or of such options with another prefix. Raises InputError."""
    start_ms = EARLIEST_MS if start is None else parse_time(start, f"{prefix}from")
    end_ms = LATEST_MS if end is None else parse_time(end, f"{prefix}to")
    if start_ms >= end_ms:
        raise InputError(f"{prefix}to ({iso(end_ms)}) must be after {prefix}from ({iso(start_ms)}).")
    return start_ms, end_ms


def no_frames(store: Store, instrument: str, span: Span) -> InputError:
    """Return the error for a range without frames. It names the instruments or the ranges that have some."""
    start_ms, end_ms = span
    known = store.instruments()
    damage = "".join(f"\n{path}: is damaged ({cause})." for path, cause in store.journal.damage.items())
    if instrument not in known:
        others = f"It has: {', '.join(known)}." if known else "It is empty."
        return InputError(f"The journal has no frames of {instrument!r}. {others}{damage}")
    latest = deque(enumerate(store.frames(instrument).ranges(_GAP_MS)), _MOST_NAMED)
    lines = "".join(f"\n  {iso(first)} to {iso((end - 1) // 1000 * 1000 + 1000)}" for _, (first, end) in latest)
    unnamed = min((number for number, _ in latest), default=0)
    more = f"\n  and {unnamed} earlier ones" if unnamed else ""
    asked = f" from {iso(start_ms)}" * (start_ms > EARLIEST_MS) + f" before {iso(end_ms)}" * (end_ms < LATEST_MS)
    return InputError(f"{instrument} has no frames{asked}. These ranges have data:{lines}{more}{damage}")
