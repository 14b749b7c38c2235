"""A table as frames: one for a spectrum, or one for each row of a time series."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from streamer.inputs.tables.cells import Cells, Row
from streamer.inputs.tables.jumps import flag_jumps
from streamer.inputs.tables.layout import find_layout, find_roles
from streamer.inputs.tables.limits import MAX_ROWS, MAX_VALUES
from streamer.inputs.tables.names import split_unit
from streamer.inputs.tables.notes import listed
from streamer.inputs.tables.numbers import as_text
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


def under_new_header(series: Series, reading: Reading, header: Row) -> Series:
    """The series that goes on below another header in the same file."""
    names = [split_unit(as_text(cell)) for cell in header.cells]
    units = dict(zip(series.cells.header, series.cells.units, strict=True))
    cells = replace(
        series.cells,
        header=tuple(name.text for name in names),
        units=tuple(name.unit or units.get(name.text, "") for name in names),
        header_line=header.line,
    )
    roles = find_roles(cells, reading)
    layout = find_layout(cells, reading, roles)
    if not _has_ions(layout.ions):
        raise cells.notes.error("a new header stands here, but names no ions.", header.line)
    following = Series(cells, reading, layout)
    following.clock, following.skipped = series.clock, series.skipped
    return following


class Rows:
    """Reads a time series row by row, through any change of its header."""

    def __init__(self, series: Series, reading: Reading) -> None:
        self.series, self._reading = series, reading
        self.new_header: Row | None = None

    def frames(self, rows: Iterable[Row]) -> Iterator[Frame]:
        for row in filter(self.series.cells.holds_data, rows):
            try:
                if frame := self.series.frame(row):
                    yield frame
            except NewHeaderError:
                self.series, self.new_header = under_new_header(self.series, self._reading, row), row


def _read_series(series: Series, reading: Reading) -> FileFrames:
    cells, notes = series.cells, series.cells.notes
    most = min(MAX_ROWS, MAX_VALUES // len(cells.header))
    rows = Rows(series, reading)
    frames = list(islice(rows.frames(cells.every_row()), most + 1))
    if len(frames) > most:
        raise notes.error(f"has more than {most:,} rows, the most at this width. Split it, or use `streamer bridge`.")
    if not frames:
        raise notes.error("\n".join(["no row can be read.", *notes.take()[-3:]]))
    if count := flag_jumps(frames):
        notes.once(f"The clock jumps: {count} rows are flagged suspect_clock.")
    if series.unit == "Hz" and len(frames) > 2 and not reading.duration and "duration" not in series.layout.roles:
        step = float(np.median(np.diff(sorted(frame.time_ms for frame in frames)))) / 1000
        if frames[0].errors is None and not 0.7 < step < 1.5:
            notes.once(
                f"Rows are {step:g} s apart, but each is taken to last 1 s, which sets its counting errors. "
                "Add a column 'duration', or the setting 'reading.duration'."
            )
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
