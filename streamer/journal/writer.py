"""Appending to the journal. Only the daemon does."""

import sqlite3
import threading
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from streamer.journal.database import JournalError, copy_database, create, is_damage, log_of, open_database, remove_logs
from streamer.journal.drafts import draft_of, install, unused_name
from streamer.journal.inventory import Inventory
from streamer.journal.repair import find_damage
from streamer.journal.segments import PAGE_SIZE, SCHEMA, Message, Segment, journal_folder, list_segments, segment_at

_SEGMENT_BYTES = 2_000_000_000
_ROWS_A_STATEMENT = 100
_INSERT = "INSERT INTO messages (received_ms, kind, instrument, time_ms, flags, filtered, reason, crc, payload) VALUES "


class _OnDisk(NamedTuple):
    """The file in use, or its log, as the disk has it. Both only grow, and only by our own commits."""

    inode: int
    size: int


_MISSING = _OnDisk(-1, 0)


def _on_disk(path: Path) -> _OnDisk:
    try:
        found = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return _MISSING
    return _OnDisk(found.st_ino, found.st_size)


class JournalWriter:
    """Appends messages to the journal, in a new file for each start and each day. Safe to share between threads."""

    def __init__(self, data_dir: Path, inventory: Inventory | None = None) -> None:
        self._folder, self._inventory = journal_folder(data_dir), inventory or Inventory(data_dir)
        self._lock = threading.RLock()
        self._segment: Segment | None = None
        self._database: sqlite3.Connection | None = None
        self._files: dict[Path, _OnDisk] = {}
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
            else:
                self._note_growth()
            raise JournalError(path, error) from None
        self._inventory.count(segment, messages)
        self._note_growth()
        self._lists |= lists
        self._bytes += sum(len(message.payload) for message in messages)
        return segment.position(numbers[-1] or 0) if messages else 0

    def check(self) -> None:
        """Rescue the file in use if it was deleted, replaced or cut short, and begin a new one. Raises JournalError."""
        with self._lock:
            if self._is_disturbed():
                self._append([], lambda _: b"")

    @contextmanager
    def between_appends(self) -> Iterator[Segment | None]:
        """Give the file in use, and begin or end none meanwhile."""
        with self._lock:
            yield self._segment

    def _open(self) -> tuple[Segment, sqlite3.Connection]:
        """The file to write to. A new one starts each day, and where the old one was disturbed."""
        now = int(time.time())
        if self._is_disturbed():
            self._rescue()  # if the disk refuses, the connection stays open for the next try
        if self._segment and not (now // 86_400 == self._day and self._bytes < _SEGMENT_BYTES):
            self.close()
        if self._segment is None or self._database is None:
            # Above lost files too: checkpoints and corrections hold their positions, and a backup their names.
            taken = [self._inventory.last_opened(), *(old.opened for old in list_segments(self._folder))]
            segment = segment_at(self._folder, max(now, max(taken) + 1))
            create(segment.path, SCHEMA, PAGE_SIZE)
            try:
                self._database = _open_with_log(segment.path)
            except sqlite3.Error:
                segment.path.unlink()
                remove_logs(segment.path)
                raise
            self._segment, self._lists, self._day, self._bytes = segment, set(), now // 86_400, 0
            self._files = {path: _on_disk(path) for path in (segment.path, log_of(segment.path))}
            self._inventory.update(segment, open=True)
            self._save_inventory()
        return self._segment, self._database

    def _is_disturbed(self) -> bool:
        return any(_on_disk(path) != known for path, known in self._files.items())

    def _note_growth(self) -> None:
        with suppress(OSError):
            for path, known in self._files.items():
                if (found := _on_disk(path)).inode == known.inode and found.size >= known.size:
                    self._files[path] = found

    def _rescue(self) -> None:
        """Copy the file from the connection, which can read a deleted file, and may have a cut one in its cache."""
        assert self._segment and self._database
        segment, path = self._segment, self._segment.path
        found, known = _on_disk(path), self._files[path]
        is_deleted = _MISSING in map(_on_disk, self._files)
        cause = "deleted" if is_deleted else "cut short or written over" if found.inode == known.inode else "replaced"
        with draft_of(path) as draft:
            try:
                copy_database(self._database, draft)
                is_whole = not find_damage(draft)
            except sqlite3.Error as error:
                if not is_damage(error):
                    raise
                is_whole = False
            self._database.close()
            self._segment, self._database, self._files = None, None, {}
            self._inventory.update(segment, open=False)
            outcome = "It was put back from the open connection" if is_whole else "What can be read of it is saved"
            self.accidents.append((path, f"The journal file {path} was {cause} while it was in use. {outcome}."))
            if draft.exists() and (is_whole or found.inode != known.inode):
                if found not in (_MISSING, known):
                    path.rename(unused_name(path, "damaged" if found.inode == known.inode else "other"))
                remove_logs(path)
                install(draft, path)

    def _save_inventory(self) -> None:
        with suppress(JournalError):  # recording comes first, and the daemon tries again each second
            self._inventory.save()

    def close(self) -> None:
        """Close and seal the file in use. A later `append` starts a new one."""
        with self._lock:
            with suppress(sqlite3.Error, OSError, JournalError):
                if self._is_disturbed():
                    self._rescue()
            if self._segment and self._database:
                self._inventory.update(self._segment, open=False)
                with suppress(sqlite3.Error, OSError):
                    self._database.close()
                    seal(self._segment, self._inventory)
            self._segment, self._database, self._files = None, None, {}
            self._save_inventory()


def _open_with_log(path: Path) -> sqlite3.Connection:
    database = open_database(path, writing=True)
    try:
        database.execute("SELECT 1 FROM messages").fetchall()  # the first read makes the log
    except sqlite3.Error:
        database.close()
        raise
    return database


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
