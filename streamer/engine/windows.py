"""Averages of frames: ions first, ratios later."""

from functools import partial
from typing import NamedTuple

import numpy as np

from streamer.engine import terms
from streamer.engine.layout import GROUP_OF_PAIR, GROUP_OF_SUM, N_PAIRS, PAIR_LEFT, PAIR_RIGHT
from streamer.engine.ranges import range_sums
from streamer.engine.rows import Indexes, Rows, mark_runs, run_starts
from streamer.model.frame import Array


class Means(NamedTuple):
    """Averages by duration, with a column for each average, so that each quantity lies together. NaN is missing."""

    sums: Array
    covariance: Array
    limits: Array  # sums: the variance that the latest blank gives for this much measuring
    complete: np.ndarray  # groups: the covariances are measured in full, so they may rule a value out
    totals: Array
    newest: Indexes  # the row of each average's newest frame


def find_runs(rows: Rows, first: int) -> None:
    """Note where the kind of unit changes, and where the shared background does."""
    mark_runs(rows, first, "relative")
    if "background" in rows:
        mark_runs(rows, first, "background")
        # The first row of each run keeps the covariances of the run before it.
        finished = np.zeros((len(rows) - first, N_PAIRS))
        begins = first + np.flatnonzero(rows.since(first, "background_since") == rows.since(first, "time"))
        if len(begins := begins[begins > 0]):
            finished[begins - first] = _of_one_run(rows, run_starts(rows, "background", begins - 1), begins)
        rows.put("finished_run", first, finished)


def ambient_totals(rows: Rows, starts: Indexes, ends: Indexes) -> Array:
    """The summed terms of the ambient frames in ranges of rows. `starts` has a line for each window."""
    # Signals on an arbitrary scale can't be averaged with masses: a change of kind starts afresh.
    starts = np.maximum(starts, run_starts(rows, "relative", ends - 1))
    if len(ends) == 1:
        totals = np.array([rows.total("terms", start, int(ends[0])) for start in starts[:, 0].tolist()])[:, None]
    else:
        totals = np.array([_sums(rows, "terms", window, ends) for window in starts])
    if "background" in rows:
        totals[:, :, terms.PAIRS] += [_shared(rows, window, ends) for window in starts]
    return totals


def _sums(rows: Rows, name: str, starts: Indexes, ends: Indexes) -> Array:
    return range_sums(rows[name], starts, ends, partial(rows.total, name))


def _of_one_run(rows: Rows, starts: Indexes, ends: Indexes) -> Array:
    totals = _sums(rows, "shared_terms", starts, ends)
    covariances: Array = totals[:, :N_PAIRS] * totals[:, N_PAIRS:].take(GROUP_OF_PAIR, axis=1)
    return covariances


def _shared(rows: Rows, starts: Indexes, ends: Indexes) -> Array:
    """Covariances from closed-beam backgrounds, whose noise is one and the same in a run of frames."""
    since = rows["background_since"]
    head_ends = np.minimum(since.searchsorted(since[starts], side="right"), ends)
    tail_starts = np.maximum(since.searchsorted(since[ends - 1]), head_ends)
    whole_runs = _sums(rows, "finished_run", np.minimum(head_ends + 1, ends), np.minimum(tail_starts + 1, ends))
    return _of_one_run(rows, starts, head_ends) + whole_runs + _of_one_run(rows, tail_starts, ends)


def average(rows: Rows, totals: Array, newest: Indexes) -> Means:
    totals = np.ascontiguousarray(totals.T)
    seconds, with_errors = totals[terms.SECONDS], totals[terms.SECONDS_WITH_ERRORS]
    per_second = 1 / seconds
    # Frames without errors are taken to be as noisy as the rest, if they are the lesser part.
    per_square = per_second / np.where(2 * with_errors >= seconds, with_errors, np.nan)
    covariance = totals[terms.PAIRS] * per_square.take(GROUP_OF_PAIR, axis=0)
    # The error of the blank's gas-phase CO2 is the same in every frame, so it does not average down.
    gas_error = rows["gas"].take(newest, axis=0).T * rows["gas_sigma"].take(newest)
    gas_error = np.ascontiguousarray(gas_error)
    covariance += gas_error.take(PAIR_LEFT, axis=0) * gas_error.take(PAIR_RIGHT, axis=0)
    per_second = per_second.take(GROUP_OF_SUM, axis=0)
    complete = 2 * totals[terms.SECONDS_COMPLETE] > seconds
    limits = per_second * rows["blank_variance"].take(newest, axis=0).T
    return Means(totals[terms.SUMS] * per_second, covariance, limits, complete, totals, newest)
