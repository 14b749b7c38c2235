"""Simulated frames as the time-series file that `analyze` and `bridge` read."""

from collections.abc import Iterable
from typing import TextIO

from streamer.model.frame import Frame, Position
from streamer.model.times import iso


def write_csv(frames: Iterable[Frame], file: TextIO) -> None:
    """Write a header and a row for each frame. All frames must have the first one's ions, errors and background."""
    template = ""
    for frame in frames:
        errors = [] if frame.errors is None else frame.errors.tolist()
        closed = [frame.background.id, *frame.background.errors.tolist()] if frame.background else []
        position = frame.position or ()
        if not template:
            names = [*(Position._fields if position else ()), *frame.ions]
            names += [f"{name}_err" for name in frame.ions] if errors else []
            names += ["background", *(f"{name}_closed_err" for name in frame.ions)] if closed else []
            file.write(",".join(["time", "duration", "state", "simulated", *names]) + "\n")
            template = "%s,%.9g,%s,1" + ",%.9g" * len(position) + ",%.6g" * len(frame.ions) + ",%.4g" * len(errors)
            template += ",%s" + ",%.4g" * len(frame.ions) if closed else ""
        row = (iso(frame.time_ms), frame.duration, frame.state, *position, *frame.signals.tolist(), *errors, *closed)
        file.write(template % row + "\n")
