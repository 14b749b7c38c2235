"""A file that can only be read whole: Igor, xlsx, HDF5, or a spectrum."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from streamer.bridge.bookmarks import Bookmark, Cursor, RowReader
from streamer.inputs.tables.cells import Row
from streamer.inputs.tables.formats import load_cells
from streamer.inputs.tables.frames import open_series, to_frames
from streamer.model.frame import Frame
from streamer.model.settings.reading import Reading

_VALUES_AT_ONCE = 50_000


def _mark(row: Row) -> str:
    return hashlib.sha256(repr(row.cells).encode()).hexdigest()[:16]


class WholeFile:
    """One version of the file. If its last row that was read before still stands there, reading goes on below it."""

    def __init__(self, path: Path, reading: Reading, bookmark: Bookmark, nearby_ms: int | None) -> None:
        cells = load_cells(path, reading)
        self.notes = cells.notes
        self.mark = ""
        self.cursors: list[Cursor] = []
        self.unsettled: str | None = None
        self.has_news = True
        self._spectrum: list[Frame] = []
        self._rows: Iterator[Row] = iter(cells.every_row())
        self._at_once = 1 + min(2000, _VALUES_AT_ONCE // len(cells.header))
        self._reader: RowReader | None = None
        if series := open_series(cells, reading):
            if bookmark.cursors and self._skip_to(bookmark):
                self.mark, self.cursors, self.unsettled = bookmark.mark, bookmark.cursors, bookmark.unsettled
            else:
                self._rows = iter(cells.every_row())
            self._reader = RowReader(series, reading, self.cursors[0] if self.cursors else Cursor(), nearby_ms)
        else:
            read = to_frames(cells, reading)
            self.notes.restore(read.warnings)
            self.notes.once("A spectrum has no time. It is taken to have ended when its file was saved.")
            (frame,) = read.frames
            self._spectrum = [replace(frame, time_ms=round((path.stat().st_mtime - frame.duration) * 1000))]

    def _skip_to(self, bookmark: Bookmark) -> bool:
        last = next((row for row in self._rows if row.line >= bookmark.cursors[-1].line - 1), None)
        return last is not None and _mark(last) == bookmark.mark

    def read_news(self) -> list[Frame]:
        if self._reader is None:
            self.has_news = False
            return self._spectrum
        rows = list(islice(self._rows, self._at_once))
        self.has_news = len(rows) == self._at_once
        frames = self._reader.frames(rows)
        self.unsettled = self.unsettled or self._reader.unsettled
        # Rows at the end that gave no frame may be room that the writer has yet to fill.
        if last := self._reader.last_good:
            self._reader.move_to(0, last.line + 1)
            self.mark, self.cursors = _mark(last), [self._reader.cursor]
        return frames
