"""Covariances for frames that bring no errors of their own."""

import numpy as np

from streamer.engine.layout import FIRST_VARIANCE, GROUP_OF_PAIR, GROUP_OF_SUM, N_GROUPS, N_PAIRS, PAIR_LEFT, PAIR_RIGHT
from streamer.engine.ranges import range_sums
from streamer.engine.rows import Rows
from streamer.engine.states import AMBIENT
from streamer.engine.sums import COUNTED, STATED
from streamer.model.frame import Array

SCATTER_SECONDS = 900
SCATTER_DIFFERENCES = 120
MIN_SCATTER_DIFFERENCES = 10


def best_covariance(rows: Rows, first: int, blank_floor: Array) -> tuple[Array, np.ndarray]:
    """Each row's covariances (NaN where unknown), and the groups for which they are measured in full.

    In full means the frame's own errors, or counting statistics with a blank for the closed beam. Counts
    or a blank alone are only a lower limit, so the scatter takes over where it is larger.
    """
    covariance, source = rows.since(first, "covariance"), rows.since(first, "source")
    stated = source == STATED
    counted, has_blank = source == COUNTED, ~np.isnan(blank_floor.take(FIRST_VARIANCE, axis=1))
    floor = np.where(np.isnan(blank_floor), 0, blank_floor) / rows.since(first, "duration")[:, None]
    estimate = covariance * counted.take(GROUP_OF_PAIR, axis=1) + floor
    estimate[~(counted | has_blank).take(GROUP_OF_PAIR, axis=1)] = np.nan
    complete = stated | (counted & has_blank)
    if (rows.since(first, "valid") & ~complete).any():
        scatter = _scatter(rows, first)
        scattered, estimated = scatter.take(FIRST_VARIANCE, axis=1), estimate.take(FIRST_VARIANCE, axis=1)
        larger = ~np.isnan(scattered) & ~(estimated >= scattered)
        estimate = np.where((larger & ~complete).take(GROUP_OF_PAIR, axis=1), scatter, estimate)
    return np.where(stated.take(GROUP_OF_PAIR, axis=1), covariance, estimate), complete


def _scatter(rows: Rows, first: int) -> Array:
    """From differences between neighbouring frames, which slow changes of the air barely enter."""
    ends = np.arange(first, len(rows))
    starts = np.maximum(rows.window_starts(first, 1000 * SCATTER_SECONDS), ends - SCATTER_DIFFERENCES)
    low = int(starts[0])
    state, relative, valid = rows["state"][low:], rows["relative"][low:], rows["valid"][low:]
    seconds = rows["duration"][low:]
    alike = (state[1:] == state[:-1]) & (relative[1:] == relative[:-1])
    usable = valid[1:] & valid[:-1] & alike[:, None]
    step = np.diff(rows["sums"][low:], axis=0) / np.sqrt(1 / seconds[1:] + 1 / seconds[:-1])[:, None]
    step *= usable.take(GROUP_OF_SUM, axis=1)
    terms = np.hstack([step.take(PAIR_LEFT, axis=1) * step.take(PAIR_RIGHT, axis=1), usable])

    # Ambient frames learn only from ambient ones, and signals in one kind of unit only from that kind.
    kinds = (state == AMBIENT) + 2 * relative
    totals = np.empty((len(ends), N_PAIRS + N_GROUPS))
    for kind in set(kinds[first - low :].tolist()):
        wanted = kinds[first - low :] == kind
        totals[wanted] = range_sums(terms * (kinds[1:] == kind)[:, None], starts[wanted] - low, ends[wanted] - low)
    counts = np.where(totals[:, N_PAIRS:] >= MIN_SCATTER_DIFFERENCES, totals[:, N_PAIRS:], np.nan)
    scatter: Array = totals[:, :N_PAIRS] / counts[:, GROUP_OF_PAIR] / seconds[first - low :, None]
    return scatter
