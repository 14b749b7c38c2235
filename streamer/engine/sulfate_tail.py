"""Slow sulfate that no calibration declares, where it can be told from the air: behind the sharp end of a plume.

If sulfate falls to half at once but stays above the air before the plume, the rest is most likely still evaporating.
After a gradual end the two can't be told apart, and `lingering.py` needs the calibration's `[slow_sulfate]`.
"""

from math import exp

import numpy as np

from streamer.engine import columns
from streamer.engine.rows import RecentRows
from streamer.model.frame import Array

_STEP_MS, _FALL_MS, _PLUME_MS, _BEFORE_MS, _TAIL_MS = 1_500, 3_500, 10_000, 200_000, 100_000
_FALLS_TO, _LEAST_FALL = 0.55, 1.0  # a share, and µg/m³
_LEVEL = 0.8  # sulfate that keeps this share within a step has stopped falling
_NEAR_THE_PEAK = 0.75  # the flank of a smooth plume is as steep, but only far below its peak
_BACKGROUND_FRAMES = 30
_SLOWEST_DECAY_MS = 25_000


def sulfate_tail(rows: RecentRows, first: int, so4: Array) -> Array:
    """Give the µg/m³ of sulfate that linger in the rows from `first` on. `so4` is theirs as measured, or −inf."""
    rows.put(columns.MEASURED_SULFATE, first, so4)
    steps, falls = rows.window_starts(first, np.array([[_STEP_MS], [_FALL_MS]])).tolist()
    low, times = falls[0], rows.since(first, columns.TIME).tolist()
    measured = rows.since(low, columns.MEASURED_SULFATE).tolist()
    fell_ms, background, left = rows[columns.SULFATE_TAIL][first - 1].tolist() if first else (0.0, 0.0, 0.0)
    states, tails = [], []
    for row, (step, fall, time_ms) in enumerate(zip(steps, falls, times, strict=True), first):
        now, top = measured[row - low], max(measured[step - low : row + 1 - low])
        if now > _LEVEL * top:  # an edge within a frame takes two steps, and shows only once it is over
            top = max(measured[fall - low : row + 1 - low])
        has_fallen = -np.inf < now < min(_FALLS_TO * top, top - _LEAST_FALL)
        if has_fallen and (before := _background(rows, row, top)) is not None:
            fell_ms, background, left = time_ms, before, now - before
        age_ms = time_ms - fell_ms
        tails.append(min(max(now - background, 0), left * exp(-age_ms / _SLOWEST_DECAY_MS)) * (age_ms < _TAIL_MS))
        states.append((fell_ms, background, left))
    rows.put(columns.SULFATE_TAIL, first, np.array(states, np.float64))
    return np.array(tails)


def _background(rows: RecentRows, row: int, top: float) -> float | None:
    """Give the sulfate before the plume that fell from `top` to this row, if that was its end and the air is known."""
    time_ms, so4, state = int(rows[columns.TIME][row]), rows[columns.MEASURED_SULFATE], rows[columns.STATE]
    if top < _NEAR_THE_PEAK * so4[rows.index(time_ms - _PLUME_MS) : row].max():
        return None
    span = slice(rows.index(time_ms - _BEFORE_MS), row)
    lower = so4[span][(so4[span] <= so4[row]) & (so4[span] > -np.inf) & (state[span] == state[row])]
    return float(np.median(lower[-_BACKGROUND_FRAMES:])) if len(lower) else None
