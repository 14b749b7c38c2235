"""The last step: averaged sums to masses, ratios and the apportionment, each with its precision."""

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
from streamer.model.settings.processing import Processing
from streamer.model.variables import COLUMN, MASS, SPECIES, VARIABLES
from streamer.science import elemental, sulfate
from streamer.science.acid import too_acidic_to_apportion
from streamer.science.mass import ammonium_nitrate_fraction
from streamer.science.uncertainty import DETECTION_SIGMAS, Numbers, propagate


def _columns(*names: str) -> np.ndarray:
    """Where these variables lie. Each one's precision lies right after it."""
    return np.array([COLUMN[name] for name in names])


_LINEAR = (*SPECIES, "msa_signature")
_LINEAR_SUMS, _LINEAR_COLUMNS = [GROUPS[name].sum(name) for name in _LINEAR], _columns(*_LINEAR)
_LIMITS = _columns(*(f"{name}_dl" for name in SPECIES))
_RATIOS = _columns(*elemental.Ratios._fields, "oc")
_SHARES = {**{f"f{mz}": f"f{mz}" for mz in TRACERS}, "acidity": "nh4_balance"}
_SHARE_GROUPS, _SHARE_COLUMNS = [GROUPS[name] for name in _SHARES], _columns(*_SHARES.values())
_DENOMINATORS = np.array([group.sums.start for group in _SHARE_GROUPS])
_SHARE_PAIRS = np.array([group.pairs[:2, :2] for group in _SHARE_GROUPS])
_POINT = _columns("f_hso3", "f_h2so4", "f_hso3_scaled", "f_h2so4_scaled")
_PARTS = _columns("so4_as", "so4_os", "so4_msa", "msa")
_MASS_COLUMNS = _columns(*(variable.name for variable in VARIABLES if variable.unit == MASS))
_POSITION = slice(COLUMN["lat"], COLUMN["temperature"] + 1)
_ELEMENTS, _TRIANGLE, _ACIDITY = GROUPS["elements"], GROUPS["triangle"], GROUPS["acidity"]
_JUDGED = np.array([_ELEMENTS.sum("C"), _ELEMENTS.sum("org"), _TRIANGLE.sum("hso"), *_DENOMINATORS])
_JUDGED_GROUPS = [_ELEMENTS.index, _ELEMENTS.index, _TRIANGLE.index, *(group.index for group in _SHARE_GROUPS)]


def quantities(rows: Rows, means: Means, positions: Array, processing: Processing) -> Array:
    """A row of `VARIABLES` for each average. `acidic` and `acid_plume` are those of its newest frame."""
    totals, newest = means.totals, means.newest
    values = np.full((len(newest), len(VARIABLES)), np.nan)
    values[:, _LINEAR_COLUMNS] = means.sums[:, _LINEAR_SUMS]
    values[:, _LINEAR_COLUMNS + 1] = np.sqrt(np.maximum(means.covariance[:, VARIANCE_OF_SUM[_LINEAR_SUMS]], 0))
    values[:, _LIMITS] = DETECTION_SIGMAS * np.sqrt(means.limits[:, _LINEAR_SUMS[: len(SPECIES)]])

    flags = (totals[:, terms.FLAGS] > 0) @ terms.INHERITED_FLAGS
    flags |= rows["frame_flags"][newest] & int(Quality.SIMULATED)  # also where an average has no ambient frame
    detected, doubtful = _detected(means)
    flags |= doubtful * int(Quality.BELOW_DETECTION)
    _shares(values, means, detected[:, 3:])
    calibrations = rows["calibration"][newest]
    identities = np.fromiter(map(id, calibrations), np.int64, len(calibrations))
    for index in np.unique(identities, return_index=True)[1]:
        same = identities == identities[index]
        chosen = slice(None) if same.all() else same
        calibration, part = calibrations[index], values[chosen]
        sums, covariance = means.sums[chosen], means.covariance[chosen]
        _organics(part, sums, covariance, detected[chosen, :2].all(axis=1), calibration, processing)
        _sulfate(part, sums, covariance, detected[chosen, 2], calibration)
        values[chosen] = part
        flags[chosen] |= calibration.triangle.placeholder * int(Quality.PLACEHOLDER_TRIANGLE)
    flags |= _method_limits(values, means, detected[:, -1])

    state = rows["state"][newest]
    flags |= (state != AMBIENT) * int(Quality.NOT_AMBIENT)
    values[:, COLUMN["state"]] = state
    values[:, COLUMN["acidic"]], values[:, COLUMN["acid_plume"]] = rows["acidic"][newest], rows["in_plume"][newest]
    values[:, COLUMN["n_frames"]], values[:, COLUMN["duration"]] = totals[:, terms.FRAMES], totals[:, terms.DURATION]
    values[:, COLUMN["ce"]] = totals[:, terms.CE] / totals[:, terms.DURATION]
    values[:, COLUMN["airbeam"]] = totals[:, terms.AIRBEAM] / totals[:, terms.AIRBEAM_SECONDS]
    values[:, _POSITION] = positions
    relative = rows["relative"][newest]
    if relative.any():
        values[np.ix_(relative, np.append(_MASS_COLUMNS, COLUMN["ce"]))] = np.nan
    values[:, COLUMN["quality"]] = flags
    flag_missing(values)
    return values


def _detected(means: Means) -> tuple[np.ndarray, np.ndarray]:
    """Which denominators may be divided by, and which rows have one below its limit.

    A σ that comes from scatter holds the air's real changes too, so it flags a ratio but doesn't remove it.
    """
    size = means.sums[:, _JUDGED]
    noisy = size**2 < DETECTION_SIGMAS**2 * means.covariance[:, VARIANCE_OF_SUM[_JUDGED]]
    below = (size <= 0) | (size**2 < DETECTION_SIGMAS**2 * means.limits[:, _JUDGED])
    detected = ~np.isnan(size) & ~below & ~(noisy & means.complete[:, _JUDGED_GROUPS])
    return detected, (noisy | below).any(axis=1)


def _put(values: Array, columns: np.ndarray, results: Array, errors: Array, keep: np.ndarray) -> None:
    values[:, columns], values[:, columns + 1] = np.where(keep, results, np.nan), np.where(keep, errors, np.nan)


def _shares(values: Array, means: Means, detected: np.ndarray) -> None:
    """The tracers and the ammonium balance: each is its group's second sum over its first."""
    inputs = np.stack([means.sums[:, _DENOMINATORS], means.sums[:, _DENOMINATORS + 1]], axis=2).reshape(-1, 2)
    covariance = means.covariance[:, _SHARE_PAIRS].reshape(-1, 2, 2)
    shares, errors = propagate(lambda whole, part: [part / whole], inputs, covariance)
    _put(values, _SHARE_COLUMNS, shares.reshape(detected.shape), errors.reshape(detected.shape), detected)


def _organics(
    values: Array,
    sums: Array,
    covariance: Array,
    detected: np.ndarray,
    calibration: Calibration,
    processing: Processing,
) -> None:
    method, s_to_c_factor = processing.method, calibration.elemental.s_to_c_factor
    h_plus = processing.h_plus and elemental.derives_fragments(method)

    def equation(org: Numbers, *others: Numbers) -> list[Numbers]:
        *atoms, co2, cho = others
        water = co2 * calibration.fragmentation.organic_water if h_plus else None
        ratios = elemental.elemental_ratios(tuple(atoms), co2 / org, cho / org, method, s_to_c_factor, water)
        return [*ratios, org / ratios.om_to_oc]

    _put(
        values,
        _RATIOS,
        *propagate(equation, sums[:, _ELEMENTS.sums], covariance[:, _ELEMENTS.pairs]),
        detected[:, None],
    )
    slope, intercept = elemental.unit_mass_line(method, calibration)
    values[:, COLUMN["o_to_c_umr"]] = slope * values[:, COLUMN["f44"]] + intercept
    values[:, COLUMN["o_to_c_umr_err"]] = slope * values[:, COLUMN["f44_err"]]


def _sulfate(values: Array, sums: Array, covariance: Array, detected: np.ndarray, calibration: Calibration) -> None:
    triangle = calibration.triangle
    standard = triangle.ammonium_sulfate

    def equation(hso: Numbers, hso3: Numbers, h2so4: Numbers) -> list[Numbers]:
        parts = sulfate.corner_parts(hso, hso3, h2so4, triangle)
        masses = sulfate.part_sulfate(parts, triangle)
        x, y = hso3 / hso, h2so4 / hso
        point = [x, y, x / standard.f_hso3, y / standard.f_h2so4]
        return [*point, *masses, masses[2] * sulfate.MSA_PER_SULFATE, *(part / hso for part in parts)]

    results, errors = propagate(equation, sums[:, _TRIANGLE.sums], covariance[:, _TRIANGLE.pairs])
    _put(values, _POINT, results[:, :4], errors[:, :4], detected[:, None])
    values[:, _PARTS], values[:, _PARTS + 1] = results[:, 4:8], errors[:, 4:8]
    shares = np.where(detected[:, None], results[:, 8:], np.nan)
    sigmas = np.sqrt(np.fmax(errors[:, 8:], 0) ** 2 + sulfate.corner_variance(shares, triangle))
    located = sulfate.locate_in_triangle(shares, sigmas)
    for name, column in zip(("triangle", "triangle_sigma", "triangle_side"), located, strict=True):
        values[:, COLUMN[name]] = column


def _method_limits(values: Array, means: Means, anions_detected: np.ndarray) -> np.ndarray:
    """The bits that say where the apportionment does not hold."""
    predicted, nh4, so4 = means.sums[:, _ACIDITY.sums].T
    total = np.nansum(values[:, _LINEAR_COLUMNS[: len(SPECIES)]], axis=1)
    rich = ammonium_nitrate_fraction(values[:, COLUMN["no3"]], total) > sulfate.MAX_NITRATE_FRACTION
    rich &= (total > 0) & ~(values[:, COLUMN["no3"]] < DETECTION_SIGMAS * values[:, COLUMN["no3_err"]])
    acid = anions_detected & too_acidic_to_apportion(nh4, predicted, so4)
    flags: np.ndarray = acid * int(Quality.TOO_ACIDIC) + rich * int(Quality.NITRATE_RICH)
    return flags
