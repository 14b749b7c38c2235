"""Uniting the `state` tables of two logbooks: above all, their records of archives and of files handed in."""

import sqlite3
from collections.abc import Callable
from itertools import count
from typing import Any

import orjson

from streamer.journal import state_keys
from streamer.model.times import common_span

# Other keys say how far a daemon had come, which no longer holds.
_TAKEN_OVER = (state_keys.CLIENT_ID, state_keys.REWRITES)

_Json = dict[str, Any]


def merge_state(
    database: sqlite3.Connection, ours: Callable[[int], int], theirs: Callable[[int], int], *, diverged: bool
) -> int:
    """Add the state of the attached `backup` to the main one's, and return how many records that brought.

    `ours` and `theirs` give each side's entry numbers as they now are. `diverged` says that entries were lost.
    """
    own, other = (
        {key: orjson.loads(value) for key, value in database.execute(f"SELECT key, value FROM {schema}.state")}
        for schema in ("main", "backup")
    )
    added = 0
    for key in own | other:
        value = own.get(key)
        if key.startswith(state_keys.CATALOGUE):
            kept = [_renumbered(each, ours) if diverged else each for each in (value or {}).get("records", ())]
            offered = [_renumbered(each, theirs) for each in other.get(key, {}).get("records", ())]
            records = _united_records(kept, offered, diverged)
            added += len(records) - len(kept)
            value = (value or other[key] | {"obsolete": []}) | {"records": records}
        elif key.startswith(state_keys.HANDED_IN) and key in other and other[key] not in own.values():
            added += 1
            # A logbook that was made anew may have let the file's name be used again.
            names = (f"{key} ({number})" if number > 1 else key for number in count(1))
            _put(database, next(name for name in names if name not in own), other[key])
        elif key.startswith(_TAKEN_OVER) and key not in own:
            value = other[key]
        if value != own.get(key):
            _put(database, key, value)
    return added


def _put(database: sqlite3.Connection, key: str, value: Any) -> None:
    database.execute("REPLACE INTO main.state VALUES (?, ?)", [key, orjson.dumps(value).decode()])


def _renumbered(record: _Json, renumber: Callable[[int], int]) -> _Json:
    return record | {"entry": renumber(record["entry"])}


def _flight(record: _Json) -> tuple[str, int, bool]:
    return record["date"], record["launch"], record["unmarked"]


def _united_records(ours: list[_Json], theirs: list[_Json], diverged: bool) -> list[_Json]:
    """Ours, and the revisions that only they have. Unless entries were lost, we may have dropped one on purpose."""
    known = {(_flight(record), len(record["notes"])) for record in ours}
    added = [
        record | {"complete": True}  # it may have been finished since, and must then not be replaced
        for record in theirs
        if (_flight(record), len(record["notes"])) not in known
        and (diverged or not any(common_span(record["span"], own["span"]) for own in ours))
    ]
    records = [*added, *ours]
    newest = {_flight(record): record for record in sorted(records, key=lambda record: len(record["notes"]))}
    return (
        [each if newest[_flight(each)] is each else each | {"superseded": True} for each in records] if added else ours
    )
