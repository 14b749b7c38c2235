"""From a frame's unit to nitrate-equivalent µg/m³ at a CE of 1, with the air-beam correction."""

from math import isnan, nan
from typing import NamedTuple

from streamer.engine.sensitivity import SensitivityTrend
from streamer.model.calibration import DEFAULT_IONIZATION_EFFICIENCY, UNCALIBRATED, Calibration
from streamer.model.frame import Frame
from streamer.model.limits import MAX_SIGNAL
from streamer.model.quality import Quality
from streamer.science.mass import CE_FLOOR, hz_per_nitrate_equivalent

_DEAD = 0.05  # below this share of the calibration's air beam or flow, a correction would only amplify noise
_LOW_AIRBEAM, _UNCORRECTED = int(Quality.LOW_AIRBEAM), int(Quality.AIRBEAM_UNCORRECTED)


class Scale(NamedTuple):
    """What scales one frame, and what its air beam says."""

    factor: float  # for the particles' ions; 0 if the frame gives nothing
    n2: float  # nitrate-equivalent and corrected; NaN if unknown
    airbeam: float  # Hz, before the correction
    flags: int


class Scaling:
    """Finds the scale of frames that have the unit and corrections of `like`."""

    def __init__(
        self, like: Frame, calibration: Calibration, low_airbeam: float, trend: SensitivityTrend | None = None
    ) -> None:
        unit, efficiency = like.unit, calibration.ionization_efficiency
        self._trend = trend if unit == "Hz" else None
        self._held_ce = (calibration.constant_ce or CE_FLOOR) if unit == "ug/m3" else None
        self._in_hz, self._corrected = unit == "Hz", "airbeam" in like.corrected
        self._reference, self._flow, self._low = calibration.airbeam or nan, calibration.flow, low_airbeam
        self._to_correct = calibration.airbeam is not None and not self._corrected and unit != "relative"
        self._hz_per_mass = hz_per_nitrate_equivalent(efficiency or DEFAULT_IONIZATION_EFFICIENCY, calibration.flow)
        uncalibrated = calibration is UNCALIBRATED or (self._in_hz and efficiency is None)
        self._flags = int(Quality.UNCALIBRATED) if uncalibrated else 0

        self.hz_per_signal = 1.0 if self._in_hz else self._hz_per_mass if efficiency and unit != "relative" else nan
        """For an ion that has had no RIE or CE applied. NaN if unknown."""

    def applied_ce(self, frame: Frame) -> float:
        """Give the CE that is taken out of signals in µg/m³. The same is put back, so its value hardly matters."""
        return 1.0 if self._held_ce is None else frame.ce or self._held_ce

    def of(self, frame: Frame, n2: float | None) -> Scale:
        """Give a frame's scale. `n2` is its N2 signal, or None if its list has none."""
        signal = n2 if n2 is not None and 0 < n2 < MAX_SIGNAL else nan
        airbeam = signal * self.hz_per_signal if frame.airbeam is None else frame.airbeam
        airbeam = airbeam if abs(airbeam) < MAX_SIGNAL else nan
        strength = airbeam / self._reference
        flags = self._flags | (_LOW_AIRBEAM if strength < self._low else 0)
        factor = 1 / self._hz_per_mass if self._in_hz else 1.0
        if self._to_correct and (frame.airbeam is not None or (n2 is not None and not isnan(self.hz_per_signal))):
            if not strength > _DEAD:
                return Scale(0.0, nan, airbeam, flags | _LOW_AIRBEAM)
            # The air beam is proportional to the flow, so this covers a change of flow too.
            factor /= strength
            by_airbeam = True
        else:
            by_airbeam = self._corrected
            flags |= _UNCORRECTED if self._to_correct else 0
            if self._in_hz and not self._corrected and frame.flow and frame.flow > 0:
                if frame.flow < _DEAD * self._flow:
                    return Scale(0.0, nan, airbeam, flags | _LOW_AIRBEAM)
                factor *= self._flow / frame.flow
        if self._trend:
            factor /= self._trend.at(frame.time_ms, by_airbeam)
        if isnan(signal) and airbeam > 0:
            # Corrected signals are those that the reference air beam would have given.
            signal = (self._reference if self._corrected else airbeam) / self.hz_per_signal
        return Scale(factor * self.applied_ce(frame), signal * factor, airbeam, flags)
