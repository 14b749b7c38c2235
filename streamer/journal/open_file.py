"""The journal file that is being written, and its rescue if it is deleted, replaced or cut short meanwhile."""

import errno
import os
import shutil
import sqlite3
import sys
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

from streamer.journal.contents import read_contents
from streamer.journal.database import copy_database, create, is_damage, log_of, open_database, remove_logs, stat_of
from streamer.journal.drafts import draft_of, install, unused_name
from streamer.journal.repair import find_damage
from streamer.journal.segments import PAGE_SIZE, SCHEMA, Segment

_SPARE_BYTES = 10_000_000
_LOG_BYTES = 4_000_000  # the next frame waits while so much is moved from the write-ahead log to the file


class _OnDisk(NamedTuple):
    """The file, or its log, as the disk has it. Both only grow, and only by our own commits."""

    inode: int
    size: int


_MISSING = _OnDisk(-1, 0)


def _on_disk(path: Path) -> _OnDisk:
    return _OnDisk(found.st_ino, found.st_size) if (found := stat_of(path)) else _MISSING


class OpenFile:
    """A new journal file, with a connection that writes to it. Raises OSError and sqlite3.Error."""

    def __init__(self, segment: Segment) -> None:
        self.segment, path = segment, segment.path
        self.is_closed = False
        create(path, SCHEMA, PAGE_SIZE)
        with ExitStack() as on_failure, ExitStack() as opened:
            on_failure.callback(remove_logs, path)
            on_failure.callback(path.unlink)
            # Closed after the connection: closing any handle of a file gives up all of the process's locks on it.
            handles = opened.enter_context(ExitStack())
            self.database = opened.enter_context(closing(open_database(path, writing=True)))
            self.database.execute(f"PRAGMA wal_autocheckpoint={_LOG_BYTES // PAGE_SIZE}")
            self.database.execute("SELECT 1 FROM messages").fetchall()  # the first read makes the log
            self._known = {each: _on_disk(each) for each in (path, log_of(path))}
            held = () if sys.platform == "win32" else self._known  # Windows lets nobody delete an open file
            self._handles = [handles.enter_context(each.open("rb")) for each in held]
            self._opened = opened.pop_all()
            on_failure.pop_all()

    def close(self) -> None:
        """Close the connection."""
        self.is_closed = True
        self._opened.close()

    def is_disturbed(self) -> bool:
        """Tell whether anything but our commits has changed the file or its log."""
        return any(_on_disk(path) != known for path, known in self._known.items())

    def note_growth(self) -> None:
        """Take note of a commit."""
        with suppress(OSError):
            for path, known in self._known.items():
                if (found := _on_disk(path)).inode == known.inode and found.size >= known.size:
                    self._known[path] = found

    def rescue(self, messages: int) -> str:
        """Put back under its name a file that should have so many messages, close it, and say what happened.

        If the disk refuses the copy, the file stays open for another try. What stood in its place is kept beside it.
        """
        path = self.segment.path
        found, known = _on_disk(path), self._known[path]
        if found.inode not in (known.inode, _MISSING.inode):
            cause = "replaced"
        else:
            cause = "deleted" if _MISSING in map(_on_disk, self._known) else "cut short or written over"
        with draft_of(path) as cached, draft_of(path) as held:
            if shutil.disk_usage(path.parent).free < known.size + _SPARE_BYTES:  # new frames must find room
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            # The connection may have in its cache what was cut off. But a reader that opens another file under this
            # name resets the index of the log, which the connection relies on.
            draft = cached
            if not (is_whole := _copies_whole(self.database, cached, messages)) and found.inode != known.inode:
                cached.unlink(missing_ok=True)
                draft, is_whole = held, self._copy_bytes(held, messages)
            if sys.platform == "win32":  # which can't replace an open file
                self.close()
            if is_whole or found.inode != known.inode:  # or else it is repaired where it lies
                if found not in (_MISSING, known) and path.exists():
                    path.rename(unused_name(path, "damaged" if found.inode == known.inode else "other"))
                remove_logs(path)
                install(draft, path)
        self.close()
        outcome = "It was put back whole" if is_whole else "What can be read of it is saved"
        return f"The journal file {path} was {cause} while it was in use. {outcome}."

    def _copy_bytes(self, draft: Path, messages: int) -> bool:
        for handle, copy in zip(self._handles, (draft, log_of(draft)), strict=True):
            handle.seek(0)
            with copy.open("wb") as file:
                shutil.copyfileobj(handle, file)
        return _is_whole(draft, messages)


def _copies_whole(database: sqlite3.Connection, draft: Path, messages: int) -> bool:
    try:
        copy_database(database, draft)
    except sqlite3.Error as error:
        # A log that is shorter than its index says gives a read error.
        if is_damage(error) or error.sqlite_errorcode in (sqlite3.SQLITE_IOERR_SHORT_READ, sqlite3.SQLITE_PROTOCOL):
            return False
        raise
    return _is_whole(draft, messages)


def _is_whole(draft: Path, messages: int) -> bool:
    contents = read_contents(draft)
    return contents is not None and contents.messages >= messages and not find_damage(draft)
