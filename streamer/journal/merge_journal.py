"""Putting one folder's journal files into another, which keeps every message that it has."""

import shutil
import sqlite3
from collections.abc import Callable
from contextlib import closing
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple

from streamer.journal.contents import read_contents
from streamer.journal.database import JournalError, remove_logs
from streamer.journal.drafts import draft_of, install, unused_name
from streamer.journal.repair import copy_readable, find_damage, keep_damaged
from streamer.journal.segments import Segment, list_segments, segment_at

_SHARED = """
SELECT count(*), coalesce(sum(ours.crc != theirs.crc OR ours.received_ms != theirs.received_ms), 0)
FROM main.messages AS theirs JOIN target.messages AS ours USING (number)
"""


class Merged(NamedTuple):
    """What came of merging one file."""

    path: Path  # in the target folder
    added: int = 0  # the messages that the target lacked
    kept: int = 0  # those that only the target had
    was_written: bool = False
    source_is_damaged: bool = False


class JournalMerger:
    """Merges files into a journal folder. Messages keep their numbers, and files their names.

    Only where a name is taken by a file with other messages does the newcomer get another one.
    """

    def __init__(self, folder: Path, before_change: Callable[[Segment], None] = lambda _: None) -> None:
        self._folder, self._before_change = folder, before_change
        self.contents = {segment: read_contents(segment.path) for segment in list_segments(folder)}
        """What each file of the folder holds; None if it is damaged."""

    def merge(self, source: Segment, *, check_all: bool = False) -> Merged:
        """Add what the folder lacks of a file. With `check_all`, a copy that looks equal is checked for damage."""
        theirs = read_contents(source.path)
        namesake = segment_at(self._folder, source.opened)
        twins = self._starting_with(theirs.first) if theirs and theirs.first else []
        for target in [namesake] if namesake in twins else [*twins, namesake]:
            if theirs and theirs == self.contents.get(target) and not (check_all and find_damage(target.path)):
                return Merged(target.path)
            if merged := self._merge(source.path, target):
                return merged
        merged = self._merge(source.path, self.free_name(source))
        assert merged
        return merged

    def _starting_with(self, first: int) -> list[Segment]:
        """The files that start with a message, whatever their names."""
        return [segment for segment, contents in self.contents.items() if contents and contents.first == first]

    def free_name(self, segment: Segment) -> Segment:
        """Return a name next to a file's. An earlier one is best, since no daemon will come to use it."""
        times = chain(range(segment.opened - 1, 0, -1), count(segment.opened + 1))
        return next(each for opened in times if not (each := segment_at(self._folder, opened)).path.exists())

    def _merge(self, source: Path, target: Segment) -> Merged | None:
        """None if the two are different files."""
        path = target.path
        try:
            with draft_of(path) as draft, draft_of(path) as ours:
                source_is_damaged = not copy_readable(source, draft)
                is_damaged = path.exists() and bool(find_damage(path))
                if is_damaged:
                    copy_readable(path, ours)
                if (counts := _unite(draft, ours if is_damaged else path)) is None:
                    return None
                added, kept = counts
                if source_is_damaged:  # better tools may yet get more from its bytes
                    _keep_bytes(source, path)
                if is_written := bool(added or is_damaged):
                    self._before_change(target)
                    if is_damaged:
                        keep_damaged(path)
                    _replace(draft, path, is_damaged)
                    self.contents[target] = read_contents(path)
        except (OSError, sqlite3.Error) as error:
            raise JournalError(path, error) from None
        return Merged(path, added, kept, is_written, source_is_damaged)


def _unite(draft: Path, target: Path) -> tuple[int, int] | None:
    """Add the target's messages to the draft. Gives how many only the draft had, and how many only the target."""
    with closing(sqlite3.connect(draft)) as database:
        (theirs,) = database.execute("SELECT count(*) FROM messages").fetchone()
        if not target.exists():
            return theirs, 0
        database.execute("ATTACH ? AS target", [str(target)])
        shared, different = database.execute(_SHARED).fetchone()
        if different:
            return None
        (ours,) = database.execute("SELECT count(*) FROM target.messages").fetchone()
        if shared < theirs and shared < ours:
            versions = [database.execute(f"PRAGMA {each}.user_version").fetchone()[0] for each in ("main", "target")]
            database.execute(f"PRAGMA main.user_version={max(versions)}")
        with database:
            if shared < ours:
                database.execute("INSERT OR IGNORE INTO main.messages SELECT * FROM target.messages")
            database.execute("INSERT OR IGNORE INTO main.ion_lists SELECT * FROM target.ion_lists")
        (lists,) = database.execute(
            "SELECT (SELECT count(*) FROM main.ion_lists) - (SELECT count(*) FROM target.ion_lists)"
        ).fetchone()
        return theirs - shared or lists, ours - shared


def _replace(draft: Path, path: Path, is_damaged: bool) -> None:
    if path.exists() and not is_damaged:  # its log may hold messages, and must not be removed before they are safe
        with closing(sqlite3.connect(path)) as database:
            database.execute("PRAGMA journal_mode=DELETE")
    remove_logs(path)
    install(draft, path)


def _keep_bytes(source: Path, path: Path) -> None:
    size = source.stat().st_size
    if not any(kept.stat().st_size == size for kept in path.parent.glob(f"{path.stem}.damaged-*")):
        with draft_of(path) as draft:
            install(shutil.copyfile(source, draft), unused_name(path, "damaged"))
