"""The daemon's engine on a file or a DataFrame."""

import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import ValidationError

from streamer.engine.batch import analyze_frames
from streamer.inputs.tables import FileFrames, Row, read_frames, to_frames
from streamer.inputs.tables.cells import find_table
from streamer.inputs.tables.notes import Notes
from streamer.inputs.tables.numbers import Cell
from streamer.model.calibration import Calibration, load_calibration
from streamer.model.choices import Correction, Method, Unit
from streamer.model.errors import InputError
from streamer.model.frame import Frame
from streamer.model.quality import MEANINGS, Quality
from streamer.model.results import Results
from streamer.model.schedule import Schedule
from streamer.model.settings import Settings, load_settings
from streamer.model.settings.processing import Processing
from streamer.model.settings.reading import Reading
from streamer.model.times import iso
from streamer.model.toml_file import Table, explain
from streamer.model.variables import FRAME_WINDOW, window_name
from streamer.workbench.analysis_tables import events_table, results_table

T = TypeVar("T", bound=Table)

# These make numbers that look sound mean something else, so they are said in words and not only as bits.
_CAVEATS = (Quality.UNIT_MASS, Quality.KEY_ION_ABSENT, Quality.GAS_CO2_UNCORRECTED, Quality.SIMULATED)


@dataclass(frozen=True)
class Question:
    """What to give: a row for each frame, unless one of these is set."""

    average: float | None = None
    window: int | None = None
    events: bool = False

    def __post_init__(self) -> None:
        if (self.average is not None) + (self.window is not None) + self.events > 1:
            raise InputError("Ask for one at a time of an average, a window and the events.")
        if self.average is not None and not 0.001 <= self.average <= 86_400:
            raise InputError(f"The average must be over 0.001 to 86,400 s, not {self.average}.")
        if self.window is not None and self.window not in range(1, 3601):
            raise InputError(f"The window must be 1 to 3,600 whole seconds, not {self.window}.")


def analyze(
    data: "pd.DataFrame | pd.Series[Any] | str | os.PathLike[str]",
    *,
    unit: Unit | None = None,
    calibration: str | os.PathLike[str] | None = None,
    corrected: Iterable[Correction] | None = None,
    method: Method | None = None,
    average: float | None = None,
    window: int | None = None,
    events: bool = False,
    timezone: str | None = None,
    config: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Masses, elemental ratios and the sulfate apportionment of a spectrum or a time series, with their precision.

    Args:
        data: A time series, with times in a column or the index, a column for each ion, and optionally
            `<ion>_err`, `state` and `duration`. Or a spectrum, with ion names in a column or the index.
            Or the path of a file that holds either.
        unit: "Hz", "no3eq", "ug/m3" or "relative". Without it there are ratios but no masses.
        calibration: The path of a calibration file.
        corrected: Corrections that the signals already have, of "gas_co2" and "airbeam".
        method: "improved-ambient" (the default), "aiken-ambient", "aiken-explicit" or "raw".
        average: Give averages over so many seconds, on the clock.
        window: Give the rolling average over so many seconds that ends with each frame.
        events: Give acid plumes and other events.
        timezone: The zone of times that have none, such as "America/New_York" or "-05:00". UTC by default.
        config: The path of a settings file, whose `[reading]`, `[processing]` and `[alerts]` are used.

    Returns:
        A row for each frame, in time order, with the columns of `streamer analyze`. NaN is missing.

    Raises:
        ValueError: The data, the calibration or an argument is wrong. Lesser faults are warnings.
    """
    question = Question(average, window, events)
    settings = Settings() if config is None else load_settings(Path(config))
    corrections = corrected.replace(",", " ").split() if isinstance(corrected, str) else corrected
    reading = _changed(settings.reading, unit=unit, corrected=corrections, timezone=timezone)
    settings = settings.model_copy(update={"processing": _changed(settings.processing, method=method)})
    chosen = None if calibration is None else load_calibration(Path(calibration))
    read = read_frames(Path(data), reading) if isinstance(data, str | os.PathLike) else _read_table(data, reading)
    table, notes = answer(read, chosen, settings, question)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return table


def answer(
    read: FileFrames, calibration: Calibration | None, settings: Settings, question: Question
) -> tuple[pd.DataFrame, list[str]]:
    """The table that was asked for, and the warnings that go with it. The calibration serves every frame."""
    frames, notes = _one_for_each_time(read.frames), list(read.warnings)
    if conflicts := [frame.time_ms for frame in frames if frame.flags & Quality.CONFLICT]:
        notes.append(
            f"Rows that differ have the same time, at {iso(conflicts[0])} and {len(conflicts) - 1} more times. "
            "The first of each is used, and flagged conflict."
        )
    if calibration and not read.is_spectrum and frames[0].time_ms < calibration.valid_from_ms:
        notes.append(f"The calibration is valid from {iso(calibration.valid_from_ms)}, but used for earlier rows too.")
    schedule = Schedule([calibration.model_copy(update={"valid_from": None})] if calibration else [])

    windows = settings.processing.windows if question.events else (int(question.window),) if question.window else ()
    processing: Processing = settings.processing.model_copy(update={"windows": windows})
    found = analyze_frames(frames, schedule, processing, settings.alerts if question.events else None, question.average)
    notes += _caveats(found.results[FRAME_WINDOW], calibration)
    if question.events:
        return events_table(found.events), notes
    rolling = found.results[window_name(windows[0]) if windows else FRAME_WINDOW]
    table = results_table(rolling if found.averages is None else found.averages)
    if read.is_spectrum:
        table["time"] = table["time"].mask(np.ones(len(table), bool))
    return table, notes


def _one_for_each_time(frames: list[Frame]) -> list[Frame]:
    """In time order. As in the daemon, equal frames count once, and of those that differ the first is used."""
    first: dict[int, Frame] = {}
    for frame in frames:
        known = first.setdefault(frame.time_ms, frame)
        if known is not frame and not _same_content(known, frame):
            first[frame.time_ms] = replace(known, flags=known.flags | int(Quality.CONFLICT))
    return [first[time_ms] for time_ms in sorted(first)]


def _same_content(one: Frame, other: Frame) -> bool:
    def numbers(frame: Frame) -> np.ndarray:
        optional = [np.nan if value is None else value for value in (frame.airbeam, frame.flow)]
        errors = () if frame.errors is None else frame.errors
        return np.concatenate([frame.signals, errors, optional, frame.position or (), [frame.duration]])

    alike = (one.ions, one.unit, one.state) == (other.ions, other.unit, other.state)
    return alike and np.array_equal(numbers(one), numbers(other), equal_nan=True)


def _caveats(results: Results, calibration: Calibration | None) -> list[str]:
    quality = results["quality"].astype(np.int64)
    notes = [f"{MEANINGS[flag]}." for flag in _CAVEATS if (quality & flag).any()]
    has_masses = ~np.isnan(results["ce"])
    if (quality[has_masses] & Quality.UNCALIBRATED).any():
        notes.append(f"{MEANINGS[Quality.UNCALIBRATED]}.")
    if (calibration is None or calibration.triangle.placeholder) and not np.isnan(results["f_hso3"]).all():
        notes.append(f"{MEANINGS[Quality.PLACEHOLDER_TRIANGLE]}: don't rely on the sulfate apportionment.")
    return notes


def _changed(table: T, **given: object) -> T:
    changes = {name: value for name, value in given.items() if value is not None}
    try:
        return table.model_validate(dict(table) | changes)
    except ValidationError as error:
        raise InputError(" ".join(explain(type(table), error))) from None


def _read_table(data: "pd.DataFrame | pd.Series[Any]", reading: Reading) -> FileFrames:
    """Through the reader of files, so that a DataFrame is understood as the same table on disk is."""
    if isinstance(data, pd.Series):
        data = data.rename("signal").rename_axis("ion").reset_index()
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"The data must be a DataFrame, a Series or a path, not a {type(data).__name__}.")
    if isinstance(data.index, pd.DatetimeIndex):
        data = data.rename_axis("time")
    # Unnamed whole numbers are row numbers, which filtering and sorting leave in any order.
    if data.index.name is not None or data.index.dtype.kind not in "iu":
        data = data.reset_index(drop=data.index.name in data.columns)
    table = data

    def every_row() -> Iterator[Row]:
        yield Row(0, [str(name) for name in table.columns])
        for number, cells in enumerate(table.itertuples(index=False, name=None), 1):
            yield Row(number, [cell if type(cell) is float else _cell(cell) for cell in cells])

    return to_frames(find_table(every_row, reading, Notes("DataFrame", "row"), "DataFrame"), reading)


def _cell(value: Any) -> Cell:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, pd.Timestamp):
        return value.to_pydatetime(warn=False)
    if isinstance(value, int | float | np.number | np.bool_):
        return float(value)
    return value if isinstance(value, datetime) else str(value)
