"""From the operator's runs to a new calibration file and its page."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd

from streamer import __version__
from streamer.calibrate import report, saving
from streamer.calibrate.derivation import Derivation
from streamer.calibrate.runs import Run
from streamer.calibrate.sources import Sources
from streamer.model.calibration import UNCALIBRATED, UNCHOSEN_CE, Calibration
from streamer.model.choices import Vaporizer
from streamer.model.errors import InputError
from streamer.model.quality import Quality
from streamer.model.times import iso, now_ms, to_datetime


@dataclass(frozen=True, eq=False)
class CalibrationResult:
    """The old and the new calibration, the files that were written, and what changed."""

    before: Calibration
    after: Calibration
    file: Path
    page: Path
    changes: pd.DataFrame
    warnings: list[str]


def calibrate(
    runs: list[Run],
    sources: Sources,
    folder: Path,
    *,
    instrument: str | None,
    before: Calibration | None,
    valid_from_ms: int | None,
    note: str,
    vaporizer: Vaporizer | None = None,
    ce: float | Literal["composition"] | None = None,
    sensitivity_step: bool = False,
) -> CalibrationResult:
    """Derive a calibration from the runs, and write it and its page to `folder`.

    Nothing is written unless every standard is good. It starts from `before`, or else from the calibration that was
    valid.
    """
    standards = [(run, sources.frames(run)) for run in runs]
    start_ms = min(sources.starts_ms, default=now_ms() // 1000 * 1000 if valid_from_ms is None else valid_from_ms)
    valid_from_ms = start_ms if valid_from_ms is None else valid_from_ms
    schedule, used_ids = sources.known_calibrations()
    # By the last run, so that a standard that is added later builds on the calibration made from the others.
    before = before or schedule.at(max([valid_from_ms, *sources.starts_ms]))
    if instrument and before.instrument not in (None, instrument):
        raise InputError(f"--calibration: {before.id!r} is of {before.instrument}, not of {instrument}.")
    instrument = instrument or before.instrument

    derived = Derivation(before, standards, vaporizer, sources.filtered)
    if report.changes(before, derived.calibration).empty and derived.calibration.vaporizer == before.vaporizer:
        raise InputError("\n".join(["These standards change no constant.", *derived.warnings]))
    warnings = sources.warnings + derived.warnings
    if later := [each for each in schedule.calibrations if each.valid_from_ms > valid_from_ms]:
        warnings.append(f"It serves only until {iso(later[0].valid_from_ms)}, when {later[0].id!r} takes over.")
    origin = "the defaults" if before is UNCALIBRATED else repr(before.id)
    lines = [note, f"Made by AMS Streamer {__version__} from {origin} and:", *(f"{r.option} {r.text}" for r in runs)]
    if any(measurement.quality & Quality.SIMULATED for measurement in derived.measurements):
        caution = "The standards are simulated. Never use this calibration for a real instrument."
        warnings.append(caution)
        lines.append(caution)

    folder.mkdir(parents=True, exist_ok=True)
    new_id, file = saving.free_name(folder, instrument, valid_from_ms, used_ids | {before.id})
    names = {"id": new_id, "instrument": instrument, "valid_from": to_datetime(valid_from_ms)}
    values = saving.rounded(derived.calibration.model_dump(), before.model_dump())
    values |= {"collection_efficiency": ce or before.collection_efficiency, "sensitivity_step": sensitivity_step}
    after = Calibration.model_validate(values | names | {"note": "\n".join(filter(None, lines))})
    if after.ce_is_unchosen:
        warnings.append(f"{UNCHOSEN_CE} Choose one with --ce, unless your frames bring a CE or come in ug/m3.")
    page = file.with_suffix(".html")
    # The calibration comes last: once it is there, it is in use.
    text = report.calibration_page(before, after, derived.measurements, derived.nitrate, warnings)
    page.write_text(text, encoding="utf-8")
    saving.write_new(file, saving.as_toml(after))
    return CalibrationResult(before, after, file, page, report.changes(before, after, derived.nitrate), warnings)
