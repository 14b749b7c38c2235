"""The rows of one file set, computed once and kept on disk, so that memory does not grow with their number."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.typing import NDArray

from streamer.engine import batch
from streamer.engine.flags import flag_missing
from streamer.model.calibration import Calibration
from streamer.model.results import Results
from streamer.model.settings.archive import Volume
from streamer.model.times import Span
from streamer.model.variables import COLUMN, FRAME_WINDOW, MASS, VARIABLES
from streamer.outputs.archive.overview import Overview
from streamer.replay.history import History
from streamer.science.mass import ambient_per_standard

BLOCK_ROWS = 2048

Progress = Callable[[int], None]
"""Is told of each further count of frames that are done."""

_ROW = np.dtype([("time", np.int64), ("calibration", np.int64), ("values", np.float64, (len(VARIABLES),))])
_MASSES = [COLUMN[variable.name] for variable in VARIABLES if variable.unit == MASS]


@dataclass(frozen=True)
class Request:
    instrument: str
    span: Span
    average: float | None = None  # seconds; None gives a row for each frame
    volume: Volume = "standard"
    ions: bool = False
    overview: bool = False  # gather what the flight report needs

    @property
    def step_ms(self) -> int:
        return round(1000 * (self.average or 0))


class ArchiveSeries:
    """The results of a span that has frames. Headers need facts about all rows, so the rows wait in `spool`."""

    def __init__(self, history: History, request: Request, spool: IO[bytes], progress: Progress) -> None:
        self.history, self.request, self._spool = history, request, spool
        self.rows = self.first_ms = self.last_ms = 0
        self.quality = 0
        """Each bit that any frame has."""
        self.spacings_ms: set[int] = set()
        """Up to two of the different times between rows."""
        self.lowest = 0.0
        self.located = False
        self.unconverted = 0
        """Rows that lost their masses for want of pressure and temperature."""
        self.calibrations: dict[str, Calibration] = {}
        self.overview = Overview(request.span)
        self._hash = hashlib.sha256()
        self._compute(progress)

    @property
    def digest(self) -> str:
        """Equal for equal rows."""
        return hashlib.sha256(self._hash.digest() + repr(list(self.calibrations)).encode()).hexdigest()[:32]

    def _compute(self, progress: Progress) -> None:
        history, request, overview = self.history, self.request, self.overview
        frames, schedule = history.frames(request.instrument), history.amendments.schedule(request.instrument)
        start_ms = frames.first_time(request.span) or request.span[0]
        # Rolling windows are in no file, but the user's rules for events may need them.
        bare = history.settings.processing.model_copy(update={"windows": ()})
        timeline = history.timeline(
            request.instrument,
            start_ms,
            processing=None if request.overview and history.settings.alerts.rules else bare,
            events=request.overview,
            keep_ms=max(request.step_ms, overview.step_ms if request.overview else 0),
        )
        clock = batch.ClockAverages(timeline, request.step_ms, start_ms) if request.step_ms else None
        plotted = batch.ClockAverages(timeline, overview.step_ms, start_ms)
        for update in batch.updates(timeline, frames.read(request.span)):
            own = update.results[FRAME_WINDOW]
            self.quality |= int(np.bitwise_or.reduce(own["quality"].astype(np.int64)))
            self.calibrations |= {name: schedule.named(name) for name in dict.fromkeys(own.calibration)}
            if request.overview:
                overview.add(update, plotted.take())
            self._append(clock.take() if clock else own)
            progress(len(own))
        if clock:
            self._append(clock.take(final=True))
        if request.overview:
            overview.averages.append(plotted.take(final=True))

    def _append(self, results: Results) -> None:
        if not len(results):
            return
        numbers = {name: number for number, name in enumerate(self.calibrations)}
        rows = np.empty(len(results), _ROW)
        rows["time"], rows["values"] = results.time_ms, results.values
        rows["calibration"] = [numbers[name] for name in results.calibration]
        values = rows["values"]
        if self.request.volume == "ambient":
            factor = ambient_per_standard(results["pressure"], results["temperature"])
            self.unconverted += int((np.isnan(factor) & np.isfinite(values[:, _MASSES]).any(axis=1)).sum())
            values[:, _MASSES] *= factor[:, None]
            flag_missing(values)
        times = np.append(self.last_ms, results.time_ms) if self.rows else results.time_ms
        if len(self.spacings_ms) < 2:
            self.spacings_ms.update(np.unique(np.diff(times))[:2].tolist())
        self.first_ms, self.last_ms = self.first_ms if self.rows else int(times[0]), int(times[-1])
        self.rows += len(rows)
        self.lowest = min(self.lowest, float(np.nanmin(values)))
        self.located |= bool(np.isfinite(results["lat"]).any())
        self._hash.update(rows.tobytes())
        self._spool.write(rows.tobytes())

    def blocks(self) -> Iterator[tuple[Results, NDArray[np.int64]]]:
        """The rows, and the time at which each ends. A frame ends at the latest where the next begins."""
        names = np.array(list(self.calibrations), object)
        for first in range(0, self.rows, BLOCK_ROWS):
            self._spool.seek(first * _ROW.itemsize)
            rows = np.frombuffer(self._spool.read((BLOCK_ROWS + 1) * _ROW.itemsize), _ROW)
            results = Results(rows["time"], rows["values"], names[rows["calibration"]])
            length_ms = self.request.step_ms or np.maximum(np.rint(1000 * results["duration"]), 1).astype(np.int64)
            stop_ms = results.time_ms + length_ms
            stop_ms[:-1] = np.minimum(stop_ms[:-1], results.time_ms[1:])
            yield results.rows(slice(BLOCK_ROWS)), stop_ms[:BLOCK_ROWS]
