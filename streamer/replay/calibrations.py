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


def list_folder(folder: Path) -> list[Path]:
    """Return the paths that are named as calibrations are. Raises OSError, unless the folder just isn't there."""
    try:
        return sorted(path for path in folder.iterdir() if path.match("[!.]*.[tT][oO][mM][lL]"))
    except FileNotFoundError:
        return []


def _read_file(path: Path) -> str:
    if (shown := path.name.encode(errors="replace").decode()) != path.name:
        raise InputError(f"{path.with_name(shown)}: its name is not in UTF-8. Rename it.")
    return read_text(path)


def read_folder(folder: Path) -> tuple[list[CalibrationFile], list[str]]:
    """Return the good files, and a sentence for each bad one. A folder that isn't there has none of either."""
    files: dict[tuple[str | None, str], CalibrationFile] = {}
    problems = []
    try:
        paths = list_folder(folder)
    except OSError as error:
        return [], [f"{folder}: the calibration folder can't be read: {error.strerror}."]
    for path in paths:
        try:
            text = _read_file(path)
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


def record_folder(store: Store) -> list[str]:
    """Copy the calibration folder's new files to the logbook. Gives a sentence for each that is bad or was edited."""
    files, bad = read_folder(store.settings.calibration_dir)
    _, edited = record(store, files)
    return bad + edited


def unreadable_copies(store: Store) -> list[str]:
    """Return a sentence for each recorded calibration that this release can't read."""
    return [
        f"A recorded calibration can't be read, so its frames get the one before it. {' '.join(cause.splitlines())} "
        f"Put a mended {name} in {store.settings.calibration_dir}."
        for name, cause in store.amendments.unreadable.items()
    ]


def _has_served(store: Store, calibration: Calibration) -> bool:
    instruments = [calibration.instrument] if calibration.instrument else store.instruments()
    since = (calibration.valid_from_ms, LATEST_MS)
    return any(store.frames(instrument).first_time(since) is not None for instrument in instruments)
