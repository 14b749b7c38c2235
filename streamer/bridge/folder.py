"""Which files there are to follow, and which of them have changed."""

import fnmatch
import os
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from streamer.bridge.bookmarks import Bookmark, Signature, signature_of
from streamer.bridge.export import Export
from streamer.bridge.growing import mark_at
from streamer.inputs.tables.formats import SUFFIXES
from streamer.inputs.tables.igor_binary import stands_alone
from streamer.model.errors import InputError
from streamer.model.times import now_ms

LIST_S = 1.0
LOOKS_AT_ONCE = 50  # at files that have been quiet: a folder may hold a file for each second of a campaign


class Folder:
    """The exports at a path, which may be one file, or not exist yet."""

    def __init__(self, path: Path, pattern: str | None, make: Callable[[Path], Export]) -> None:
        self._path, self._pattern, self._make = path, pattern, make
        self.exports: dict[str, Export] = {}
        self.fault: OSError | None = None
        self._waves: list[str] = []  # Igor binary waves that form one table, which the first of them stands for
        self._turns: deque[str] = deque()
        self._listed: tuple[Signature | None, float] | None = None

    def look(self, now: float, busy: Iterable[Export]) -> list[Export]:
        """Look at the busy exports, at new ones, and at some others in turn. Gives those that were looked at."""
        is_first = self._listed is None
        names = {*self._list(now), *(str(export.path) for export in busy)}
        if not self._turns:
            self._turns.extend(self.exports)
        names.update(self._turns.popleft() for _ in range(min(LOOKS_AT_ONCE, len(self._turns))))
        looked = [self.exports[name] for name in sorted(names) if name in self.exports]
        for export in looked:
            self._look_at(export, now, is_first)
        return [export for export in looked if self.holds(export)]

    def holds(self, export: Export) -> bool:
        return self.exports.get(str(export.path)) is export

    def _look_at(self, export: Export, now: float, is_first: bool) -> None:
        name = str(export.path)
        try:
            signature = self._signature(name)
        except FileNotFoundError:
            self._follow_rename(export)
            del self.exports[name]
        except OSError as error:
            export.locked(error, now)
        else:
            if export.signature and signature[2] != export.signature[2]:
                self._follow_rename(export)
            export.observe(signature, now, is_old=is_first and abs(now_ms() - signature[1] // 10**6) > 2000)

    def _signature(self, name: str) -> Signature:
        if self._waves[:1] != [name]:
            return signature_of(Path(name))
        sizes, times, _ = zip(*(signature_of(Path(wave)) for wave in self._waves), strict=True)
        return sum(sizes), max(times), 0

    def _follow_rename(self, export: Export) -> None:
        """Rows that were added just before the writer renamed its file are found under the new name."""
        bookmark = export.bookmark
        if not (export.signature and export.signature[2] and bookmark.cursors and bookmark.cursors[-1].offset):
            return
        with suppress(OSError), os.scandir(export.path.parent) as entries:
            for entry in entries:
                if entry.inode() == export.signature[2] and entry.path != str(export.path):
                    if mark_at(Path(entry.path), bookmark.cursors[-1].offset) == bookmark.mark:
                        moved = self.exports[entry.path] = self._make(Path(entry.path))
                        moved.bookmark = Bookmark.model_validate(bookmark.model_dump() | {"finished": None})
                        self._turns.appendleft(entry.path)
                    return

    def _list(self, now: float) -> list[str]:
        """The names that are new."""
        signature = None
        try:
            signature = signature_of(self._path)
            if self._listed and signature == self._listed[0] and now - self._listed[1] < LIST_S:
                return []
            names = self._names()
        except OSError as error:
            self.fault, self._listed = error, (None, now)
            return []
        self.fault, self._listed = None, (signature, now)
        new = [name for name in names if name not in self.exports]
        self.exports |= {name: self._make(Path(name)) for name in new}
        return new

    def _names(self) -> list[str]:
        is_folder = self._path.is_dir()
        if not is_folder and self._path.suffix.lower() != ".ibw":
            return [str(self._path)]
        with os.scandir(self._path if is_folder else self._path.parent) as entries:
            files = sorted((entry.path, entry.name.lower()) for entry in entries if entry.is_file())
        names = [path for path, name in files if self._is_wanted(name)] if is_folder else [str(self._path)]
        waves = [name for name in names if name.lower().endswith(".ibw")]
        if not waves or self._stand_alone(waves[0]):
            return names
        first = self._waves[0] if self._waves and self._waves[0] in waves else waves[0]
        self._waves = [first, *(path for path, name in files if name.endswith(".ibw") and path != first)]
        return [name for name in names if name == first or not name.lower().endswith(".ibw")]

    def _stand_alone(self, wave: str) -> bool:
        with suppress(InputError):
            return stands_alone(Path(wave))
        return False

    def _is_wanted(self, name: str) -> bool:
        if self._pattern:
            return fnmatch.fnmatchcase(name, self._pattern.lower())
        return name.endswith(SUFFIXES) and not name.startswith((".", "~"))
