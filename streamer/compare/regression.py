"""A straight line through two series that both have noise.

Least squares would flatten the slope by the noise in theirs, and an orthogonal fit needs the ratio of the two noises.
Here the neighbouring rows serve as an instrumental variable: they share a row's air, but none of its noise.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from streamer.model.frame import Array

LEAST_ROWS = 3
_LEAST_INDEPENDENT = 4
_CHANCE = 0.01  # a correlation that noise gives more often than this has no slope
_NEIGHBOUR_CHANCE = 1e-3
_JACKKNIFE_BLOCKS = 20
_ROUNDING = 1e-5  # of a value: files, and our frames, keep about seven digits


class FittedLine(NamedTuple):
    """Ours = slope × theirs + intercept. What the rows can't tell is NaN."""

    n: int
    slope: float = math.nan
    intercept: float = math.nan
    r2: float = math.nan
    slope_err: float = math.nan  # 1σ


def correlation(x: Array, y: Array) -> float:
    """Give Pearson's r, or NaN if either series is constant but for rounding."""
    if min(np.ptp(x) - _ROUNDING * abs(x[0]), np.ptp(y) - _ROUNDING * abs(y[0])) <= 0:
        return math.nan
    x, y = x - x.mean(), y - y.mean()
    return float(np.clip(x @ y / math.sqrt((x @ x) * (y @ y)), -1, 1))


def _chance(r: float, n: float) -> float:
    """How often n pairs of unrelated values correlate this well, by Student's t."""
    return float(2 * stdtr(n - 2, -abs(r) * math.sqrt((n - 2) / max(1 - r * r, 1e-30))))


def chance_of_correlation(x: Array, y: Array) -> float:
    """Give how often unrelated series that are as smooth as these would correlate as well. NaN if one is constant.

    A plume of sixty rows is one piece of evidence and not sixty. The independent rows are counted by Bartlett's
    formula, from the products of the two autocorrelations.
    """
    if math.isnan(r := correlation(x, y)):
        return math.nan
    n = len(x)
    of_x, of_y = (np.fft.irfft(abs(np.fft.rfft(each - each.mean(), 2 * n)) ** 2)[:n] for each in (x, y))
    shared = np.logical_and.accumulate((of_x > 0) & (of_y > 0))  # beyond the first zero they are mostly noise
    rows_alike = 2 * float(of_x[shared] @ of_y[shared] / (of_x[0] * of_y[0])) - 1
    return _chance(r, max(n / rows_alike, min(n, _LEAST_INDEPENDENT)))


def fit_line(theirs: Array, ours: Array, apart: int) -> FittedLine:
    """Fit the rows in which both have a value. Rows that are `apart` rows from each other must share no noise."""
    both = np.isfinite(theirs) & np.isfinite(ours)
    x, y, n = theirs[both], ours[both], int(both.sum())
    if n < LEAST_ROWS:
        return FittedLine(n)
    r = correlation(x, y)
    if not chance_of_correlation(x, y) < _CHANCE:
        return FittedLine(n, r2=r * r)
    common = np.pad((x - x.mean()) / x.std() + math.copysign(1, r) * (y - y.mean()) / y.std(), apart)
    neighbours = common[: -2 * apart] + common[2 * apart :]
    helpful = all(_chance(correlation(neighbours, each), n) < _NEIGHBOUR_CHANCE for each in (x, y))

    def slope_without(rows: slice) -> float:
        return _slope(np.delete(x, rows), np.delete(y, rows), np.delete(neighbours, rows) if helpful else None)

    slope, count = slope_without(slice(0)), min(_JACKKNIFE_BLOCKS, n)
    partial = [slope_without(slice(n * block // count, n * (block + 1) // count)) for block in range(count)]
    error = math.sqrt((count - 1) * np.var(partial))
    if not helpful:  # the slope could lie anywhere between the two of least squares
        error = math.hypot(error, slope * (1 / abs(r) - abs(r)) / 2)
    return FittedLine(n, slope, float(y.mean() - slope * x.mean()), r * r, error)


def _slope(x: Array, y: Array, neighbours: Array | None) -> float:
    """The slope by the neighbours, kept between those of y on x and x on y. Without them, the two's geometric mean."""
    if not abs(r := correlation(x, y)) > 0:
        return math.nan
    x, y = x - x.mean(), y - y.mean()
    middle = math.copysign(math.sqrt((y @ y) / (x @ x)), r)
    if neighbours is None or not neighbours @ x:
        return middle
    lowest, highest = sorted((middle * abs(r), middle / abs(r)))
    return min(max(float((neighbours @ y) / (neighbours @ x)), lowest), highest)
