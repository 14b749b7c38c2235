"""A time series in a text file that grows. Only its new bytes are read."""

import hashlib
from dataclasses import replace
from pathlib import Path

from streamer.bridge.bookmarks import Bookmark, Cursor, RowReader, signature_of
from streamer.inputs.tables.cells import Cells
from streamer.inputs.tables.delimited import Dialect
from streamer.inputs.tables.layout import Layout
from streamer.inputs.tables.lines import Lines, Place, read_bytes, read_lines
from streamer.inputs.tables.notes import Notes
from streamer.inputs.tables.series import Series
from streamer.model.frame import Frame
from streamer.model.settings.reading import Reading

MARK_BYTES = 1 << 15
LEAP_BYTES = 1 << 20
"""With more than this to catch up on, the newest rows are read first."""


class ReplacedError(Exception):
    """The file is no longer the one that was opened."""


def mark_at(path: Path, offset: int) -> str:
    """A digest of the file's start and of what stands just before `offset`."""
    size = min(offset, MARK_BYTES)
    return hashlib.sha256(read_bytes(path, 0, size) + read_bytes(path, offset - size, size)).hexdigest()[:16]


class GrowingFile:
    """The last reader follows the file's end. Any others fill in the stretches that it leapt over."""

    def __init__(
        self,
        path: Path,
        head: bytes,
        table: tuple[Cells, Dialect, Layout],
        reading: Reading,
        bookmark: Bookmark,
        nearby_ms: int | None,
    ) -> None:
        """`head` is the file's start from before `table` was found in it."""
        self._path, self._head, self._reading, self._nearby_ms = path, head, reading, nearby_ms
        self._cells, self._dialect, self._layout = table
        self.notes = self._cells.notes
        is_same = bookmark.cursors and bookmark.mark == mark_at(path, bookmark.cursors[-1].offset)
        self._readers = [self._reader(cursor) for cursor in (bookmark.cursors if is_same else [Cursor()])]
        self.mark = bookmark.mark if is_same else mark_at(path, 0)
        self.has_news = True
        self.unfinished: str | None = None
        self.unsettled = bookmark.unsettled if is_same else None

    def _reader(self, cursor: Cursor, notes: Notes | None = None) -> RowReader:
        series = Series(replace(self._cells, notes=notes or self.notes), self._reading, self._layout)
        return RowReader(series, self._reading, cursor, self._nearby_ms)

    @property
    def cursors(self) -> list[Cursor]:
        return [reader.cursor for reader in self._readers]

    @property
    def has_backlog(self) -> bool:
        return len(self._readers) > 1

    @property
    def bytes_read(self) -> int:
        return self._readers[0].cursor.offset

    def read_news(self, *, leap: bool) -> list[Frame]:
        if leap and signature_of(self._path)[0] - self.cursors[-1].offset > LEAP_BYTES:
            self._leap()
        reader = self._readers[-1]
        lines, mark = self._lines(reader.cursor, marked=True)
        frames = self._frames(reader, lines)
        self.mark, self.has_news = mark, lines.unfinished is None
        self.unfinished = lines.unfinished if (lines.unfinished or "").strip("\0\x1a \t") else None
        return frames

    def read_backlog(self) -> list[Frame]:
        reader = self._readers[0]
        lines, _ = self._lines(reader.cursor, marked=False)
        left = (reader.cursor.stop_line or 0) - lines.start.line
        frames = self._frames(reader, replace(lines, texts=lines.texts[:left]))
        if len(lines.texts) >= left or lines.unfinished is not None:
            del self._readers[0]
        return frames

    def read_unfinished(self) -> list[Frame]:
        """The line without an end. The cursor stays before it, in case its writer goes on after all."""
        cursor, text, self.unfinished = self.cursors[-1], self.unfinished or "", None
        return self._reader(cursor).frames(self._dialect.rows(cursor.line, [text]))

    def _frames(self, reader: RowReader, lines: Lines) -> list[Frame]:
        frames = reader.frames(self._dialect.rows(lines.start.line, lines.texts))
        reader.move_to(*lines.end)
        self.unsettled = self.unsettled or reader.unsettled
        return frames

    def _lines(self, cursor: Cursor, *, marked: bool) -> tuple[Lines, str]:
        """Lines, and the mark after them, that are sure to be from the same file as those before."""
        before = signature_of(self._path)
        place = Place(cursor.offset, cursor.line)
        lines = read_lines(self._path, self._dialect.encoding, place)
        mark = mark_at(self._path, lines.end.offset) if marked else ""
        self._check_same()
        if signature_of(self._path) != before:
            again = read_lines(self._path, self._dialect.encoding, place)
            if again.texts[: len(lines.texts)] != lines.texts:
                raise ReplacedError
        return lines, mark

    def _check_same(self) -> None:
        is_same = read_bytes(self._path, 0, len(self._head)) == self._head
        if not is_same or mark_at(self._path, self.cursors[-1].offset) != self.mark:
            raise ReplacedError

    def _leap(self) -> None:
        """Skim to near the end, heeding only what may be a header, and enough times to tell a repeated hour."""
        behind = self._readers[-1]
        scout = self._reader(behind.cursor, Notes(self.notes.source))
        end = signature_of(self._path)[0] - LEAP_BYTES // 4
        while scout.cursor.offset < end:
            lines = read_lines(self._path, self._dialect.encoding, Place(scout.cursor.offset, scout.cursor.line))
            if lines.unfinished is not None:
                break
            for index, text in enumerate(lines.texts):
                if index % 200 == 0 or not self._has_time(text, scout.time_column):
                    scout.frames(self._dialect.rows(lines.start.line + index, [text]))
            scout.move_to(*lines.end)
        if scout.cursor.line > behind.cursor.line:
            mark = mark_at(self._path, scout.cursor.offset)
            self._check_same()
            behind.cursor.stop_line = scout.cursor.line
            self._readers.append(self._reader(scout.cursor.model_copy(update={"leap": None})))
            self.mark = mark

    def _has_time(self, text: str, column: int) -> bool:
        """A quick look, which may say no to a good row but never yes to a header."""
        separator = self._dialect.separator
        cells = text.split(None if separator == " " else separator, column + 1)
        return len(cells) > column and (cells[column].lstrip('" ')[:1].isdigit() or ":" in cells[column])
