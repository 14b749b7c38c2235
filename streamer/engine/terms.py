"""Each frame's terms: numbers that only need adding up to give any average of frames."""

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

_WIDTHS = (N_SUMS, N_PAIRS, N_GROUPS, N_GROUPS, N_GROUPS, len(INHERITED_FLAGS))
_EDGES = np.cumsum((0, *_WIDTHS)).tolist()
SUMS, PAIRS, SECONDS, SECONDS_WITH_ERRORS, SECONDS_COMPLETE, FLAGS = map(slice, _EDGES, _EDGES[1:])
FRAMES, DURATION, CE, AIRBEAM, AIRBEAM_SECONDS, N_TERMS = range(_EDGES[-1], _EDGES[-1] + 6)


def weigh(rows: Rows, first: int, blanks: BlankColumns) -> Array:
    """Correct the rows from `first` on, and give their terms.

    The column `terms` gets those of ambient frames alone, less the covariances from a shared background.
    Those go to `shared_terms`, because they don't simply add.
    """
    duration, valid, gas_response = rows["duration"][first:], rows["valid"][first:], rows["gas"][first:]
    gas_unknown = np.isnan(blanks.gas)
    sums = rows["sums"][first:] - np.where(gas_unknown, 0, blanks.gas)[:, None] * gas_response
    covariance, complete = best_covariance(rows, first, blanks.floor)
    has_errors = ~np.isnan(covariance[:, FIRST_VARIANCE])
    stated = rows["source"][first:] == STATED
    ce = collection_efficiency(rows, first, sums, covariance)
    gain = np.where(rows["has_ce"][first:] | rows["relative"][first:], 1.0, 1 / ce)[:, None]

    left_in = gas_unknown & ~np.isnan(rows["co2"][first:]) & ~rows["relative"][first:]
    estimated = (valid & has_errors & ~stated).any(axis=1)
    flags = rows["frame_flags"][first:] | left_in * int(Quality.GAS_CO2_UNCORRECTED)
    flags |= estimated * int(Quality.ESTIMATED_UNCERTAINTY)

    seconds = valid * duration[:, None]
    airbeam = rows["airbeam"][first:]
    has_airbeam = np.isfinite(airbeam)
    terms = np.empty((len(duration), N_TERMS))
    terms[:, SUMS] = sums * (seconds * gain)[:, GROUP_OF_SUM]
    terms[:, PAIRS] = np.where(np.isnan(covariance), 0, covariance) * np.square(seconds * gain)[:, GROUP_OF_PAIR]
    terms[:, SECONDS] = seconds
    terms[:, SECONDS_WITH_ERRORS] = seconds * has_errors
    terms[:, SECONDS_COMPLETE] = seconds * complete
    terms[:, FLAGS] = flags[:, None] & INHERITED_FLAGS > 0
    terms[:, FRAMES], terms[:, DURATION], terms[:, CE] = 1, duration, ce * duration
    terms[:, AIRBEAM], terms[:, AIRBEAM_SECONDS] = np.where(has_airbeam, airbeam, 0) * duration, has_airbeam * duration

    ambient = (rows["state"][first:] == AMBIENT)[:, None]
    ambient_terms = terms * ambient
    shared_terms = np.zeros((len(duration), N_PAIRS + N_GROUPS))
    if rows["background"][first:].any():
        weight = seconds * gain * stated * ambient
        shared_terms[:, :N_PAIRS], shared_terms[:, N_PAIRS:] = rows["shared"][first:] * weight[:, GROUP_OF_PAIR], weight
        ambient_terms[:, PAIRS] -= shared_terms[:, :N_PAIRS] * weight[:, GROUP_OF_PAIR]
    rows.put("terms", first, ambient_terms)
    rows.put("shared_terms", first, shared_terms)
    rows.put("blank_variance", first, blanks.variance * gain**2)
    rows.put("gas_error", first, np.sqrt(blanks.gas_variance)[:, None] * gain * gas_response)
    return terms
