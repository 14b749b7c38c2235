"""Offsets the wall clock of a Python process by the nanoseconds in a file. The monotonic clock stays real.

`Clock` copies this to a folder on PYTHONPATH as `sitecustomize.py`, so that child processes get the offset too.
"""

import mmap
import struct
import time
from pathlib import Path

OFFSET_FILE, OFFSET = "offset", struct.Struct("q")


def _install() -> None:
    with Path(__file__).with_name(OFFSET_FILE).open("rb") as file:
        offset = mmap.mmap(file.fileno(), OFFSET.size, access=mmap.ACCESS_READ)
    real_ns = time.time_ns
    time.time_ns = lambda: real_ns() + OFFSET.unpack(offset)[0]
    time.time = lambda: time.time_ns() / 1e9


if __name__ == "sitecustomize":
    _install()
