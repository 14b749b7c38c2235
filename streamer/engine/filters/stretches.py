"""The noise of a filter period, apart from what is no noise: slow decays, steps, spikes and changes of background."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from streamer.engine import columns
from streamer.engine.bursts import burst_numbers
from streamer.engine.layout import Indexes
from streamer.engine.rows import RecentRows
from streamer.model.frame import Array

_LONGEST = 48  # frames that one polynomial is fitted to
_HIGHEST_DEGREE = 9
_MEDIAN_SQUARE = 0.455  # of a normal variable, over its variance
_JUMP_SIGMAS = 4.0


def background_runs(rows: RecentRows, chosen: Indexes, oldest: int, *, bursts: bool) -> Indexes:
    """Number the runs of chosen rows that share a background, from 0. A frame that shares none is a run by itself.

    With `bursts`, frames that name no background are taken to share one with the rest of their burst.
    """
    numbers = rows[columns.BACKGROUND][chosen] if columns.BACKGROUND in rows else np.zeros(len(chosen), np.int64)
    if bursts:
        of_bursts = burst_numbers(rows, int(chosen[0]), int(chosen[-1]) + 1, oldest)[chosen - chosen[0]]
        numbers = np.where(numbers == 0, of_bursts, numbers)
    return np.cumsum(np.append(0, (numbers[1:] != numbers[:-1]) | (numbers[1:] == 0)))


def is_shared(runs: Indexes) -> NDArray[np.bool_]:
    """Say which frames are in a run with others."""
    shared: NDArray[np.bool_] = np.bincount(runs)[runs] > 1
    return shared


def _jumps(values: Array, variances: Array) -> NDArray[np.bool_]:
    """Say where any column of frames × values changes between two frames by far more than it usually does.

    Only the variances' course in time matters, not their scale.
    """
    squares = np.diff(values, axis=0) ** 2 / (variances[1:] + variances[:-1])
    found = np.zeros(len(squares), bool)
    for column in squares.T:
        if len(known := column[np.isfinite(column)]):
            # The median of a few differences is itself uncertain.
            found |= column > _JUMP_SIGMAS**2 * (1 + 20 / len(known)) * np.median(known) / _MEDIAN_SQUARE
    return found


class Stretches:
    """Cuts frames where they jump or change their background, and takes a polynomial in time out of each stretch.

    A spike is then a stretch by itself, and adds nothing to the scatter. All arrays are frames × columns.
    """

    def __init__(
        self, time_ms: NDArray[np.int64], runs: Indexes, masses: Array, variances: Array, apart: NDArray[np.bool_]
    ) -> None:
        """`masses` are the species', and decide the cuts and each polynomial's degree. Frames `apart` are cut off."""
        shared, jumped = is_shared(runs), _jumps(masses, variances) | apart[:-1]
        cuts = 1 + np.flatnonzero(jumped | ((np.diff(runs) != 0) & (shared[1:] | shared[:-1])))
        self._parts: list[tuple[slice, Array]] = []
        for start, end in pairwise([0, *cuts.tolist(), len(runs)]):
            edges = np.linspace(start, end, 1 + -(-(end - start) // _LONGEST)).round().astype(int).tolist()
            parts = [slice(low, high) for low, high in pairwise(edges)]
            self._parts += [(part, _residual_maker(time_ms[part], _filled(masses[part]))) for part in parts]
        self.freedom = np.concatenate([maker.diagonal() for _, maker in self._parts])
        """Each frame's share of the degrees of freedom."""

    def residuals(self, values: Array) -> Array:
        """Give what the polynomials leave, and 0 for values that are NaN."""
        found, missing = np.empty(values.shape), np.isnan(values)
        for part, maker in self._parts:
            np.matmul(maker, _filled(values[part]), out=found[part])
        found[missing] = 0
        return found

    def expected(self, variances: Array, known: NDArray[np.bool_]) -> Array:
        """Give each column's expected sum of squared residuals, for independent noise with these variances."""
        # The squares of a projection's line add up to its diagonal element.
        total: Array = self.freedom @ np.where(known, variances, 0)
        return total


def _residual_maker(time_ms: NDArray[np.int64], masses: Array) -> Array:
    """Give the matrix that takes a polynomial out. Its degree is low, unless some species' course needs more."""
    count = len(time_ms)
    if count == 1:
        return np.zeros((1, 1))
    least = min(2, 1 + count // 24, count - 2)
    time = 2 * (time_ms - time_ms[0]) / (time_ms[-1] - time_ms[0]) - 1
    basis, _ = np.linalg.qr(np.polynomial.legendre.legvander(time, max(least, min(_HIGHEST_DEGREE, count // 3))))
    masses = masses - masses.mean(axis=0)
    terms = basis.T @ masses
    noise = ((masses - basis @ terms) ** 2).sum(axis=0) / (count - len(terms))
    needed = np.flatnonzero((terms[1:] ** 2 > _JUMP_SIGMAS**2 * noise).any(axis=1)) + 1
    basis = basis[:, : 1 + max(least, needed.max(initial=-1) + 1)]
    maker: Array = np.eye(count) - basis @ basis.T
    return maker


def _filled(values: Array) -> Array:
    """Replace NaN by the mean of the column's other values, or by 0 if it has none."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    return np.where(missing, np.nansum(values, axis=0) / np.maximum((~missing).sum(axis=0), 1), values)
