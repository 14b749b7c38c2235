"""What the daemon's update of an open flight's archives costs, in the first hour and in the tenth."""

import asyncio
import resource
import statistics
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from benchmarks.loads import CALIBRATION, HOUR, Row, frames
from streamer.model.times import LATEST_MS
from streamer.outputs.archive.job import ArchiveJob
from streamer.outputs.archive.scheduler import update_in_child
from tests.support.frames import START_MS
from tests.support.journal import journal_frames, write_settings

_INTERVAL_S = 300
_UPDATES = HOUR // _INTERVAL_S


def _cpu_seconds(settings, job: ArchiveJob) -> float:
    """Of the process that writes the archives, from its start."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    outcome = asyncio.run(update_in_child(settings, job, urgent=True))
    assert outcome.written and not outcome.problems, outcome
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _updates(folder: Path, hours_before: int, rate: int) -> Iterator[float]:
    """The cost of each update in an hour, and then that of finishing the flight."""
    config = write_settings(folder, calibration=CALIBRATION)
    stream, seconds = frames((hours_before + 1) * HOUR * rate, START_MS, rate=rate), 0
    for added in [HOUR] * hours_before + [_INTERVAL_S] * _UPDATES:
        settings, seconds = journal_frames(config, islice(stream, added * rate)), seconds + added
        if seconds >= hours_before * HOUR:
            cost = _cpu_seconds(settings, ArchiveJob(START_MS + 1000 * seconds, cache=settings.data_dir / "cache"))
            if added == _INTERVAL_S:
                yield cost
    yield _cpu_seconds(settings, ArchiveJob(START_MS + 1000 * seconds, ended_before_ms=LATEST_MS))


def measure(folder: Path, scale: int) -> Iterator[Row]:
    """A flight ends after a day, so a larger size has more frames a second. The two flights take turns."""
    *costs, ends = zip(_updates(folder / "first", 0, scale), _updates(folder / "tenth", 9, scale), strict=True)
    first, tenth = map(statistics.mean, zip(*costs, strict=True))
    yield Row(f"CPU to update the archives at {scale} Hz, in the tenth hour; in the first", tenth, first, "s", "≤ 2")
    yield Row("CPU to finish them after ten hours; after one", *ends[::-1], "s", "≤ 10")
