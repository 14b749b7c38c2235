"""The last step: averaged sums to masses, ratios and the apportionment, each with its precision.

Arrays here have a line for each sum or variable, and a column for each average.
"""

import numpy as np

from streamer.engine import terms
from streamer.engine.flags import flag_missing
from streamer.engine.layout import GROUPS, TRACERS, VARIANCE_OF_SUM
from streamer.engine.rows import Rows
from streamer.engine.states import AMBIENT
from streamer.engine.windows import Means
from streamer.model.calibration import Calibration
from streamer.model.frame import Array
from streamer.model.quality import Quality
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Processing
from streamer.model.variables import COLUMN, MASS, SPECIES, VARIABLES
from streamer.science import elemental, sulfate
from streamer.science.acid import too_acidic_to_apportion
from streamer.science.mass import ammonium_nitrate_fraction
from streamer.science.uncertainty import DETECTION_SIGMAS, Numbers, propagate, ratio


def _lines(*names: str) -> np.ndarray:
    return np.array([COLUMN[name] for name in names])


def _with_errors(*names: str) -> np.ndarray:
    """Where these variables lie, and then their precisions."""
    return _lines(*names, *(f"{name}_err" for name in names))


_LINEAR = (*SPECIES, "msa_signature")
_LINEAR_SUMS, _LINEAR_LINES = np.array([GROUPS[name].sum(name) for name in _LINEAR]), _with_errors(*_LINEAR)
_LINEAR_VARIANCES, _SPECIES_SUMS = VARIANCE_OF_SUM[_LINEAR_SUMS], _LINEAR_SUMS[: len(SPECIES)]
_LIMITS = _lines(*(f"{name}_dl" for name in SPECIES))
_RATIOS = _with_errors(*elemental.Ratios._fields, "oc")

# Each of these is its group's second sum over its first.
_SHARES = {**{f"f{mz}": f"f{mz}" for mz in TRACERS}, "acidity": "nh4_balance"}
_SHARE_GROUPS, _SHARE_LINES = [GROUPS[name] for name in _SHARES], _with_errors(*_SHARES.values())
_SHARE_SUMS = np.array([[group.sums.start + at for group in _SHARE_GROUPS] for at in (1, 0)])
_SHARE_PAIRS = np.array([[group.pairs[at] for group in _SHARE_GROUPS] for at in ((1, 1), (0, 1), (0, 0))])

_POINT = _with_errors("f_hso3", "f_h2so4", "f_hso3_scaled", "f_h2so4_scaled")
_PARTS = _with_errors("so4_as", "so4_os", "so4_msa", "msa")
_PLACE = _lines("triangle", "triangle_sigma", "triangle_side")
_NEED_A_SCALE = _lines("ce", *(variable.name for variable in VARIABLES if variable.unit == MASS))
_POSITION = slice(COLUMN["lat"], COLUMN["temperature"] + 1)
_ELEMENTS, _TRIANGLE, _ACIDITY = GROUPS["elements"], GROUPS["triangle"], GROUPS["acidity"]

# The denominators.
_JUDGED = np.array([_ELEMENTS.sum("C"), _ELEMENTS.sum("org"), _TRIANGLE.sum("hso"), *_SHARE_SUMS[1]])
_JUDGED_GROUPS = np.array([group.index for group in (_ELEMENTS, _ELEMENTS, _TRIANGLE, *_SHARE_GROUPS)])
_JUDGED_VARIANCES = VARIANCE_OF_SUM[_JUDGED]

_SIMULATED, _PLACEHOLDER = int(Quality.SIMULATED), int(Quality.PLACEHOLDER_TRIANGLE)
_FOUND_HERE = np.array([Quality.BELOW_DETECTION, Quality.TOO_ACIDIC, Quality.NITRATE_RICH, Quality.NOT_AMBIENT])


class Quantities:
    def __init__(self, calibrations: Schedule, processing: Processing) -> None:
        self._calibrations, self._processing = calibrations, processing
        self._apportionments: dict[int, sulfate.Apportionment] = {}

    def __call__(self, rows: Rows, means: Means, positions: Array) -> Array:
        """A row of `VARIABLES` for each average. `acidic` and `acid_plume` are those of its newest frame."""
        sums, covariance, totals, newest = means.sums, means.covariance, means.totals, means.newest
        values = np.empty((len(VARIABLES), len(newest)))
        errors = np.sqrt(np.maximum(covariance.take(_LINEAR_VARIANCES, axis=0), 0))
        values[_LINEAR_LINES] = np.concatenate([sums.take(_LINEAR_SUMS, axis=0), errors])
        values[_LIMITS] = DETECTION_SIGMAS * np.sqrt(means.limits.take(_SPECIES_SUMS, axis=0))

        detected, doubtful = _detected(means)
        keep = np.where(detected, 1.0, np.nan)
        part, whole = sums.take(_SHARE_SUMS, axis=0)
        values[_SHARE_LINES] = np.concatenate(ratio(part, whole * keep[3:], *covariance.take(_SHARE_PAIRS, axis=0)))

        flags = terms.INHERITED_FLAGS @ (totals[terms.FLAGS] > 0)
        flags |= rows["frame_flags"].take(newest) & _SIMULATED  # also where an average has no ambient frame
        numbers = rows["calibration"].take(newest)
        distinct = set(numbers.tolist())
        for number in distinct:
            chosen = slice(None) if len(distinct) == 1 else numbers == number
            calibration, some = self._calibrations.numbered(number), values[:, chosen]
            self._organics(some, sums[:, chosen], covariance[:, chosen], keep[:, chosen], calibration)
            self._sulfate(some, sums[:, chosen], covariance[:, chosen], keep[2, chosen], number)
            if len(distinct) > 1:
                values[:, chosen] = some
            if calibration.triangle.placeholder:
                flags[chosen] |= _PLACEHOLDER

        state = rows["state"].take(newest)
        values[COLUMN["state"]] = state
        values[COLUMN["acidic"]] = rows["acidic"].take(newest)
        values[COLUMN["acid_plume"]] = rows["in_plume"].take(newest)
        values[COLUMN["n_frames"]], values[COLUMN["duration"]] = totals[terms.FRAMES], totals[terms.DURATION]
        values[COLUMN["ce"]] = totals[terms.CE] / totals[terms.DURATION]
        values[COLUMN["airbeam"]] = totals[terms.AIRBEAM] / totals[terms.AIRBEAM_SECONDS]
        values[_POSITION] = positions.T

        predicted, nh4, so4 = sums[_ACIDITY.sums]
        too_acidic = detected[-1] & too_acidic_to_apportion(nh4, predicted, so4)
        flags |= _FOUND_HERE @ np.array([doubtful, too_acidic, _nitrate_rich(values, sums), state != AMBIENT])
        relative = rows["relative"].take(newest)
        if np.count_nonzero(relative):
            values[np.ix_(_NEED_A_SCALE, relative)] = np.nan
        values[COLUMN["quality"]] = flags
        flag_missing(values.T)
        return np.ascontiguousarray(values.T)

    def _organics(self, values: Array, sums: Array, covariance: Array, keep: Array, calibration: Calibration) -> None:
        method, s_to_c_factor = self._processing.method, calibration.elemental.s_to_c_factor
        h_plus = self._processing.h_plus and elemental.derives_fragments(method)

        def equation(org: Numbers, *others: Numbers) -> list[Numbers]:
            *atoms, co2, cho = others
            water = co2 * calibration.fragmentation.organic_water if h_plus else None
            ratios = elemental.elemental_ratios(tuple(atoms), co2 / org, cho / org, method, s_to_c_factor, water)
            return [*ratios, org / ratios.om_to_oc]

        found = propagate(equation, sums[_ELEMENTS.sums], covariance.take(_ELEMENTS.pairs, axis=0))
        values[_RATIOS] = np.concatenate(found) * (keep[0] * keep[1])
        slope, intercept = elemental.unit_mass_line(method, calibration)
        values[COLUMN["o_to_c_umr"]] = slope * values[COLUMN["f44"]] + intercept
        values[COLUMN["o_to_c_umr_err"]] = slope * values[COLUMN["f44_err"]]

    def _sulfate(self, values: Array, sums: Array, covariance: Array, keep: Array, number: int) -> None:
        if number not in self._apportionments:
            self._apportionments[number] = sulfate.Apportionment(self._calibrations.numbered(number).triangle)
        apportionment = self._apportionments[number]
        found = apportionment.solve(sums[_TRIANGLE.sums], covariance.take(_TRIANGLE.pairs, axis=0), keep)
        values[_POINT] = np.concatenate([found.point, found.point_err])
        values[_PARTS] = np.concatenate([found.masses, found.masses_err])
        values[_PLACE] = sulfate.locate_in_triangle(found.shares, found.shares_err)


def _detected(means: Means) -> tuple[np.ndarray, np.ndarray]:
    """Which denominators may be divided by, and which averages have one below its limit.

    A σ that comes from scatter holds the air's real changes too, so it flags a ratio but doesn't remove it.
    """
    size = means.sums.take(_JUDGED, axis=0)
    square = size * size / DETECTION_SIGMAS**2
    noisy = square < means.covariance.take(_JUDGED_VARIANCES, axis=0)
    below = (size <= 0) | (square < means.limits.take(_JUDGED, axis=0))
    detected = (size > 0) & ~(below | noisy & means.complete.take(_JUDGED_GROUPS, axis=0))
    return detected, np.logical_or.reduce(noisy | below, axis=0)


def _nitrate_rich(values: Array, sums: Array) -> np.ndarray:
    masses, no3 = sums.take(_SPECIES_SUMS, axis=0), values[COLUMN["no3"]]
    total = np.add.reduce(masses, axis=0, where=masses == masses)
    rich = ammonium_nitrate_fraction(no3, total) > sulfate.MAX_NITRATE_FRACTION
    flagged: np.ndarray = rich & (total > 0) & ~(no3 < DETECTION_SIGMAS * values[COLUMN["no3_err"]])
    return flagged
