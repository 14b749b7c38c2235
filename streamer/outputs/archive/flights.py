"""Dividing an instrument's frames into flights, or into days."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from streamer.model.entries import FlightMark
from streamer.model.times import DAY_MS, Span, common_span, merge_spans
from streamer.replay.frames import Frames
from streamer.replay.history import History

LONGEST_MS = 2 * DAY_MS
"""No flight is longer: one that has lasted a day is cut at the next midnight."""


class Flight(NamedTuple):
    span: Span  # from its first frame to just after its last
    closed: bool = False  # the operator has marked its end, or the next one follows it
    unmarked: bool = False  # it lies just before a marked start, or just after a marked end


def find_flights(history: History, instrument: str, span: Span) -> list[Flight]:
    """In time order. One that crosses an edge of the span is cut there."""
    frames, archive = history.frames(instrument), history.settings.archive
    gap_ms = round(1000 * archive.gap)
    if archive.period == "day":
        return list(_cut_at_midnight(frames, Flight(span), gap_ms, least_ms=1))
    entries = (entry for _, entry in history.amendments.entries)
    marks = [entry for entry in entries if isinstance(entry, FlightMark) and entry.instrument == instrument]
    edges = sorted({mark.time_ms: mark.edge for mark in marks}.items())
    flights: list[Flight] = []
    for (start, opening), (end, closing) in pairwise([(span[0], None), *edges, (span[1], None)]):
        if not (part := common_span((start, end), span)):
            continue
        runs = list(frames.ranges(gap_ms, part))
        if (opening, closing) == ("start", "end") and end - start <= DAY_MS:
            flights += [Flight(run, closed=True) for run in merge_spans(runs, slack_ms=DAY_MS)]
            continue
        for run in runs:
            after = opening if run[0] - start <= gap_ms else None
            before = closing if end - run[1] <= gap_ms else None
            unmarked = (after == "end" or before == "start") and after != "start" and before != "end"
            flights += _cut_at_midnight(frames, Flight(run, before is not None, unmarked), gap_ms, least_ms=DAY_MS)
    return flights


def _cut_at_midnight(frames: Frames, whole: Flight, gap_ms: int, least_ms: int) -> Iterator[Flight]:
    """The first piece ends at the first midnight after `least_ms`, and the others are days."""
    first, end = frames.first_time(whole.span), whole.span[1]
    while first is not None:
        midnight = -(-(first + least_ms) // DAY_MS) * DAY_MS
        last = frames.last_time((first, min(midnight, end))) or first
        following = frames.first_time((midnight, end))
        # A frame far ahead may be a wild clock's, so it does not show that this day is over.
        followed = following is not None and following - last <= gap_ms
        yield Flight((first, last + 1), whole.closed or followed, whole.unmarked)
        first, least_ms = following, 1


def stamped_spans(history: History, instrument: str, span: Span) -> list[Span]:
    """Where the frames in a span lie by the instrument's own clock. No shift changes this."""
    found = []
    for piece, by_ms in history.amendments.shifts(instrument):
        if part := common_span(piece, (span[0] - by_ms, span[1] - by_ms)):
            first, last = history.journal.first_time(instrument, part), history.journal.last_time(instrument, part)
            if first is not None and last is not None:
                found.append((first, last + 1))
    return sorted(found)
