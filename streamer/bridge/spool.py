"""The bridge's queue on disk: frames that no receipt covers yet, and a bookmark for each file."""

import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from streamer.inputs.messages import encode_binary, ion_list_id, message_id
from streamer.inputs.messages.ion_lists import Ions, pack_ions
from streamer.journal.database import is_damage, log_of, remove_logs
from streamer.journal.drafts import unused_name
from streamer.model.errors import StreamerError
from streamer.model.frame import Frame

VERSION = 1
MAX_REMEMBERED = 500_000  # rows, and files. One that is forgotten may be sent again, and still counts once.

# A payload is a binary frame without its ion list, and its id is its message id.
_SCHEMA = f"""
BEGIN;
CREATE TABLE frames (id TEXT NOT NULL UNIQUE, time_ms INTEGER NOT NULL, list_id TEXT NOT NULL, payload BLOB NOT NULL);
CREATE INDEX frames_by_time ON frames (time_ms, id);
CREATE TABLE ion_lists (id TEXT PRIMARY KEY, packed BLOB NOT NULL);
CREATE TABLE seen (id TEXT NOT NULL UNIQUE);
CREATE TABLE bookmarks (path TEXT NOT NULL UNIQUE, bookmark TEXT NOT NULL);
PRAGMA user_version = {VERSION};
COMMIT;
"""


class SpoolInUseError(StreamerError):
    """Another process has this instrument's spool."""


class SpooledFrame(NamedTuple):
    """A binary frame without its ion list, and that list's id."""

    list_id: str
    payload: bytes


def spool_path(data_dir: Path, instrument: str) -> Path:
    """The file that holds an instrument's spool."""
    return data_dir / "bridge" / f"spool-{instrument}.sqlite"


def mode_spool_folder(data_dir: Path, instrument: str) -> Path:
    """The folder that holds a spool for each of an instrument's modes."""
    return data_dir / "bridge" / f"modes-{instrument}"


class Spool:
    """An SQLite store of unconfirmed frames and of bookmarks.

    It is safe to use from several threads. Without a path it lasts only as long as it is open.
    """

    def __init__(self, path: Path | None) -> None:
        self._name = str(path or "the temporary spool")
        self._mutex = threading.RLock()
        self.path, self.is_damaged = path, False
        self._lock = _acquire_lock(path) if path else None
        try:
            with self._guarded():
                self._db = sqlite3.connect(path or "", check_same_thread=False)
                self._prepare()
                (count,) = self._db.execute("SELECT count(*) FROM frames").fetchone()
                self.count: int = count
        except StreamerError:
            self.close()
            raise

    def _prepare(self) -> None:
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            raise StreamerError(f"{self._name}: has format {version}, which needs a newer AMS Streamer.")
        if version == 0:
            self._db.execute("PRAGMA auto_vacuum = FULL")  # so that a backlog's space is given back
        self._db.execute("PRAGMA journal_mode = WAL")
        if version == 0:
            self._db.executescript(_SCHEMA)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Hold the mutex, and turn SQLite's errors into messages for the user."""
        try:
            with self._mutex:
                yield
        except sqlite3.OperationalError as error:
            raise StreamerError(f"{self._name}: can't be used: {error}.") from None
        except sqlite3.DatabaseError as error:
            self.is_damaged = is_damage(error)
            raise StreamerError(f"{self._name}: {error}. Move it away: the files are then sent again.") from None

    def _transaction(self, *, sync: bool) -> sqlite3.Connection:
        """The connection, set up for one commit. A power cut may undo one without `sync`, but only as a whole."""
        self._db.execute(f"PRAGMA synchronous = {'FULL' if sync else 'NORMAL'}")
        return self._db

    def add(self, frames: Sequence[Frame], bookmark: tuple[str, str] | None = None, *, sync: bool = True) -> list[str]:
        """Store frames and, in the same commit, a file's path and bookmark. Returns the ids of the new frames.

        A file's rows that were spooled before are passed over, so a file that is renamed or saved again costs nothing.
        """
        payloads = self._encode(frames)
        added = []
        lists: dict[str, Ions] = {}
        with self._guarded():
            with self._transaction(sync=sync):
                for frame, payload in zip(frames, payloads, strict=True):
                    frame_id, list_id = message_id(payload), ion_list_id(frame.ions)
                    is_new = not bookmark or self._insert("seen", frame_id)
                    if is_new and self._insert("frames", frame_id, frame.time_ms, list_id, payload):
                        added.append(frame_id)
                        lists[list_id] = frame.ions
                for list_id, ions in lists.items():
                    self._insert("ion_lists", list_id, pack_ions(ions))
                if bookmark:
                    self._db.execute("INSERT OR REPLACE INTO bookmarks VALUES (?, ?)", bookmark)
                    for table in ("seen", "bookmarks"):
                        newest = f"(SELECT max(rowid) FROM {table})"
                        self._db.execute(f"DELETE FROM {table} WHERE rowid < {newest} - {MAX_REMEMBERED}")
            self.count += len(added)
        return added

    def _encode(self, frames: Sequence[Frame]) -> list[bytes]:
        return [encode_binary(frame, with_ions=False) for frame in frames]

    def _insert(self, table: str, *values: object) -> bool:
        placeholders = ", ".join("?" * len(values))
        return self._db.execute(f"INSERT OR IGNORE INTO {table} VALUES ({placeholders})", values).rowcount > 0

    def remove(self, ids: Iterable[str]) -> int:
        """Delete frames by their ids, and return how many were there."""
        with self._guarded():
            with self._transaction(sync=False):  # a frame that comes back is sent again, and counts once
                removed = self._db.executemany("DELETE FROM frames WHERE id = ?", zip(ids)).rowcount
            self.count -= removed
        return removed

    def oldest(self, count: int) -> list[str]:
        """The ids of the `count` frames with the earliest times."""
        return [frame_id for (frame_id,) in self._select("SELECT id FROM frames ORDER BY time_ms LIMIT ?", count)]

    def frame(self, frame_id: str) -> SpooledFrame | None:
        """The frame with this id, or None if it has been removed."""
        found = self._select_one("SELECT list_id, payload FROM frames WHERE id = ?", frame_id)
        return SpooledFrame(*found) if found else None

    def ion_list(self, list_id: str) -> bytes:
        """The packed ion list. Appending it to a payload gives a frame that carries its list."""
        [(packed,)] = self._select("SELECT packed FROM ion_lists WHERE id = ?", list_id)
        return bytes(packed)

    def bookmark(self, path: str) -> str | None:
        """A file's bookmark as JSON, or None if it has none."""
        found = self._select_one("SELECT bookmark FROM bookmarks WHERE path = ?", path)
        if found is None:
            return None
        (bookmark,) = found
        return str(bookmark)

    def _select_one(self, query: str, value: object) -> tuple[Any, ...] | None:
        return next(iter(self._select(query, value)), None)

    def _select(self, query: str, value: object) -> list[Any]:
        with self._guarded():
            return self._db.execute(query, (value,)).fetchall()

    def forget_files(self) -> None:
        """Forget which files and rows were read, so that all are sent again."""
        with self._guarded(), self._db:
            self._db.execute("DELETE FROM seen")
            self._db.execute("DELETE FROM bookmarks")

    def close(self) -> None:
        """Close the database, and let another process use it."""
        with self._mutex:
            if hasattr(self, "_db"):
                self._db.close()
            if self._lock:
                self._lock.release()


def rename_damaged(path: Path) -> Path:
    """Rename a closed spool with its write-ahead log, so that a new one can begin. Returns its new path."""
    kept = unused_name(path, "damaged")
    if log_of(path).exists():
        log_of(path).replace(log_of(kept))
    path.replace(kept)
    remove_logs(path)
    return kept


def _acquire_lock(path: Path) -> FileLock:
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path.with_suffix(".lock"), thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise SpoolInUseError(
            f"{path}: is in use by another bridge for this instrument. Stop that one, or give this one "
            "another --instrument or another 'data_dir'."
        ) from None
    return lock
