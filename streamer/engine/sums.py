"""The step that needs no history: frames to sums and their covariances."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from streamer.engine.layout import GROUP_OF_SUM, GROUPS, N_GROUPS, N_PAIRS
from streamer.engine.matrix import compile_matrix
from streamer.engine.rows import Columns
from streamer.engine.scaling import Scaling
from streamer.model.frame import Array, Frame, Position
from streamer.model.limits import MAX_SIGNAL
from streamer.model.quality import Quality
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Processing
from streamer.model.variables import RESULT_STATES
from streamer.science.fragments import gas_co2_per_n2
from streamer.science.uncertainty import counting_variance

NO_ERRORS, COUNTED, STATED = 0, 1, 2
"""Where a group's covariances come from."""

_MAX_SHARE_WITHOUT_ERRORS = 0.05
_BLOCK_VALUES = 100_000  # signals in one matrix product: about what the processor's cache holds
_NOWHERE = Position()
_STATE_CODES = {name: code for code, name in enumerate(RESULT_STATES)}
_ACIDITY, _NH4 = GROUPS["acidity"].index, GROUPS["nh4"].index


class FrameSums:
    """Gives a row for each frame. Masses are in µg/m³ at a CE of 1, with gas-phase CO2 still in."""

    def __init__(self, calibrations: Schedule, processing: Processing) -> None:
        self._calibrations, self._processing = calibrations, processing
        self._latest: tuple[tuple[object, ...], _Alike] | None = None
        self._has_backgrounds = False

    def __call__(self, frames: Sequence[Frame]) -> Columns:
        self._has_backgrounds |= any(frame.background for frame in frames)
        parts = []
        for kind, grouped in groupby(frames, self._kind):
            run = list(grouped)
            if self._latest is None or self._latest[0] != kind:
                self._latest = kind, _Alike(run[0], self._calibrations, self._processing)
            alike, size = self._latest[1], max(1, _BLOCK_VALUES // max(1, len(run[0].ions)))
            parts += [alike.sums(run[at : at + size], self._has_backgrounds) for at in range(0, len(run), size)]
        if len(parts) == 1:
            return parts[0]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _kind(self, frame: Frame) -> tuple[object, ...]:
        number = self._calibrations.number_at(frame.time_ms)
        return frame.ions, frame.unit, frame.corrected, frame.errors is None, number


class _Alike:
    """What frames with the same ions, unit, corrections and calibration have in common."""

    def __init__(self, like: Frame, calibrations: Schedule, processing: Processing) -> None:
        self._number = calibrations.number_at(like.time_ms)
        calibration = calibrations.numbered(self._number)
        self._matrix = compile_matrix(like.ions, calibration, processing.method, like.unit == "ug/m3")
        self._scaling = Scaling(like, calibration, processing.low_airbeam)
        self._open_fraction = calibration.open_fraction
        self._relative = like.unit == "relative"
        self._co2 = None if "gas_co2" in like.corrected else self._matrix.co2  # None if there is no gas to take out
        self._gas_per_n2 = gas_co2_per_n2(calibration.fragmentation.co2_ppm)
        constant_ce = calibration.collection_efficiency
        # NaN stands for what follows from the composition.
        self._ce = np.nan if isinstance(constant_ce, str) else constant_ce
        self._gain = 1.0 if self._relative else 1 / (self._scaling.applied_ce if like.unit == "ug/m3" else self._ce)
        self._gas = self._matrix.gas[None] * (self._co2 is not None)
        self._stated = np.full((1, N_GROUPS), STATED, np.int8)

    def sums(self, frames: list[Frame], with_backgrounds: bool) -> Columns:
        matrix, count = self._matrix, len(frames)
        signals = np.array([frame.signals for frame in frames], np.float64)
        n2 = [None] * count if matrix.n2 is None else signals[:, matrix.n2].tolist()
        scales = list(map(self._scaling.of, frames, n2))
        whole = np.array(
            [
                (frame.time_ms, _STATE_CODES[frame.state], frame.flags | matrix.flags | scale.flags, self._number)
                for frame, scale in zip(frames, scales, strict=True)
            ],
            np.int64,
        )
        time, valve, flags, number = whole.T
        real = [(frame.duration, self._ce, self._gain, *scale[:3]) for frame, scale in zip(frames, scales, strict=True)]
        duration, ce, gain, factor, scaled_n2, airbeam = np.array(real).T
        scale = factor[:, None]

        valid = matrix.measured & (scale > 0)
        if matrix.unit_masses or not np.abs(signals).max(initial=0) < MAX_SIGNAL:
            self._mask_failed_fits(signals, scaled_n2, valid, flags)
        covariance, source = self._covariances(frames, signals, duration)
        co2 = factor * (np.nan if self._co2 is None else signals[:, self._co2] * matrix.undo_rie[self._co2])
        columns = {
            "time": time,
            "duration": duration,
            "valve": valve,
            "frame_flags": flags,
            "calibration": number,
            "relative": np.array([self._relative] * count),
            "constant_ce": ce,
            "constant_gain": gain,
            "valid": valid,
            "sums": matrix.sums(signals) * (scale * valid).take(GROUP_OF_SUM, axis=1),
            "covariance": covariance * (scale * scale),
            "source": source,
            "n2": scaled_n2,
            "co2": co2,
            "nominal_gas": scaled_n2 * self._gas_per_n2,
            "gas": self._gas.repeat(count, axis=0),
            "airbeam": airbeam,
            "position": np.array([frame.position or _NOWHERE for frame in frames], np.float64),
        }
        if with_backgrounds:
            columns["background"], shared = self._shared_covariances(frames)
            columns["shared"] = shared * (scale * scale)
        return columns

    def _mask_failed_fits(self, signals: Array, n2: Array, valid: np.ndarray, flags: np.ndarray) -> None:
        """Set failed fits to 0, since one NaN would spoil every sum, and clear the groups that hang on them."""
        matrix = self._matrix
        failed = ~(np.abs(signals) < MAX_SIGNAL)
        signals[failed] = 0
        ions = np.flatnonzero(failed.any(axis=0))
        lost = failed[:, ions] @ matrix.members[ions]
        valid &= (failed[:, ions] @ matrix.keys[ions] == 0) & (lost < matrix.sizes)
        flags[lost.any(axis=1)] |= Quality.FAILED_FIT
        if self._co2 is not None and matrix.n2 is not None and not self._relative:
            # Without N2 the gas-phase CO2 can't be taken out, and it would swamp the particles' own.
            blind = failed[:, matrix.n2] & np.isnan(n2)
            valid[blind] &= matrix.keys[self._co2] == 0
            flags[blind] |= Quality.FAILED_FIT
        if 28 in matrix.unit_masses:
            # A unit-mass spectrum must be of organics alone. One that is mostly m/z 28 still has its air.
            valid[signals[:, matrix.unit_masses.index(28)] > 0.5 * signals.sum(axis=1)] = False
        valid[:, _ACIDITY] &= valid[:, _NH4]

    def _covariances(self, frames: list[Frame], signals: Array, duration: Array) -> tuple[Array, np.ndarray]:
        """From the frames' errors, or else from counting the particle signal; and which it was, by group."""
        matrix, source = self._matrix, self._stated.repeat(len(frames), axis=0)
        if frames[0].errors is not None:
            variances = np.array([frame.errors for frame in frames], np.float64)
            variances *= variances
            if not variances.max(initial=0) < MAX_SIGNAL**2:
                unknown = ~(variances < MAX_SIGNAL**2)
                variances[unknown] = 0
                size = np.abs(signals)
                lacking = (size * unknown) @ matrix.members > _MAX_SHARE_WITHOUT_ERRORS * (size @ matrix.members)
                source[lacking | (unknown @ matrix.keys > 0)] = NO_ERRORS
            return matrix.pairs(variances), source
        if np.isnan(self._scaling.hz_per_signal):
            return np.zeros((len(frames), N_PAIRS)), np.full_like(source, NO_ERRORS)
        hz = self._scaling.hz_per_signal * self._scaling.applied_ce * matrix.undo_rie
        variances = counting_variance(signals * hz, duration[:, None] * self._open_fraction) / hz**2
        return matrix.pairs(np.minimum(variances, MAX_SIGNAL**2)), np.full_like(source, COUNTED)

    def _shared_covariances(self, frames: list[Frame]) -> tuple[np.ndarray, Array]:
        """Each frame's background as a number (0 for none), and the part of its covariances that comes from it."""
        names, shared = np.zeros(len(frames), np.int64), np.zeros((len(frames), N_PAIRS))
        sharing = [(row, frame.background) for row, frame in enumerate(frames) if frame.background]
        if sharing and frames[0].errors is not None:
            rows = [row for row, _ in sharing]
            names[rows] = [hash(background.id) | 1 for _, background in sharing]
            part = np.abs(np.array([background.errors for _, background in sharing], np.float64))
            part = np.minimum(part, np.abs(np.array([frames[row].errors for row in rows], np.float64)))
            shared[rows] = self._matrix.pairs(np.square(np.where(part < MAX_SIGNAL, part, 0)))
        return names, shared
