"""Making a logbook usable again after its loss: at the daemon's start, and from what a running daemon still has."""

import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

from streamer.journal.database import JournalError, copy_database, is_damage, open_database, remove_logs
from streamer.journal.drafts import draft_of, install, unused_name
from streamer.journal.inventory import EntryRow, Inventory
from streamer.journal.logbook import Logbook, logbook_path
from streamer.journal.losses import logbook_loss
from streamer.journal.repair import copy_readable, find_damage, keep_damaged


def prepare_logbook(inventory: Inventory) -> None:
    """Record a logbook's loss, and only then make a new one.

    It knows the archives that were written, and its entries get numbers that no lost one had.
    """
    path, record = logbook_path(inventory.data_dir), inventory.folder.logbook
    if logbook_loss(inventory):
        record.was_lost = record.was_lost or not path.exists()
        record.lost_through = record.lost_through or record.last
        if not path.exists():
            inventory.save()
            Logbook(inventory.data_dir).close()
        with _opened(path) as database:
            _number_above(database, "entries", record.last)
        inventory.save()
    put_archive_records_back(inventory)


def put_archive_records_back(inventory: Inventory) -> None:
    """Give the logbook the records of archives that it lacks. A repair may lose them, and yet save every entry."""
    if inventory.archives.state:
        with _opened(logbook_path(inventory.data_dir)) as database:
            known = {key for (key,) in database.execute("SELECT key FROM state")}
            lacking = [(key, value) for key, value in inventory.archives.state.items() if key not in known]
            database.executemany("INSERT INTO state VALUES (?, ?)", lacking)


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(open_database(path)) as database:
            yield database
    except sqlite3.Error as error:
        raise JournalError(path, error) from None


def _number_above(database: sqlite3.Connection, table: str, number: int) -> None:
    if not database.execute("UPDATE sqlite_sequence SET seq = max(seq, ?) WHERE name = ?", [number, table]).rowcount:
        database.execute("INSERT INTO sqlite_sequence VALUES (?, ?)", [table, number])


class LogbookMemory(NamedTuple):
    """The small tables of a logbook, as they were last read. Alerts and fixes are only counted."""

    entries: list[EntryRow]
    state: list[tuple[str, str]]
    sequences: list[tuple[str, int]]
    alerts: int
    has_fixes: bool

    @classmethod
    def read(cls, database: sqlite3.Connection) -> Self | None:
        """Read them through a connection; None if they are damaged."""

        def rows(sql: str) -> list[Any]:
            return database.execute(sql).fetchall()

        try:
            ((alerts, has_fixes),) = rows("SELECT (SELECT count(*) FROM alerts), EXISTS (SELECT 1 FROM fixes)")
            tables = (rows(f"SELECT * FROM {table}") for table in ("entries", "state", "sqlite_sequence"))
            entries, state, sequences = tables
            return cls(entries, state, sequences, alerts, bool(has_fixes))
        except sqlite3.Error as error:
            if is_damage(error):
                return None
            raise

    def state_under(self, *prefixes: str) -> dict[str, str]:
        """Return the JSON of the state's keys that start with one of these."""
        return {key: value for key, value in self.state if key.startswith(prefixes)}

    def follows(self, earlier: Self) -> bool:
        """Tell whether this has all that an earlier reading had."""
        return self.entries[: len(earlier.entries)] == earlier.entries and self.alerts >= earlier.alerts


def rebuild_logbook(
    path: Path, database: sqlite3.Connection, memory: LogbookMemory, newest: list[EntryRow], *, is_same_file: bool
) -> bool:
    """Put a logbook back from a connection to it, or else from what is left and remembered.

    `newest` are entries that are later than `memory`. Tells whether it is whole. Whatever stood in its place is kept.
    """
    with draft_of(path) as draft:
        if is_same_file:  # cut short or written over, so the connection has no more than the disk
            copy_readable(path, draft)
            with closing(sqlite3.connect(draft)) as new, new:
                new.execute("DELETE FROM entries WHERE number <= ?", [max(memory.entries, default=(0,))[0]])
                new.executemany("INSERT INTO entries VALUES (?, ?, ?)", memory.entries)
                new.executemany("INSERT OR IGNORE INTO entries VALUES (?, ?, ?)", newest)
                new.executemany("REPLACE INTO state VALUES (?, ?)", memory.state)
                for table, number in memory.sequences:
                    _number_above(new, table, number)
            keep_damaged(path)
        else:
            copy_database(database, draft)
            if path.exists():
                path.rename(unused_name(path, "other"))
        with closing(open_database(draft)) as new:
            found = LogbookMemory.read(new)
        is_whole = bool(found and found.follows(memory) and not find_damage(draft))
        if is_same_file and sys.platform == "win32":  # which can't replace an open file
            database.close()
        remove_logs(path)
        install(draft, path)
    return is_whole and not (is_same_file and memory.has_fixes)
