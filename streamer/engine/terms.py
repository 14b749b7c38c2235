"""Each frame's terms: numbers that only need adding up to give any average of frames."""

import numpy as np

from streamer.engine import columns
from streamer.engine.blanks import FrameBlanks
from streamer.engine.corrections import CorrectedSums
from streamer.engine.layout import INHERITED_FLAGS, SumLayout
from streamer.engine.rows import RecentRows
from streamer.engine.states import AMBIENT
from streamer.model.frame import Array


def weigh(rows: RecentRows, first: int, layout: SumLayout, corrected: CorrectedSums, blanks: FrameBlanks) -> Array:
    """Weigh the rows from `first` on by their duration and gain, and give their terms, as `TermLayout` orders them.

    The column TERMS gets those of ambient frames alone, less the covariances from a shared background.
    Those go to SHARED_TERMS, because they don't simply add.
    """
    duration, gain = rows.since(first, columns.DURATION)[:, None], corrected.corrections.gain
    gain_by_frame, noise = gain[:, None], corrected.noise
    seconds = corrected.valid * duration
    weight = seconds * gain_by_frame
    airbeam = rows.since(first, columns.AIRBEAM)[:, None]
    has_airbeam = airbeam == airbeam
    parts = (
        corrected.sums * weight.take(layout.group_of_sum, axis=1),
        corrected.covariance * (weight * weight).take(layout.group_of_pair, axis=1),
        seconds,
        seconds * noise.has_errors,
        seconds * noise.complete,
        np.sign(corrected.flags[:, None] & INHERITED_FLAGS),
        np.sign(duration),
        duration,
        corrected.ce[:, None] * duration,
        np.where(has_airbeam, airbeam, 0) * duration,
        has_airbeam * duration,
    )
    terms = np.concatenate(parts, axis=1)

    ambient = (rows.since(first, columns.STATE) == AMBIENT)[:, None]
    ambient_terms = terms * ambient
    if columns.SHARED_COVARIANCE in rows:
        weight = weight * (noise.stated & ambient)
        by_pair = weight.take(layout.group_of_pair, axis=1)
        shared = rows.since(first, columns.SHARED_COVARIANCE) * by_pair
        ambient_terms[:, layout.terms.pairs] -= shared * by_pair
        rows.put(columns.SHARED_TERMS, first, np.concatenate([shared, weight], axis=1))
    rows.put(columns.TERMS, first, ambient_terms)
    rows.put(columns.BLANK_VARIANCE, first, blanks.variance * (gain_by_frame * gain_by_frame))
    rows.put(columns.GAS_CO2_SIGMA, first, blanks.gas_co2_sigma * gain)
    return terms
