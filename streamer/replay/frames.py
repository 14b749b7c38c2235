"""The journal's frames, decoded, with their marks and shifts applied."""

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
from streamer.journal.reader import Journal, StoredMessage
from streamer.journal.segments import Kind
from streamer.model.errors import InputError
from streamer.model.frame import Frame
from streamer.model.times import ALL_TIME, Span, common_span
from streamer.replay.amendments import Amendments
from streamer.replay.precedence import MOST_COMPARED, frame_that_counts, without_repeats

_TIME = attrgetter("time_ms")


class StoredFrames:
    """Decodes the journal's messages. Times here are the instrument's own."""

    def __init__(self, journal: Journal) -> None:
        self.journal = journal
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

    def read(self, instrument: str, span: Span) -> Iterator[Frame]:
        """Give the frame that counts at each time, in time order."""
        return map(frame_that_counts, self.rivals(instrument, span))

    def rivals(self, instrument: str, span: Span) -> Iterator[list[Frame]]:
        """Give the different frames of each time in the order of their arrival, time after time."""
        contested = set(self.journal.times(instrument, span, Kind.CONFLICT))
        for time_ms, messages in groupby(self.journal.read(instrument, span), _TIME):
            frames = without_repeats(self._decode(messages))
            if frames and time_ms in contested:
                later = self.journal.read(instrument, (time_ms, time_ms + 1), Kind.CONFLICT)
                frames += self._decode(islice(later, MOST_COMPARED - 1))
            if frames:
                yield frames

    def _decode(self, messages: Iterable[StoredMessage]) -> Iterator[Frame]:
        """What can't be read is left out, and reported as damage."""
        for stored in messages:
            try:
                frame = decode_stored_frame(stored.payload, self.find_ions)
            except InputError as error:
                self.journal.damage[self.journal.folder] = f"a stored frame can't be read: {error}"
                continue
            if frame.time_ms != stored.time_ms:  # the checksum covers the payload, not the index
                self.journal.damage[self.journal.folder] = "a stored frame is filed under another time"
                continue
            yield replace(frame, flags=frame.flags | stored.flags) if stored.flags else frame


class Frames:
    """One instrument's frames as the engine sees them. Times here are those of the results."""

    def __init__(self, stored: StoredFrames, amendments: Amendments, instrument: str) -> None:
        self._stored, self._journal = stored, stored.journal
        self._amendments, self._instrument = amendments, instrument

    def _sources(self, span: Span) -> list[tuple[Span, int]]:
        """The spans of the instrument's own time that land in a span, each with its shift."""
        start, end = common_span(span, ALL_TIME) or (0, 0)
        pieces = self._amendments.shifts(self._instrument)
        return [(part, by) for piece, by in pieces if (part := common_span(piece, (start - by, end - by)))]

    def read(self, span: Span) -> Iterator[Frame]:
        """Give the frames in time order. Where a shift puts two at one time, the unmoved one ranks first."""
        pieces = [
            (self._amendments.apply(self._instrument, frame) for frame in self._stored.read(self._instrument, source))
            for source, _ in self._sources(span)
        ]
        if len(pieces) == 1:
            yield from pieces[0]
            return
        for _, rivals in groupby(heapq.merge(*pieces, key=_TIME), _TIME):
            yield frame_that_counts(list(rivals))

    def first_time(self, span: Span = ALL_TIME) -> int | None:
        """Return the time of the first frame in a span."""
        found = ((self._journal.first_time(self._instrument, source), by) for source, by in self._sources(span))
        return min((time_ms + by for time_ms, by in found if time_ms is not None), default=None)

    def last_time(self, span: Span = ALL_TIME) -> int | None:
        """Return the time of the last frame in a span."""
        found = ((self._journal.last_time(self._instrument, source), by) for source, by in self._sources(span))
        return max((time_ms + by for time_ms, by in found if time_ms is not None), default=None)

    def count(self, span: Span = ALL_TIME) -> int:
        """Return the number of stored frames in a span."""
        return sum(self._journal.count(self._instrument, source) for source, _ in self._sources(span))

    def times(self, span: Span) -> list[int]:
        """Return the times of the frames in a span, in order."""
        sources = self._sources(span)
        return sorted(
            {time_ms + by for source, by in sources for time_ms in self._journal.times(self._instrument, source)}
        )

    def vacated_times(self, span: Span) -> list[int]:
        """Return the times in a span at which a frame once stood, and which a shift has left empty.

        Only these may be retracted from an output. Where frames are merely gone from the journal, as after
        retention or damage, the output's copy may be the only one.
        """
        (start_ms, end_ms), former = span, set[int]()
        for shift in self._amendments.shift_entries(self._instrument):
            for by_ms in (0, shift.by_ms):
                if source := common_span(shift.span, (start_ms - by_ms, end_ms - by_ms)):
                    former.update(time_ms + by_ms for time_ms in self._journal.times(self._instrument, source))
        return sorted(former.difference(self.times((min(former), max(former) + 1)))) if former else []

    def former_times(self, time_ms: int) -> set[int]:
        """Return the other times at which the frame that is now at a time may have stood, before some shift."""
        moves = {0, *(shift.by_ms for shift in self._amendments.shift_entries(self._instrument))}
        sources = self._sources((time_ms, time_ms + 1))
        stamps = [stamp for source, _ in sources for stamp in self._journal.times(self._instrument, source)]
        return {stamp + by_ms for stamp in stamps for by_ms in moves} - {time_ms}

    def stamped_spans(self, span: Span) -> list[Span]:
        """Return where the frames in a span lie by the instrument's own clock. No shift changes this."""
        found = []
        for source, _ in self._sources(span):
            first = self._journal.first_time(self._instrument, source)
            last = self._journal.last_time(self._instrument, source)
            if first is not None and last is not None:
                found.append((first, last + 1))
        return sorted(found)

    def filter_times(self, span: Span) -> list[int]:
        """Return the times of the frames whose state is `filter`, their own or by a mark."""
        sources = self._sources(span)
        times = [time + by for source, by in sources for time in self._journal.filter_times(self._instrument, source)]
        for marked, state in self._amendments.marks(self._instrument):
            if part := common_span(marked, span):
                start_ms, end_ms = part
                times = [time_ms for time_ms in times if not start_ms <= time_ms < end_ms]
                times += self.times(part) if state == "filter" else []
        return sorted(times)

    def ranges(self, gap_ms: int, span: Span = ALL_TIME) -> Iterator[Span]:
        """Give the span of each run of frames that are at most `gap_ms` apart."""
        start_ms, end_ms = span
        last = start_ms - 1
        while (first := self.first_time((last + 1, end_ms))) is not None:
            last = first
            while (later := self.last_time((last + 1, min(last + gap_ms + 1, end_ms)))) is not None:
                last = later
            yield first, last + 1
