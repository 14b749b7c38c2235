"""Acidic air, which is a state, and acid plumes, which are events against a background."""

from bisect import bisect_left, insort
from collections import deque
from math import pi, sqrt
from typing import NamedTuple

import numpy as np

from streamer.engine import terms
from streamer.engine.layout import GROUPS
from streamer.engine.rows import Rows
from streamer.engine.states import AMBIENT
from streamer.model.frame import Array
from streamer.science.acid import ACID_BALANCE, ACID_SIGMAS, MIN_SULFATE, ammonium_deficit, deficit_variance

BACKGROUND_MS = 300_000
QUIET_MS = 30_000
LONGEST_MS = 600_000
"""Then a plume ends anyway and the background resets, or a climb into acidic air would hide later plumes."""

MIN_BACKGROUND_FRAMES = 5

_ACIDITY = GROUPS["acidity"]
_VARIANCES = terms.PAIRS.start + _ACIDITY.pairs.diagonal()


class PlumeState(NamedTuple):
    """All that the search remembers. Each row keeps its own, so it can resume anywhere."""

    start_ms: float = -1.0  # of the plume that is open; negative if none is
    last_ms: float = 0.0  # the end of the last frame that passed the test
    reset_ms: float = -1.0  # plume frames up to here count as background
    predicted: float = np.nan  # the background that is held
    nh4: float = np.nan
    so4: float = np.nan
    frames: float = 0.0


class _Background:
    """Running medians of predicted ammonium, ammonium and sulfate."""

    def __init__(self, rows: Rows, end: int, reset_ms: float) -> None:
        span = slice(rows.index(int(rows["time"][end]) - BACKGROUND_MS), end)
        time, air = rows["time"][span], rows["air"][span]
        used = ~np.isnan(air[:, 0]) & (~rows["in_plume"][span] | (time <= reset_ms))
        self._times = deque(time[used].tolist())
        self._values = [deque(column) for column in air[used].T.tolist()]
        self._sorted: list[list[float]] = np.sort(air[used].T).tolist()

    def add(self, time_ms: int, air: list[float]) -> None:
        self._times.append(time_ms)
        for values, ordered, value in zip(self._values, self._sorted, air, strict=True):
            values.append(value)
            insort(ordered, value)

    def medians(self, time_ms: int) -> tuple[float, float, float, int] | None:
        while self._times and self._times[0] < time_ms - BACKGROUND_MS:
            self._times.popleft()
            for values, ordered in zip(self._values, self._sorted, strict=True):
                del ordered[bisect_left(ordered, values.popleft())]
        count = len(self._times)
        if count < MIN_BACKGROUND_FRAMES:
            return None
        low, high = (count - 1) // 2, count // 2
        predicted, nh4, so4 = self._sorted
        return (predicted[low] + predicted[high]) / 2, (nh4[low] + nh4[high]) / 2, (so4[low] + so4[high]) / 2, count


def find_acid(rows: Rows, first: int, totals: list[Array]) -> None:
    """Set `acidic`, `in_plume` and the plume search's state, from the terms of each of the acid windows."""
    usable = (rows["state"][first:] == AMBIENT) & ~rows["relative"][first:] & rows["valid"][first:, _ACIDITY.index]
    windows = np.stack([_acidity(window) for window in totals], axis=1)
    windows[~usable] = np.nan
    predicted, nh4, so4, deficit_sigma = windows[:, :, :4].transpose(2, 0, 1)
    acidic = ((ammonium_deficit(nh4, predicted) > ACID_SIGMAS * deficit_sigma) & (so4 > MIN_SULFATE)).any(axis=1)
    rows.put("acidic", first, acidic)
    rows.put("air", first, windows[:, 0, :3])
    _search(rows, first, windows)


def _acidity(totals: Array) -> Array:
    """Predicted ammonium, ammonium, sulfate, σ of the deficit, σ of sulfate, and the number of frames."""
    seconds = totals[:, terms.SECONDS.start + _ACIDITY.index]
    with_errors = totals[:, terms.SECONDS_WITH_ERRORS.start + _ACIDITY.index]
    variance = totals[:, _VARIANCES] / (seconds * np.where(2 * with_errors >= seconds, with_errors, np.nan))[:, None]
    columns = np.empty((len(totals), 6))
    columns[:, :3] = totals[:, _ACIDITY.sums] / seconds[:, None]
    columns[:, 3], columns[:, 4] = deficit_variance(variance[:, 1], variance[:, 0]), variance[:, 2]
    columns[:, 3:5] = np.sqrt(np.maximum(columns[:, 3:5], 0))
    columns[:, 5] = totals[:, terms.FRAMES]
    return columns


def _search(rows: Rows, first: int, windows: Array) -> None:
    rows.put("in_plume", first, np.zeros(len(windows), bool))
    in_plume, acidic = rows["in_plume"], rows["acidic"]
    state = PlumeState(*rows["plume"][first - 1].tolist()) if first else PlumeState()
    background = _Background(rows, first, state.reset_ms)
    states = np.empty((len(windows), len(state)))
    changed = 0
    frames = zip(
        rows["time"][first:].tolist(), rows["duration"][first:].tolist(), windows[:, 0, :3].tolist(), strict=True
    )
    for offset, (time_ms, duration, air) in enumerate(frames):
        row, previous = first + offset, state
        if state.start_ms >= 0 and time_ms - state.last_ms >= QUIET_MS:
            state = PlumeState(reset_ms=state.reset_ms)
        elif state.start_ms >= 0 and time_ms - state.start_ms >= LONGEST_MS:
            state = PlumeState(reset_ms=time_ms)
            background = _Background(rows, row, state.reset_ms)
        if air[0] == air[0]:
            is_open = state.start_ms >= 0
            held = state[3:] if is_open else background.medians(time_ms)
            raised = held is not None and air[2] - held[2] >= MIN_SULFATE
            if held and raised and _passes(windows[offset].tolist(), held, bool(acidic[row])):
                start_ms = state.start_ms if is_open else time_ms
                state = PlumeState(start_ms, time_ms + round(duration * 1000), state.reset_ms, *held)
            if raised and state.start_ms >= 0:
                in_plume[row] = True
            else:
                background.add(time_ms, air)
        if state is not previous:
            states[changed:offset], changed = previous, offset
    states[changed:] = state
    rows.put("plume", first, states)


def _passes(windows: list[list[float]], background: tuple[float, ...], air_is_acidic: bool) -> bool:
    """Whether any window has sulfate clearly above the background, while the air or that excess is acidic."""
    usual_predicted, usual_nh4, usual_so4, background_frames = background
    for predicted, nh4, so4, deficit_sigma, so4_sigma, frames in windows:
        # The background has noise too: a median's variance is π/2 that of a mean.
        sigmas = ACID_SIGMAS * sqrt(1 + pi / 2 * frames / background_frames)
        excess, anions = so4 - usual_so4, predicted - usual_predicted
        excess_is_acidic = anions > 0 and ACID_BALANCE * anions - (nh4 - usual_nh4) > sigmas * deficit_sigma
        if excess >= MIN_SULFATE and excess > sigmas * so4_sigma and (air_is_acidic or excess_is_acidic):
            return True
    return False
