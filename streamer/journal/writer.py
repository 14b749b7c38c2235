"""Appending to the journal. Only the daemon does."""

import sqlite3
import threading
import time
import zlib
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from streamer.journal.database import JournalError, is_damage, open_database
from streamer.journal.inventory import Inventory
from streamer.journal.open_file import OpenFile
from streamer.journal.segments import Message, Segment, journal_folder, list_segments, segment_at

_SEGMENT_BYTES = 2_000_000_000
_ROWS_A_STATEMENT = 100
_INSERT = "INSERT INTO messages (received_ms, kind, instrument, time_ms, flags, filtered, reason, crc, payload) VALUES "


class JournalWriter:
    """Appends messages to the journal, in a new file for each start and each day. Safe to share between threads."""

    def __init__(self, data_dir: Path, inventory: Inventory | None = None) -> None:
        self._folder, self._inventory = journal_folder(data_dir), inventory or Inventory(data_dir)
        self._lock = threading.RLock()
        self._file: OpenFile | None = None
        self._disturbed: list[OpenFile] = []  # they stay open until they are rescued
        self._lists: set[str] = set()
        self._day = self._bytes = 0
        self.accidents: list[tuple[Path, str]] = []
        """Each file that was taken from under the writer, with a sentence. Whoever reports one removes it."""

    def append(self, messages: Sequence[Message], pack_ion_list: Callable[[str], bytes]) -> int:
        """Store all messages durably, or none and raise JournalError. Returns the last one's position, or 0."""
        with self._lock:
            return self._append(messages, pack_ion_list)

    def _append(self, messages: Sequence[Message], pack_ion_list: Callable[[str], bytes]) -> int:
        try:
            file = self._open()
            segment, database = file.segment, file.database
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
            path = self._file.segment.path if self._file else self._folder
            if self._file and isinstance(error, sqlite3.Error) and is_damage(error):
                self._stop_using(self._file)
            elif getattr(error, "sqlite_errorcode", None) != sqlite3.SQLITE_FULL:
                self.close()  # the file may be at fault, so the next try takes a new one
            elif self._file:
                self._file.note_growth()
            raise JournalError(path, error) from None
        self._inventory.count(segment, messages)
        file.note_growth()
        self._lists |= lists
        self._bytes += sum(len(message.payload) for message in messages)
        return segment.position(numbers[-1] or 0) if messages else 0

    def check(self, damaged: Container[Path] = ()) -> None:
        """Rescue the file in use if it is disturbed or damaged, and begin a new one. Raises JournalError."""
        with self._lock:
            self._rescue()
            if (file := self._file) and (file.is_disturbed() or file.segment.path in damaged):
                self._stop_using(file)
                self._append([], lambda _: b"")

    @contextmanager
    def between_appends(self) -> Iterator[Segment | None]:
        """Give the file in use, and begin or end none meanwhile."""
        with self._lock:
            yield self._file.segment if self._file else None

    def _open(self) -> OpenFile:
        """The file to write to. A new one starts each day, and where the old one was disturbed."""
        now = int(time.time())
        if self._file and self._file.is_disturbed():
            self._stop_using(self._file)
        if self._file and not (now // 86_400 == self._day and self._bytes < _SEGMENT_BYTES):
            self.close()
        if self._file is None:
            # Above lost files too: checkpoints and corrections hold their positions, and a backup their names.
            taken = [self._inventory.last_opened(), *(old.opened for old in list_segments(self._folder))]
            self._file = OpenFile(segment_at(self._folder, max(now, max(taken) + 1)))
            self._lists, self._day, self._bytes = set(), now // 86_400, 0
            self._inventory.update(self._file.segment, open=True)
            self._save_inventory()
        return self._file

    def _stop_using(self, file: OpenFile) -> None:
        self._file = None
        self._disturbed.append(file)
        self._inventory.update(file.segment, open=False)
        self._rescue()

    def _rescue(self) -> None:
        """Where the disk refuses, recording goes on in a new file, and the next `check` tries again."""
        for file in list(self._disturbed):
            with suppress(sqlite3.Error, OSError, JournalError):
                record = self._inventory.record(file.segment)
                self.accidents.append((file.segment.path, file.rescue(record.contents.messages if record else 0)))
            if file.is_closed:
                self._disturbed.remove(file)

    def _save_inventory(self) -> None:
        with suppress(JournalError):  # recording comes first, and the daemon tries again each second
            self._inventory.save()

    def close(self) -> None:
        """Close and seal the file in use. A later `append` starts a new one."""
        with self._lock:
            self._rescue()
            with suppress(OSError):
                if self._file and self._file.is_disturbed():
                    self._stop_using(self._file)
            file, self._file = self._file, None
            if file:
                self._inventory.update(file.segment, open=False)
                with suppress(sqlite3.Error, OSError):
                    file.close()
                    seal(file.segment, self._inventory)
            self._save_inventory()


def _insert(messages: Sequence[Message]) -> tuple[str, list[object]]:
    """One statement for many rows: each step of SQLite gives up the interpreter's lock, and must wait for it again."""
    values: list[object] = []
    for each in messages:
        values += (each.received_ms, int(each.kind), each.instrument, each.time_ms, each.flags, each.filtered)
        values += (each.reason, zlib.crc32(each.payload), each.payload)
    return _INSERT + ",".join(["(?,?,?,?,?,?,?,?,?)"] * len(messages)), values


def seal(segment: Segment, inventory: Inventory) -> None:
    """Fold a finished file's write-ahead log into it, so that it is one file that opens on a read-only disk.

    One that never held a message is removed.
    """
    with closing(open_database(segment.path)) as database:
        database.execute("PRAGMA busy_timeout=200")
        database.execute("PRAGMA journal_mode=DELETE")
        (used,) = database.execute("SELECT EXISTS (SELECT 1 FROM messages)").fetchone()
    record = inventory.record(segment)
    if not (used or (record and record.contents.messages)):
        inventory.forget(segment)
        with suppress(JournalError):
            inventory.save()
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
