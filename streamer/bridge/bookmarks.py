"""How far a file has been read, in a form that the spool can keep."""

from collections.abc import Iterable
from pathlib import Path

from pydantic import BaseModel, Field

from streamer.inputs.tables.cells import Row
from streamer.inputs.tables.frames import Rows
from streamer.inputs.tables.jumps import Jumps
from streamer.inputs.tables.names import Name
from streamer.inputs.tables.notes import UnsettledRowError
from streamer.inputs.tables.series import Series
from streamer.model.frame import Frame
from streamer.model.settings.reading import Reading

Signature = tuple[int, int, int]
"""A file's size, time of change in ns, and inode."""

_PACE_ROWS = 10  # enough to show how far apart rows are


def signature_of(path: Path) -> Signature:
    found = path.stat()
    return found.st_size, found.st_mtime_ns, found.st_ino


class Cursor(BaseModel):
    """The next row to read, and what the rows before it have left in force."""

    offset: int = 0
    line: int = 1
    stop_line: int | None = None  # where a stretch of backlog ends
    header: list[Name] | None = None
    previous_ms: int | None = None
    step_ms: int | None = None
    latest_ms: int | None = None
    leap: tuple[int, int] | None = None


class Bookmark(BaseModel):
    """Part of the spool's format: a change here needs a new version there."""

    reading: str = ""  # a digest of the settings. With others, the file is read afresh.
    finished: Signature | None = None  # the file's, when it was read to its end
    mark: str = ""  # a digest of what stands before the last cursor, which shows whether the file was replaced
    cursors: list[Cursor] = Field(default_factory=list)
    unsettled: str | None = None  # why rows were left out


class RowReader:
    """Turns rows into frames from a cursor on."""

    def __init__(self, series: Series, reading: Reading, cursor: Cursor, nearby_ms: int | None = None) -> None:
        self._rows = Rows(series, reading)
        if cursor.header:
            self._rows.change_header(cursor.header, cursor.line)
        self._clock = series.clock
        self._clock.previous_ms, self._clock.step_ms = cursor.previous_ms, cursor.step_ms
        self._clock.nearby_ms = nearby_ms
        self._jumps = Jumps(cursor.latest_ms, cursor.leap)
        self.cursor = cursor
        self.unsettled: str | None = None
        self.last_good: Row | None = None
        self._first_frames: list[Frame] = []

    @property
    def time_column(self) -> int:
        return self._rows.series.layout.roles["time"]

    def frames(self, rows: Iterable[Row]) -> list[Frame]:
        frames = []
        for row in rows:
            try:
                if frame := self._rows.frame(row):
                    frames.append(frame)
                    self.last_good = row
            except UnsettledRowError as error:
                # One new valve code must not end the flight's data. Mending the settings brings these rows back.
                self.unsettled = self.unsettled or f"{error} Such rows are left out until then."
        self._jumps.flag(frames)
        if wanted := _PACE_ROWS - len(self._first_frames):
            self._first_frames += frames[:wanted]
            if len(self._first_frames) == _PACE_ROWS:
                self._rows.check_pace(self._first_frames)
        return frames

    def move_to(self, offset: int, line: int) -> None:
        self.cursor = Cursor(
            offset=offset,
            line=line,
            stop_line=self.cursor.stop_line,
            header=self._rows.new_header,
            previous_ms=self._clock.previous_ms,
            step_ms=self._clock.step_ms,
            latest_ms=self._jumps.latest_ms,
            leap=self._jumps.leap,
        )
