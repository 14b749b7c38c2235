"""Comparing what InfluxDB holds with what the same frames give in order, in one block and with no daemon."""

import math
import time
from pathlib import Path

from streamer.engine.batch import analyze_frames
from streamer.model.calibration import parse_calibration
from streamer.model.quality import Quality
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Alerts, Processing
from streamer.model.variables import VARIABLES


def in_order(frames, *calibrations, processing=None):
    schedule = Schedule([parse_calibration(text, Path("calibration.toml")) for text in calibrations])
    return analyze_frames(sorted(frames, key=lambda f: f.time_ms), schedule, processing or Processing(), Alerts())


def current(point):
    """A stored point's values, without those that its bits mark as left over. Flags about arrival are cleared."""
    values = {
        variable.name: point.get(variable.name)
        for variable in VARIABLES
        if not any(point[field] & bits for field, bits in variable.guards.items())
    }
    return values | {"quality": point["quality"] & ~Quality.SUSPECT_CLOCK}


def difference(points, results):
    """The first way in which stored points differ from results, or None."""
    if [point["time"] for point in points] != results.time_ms.tolist():
        return f"{len(points)} points for {len(results)} frames"
    names = [variable.name for variable in VARIABLES]
    for row, (point, values) in enumerate(zip(points, results.values.tolist(), strict=True)):
        wanted = dict(zip(names, values, strict=True))
        wanted["quality"] = int(wanted["quality"]) & ~Quality.SUSPECT_CLOCK
        if point["calibration"] != results.calibration[row]:
            return f"row {row}: calibration is {point['calibration']}"
        for name, value in current(point).items():
            if not math.isclose(math.inf if value is None else value, wanted[name], rel_tol=1e-8, abs_tol=1e-9):
                return f"row {row}: {name} is {value}, not {wanted[name]}"
    return None


def assert_ends_as(points_of, analysis, timeout=90):
    """`points_of(window)` must come to equal the analysis in every window."""
    deadline = time.monotonic() + timeout
    for window, results in analysis.results.items():
        while (found := difference(points_of(window), results)) and time.monotonic() < deadline:
            time.sleep(0.5)
        assert not found, f"{window}: {found}"
