"""What has been decided about a flight since its files were written, in the words of a revision note."""

import hashlib
from pathlib import Path

from streamer import __version__
from streamer.model.calibration import parse_calibration
from streamer.model.entries import CalibrationCopy, Entry, FlightMark, Mark, NavigationImport, Repair, Shift, Withdrawal
from streamer.model.settings import Settings
from streamer.model.times import Span, common_span, iso
from streamer.outputs.archive.catalogue import Record
from streamer.replay.history import History

NEW_SETTINGS = "Settings changed."
LOST_FRAMES = "The journal no longer holds all of the flight's frames."


def recipe(settings: Settings) -> str:
    """Equal for settings that give the same files."""
    parts = (
        settings.processing.model_dump_json(exclude={"windows"}, exclude_defaults=True),
        settings.navigation.model_dump_json(include={"inlet_delay", "max_gap"}, exclude_defaults=True),
        settings.archive.model_dump_json(
            exclude={"enabled", "directory", "formats", "interval"}, exclude_defaults=True
        ),
    )
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:16]


def changes_since(history: History, instrument: str, record: Record, span: Span) -> list[str]:
    """Everything but late frames that may alter the files of a flight that now lies in `span`."""
    found = [
        _describe(entry)
        for number, entry in history.amendments.entries
        if number > record.entry and _touches(history, instrument, record.span, span, number, entry)
    ]
    if record.recipe != recipe(history.settings):
        found.append(NEW_SETTINGS)
    if record.version != __version__:
        found.append(f"Computed again by version {__version__}.")
    if sum(history.journal.count(instrument, span) for span in record.stamped) < record.frames:
        found.append(LOST_FRAMES)
    return list(dict.fromkeys(found))


def _touches(history: History, instrument: str, before: Span, now: Span, number: int, entry: Entry) -> bool:
    if isinstance(entry, FlightMark):
        return entry.instrument == instrument and before[0] < entry.time_ms < before[1]
    # A shift can bring frames to a flight. Whatever else concerns only its newer frames revises nothing.
    targets = (before, now) if isinstance(entry, Shift) else (before,)
    affected = [span for name, span in history.amended(number - 1, number) if name == instrument]
    return any(common_span(span, target) for span in affected for target in targets)


def _describe(entry: Entry) -> str:
    match entry:
        case CalibrationCopy():
            return f"Calibration {parse_calibration(entry.text, Path(entry.file)).id} added."
        case Withdrawal():
            return f"Calibration {entry.calibration} withdrawn."
        case Shift():
            return f"Times from {iso(entry.start_ms)} to {iso(entry.end_ms)} shifted by {entry.by_ms / 1000:+.13g} s."
        case Mark():
            what = f"Marked {entry.state}" if entry.state else "Marks removed"
            return f"{what} from {iso(entry.start_ms)} to {iso(entry.end_ms)}."
        case NavigationImport():
            return f"Navigation imported from {entry.file}."
        case Repair():
            return "A damaged journal file was repaired."
        case _:
            return "The flight's start or end was marked."
