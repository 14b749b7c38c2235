"""Which calibration is valid when."""

from bisect import bisect_right
from collections.abc import Iterable

from streamer.model.calibration import UNCALIBRATED, Calibration


class Schedule:
    """One instrument's calibrations. Of two that start together, the one given later wins."""

    def __init__(self, calibrations: Iterable[Calibration] = ()) -> None:
        self.calibrations = sorted(calibrations, key=lambda calibration: calibration.valid_from_ms)
        self._starts = [calibration.valid_from_ms for calibration in self.calibrations]

    def at(self, time_ms: int) -> Calibration:
        """The calibration that is valid at a time, or `UNCALIBRATED`."""
        return self.numbered(self.number_at(time_ms))

    def number_at(self, time_ms: int) -> int:
        """How many calibrations have started by this time. It never falls as time goes on."""
        return bisect_right(self._starts, time_ms)

    def numbered(self, number: int) -> Calibration:
        """The calibration for a number from `number_at`. 0 gives `UNCALIBRATED`."""
        return self.calibrations[number - 1] if number else UNCALIBRATED

    def following(self, calibration: Calibration) -> Calibration | None:
        """The calibration that takes over from one, if any does."""
        number = self.number_at(calibration.valid_from_ms)
        return self.at(self._starts[number]) if number < len(self._starts) else None

    def named(self, calibration_id: str) -> Calibration:
        """The calibration with an id, or `UNCALIBRATED` if there is none."""
        return next((found for found in self.calibrations if found.id == calibration_id), UNCALIBRATED)
