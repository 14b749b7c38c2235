"""What the tests for acid look at: the air's composition over trailing windows, and how well it is known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.engine import columns
from streamer.engine.layout import Indexes, SumLayout
from streamer.engine.lingering import lingering_sulfate
from streamer.engine.rows import RecentRows
from streamer.engine.states import AMBIENT
from streamer.model.calibration import Calibration
from streamer.model.frame import Array
from streamer.model.settings.acid import Acid
from streamer.science.acid import PER_NITRATE, PER_SULFATE, Composition, predicted_ammonium

NOISE_SECONDS = 900
"""Stated errors are held against the scatter of this much air, since no filter may have scaled them."""

# The group and the sum behind each field of Composition.
_SOURCES = (
    ("acidity", "so4"), ("acidity", "nh4"), ("no3", "no3"), ("ammonium_nitrate", "ammonium_nitrate"), ("chl", "chl"),
    ("org", "org"), ("h2so4", "so4_by_h2so4"),
)  # fmt: skip
_SO4, _NO3, _BY_H2SO4 = map(Composition._fields.index, ("so4", "no3", "so4_by_h2so4"))
_LARGEST_MASS = 1e5  # µg/m³. The terms are running totals, whose precision one absurd frame would end for good
_LEAST_VARIANCE = 1e-12  # so that rounding is no signal where errors are 0
_LARGEST_SQUARE = 50.0  # a step of more than 7σ between two frames is the air's, not noise
_PRIOR_FRAMES, _PRIOR_SQUARE = 3, 4.0  # until the air shows otherwise, errors are taken to be understated by 2

_LONGEST_RUN_S, _CLOSED_S = 120, 12
"""Runs of Fast-MS frames are taken to share this much closed measuring, if they don't name it."""

# A frame's terms.
AMOUNTS, SECONDS, FRAMES, LINGERING = slice(0, 7), slice(7, 14), 14, 15
BASELINE_TERMS = 16
"""A baseline needs only the terms above."""
_SECONDS_WITH_ERRORS, _NEW_BACKGROUND = 16, 17
_OWN_VARIANCES, _SHARED_VARIANCES = slice(18, 22), slice(22, 26)
_SQUARED_STEPS, _STEPS = slice(26, 28), slice(28, 30)  # of the lacking ammonium, and of H2SO4+ against sulfate
_WIDTH = 30


class Variances(NamedTuple):
    """Those of a Composition that the tests need, in (µg/m³)²."""

    so4: Array
    nh4: Array  # with that of the ammonium which nitrate takes
    so4_by_h2so4: Array
    no3_inorg: Array


_SOURCE_OF_VARIANCE = np.array([Composition._fields.index(name) for name in Variances._fields])
_NH4_VARIANCE = Variances._fields.index("nh4")
_STEPS_OF_VARIANCE = np.array([name != "nh4" for name in Variances._fields], np.intp)  # which steps scale each


class AirWindows(NamedTuple):
    """Means of ambient air as windows × rows, shortest window first. NaN where the row's frame can't be tested."""

    masses: Array  # the fields of Composition × windows × rows; 0 for what is not measured
    lingering: Array  # the most of that sulfate which can be left from earlier air
    variances: Array  # the fields of Variances × windows × rows
    seconds: Array
    has_h2so4: NDArray[np.bool_]  # by row
    is_parted: NDArray[np.bool_]  # by row: the calibration parts organic from inorganic nitrate
    has_masses: NDArray[np.bool_]  # by row: an ambient frame with sulfate and ammonium, if perhaps without errors

    def part(self, windows: slice, rows: slice) -> "AirWindows":
        """Give some windows of some rows."""
        return AirWindows(
            self.masses[:, windows, rows],
            self.lingering[windows, rows],
            self.variances[:, windows, rows],
            self.seconds[windows, rows],
            self.has_h2so4[rows],
            self.is_parted[rows],
            self.has_masses[rows],
        )


class AirAverager:
    """Keeps running totals of each frame's terms, so that any window costs one subtraction."""

    def __init__(self, layout: SumLayout, calibrations: Sequence[Calibration], settings: Acid) -> None:
        self._settings, terms = settings, layout.terms
        groups = [layout.groups[group] for group, _ in _SOURCES]
        names = [name for _, name in _SOURCES]
        self._pairs = np.array([group.pair(name, name) for group, name in zip(groups, names, strict=True)])
        self._amounts = [terms.sums.start + group.sum(name) for group, name in zip(groups, names, strict=True)]
        self._seconds = [terms.seconds.start + group.index for group in groups]
        self._chosen = np.array([*self._amounts, *self._seconds, *(terms.pairs.start + self._pairs)])
        self._with_errors = terms.seconds_with_errors.start + layout.groups["acidity"].index
        self._so4_alone = terms.sums.start + layout.groups["so4"].sum("so4")
        self._shared_weights = layout.n_pairs + np.array([group.index for group in groups])
        self._is_parted = np.array([each.nitrate_ratios is not None for each in calibrations])
        self._widths_ms = 1000 * np.array([*settings.windows, *settings.long_windows, NOISE_SECONDS])[:, None]

    def update(self, rows: RecentRows, first: int, own_terms: Array) -> AirWindows:
        """Set ACID_TERMS and ACID_TOTALS from row `first` on, from those rows' terms, and give their windows."""
        rows.put(columns.ACID_TERMS, first, self._frame_terms(rows, first, own_terms))
        self._add_steps(rows, first)
        terms = rows.since(first, columns.ACID_TERMS)
        _put_totals(rows, first)

        starts = rows.window_starts(first, self._widths_ms)
        totals = rows.since(first, columns.ACID_TOTALS) - rows[columns.ACID_TOTALS].take(starts, axis=0) + terms
        by_term = totals.transpose(2, 0, 1)
        windows, longest = by_term[:, :-1], by_term[:, -1]

        has_masses = terms[:, FRAMES] > 0
        seconds, with_errors = np.where(has_masses, windows[SECONDS.start], np.nan), windows[_SECONDS_WITH_ERRORS]
        masses = mean_masses(windows) + 0 * seconds
        # A closed measurement's noise does not average down among the frames that share it.
        run_seconds = longest[SECONDS.start] / np.maximum(longest[_NEW_BACKGROUND], 1)
        own, shared = windows[_OWN_VARIANCES], windows[_SHARED_VARIANCES]
        is_fast_ms = (longest[_NEW_BACKGROUND] > 1) & (run_seconds < _LONGEST_RUN_S)
        # Ammonium's is the noise that comes from the background, and so from the closed beam as much as the open.
        shared[_NH4_VARIANCE] += own[_NH4_VARIANCE] / _CLOSED_S * (is_fast_ms & (shared[_NH4_VARIANCE] == 0))
        summed = own + shared * np.minimum(seconds, run_seconds)
        understated = (longest[_SQUARED_STEPS] + _PRIOR_FRAMES * _PRIOR_SQUARE) / (longest[_STEPS] + _PRIOR_FRAMES)
        factors = np.maximum(understated, 1).take(_STEPS_OF_VARIANCE, axis=0)[:, None]
        # Frames without errors are taken to be as noisy as the rest, if they are the lesser part.
        square_seconds = seconds * np.where(2 * with_errors >= seconds, with_errors, np.nan)
        variances = np.maximum(summed * factors / square_seconds, _LEAST_VARIANCE)
        lingering = np.maximum(windows[LINGERING] / seconds, 0)
        has_h2so4 = terms[:, SECONDS.start + _BY_H2SO4] > 0
        is_parted = self._is_parted.take(rows.since(first, columns.CALIBRATION))
        return AirWindows(masses, lingering, variances, seconds, has_h2so4, is_parted, has_masses)

    def _frame_terms(self, rows: RecentRows, first: int, own_terms: Array) -> Array:
        count = len(_SOURCES)
        chosen, duration = own_terms.take(self._chosen, axis=1), rows.since(first, columns.DURATION)
        amounts, seconds, variances = chosen[:, :count], chosen[:, count:-count], chosen[:, -count:]
        largest = _LARGEST_MASS * duration
        is_sound = ~rows.since(first, columns.RELATIVE) & (np.abs(amounts).max(axis=1) < largest)
        is_sound &= variances.max(axis=1) < largest * largest / 1e4

        # Sulfate lingers whatever was sampled, and whether or not its frame could be tested.
        so4 = np.where(is_sound, own_terms[:, self._so4_alone] / duration, 0)
        share, time_constant = self._settings.lingering_share, self._settings.lingering_time
        lingering = lingering_sulfate(rows, first, columns.ACID_SLOW_SULFATE, so4, share, time_constant)

        terms = np.zeros((len(duration), _WIDTH))
        terms[:, : SECONDS.stop], terms[:, FRAMES] = chosen[:, :-count], 1
        terms[:, LINGERING], terms[:, _SECONDS_WITH_ERRORS] = lingering * duration, own_terms[:, self._with_errors]
        if columns.SHARED_TERMS in rows:
            shared_terms = rows.since(first, columns.SHARED_TERMS)
            weights = shared_terms.take(self._shared_weights, axis=1)
            shared = shared_terms.take(self._pairs, axis=1) * weights
            variances = variances - shared
            terms[:, _SHARED_VARIANCES] = _tested_variances(shared) / duration[:, None]
        terms[:, _OWN_VARIANCES], terms[:, _NEW_BACKGROUND] = _tested_variances(variances), _begins_a_run(rows, first)
        is_usable = is_sound & (rows.since(first, columns.STATE) == AMBIENT) & (seconds[:, _SO4] > 0)
        return np.where(is_usable[:, None], terms, 0)

    def _add_steps(self, rows: RecentRows, first: int) -> None:
        """Note each frame's step from the one before in units of its stated σ, for two differences.

        Neutral air that comes and goes changes neither: the ammonium that is lacking, and sulfate against H2SO4+.
        """
        terms = rows.since(max(first - 1, 0), columns.ACID_TERMS).T
        seconds = terms[SECONDS.start]
        air, own = Composition(*terms[AMOUNTS]), Variances(*terms[_OWN_VARIANCES])
        values = np.array([predicted_ammonium(air) - air.nh4, air.so4_by_h2so4 - air.so4]) / seconds
        variances = np.array([own.nh4 + PER_SULFATE**2 * own.so4, own.so4_by_h2so4 + own.so4])
        variances /= seconds * terms[_SECONDS_WITH_ERRORS]
        variances[1] /= terms[SECONDS.start + _BY_H2SO4] > 0
        both = variances[:, 1:] + variances[:, :-1]
        is_known = both < np.inf
        squares = np.square(values[:, 1:] - values[:, :-1]) / np.maximum(both, _LEAST_VARIANCE)
        terms[_SQUARED_STEPS, 1:] = np.where(is_known, np.minimum(squares, _LARGEST_SQUARE), 0)
        terms[_STEPS, 1:] = is_known


def _tested_variances(variances: Array) -> Array:
    """Reduce rows × the variances of Composition to rows × the fields of Variances."""
    tested = variances.take(_SOURCE_OF_VARIANCE, axis=1)
    tested[:, _NH4_VARIANCE] += PER_NITRATE**2 * variances[:, _NO3]
    return tested


def _begins_a_run(rows: RecentRows, first: int) -> NDArray[np.bool_]:
    """Say which rows from `first` on have another closed measurement than the row before, by its name or by a gap."""
    begins = rows.since(first, columns.CLOSED_GAP) > 0
    if columns.BACKGROUND in rows:
        before = rows[columns.BACKGROUND].take(np.arange(first - 1, len(rows) - 1), mode="clip")
        begins |= rows.since(first, columns.BACKGROUND) != before
    return begins


def _put_totals(rows: RecentRows, first: int) -> None:
    """Set ACID_TOTALS from row `first` on: the sum of ACID_TERMS over all rows before each."""
    terms = rows.since(max(first - 1, 0), columns.ACID_TERMS)
    if first:
        earlier = terms[:-1].copy()
        earlier[0] += rows[columns.ACID_TOTALS][first - 1]
    else:
        earlier = np.concatenate([0 * terms[:1], terms[:-1]])
    rows.put(columns.ACID_TOTALS, first, np.add.accumulate(earlier))


def mean_masses(totals: Array) -> Array:
    """Give the fields of Composition from summed terms, which lie along the first axis. What has no frame is 0."""
    seconds = totals[SECONDS]
    return np.where(seconds > 1e-6, totals[AMOUNTS] / seconds, 0)


def totals_between(rows: RecentRows, totals: columns.RowColumn[np.float64], starts: Indexes, ends: Indexes) -> Array:
    """Sum the baseline terms of the rows from each start up to, but not including, its end. Terms are the last axis."""
    column = rows[totals]
    summed: Array = (column.take(ends, axis=0) - column.take(starts, axis=0))[..., :BASELINE_TERMS]
    return summed
