"""The folder that the bridge follows, written row by row as an instrument would."""

import io
import threading
from pathlib import Path

from streamer.model.frame import Frame
from streamer.simulator.csv_file import write_csv

ROWS_A_FILE = 100


class Exports:
    """A thread of its own writes the rows that `release` allows, to a new file every hundred rows."""

    def __init__(self, folder: Path, frames: list[Frame]) -> None:
        folder.mkdir(parents=True)
        text = io.StringIO()
        write_csv(frames, text)
        self._header, *self._lines = text.getvalue().splitlines(keepends=True)
        self.folder, self._times = folder, [frame.time_ms for frame in frames]
        self._allowed, self._pause, self._closed = 0, 0.0, threading.Event()
        self.written = 0
        self.removed: set[int] = set()  # the times of the rows whose files are gone

    def __enter__(self) -> "Exports":
        self._thread = threading.Thread(target=self._write)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._thread.join()

    @property
    def newest_ms(self) -> int:
        return self._times[max(self.written - 1, 0)]

    def release(self, rows: int, seconds: float = 0.0) -> None:
        """Write up to this many rows in all, evenly over the next seconds."""
        self._allowed, self._pause = rows, seconds / max(rows - self.written, 1)

    def _path(self, row: int) -> Path:
        return self.folder / f"fits-{row // ROWS_A_FILE:04}.csv"

    def _write(self) -> None:
        while not self._closed.wait(self._pause if self.written < self._allowed else 0.05):
            if (row := self.written) < self._allowed:
                with self._path(row).open("a") as file:
                    file.write(("" if row % ROWS_A_FILE else self._header) + self._lines[row])
                self.written += 1

    def remove_backed_up(self, backed_up: set[int]) -> None:
        """Remove every other finished file whose rows are all in the backup."""
        for row in range(0, self.written - ROWS_A_FILE, 2 * ROWS_A_FILE):
            if (times := set(self._times[row : row + ROWS_A_FILE])) <= backed_up:
                self._path(row).unlink(missing_ok=True)
                self.removed |= times
