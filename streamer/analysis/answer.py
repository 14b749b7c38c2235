"""The daemon's engine on a file's frames: the table that was asked for, and its warnings."""

from dataclasses import dataclass

import numpy as np

from streamer.analysis.columns import Columns, event_columns, result_columns
from streamer.analysis.input import engine_input
from streamer.configuration import stream_variables
from streamer.engine.acid.finder import UNCONFIRMED_NOTICE, UNTESTED_NOTICE
from streamer.engine.acid.h2so4 import UNTESTED, WITHOUT_H2SO4
from streamer.engine.batch import Analysis, analyze_frames
from streamer.engine.contaminants import CONTAMINANT_NOTICE
from streamer.engine.mute_rules import mute_rule_warning
from streamer.inputs.tables import FileFrames
from streamer.model.calibration import Calibration
from streamer.model.errors import InputError
from streamer.model.quality import MEANINGS, Quality
from streamer.model.results import Results
from streamer.model.settings import Settings
from streamer.model.settings.acid import Acid
from streamer.model.variables import FRAME_WINDOW, window_name

# These make numbers that look sound mean something else, so they are said in words and not only as bits.
_CAVEATS = (Quality.UNIT_MASS, Quality.KEY_ION_ABSENT, Quality.GAS_CO2_UNCORRECTED, Quality.SIMULATED)
_SAID_ELSEWHERE = (UNTESTED_NOTICE, UNCONFIRMED_NOTICE, CONTAMINANT_NOTICE)  # the last by the reader, with its columns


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


def answer(
    read: FileFrames, calibration: Calibration | list[Calibration], settings: Settings, question: Question
) -> tuple[Columns, list[str]]:
    """Make the table that was asked for, and the warnings that go with it. One calibration serves every frame."""
    frames, schedule, notes = engine_input(read, calibration)
    windows = settings.processing.windows if question.events else (int(question.window),) if question.window else ()
    processing = settings.processing.model_copy(update={"windows": windows})
    alerts = settings.alerts if question.events else None
    found = analyze_frames(
        frames,
        schedule,
        processing,
        alerts,
        question.average,
        stream_variables(settings),
        variables=settings.variables,
        references=settings.results.references,
        is_spectrum=read.is_spectrum,
    )
    notes += _caveats(found.results[FRAME_WINDOW]) + _acid_notes(found, processing.acid, question.events)
    notes += [notice.text for notice in found.notices if notice.kind not in _SAID_ELSEWHERE]
    if question.events:
        # In a short file the engine has not waited long enough to say so.
        never = [rule for rule in settings.alerts.rules if np.isnan(found.results[rule.window][rule.variable]).all()]
        notes += [warning for warning in map(mute_rule_warning, never) if warning not in notes]
        return event_columns(found.events), notes
    rolling = found.results[window_name(int(question.window)) if question.window else FRAME_WINDOW]
    table = result_columns(rolling if found.averages is None else found.averages)
    if read.is_spectrum:
        table["time"] = np.full_like(table["time"], "NaT")
    return table, notes


def _caveats(results: Results) -> list[str]:
    quality = results["quality"].astype(np.int64)
    notes = [f"{MEANINGS[flag]}." for flag in _CAVEATS if (quality & flag).any()]
    if failed := np.count_nonzero(quality & Quality.FAILED_FIT):
        notes.append(
            f"A fit failed in {failed:,} of {len(quality):,} rows. What hangs on a key ion is missing there, "
            "and any other ion counts as 0."
        )
    has_masses = ~np.isnan(results["ce"])
    if (quality[has_masses] & Quality.UNCALIBRATED).any():
        notes.append(f"{MEANINGS[Quality.UNCALIBRATED]}.")
    if (quality[~np.isnan(results["f_hso3"])] & Quality.PLACEHOLDER_TRIANGLE).any():
        notes.append(f"{MEANINGS[Quality.PLACEHOLDER_TRIANGLE]}: don't rely on the sulfate apportionment.")
    return notes


def _acid_notes(found: Analysis, acid: Acid, for_events: bool) -> list[str]:
    """Say that acid was not tested, or not confirmed, where that matters to the answer.

    It does where no event, or a 0 under `acidic`, would pass for neutral air, and where acid is reported.
    """
    results, notes = found.results[FRAME_WINDOW], []
    is_ambient = (results["quality"].astype(np.int64) & Quality.NOT_AMBIENT) == 0
    untested = is_ambient & (results["acid_test"] == UNTESTED)
    if for_events:
        matters = untested.sum() > is_ambient.sum() / 2
    else:
        matters = (untested & (results["nh4_balance"] < acid.balance) & (results["so4"] > acid.min_sulfate)).any()
    if matters:
        notes.append(
            f"Acid could not be tested in {untested.sum():,} of {is_ambient.sum():,} ambient rows, and none is "
            "reported there."
        )
        notes += [notice.text for notice in found.notices if notice.kind == UNTESTED_NOTICE]
    if ((results["acid_test"] == WITHOUT_H2SO4) & (results["acidic"] + results["acid_plume"] > 0)).any():
        notes += [notice.text for notice in found.notices if notice.kind == UNCONFIRMED_NOTICE]
    return notes
