"""Joining streams to frames: each stream's values, interpolated to any time."""

from collections.abc import Container, Sequence

import numpy as np

from streamer.model.frame import Array
from streamer.model.streams import Stream
from streamer.model.times import merge_spans
from streamer.replay.store import Store


def interpolate(times: Array, values: Array, wanted: Array, max_gap_ms: float, *, is_longitude: bool = False) -> Array:
    """Interpolate one field between the samples that have it. It is NaN outside them, and across a longer gap."""
    known = ~np.isnan(values)
    times, values, found = times[known], values[known], np.full(len(wanted), np.nan)
    before, after = times.searchsorted(wanted, side="right") - 1, times.searchsorted(wanted)
    inside = np.flatnonzero((before >= 0) & (after < len(times)))
    inside = inside[times[after[inside]] - times[before[inside]] <= max_gap_ms]
    before, after = before[inside], after[inside]
    share = (wanted[inside] - times[before]) / np.maximum(times[after] - times[before], 1)
    step = values[after] - values[before]
    if is_longitude:  # the short way round, across the date line
        lon = values[before] + share * ((step + 180) % 360 - 180)
        found[inside] = np.where(np.abs(lon) > 180, lon - np.copysign(360, lon), lon)
    else:
        found[inside] = values[before] + share * step
    return found


class StreamJoiner:
    """Gives the engine the fields of every stream.

    The daemon knows which streams have ever been `heard`, which spares each live frame a search for the others.
    """

    def __init__(self, store: Store, streams: Sequence[Stream], heard: Container[str] | None = None) -> None:
        self._store, self._streams, self._heard = store, streams, heard
        self.variables = tuple(field for stream in streams for field in stream.fields)

    def values_at(self, time_ms: Array) -> Array:
        """Return a row of `variables` for each time, allowing for each stream's delay. NaN is unknown."""
        return np.concatenate([self._values(stream, time_ms) for stream in self._streams], axis=1)

    def _may_have_samples(self, stream: Stream) -> bool:
        if self._heard is None or stream.name in self._heard:
            return True
        return any(is_imported for _, is_imported in self._store.amendments.imports(stream.name))

    def _values(self, stream: Stream, time_ms: Array) -> Array:
        found = np.full((len(time_ms), len(stream.fields)), np.nan)
        if not self._may_have_samples(stream):
            return found
        wanted, gap_ms = time_ms - stream.timing.delay_ms, stream.timing.max_gap_ms
        near = [(start - gap_ms, start + gap_ms + 2) for start in wanted.astype(np.int64).tolist()]
        samples = [each for span in merge_spans(near, slack_ms=60_000) for each in self._store.samples(stream, span)]
        if samples:
            all_times, rows = zip(*samples, strict=True)
            times, first_received = np.unique(np.array(all_times, np.float64), return_index=True)
            table = np.array(rows, np.float64)[first_received]
            for column, field in enumerate(stream.fields):
                is_longitude = field.name in stream.longitudes
                found[:, column] = interpolate(times, table[:, column], wanted, gap_ms, is_longitude=is_longitude)
        return found
