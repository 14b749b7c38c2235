"""Putting a batch in the journal: a repeat is stored once, and a different frame with a taken time as a conflict."""

import logging
from bisect import bisect_left
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from streamer.daemon.classifier import Arrival
from streamer.inputs.messages.ion_lists import pack_ions
from streamer.journal.segments import Kind
from streamer.model.entries import SetAside
from streamer.model.errors import StreamerError
from streamer.model.frame import Frame
from streamer.model.times import ALL_TIME, Span, iso, merge_spans
from streamer.replay.misplaced import came_on_time, find_outranked
from streamer.replay.placement import FramePart
from streamer.replay.precedence import frame_that_counts, repeated_by
from streamer.replay.store import Store
from streamer.replay.stored_frames import Rivals

log = logging.getLogger(__name__)

_SET_ASIDE = (
    "%s: the clock was set back. %d frames that it had stamped ahead, from %s to %s, give way to those that come on "
    "time. `reprocess --shift` puts them at their true times."
)


class Recorded(NamedTuple):
    """A batch as it turned out in the journal."""

    arrivals: list[Arrival]
    position: int  # of its last new message; 0 if nothing was new
    set_aside: list[SetAside]  # the misplaced frames that it has shown up


class _Compared(NamedTuple):
    """An arrival among the frames with its time. Until the batch is stored, new ones have the keys -1, -2 and so on."""

    arrival: Arrival
    rivals: Rivals
    key: int  # its own among the rivals, or that of the frame which it repeats
    went_back: bool  # a frame with this or a later stamp came before it


class Recorder:
    """Writes batches to the journal. Its methods block, and must be called from one thread at a time."""

    def __init__(self, store: Store) -> None:
        self._store, self._journal, self._writer = store, store.journal, store.writer
        self._latest: dict[str, int] = {}

    def record(self, arrivals: list[Arrival]) -> Recorded:
        """Journal all that is not a repeat, durably. Raises JournalError."""
        compared = self._compare(arrivals)
        lists = {each.message.ion_list: each.frame.ions for each in arrivals if each.frame}
        new = [each for each in compared if not each.arrival.repeated]
        messages = [each.arrival.message for each in new]
        last = self._writer.append(messages, lambda list_id: pack_ions(lists[list_id]))
        positions = {each.key: position for position, each in enumerate(new, last - len(new) + 1)}
        set_aside = self._set_outranked_aside(new, positions)
        overlapping = self._overlapping(new, (0, last - len(new) + 1))
        used = [self._as_used(each, positions, overlaps=each.key in overlapping) for each in compared]
        return Recorded(used, last, set_aside)

    def _compare(self, arrivals: list[Arrival]) -> list[_Compared]:
        stored, compared = self._stored_rivals(arrivals), []
        for number, arrival in enumerate(arrivals, 1):
            message = arrival.message
            if not (frame := arrival.frame):
                compared.append(_Compared(arrival, {}, -number, went_back=False))
                continue
            went_back = frame.time_ms <= self._latest[message.instrument]
            self._latest[message.instrument] = max(self._latest[message.instrument], frame.time_ms)
            rivals = stored[message.instrument, frame.time_ms]
            if rivals and (key := repeated_by(frame, rivals)) is not None:
                compared.append(_Compared(replace(arrival, repeated=True), rivals, key, went_back))
                continue
            message = message._replace(kind=Kind.CONFLICT) if rivals else message
            rivals[-number] = frame
            compared.append(_Compared(replace(arrival, message=message), rivals, -number, went_back))
        return compared

    def _stored_rivals(self, arrivals: list[Arrival]) -> dict[tuple[str, int], Rivals]:
        """The frames that the journal has for these arrivals' times, whether they count or not."""
        times: dict[str, set[int]] = defaultdict(set)
        for arrival in arrivals:
            if arrival.frame:
                times[arrival.message.instrument].add(arrival.frame.time_ms)
        found: dict[tuple[str, int], Rivals] = defaultdict(dict)
        for name, wanted in times.items():
            if name not in self._latest:
                last_ms = self._journal.last_time(name, ALL_TIME)
                self._latest[name] = -1 if last_ms is None else last_ms
            old = [(time_ms, time_ms + 1) for time_ms in wanted if time_ms <= self._latest[name]]
            for span in merge_spans(old, slack_ms=5000):
                stored = self._store.stored_frames.rivals(FramePart(name, span))
                found |= {(name, time_ms): rivals for time_ms, rivals in stored if time_ms in wanted}
        return found

    def _set_outranked_aside(self, new: list[_Compared], positions: dict[int, int]) -> list[SetAside]:
        """The frames are stored by now, so a logbook that refuses only leaves this to the next frame."""
        on_time: dict[str, list[tuple[int, Frame]]] = defaultdict(list)
        for arrival, _, key, went_back in new:
            message, frame = arrival.message, arrival.frame
            if frame and went_back and not arrival.refit_id and came_on_time(frame, message.received_ms, message.flags):
                on_time[message.instrument].append((positions[key], frame))
        entries = []
        for instrument, frames in on_time.items():
            try:
                if entry := find_outranked(self._store, instrument, frames, new[-1].arrival.message.received_ms):
                    self._store.add(entry)
                    entries.append(entry)
                    log.warning(_SET_ASIDE, instrument, entry.frames, iso(entry.start_ms), iso(entry.end_ms - 1))
            except StreamerError as error:
                log.error("%s: frames that were stamped ahead can't be set aside: %s", instrument, error)
        return entries

    def _overlapping(self, new: list[_Compared], earlier: Span) -> set[int]:
        """The keys of the new frames that start within half their length of an earlier one, as another fit's do."""
        near: dict[str, dict[int, Span]] = defaultdict(dict)
        for arrival, rivals, key, went_back in new:
            if (frame := arrival.frame) and went_back and len(rivals) == 1 and not arrival.refit_id:
                half_ms = round(500 * frame.duration)
                near[arrival.message.instrument][key] = frame.time_ms - half_ms + 1, frame.time_ms + half_ms + 1
        found: set[int] = set()
        for instrument, spans in near.items():
            frames, around = self._store.frames(instrument), merge_spans(list(spans.values()), slack_ms=5000)
            with suppress(StreamerError):  # the batch is stored, and this is only for a warning
                stamps = [stamp for span in around for stamp in frames.counting_stamps(span, earlier)]
                found |= {key for key, (a, b) in spans.items() if bisect_left(stamps, a) < bisect_left(stamps, b)}
        return found

    def _as_used(self, compared: _Compared, positions: dict[int, int], *, overlaps: bool) -> Arrival:
        """An arrival carries on as the frame that counts at its time, or with none if that gives no live result."""
        arrival, rivals, own_key, _ = compared
        if not (frame := arrival.frame):
            return arrival
        if arrival.refit_id:
            return replace(arrival, frame=None, unused=own_key != next(iter(rivals)))
        placement = self._store.amendments.placement(arrival.message.instrument)
        if len(rivals) == 1 and not (overlaps or placement.corrections or placement.shifts):  # as nearly always
            return arrival
        if not (part := placement.part_holding(frame.time_ms, positions.get(own_key, own_key))):
            return replace(arrival, frame=None, unused=True)
        keys = [key for key in rivals if part.holds(frame.time_ms, positions.get(key, key))]
        counting = frame_that_counts([rivals[key] for key in keys])
        stands_as_new = part == placement.part_holding(frame.time_ms)
        return replace(arrival, frame=counting if stands_as_new else None, unused=keys[0] != own_key, overlaps=overlaps)

    def close(self) -> None:
        """Close the journal's file."""
        self._writer.close()
