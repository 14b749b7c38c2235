"""Appending to the journal. Only the daemon does, from one thread at a time."""

import sqlite3
import time
import zlib
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path

from streamer.journal.database import JournalError, create, open_database
from streamer.journal.segments import PAGE_SIZE, SCHEMA, Message, Segment, journal_folder, list_segments, segment_at

_SEGMENT_BYTES = 2_000_000_000
_ROWS_A_STATEMENT = 100
_INSERT = "INSERT INTO messages (received_ms, kind, instrument, time_ms, flags, filtered, reason, crc, payload) VALUES "


class JournalWriter:
    """Appends messages to the journal, in a new file for each start and each day."""

    def __init__(self, data_dir: Path) -> None:
        self._folder = journal_folder(data_dir)
        self._segment: Segment | None = None
        self._database: sqlite3.Connection | None = None
        self._lists: set[str] = set()
        self._day = self._bytes = 0

    def append(self, messages: Sequence[Message], pack_ion_list: Callable[[str], bytes]) -> int:
        """Store all messages durably, or none and raise JournalError. Returns the last one's position, or 0."""
        try:
            segment, database = self._open()
            lists = {message.ion_list for message in messages if message.ion_list} - self._lists
            # Each file has the lists that its frames need, so that it can be read alone.
            statements: list[tuple[str, list[object]]] = [
                ("INSERT OR IGNORE INTO ion_lists VALUES (?, ?)", [each, pack_ion_list(each)]) for each in lists
            ]
            statements += [
                _insert(messages[at : at + _ROWS_A_STATEMENT]) for at in range(0, len(messages), _ROWS_A_STATEMENT)
            ]
            with database:
                if len(statements) > 1:
                    database.execute("BEGIN IMMEDIATE")
                numbers = [database.execute(*statement).lastrowid for statement in statements]
        except (OSError, sqlite3.Error) as error:
            path = self._segment.path if self._segment else self._folder
            if getattr(error, "sqlite_errorcode", None) != sqlite3.SQLITE_FULL:
                self.close()  # the file may be at fault, so the next try takes a new one
            raise JournalError(path, error) from None
        self._lists |= lists
        self._bytes += sum(len(message.payload) for message in messages)
        return segment.position(numbers[-1] or 0) if messages else 0

    def _open(self) -> tuple[Segment, sqlite3.Connection]:
        """The file to write to. A new one starts each day, and where the old one has gone from the disk."""
        now = int(time.time())
        if self._segment and not (now // 86_400 == self._day and self._bytes < _SEGMENT_BYTES and self._is_there()):
            self.close()
        if self._segment is None or self._database is None:
            segment = segment_at(self._folder, max([now, *(old.opened + 1 for old in list_segments(self._folder))]))
            create(segment.path, SCHEMA, PAGE_SIZE)
            try:
                self._database = open_database(segment.path, writing=True)
            except sqlite3.Error:
                segment.path.unlink()
                raise
            self._segment, self._lists, self._day, self._bytes = segment, set(), now // 86_400, 0
        return self._segment, self._database

    def _is_there(self) -> bool:
        return self._segment is not None and self._segment.path.exists()

    def close(self) -> None:
        """Close and seal the file in use. A later `append` starts a new one."""
        if self._segment and self._database:
            with suppress(sqlite3.Error, OSError):
                self._database.close()
                seal(self._segment)
        self._segment = self._database = None


def _insert(messages: Sequence[Message]) -> tuple[str, list[object]]:
    """One statement for many rows: each step of SQLite gives up the interpreter's lock, and must wait for it again."""
    values: list[object] = []
    for each in messages:
        values += (each.received_ms, int(each.kind), each.instrument, each.time_ms, each.flags, each.filtered)
        values += (each.reason, zlib.crc32(each.payload), each.payload)
    return _INSERT + ",".join(["(?,?,?,?,?,?,?,?,?)"] * len(messages)), values


def seal(segment: Segment) -> None:
    """Fold a finished file's write-ahead log into it, so that it is one file that opens on a read-only disk."""
    with closing(open_database(segment.path)) as database:
        database.execute("PRAGMA busy_timeout=200")
        database.execute("PRAGMA journal_mode=DELETE")
        (used,) = database.execute("SELECT EXISTS (SELECT 1 FROM messages)").fetchone()
    if not used:
        segment.path.unlink()


def is_sealed(segment: Segment) -> bool:
    """Whether a journal file was closed cleanly.

    The file in use is not, nor one whose daemon was killed or lost its power.
    """
    try:
        with closing(open_database(segment.path)) as database:
            return bool(database.execute("PRAGMA journal_mode").fetchone() != ("wal",))
    except sqlite3.Error:
        return False
