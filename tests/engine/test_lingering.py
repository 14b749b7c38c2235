import numpy as np
import pytest

from streamer.engine import columns
from streamer.engine.lingering import lingering_sulfate
from streamer.engine.rows import RecentRows

COLUMN = columns.RowColumn("slow", np.float64)


@pytest.mark.parametrize("duration", [0.1, 1.0])
@pytest.mark.parametrize("block", [1, 7, 10_000])
def test_what_lingers_after_a_step_down_decays_with_its_time_constant(duration, block):
    """After 20 µg/m³ end at t = 0, 30% of them are measured as exp(−t / 15 s)."""
    start = np.arange(-5, 60, duration).round(3)
    left = np.where(start < 0, 0, 6 * np.exp(-(start + duration / 2) / 15))
    measured, rows, found = np.where(start < 0, 20, left), RecentRows(), []
    for at in range(0, len(start), block):
        time = np.rint(1000 * (start[at : at + block] + 5)).astype(np.int64)
        first = rows.insert({columns.TIME: time, columns.DURATION: np.full(len(time), duration)})
        found.extend(lingering_sulfate(rows, first, COLUMN, measured[at : at + block], 0.3, 15))
    assert found == pytest.approx(left, abs=0.02)
