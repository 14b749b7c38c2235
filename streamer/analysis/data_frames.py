"""From pandas and to it. The command does without, since importing pandas would take a third of its time."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from streamer.analysis.columns import Columns
from streamer.inputs.tables import FileFrames, Row, to_frames
from streamer.inputs.tables.cells import find_table
from streamer.inputs.tables.diagnostics import Diagnostics
from streamer.inputs.tables.numbers import Cell
from streamer.model.errors import InputError
from streamer.model.settings.reading import Reading


def read_data_frame(data: "pd.DataFrame | pd.Series[Any]", reading: Reading) -> FileFrames:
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


def as_data_frame(columns: Columns) -> pd.DataFrame:
    """Turn columns into a DataFrame, whose times are in UTC."""
    times_ms = {name: values.astype(np.int64) for name, values in columns.items() if values.dtype.kind == "M"}
    return pd.DataFrame(columns | {name: pd.to_datetime(each, unit="ms", utc=True) for name, each in times_ms.items()})
