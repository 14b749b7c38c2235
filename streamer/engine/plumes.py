"""Acidic air, which is a state, and acid plumes, which are events against a baseline."""

from math import isnan, pi, sqrt
from typing import NamedTuple

import numpy as np

from streamer.engine import columns
from streamer.engine.baseline import Medians, PlumeBaseline
from streamer.engine.layout import SumLayout
from streamer.engine.rows import RecentRows
from streamer.engine.states import AMBIENT
from streamer.model.frame import Array
from streamer.science.acid import (
    ACID_BALANCE,
    ACID_SIGMAS,
    ACID_WINDOWS_S,
    MIN_SULFATE,
    ammonium_deficit,
    deficit_variance,
    excess_deficit,
)

QUIET_MS = 30_000
LONGEST_MS = 600_000
"""Then a plume ends anyway and the baseline resets, or a climb into acidic air would hide later plumes."""

MIN_RISE_IN_ACID = 0.1
"""Over a baseline that is acidic itself, any wobble of sulfate is acid. So a plume must add this share too."""

_SHORTEST_WINDOW = ACID_WINDOWS_S.index(min(ACID_WINDOWS_S))


class PlumeState(NamedTuple):
    """All that the search remembers. Each row keeps its own, so it can resume anywhere."""

    start_ms: float = -1.0  # of the plume that is open; negative if none is
    last_ms: float = 0.0  # the end of the last frame that passed the test
    reset_ms: float = -1.0  # plume frames before this count in the baseline
    predicted: float = np.nan  # the baseline that is held
    nh4: float = np.nan
    so4: float = np.nan
    frames: float = 0.0

    @property
    def baseline(self) -> Medians:
        """The baseline as it stood when the plume began."""
        return self.predicted, self.nh4, self.so4, self.frames


class AcidFinder:
    """Runs both tests for acid on the sums of the group "acidity"."""

    def __init__(self, layout: SumLayout) -> None:
        acidity, terms, names = layout.groups["acidity"], layout.terms, ("predicted", "nh4", "so4")
        self._group = acidity.index
        sums = [terms.sums.start + acidity.sum(name) for name in names]
        variances = [terms.pairs.start + acidity.pair(name, name) for name in names]
        self._sums_and_variances = np.array([sums, variances])
        self._seconds = terms.seconds.start + acidity.index
        self._seconds_with_errors = terms.seconds_with_errors.start + acidity.index
        self._frames = terms.frames
        self._baseline: PlumeBaseline | None = None
        self._seen_ms = -1  # the time up to which that baseline is current

    def update(self, rows: RecentRows, first: int, totals: Array) -> None:
        """Set ACIDIC, IN_PLUME and the search's state. `totals` is acid windows × rows × terms."""
        usable = (rows.since(first, columns.STATE) == AMBIENT) & ~rows.since(first, columns.RELATIVE)
        usable &= rows.since(first, columns.VALID)[:, self._group]
        by_term = totals.T  # each term is then rows × windows
        sums, summed_variances = by_term[self._sums_and_variances]
        seconds = np.where(usable[:, None], by_term[self._seconds], np.nan)
        with_errors = by_term[self._seconds_with_errors]
        predicted, nh4, so4 = air = sums / seconds
        square_seconds = seconds * np.where(2 * with_errors >= seconds, with_errors, np.nan)
        variances = np.maximum(summed_variances, 0) / square_seconds
        predicted_variance, nh4_variance, so4_variance = variances
        deficit_sigma = np.sqrt(deficit_variance(nh4_variance, predicted_variance))
        acidic = (ammonium_deficit(nh4, predicted) > ACID_SIGMAS * deficit_sigma) & (so4 > MIN_SULFATE)
        rows.put(columns.ACIDIC, first, np.logical_or.reduce(acidic, axis=1))
        rows.put(columns.AIR, first, air[:, :, _SHORTEST_WINDOW].T)
        windows = np.array([predicted, nh4, so4, deficit_sigma, np.sqrt(so4_variance), by_term[self._frames]])
        self._search(rows, first, windows.transpose(1, 2, 0))

    def _search(self, rows: RecentRows, first: int, windows: Array) -> None:
        """Follow plumes frame by frame. `windows` is rows × acid windows × what `_passes` needs."""
        rows.put(columns.IN_PLUME, first, np.zeros(len(windows), bool))
        time, in_plume, acidic = rows[columns.TIME], rows[columns.IN_PLUME], rows[columns.ACIDIC]
        state = PlumeState(*rows[columns.PLUME_STATE][first - 1].tolist()) if first else PlumeState()
        if self._baseline is None or time[first] <= self._seen_ms:
            self._baseline = PlumeBaseline(rows, first, state.reset_ms)
        states, changed = np.empty((len(windows), len(state))), 0
        frames = zip(time[first:].tolist(), rows.since(first, columns.AIR).tolist(), strict=True)
        for offset, (time_ms, (predicted, nh4, so4)) in enumerate(frames):
            row, previous = first + offset, state
            if state.start_ms >= 0:
                # A gap between two frames that both pass is no quiet: frames may simply be far apart.
                if time_ms - state.last_ms >= QUIET_MS and not (
                    time[row - 1] < state.last_ms and _passes(windows[offset], state.baseline, acidic[row])
                ):
                    state = PlumeState(reset_ms=state.reset_ms)
                elif time_ms - state.start_ms >= LONGEST_MS:
                    state = PlumeState(reset_ms=time_ms)
                    self._baseline = PlumeBaseline(rows, row, state.reset_ms)
            if not isnan(so4):
                is_open, raised = state.start_ms >= 0, False
                if held := state.baseline if is_open else self._baseline.medians(time_ms):
                    _, _, usual_so4, _ = held
                    raised = so4 - usual_so4 >= MIN_SULFATE
                    if raised and _passes(windows[offset], held, acidic[row]):
                        end_ms = time_ms + max(1, round(float(rows[columns.DURATION][row]) * 1000))
                        state = PlumeState(state.start_ms if is_open else time_ms, end_ms, state.reset_ms, *held)
                if raised and state.start_ms >= 0:
                    in_plume[row] = True
                else:
                    self._baseline.add(time_ms, predicted, nh4, so4)
            if state is not previous:
                states[changed:offset], changed = previous, offset
        states[changed:] = list(state)  # numpy is slow to read a named tuple
        rows.put(columns.PLUME_STATE, first, states)
        self._seen_ms = int(time[-1])


def _passes(windows: Array, baseline: Medians, air_is_acidic: bool) -> bool:
    """Say whether any window has sulfate clearly above the baseline, while the air or that excess is acidic."""
    usual_predicted, usual_nh4, usual_so4, baseline_frames = baseline
    least = max(MIN_SULFATE, MIN_RISE_IN_ACID * usual_so4 * (usual_nh4 < ACID_BALANCE * usual_predicted))
    for predicted, nh4, so4, deficit_sigma, so4_sigma, frames in windows.tolist():
        # The baseline has noise too: a median's variance is π/2 that of a mean.
        sigmas = ACID_SIGMAS * sqrt(1 + pi / 2 * frames / baseline_frames)
        excess, anions = so4 - usual_so4, predicted - usual_predicted
        deficit = excess_deficit(nh4 - usual_nh4, anions, excess)
        excess_is_acidic = anions > 0 and deficit > sigmas * deficit_sigma
        if excess >= least and excess > sigmas * so4_sigma and (air_is_acidic or excess_is_acidic):
            return True
    return False
