"""Results and events as pandas tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from streamer.model.results import Event, Results

_DETAILS = (
    "peak_so4", "background_so4", "peak_excess_so4", "mean_excess_so4", "lowest_nh4_balance", "lowest", "highest",
    "excess_nh4_balance", "ammonium_sigmas", "h2so4_sigmas",
)  # fmt: skip


def utc_times(time_ms: Sequence[int] | np.ndarray) -> pd.DatetimeIndex:
    """Turn ms since 1970 into pandas times in UTC."""
    return pd.to_datetime(np.asarray(time_ms, np.int64), unit="ms", utc=True)


def results_table(results: Results) -> pd.DataFrame:
    """Make a table of `time`, the released variables, `calibration` and the added ones. Codes are given as words."""
    columns: dict[str, object] = {"time": utc_times(results.time_ms)}
    for variable in results.variables:
        values = results[variable.name]
        if variable.codes:
            columns[variable.name] = np.array(variable.codes, object)[values.astype(np.intp)]
        else:
            columns[variable.name] = values.astype(np.int64) if variable.kind == "integer" else values
    added = {variable.name: columns.pop(variable.name) for variable in results.variables.added}
    return pd.DataFrame(columns | {"calibration": results.calibration} | added)


def events_table(events: Sequence[Event]) -> pd.DataFrame:
    """Make a table with a row for each event. `ended` is 0 for one that goes on where the data end."""
    columns = {
        "kind": [event.kind for event in events],
        "start": utc_times([event.start_ms for event in events]),
        "end": utc_times([event.last_ms for event in events]),
        "duration": [(event.last_ms - event.start_ms) / 1000 for event in events],
        "ended": [int(event.ended) for event in events],
    }
    return pd.DataFrame(columns | {name: [event.details.get(name, np.nan) for event in events] for name in _DETAILS})
