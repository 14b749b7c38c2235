"""Rows of a time series as frames."""

import hashlib
import math
from operator import itemgetter

import numpy as np

from streamer.inputs.tables.auxiliary import AuxiliaryColumns
from streamer.inputs.tables.cells import CellTable, Row
from streamer.inputs.tables.clock import TimeParser
from streamer.inputs.tables.diagnostics import AmbiguousRowError, BadValueError, quoted
from streamer.inputs.tables.layout import SeriesLayout, find_unit, parse_repeated_header
from streamer.inputs.tables.modes import ModeColumn
from streamer.inputs.tables.names import ColumnName, Part
from streamer.inputs.tables.numbers import AmbiguousNumberError, as_text, blank_failed_fits
from streamer.inputs.tables.timing import RowTiming
from streamer.inputs.tables.units import factor_to
from streamer.inputs.tables.widths import check_width
from streamer.model.frame import Array, Background, Frame
from streamer.model.settings.reading import Reading
from streamer.science.ions import read_ion_list
from streamer.science.uncertainty import COUNTING_FACTOR


class NewHeaderError(Exception):
    """Another header or row of units stands in the middle of the file."""

    def __init__(self, names: list[ColumnName]) -> None:
        self.names = names


class SeriesParser:
    """Turns the rows under one header into frames, one by one and in the file's order."""

    def __init__(self, cells: CellTable, reading: Reading, layout: SeriesLayout) -> None:
        self.cells, self.layout = cells, layout
        self.unit = find_unit(cells, reading, layout)
        self.timing = RowTiming(cells, reading, layout.roles)
        self.skipped = 0
        self._auxiliary = AuxiliaryColumns(cells, reading, layout.roles)
        self._modes = ModeColumn(cells, reading, layout.roles["mode"]) if "mode" in layout.roles else None
        self._corrected = frozenset(reading.corrected)
        self._columns = [column for part in layout.parts.values() for column in part.values()]
        self._pick = itemgetter(*self._columns, self._columns[0])  # with one index it would give no tuple
        self._part_indices: dict[Part, tuple[np.ndarray, slice]] = {}
        start = 0
        for part, columns in layout.parts.items():
            self._part_indices[part] = np.array(list(columns)), slice(start, start + len(columns))
            start += len(columns)
        factors = {unit: factor_to(self.unit, unit, cells.diagnostics) for unit in set(layout.units.values())}
        self._factors = np.array([factors[layout.units[column]] for column in self._columns])
        self._background: Background | None = None
        for warning in read_ion_list(layout.ions).warnings:
            cells.diagnostics.warn_once(warning)
        if "closed" in layout.parts and "err" not in layout.parts and not self._has_counting_errors:
            cells.diagnostics.warn_once(
                "Errors from open and closed signals need the unit Hz, 'open_time' and 'closed_time'."
            )

    @property
    def clock(self) -> TimeParser:
        """The parser of the rows' times."""
        return self.timing.clock

    @property
    def _has_counting_errors(self) -> bool:
        timed = {"open_time", "closed_time"} <= self.layout.roles.keys()
        return self.unit == "Hz" and timed and {"open", "closed"} <= self.layout.parts.keys()

    def frame(self, row: Row) -> Frame | None:
        """A row's frame, or None for a comment, a repeated header or a bad row, which gives a warning.

        Raises InputError where the file is ambiguous, and NewHeaderError at a different header.
        """
        if row.is_comment:
            if len(row.cells) > 1:  # numpy and others write the header as a comment
                self._is_header(Row(row.line, [as_text(row.cells[0]).lstrip("#/ "), *row.cells[1:]]))
            return None
        try:
            check_width(self.cells, row)
            stamp_ms = self.timing.stamp_ms(row)
            state = self._auxiliary.state(row)
            time_ms, duration = self.timing.interval(row, stamp_ms, *self._auxiliary.durations(row))
            mode = self._modes.read(row) if self._modes else None
        except BadValueError as fault:
            if not self._is_header(row):
                self.skipped += 1
                self.cells.diagnostics.warn_of_row("rows were skipped", f"The row is skipped: {fault}.", row.line)
            return None
        signals, errors, background = self._measurement(row)
        return Frame(
            time_ms,
            self.layout.ions,
            signals,
            self.unit,
            duration,
            errors,
            state,
            self._corrected,
            background,
            airbeam=self._auxiliary.optional(row, "airbeam"),
            flow=self._auxiliary.optional(row, "flow"),
            position=self._auxiliary.position(row),
            flags=self._auxiliary.flags(row),
            mode=mode,
            ce=self._auxiliary.optional(row, "ce"),
        )

    def _is_header(self, row: Row) -> bool:
        """Whether a row repeats the header, as after files are joined. Raises NewHeaderError if it differs."""
        names = parse_repeated_header(row, self.cells, self.layout)
        old = map(ColumnName, self.cells.header, self.cells.units)
        if names and [name for name in names if name.text] != [name for name in old if name.text]:
            raise NewHeaderError(names)
        return bool(names)

    def _values(self, row: Row) -> dict[Part, Array]:
        values, faults = self.cells.numbers.read_all(self._pick(row.cells)[:-1])
        for index, fault in faults.items():
            text = f"{quoted(self.cells.header[self._columns[index]])} has {fault}."
            if isinstance(fault, AmbiguousNumberError):
                raise AmbiguousRowError(f"{self.cells.diagnostics.location(row.line)}: {text}")
            self.cells.diagnostics.warn_of_row(
                "values are not numbers", f"{text} The value is treated as missing.", row.line
            )
        blank_failed_fits(values, self.cells.diagnostics)
        values *= self._factors
        by_part = {}
        for part, (ions, columns) in self._part_indices.items():
            by_part[part] = np.full(len(self.layout.ions), np.nan)
            by_part[part][ions] = values[columns]
            if part.endswith("err") and (negative := by_part[part] < 0).any():
                by_part[part][negative] = np.nan
                self.cells.diagnostics.warn_of_row(
                    "rows have negative errors", "A negative error is treated as unknown.", row.line
                )
        return by_part

    def _measurement(self, row: Row) -> tuple[Array, Array | None, Background | None]:
        values = self._values(row)
        errors, shared = values.get("err"), values.get("closed_err")
        if "open" in values and "closed" in values:
            signals = values["open"] - values["closed"]
            if "signal" in values:
                given, _ = self._part_indices["signal"]
                signals[given] = values["signal"][given]
        else:
            signals = values["signal"]
        if self._has_counting_errors:
            open_error, shared = (
                COUNTING_FACTOR
                * np.sqrt(np.maximum(values[part], 0) / (self._auxiliary.optional(row, role) or math.nan))
                for part, role in zip(_BEAMS, ("open_time", "closed_time"), strict=True)
            )
            errors = np.hypot(open_error, shared) if errors is None else errors
        if errors is None or shared is None:
            return signals, errors, None
        # Without a column that names it, a closed measurement is known by its values.
        name = self._auxiliary.text(row, "background")
        name = name or hashlib.blake2b(values.get("closed", shared).tobytes(), digest_size=8).hexdigest()
        shared = np.minimum(shared, errors)
        last = self._background
        if last is None or last.id != name or not np.array_equal(last.errors, shared, equal_nan=True):
            self._background = Background(name, shared)
        return signals, errors, self._background


_BEAMS: tuple[Part, ...] = ("open", "closed")
