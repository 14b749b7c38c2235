"""Times are whole milliseconds since 1970, UTC."""

import re
import time
from datetime import UTC, datetime, timedelta

from streamer.model.errors import InputError

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS
EARLIEST_MS = 0
LATEST_MS = 4_102_444_800_000  # 2100-01-01
RELEASE_YEAR_MS = 1_767_225_600_000  # 2026-01-01: a running clock that says less is wrong

ON_TIME_MS = 120_000
"""A frame that arrives this near its own time is on time, and an event this recent is announced."""

DATE_AND_TIME = re.compile(r"\d{4}-?\d\d-?\d\d[T ]\d\d:?\d\d:?\d\d.*")
"""A packet's stamp. `datetime.fromisoformat` alone would take a bare date, or a number of eight digits, too."""

Span = tuple[int, int]
"""The times from the first up to, but not including, the second."""

ALL_TIME: Span = (EARLIEST_MS, LATEST_MS)


def now_ms() -> int:
    """The present time by this computer's clock, in milliseconds since 1970."""
    return time.time_ns() // 1_000_000


def to_ms(moment: datetime) -> int:
    """A datetime in milliseconds since 1970, rounded. One without a zone is taken as UTC."""
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return ((aware - EPOCH) // timedelta(microseconds=1) + 500) // 1000


def to_datetime(time_ms: int) -> datetime:
    """Milliseconds since 1970 as a datetime in UTC."""
    return EPOCH + timedelta(milliseconds=int(time_ms))


def iso(time_ms: int) -> str:
    """A time as ISO 8601 in UTC, with milliseconds only where there are some."""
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
        if merged:
            last_start, last_end = merged[-1]
            if start <= last_end + slack_ms:
                merged[-1] = (last_start, max(end, last_end))
                continue
        if start < end:
            merged.append((start, end))
    return merged


def moved_span(span: Span, by_ms: int) -> Span:
    """The span that is so many milliseconds later."""
    start, end = span
    return start + by_ms, end + by_ms


def without_span(spans: list[Span], gone: Span) -> list[Span]:
    """The parts of the spans that lie outside `gone`."""
    gone_start, gone_end = gone
    parts = [part for start, end in spans for part in ((start, min(end, gone_start)), (max(start, gone_end), end))]
    return [(start, end) for start, end in parts if start < end]


def common_span(one: Span, other: Span) -> Span | None:
    """The overlap of two spans, or None if they have none."""
    (one_start, one_end), (other_start, other_end) = one, other
    start, end = max(one_start, other_start), min(one_end, other_end)
    return (start, end) if start < end else None
