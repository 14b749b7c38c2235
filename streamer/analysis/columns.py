"""Results and events as the columns of a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.model.results import Event, Results

_DETAILS = (
    "peak_so4", "background_so4", "peak_excess_so4", "mean_excess_so4", "lowest_nh4_balance", "lowest", "highest",
    "excess_nh4_balance", "ammonium_sigmas", "h2so4_sigmas",
)  # fmt: skip


Columns = dict[str, NDArray[Any]]
"""Arrays of one length, by name. Times are in UTC. NaN and NaT are missing."""


def _times(time_ms: Sequence[int] | NDArray[np.int64]) -> NDArray[np.datetime64]:
    return np.asarray(time_ms, np.int64).astype("datetime64[ms]")


def result_columns(results: Results) -> Columns:
    """Give `time`, the released variables, `calibration` and the added ones. Codes are given as words."""
    columns: Columns = {"time": _times(results.time_ms)}
    for variable in results.variables:
        values = results[variable.name]
        if variable.codes:
            columns[variable.name] = np.array(variable.codes, object)[values.astype(np.intp)]
        else:
            columns[variable.name] = values.astype(np.int64) if variable.kind == "integer" else values
    added = {variable.name: columns.pop(variable.name) for variable in results.variables.added}
    return columns | {"calibration": results.calibration} | added


def event_columns(events: Sequence[Event]) -> Columns:
    """Give a row for each event. `ended` is 0 for one that goes on where the data end."""
    columns: Columns = {
        "kind": np.array([event.kind for event in events], object),
        "start": _times([event.start_ms for event in events]),
        "end": _times([event.last_ms for event in events]),
        "duration": np.array([(event.last_ms - event.start_ms) / 1000 for event in events]),
        "ended": np.array([event.ended for event in events], np.int64),
    }
    return columns | {name: np.array([event.details.get(name, np.nan) for event in events], float) for name in _DETAILS}
