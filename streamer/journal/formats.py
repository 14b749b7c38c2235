"""Refusing a data folder that a newer release has written."""

from pathlib import Path

from streamer.journal.database import check_format
from streamer.journal.logbook import logbook_path
from streamer.journal.segments import journal_folder, list_segments


def refuse_newer_format(data_dir: Path) -> None:
    """Raise NewerFormatError if any file of the folder is from a newer release. Call it before anything is written."""
    check_format(logbook_path(data_dir))
    for segment in list_segments(journal_folder(data_dir)):
        check_format(segment.path)
