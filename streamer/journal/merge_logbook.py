"""Uniting a backup's logbook with a data folder's, so that nothing of either is lost.

Entries are known by their text and the time at which they were written, since a logbook that was made anew may have
used their numbers again.
"""

import sqlite3
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from streamer.journal.logbook import forget_checkpoints
from streamer.journal.merge_state import merge_state
from streamer.model.calibration import parse_calibration
from streamer.model.errors import InputError
from streamer.model.times import RELEASE_YEAR_MS

_Key = tuple[int, str, int]
"""When an entry was written, its JSON, and how many equal ones came before it."""

_NUMBER_STEP = 1_000_000  # a note's point in InfluxDB is known by its number modulo this, and must not be doubled


class Restored(NamedTuple):
    """How much the backup's logbook had, and the data folder's lacked."""

    entries: int = 0
    alerts: int = 0
    fixes: int = 0
    records: int = 0  # of archives and of files handed in

    def __str__(self) -> str:
        one = ("entry", "alert", "navigation fix", "record of an archive")
        many = ("entries", "alerts", "navigation fixes", "records of archives")
        named = zip(self, one, many, strict=True)
        return ", ".join(f"{count:,} {single if count == 1 else plural}" for count, single, plural in named if count)


def merge_logbooks(draft: Path, backup: Path) -> Restored:
    """Add to a copy of the data folder's logbook what only a backup's has. Raises sqlite3.Error."""
    with closing(sqlite3.connect(draft)) as database:
        database.execute("ATTACH ? AS backup", [str(backup)])
        ours, theirs = _entries(database, "main"), _entries(database, "backup")
        lacking = theirs.keys() - ours.keys()
        with database:
            numbers, leading = ours, []
            if lacking:
                leading = _recorded_again(ours, theirs)
                numbers = _numbered(
                    [*leading, *_in_order([key for key in ours if key not in leading], theirs)], ours, theirs
                )
                database.execute("DELETE FROM main.entries")
                rows = [(number, written_ms, entry) for (written_ms, entry, _), number in numbers.items()]
                database.executemany("INSERT INTO main.entries VALUES (?, ?, ?)", rows)
            fixes = _merge_fixes(database, numbers, ours, theirs)
            alerts = _merge_alerts(database)
            own, other = _renumbering(numbers, ours), _renumbering(numbers, theirs | dict.fromkeys(leading, 0))
            # A record whose entry we don't have was taken over from the lost logbook.
            records = merge_state(
                database, lambda old: own(old) if old in ours.values() else other(old), other, diverged=bool(lacking)
            )
            if lacking or fixes:
                forget_checkpoints(database)
        versions = [database.execute(f"PRAGMA {each}.user_version").fetchone()[0] for each in ("main", "backup")]
        database.execute(f"PRAGMA main.user_version={max(versions)}")
    return Restored(len(lacking), alerts, fixes, records)


def _entries(database: sqlite3.Connection, schema: str) -> dict[_Key, int]:
    seen: Counter[tuple[int, str]] = Counter()
    numbers = {}
    for number, written_ms, entry in database.execute(f"SELECT * FROM {schema}.entries ORDER BY number"):
        numbers[written_ms, entry, seen[written_ms, entry]] = number
        seen[written_ms, entry] += 1
    return numbers


def _fields(key: _Key) -> dict[str, Any]:
    _, entry, _ = key
    return dict(orjson.loads(entry))


def _subject(key: _Key) -> object:
    """What an entry is a copy of, if the daemon makes it unasked: a calibration, or the settings."""
    entry = _fields(key)
    if entry["kind"] == "calibration":
        with suppress(InputError):
            calibration = parse_calibration(entry["text"], Path(entry["file"]))
            return calibration.instrument, calibration.id
    return "settings" if entry["kind"] == "settings" else None


def _recorded_again(ours: dict[_Key, int], theirs: dict[_Key, int]) -> list[_Key]:
    """The entries that the daemon made only because it had lost the backup's.

    They go first. After those, they would bring back a withdrawn calibration, or give the past today's settings.
    """
    first_copies: dict[object, _Key] = {}
    for key in ours:
        first_copies.setdefault(_subject(key), key)
    lost = {_subject(key) for key in theirs if key not in ours} - {None}
    return [key for subject, key in first_copies.items() if subject in lost and key not in theirs]


def _in_order(ours: list[_Key], theirs: dict[_Key, int]) -> list[_Key]:
    """The backup's entries in its order, and each of the others before the shared one that it came before."""
    before: dict[_Key, list[_Key]] = {}
    newest: list[_Key] = []
    for key in ours:
        if key in theirs:
            before[key], newest = newest, []
        else:
            newest.append(key)
    merged = [each for key in theirs for each in (*before.get(key, ()), key)]
    shared_end = max((at + 1 for at, key in enumerate(merged) if key in before), default=0)
    shared, backups_own = merged[:shared_end], merged[shared_end:]
    # The backup's own are the older ones, unless a clock that looks right says that all of them came later.
    if newest and backups_own and RELEASE_YEAR_MS < max(newest)[0] < min(backups_own)[0]:
        return [*shared, *newest, *backups_own]
    return [*merged, *newest]


def _numbered(order: Iterable[_Key], ours: dict[_Key, int], theirs: dict[_Key, int]) -> dict[_Key, int]:
    numbers, last = {}, 0
    for key in order:
        number = ours.get(key) or theirs[key]
        if number <= last:
            number += ((last - number) // _NUMBER_STEP + 1) * _NUMBER_STEP
        numbers[key] = last = number
    return numbers


def _renumbering(numbers: dict[_Key, int], side: dict[_Key, int]) -> Callable[[int], int]:
    """A function from the last of one side's entries that something reflects, to the last of the merged ones."""

    def renumbered(old: int) -> int:
        reflected = 0
        for key, number in numbers.items():
            if side.get(key, old + 1) > old:
                break
            reflected = number
        return reflected

    return renumbered


def _merge_fixes(
    database: sqlite3.Connection, order: Iterable[_Key], ours: dict[_Key, int], theirs: dict[_Key, int]
) -> int:
    """An import replaces the fixes of its period. So where only one side knows of it, that side's count."""
    database.execute("CREATE TEMP TABLE own AS SELECT * FROM main.fixes")
    database.execute("INSERT OR IGNORE INTO main.fixes SELECT * FROM backup.fixes")
    for key in order:
        if (key in ours) != (key in theirs) and (entry := _fields(key))["kind"] == "navigation":
            table, period = "own" if key in ours else "backup.fixes", (entry["start_ms"], entry["end_ms"])
            database.execute("DELETE FROM main.fixes WHERE time_ms >= ? AND time_ms < ?", period)
            database.execute(f"REPLACE INTO main.fixes SELECT * FROM {table} WHERE time_ms BETWEEN ? AND ?", period)
    (added,) = database.execute("SELECT count(*) FROM (SELECT * FROM main.fixes EXCEPT SELECT * FROM own)").fetchone()
    return int(added)


def _merge_alerts(database: sqlite3.Connection) -> int:
    """They get new revisions, by which InfluxDB's output finds them. One that was found again stays acknowledged."""
    columns = "id, instrument, start_ms, last_ms, ended"
    lacking = f"SELECT {columns}, alert FROM backup.alerts WHERE id NOT IN (SELECT id FROM main.alerts)"
    added = database.execute(f"INSERT INTO main.alerts ({columns}, alert) {lacking} ORDER BY revision").rowcount
    acknowledged = "SELECT id FROM {}.alerts WHERE json_extract(alert, '$.acknowledged')"
    database.execute(
        f"REPLACE INTO main.alerts ({columns}, alert) "
        f"SELECT {columns}, json_set(alert, '$.acknowledged', json('true')) FROM main.alerts "
        f"WHERE id IN ({acknowledged.format('backup')} EXCEPT {acknowledged.format('main')})"
    )
    return added + int(database.execute("SELECT changes()").fetchone()[0])
