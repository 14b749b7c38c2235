"""Averages of frames: ions first, ratios later."""

from dataclasses import dataclass

import numpy as np

from streamer.engine import terms
from streamer.engine.layout import GROUP_OF_PAIR, GROUP_OF_SUM, N_PAIRS, PAIR_LEFT, PAIR_RIGHT
from streamer.engine.ranges import range_sums
from streamer.engine.rows import Indexes, Rows, run_starts
from streamer.model.frame import Array


@dataclass(frozen=True, eq=False)
class Means:
    """Averages by duration. NaN is missing."""

    sums: Array
    covariance: Array
    limits: Array  # sums: the variance that the latest blank gives for this much measuring
    complete: np.ndarray  # groups: the covariances are measured in full, so they may rule a value out
    totals: Array
    newest: Indexes  # the row of each average's newest frame


def ambient_totals(rows: Rows, starts: Indexes, ends: Indexes) -> Array:
    """The summed terms of the ambient frames in each range of rows."""
    low, high = int(starts[0]), int(ends[-1])
    relative = rows["relative"][low:high]
    if relative.any() and not relative.all():
        # Signals on an arbitrary scale can't be averaged with masses: a change of kind starts afresh.
        starts = np.maximum(starts, low + run_starts(relative)[ends - 1 - low])
    totals = range_sums(rows["terms"], starts, ends)
    background = rows["background"][low:high]
    if background.any():
        totals[:, terms.PAIRS] += _shared(rows["shared_terms"][low:high], background, starts - low, ends - low)
    return totals


def _shared(shared_terms: Array, background: np.ndarray, starts: Indexes, ends: Indexes) -> Array:
    """Covariances from closed-beam backgrounds, whose noise is one and the same in a run of frames."""

    def of_one_run(totals: Array) -> Array:
        return totals[:, :N_PAIRS] * totals[:, N_PAIRS:][:, GROUP_OF_PAIR]

    edges = np.append(np.unique(run_starts(background)), len(background))
    whole_runs = of_one_run(np.add.reduceat(shared_terms, edges[:-1]))
    first_whole = edges.searchsorted(starts)
    last_whole = np.maximum(edges.searchsorted(ends, side="right") - 1, first_whole)
    head_ends = np.minimum(edges[first_whole], ends)
    tail_starts = np.minimum(edges[last_whole], ends)
    head, tail = range_sums(shared_terms, starts, head_ends), range_sums(shared_terms, tail_starts, ends)
    return of_one_run(head) + range_sums(whole_runs, first_whole, last_whole) + of_one_run(tail)


def average(rows: Rows, totals: Array, newest: Indexes) -> Means:
    seconds, with_errors = totals[:, terms.SECONDS], totals[:, terms.SECONDS_WITH_ERRORS]
    per_second = 1 / np.where(seconds > 0, seconds, np.nan)
    # Frames without errors are taken to be as noisy as the rest, if they are the lesser part.
    per_square = per_second / np.where(2 * with_errors >= seconds, with_errors, np.nan)
    covariance = totals[:, terms.PAIRS] * per_square[:, GROUP_OF_PAIR]
    gas_error = rows["gas_error"][newest]
    if gas_error.any():
        covariance += gas_error[:, PAIR_LEFT] * gas_error[:, PAIR_RIGHT]
    per_second = per_second[:, GROUP_OF_SUM]
    complete = 2 * totals[:, terms.SECONDS_COMPLETE] > seconds
    limits = rows["blank_variance"][newest] * per_second
    return Means(totals[:, terms.SUMS] * per_second, covariance, limits, complete, totals, newest)
