"""Putting a batch in the journal: a repeat is stored once, and a different frame with a taken time as a conflict."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from streamer.daemon.classifier import Arrival
from streamer.inputs.messages.ion_lists import pack_ions
from streamer.journal.segments import Kind
from streamer.model.frame import Frame
from streamer.model.times import ALL_TIME, merge_spans
from streamer.replay.precedence import frame_that_counts, is_repeat
from streamer.replay.store import Store

_Rivals = dict[tuple[str, int], list[Frame]]
"""The different frames of an instrument and a time, in the order of their arrival."""


class Recorded(NamedTuple):
    """A batch as it turned out in the journal."""

    arrivals: list[Arrival]
    position: int  # of its last new message; 0 if nothing was new


class Recorder:
    """Writes batches to the journal. Its methods block, and must be called from one thread at a time."""

    def __init__(self, store: Store) -> None:
        self._journal, self._stored = store.journal, store.stored_frames
        self._writer = store.writer
        self._latest: dict[str, int] = {}

    def record(self, arrivals: list[Arrival]) -> Recorded:
        """Journal all that is not a repeat, durably. Raises JournalError."""
        rivals = self._stored_rivals(arrivals)
        outcome = [self._compare(arrival, rivals) if arrival.frame else arrival for arrival in arrivals]
        lists = {each.message.ion_list: each.frame.ions for each in arrivals if each.frame}
        new = [arrival.message for arrival in outcome if not arrival.repeated]
        return Recorded(outcome, self._writer.append(new, lambda list_id: pack_ions(lists[list_id])))

    def _stored_rivals(self, arrivals: list[Arrival]) -> _Rivals:
        """The frames that the journal has for these arrivals' times."""
        times: dict[str, set[int]] = defaultdict(set)
        for arrival in arrivals:
            if arrival.frame:
                times[arrival.message.instrument].add(arrival.frame.time_ms)
        found: _Rivals = defaultdict(list)
        for instrument, wanted in times.items():
            if instrument not in self._latest:
                last_ms = self._journal.last_time(instrument, ALL_TIME)
                self._latest[instrument] = -1 if last_ms is None else last_ms
            old = [(time_ms, time_ms + 1) for time_ms in wanted if time_ms <= self._latest[instrument]]
            self._latest[instrument] = max(self._latest[instrument], *wanted)
            for span in merge_spans(old, slack_ms=5000):
                for first, *others in self._stored.rivals(instrument, span):
                    if first.time_ms in wanted:
                        found[instrument, first.time_ms] = [first, *others]
        return found

    @staticmethod
    def _compare(arrival: Arrival, rivals: _Rivals) -> Arrival:
        """A repeat or a conflict carries on as the frame that counts."""
        assert arrival.frame
        known = rivals[arrival.message.instrument, arrival.frame.time_ms]
        if is_repeat(arrival.frame, known):
            return replace(arrival, frame=frame_that_counts(known), repeated=True)
        known.append(arrival.frame)
        if len(known) == 1:
            return arrival
        message = arrival.message._replace(kind=Kind.CONFLICT, filtered=False)
        return replace(arrival, frame=frame_that_counts(known), message=message)

    def close(self) -> None:
        """Close the journal's file."""
        self._writer.close()
