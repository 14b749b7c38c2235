"""What a journal file holds, in few numbers: enough to know it again, and to tell which times it has lost."""

import sqlite3
import zlib
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from pydantic import BaseModel

from streamer.journal.database import JournalError, is_damage, open_database
from streamer.journal.segments import Kind, Message
from streamer.model.times import Span, merge_spans

BIN_MS = 300_000

Bins = dict[str, dict[int, tuple[int, int, int]]]
"""By instrument and by five minutes of its time: the first time, the last, and the number of messages."""

_BINS = (
    f"SELECT instrument, min(time_ms), max(time_ms), count(*) FROM messages INDEXED BY by_time "
    f"WHERE kind != {Kind.REJECTED:d} AND number > ? GROUP BY instrument, time_ms / {BIN_MS}"
)


class Contents(BaseModel):
    """The messages of one journal file."""

    messages: int = 0
    first: int | None = None  # the fingerprint of message 1
    last_number: int = 0
    last: int | None = None  # the fingerprint of that message
    bins: Bins = {}

    def add(self, messages: Sequence[Message]) -> None:
        """Count messages that were appended."""
        if not messages:
            return
        ends = messages[0], messages[-1]
        first, self.last = (_fingerprint(each.received_ms, zlib.crc32(each.payload)) for each in ends)
        if not self.last_number:
            self.first = first
        self.messages += len(messages)
        self.last_number += len(messages)
        for message in messages:
            if message.kind != Kind.REJECTED:
                own, time_ms = self.bins.setdefault(message.instrument, {}), message.time_ms
                first_ms, last_ms, count = own.get(time_ms // BIN_MS, (time_ms, time_ms, 0))
                own[time_ms // BIN_MS] = min(first_ms, time_ms), max(last_ms, time_ms), count + 1

    def spans(self) -> dict[str, list[Span]]:
        """Return, by instrument, when there are messages. A pause of under five minutes does not show."""
        return {
            instrument: merge_spans([(first_ms, last_ms + 1) for first_ms, last_ms, _ in bins.values()], BIN_MS)
            for instrument, bins in self.bins.items()
        }

    def count(self, instrument: str, bin_number: int) -> int:
        """Return the number of an instrument's messages in one bin."""
        *_, count = self.bins.get(instrument, {}).get(bin_number, (0,))
        return count


def _fingerprint(received_ms: int, checksum: int) -> int:
    return zlib.crc32(f"{received_ms} {checksum}".encode())


def _fingerprint_at(database: sqlite3.Connection, number: int) -> int | None:
    row = database.execute("SELECT received_ms, crc FROM messages WHERE number = ?", [number]).fetchone()
    return _fingerprint(*row) if row else None


def read_contents(path: Path, after: int = 0) -> Contents | None:
    """Read what a file holds, from its index; None if it is damaged. The bins leave out messages up to `after`."""
    try:
        with closing(open_database(path)) as database:
            database.execute("BEGIN")
            (messages,) = database.execute("SELECT count(*) FROM messages").fetchone()
            (last_number,) = database.execute("SELECT coalesce(max(number), 0) FROM messages").fetchone()
            first, last = _fingerprint_at(database, 1), _fingerprint_at(database, last_number)
            bins: Bins = {}
            for instrument, first_ms, last_ms, count in database.execute(_BINS, [after]):
                bins.setdefault(instrument, {})[first_ms // BIN_MS] = first_ms, last_ms, count
            return Contents(messages=messages, first=first, last_number=last_number, last=last, bins=bins)
    except (ValueError, TypeError):  # damage can put any value in any column
        return None
    except (OSError, sqlite3.Error) as error:
        if isinstance(error, sqlite3.Error) and is_damage(error):
            return None
        raise JournalError(path, error) from None


def stamps_between(path: Path, after: int, instrument: str, first_ms: int, last_ms: int) -> set[tuple[int, int]]:
    """Return the kind and stamp of an instrument's messages after a number, from a first time to a last."""
    kinds = ", ".join(f"{kind:d}" for kind in Kind if kind != Kind.REJECTED)
    sql = (
        f"SELECT kind, time_ms FROM messages INDEXED BY by_time "
        f"WHERE kind IN ({kinds}) AND instrument = ? AND time_ms BETWEEN ? AND ? AND number > ?"
    )
    try:
        with closing(open_database(path)) as database:
            return set(database.execute(sql, [instrument, first_ms, last_ms, after]))
    except (OSError, sqlite3.Error) as error:
        raise JournalError(path, error) from None


def is_other_file(path: Path, contents: Contents) -> bool:
    """Tell whether a file has another message where these contents have their first or last. Damage is no proof."""
    try:
        with closing(open_database(path)) as database:
            ends = ((1, contents.first), (contents.last_number, contents.last))
            return any(_fingerprint_at(database, number) not in (None, known) for number, known in ends if known)
    except (OSError, sqlite3.Error):
        return False
