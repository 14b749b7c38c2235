"""The range of times that a command is given, and what to say when it holds nothing."""

from collections import deque

from streamer.model.errors import InputError
from streamer.model.times import EARLIEST_MS, LATEST_MS, Span, iso, parse_time
from streamer.replay.store import Store

_GAP_MS = 600_000
_MOST_NAMED = 20


def parse_span(start: str | None, end: str | None) -> Span:
    """From the texts of `--from` and `--to`."""
    span = (
        EARLIEST_MS if start is None else parse_time(start, "--from"),
        LATEST_MS if end is None else parse_time(end, "--to"),
    )
    if span[0] >= span[1]:
        raise InputError(f"--to ({iso(span[1])}) must be after --from ({iso(span[0])}).")
    return span


def no_frames(store: Store, instrument: str, span: Span) -> InputError:
    """The error for a range without frames. It names the instruments or the ranges that have some."""
    known = store.instruments()
    damage = "".join(f"\n{path}: is damaged ({cause})." for path, cause in store.journal.damage.items())
    if instrument not in known:
        others = f"It has: {', '.join(known)}." if known else "It is empty."
        return InputError(f"The journal has no frames of {instrument!r}. {others}{damage}")
    latest = deque(enumerate(store.frames(instrument).ranges(_GAP_MS), 1), _MOST_NAMED)
    lines = "".join(f"\n  {iso(first)} to {iso((end - 1) // 1000 * 1000 + 1000)}" for _, (first, end) in latest)
    more = f"\n  and {latest[0][0] - 1} earlier ones" if latest and latest[0][0] > 1 else ""
    asked = f" from {iso(span[0])}" * (span[0] > EARLIEST_MS) + f" before {iso(span[1])}" * (span[1] < LATEST_MS)
    return InputError(f"{instrument} has no frames{asked}. These ranges have data:{lines}{more}{damage}")
