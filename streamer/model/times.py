"""Times are whole milliseconds since 1970, UTC."""

import time
from datetime import UTC, datetime, timedelta

from streamer.model.errors import InputError

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
DAY_MS = 86_400_000
EARLIEST_MS = 0
LATEST_MS = 4_102_444_800_000  # 2100-01-01

Span = tuple[int, int]
"""The times from the first up to, but not including, the second."""

ALL_TIME: Span = (EARLIEST_MS, LATEST_MS)


def now_ms() -> int:
    return time.time_ns() // 1_000_000


def to_ms(moment: datetime) -> int:
    """The nearest millisecond. A time without a zone is UTC."""
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return ((aware - EPOCH) // timedelta(microseconds=1) + 500) // 1000


def to_datetime(time_ms: int) -> datetime:
    return EPOCH + timedelta(milliseconds=int(time_ms))


def iso(time_ms: int) -> str:
    """ISO 8601 in UTC, with milliseconds only where there are some."""
    precision = "milliseconds" if time_ms % 1000 else "seconds"
    return to_datetime(time_ms).isoformat(timespec=precision).replace("+00:00", "Z")


def parse_time(text: str, what: str = "time") -> int:
    """Read a time that a user typed: ISO 8601 (UTC unless it has an offset) or Unix seconds."""
    try:
        try:
            time_ms = to_ms(datetime.fromisoformat(text.strip()))
        except ValueError:
            time_ms = round(float(text) * 1000)
    except (ValueError, OverflowError):
        raise InputError(f"{what}: {text!r} is not a time. Write it like 2026-02-03T17:00:00Z.") from None
    if not EARLIEST_MS <= time_ms <= LATEST_MS:
        raise InputError(f"{what}: {text!r} is not between 1970 and 2100.")
    return time_ms


def merge_spans(spans: list[Span], slack_ms: int = 0) -> list[Span]:
    """The same times as sorted, separate spans. Spans within `slack_ms` of each other are joined."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1] + slack_ms:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        elif start < end:
            merged.append((start, end))
    return merged


def without_span(spans: list[Span], gone: Span) -> list[Span]:
    """The spans, less the times of another."""
    parts = [part for start, end in spans for part in ((start, min(end, gone[0])), (max(start, gone[1]), end))]
    return [(start, end) for start, end in parts if start < end]


def common_span(one: Span, other: Span) -> Span | None:
    start, end = max(one[0], other[0]), min(one[1], other[1])
    return (start, end) if start < end else None
