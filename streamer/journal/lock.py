"""One daemon to a data folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from streamer.model.errors import StreamerError


@contextmanager
def exclusive(data_dir: Path) -> Iterator[None]:
    """Lock a data folder for one daemon, or raise StreamerError.

    The system releases the lock when the process ends, however it ends.
    """
    lock = filelock.FileLock(data_dir / "daemon.lock")
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise StreamerError(
            f"{data_dir}: a daemon is running on this folder. Stop it first, or choose another 'data_dir'."
        ) from None
    except OSError as error:
        raise StreamerError(f"{data_dir}: the journal can't be kept here: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()
