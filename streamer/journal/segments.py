"""The journal's files. Each holds the messages of one run of the daemon and one day, in order of arrival.

Files go by arrival, not by instrument or frame time: so one commit covers all instruments, a wild clock makes no
files, no name from a message reaches a path, and a file that a power cut hit is never written again.
"""

import os
import re
from datetime import UTC, datetime
from enum import IntEnum
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from streamer.journal.database import JournalError

SCHEMA = """
CREATE TABLE messages (
    number INTEGER PRIMARY KEY, received_ms INTEGER NOT NULL, kind INTEGER NOT NULL, instrument TEXT NOT NULL,
    time_ms INTEGER NOT NULL, flags INTEGER NOT NULL, filtered INTEGER NOT NULL, reason TEXT, crc INTEGER NOT NULL,
    payload BLOB NOT NULL
);
CREATE INDEX by_time ON messages (kind, instrument, time_ms);
CREATE INDEX filters ON messages (instrument, time_ms) WHERE filtered;
CREATE TABLE ion_lists (id TEXT PRIMARY KEY, names BLOB NOT NULL)
"""
PAGE_SIZE = 16_384

_NAME = re.compile(r"\d{8}T\d{6}Z\.sqlite")
_NUMBER_BITS = 31
_REFIT_MARK = "#"  # which no instrument's name has

NEXT_POSITION = 2**63 - 2
"""Stands for the position of a message that has yet to come."""

EVERY_POSITION = (0, NEXT_POSITION + 1)


class Kind(IntEnum):
    """What a message was found to be. The numbers are stored."""

    FRAME = 0
    CONFLICT = 1  # another frame with a time that is taken
    REJECTED = 2  # its time is that of its arrival
    SAMPLE = 3  # one line of a stream; its instrument is the stream's `journal_name`


class Message(NamedTuple):
    """A message as it came, and what it was found to be."""

    received_ms: int
    kind: Kind
    instrument: str
    time_ms: int
    payload: bytes
    flags: int = 0  # quality bits that only its arrival shows
    filtered: bool = False
    reason: str | None = None
    ion_list: str | None = None  # the id of the list that a binary frame needs


class Segment(NamedTuple):
    """One file of the journal."""

    opened: int  # Unix seconds; always above the file before, whatever the clock does
    path: Path

    def position(self, number: int) -> int:
        """Return a message's position in the whole journal. Later ones have higher ones, and none is used twice."""
        return self.opened << _NUMBER_BITS | number

    def number(self, position: int) -> int:
        """Return the last of this file's message numbers that is at or before a position."""
        return min(max(position - self.position(0), 0), 1 << _NUMBER_BITS)


def refit_name(instrument: str, refit_id: str) -> str:
    """Return the name under which a refit's frames are stored. They count only once the logbook has the refit."""
    return f"{instrument}{_REFIT_MARK}{refit_id}"


def instrument_of(name: str) -> str:
    """Return the instrument whose frames are stored under a name, which may be a refit's."""
    return name.partition(_REFIT_MARK)[0]


def journal_folder(data_dir: Path) -> Path:
    """Return the folder of a data folder's journal files."""
    return data_dir / "journal"


def segment_at(folder: Path, opened: int) -> Segment:
    """Return the file that is named for a time in Unix seconds."""
    return Segment(opened, folder / f"{datetime.fromtimestamp(opened, UTC):%Y%m%dT%H%M%SZ}.sqlite")


def list_segments(folder: Path) -> list[Segment]:
    """Return a folder's files, oldest first. Raises JournalError."""
    try:
        names = sorted(filter(_NAME.fullmatch, os.listdir(folder)))  # noqa: PTH208  (paths are slow to make)
    except FileNotFoundError:
        return []
    except OSError as error:
        raise JournalError(folder, error) from None
    return [_segment(folder, name) for name in names]


def position_opened(position: int) -> int:
    """Return the time in the name of the file that a position lies in."""
    return position >> _NUMBER_BITS


def segment_named(folder: Path, name: str) -> Segment | None:
    """Return the file with a name, whether or not it exists; None if no journal file has such a name."""
    return _segment(folder, name) if _NAME.fullmatch(name) else None


@lru_cache(maxsize=8192)
def _segment(folder: Path, name: str) -> Segment:
    return Segment(int(datetime.fromisoformat(name.removesuffix(".sqlite")).timestamp()), folder / name)
