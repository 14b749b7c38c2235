"""Recording the files of the calibration folder in the logbook, where editing or deleting them can't reach."""

import tomllib
from pathlib import Path
from typing import NamedTuple

from streamer.model.calibration import Calibration, parse_calibration
from streamer.model.entries import CalibrationCopy
from streamer.model.errors import InputError
from streamer.model.times import LATEST_MS
from streamer.model.toml_file import read_text
from streamer.replay.store import Store


class CalibrationFile(NamedTuple):
    """A file of the calibration folder, as it was read."""

    path: Path
    text: str
    calibration: Calibration


def read_folder(folder: Path) -> tuple[list[CalibrationFile], list[str]]:
    """Return the good files, and a sentence for each bad one. A folder that isn't there has none of either."""
    files: dict[tuple[str | None, str], CalibrationFile] = {}
    problems = []
    for path in sorted(folder.glob("[!.]*.[tT][oO][mM][lL]")):
        try:
            text = read_text(path)
            calibration = parse_calibration(text, path)
        except InputError as error:
            problems.append(str(error))
            continue
        if not tomllib.loads(text):
            problems.append(f"{path}: is empty.")
            continue
        first = files.setdefault((calibration.instrument, calibration.id), CalibrationFile(path, text, calibration))
        if first.calibration != calibration:
            problems.append(f"{path}: 'id' is {calibration.id!r}, as in {first.path.name}. Give it one of its own.")
    return list(files.values()), problems


def record(store: Store, files: list[CalibrationFile]) -> tuple[list[Calibration], list[str]]:
    """Copy new calibrations to the logbook. Gives those, and a sentence for each that was edited after its use."""
    store.refresh()
    known = store.amendments.withdrawn | store.amendments.calibrations
    new, problems = [], []
    for file in files:
        recorded = known.get((file.calibration.instrument, file.calibration.id))
        if recorded == file.calibration:
            continue
        if recorded and _has_served(store, recorded):
            problems.append(
                f"{file.path}: was edited after frames had used it, so the recorded {recorded.id!r} stays as it was. "
                "Give the file a new 'id' to use it."
            )
        else:
            new.append(file)
    if new:
        store.add(*(CalibrationCopy(file=file.path.name, text=file.text) for file in new))
    return [file.calibration for file in new], problems


def _has_served(store: Store, calibration: Calibration) -> bool:
    instruments = [calibration.instrument] if calibration.instrument else store.instruments()
    since = (calibration.valid_from_ms, LATEST_MS)
    return any(store.frames(instrument).first_time(since) is not None for instrument in instruments)
