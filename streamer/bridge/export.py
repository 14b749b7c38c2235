"""One exported file, through growing, being replaced, locked or unreadable."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from streamer.bridge.bookmarks import Bookmark, Signature
from streamer.bridge.growing import MARK_BYTES, GrowingFile, ReplacedError
from streamer.bridge.whole import WholeFile
from streamer.inputs.tables.delimited import NO_LINE_END, read_delimited
from streamer.inputs.tables.formats import find_format
from streamer.inputs.tables.frames import open_series
from streamer.inputs.tables.lines import read_bytes
from streamer.inputs.tables.notes import NoRowsError, Notes
from streamer.model.errors import InputError, StreamerError
from streamer.model.frame import Frame
from streamer.model.settings.reading import Reading

LOCK_S = 3.0  # a lock that lasts longer is a problem
RETRY_S = 0.1
SECOND_LOOK_S = 2.5  # FAT keeps times to 2 s, so a change may leave the signature as it was


@dataclass(frozen=True)
class Batch:
    path: Path
    frames: list[Frame]
    warnings: list[str]
    bookmark: Bookmark  # as it is once the frames are safe
    is_fresh: bool  # from the end of a file that is being written


Store = Callable[[Batch], None]


class Export:
    """Times are seconds on any steady clock."""

    def __init__(self, path: Path, reading: Reading, settle: float, bookmark: Bookmark) -> None:
        self.path, self.bookmark = path, bookmark
        self._reading, self._settle = reading, settle
        self._file: GrowingFile | WholeFile | None = None
        self._opened: Signature | None = None
        self.signature: Signature | None = None
        self.changed = float("-inf")  # when it was last seen to change
        self.due: float | None = None  # when to look for new rows
        self.fault: StreamerError | OSError | None = None
        self.locked_since: float | None = None
        self.has_open_line = False

    def observe(self, signature: Signature, now: float, *, is_old: bool = False) -> None:
        if signature != self.signature:
            if not is_old:
                self.changed = now
            if self.signature is not None or signature != self.bookmark.finished:
                self.due = now
            self.signature = signature

    def is_due(self, now: float) -> bool:
        return self.due is not None and self.due <= now

    @property
    def recency(self) -> tuple[float, int, str]:
        """A change that was seen counts before the file's own time, which a wrong clock may have stamped."""
        return self.changed, self.signature[1] if self.signature else 0, self.path.name

    @property
    def has_backlog(self) -> bool:
        return isinstance(self._file, GrowingFile) and self._file.has_backlog

    @property
    def is_read(self) -> bool:
        return self.signature is not None and self.bookmark.finished == self.signature

    @property
    def bytes_read(self) -> int:
        if isinstance(self._file, GrowingFile):
            return self._file.bytes_read
        return self.signature[0] if self.signature and (self.is_read or self._file or self.fault) else 0

    def problem(self, now: float) -> str | None:
        if isinstance(self.fault, OSError):
            lasts = self.locked_since is not None and now - self.locked_since > LOCK_S
            return f"{self.path}: is locked or can't be read: {self.fault.strerror or self.fault}." if lasts else None
        if self.fault and not isinstance(self.fault, NoRowsError):
            return str(self.fault)
        if self.has_open_line and now - self.changed > 10:
            return f"{self.path}: its last line has no line end, and is held back until it has one."
        return self.bookmark.unsettled

    def locked(self, error: OSError, now: float) -> None:
        self.fault, self.due = error, now + RETRY_S
        self.locked_since = now if self.locked_since is None else self.locked_since

    def release(self) -> None:
        """Give up the memory, if there is nothing to go on with. The bookmark is enough to open the file again."""
        if not (self._file and self._file.has_news) and not self.has_backlog:
            self._file = None

    def read(self, store: Store, now: float, nearby_ms: int | None, *, is_live: bool, is_over: bool) -> None:
        """A bounded step: new rows if there may be some, else backlog. `is_over` says that its writer has finished."""
        try:
            self._read(store, now, nearby_ms, is_live, is_over)
            self.fault = self.locked_since = None
        except ReplacedError:
            self._file, self.due = None, now
        except OSError as error:
            self.locked(error, now)
        except StreamerError as error:
            # A bad file is tried again when it changes; a full disk, in a while.
            self.due = None if isinstance(error, InputError) else now + 1
            self._file, self.fault, self.locked_since = None, error, None
            self.has_open_line &= isinstance(error, NoRowsError)

    def _read(self, store: Store, now: float, nearby_ms: int | None, is_live: bool, is_over: bool) -> None:
        file = self._file or self._open_text(nearby_ms, is_over)
        if file is None:
            if now - self.changed < self._settle:
                self.due = self.changed + self._settle
                return
            file, self._opened = WholeFile(self.path, self._reading, self.bookmark, nearby_ms), self.signature
        self._file = file
        is_fresh = is_live
        if isinstance(file, WholeFile):
            frames = file.read_news()
            is_done = not file.has_news and self._opened == self.signature
            self._file, self.due = file if file.has_news else None, None if is_done else now
        else:
            if file.has_backlog and not (file.has_news or self.is_due(now)):
                frames, is_fresh = file.read_backlog(), False
            else:
                frames = self._read_text(file, now, is_live, is_over)
            is_done = not (file.has_news or file.has_backlog or self.has_open_line)
        bookmark = Bookmark(
            reading=self.bookmark.reading,
            finished=self.signature if is_done else None,
            mark=file.mark,
            cursors=[cursor.model_copy() for cursor in file.cursors],
            unsettled=file.unsettled,
        )
        if frames or bookmark != self.bookmark:
            store(Batch(self.path, frames, file.notes.take(), bookmark, is_fresh and not file.has_news))
        self.bookmark = bookmark

    def _read_text(self, file: GrowingFile, now: float, is_live: bool, is_over: bool) -> list[Frame]:
        frames = file.read_news(leap=is_live)
        if file.unfinished and is_over:
            file.notes.once(NO_LINE_END, file.cursors[-1].line)
            frames += file.read_unfinished()
        self.has_open_line = file.unfinished is not None
        again = self.changed + SECOND_LOOK_S
        self.due = now if file.has_news else again if now < again else None
        return frames

    def _open_text(self, nearby_ms: int | None, is_over: bool) -> GrowingFile | None:
        """None if the file is not a time series in text."""
        self.has_open_line = False
        if find_format(self.path) != "text":
            return None
        head = read_bytes(self.path, 0, MARK_BYTES)
        try:
            cells, dialect = read_delimited(self.path, self._reading, Notes(str(self.path)), growing=not is_over)
        except NoRowsError:  # its only row may lack a line end
            self.has_open_line = not is_over and head.rstrip(b"\0")[-1:] not in b"\r\n"
            raise
        if series := open_series(cells, self._reading):
            return GrowingFile(
                self.path, head, (cells, dialect, series.layout), self._reading, self.bookmark, nearby_ms
            )
        return None
