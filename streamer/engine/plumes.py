"""Acidic air, which is a state, and acid plumes, which are events against a background."""

from math import pi, sqrt
from typing import NamedTuple

import numpy as np

from streamer.engine import terms
from streamer.engine.background import Background
from streamer.engine.layout import GROUPS
from streamer.engine.rows import Rows
from streamer.engine.states import AMBIENT
from streamer.model.frame import Array
from streamer.science.acid import (
    ACID_BALANCE,
    ACID_SIGMAS,
    MIN_SULFATE,
    ammonium_deficit,
    deficit_variance,
    excess_deficit,
)

QUIET_MS = 30_000
LONGEST_MS = 600_000
"""Then a plume ends anyway and the background resets, or a climb into acidic air would hide later plumes."""

MIN_RISE_IN_ACID = 0.1
"""Over a background that is acidic itself, any wobble of sulfate is acid. So a plume must add this share too."""

_ACIDITY = GROUPS["acidity"]
_TERMS = np.array(
    [
        *range(_ACIDITY.sums.start, _ACIDITY.sums.stop),
        *(terms.PAIRS.start + _ACIDITY.pairs.diagonal()),
        terms.SECONDS.start + _ACIDITY.index,
        terms.SECONDS_WITH_ERRORS.start + _ACIDITY.index,
        terms.FRAMES,
    ]
)


class PlumeState(NamedTuple):
    """All that the search remembers. Each row keeps its own, so it can resume anywhere."""

    start_ms: float = -1.0  # of the plume that is open; negative if none is
    last_ms: float = 0.0  # the end of the last frame that passed the test
    reset_ms: float = -1.0  # plume frames before this count as background
    predicted: float = np.nan  # the background that is held
    nh4: float = np.nan
    so4: float = np.nan
    frames: float = 0.0


class AcidFinder:
    def __init__(self) -> None:
        self._background: Background | None = None
        self._seen_ms = -1  # the time up to which that background is current

    def update(self, rows: Rows, first: int, totals: Array) -> None:
        """Set `acidic`, `in_plume` and the search's state. `totals` is acid windows × rows × terms."""
        usable = (rows.since(first, "state") == AMBIENT) & ~rows.since(first, "relative")
        usable &= rows.since(first, "valid")[:, _ACIDITY.index]
        taken = totals.take(_TERMS, axis=2).T
        seconds, with_errors, frames = np.where(usable[:, None], taken[6], np.nan), taken[7], taken[8]
        predicted, nh4, so4 = air = taken[:3] / seconds
        variance = np.maximum(taken[3:6], 0) / (seconds * np.where(2 * with_errors >= seconds, with_errors, np.nan))
        deficit_sigma = np.sqrt(deficit_variance(variance[1], variance[0]))
        acidic = (ammonium_deficit(nh4, predicted) > ACID_SIGMAS * deficit_sigma) & (so4 > MIN_SULFATE)
        rows.put("acidic", first, np.logical_or.reduce(acidic, axis=1))
        rows.put("air", first, air[:, :, 0].T)
        windows = np.array([predicted, nh4, so4, deficit_sigma, np.sqrt(variance[2]), frames])
        self._search(rows, first, windows.transpose(1, 2, 0))

    def _search(self, rows: Rows, first: int, windows: Array) -> None:
        rows.put("in_plume", first, np.zeros(len(windows), bool))
        time, in_plume, acidic = rows["time"], rows["in_plume"], rows["acidic"]
        state = PlumeState(*rows["plume"][first - 1].tolist()) if first else PlumeState()
        if self._background is None or time[first] <= self._seen_ms:
            self._background = Background(rows, first, state.reset_ms)
        states, changed = np.empty((len(windows), len(state))), 0
        frames = zip(time[first:].tolist(), rows.since(first, "air").tolist(), strict=True)
        for offset, (time_ms, (predicted, nh4, so4)) in enumerate(frames):
            row, previous = first + offset, state
            if state.start_ms >= 0:
                # A gap between two frames that both pass is no quiet: frames may simply be far apart.
                if time_ms - state.last_ms >= QUIET_MS and not (
                    time[row - 1] < state.last_ms and _passes(windows[offset], state[3:], acidic[row])
                ):
                    state = PlumeState(reset_ms=state.reset_ms)
                elif time_ms - state.start_ms >= LONGEST_MS:
                    state = PlumeState(reset_ms=time_ms)
                    self._background = Background(rows, row, state.reset_ms)
            if so4 == so4:
                is_open = state.start_ms >= 0
                held = state[3:] if is_open else self._background.medians(time_ms)
                raised = held is not None and so4 - held[2] >= MIN_SULFATE
                if held and raised and _passes(windows[offset], held, acidic[row]):
                    end_ms = time_ms + max(1, round(float(rows["duration"][row]) * 1000))
                    state = PlumeState(state.start_ms if is_open else time_ms, end_ms, state.reset_ms, *held)
                if raised and state.start_ms >= 0:
                    in_plume[row] = True
                else:
                    self._background.add(time_ms, predicted, nh4, so4)
            if state is not previous:
                states[changed:offset], changed = previous, offset
        states[changed:] = state
        rows.put("plume", first, states)
        self._seen_ms = int(time[-1])


def _passes(windows: Array, background: tuple[float, ...], air_is_acidic: bool) -> bool:
    """Whether any window has sulfate clearly above the background, while the air or that excess is acidic."""
    usual_predicted, usual_nh4, usual_so4, background_frames = background
    least = max(MIN_SULFATE, MIN_RISE_IN_ACID * usual_so4 * (usual_nh4 < ACID_BALANCE * usual_predicted))
    for predicted, nh4, so4, deficit_sigma, so4_sigma, frames in windows.tolist():
        # The background has noise too: a median's variance is π/2 that of a mean.
        sigmas = ACID_SIGMAS * sqrt(1 + pi / 2 * frames / background_frames)
        excess, anions = so4 - usual_so4, predicted - usual_predicted
        deficit = excess_deficit(nh4 - usual_nh4, anions, excess)
        excess_is_acidic = anions > 0 and deficit > sigmas * deficit_sigma
        if excess >= least and excess > sigmas * so4_sigma and (air_is_acidic or excess_is_acidic):
            return True
    return False
