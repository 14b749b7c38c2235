"""What an analysis starts from: a file's frames of one mode, and the calibrations."""

from dataclasses import replace
from pathlib import Path

from streamer.inputs.tables import FileFrames, read_frames
from streamer.model.calibration import Calibration, load_calibration
from streamer.model.errors import InputError
from streamer.model.frame import Frame, mode_instrument
from streamer.model.quality import Quality
from streamer.model.schedule import Schedule
from streamer.model.settings.reading import Reading
from streamer.model.times import iso, now_ms
from streamer.replay.calibrations import read_folder
from streamer.replay.precedence import one_for_each_time


def choose_rows(read: FileFrames, mode: str | None, instrument: str | None) -> FileFrames:
    """Keep the rows of one mode: the one that is given, or that an instrument's name such as `ams1-W` ends with."""
    named = next((each for each in read.modes if instrument and instrument.endswith(f"-{each}")), None)
    if mode and named and mode != named:
        raise InputError(f"The instrument {instrument} is of the mode {named}, not {mode}.")
    return read.of_mode(mode or named)


def calibrations_in(folder: Path, instrument: str | None, mode: str | None = None) -> list[Calibration]:
    """Read the calibrations that the daemon would use for an instrument, which needs no name if it is the only one.

    Rows of a mode take those of the name that the bridge sends them under.
    """
    files, problems = read_folder(folder)
    if problems:
        raise InputError("\n".join(problems))
    names = sorted({file.calibration.instrument for file in files if file.calibration.instrument})
    if mode and names:
        wanted = mode_instrument(instrument, mode) if instrument else None
        own = [name for name in names if name == wanted or (not wanted and name.endswith(f"-{mode}"))]
        if not own and (instrument is None or instrument in names):
            raise InputError(
                f"{folder}: has calibrations of {', '.join(names)}, but rows of the mode {mode} need one of "
                f"{wanted or f'<instrument>-{mode}'}. Make one, give one file, or name the column in 'reading.ignore'."
            )
        instrument, names = wanted, own
    if instrument is None and len(names) > 1:
        raise InputError(f"{folder}: has calibrations of {', '.join(names)}. Say which instrument, or give one file.")
    return [
        file.calibration
        for wanted in (None, *([instrument] if instrument else names))
        for file in files
        if file.calibration.instrument == wanted
    ]


def engine_input(
    read: FileFrames, calibration: Calibration | list[Calibration]
) -> tuple[list[Frame], Schedule, list[str]]:
    """Give a file's frames in time order, their calibrations, and warnings. One calibration serves every frame."""
    frames, notes = one_for_each_time(read.frames), list(read.warnings)
    if conflicts := [frame.time_ms for frame in frames if frame.flags & Quality.CONFLICT]:
        more = f", as at {len(conflicts) - 1} more times" if len(conflicts) > 1 else ""
        notes.append(f"Different rows have the time {iso(conflicts[0])}{more}. The first is used, and flagged.")
    if isinstance(calibration, Calibration):
        if not read.is_spectrum and frames[0].time_ms < (valid_ms := calibration.valid_from_ms):
            notes.append(f"The calibration is valid from {iso(valid_ms)}, but is used for earlier rows too.")
        calibration = [calibration.model_copy(update={"valid_from": None})]
    if read.is_spectrum:
        frames = [replace(frames[0], time_ms=now_ms())]  # it has no time, so today's calibration serves
    return frames, Schedule(calibration), notes


def read_with_calibration(
    file: Path,
    reading: Reading,
    calibration: Path | None,
    folder: Path | None,
    instrument: str | None,
    mode: str | None,
) -> tuple[FileFrames, Calibration | list[Calibration]]:
    """Read a file's rows of one mode, with the calibration that is named, or else those in a folder."""
    read = choose_rows(read_frames(file, reading.for_mode(mode)), mode, instrument)
    if calibration:
        return read, load_calibration(calibration)
    return read, calibrations_in(folder, instrument, mode or read.frames[0].mode) if folder else []
