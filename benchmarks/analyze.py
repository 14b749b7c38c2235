"""`streamer analyze` on one spectrum, from the command's start to its end."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.loads import Row, frames

_RUNS = 15


def _seconds(*arguments: object) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - began


def measure(folder: Path, scale: int) -> Iterator[Row]:
    frame, file = next(frames(1, 0, 350 * scale)), folder / "spectrum.csv"
    rows = zip(frame.ions, frame.signals, strict=True)
    file.write_text("ion,signal\n" + "".join(f"{ion},{value}\n" for ion, value in rows))
    _seconds("-m", "compileall", "-q", "streamer")  # as pip leaves it
    runs = [(_seconds("-m", "streamer", "analyze", file), _seconds("-c", "import numpy, pandas")) for _ in range(_RUNS)]
    name = f"`analyze` on one spectrum of {len(frame.ions):,} ions; importing numpy and pandas"
    yield Row(name, *map(statistics.median, zip(*runs, strict=True)), "s", "≤ 1.6")
