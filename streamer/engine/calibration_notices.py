"""What the user must know of the calibration behind some masses: an unchosen CE, and a sensitivity that was held."""

from collections.abc import Sequence

import numpy as np

from streamer.engine import columns
from streamer.engine.rows import RecentRows
from streamer.engine.sensitivity import why_held
from streamer.model.calibration import UNCHOSEN_CE
from streamer.model.frame import Frame
from streamer.model.results import Notice
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Processing

CE_NOTICE, SENSITIVITY_NOTICE = "collection_efficiency", "sensitivity"

_CHOOSE_CE = f"{UNCHOSEN_CE} Set 'collection_efficiency' in the calibration."
_NOT_IN_HZ = "The sensitivity is interpolated only for signals in Hz. Others keep the one that they were exported with."


class CalibrationNotices:
    """Gives the notices that follow from one instrument's calibrations."""

    def __init__(self, calibrations: Schedule, processing: Processing) -> None:
        self._interpolates = processing.interpolate_sensitivity
        self._held: dict[int, str] = {}  # by the calibration's number; a declared step needs no notice
        for number, calibration in enumerate(calibrations.calibrations if self._interpolates else (), 1):
            following = calibrations.following(calibration)
            if following and not following.sensitivity_step and (reason := why_held(calibration, following)):
                self._held[number] = f"The sensitivity is not interpolated after {calibration.id!r}, as {reason}."

    def update(self, rows: RecentRows, first: int, frames: Sequence[Frame]) -> list[Notice]:
        """Give the notices of the rows from `first` on. `frames` are the new ones among them, in time order."""
        notices = []
        if np.count_nonzero(unchosen := rows.since(first, columns.UNCHOSEN_CE)):
            notices.append(Notice(CE_NOTICE, _CHOOSE_CE, int(rows.since(first, columns.TIME)[unchosen][-1])))
        if self._interpolates:
            numbers, times = (rows.since(first, column).tolist() for column in (columns.CALIBRATION, columns.TIME))
            newest = {self._held.get(number): time_ms for number, time_ms in zip(numbers, times, strict=True)}
            if scaled := [frame.time_ms for frame in frames if frame.unit in ("no3eq", "ug/m3")]:
                newest[_NOT_IN_HZ] = scaled[-1]
            notices += [Notice(SENSITIVITY_NOTICE, text, last_ms) for text, last_ms in newest.items() if text]
        return notices
