"""Putting a batch in the journal: equal frames count once, and of different ones with one time the first is used."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from streamer.daemon.classifier import Arrival
from streamer.inputs.messages import decode_frame, same_content
from streamer.inputs.messages.ion_lists import pack_ions
from streamer.journal.segments import Kind
from streamer.journal.writer import JournalWriter
from streamer.model.errors import InputError
from streamer.model.frame import Frame
from streamer.model.quality import Quality
from streamer.model.times import ALL_TIME, merge_spans
from streamer.replay.history import History

_RIVALS_COMPARED = 20


class Recorder:
    """Its methods block, and must be called from one thread at a time."""

    def __init__(self, history: History) -> None:
        self._journal, self._stored = history.journal, history.stored
        self._writer = JournalWriter(history.settings.data_dir)
        self._latest: dict[str, int] = {}

    def record(self, arrivals: list[Arrival]) -> tuple[list[Arrival], int]:
        """The arrivals as they turned out, and the journal's new position (0 if nothing was new)."""
        taken = self._taken_times(arrivals)
        outcome = [self._compare(arrival, taken) if arrival.frame else arrival for arrival in arrivals]
        lists = {each.message.ion_list: each.frame.ions for each in arrivals if each.frame}
        new = [arrival.message for arrival in outcome if not arrival.repeated]
        return outcome, self._writer.append(new, lambda list_id: pack_ions(lists[list_id]))

    def _taken_times(self, arrivals: list[Arrival]) -> dict[tuple[str, int], list[Frame]]:
        """The frames that the journal has for these times, the one in use first."""
        times: dict[str, set[int]] = defaultdict(set)
        for arrival in arrivals:
            if arrival.frame:
                times[arrival.message.instrument].add(arrival.frame.time_ms)
        taken: dict[tuple[str, int], list[Frame]] = {}
        for instrument, wanted in times.items():
            if instrument not in self._latest:
                last_ms = self._journal.last_time(instrument, ALL_TIME)
                self._latest[instrument] = -1 if last_ms is None else last_ms
            old = [(time_ms, time_ms + 1) for time_ms in wanted if time_ms <= self._latest[instrument]]
            self._latest[instrument] = max(self._latest[instrument], *wanted)
            for span in merge_spans(old, slack_ms=5000):
                for frame in self._stored.read(instrument, span):
                    if frame.time_ms in wanted:
                        taken[instrument, frame.time_ms] = [frame, *self._rivals(instrument, frame)]
        return taken

    def _rivals(self, instrument: str, frame: Frame) -> list[Frame]:
        rivals = []
        if frame.flags & Quality.CONFLICT:
            stored = self._journal.read(instrument, (frame.time_ms, frame.time_ms + 1), Kind.CONFLICT)
            for each in islice(stored, _RIVALS_COMPARED):
                with suppress(InputError):
                    rivals.append(decode_frame(each.payload, self._stored.find_ions))
        return rivals

    @staticmethod
    def _compare(arrival: Arrival, taken: dict[tuple[str, int], list[Frame]]) -> Arrival:
        """A repeat or a conflict carries on as the frame that is in use."""
        assert arrival.frame
        known = taken.setdefault((arrival.message.instrument, arrival.frame.time_ms), [])
        if not known:
            known.append(arrival.frame)
            return arrival
        if any(same_content(frame, arrival.frame) for frame in known[: 1 + _RIVALS_COMPARED]):
            return replace(arrival, frame=known[0], repeated=True)
        known.append(arrival.frame)
        known[0] = replace(known[0], flags=known[0].flags | int(Quality.CONFLICT))
        return replace(arrival, frame=known[0], message=arrival.message._replace(kind=Kind.CONFLICT, filtered=False))

    def close(self) -> None:
        self._writer.close()
