"""Finding damage in the journal and the logbook, and saving what can still be read."""

import shutil
import sqlite3
import zlib
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from streamer.journal import logbook, segments
from streamer.journal.database import (
    JOURNAL_FORMAT,
    LOGBOOK_FORMAT,
    JournalError,
    copy_database,
    create,
    is_damage,
    log_of,
    open_database,
    remove_logs,
)
from streamer.journal.drafts import draft_of, install, unused_name
from streamer.journal.reader import Journal
from streamer.model.alert import Alert
from streamer.model.entries import Repair

Row = tuple[Any, ...]

_HIGHEST_NUMBER = 2**42  # above any row's: fixes are numbered by their time in ms
_PAGE_COUNT = slice(28, 32)  # in SQLite's header; where it is 0, the file's size counts


class _Layout(NamedTuple):
    schema: str
    page_size: int
    version: int
    tables: dict[str, Callable[[Row], object]]  # each with a test of a row, which is false or raises for a bad one


def _has_its_checksum(message: Row) -> bool:
    *_, checksum, payload = message
    return bool(zlib.crc32(payload) == checksum)


def _ending_in(parse: Callable[[Any], object]) -> Callable[[Row], object]:
    """Return a test that parses a row's last column, which holds its content."""
    return lambda row: parse(row[-1])


_SEGMENT = _Layout(
    segments.SCHEMA,
    segments.PAGE_SIZE,
    JOURNAL_FORMAT,
    {"messages": _has_its_checksum, "ion_lists": _ending_in(orjson.loads)},
)
_LOGBOOK = _Layout(
    logbook.SCHEMA,
    4096,
    LOGBOOK_FORMAT,
    {
        "entries": _ending_in(lambda text: logbook.entry_reader().validate_json(text)),
        "alerts": _ending_in(Alert.model_validate_json),
        "fixes": lambda row: True,
        "state": _ending_in(lambda text: [orjson.loads(text)]),
    },
)


def _layout(path: Path) -> _Layout:
    return _LOGBOOK if path == logbook.logbook_path(path.parent) else _SEGMENT


def _passes(test: Callable[[Row], object], row: Row) -> bool:
    try:
        return bool(test(row))
    except (ValueError, TypeError):
        return False


def find_damage(path: Path) -> str | None:
    """Return what is wrong with a file, from its structure and the checksum of every message; None if nothing is."""
    try:
        with closing(open_database(path)) as database:
            (verdict,) = database.execute("PRAGMA integrity_check(1)").fetchone()
            if verdict != "ok":
                return " ".join(verdict.split("\n")[-1].split())
            for table, test in _layout(path).tables.items():
                if bad := sum(not _passes(test, row) for row in database.execute(f"SELECT * FROM {table}")):
                    return f"{bad} of its {table.replace('_', ' ')} can't be read"
    except sqlite3.Error as error:
        if not is_damage(error):
            raise JournalError(path, error) from None
        return str(error)
    except OSError as error:
        raise JournalError(path, error) from None
    return None


def repair(path: Path) -> str:
    """Put a file with all the good rows in a damaged one's place, keep that beside it, and say what was saved."""
    layout = _layout(path)
    try:
        with draft_of(path) as fresh:
            saved = _salvage(path, fresh)
            if layout is _LOGBOOK:  # entries may be gone, so every output must look at everything again
                with closing(sqlite3.connect(fresh)) as new, new:
                    logbook.forget_checkpoints(new)
            kept = keep_damaged(path)
            remove_logs(path)  # first, or a power cut could leave the old log to be played into the new file
            install(fresh, path)
    except (OSError, sqlite3.Error) as error:
        raise JournalError(path, error) from None
    if layout is _SEGMENT:
        record_repair(path)
    return f"{saved:,} {next(iter(layout.tables))} were saved, and the damaged file is kept as {kept.name}"


def keep_damaged(path: Path) -> Path:
    """Keep a file's bytes beside it. It is not renamed: a power cut must find a file under the real name."""
    kept = unused_name(path, "damaged")
    with draft_of(path) as draft:
        _copy_with_log(path, draft)
        if log_of(draft).exists():
            install(log_of(draft), log_of(kept))
        install(draft, kept)
    return kept


def copy_readable(path: Path, draft: Path) -> bool:
    """Copy a file's good rows to a draft, even while it is written to, and tell whether that was all of them."""
    try:
        with closing(open_database(path)) as database:
            copy_database(database, draft)
        if not find_damage(draft):
            return True
    except sqlite3.Error as error:
        if not is_damage(error):
            raise
    draft.unlink(missing_ok=True)
    remove_logs(draft)
    _salvage(path, draft)
    return False


def _salvage(path: Path, fresh: Path) -> int:
    """Make a file with the good rows of another. Gives the number of messages or entries."""
    layout, copy = _layout(fresh), fresh.with_name("damaged.sqlite")
    create(fresh, layout.schema, layout.page_size, layout.version)
    with fresh.open("rb") as file:
        _copy_with_good_header(path, copy, file.read(layout.page_size))
    with closing(sqlite3.connect(copy)) as old, closing(sqlite3.connect(fresh)) as new, new:
        saved, *_ = [_copy_rows(old, new, table, test) for table, test in layout.tables.items()]
    return saved


def record_repair(path: Path) -> None:
    """Have the outputs look at a journal file again, since they may have passed it while it could not be read."""
    data_dir = path.parent.parent
    if not logbook.logbook_path(data_dir).exists():  # and none must be made in silence
        return
    extents = Journal(data_dir).extents(segments.Segment(0, path))
    with closing(logbook.Logbook(data_dir)) as book:
        book.add(*(Repair(instrument=name, start_ms=a, end_ms=b, file=path.name) for name, (a, b) in extents.items()))


def _copy_with_log(path: Path, copy: Path) -> None:
    shutil.copyfile(path, copy)
    if log_of(path).exists():
        shutil.copyfile(log_of(path), log_of(copy))


def _copy_with_good_header(path: Path, copy: Path, first_page: bytes) -> None:
    """The first page holds only the schema, which is the same in every file."""
    _copy_with_log(path, copy)
    page = bytearray(first_page)
    page[_PAGE_COUNT] = bytes(4)
    with copy.open("r+b") as file:
        file.write(page)


def _copy_rows(old: sqlite3.Connection, new: sqlite3.Connection, table: str, test: Callable[[Row], object]) -> int:
    count = 0
    for row in _readable_rows(old, table):
        if _passes(test, row):
            count += new.execute(f"INSERT OR IGNORE INTO {table} VALUES ({','.join('?' * len(row))})", row).rowcount
    return count


def _readable_rows(database: sqlite3.Connection, table: str) -> Iterator[Row]:
    def first_from(number: int) -> list[Row] | None:
        """The first row from a number on, with its own number in front; None where damage is in the way."""
        try:
            sql = f"SELECT rowid, * FROM {table} WHERE rowid >= ? ORDER BY rowid LIMIT 1"
            return database.execute(sql, [number]).fetchall()
        except (sqlite3.Error, UnicodeDecodeError, MemoryError):
            return None

    with suppress(sqlite3.Error):
        database.execute("PRAGMA writable_schema=ON")  # or SQLite refuses the whole of a file that is cut short
    number = 0
    while number < _HIGHEST_NUMBER and (found := first_from(number)) != []:
        if found:
            ((rowid, *columns),) = found
            number = max(number, rowid) + 1
            yield tuple(columns)
            continue
        # Step over the damage in growing strides, then find its far edge.
        bad, beyond = number, number + 1
        while beyond < _HIGHEST_NUMBER and first_from(beyond) is None:
            bad, beyond = beyond, beyond + 1 + (beyond - number) // 20
        number = bad + bisect_left(range(bad, beyond), True, key=lambda each: first_from(each) is not None)
