"""What an analysis starts from: a DataFrame as frames, and the calibrations."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from streamer.inputs.tables import FileFrames, Row, to_frames
from streamer.inputs.tables.cells import find_table
from streamer.inputs.tables.diagnostics import Diagnostics
from streamer.inputs.tables.numbers import Cell
from streamer.model.calibration import Calibration
from streamer.model.errors import InputError
from streamer.model.settings.reading import Reading
from streamer.replay.calibrations import read_folder


def read_dataframe(data: "pd.DataFrame | pd.Series[Any]", reading: Reading) -> FileFrames:
    """Turn a DataFrame into frames. The reader of files does it, so it is understood as the same table on disk is."""
    if isinstance(data, pd.Series):
        data = data.rename("signal").rename_axis("ion").reset_index()
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"The data must be a DataFrame, a Series or a path, not a {type(data).__name__}.")
    if isinstance(data.index, pd.DatetimeIndex):
        data = data.rename_axis("time")
    # Unnamed whole numbers are row numbers, which filtering and sorting leave in any order.
    if data.index.name is not None or data.index.dtype.kind not in "iu":
        data = data.reset_index(drop=data.index.name in data.columns)
    table = data

    def every_row() -> Iterator[Row]:
        yield Row(0, [str(name) for name in table.columns])
        for number, cells in enumerate(table.itertuples(index=False, name=None), 1):
            yield Row(number, [cell if type(cell) is float else _cell(cell) for cell in cells])

    return to_frames(find_table(every_row, reading, Diagnostics("DataFrame", "row"), "DataFrame"), reading)


def _cell(value: Any) -> Cell:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, pd.Timestamp):
        return value.to_pydatetime(warn=False)
    if isinstance(value, int | float | np.number | np.bool_):
        return float(value)
    return value if isinstance(value, datetime) else str(value)


def calibrations_in(folder: Path, instrument: str | None) -> list[Calibration]:
    """Read the calibrations that the daemon would use for an instrument, which needs no name if it is the only one."""
    files, problems = read_folder(folder)
    if problems:
        raise InputError("\n".join(problems))
    names = sorted({file.calibration.instrument for file in files if file.calibration.instrument})
    if instrument is None and len(names) > 1:
        raise InputError(f"{folder}: has calibrations of {', '.join(names)}. Say which instrument, or give one file.")
    return [
        file.calibration
        for wanted in (None, *([instrument] if instrument else names))
        for file in files
        if file.calibration.instrument == wanted
    ]
