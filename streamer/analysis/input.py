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
from streamer.model.frame import mode_instrument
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


def choose_rows(read: FileFrames, mode: str | None, instrument: str | None) -> FileFrames:
    """Keep the rows of one mode: the one that is given, or that an instrument's name such as `ams1-W` ends with."""
    named = next((each for each in read.modes if instrument and instrument.endswith(f"-{each}")), None)
    if mode and named and mode != named:
        raise InputError(f"The instrument {instrument} is of the mode {named}, not {mode}.")
    return read.of_mode(mode or named)


def calibrations_in(folder: Path, instrument: str | None, mode: str | None = None) -> list[Calibration]:
    """Read the calibrations that the daemon would use for an instrument, which needs no name if it is the only one.

    Rows of a mode take those of the name that the bridge sends them under.
    """
    files, problems = read_folder(folder)
    if problems:
        raise InputError("\n".join(problems))
    names = sorted({file.calibration.instrument for file in files if file.calibration.instrument})
    if mode and names:
        wanted = mode_instrument(instrument, mode) if instrument else None
        own = [name for name in names if name == wanted or (not wanted and name.endswith(f"-{mode}"))]
        if not own and (instrument is None or instrument in names):
            raise InputError(
                f"{folder}: has calibrations of {', '.join(names)}, but rows of the mode {mode} need one of "
                f"{wanted or f'<instrument>-{mode}'}. Make one, give one file, or name the column in 'reading.ignore'."
            )
        instrument, names = wanted, own
    if instrument is None and len(names) > 1:
        raise InputError(f"{folder}: has calibrations of {', '.join(names)}. Say which instrument, or give one file.")
    return [
        file.calibration
        for wanted in (None, *([instrument] if instrument else names))
        for file in files
        if file.calibration.instrument == wanted
    ]
