"""One computer's wall clock, which can be set without touching this machine's."""

import os
import shutil
import sys
import time
from pathlib import Path

from benchmarks.drill import offset_time
from benchmarks.drill.offset_time import OFFSET, OFFSET_FILE

_ROOT = Path(__file__).parents[2]


class Clock:
    """It starts at `start_ms`. Processes follow its jumps as they run."""

    def __init__(self, folder: Path, start_ms: int) -> None:
        folder.mkdir(parents=True)
        shutil.copyfile(offset_time.__file__, folder / "sitecustomize.py")
        (folder / OFFSET_FILE).touch()
        self._folder = folder
        self.set_to(start_ms)

    def set_to(self, time_ms: int) -> None:
        """Make this the right time."""
        self._right_ns = time_ms * 10**6 - time.time_ns()
        self.set_wrong_by(0)

    def set_wrong_by(self, seconds: float) -> None:
        with (self._folder / OFFSET_FILE).open("r+b") as file:
            file.write(OFFSET.pack(self._right_ns + round(seconds * 1e9)))

    def python(self, *arguments: object) -> list[str]:
        """Give the command line of a Python process that goes by this clock."""
        path = f"PYTHONPATH={self._folder}{os.pathsep}{_ROOT}"
        return ["env", path, sys.executable, *map(str, arguments)]

    def streamer(self, *arguments: object) -> list[str]:
        return self.python("-m", "streamer", *arguments)
