"""What the daemon asks of the process that writes the archives, and what it hears back."""

from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock

from streamer.model.settings import Settings
from streamer.replay.checkpoint import Checkpoint
from streamer.replay.store import Store

CHECKPOINT_NAME = "archive"
"""The name of the archives' checkpoint in the logbook."""


@dataclass(frozen=True)
class ArchiveJob:
    """A request to bring the archives up to date, as of a time."""

    now_ms: int
    ended_before_ms: int = 0  # a flight with no frame from this time on has ended, however recent it is
    cache: Path | None = None  # a folder for `OpenFlights`


@dataclass
class ArchiveOutcome:
    """What came of writing archive files."""

    written: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    backlog: int = 0  # the frames that the problems hold up
    fingerprint: str | None = None  # of the checkpoint as the update left it
    due_ms: int | None = None  # when the next open flight ends, unless more frames come

    def warn(self, warnings: list[str]) -> None:
        """Add warnings, each once."""
        self.warnings = list(dict.fromkeys([*self.warnings, *warnings]))


def checkpoint_fingerprint(store: Store) -> str:
    """Return a text that changes whenever someone moves the archives' checkpoint, or makes spans pending in it."""
    return repr(Checkpoint.load(store.logbook, CHECKPOINT_NAME))


def archive_lock(settings: Settings) -> FileLock:
    """Return the lock that is held by whoever updates the archives. The system frees it when its holder dies."""
    return FileLock(settings.data_dir / "archive.lock")
