"""Reading the journal, from any thread or process, while the daemon writes. No file stays open between calls."""

import heapq
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from streamer.journal.database import JournalError, is_damage, open_database
from streamer.journal.segments import EVERY_POSITION, Kind, Segment, instrument_of, journal_folder, list_segments
from streamer.model.times import DAY_MS, Span

_PAGE_BYTES = 1_500_000
_FIRST_SAMPLES = 600  # they are small and are read to the end, and each page opens the file
_IN_SPAN = "FROM messages WHERE kind = ? AND instrument = ? AND time_ms >= ? AND time_ms < ?"
_AT_POSITIONS = "+number > ? AND +number <= ?"  # the sign keeps SQLite to the index by time

# Steps from one instrument to the next in the index, so its cost does not grow with the file.
_EXTENTS = """
WITH RECURSIVE found (name) AS (
    SELECT min(instrument) FROM messages WHERE kind = :kind
    UNION ALL
    SELECT (SELECT min(instrument) FROM messages WHERE kind = :kind AND instrument > name) FROM found WHERE name NOTNULL
)
SELECT name,
    (SELECT min(time_ms) FROM messages WHERE kind = :kind AND instrument = name),
    (SELECT max(time_ms) + 1 FROM messages WHERE kind = :kind AND instrument = name)
FROM found WHERE name NOTNULL
"""


class StoredMessage(NamedTuple):
    """A message as it was read back."""

    time_ms: int
    position: int
    received_ms: int
    flags: int
    payload: bytes


class FrameArrival(NamedTuple):
    """When a stored frame came, and what it was stamped."""

    position: int
    received_ms: int
    time_ms: int
    flags: int


class Journal:
    """Reads messages across all files. What can't be read for damage is left out, and named in `damage`."""

    def __init__(self, data_dir: Path) -> None:
        self.folder = journal_folder(data_dir)
        self.damage: dict[Path, str] = {}
        self._extents: dict[tuple[Segment, Kind], dict[str, Span]] = {}

    def segments(self) -> list[Segment]:
        """Return the files, oldest first."""
        return list_segments(self.folder)

    def forget(self) -> None:
        """Look at every file afresh, after one was repaired or removed."""
        self._extents, self.damage = {}, {}

    def forget_extents(self) -> None:
        """Look afresh at which times each file holds, after one has changed."""
        self._extents = {}

    def query(self, segment: Segment, sql: str, values: Sequence[object] | dict[str, object] = ()) -> list[Any]:
        """Return the rows of a query on one file; none if that is damaged or was removed meanwhile."""
        try:
            with closing(open_database(segment.path)) as database:
                return database.execute(sql, values).fetchall()
        except (OSError, sqlite3.Error) as error:
            if isinstance(error, sqlite3.Error) and is_damage(error):
                self.damage[segment.path] = str(error)
            elif segment in self.segments():  # or else it was removed meanwhile
                raise JournalError(segment.path, error) from None
            return []

    def extents(self, segment: Segment, kind: Kind = Kind.FRAME) -> dict[str, Span]:
        """Return the span from each instrument's first time in a file to just after its last, refits included."""
        found: dict[str, Span] = {}
        for name, (first, end) in self._named_extents(segment, kind).items():
            known_first, known_end = found.get(instrument_of(name), (first, end))
            found[instrument_of(name)] = min(first, known_first), max(end, known_end)
        return found

    def _named_extents(self, segment: Segment, kind: Kind = Kind.FRAME) -> dict[str, Span]:
        return {name: (first, end) for name, first, end in self.query(segment, _EXTENTS, {"kind": int(kind)})}

    def _finished(self, segment: Segment, kind: Kind) -> dict[str, Span]:
        if (known := self._extents.get((segment, kind))) is None:
            known = self._named_extents(segment, kind)
            if segment.path not in self.damage:  # it may yet be repaired
                self._extents[segment, kind] = known
        return known

    def _holding(self, instrument: str, span: Span, kind: Kind) -> list[Segment]:
        start_ms, end_ms = span
        segments, holding = self.segments(), []
        for segment in segments[:-1]:
            first, end = self._finished(segment, kind).get(instrument, (0, 0))
            if first < end_ms and start_ms < end:
                holding.append(segment)
        return holding + segments[-1:]

    def _holding_at(self, instrument: str, span: Span, kind: Kind, positions: Span) -> list[tuple[Segment, Span]]:
        """The files that may have such messages, each with the values for `_AT_POSITIONS`."""
        first, end = positions
        numbered = (
            (each, each.number(first - 1), each.number(end - 1)) for each in self._holding(instrument, span, kind)
        )
        return [(segment, (low, high)) for segment, low, high in numbered if low < high]

    def instruments(self) -> list[str]:
        """Return the names of the instruments that have frames which are of no refit, sorted."""
        segments = self.segments()
        names = {name for segment in segments[:-1] for name in self._finished(segment, Kind.FRAME)}
        return sorted(
            name for name in names.union(*map(self._named_extents, segments[-1:])) if name == instrument_of(name)
        )

    def _ask(self, what: str, instrument: str, span: Span, kind: Kind, positions: Span) -> list[int]:
        sql, values = f"SELECT {what} {_IN_SPAN} AND {_AT_POSITIONS}", (int(kind), instrument, *span)
        holding = self._holding_at(instrument, span, kind, positions)
        answers = (self.query(segment, sql, (*values, *numbers)) for segment, numbers in holding)
        return [value for rows in answers for (value,) in rows if value is not None]

    def first_time(
        self, instrument: str, span: Span, kind: Kind = Kind.FRAME, positions: Span = EVERY_POSITION
    ) -> int | None:
        """Return the earliest time of the messages in a span."""
        start_ms, end_ms = span
        # It is mostly near the start, and then the files of later days need not be opened.
        near_ms = start_ms + 3 * DAY_MS
        for part in [(start_ms, near_ms), (near_ms, end_ms)] if near_ms < end_ms else [span]:
            if found := self._ask("min(time_ms)", instrument, part, kind, positions):
                return min(found)
        return None

    def last_time(
        self, instrument: str, span: Span, kind: Kind = Kind.FRAME, positions: Span = EVERY_POSITION
    ) -> int | None:
        """Return the latest time of the messages in a span."""
        return max(self._ask("max(time_ms)", instrument, span, kind, positions), default=None)

    def count(self, instrument: str, span: Span, kind: Kind = Kind.FRAME, positions: Span = EVERY_POSITION) -> int:
        """Return the number of messages in a span."""
        return sum(self._ask("count(*)", instrument, span, kind, positions))

    def tally(self, instrument: str, span: Span, kind: Kind, positions: Span = EVERY_POSITION) -> list[tuple[int, ...]]:
        """Return a few numbers that change whenever a message in a span comes or goes."""
        sql, values = f"SELECT count(*), sum(number) {_IN_SPAN} AND {_AT_POSITIONS}", (int(kind), instrument, *span)
        return [
            (segment.opened, count, total)
            for segment, numbers in self._holding_at(instrument, span, kind, positions)
            for count, total in self.query(segment, sql, (*values, *numbers))
            if count
        ]

    def times(
        self, instrument: str, span: Span, kind: Kind = Kind.FRAME, positions: Span = EVERY_POSITION
    ) -> list[int]:
        """Return the times of the messages in a span, in order."""
        return sorted(self._ask("DISTINCT time_ms", instrument, span, kind, positions))

    def frame_arrivals(self, instrument: str, span: Span, positions: Span = EVERY_POSITION) -> Iterator[FrameArrival]:
        """Give the arrival of each frame in a span, conflicts included, in the order of the journal."""
        return heapq.merge(*(self._arrivals(instrument, span, kind, positions) for kind in (Kind.FRAME, Kind.CONFLICT)))

    def _arrivals(self, instrument: str, span: Span, kind: Kind, positions: Span) -> Iterator[FrameArrival]:
        sql = f"SELECT number, received_ms, time_ms, flags {_IN_SPAN} AND {_AT_POSITIONS} ORDER BY +number"
        for segment, numbers in self._holding_at(instrument, span, kind, positions):
            for number, *rest in self.query(segment, sql, (int(kind), instrument, *span, *numbers)):
                yield FrameArrival(segment.position(number), *rest)

    def received_times(self, instrument: str, span: Span, most: int) -> list[tuple[int, int]]:
        """Return when the newest frames in a span were received, each with its own time, in the order of arrival."""
        sql = f"SELECT received_ms, time_ms {_IN_SPAN} ORDER BY time_ms DESC LIMIT ?"
        values = (int(Kind.FRAME), instrument, *span, most)
        segments = self._holding(instrument, span, Kind.FRAME)
        return sorted(row for each in segments for row in self.query(each, sql, values))[-most:]

    def filter_times(
        self, instrument: str, span: Span, kind: Kind = Kind.FRAME, positions: Span = EVERY_POSITION
    ) -> list[int]:
        """Return the times of the frames that came with the state `filter`."""
        sql = (
            "SELECT time_ms FROM messages WHERE filtered AND +kind = ? AND instrument = ? "
            f"AND time_ms >= ? AND time_ms < ? AND {_AT_POSITIONS}"
        )
        holding, values = self._holding_at(instrument, span, kind, positions), (int(kind), instrument, *span)
        return sorted(time_ms for each, numbers in holding for (time_ms,) in self.query(each, sql, (*values, *numbers)))

    def read(
        self, instrument: str, span: Span, kind: Kind = Kind.FRAME, positions: Span = EVERY_POSITION
    ) -> Iterator[StoredMessage]:
        """Give the messages in a span in time order. Of those with one time, the first received comes first."""
        holding = self._holding_at(instrument, span, kind, positions)
        return heapq.merge(*(self._read(each, instrument, span, kind, numbers) for each, numbers in holding))

    def _read(
        self, segment: Segment, instrument: str, span: Span, kind: Kind, numbers: Span
    ) -> Iterator[StoredMessage]:
        start_ms, end_ms = span
        sql = (
            f"SELECT time_ms, number, received_ms, flags, crc, payload {_IN_SPAN} AND {_AT_POSITIONS} "
            "AND (time_ms > ? OR number > ?) ORDER BY time_ms, number LIMIT ?"
        )
        time_ms, number, limit = start_ms, 0, _FIRST_SAMPLES if kind == Kind.SAMPLE else 8
        while rows := self.query(
            segment, sql, (int(kind), instrument, time_ms, end_ms, *numbers, time_ms, number, limit)
        ):
            for time_ms, number, received_ms, flags, crc, payload in rows:
                if isinstance(payload, bytes) and zlib.crc32(payload) == crc:
                    yield StoredMessage(time_ms, segment.position(number), received_ms, flags, payload)
                else:
                    self.damage[segment.path] = f"message {number} fails its checksum"
            if len(rows) < limit:
                return
            limit = min(8 * limit, 1 + _PAGE_BYTES // (200 + len(payload or b"")))

    def ion_list(self, list_id: str) -> Iterator[bytes]:
        """Give each stored copy of an ion list, newest first."""
        for segment in reversed(self.segments()):
            yield from (
                names for (names,) in self.query(segment, "SELECT names FROM ion_lists WHERE id = ?", [list_id])
            )

    def end(self) -> int:
        """Return the position of the newest message; 0 if there is none."""
        for segment in reversed(self.segments()):
            for (number,) in self.query(segment, "SELECT max(number) FROM messages"):
                if number:
                    return segment.position(number)
        return 0

    def arrivals(self, after: int, until: int) -> Iterator[tuple[Kind, str, Span]]:
        """Give the times that the messages between two positions are about, minute by minute.

        A refit's frames are left out, since they change nothing until the logbook has the refit.
        """
        for segment in self.segments():
            low, high = segment.number(after), segment.number(until)
            if low < high:
                # The index is far smaller than the table, so it is the quicker way through a whole file.
                way = "NOT INDEXED" if low else "INDEXED BY by_time"
                sql = (
                    f"SELECT kind, instrument, min(time_ms), max(time_ms) + 1 FROM messages {way} "
                    "WHERE number > ? AND number <= ? AND kind != ? GROUP BY kind, instrument, time_ms / 60000"
                )
                for kind, instrument, first, end in self.query(segment, sql, (low, high, int(Kind.REJECTED))):
                    if instrument == instrument_of(instrument):
                        yield Kind(kind), instrument, (first, end)

    def rejected(self, most: int) -> list[tuple[int, str, str, bytes]]:
        """Return the latest refused messages, oldest first: arrival, instrument, reason and the payload's start."""
        sql = (
            "SELECT received_ms, instrument, reason, coalesce(substr(payload, 1, 100), x'') FROM messages "
            "INDEXED BY by_time WHERE kind = ? ORDER BY number DESC LIMIT ?"
        )
        found: list[tuple[int, str, str, bytes]] = []
        for segment in reversed(self.segments()):
            if len(found) < most:
                found += self.query(segment, sql, (int(Kind.REJECTED), most - len(found)))
        return found[::-1]
