"""Which frames a journal holds, read with SQLite alone and from copies, so that looking changes nothing."""

import shutil
import sqlite3
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

_FRAMES = "SELECT time_ms, received_ms, instrument != 'ams1' FROM messages NOT INDEXED WHERE kind IN (0, 1)"


class StoredFrame(NamedTuple):
    time_ms: int
    received_ms: int
    is_refit: bool


def journal_files(data_dir: Path) -> list[Path]:
    return sorted((data_dir / "journal").glob("*Z.sqlite"))


def with_log(path: Path) -> list[Path]:
    """Give an SQLite file and its write-ahead log."""
    return [path, path.with_name(f"{path.name}-wal")]


def frames_in(paths: Iterable[Path]) -> list[StoredFrame]:
    """Read journal files, each as far as it can be read."""
    frames = []
    for path in paths:
        with TemporaryDirectory() as scratch, suppress(sqlite3.DatabaseError):
            for part in reversed(with_log(path)):  # the log first, since it may be folded into the file meanwhile
                with suppress(FileNotFoundError):
                    shutil.copy(part, scratch)
            with closing(sqlite3.connect(Path(scratch, path.name))) as database:
                database.execute("PRAGMA writable_schema = ON")  # or a file that is cut short is refused whole
                for row in database.execute(_FRAMES):
                    frames.append(StoredFrame(*row))
    return frames


def times_in(paths: Iterable[Path]) -> set[int]:
    return {frame.time_ms for frame in frames_in(paths)}
