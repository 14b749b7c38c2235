"""`streamer.analyze`: the daemon's engine on a file or a DataFrame."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from pydantic import ValidationError

from streamer.analysis.answer import Question, answer
from streamer.analysis.data_frames import as_data_frame, read_data_frame
from streamer.analysis.input import calibrations_in, choose_rows
from streamer.configuration import load_with_references
from streamer.inputs.tables import read_frames
from streamer.model.calibration import Calibration, load_calibration
from streamer.model.choices import Correction, Method, Unit
from streamer.model.errors import InputError
from streamer.model.settings import Settings
from streamer.model.toml_file import Table, explain

T = TypeVar("T", bound=Table)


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
    instrument: str | None = None,
    mode: str | None = None,
) -> pd.DataFrame:
    """Masses, elemental ratios and the sulfate apportionment of a spectrum or a time series, with their precision.

    Args:
        data: A time series, with times in a column or the index, a column for each ion, and optionally
            `<ion>_err`, `state` and `duration`. Or a spectrum, with ion names in a column or the index.
            Or the path of a file that holds either.
        unit: "Hz", "no3eq", "ug/m3" or "relative". Without it there are ratios but no masses.
        calibration: The path of a calibration file, which serves every row.
        corrected: Corrections that the signals already have, of "gas_co2" and "airbeam".
        method: "improved-ambient" (the default), "aiken-ambient", "aiken-explicit" or "raw".
        average: Give averages over so many seconds, on the clock.
        window: Give the rolling average over so many seconds that ends with each frame.
        events: Give acid plumes and other events.
        timezone: The zone of times that have none, such as "America/New_York" or "-05:00". UTC by default.
        config: The path of a settings file, whose calibrations, `[reading]`, `[processing]` and `[alerts]` are used.
        instrument: Whose calibrations to take from the settings' folder, if it has several instruments'.
        mode: Whose rows to take, such as "V" or "W", where a column `mode` names several.

    Returns:
        A row for each frame, in time order, with the columns of `streamer analyze`. NaN is missing.

    Raises:
        ValueError: The data, the calibration or an argument is wrong. Lesser faults are warnings.
    """
    question = Question(average, window, events)
    settings = Settings() if config is None else load_with_references(Path(config), warnings.warn)
    corrections = corrected.replace(",", " ").split() if isinstance(corrected, str) else corrected
    reading = _changed(settings.reading, unit=unit, corrected=corrections, timezone=timezone).for_mode(mode)
    settings = settings.model_copy(update={"processing": _changed(settings.processing, method=method)})
    read = read_frames(Path(data), reading) if isinstance(data, str | os.PathLike) else read_data_frame(data, reading)
    read = choose_rows(read, mode, instrument)
    if calibration is not None:
        chosen: Calibration | list[Calibration] = load_calibration(Path(calibration))
    elif config is not None:
        chosen = calibrations_in(settings.calibration_dir, instrument, mode or read.frames[0].mode)
    else:
        chosen = []
    table, notes = answer(read, chosen, settings, question)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return as_data_frame(table)


def _changed(table: T, **given: object) -> T:
    changes = {name: value for name, value in given.items() if value is not None}
    try:
        return table.model_validate(dict(table) | changes)
    except ValidationError as error:
        raise InputError(" ".join(explain(type(table), error))) from None
