"""A stream's newest samples in memory, so that joining a live frame reads no file."""

import threading
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from math import isnan

from streamer.journal.reader import Journal
from streamer.journal.segments import Kind
from streamer.model.streams import NAVIGATION, Sample, Stream
from streamer.model.times import HOUR_MS, LATEST_MS, Span

_KEPT = 2000  # at least, and at most twice as many
_AHEAD_MS = HOUR_MS  # stored samples that are stamped further ahead don't keep earlier ones out of memory

Values = tuple[float, ...]


def combined(stream: Stream, first: Values, later: Values) -> Values:
    """Return what two samples with one time say: each field's first value. Of navigation, the first sample counts."""
    if stream.name == NAVIGATION:
        return first
    return tuple(other if isnan(one) else one for one, other in zip(first, later, strict=True))


def by_time(stream: Stream, samples: Iterable[Sample]) -> dict[int, Values]:
    """Return the values at each time of some samples, which are in time order and then in the order of arrival."""
    found: dict[int, Values] = {}
    for time_ms, values in samples:
        found[time_ms] = combined(stream, found[time_ms], values) if time_ms in found else values
    return found


class RecentSamples:
    """All that the journal has of a stream in one span of time. Make it before any sample is journalled.

    It must be given every new sample. It is safe to share between threads.
    """

    def __init__(self, stream: Stream, journal: Journal, now_ms: int) -> None:
        self._stream = stream
        last_ms = journal.last_time(stream.journal_name, (0, now_ms + _AHEAD_MS), Kind.SAMPLE)
        ahead_ms = journal.first_time(stream.journal_name, (now_ms + _AHEAD_MS, LATEST_MS + 1), Kind.SAMPLE)
        self._start_ms = -LATEST_MS if last_ms is None else last_ms + 1
        self._end_ms = 2 * LATEST_MS if ahead_ms is None else ahead_ms
        self._times: list[int] = []
        self._values: list[Values] = []
        self._lock = threading.Lock()

    def add(self, sample: Sample, gap_ms: int) -> Span:
        """Take a sample, and return the times in which it may change values that are interpolated up to a gap."""
        time_ms, values = sample
        widest = time_ms - gap_ms, time_ms + gap_ms + 1
        with self._lock:
            if not self._start_ms <= time_ms < self._end_ms:
                return widest
            at = bisect_left(self._times, time_ms)
            if self._times[at : at + 1] == [time_ms]:
                self._values[at] = combined(self._stream, self._values[at], values)
            else:
                self._times.insert(at, time_ms)
                self._values.insert(at, values)
            neighbours = [
                *self._neighbours(sample, range(at - 1, -1, -1), gap_ms, self._start_ms),
                *self._neighbours(sample, range(at + 1, len(self._times)), gap_ms, self._end_ms - 1),
            ]
            if len(self._times) > 2 * _KEPT:
                del self._times[:-_KEPT], self._values[:-_KEPT]
                self._start_ms = self._times[0]
        return min([time_ms, *neighbours]), max([time_ms, *neighbours]) + 1

    def _neighbours(self, sample: Sample, places: range, gap_ms: int, edge_ms: int) -> Iterator[int]:
        """The times of the nearest samples on one side that have each of its fields. Beyond the edge, any may be."""
        time_ms, values = sample
        fields = [field for field, value in enumerate(values) if not isnan(value)]
        for place in places:
            if abs(self._times[place] - time_ms) > gap_ms:
                return
            lacking = [field for field in fields if isnan(self._values[place][field])]
            if len(lacking) < len(fields):
                yield self._times[place]
            if not (fields := lacking):
                return
        if abs(edge_ms - time_ms) < gap_ms:
            yield time_ms + places.step * gap_ms

    def within(self, span: Span) -> tuple[list[int], list[Values]] | None:
        """Return the times and values in a span, or None if the journal may have others there."""
        start_ms, end_ms = span
        with self._lock:
            if start_ms < self._start_ms or self._end_ms < end_ms:
                return None
            low, high = bisect_left(self._times, start_ms), bisect_left(self._times, end_ms)
            return self._times[low:high], self._values[low:high]
