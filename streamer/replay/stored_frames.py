"""The journal's messages, decoded as frames."""

import heapq
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import groupby, islice
from operator import attrgetter

from streamer.inputs.messages import ion_list_id
from streamer.inputs.messages.decoding import decode_stored_frame
from streamer.inputs.messages.ion_lists import Ions, unpack_ions
from streamer.journal.inventory import Inventory
from streamer.journal.reader import Journal, StoredMessage
from streamer.journal.segments import Kind
from streamer.model.errors import InputError
from streamer.model.frame import Frame
from streamer.model.quality import Quality
from streamer.replay.placement import FramePart
from streamer.replay.precedence import MOST_COMPARED, frame_that_counts, repeated_by

_TIME = attrgetter("time_ms")

Rivals = dict[int, Frame]
"""The different frames with one time, by their position in the journal. The first is the one that counts."""


def kinds_in(part: FramePart) -> tuple[Kind, ...]:
    """Return the kinds of message that can count in a part. A conflict can where the frames before it are left out."""
    first_position, _ = part.positions
    return (Kind.FRAME, Kind.CONFLICT) if first_position else (Kind.FRAME,)


class StoredFrames:
    """Decodes the journal's messages. What can't be read is left out, and reported as damage."""

    def __init__(self, journal: Journal, inventory: Inventory, clock_tolerance: float) -> None:
        self.journal, self.inventory, self._tolerance_ms = journal, inventory, 1000 * clock_tolerance
        self._known_list = lru_cache(maxsize=128)(self._load_list)

    def _load_list(self, list_id: str) -> Ions:
        for packed in self.journal.ion_list(list_id):
            with suppress(InputError):
                if ion_list_id(ions := unpack_ions(packed)) == list_id:
                    return ions
        raise KeyError(list_id)

    def find_ions(self, list_id: str) -> Ions | None:
        """Return the ion list with an id, if the journal has it."""
        try:
            return self._known_list(list_id)
        except KeyError:
            return None

    def read(self, part: FramePart) -> Iterator[Frame]:
        """Give the frame that counts at each of a part's times, moved, in time order."""
        for _, rivals in self.rivals(part):
            if len(rivals) == 1:  # as nearly always
                yield from rivals.values()
            else:
                yield frame_that_counts(list(rivals.values()))

    def rivals(self, part: FramePart) -> Iterator[tuple[int, Rivals]]:
        """Give each of a part's stamps in order, with its different frames, moved."""
        messages = self.journal.read(part.name, part.stamps, Kind.FRAME, part.positions)
        if contested := self.journal.times(part.name, part.stamps, Kind.CONFLICT, part.positions):
            if Kind.CONFLICT not in kinds_in(part):  # a frame that is lost does not make its rival right
                won = self.journal.times(part.name, part.stamps, Kind.FRAME, part.positions)
                contested = sorted(set(contested).intersection(won))
            messages = heapq.merge(messages, self._conflicts(part, contested), key=_TIME)
        for stamp_ms, alike in groupby(messages, _TIME):
            if rivals := self._different(alike, part.by_ms):
                yield stamp_ms, rivals

    def _conflicts(self, part: FramePart, stamps: list[int]) -> Iterator[StoredMessage]:
        for stamp_ms in dict.fromkeys(stamps):
            later = self.journal.read(part.name, (stamp_ms, stamp_ms + 1), Kind.CONFLICT, part.positions)
            yield from islice(later, MOST_COMPARED - 1)

    def _different(self, messages: Iterable[StoredMessage], by_ms: int) -> Rivals:
        rivals: Rivals = {}
        for stored in messages:
            frame = self._decode(stored, by_ms)
            if frame and not (rivals and repeated_by(frame, rivals) is not None):
                rivals[stored.position] = frame
        return rivals

    def _decode(self, stored: StoredMessage, by_ms: int) -> Frame | None:
        try:
            frame = decode_stored_frame(stored.payload, self.find_ions)
        except InputError as error:
            self.journal.damage[self.journal.folder] = f"a stored frame can't be read: {error}"
            return None
        if frame.time_ms != stored.time_ms:  # the checksum covers the payload, not the index
            self.journal.damage[self.journal.folder] = "a stored frame is filed under another time"
            return None
        time_ms, flags = frame.time_ms + by_ms, stored.flags
        if by_ms and time_ms <= stored.received_ms + self._tolerance_ms:  # it is no longer ahead of its arrival
            flags &= ~int(Quality.SUSPECT_CLOCK)
        return replace(frame, time_ms=time_ms, flags=frame.flags | flags) if flags or by_ms else frame
