"""Refusing a data folder that a newer release has written, or that no daemon has used."""

from pathlib import Path

from streamer.journal.database import check_format
from streamer.journal.logbook import logbook_path
from streamer.journal.segments import journal_folder, list_segments
from streamer.model.errors import InputError


def holds_journal(data_dir: Path) -> bool:
    """Tell whether a folder has a logbook, a journal file or an inventory."""
    has_inventory = any(data_dir.glob("inventory/*.json"))
    return has_inventory or logbook_path(data_dir).exists() or bool(list_segments(journal_folder(data_dir)))


def require_journal(data_dir: Path) -> None:
    """Raise InputError for a folder that was never used."""
    if not holds_journal(data_dir):
        raise InputError(f"{data_dir}: holds no journal. Has the daemon run with this 'data_dir'?")


def refuse_newer_format(data_dir: Path) -> None:
    """Raise NewerFormatError if any file of the folder is from a newer release. Call it before anything is written."""
    check_format(logbook_path(data_dir))
    for segment in list_segments(journal_folder(data_dir)):
        check_format(segment.path)
