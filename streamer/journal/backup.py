"""A consistent copy of the journal and the logbook, made while the daemon writes."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from streamer.journal.database import JournalError, is_damage, log_of, open_database
from streamer.journal.logbook import logbook_path
from streamer.journal.segments import journal_folder, list_segments
from streamer.model.errors import InputError


def back_up(data_dir: Path, target: Path) -> Iterator[Path]:
    """Copy the logbook and the journal to `target`, and yield each file as it is copied.

    A finished file that the target has already is left alone.
    """
    if target.resolve().is_relative_to(data_dir.resolve()):
        raise InputError(f"{target}: is inside the data folder. Back up to another place, best another disk.")
    if (target / "daemon.lock").exists():
        raise InputError(f"{target}: a daemon has used this folder, and a backup would overwrite its logbook.")
    journal_folder(target).mkdir(parents=True, exist_ok=True)
    # The logbook goes first, so that no output's checkpoint in it is beyond the copied journal.
    yield _copy(logbook_path(data_dir), logbook_path(target))
    segments = list_segments(journal_folder(data_dir))
    for segment in segments:
        copy = journal_folder(target) / segment.path.name
        finished = segment != segments[-1] and not log_of(segment.path).exists()
        if not (finished and copy.exists() and copy.stat().st_mtime > segment.path.stat().st_mtime):
            yield _copy(segment.path, copy)


def _copy(source: Path, target: Path) -> Path:
    draft = target.with_suffix(".new")
    draft.unlink(missing_ok=True)
    try:
        with closing(open_database(source)) as database, closing(sqlite3.connect(draft)) as copy:
            database.backup(copy)
            copy.execute("PRAGMA journal_mode=DELETE")
    except sqlite3.Error as error:
        draft.unlink(missing_ok=True)
        if not is_damage(error):
            raise JournalError(target if error.sqlite_errorcode == sqlite3.SQLITE_FULL else source, error) from None
        # Its bytes can still be repaired there. But they must not replace a copy from before the damage.
        return shutil.copyfile(source, target.with_suffix(".damaged-0") if target.exists() else target)
    return draft.replace(target)
