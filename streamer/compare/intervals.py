"""The interval of time that each row of another program's table stands for."""

import math
import re
from typing import Literal

import numpy as np

from streamer.inputs.tables import BadValueError, CellTable, Row, as_text
from streamer.inputs.tables.clock import TimeParser, is_time_of_day
from streamer.inputs.tables.diagnostics import quoted
from streamer.inputs.tables.layout import find_roles, named_column
from streamer.inputs.tables.names import normalised
from streamer.inputs.tables.numbers import Cell, is_missing
from streamer.model.frame import Array
from streamer.model.settings.reading import Reading
from streamer.model.times import DAY_MS

Stamp = Literal["start", "middle", "end"]

_ASIDE = r"(?:ams|acsm|time|date|stamp|series|utc|local|igor|unix|secs?|seconds|[ts])*"
_STAMPS: dict[Stamp, str] = {"start": "start|begin", "middle": "mid(?:dle|point)?|cent(?:er|re)", "end": "stop|end"}
_SHARE_BEFORE = {"start": 0.0, "middle": 0.5, "end": 1.0}
_SECONDS = {"": 1, "s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "min": 60, "minutes": 60}


def _stamp_of(name: str) -> Stamp | None:
    bare = normalised(name)
    return next((stamp for stamp, word in _STAMPS.items() if re.fullmatch(f"{_ASIDE}(?:{word}){_ASIDE}", bare)), None)


def _time_columns(cells: CellTable, time: int | None, stamp: Stamp | None, *, alone: bool) -> dict[Stamp, int]:
    """One or two columns of times, by where in a row each lies. If the user chose the `time`, it stands `alone`."""
    named = {found: index for index, name in reversed(list(enumerate(cells.header))) if (found := _stamp_of(name))}
    if time is None:
        if not named:
            raise cells.diagnostics.error("has no column of times. Call it 'time', or name it with --column time=NAME.")
        time = min(named.values())
    if alone:
        return {stamp or _stamp_of(cells.header[time]) or "start": time}
    if time not in named.values() and len(named) < 2:
        named.setdefault("start", time)
    best_first: tuple[Stamp, ...] = ("start", "end", "middle")
    chosen = [each for each in best_first if each in named][:2]
    return {each: named[each] for each in _STAMPS if each in chosen}


class RowTimes:
    """Reads the times of a table's rows one by one, and then gives their intervals.

    Args:
        cells: The table.
        reading: How to read its times.
        stamp: Where in its row a lone time lies, if the user said.
        usual_zone: The zone of times that neither `reading` nor the file gives one.
    """

    def __init__(self, cells: CellTable, reading: Reading, stamp: Stamp | None, usual_zone: str | None) -> None:
        if reading.columns.time:
            named_column(cells, reading.columns.time, "--column")  # so that an error names the option
        self._cells, roles = cells, find_roles(cells, reading)
        self._date = roles.get("date")
        # ICARTT and netCDF describe their columns, and have their time first.
        time = 0 if cells.descriptions and not reading.columns.time else roles.get("time")
        self._columns = _time_columns(cells, time, stamp, alone=bool(stamp or reading.columns.time))
        self._clocks = [self._clock(index, reading, usual_zone) for index in self._columns.values()]
        # In our own averages, `duration` is the measuring time and not the interval.
        self._duration = None if "n_frames" in cells.header else roles.get("duration")
        self._rows: list[list[float]] = []

    def _cell(self, row: Row, index: int) -> Cell:
        if self._date is None or not is_time_of_day(row.at(index)):
            return row.at(index)
        return f"{as_text(row.at(self._date)).removesuffix(' 00:00:00')} {as_text(row.at(index))}"

    def _clock(self, index: int, reading: Reading, usual_zone: str | None) -> TimeParser:
        cells = self._cells
        name, unit = cells.header[index], cells.units[index]
        if not (reading.timezone or cells.descriptions or re.search(r"utc|gmt|[+-]\d", f"{name} {unit}".lower())):
            reading = reading.model_copy(update={"timezone": usual_zone})
        clock = TimeParser(reading, cells.numbers, cells.diagnostics)
        clock.apply_header(name, unit)
        clock.infer_format(
            [self._cell(row, index) for row in cells.sample], (self._cell(r, index) for r in cells.rows())
        )
        return clock

    def add(self, row: Row) -> None:
        """Read the next row's times. Raises BadValueError, and then keeps nothing of the row."""
        cells = [self._cell(row, index) for index in self._columns.values()]
        if any(map(is_missing, cells)):
            raise BadValueError("it lacks a time")
        times = [float(clock.read(cell, row.line)) for clock, cell in zip(self._clocks, cells, strict=True)]
        self._rows.append([times[0], times[-1], self._duration_ms(row)])

    def _duration_ms(self, row: Row) -> float:
        if self._duration is None:
            return math.nan
        seconds = _SECONDS.get(normalised(self._cells.units[self._duration]), math.nan)
        return 1000 * seconds * self._cells.numbers.read(row.at(self._duration))

    def intervals(self) -> tuple[Array, Array, str]:
        """Give each row's start and end in ms, and a sentence that says how they were found."""
        time, other, duration = np.array(self._rows).T
        stamp, *others = self._columns
        said = " and ".join(
            f"{quoted(self._cells.header[index])} is a row's {each}" for each, index in self._columns.items()
        )
        if others:
            # A clock of the day starts again at midnight, perhaps in only one of the columns.
            apart = np.where(other - time < -DAY_MS / 2, (other - time) % DAY_MS, other - time)
            length = apart / (_SHARE_BEFORE[others[0]] - _SHARE_BEFORE[stamp])
        elif (duration > 0).any():
            length, said = duration, f"{said}, and a column gives its duration"
        else:
            steps = np.diff(np.unique(time))
            if not len(steps):
                raise self._cells.diagnostics.error("all its rows have one time, so there is no series to compare.")
            length = np.full(len(time), np.quantile(steps, 0.5, method="lower"))
            said += f", and rows are taken to last {length[0] / 1000:g} s, their usual spacing"
        start = time - _SHARE_BEFORE[stamp] * length
        zone = f" Times are read in {self._clocks[0].zone}." if self._clocks[0].uses_zone else ""
        return np.rint(start), np.rint(start + length), f"{said}.{zone}"
