"""The collection efficiency of each frame."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from streamer.engine import columns
from streamer.engine.layout import SumLayout
from streamer.engine.lingering import lingering_sulfate
from streamer.engine.pooled_ratio import POOL_FRAMES, POOL_SECONDS, Amounts, pooled_ratio
from streamer.engine.ranges import range_sums
from streamer.engine.rows import RecentRows, mark_runs, run_starts
from streamer.engine.sulfate_tail import sulfate_tail
from streamer.model.calibration import Calibration
from streamer.model.frame import Array
from streamer.model.quality import Quality
from streamer.model.settings.processing import Processing
from streamer.model.variables import SPECIES
from streamer.science.acid import AMMONIUM_TO_NEUTRALISE
from streamer.science.mass import CE_FLOOR, ammonium_nitrate_fraction, composition_ce
from streamer.science.uncertainty import DETECTION_SIGMAS

CE_SECONDS = POOL_SECONDS
"""How far back the composition behind a CE reaches. Its noise is judged from as far back as any scatter is."""

_FAILED_FIT = int(Quality.FAILED_FIT)
_MOST_AMMONIUM = 18 / (18 + 35.45)  # its share of the mass of ammonium chloride
_LITTLE_NITRATE = 0.2  # where no frame has a larger share, no pool can raise the CE, so none is made


class CollectionEfficiency:
    """Gives a frame's own CE or the calibration's constant one, or else one from the composition of the air."""

    def __init__(self, layout: SumLayout, calibrations: Sequence[Calibration], processing: Processing) -> None:
        """`calibrations` are in the order of their numbers."""
        groups = layout.groups
        acidity = groups["acidity"]
        self._acidity, self._org = acidity.index, groups["org"].index
        self._sums = [*map(acidity.sum, ("nh4", "predicted", "so4")), groups["no3"].sum("no3")]
        self._variances = [acidity.pair("nh4", "nh4"), acidity.pair("predicted", "predicted")]
        self._variances.append(groups["no3"].pair("no3", "no3"))
        self._other_sums = [groups[name].sum(name) for name in SPECIES if name != "nh4"]
        self._other_variances = [groups[name].pair(name, name) for name in SPECIES if name != "nh4"]
        self._slow = [calibration.slow_sulfate for calibration in calibrations]
        self._declares_slow = np.array([slow.share > 0 for slow in self._slow])
        self._window_s = processing.ce_window

    def update(self, rows: RecentRows, first: int, sums: Array, covariance: Array) -> Array:
        """Note the composition of the rows from `first` on, whose sums are free of gas, and give their CE."""
        usable = rows.since(first, columns.VALID)[:, self._acidity] & ~rows.since(first, columns.RELATIVE)
        seconds = rows.since(first, columns.DURATION) * usable
        constant = rows.since(first, columns.CONSTANT_CE)
        follows = np.isnan(constant)
        if self._window_s:
            ce = self._from_fixed_window(rows, first, round(1000 * self._window_s), sums, covariance, seconds)
            return np.where(follows, ce, constant)
        self._note_composition(rows, first, sums, np.fmax(covariance, 0), seconds)
        return np.where(follows, _from_pools(rows, first), constant) if np.count_nonzero(follows) else constant

    def _note_composition(self, rows: RecentRows, first: int, sums: Array, variances: Array, seconds: Array) -> None:
        """Set COMPOSITION to the fields of `Amounts` from `seconds` on: for the balance, and for nitrate."""
        nh4, predicted, so4, no3 = sums[:, self._sums].T
        nh4_variance, predicted_variance, no3_variance = variances[:, self._variances].T
        others, others_variance = sums[:, self._other_sums].sum(axis=1), variances[:, self._other_variances].sum(axis=1)
        not_for_sulfate = predicted - AMMONIUM_TO_NEUTRALISE["so4"] * so4
        lingering = self._lingering(rows, first, so4, seconds > 0)
        predicted, others = predicted - AMMONIUM_TO_NEUTRALISE["so4"] * lingering, others - lingering
        failed = rows.since(first, columns.FRAME_FLAGS) & _FAILED_FIT > 0
        has_total = rows.since(first, columns.VALID)[:, self._org] | ~failed
        balance = seconds, nh4, predicted, not_for_sulfate, nh4_variance, predicted_variance
        # The total is that of neutral air, which keeps the noise of ammonium out of it.
        nitrate = seconds * has_total, no3, others + predicted, no3, no3_variance, others_variance
        rows.put(columns.COMPOSITION, first, np.array([balance, nitrate]).transpose(2, 0, 1))

    def _lingering(self, rows: RecentRows, first: int, so4: Array, usable: NDArray[np.bool_]) -> Array:
        """Give measured less true sulfate: by each row's calibration, or else as far as it shows."""
        shown = sulfate_tail(rows, first, np.where(usable, so4, -np.inf))
        if not np.count_nonzero(self._declares_slow):
            return shown
        numbers, declared = rows.since(first, columns.CALIBRATION).tolist(), np.empty(len(so4))
        for number in dict.fromkeys(numbers):
            at, slow = numbers.index(number), self._slow[number]
            declared[at:] = lingering_sulfate(
                rows, first + at, columns.CE_LINGERING, (so4 * usable)[at:], slow.share, slow.seconds
            )
        return np.where(self._declares_slow[numbers], declared, shown)

    def _from_fixed_window(
        self, rows: RecentRows, first: int, window_ms: int, sums: Array, covariance: Array, seconds: Array
    ) -> Array:
        """Give the CE of the mean composition in a trailing window of the same state."""
        nh4, predicted, _, no3 = sums[:, self._sums].T
        variance, _, _ = np.fmax(covariance[:, self._variances], 0).T
        terms = np.array([nh4, predicted, no3, sums[:, self._other_sums].sum(axis=1) + nh4, variance * seconds])
        rows.put(columns.COMPOSITION, first, (terms * seconds).T)
        mark_runs(rows, first, columns.STATE_RUNS)
        state_starts = run_starts(rows, columns.STATE_RUNS, slice(first, None))
        starts = np.maximum(rows.window_starts(first, window_ms), state_starts)
        ends = np.arange(first, len(rows)) + 1
        nh4, predicted, no3, total, variance = range_sums(rows[columns.COMPOSITION], starts, ends).T
        # The anions say whether there is enough to judge by: in pure acid, ammonium itself is always absent.
        # They are held against the noise of ammonium, which is what makes the balance uncertain.
        detected = (predicted > DETECTION_SIGMAS * np.sqrt(variance)) & (total > 0)
        return np.where(detected, composition_ce(nh4 / predicted, ammonium_nitrate_fraction(no3, total)), CE_FLOOR)


def _from_pools(rows: RecentRows, first: int) -> Array:
    """Give the CE of the rows from `first` on. Air that is not known to be acidic or rich in nitrate gets the floor."""
    low, count = max(first - POOL_FRAMES + 1, 0), len(rows) - first
    time, state = (rows.since(low, column).astype(np.float64) for column in (columns.TIME, columns.STATE))
    by_ratio = rows.since(low, columns.COMPOSITION).transpose(1, 2, 0)
    ammonium, nitrate = (Amounts(time, state, *fields) for fields in by_ratio)
    balance = pooled_ratio(ammonium, count, unknown=1.0)
    if not np.count_nonzero(nitrate.numerator > _LITTLE_NITRATE * nitrate.denominator):
        return composition_ce(balance, np.zeros(count))
    nitrate_share = pooled_ratio(nitrate, count, unknown=0.0)
    ammonium_share = np.fmin(np.fmax(ammonium.denominator[-count:] / nitrate.denominator[-count:], 0), _MOST_AMMONIUM)
    total = 1 + (np.maximum(balance, 0) - 1) * ammonium_share  # over that of neutral air
    return composition_ce(balance, ammonium_nitrate_fraction(nitrate_share, total))
