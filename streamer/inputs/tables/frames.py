"""A table as frames: one for a spectrum, or one for each row of a time series."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from streamer.inputs.tables.cells import Cells, Row
from streamer.inputs.tables.jumps import Jumps
from streamer.inputs.tables.layout import find_layout, find_roles
from streamer.inputs.tables.limits import MAX_ROWS, MAX_VALUES
from streamer.inputs.tables.names import Name
from streamer.inputs.tables.notes import listed
from streamer.inputs.tables.series import NewHeaderError, Series
from streamer.inputs.tables.spectrum import find_ion_column, read_spectrum
from streamer.model.frame import Frame
from streamer.model.settings.reading import Reading
from streamer.science.ions import read_ion_list


@dataclass(frozen=True)
class FileFrames:
    frames: list[Frame]  # in the file's order; never empty
    warnings: list[str]
    cells: Cells
    series: Series | None  # None for a spectrum, whose one frame has no time

    @property
    def is_spectrum(self) -> bool:
        return self.series is None


def _has_ions(names: Iterable[str]) -> bool:
    found = read_ion_list(tuple(names))
    return any(found.ions) or any(found.unit_masses)


def open_series(cells: Cells, reading: Reading) -> Series | None:
    """None if the table is not a time series."""
    roles = find_roles(cells, reading)
    if "time" not in roles:
        return None
    layout = find_layout(cells, reading, roles)
    return Series(cells, reading, layout) if _has_ions(layout.ions) else None


class Rows:
    """Reads a time series row by row, through any change of its header."""

    def __init__(self, series: Series, reading: Reading) -> None:
        self.series, self._reading = series, reading
        self.new_header: list[Name] | None = None  # the one in force, unless it is the file's first

    def frame(self, row: Row) -> Frame | None:
        """None for a row that holds no data, and for a bad one, which is reported."""
        if row.line < self.series.cells.sample[0].line or row.is_blank:
            return None
        try:
            return self.series.frame(row)
        except NewHeaderError as header:
            self.change_header(header.names, row.line)
            return None

    def change_header(self, names: list[Name], line: int) -> None:
        old = self.series.cells
        # The sample's cells move with their columns, because columns are told by their content too.
        sources = [old.header.index(name.text) if name.text in old.header else None for name in names]
        sample = [Row(row.line, ["1" if at is None else row.at(at) for at in sources]) for row in old.sample[:3]]
        header, units = zip(*names, strict=True)
        cells = replace(old, header=header, units=units, header_line=line, sample=sample)
        following = open_series(replace(cells, every_row=lambda: ()), self._reading)
        if following is None:
            raise cells.notes.error("a new header stands here, but lacks the time or the ions.", line)
        following.clock, following.skipped = self.series.clock, self.series.skipped
        self.series, self.new_header = following, names

    def check_pace(self, frames: list[Frame]) -> None:
        """Warn if the default duration is unlike the rows' spacing: at 10 Hz, counting errors are 3 times too small."""
        is_stated = self._reading.duration or {"duration", "open_time"} & self.series.layout.roles.keys()
        times = sorted({frame.time_ms for frame in frames})
        if is_stated or len(times) < 3 or self.series.unit == "relative" or frames[0].errors is not None:
            return
        step = float(np.median(np.diff(times))) / 1000
        if not 0.7 < step < 1.5:
            self.series.cells.notes.once(
                f"Rows are {step:g} s apart, but each is taken to last 1 s, which sets any counting errors. "
                "Add a column 'duration', or the setting 'reading.duration'."
            )


def _read_series(series: Series, reading: Reading) -> FileFrames:
    cells, notes = series.cells, series.cells.notes
    most = min(MAX_ROWS, MAX_VALUES // len(cells.header))
    rows = Rows(series, reading)
    frames = list(islice(filter(None, map(rows.frame, cells.every_row())), most + 1))
    if len(frames) > most:
        raise notes.error(f"has more than {most:,} rows, the most at this width. Split it, or use `streamer bridge`.")
    if not frames:
        raise notes.error("\n".join(["no row can be read.", *notes.take()[-3:]]))
    if count := Jumps().flag(frames):
        notes.once(f"The clock jumps: {count} rows are flagged suspect_clock.")
    if (repeats := len(frames) - len({frame.time_ms for frame in frames})) > max(count, len(frames) / 4):
        notes.once(f"{repeats} rows have the time of an earlier row. Were the times saved without their last digits?")
    rows.check_pace(frames)
    return FileFrames(frames, notes.take(), cells, rows.series)


def to_frames(cells: Cells, reading: Reading) -> FileFrames:
    if series := open_series(cells, reading):
        return _read_series(series, reading)
    cells.notes.take()  # they were about a time series, which this is not
    column = find_ion_column(cells)
    if column is None and _has_ions(cells.header):
        if len(cells.sample) > 1:
            raise cells.notes.error(
                "has a column for each ion, but none with times. Call it 'time', or name it in the setting "
                "'reading.columns.time'."
            )
        # A spectrum that lies on its side.
        line, values = cells.sample[0]
        turned = [Row(line, pair) for pair in zip(cells.header, values, strict=False)]
        cells = replace(cells, header=("", ""), units=("", ""), header_line=0, sample=turned, every_row=lambda: turned)
        column = 0
    if column is None:
        names = [name for name in cells.header if name]
        raise cells.notes.error(
            f"has no ion names such as CO2 or C2H3O, in a column or in the header ({listed(names) or 'none found'})."
        )
    return FileFrames([read_spectrum(cells, reading, column)], cells.notes.take(), cells, None)
