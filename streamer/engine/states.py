"""What each frame sampled, allowing for the time that the inlet takes to flush."""

import numpy as np

from streamer.engine.rows import Rows, mark_runs, run_starts
from streamer.model.variables import RESULT_STATES

AMBIENT, FILTER, SETTLING = (RESULT_STATES.index(name) for name in ("ambient", "filter", "settling"))


def settle(rows: Rows, first: int, settling_time: float) -> None:
    """Set `state`: the valve's, or settling just after it has switched."""
    state = rows.since(first, "valve")
    if settling_time:
        mark_runs(rows, first, "valve")
        switch = run_starts(rows, "valve", slice(first, None))
        before = np.maximum(switch - 1, 0)
        switched_ms = np.minimum(rows["time"][switch], rows["time"][before] + rows["duration"][before] * 1000)
        settling = (switch > 0) & (rows.since(first, "time") < switched_ms + settling_time * 1000)
        state = np.where(settling, np.int8(SETTLING), state)
    rows.put("state", first, state)
