"""How the sensitivity changes from one calibration to the next, where it is interpolated."""

from typing import NamedTuple

from streamer.model.calibration import Calibration
from streamer.model.schedule import Schedule


class SensitivityTrend(NamedTuple):
    """A straight line from one calibration's sensitivity to the next one's. Changes are shares of the first."""

    start_ms: int
    end_ms: int
    change: float  # of the ionization efficiency
    change_by_airbeam: float  # of what is left of it once signals are corrected for the air beam

    def at(self, time_ms: int, by_airbeam: bool) -> float:
        """Give the sensitivity over the first calibration's, for a frame with or without the air-beam correction."""
        elapsed = (time_ms - self.start_ms) / (self.end_ms - self.start_ms)
        return 1 + elapsed * (self.change_by_airbeam if by_airbeam else self.change)


def why_held(calibration: Calibration, following: Calibration) -> str | None:
    """Give the reason why the sensitivity can't be interpolated between two calibrations, if there is one."""
    if following.sensitivity_step:
        return f"{following.id!r} follows a step"
    for each in calibration, following:
        if each.ionization_efficiency is None:
            return f"{each.id!r} has no 'ionization_efficiency'"
    if calibration.valid_from is None:
        return f"{calibration.id!r} has no 'valid_from'"
    if calibration.airbeam and not following.airbeam:
        # The air beam already corrects for an unknown part of the change, which would count twice.
        return f"{following.id!r} has no 'airbeam'"
    return None


def sensitivity_trend(schedule: Schedule, calibration: Calibration) -> SensitivityTrend | None:
    """Give the trend from a calibration to the next, or None where its sensitivity holds."""
    following = schedule.following(calibration)
    if following is None or why_held(calibration, following):
        return None
    assert calibration.ionization_efficiency and following.ionization_efficiency
    ratio = by_airbeam = following.ionization_efficiency / calibration.ionization_efficiency
    if calibration.airbeam and following.airbeam:
        # The air beam is proportional to the flow, and the ionization efficiency is not.
        by_airbeam *= (calibration.airbeam / calibration.flow) / (following.airbeam / following.flow)
    return SensitivityTrend(calibration.valid_from_ms, following.valid_from_ms, ratio - 1, by_airbeam - 1)
