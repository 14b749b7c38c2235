"""The rows of one file set, computed once and kept on disk, so that memory does not grow with their number."""

import hashlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import IO

import numpy as np
from numpy.typing import NDArray

from streamer.engine.blanks import BLANK_NOTICES
from streamer.engine.calibration_notices import CE_NOTICE
from streamer.engine.factors.verdicts import SIMULATED_NOTICE
from streamer.model.calibration import Calibration
from streamer.model.choices import Method
from streamer.model.frame import Array
from streamer.model.plume import Plume
from streamer.model.quality import Quality
from streamer.model.results import Results
from streamer.model.settings.archive import Volume
from streamer.model.times import Span
from streamer.model.variables import FRAME_WINDOW, MASS, VariableSet
from streamer.outputs.apportionment import apportionment_fails
from streamer.outputs.archive.overview import Overview
from streamer.replay.plumes import PlumeFinder
from streamer.replay.replayer import Replayer
from streamer.science.mass import ambient_per_standard

BLOCK_ROWS = 2048

Progress = Callable[[int], None]
"""Is told of each further count of frames that are done."""


@dataclass(frozen=True)
class Request:
    """Which rows a set of files is to hold."""

    instrument: str
    span: Span
    average: float | None = None  # seconds; None gives a row for each frame
    volume: Volume = "standard"
    ions: bool = False
    overview: bool = False  # gather what the flight report needs
    variables: tuple[str, ...] | None = None  # None gives all

    @property
    def step_ms(self) -> int:
        """The length of an average; 0 for a row for each frame."""
        return round(1000 * (self.average or 0))


def format_rows(template: str, table: Array) -> str:
    """Fill a template with the numbers of each row."""
    return "".join([template % tuple(row) for row in table.tolist()])


@dataclass(eq=False)
class Gathered:
    """What headers and the report say of a series' rows, as far as those are computed."""

    overview: Overview
    frames: int = 0
    rows: int = 0
    first_ms: int = 0
    last_ms: int = 0
    quality: int = 0  # each bit that any frame has
    spacings_ms: set[int] = field(default_factory=set)  # up to two of the different times between rows
    lowest: float = 0.0
    located: bool = False
    has_acid: bool = False  # the sulfate apportionment fails in some row
    unconverted: int = 0  # rows that lost their masses for want of pressure and temperature
    simulated_references: bool = False  # real air was fitted with a simulated reference
    unchosen_ce: bool = False  # masses rest on a collection efficiency that nobody chose
    calibration_ids: dict[str, None] = field(default_factory=dict)
    of_filters: dict[str, None] = field(default_factory=dict)  # what the engine said of filter periods, in order
    early_plumes: list[Plume] = field(default_factory=list)  # those that start before `plumes_from_ms`
    plumes_from_ms: int = 0


class ArchiveSeries(Gathered):
    """The results of a span that has frames. Headers need facts about all rows, so the rows wait in `spool`.

    `add` computes them, all at once or in parts.
    """

    def __init__(
        self,
        replayer: Replayer,
        request: Request,
        spool: IO[bytes],
        formatted: Callable[[str, Array], str] = format_rows,
    ) -> None:
        super().__init__(Overview(request.span), plumes_from_ms=request.span[0])
        self.replayer, self.store, self.request, self._spool = replayer, replayer.store, request, spool
        self.formatted = formatted
        """Gives what `format_rows` does."""
        self.periods = replayer.periods(request.instrument, request.span)
        """The settings that its results are made with, in time order."""
        # The earliest keep their names and places, so that a file that grows only gains columns.
        self.united = replayer.variables_of(self.periods[::-1])
        self.variables = self.united.variables
        self.written = VariableSet(self.variables[name] for name in request.variables or self.variables.names)
        """The variables that the files hold. The rows have all."""
        self._row = np.dtype([("time", np.int64), ("calibration", np.int64), ("values", float, len(self.variables))])
        self._schedule = self.store.amendments.schedule(request.instrument)
        self._steps_ms = [step for step in (request.step_ms, self.overview.step_ms * request.overview) if step]

    @property
    def whole_steps_ms(self) -> int:
        """The parts that are added must meet at a multiple of this, so that no average is cut in two."""
        return math.lcm(*self._steps_ms)

    @property
    def shape(self) -> object:
        """What must be equal for one series to go on from what another has gathered."""
        return replace(self.request, span=(0, 0)), self._steps_ms, self.variables

    def gathered(self) -> Gathered:
        """Return what is known so far. It is not a copy."""
        return Gathered(**{each.name: getattr(self, each.name) for each in fields(Gathered)})

    def resume(self, gathered: Gathered) -> None:
        """Go on from what another series has gathered, whose rows are in the spool."""
        vars(self).update(vars(gathered))

    @property
    def calibrations(self) -> dict[str, Calibration]:
        """Those of its frames, by their ids."""
        return {name: self._schedule.named(name) for name in self.calibration_ids}

    @cached_property
    def digest(self) -> str:
        """A text that is equal for equal rows. Frames that were not used, and only set `conflict`, don't change it."""
        of_rows = hashlib.sha256()
        for first in range(0, self.rows, BLOCK_ROWS):
            rows = self._spooled(first, BLOCK_ROWS).copy()
            quality = rows["values"][:, self.variables.column("quality")]
            quality -= quality.astype(np.int64) & Quality.CONFLICT
            of_rows.update(rows.tobytes())
        # Up to version 0.2.0, ICARTT files had apportioned sulfate in acid air. Those are not the files of these rows.
        about = repr(list(self.calibration_ids)) + "acid" * self.has_acid
        return hashlib.sha256(of_rows.digest() + about.encode()).hexdigest()[:32]

    @cached_property
    def plume_finder(self) -> PlumeFinder:
        """What finds its plumes, and knows their columns."""
        return PlumeFinder(self.replayer)

    @cached_property
    def plumes(self) -> list[Plume]:
        """The plumes that start in its span. They take a replay of their own."""
        _, end_ms = self.request.span
        return self.early_plumes + self.plume_finder.plumes(self.request.instrument, (self.plumes_from_ms, end_ms))

    def add(self, span: Span, progress: Progress, *, goes_on: bool = False) -> None:
        """Compute the next part of the request's span. With `goes_on`, find the plumes that later rows can't change."""
        self._compute(span, progress)
        if goes_on and self.store.settings.plumes:
            instrument, (_, end_ms) = self.request.instrument, span
            until_ms, _ = self.plume_finder.around(instrument, (end_ms, end_ms))
            if until_ms > self.plumes_from_ms:
                self.early_plumes += self.plume_finder.plumes(instrument, (self.plumes_from_ms, until_ms))
                self.plumes_from_ms = until_ms

    def _compute(self, span: Span, progress: Progress) -> None:
        request, overview = self.request, self.overview
        observer = overview.spectrum.add if request.overview else None
        blocks = self.replayer.averaged(
            request.instrument, span, self._steps_ms, events=request.overview, observer=observer
        )
        conform = self.united.conform
        for made, made_averages in blocks:
            averages = {step_ms: conform(rows) for step_ms, rows in made_averages.items()}
            if made:
                update = replace(made, results={window: conform(rows) for window, rows in made.results.items()})
                own = update.results[FRAME_WINDOW]
                self.quality |= int(np.bitwise_or.reduce(own["quality"].astype(np.int64)))
                self.calibration_ids |= dict.fromkeys(own.calibration)
                self.unchosen_ce |= any(notice.kind == CE_NOTICE for notice in update.notices)
                self.simulated_references |= any(notice.kind == SIMULATED_NOTICE for notice in update.notices)
                if request.overview:
                    overview.add(update)
                if not request.step_ms:
                    self._append(own)
                self.of_filters |= {each.text: None for each in update.notices if each.kind in BLANK_NOTICES}
                self.frames += len(own)
                progress(len(own))
            if request.step_ms:
                self._append(averages[request.step_ms])
            if request.overview:
                overview.averages.append(averages[overview.step_ms])

    def methods(self, time_ms: NDArray[np.int64]) -> list[Method]:
        """Return the elemental method of each row, by its time. An average has that of its newest frame."""
        starts = [first_ms - first_ms % (self.request.step_ms or 1) for (first_ms, _), _ in self.periods]
        chosen = np.maximum(np.searchsorted(starts, time_ms, side="right") - 1, 0)
        return [self.periods[index].settings.processing.method for index in chosen.tolist()]

    def _append(self, results: Results) -> None:
        if not len(results):
            return
        numbers = {name: number for number, name in enumerate(self.calibration_ids)}
        rows = np.empty(len(results), self._row)
        rows["time"], rows["values"] = results.time_ms, results.values
        rows["calibration"] = [numbers[name] for name in results.calibration]
        values = rows["values"]
        if self.request.volume == "ambient":
            masses = self.variables.columns([each.name for each in self.variables if each.unit == MASS])
            factor = ambient_per_standard(results["pressure"], results["temperature"])
            self.unconverted += int((np.isnan(factor) & np.isfinite(values[:, masses]).any(axis=1)).sum())
            values[:, masses] *= factor[:, None]
            self.variables.flag_missing(values)
        times = np.append(self.last_ms, results.time_ms) if self.rows else results.time_ms
        if len(self.spacings_ms) < 2:
            self.spacings_ms.update(np.unique(np.diff(times))[:2].tolist())
        self.first_ms, self.last_ms = self.first_ms if self.rows else int(times[0]), int(times[-1])
        self.rows += len(rows)
        self.lowest = float(np.nanmin(values[:, self.variables.columns(self.written.names)], initial=self.lowest))
        self.has_acid |= bool(apportionment_fails(results).any())
        self.located |= bool(np.isfinite(results["lat"]).any())
        self._spool.write(rows.tobytes())

    def _spooled(self, first: int, count: int) -> NDArray[np.void]:
        self._spool.seek(first * self._row.itemsize)
        return np.frombuffer(self._spool.read(count * self._row.itemsize), self._row)

    def blocks(self) -> Iterator[tuple[Results, NDArray[np.int64]]]:
        """Give the rows, with the time at which each ends. A frame ends at the latest where the next begins."""
        names = np.array(list(self.calibration_ids), object)
        for first in range(0, self.rows, BLOCK_ROWS):
            rows = self._spooled(first, BLOCK_ROWS + 1)
            results = Results(rows["time"], rows["values"], names[rows["calibration"]], self.variables)
            length_ms = self.request.step_ms or np.maximum(np.rint(1000 * results["duration"]), 1).astype(np.int64)
            stop_ms = results.time_ms + length_ms
            stop_ms[:-1] = np.minimum(stop_ms[:-1], results.time_ms[1:])
            yield results.rows(slice(BLOCK_ROWS)), stop_ms[:BLOCK_ROWS]
