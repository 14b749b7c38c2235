"""What each frame sampled, allowing for the time that the inlet takes to flush."""

import numpy as np

from streamer.engine import columns
from streamer.engine.rows import RecentRows, mark_runs, run_starts
from streamer.model.variables import RESULT_STATES

AMBIENT, FILTER, SETTLING = (RESULT_STATES.index(name) for name in ("ambient", "filter", "settling"))


def mark_settling(rows: RecentRows, first: int, settling_time: float) -> None:
    """Set the column STATE: the valve's, or settling just after it has switched."""
    state = rows.since(first, columns.VALVE)
    if settling_time:
        mark_runs(rows, first, columns.VALVE_RUNS)
        switch = run_starts(rows, columns.VALVE_RUNS, slice(first, None))
        before = np.maximum(switch - 1, 0)
        time, duration = rows[columns.TIME], rows[columns.DURATION]
        switched_ms = np.minimum(time[switch], time[before] + duration[before] * 1000)
        settling = (switch > 0) & (rows.since(first, columns.TIME) < switched_ms + settling_time * 1000)
        state = np.where(settling, SETTLING, state)
    rows.put(columns.STATE, first, state)
