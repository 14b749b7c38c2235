"""The hidden names that files have while they are written, and the removal of those that a kill has left."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from streamer.model.settings import Settings
from streamer.outputs.archive.job import archive_lock
from streamer.outputs.archive.names import archive_root

SPOOL_PREFIX = ".rows-"

# Narrow, because these folders may also hold other programs' hidden files.
_DRAFT = re.compile(r"\.(?:.+\.(?:csv|ict|nc|html)|rows-\w+|export)\.(?P<process>\d+)\.part")
_NOT_LOCKED = (OSError, NotImplementedError)  # it is held, which raises a TimeoutError, or the disk has no locks


def draft_suffix() -> str:
    """Return the end of the names of this process's drafts."""
    return f".{os.getpid()}.part"


def remove_archive_drafts(settings: Settings) -> None:
    """Remove the drafts in every instrument's archive folder. The caller holds `archive_lock`."""
    for draft in archive_root(settings).glob("*/.*.part"):
        if _DRAFT.fullmatch(draft.name):
            with suppress(OSError):
                draft.unlink()


def remove_archive_drafts_if_idle(settings: Settings) -> None:
    """Remove the archives' drafts, unless an update is under way, which removes them itself."""
    if any(archive_root(settings).glob("*/.*.part")):
        with suppress(*_NOT_LOCKED), archive_lock(settings).acquire(blocking=False):
            remove_archive_drafts(settings)


@contextmanager
def exporting_to(folder: Path) -> Iterator[None]:
    """Remove the drafts of killed exports from a folder, and keep other exports from removing this one's.

    Each export holds a lock on a file of its own there, which the system frees when the process dies.
    """
    by_process = defaultdict(list)
    for draft in folder.glob(".*.part"):
        if found := _DRAFT.fullmatch(draft.name):
            by_process[found["process"]].append(draft)
    for process, drafts in by_process.items():
        lock_path = _lock_path(folder, process)
        with suppress(*_NOT_LOCKED):
            FileLock(lock_path).acquire(blocking=False).lock.release()
            for draft in (*drafts, lock_path):
                draft.unlink(missing_ok=True)
    own = _lock_path(folder, str(os.getpid()))
    try:
        with ExitStack() as held:
            with suppress(*_NOT_LOCKED):
                held.enter_context(FileLock(own))
            yield
    finally:
        with suppress(OSError):
            own.unlink()


def _lock_path(folder: Path, process: str) -> Path:
    return folder / f".export.{process}.part"
