"""The step that needs no history: frames to sums and their covariances."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from streamer.engine.layout import GROUP_OF_SUM, GROUPS, N_GROUPS, N_PAIRS
from streamer.engine.matrix import IonMatrix, compile_matrix
from streamer.engine.rows import Columns
from streamer.model.calibration import DEFAULT_IONIZATION_EFFICIENCY, UNCALIBRATED, Calibration
from streamer.model.frame import Array, Frame, Position
from streamer.model.limits import MAX_SIGNAL
from streamer.model.quality import Quality
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Processing
from streamer.model.variables import RESULT_STATES
from streamer.science.fragments import gas_co2_per_n2
from streamer.science.mass import hz_per_nitrate_equivalent
from streamer.science.uncertainty import counting_variance

NO_ERRORS, COUNTED, STATED = 0, 1, 2
"""Where a group's covariances come from."""

_MAX_SHARE_WITHOUT_ERRORS = 0.05
_DEAD_AIRBEAM = 0.05  # below this share of the reference, a correction would only amplify noise
_BLOCK_VALUES = 200_000  # signals in one matrix product: about what the processor's cache holds
_NOWHERE = Position()
_STATE_CODES = {name: code for code, name in enumerate(RESULT_STATES)}


def frame_sums(frames: Sequence[Frame], calibrations: Schedule, processing: Processing) -> Columns:
    """A row for each frame. Masses are in µg/m³ at a CE of 1, with gas-phase CO2 still in."""
    parts = [_block_sums(block, calibration, processing) for block, calibration in _blocks(frames, calibrations)]
    return parts[0] if len(parts) == 1 else {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _blocks(frames: Sequence[Frame], calibrations: Schedule) -> Iterator[tuple[list[Frame], Calibration]]:
    """Runs of frames that one matrix serves."""

    def kind(frame: Frame) -> tuple[object, ...]:
        return frame.ions, frame.unit, frame.corrected, frame.errors is None, id(calibrations.at(frame.time_ms))

    for _, alike in groupby(frames, kind):
        run = list(alike)
        size = max(1, _BLOCK_VALUES // max(1, len(run[0].ions)))
        for first in range(0, len(run), size):
            yield run[first : first + size], calibrations.at(run[0].time_ms)


def _block_sums(frames: list[Frame], calibration: Calibration, processing: Processing) -> Columns:
    first, count = frames[0], len(frames)
    matrix = compile_matrix(first.ions, calibration, processing.method, first.unit == "ug/m3")
    signals = np.array([frame.signals for frame in frames], np.float64)
    duration = np.array([frame.duration for frame in frames], np.float64)
    flags = np.array([frame.flags | matrix.flags for frame in frames], np.int64)
    n2 = np.full(count, np.nan) if matrix.n2 is None else signals[:, matrix.n2].copy()
    n2[~((n2 > 0) & (n2 < MAX_SIGNAL))] = np.nan
    valid = _mask_failed_fits(signals, matrix, flags)

    scaling = _Scaling(frames, calibration, n2, has_n2=matrix.n2 is not None)
    scale = scaling.scale[:, None]
    valid[scaling.dead] = False
    flags |= scaling.flags(processing.low_airbeam)
    wants_gas = matrix.co2 is not None and "gas_co2" not in first.corrected
    if wants_gas and matrix.n2 is not None:
        # Without N2 the gas-phase CO2 can't be taken out, and it would swamp the particles' own.
        valid[np.isnan(scaling.n2)[:, None] & (matrix.keys[matrix.co2] > 0)] = False
    co2 = np.full(count, np.nan)
    if wants_gas and matrix.co2 is not None:
        co2 = signals[:, matrix.co2] * matrix.to_nitrate_equivalent[matrix.co2] * scaling.scale

    covariance, source = _covariances(frames, signals, matrix, scaling, duration * calibration.open_fraction)
    background, shared = _shared_covariances(frames, matrix)
    constant_ce = calibration.collection_efficiency
    return {
        "time": np.array([frame.time_ms for frame in frames], np.int64),
        "duration": duration,
        "valve": np.array([_STATE_CODES[frame.state] for frame in frames], np.int8),
        "frame_flags": flags,
        "calibration": np.full(count, calibration, object),
        "relative": np.full(count, first.unit == "relative"),
        "has_ce": np.full(count, first.unit == "ug/m3"),
        "constant_ce": np.full(count, np.nan if isinstance(constant_ce, str) else constant_ce),
        "valid": valid,
        "sums": (signals @ matrix.sums) * scale * valid[:, GROUP_OF_SUM],
        "covariance": covariance * scale**2,
        "source": source,
        "background": background,
        "shared": shared * scale**2,
        "n2": scaling.n2,
        "co2": co2,
        "nominal_gas": scaling.n2 * gas_co2_per_n2(calibration.fragmentation.co2_ppm),
        "gas": np.broadcast_to(matrix.gas * wants_gas, (count, len(matrix.gas))),
        "airbeam": scaling.airbeam,
        "position": np.array([frame.position or _NOWHERE for frame in frames], np.float64),
    }


def _mask_failed_fits(signals: Array, matrix: IonMatrix, flags: np.ndarray) -> np.ndarray:
    """Set failed fits to 0, since one NaN would spoil every sum, and say which groups each frame still gives."""
    valid = np.tile(matrix.measured > 0, (len(signals), 1))
    if not -MAX_SIGNAL < signals.min(initial=0) <= signals.max(initial=0) < MAX_SIGNAL:
        failed = ~(np.abs(signals) < MAX_SIGNAL)
        signals[failed] = 0
        valid &= (failed @ matrix.keys == 0) & (~failed @ matrix.members > 0)
        flags[failed @ matrix.members.any(axis=1)] |= Quality.FAILED_FIT
    if 28 in matrix.unit_masses:
        # A unit-mass spectrum must be of organics alone. One that is mostly m/z 28 still has its air.
        valid[signals[:, matrix.unit_masses.index(28)] > 0.5 * signals.sum(axis=1)] = False
    valid[:, GROUPS["acidity"].index] &= valid[:, GROUPS["nh4"].index]
    return valid


class _Scaling:
    """What turns a block's signals into nitrate-equivalent µg/m³, with the air-beam correction."""

    def __init__(self, frames: list[Frame], calibration: Calibration, n2: Array, has_n2: bool) -> None:
        unit, corrected = frames[0].unit, "airbeam" in frames[0].corrected
        efficiency = calibration.ionization_efficiency
        hz_per_mass = hz_per_nitrate_equivalent(efficiency or DEFAULT_IONIZATION_EFFICIENCY, calibration.flow)
        self.uncalibrated = calibration is UNCALIBRATED or (unit == "Hz" and efficiency is None)
        self.hz_per_signal = 1.0 if unit == "Hz" else hz_per_mass if efficiency and unit != "relative" else np.nan

        stated = np.array([np.nan if frame.airbeam is None else frame.airbeam for frame in frames], np.float64)
        given = np.array([frame.airbeam is not None for frame in frames])
        self.airbeam = np.where(given, stated, n2 * self.hz_per_signal)
        self.strength = self.airbeam / (calibration.airbeam or np.nan)
        wanted = calibration.airbeam is not None and not corrected and unit != "relative"
        expected = given | (has_n2 and np.isfinite(self.hz_per_signal))
        self.dead = wanted & expected & ~(self.strength > _DEAD_AIRBEAM)
        self.uncorrected = wanted & ~expected
        applied = wanted & expected & ~self.dead

        self.scale = np.ones(len(frames))
        if unit == "Hz":
            # The air beam is proportional to the flow, so its correction already covers a change of flow.
            flow = np.array([frame.flow if frame.flow and frame.flow > 0 else calibration.flow for frame in frames])
            self.scale = np.where(applied | corrected, 1.0, calibration.flow / flow) / hz_per_mass
        self.scale[applied] /= self.strength[applied]
        # Corrected signals are those that the reference air beam would have given.
        column = np.full(len(frames), calibration.airbeam or np.nan) if corrected else stated
        self.n2 = (n2 if has_n2 else np.where(given & (column > 0), column, np.nan) / self.hz_per_signal) * self.scale

    def flags(self, low_airbeam: float) -> np.ndarray:
        low = self.dead | (self.strength < low_airbeam)
        flags: np.ndarray = low * int(Quality.LOW_AIRBEAM) + self.uncorrected * int(Quality.AIRBEAM_UNCORRECTED)
        return flags + self.uncalibrated * int(Quality.UNCALIBRATED)


def _covariances(
    frames: list[Frame], signals: Array, matrix: IonMatrix, scaling: _Scaling, open_seconds: Array
) -> tuple[Array, np.ndarray]:
    """From the frames' errors, or else from counting the particle signal; and which it was, by group."""
    shape = (len(frames), N_GROUPS)
    if frames[0].errors is not None:
        variances = np.square(np.array([frame.errors for frame in frames], np.float64))
        source = np.full(shape, STATED, np.int8)
        if not variances.max(initial=0) < MAX_SIGNAL**2:
            unknown = ~(variances < MAX_SIGNAL**2)
            variances[unknown] = 0
            size = np.abs(signals)
            lacking = (size * unknown) @ matrix.members > _MAX_SHARE_WITHOUT_ERRORS * (size @ matrix.members)
            source[lacking | (unknown @ matrix.keys > 0)] = NO_ERRORS
        return variances @ matrix.pairs, source
    if np.isnan(scaling.hz_per_signal):
        return np.zeros((len(frames), N_PAIRS)), np.full(shape, NO_ERRORS, np.int8)
    hz = scaling.hz_per_signal * matrix.to_nitrate_equivalent
    variances = counting_variance(signals * hz, open_seconds[:, None]) / hz**2
    return variances @ matrix.pairs, np.full(shape, COUNTED, np.int8)


def _shared_covariances(frames: list[Frame], matrix: IonMatrix) -> tuple[np.ndarray, Array]:
    """Each frame's background as a number (0 for none), and the part of its covariances that comes from it."""
    names, shared = np.zeros(len(frames), np.int64), np.zeros((len(frames), N_PAIRS))
    sharing = [(row, frame.background) for row, frame in enumerate(frames) if frame.background]
    if sharing and frames[0].errors is not None:
        rows = [row for row, _ in sharing]
        names[rows] = [hash(background.id) | 1 for _, background in sharing]
        part = np.abs(np.array([background.errors for _, background in sharing], np.float64))
        part = np.minimum(part, np.abs(np.array([frames[row].errors for row in rows], np.float64)))
        shared[rows] = np.square(np.where(part < MAX_SIGNAL, part, 0)) @ matrix.pairs
    return names, shared
