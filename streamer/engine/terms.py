"""Each frame's terms: numbers that only need adding up to give any average of frames."""

from math import isfinite

import numpy as np

from streamer.engine.blanks import BlankColumns
from streamer.engine.efficiency import collection_efficiency
from streamer.engine.layout import FIRST_VARIANCE, GROUP_OF_PAIR, GROUP_OF_SUM, N_GROUPS, N_PAIRS, N_SUMS
from streamer.engine.noise import best_covariance
from streamer.engine.rows import Rows
from streamer.engine.states import AMBIENT
from streamer.engine.sums import STATED
from streamer.model.frame import Array
from streamer.model.quality import Quality

INHERITED_FLAGS = np.array(
    [
        Quality.FAILED_FIT, Quality.KEY_ION_ABSENT, Quality.ESTIMATED_UNCERTAINTY, Quality.UNCALIBRATED,
        Quality.LOW_AIRBEAM, Quality.AIRBEAM_UNCORRECTED, Quality.GAS_CO2_UNCORRECTED, Quality.SUSPECT_CLOCK,
        Quality.CONFLICT, Quality.UNIT_MASS, Quality.SIMULATED,
    ],
    np.int64,
)  # fmt: skip
"""An average has these bits if any of its frames has."""

_GAS_CO2_UNCORRECTED = int(Quality.GAS_CO2_UNCORRECTED)

_WIDTHS = (N_SUMS, N_PAIRS, N_GROUPS, N_GROUPS, N_GROUPS, len(INHERITED_FLAGS))
_EDGES = np.cumsum((0, *_WIDTHS)).tolist()
SUMS, PAIRS, SECONDS, SECONDS_WITH_ERRORS, SECONDS_COMPLETE, FLAGS = map(slice, _EDGES, _EDGES[1:])
FRAMES, DURATION, CE, AIRBEAM, AIRBEAM_SECONDS = range(_EDGES[-1], _EDGES[-1] + 5)


def weigh(rows: Rows, first: int, blanks: BlankColumns, ce_may_vary: bool) -> Array:
    """Correct the rows from `first` on, and give their terms.

    The column `terms` gets those of ambient frames alone, less the covariances from a shared background.
    Those go to `shared_terms`, because they don't simply add.
    """
    duration, valid = rows.since(first, "duration")[:, None], rows.since(first, "valid")
    gas_unknown = np.isnan(blanks.gas)
    sums = rows.since(first, "sums") - np.where(gas_unknown, 0, blanks.gas)[:, None] * rows.since(first, "gas")
    left_in = gas_unknown & ~(np.isnan(rows.since(first, "co2")) | rows.since(first, "relative"))
    flags = rows.since(first, "frame_flags") | left_in * _GAS_CO2_UNCORRECTED

    covariance = rows.since(first, "covariance")
    has_errors = complete = stated = rows.since(first, "source") == STATED
    if np.count_nonzero(stated) < stated.size:
        covariance, complete = best_covariance(rows, first, blanks.floor)
        has_errors = ~np.isnan(covariance.take(FIRST_VARIANCE, axis=1))
        covariance[np.isnan(covariance)] = 0
        flags |= (valid & has_errors & ~stated).any(axis=1) * int(Quality.ESTIMATED_UNCERTAINTY)

    if not isfinite(sums.sum() + covariance.sum()):
        # Absurd input, such as a duration of 1e-320 s, can overflow. It must not spoil its neighbours.
        sound = np.isfinite(sums.sum(axis=1) + covariance.sum(axis=1))[:, None]
        sums, covariance, valid = np.where(sound, sums, 0), np.where(sound, covariance, 0), valid & sound

    ce, gain = rows.since(first, "constant_ce")[:, None], rows.since(first, "constant_gain")[:, None]
    if ce_may_vary:
        ce = collection_efficiency(rows, first, sums, covariance)[:, None]
        gain = np.where(np.isnan(gain), 1 / ce, gain)

    seconds = valid * duration
    weight = seconds * gain
    airbeam = rows.since(first, "airbeam")[:, None]
    has_airbeam = airbeam == airbeam
    parts = (
        sums * weight.take(GROUP_OF_SUM, axis=1),
        covariance * (weight * weight).take(GROUP_OF_PAIR, axis=1),
        seconds,
        seconds * has_errors,
        seconds * complete,
        np.sign(flags[:, None] & INHERITED_FLAGS),
        np.sign(duration),
        duration,
        ce * duration,
        np.where(has_airbeam, airbeam, 0) * duration,
        has_airbeam * duration,
    )
    terms = np.concatenate(parts, axis=1)

    ambient = (rows.since(first, "state") == AMBIENT)[:, None]
    ambient_terms = terms * ambient
    if "shared" in rows:
        weight = weight * (stated & ambient)
        by_pair = weight.take(GROUP_OF_PAIR, axis=1)
        shared = rows.since(first, "shared") * by_pair
        ambient_terms[:, PAIRS] -= shared * by_pair
        rows.put("shared_terms", first, np.concatenate([shared, weight], axis=1))
    rows.put("terms", first, ambient_terms)
    rows.put("blank_variance", first, blanks.variance * (gain * gain))
    rows.put("gas_sigma", first, blanks.gas_sigma * gain[:, 0])
    return terms
