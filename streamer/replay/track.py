"""Joining the aircraft's position to frames."""

from contextlib import suppress

import numpy as np

from streamer.inputs.navigation.iwg1 import parse_iwg1
from streamer.journal.logbook import Logbook
from streamer.journal.reader import Journal
from streamer.journal.segments import Kind
from streamer.model.errors import InputError
from streamer.model.frame import Array, Position
from streamer.model.settings.connections import Navigation
from streamer.model.times import Span, common_span, merge_spans
from streamer.replay.amendments import Amendments

_WIDTH = len(Position._fields)
_LON = Position._fields.index("lon")


def interpolate(fixes: Array, time_ms: Array, max_gap_ms: float) -> Array:
    """A `Position` for each time, from rows of a time and a position. Each field uses the fixes that have it."""
    positions = np.full((len(time_ms), _WIDTH), np.nan)
    for field in range(_WIDTH):
        times, values = fixes[~np.isnan(fixes[:, 1 + field])][:, [0, 1 + field]].T
        before, after = times.searchsorted(time_ms, side="right") - 1, times.searchsorted(time_ms)
        inside = np.flatnonzero((before >= 0) & (after < len(times)))
        inside = inside[times[after[inside]] - times[before[inside]] <= max_gap_ms]
        before, after = before[inside], after[inside]
        share = (time_ms[inside] - times[before]) / np.maximum(times[after] - times[before], 1)
        step = values[after] - values[before]
        if field == _LON:  # the short way round, across the date line
            lon = values[before] + share * ((step + 180) % 360 - 180)
            positions[inside, field] = np.where(np.abs(lon) > 180, lon - np.copysign(360, lon), lon)
        else:
            positions[inside, field] = values[before] + share * step
    return positions


class Track:
    """Fixes from IWG1 packets. Where a navigation file was imported, its fixes take their place."""

    def __init__(self, journal: Journal, logbook: Logbook, amendments: Amendments, settings: Navigation) -> None:
        self._journal, self._logbook, self._imported = journal, logbook, amendments.imported
        self._delay_ms, self._gap_ms = 1000 * settings.inlet_delay, round(1000 * settings.max_gap)

    def locate(self, time_ms: Array) -> Array:
        """Where the air that was measured at these times entered the inlet."""
        entered = time_ms - self._delay_ms
        wanted = [(start - self._gap_ms, start + self._gap_ms + 2) for start in entered.astype(np.int64).tolist()]
        fixes = [fix for span in merge_spans(wanted, slack_ms=60_000) for fix in self._fixes(span)]
        if not fixes:
            return np.full((len(time_ms), _WIDTH), np.nan)
        table = np.array(fixes, np.float64)
        return interpolate(table[np.unique(table[:, 0], return_index=True)[1]], entered, self._gap_ms)

    def _fixes(self, span: Span) -> list[tuple[float | None, ...]]:
        fixes: list[tuple[float | None, ...]] = []
        for period, imported in self._imported:
            if (part := common_span(period, span)) and imported:
                fixes += self._logbook.fixes(part)
            elif part:
                for stored in self._journal.read("", part, Kind.NAVIGATION):
                    with suppress(InputError):
                        fixes += [(time_ms, *position) for time_ms, position in parse_iwg1(stored.payload)]
        return fixes
