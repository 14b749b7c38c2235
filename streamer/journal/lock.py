"""One daemon to a data folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from streamer.model.errors import StreamerError

_held: dict[Path, filelock.BaseFileLock] = {}


@contextmanager
def exclusive(data_dir: Path) -> Iterator[None]:
    """Lock a data folder for one daemon, or raise StreamerError.

    The system releases the lock when the process ends, however it ends.
    """
    lock = filelock.FileLock(data_dir / "daemon.lock", thread_local=False)
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise StreamerError(
            f"{data_dir}: a daemon is running on this folder. Stop it first, or choose another 'data_dir'."
        ) from None
    except OSError as error:
        raise StreamerError(f"{data_dir}: the journal can't be kept here: {error.strerror}.") from None
    _held[data_dir] = lock
    try:
        yield
    finally:
        _held.pop(data_dir).release()


def renew(data_dir: Path) -> None:
    """Lock a folder again if this process's lock file was deleted, as with the whole folder. Raises OSError."""
    if (lock := _held.get(data_dir)) and not (lock.is_locked and Path(lock.lock_file).exists()):
        data_dir.mkdir(parents=True, exist_ok=True)
        lock.release()
        lock.acquire(timeout=0)


@contextmanager
def exclusive_backup(folder: Path) -> Iterator[None]:
    """Lock a backup's folder for one `backup`, or raise StreamerError."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / "backup.lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise StreamerError(f"{folder}: another backup is being made here. Wait for it to end.") from None
    try:
        yield
    finally:
        lock.release()
