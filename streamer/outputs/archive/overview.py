"""What the flight report needs of a flight, in a size that does not grow with it."""

import heapq
import math

import numpy as np

from streamer.engine.batch import collect_events
from streamer.engine.states import AMBIENT
from streamer.engine.timeline import Update
from streamer.model.entries import Note
from streamer.model.results import Event, Results
from streamer.model.times import Span
from streamer.model.variables import FRAME_WINDOW, RESULT_STATES
from streamer.replay.store import Store

COVERED = ("org", "so4", "no3", "nh4", "o_to_c", "nh4_balance", "so4_as", "lat")
GAPS_LISTED = 10
NOTE_MARGIN_MS = 1_800_000
"""Notes from this long before a flight and after it are in its report too."""

_MOST_POINTS = 3000
_LEAST_STEP_MS = 10_000  # one second's point in the triangle is mostly noise


def flight_notes(store: Store, instrument: str, span: Span) -> list[Note]:
    """Return the notes that belong in a flight's report."""
    start_ms, end_ms = span
    return store.notes(instrument, (start_ms - NOTE_MARGIN_MS, end_ms + NOTE_MARGIN_MS))


class Overview:
    """Gathers a flight's averages, events, coverage and gaps, block by block."""

    def __init__(self, span: Span) -> None:
        start_ms, end_ms = span
        self.step_ms = _LEAST_STEP_MS * math.ceil((end_ms - start_ms) / _MOST_POINTS / _LEAST_STEP_MS)
        self.averages: list[Results] = []
        self.events: list[Event] = []
        self.frames = 0
        self.state_seconds = np.zeros(len(RESULT_STATES))
        self.valid_seconds = dict.fromkeys(COVERED, 0.0)
        """The ambient seconds in which each of these has a value."""
        self.gap_seconds = 0.0
        self.longest_gaps: list[Span] = []
        self._newest = np.empty((0, 2))

    def add(self, update: Update) -> None:
        """Take the next block of frames."""
        collect_events(self.events, update)
        own = update.results[FRAME_WINDOW]
        seconds, state = own["duration"], own["state"].astype(np.intp)
        self.frames += len(own)
        self.state_seconds += np.bincount(state, seconds, len(RESULT_STATES))
        for name in COVERED:
            self.valid_seconds[name] += seconds[(state == AMBIENT) & ~np.isnan(own[name])].sum()

        times = np.vstack([self._newest, np.column_stack([own.time_ms, own.time_ms + np.rint(1000 * seconds)])])
        self._newest = times[-1:]
        starts, ends = times.T
        # Less than half a frame is a clock's jitter, and no gap.
        before = np.flatnonzero(starts[1:] - ends[:-1] >= (ends - starts)[:-1] / 2)
        gaps = [(int(ends[row]), int(starts[row + 1])) for row in before]
        self.gap_seconds += sum(end - start for start, end in gaps) / 1000
        self.longest_gaps = heapq.nlargest(GAPS_LISTED, self.longest_gaps + gaps, key=_length_ms)


def _length_ms(span: Span) -> int:
    start_ms, end_ms = span
    return end_ms - start_ms
