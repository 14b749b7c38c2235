"""Writing a set of files so that no reader sees half of one, and a failure leaves the old ones whole."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from streamer.model.errors import StreamerError
from streamer.model.settings.archive import Format
from streamer.outputs.archive.names import SUFFIXES
from streamer.outputs.archive.provenance import Edition
from streamer.outputs.archive.series import ArchiveSeries, Progress, Request
from streamer.replay.replayer import Replayer

DRAFTS = ".*.part"

# Imported when needed: a CSV file should not wait for netCDF's and the plots' libraries.
_WRITERS = {
    "csv": ("csv_file", "write_csv"),
    "icartt": ("icartt", "write_icartt"),
    "netcdf": ("netcdf", "write_netcdf"),
    "report": ("report", "write_report"),
}


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        hint = " Is it open in another program?" if isinstance(error, PermissionError) and path.is_file() else ""
        raise StreamerError(f"{path}: can't be written: {str(error.strerror or error).rstrip('.?')}.{hint}") from None


@contextmanager
def computed(replayer: Replayer, request: Request, folder: Path, progress: Progress) -> Iterator[ArchiveSeries]:
    """Compute a series, spooled in the folder that it is bound for: the temporary one may be in memory."""
    with _naming(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, prefix=".", suffix=".part") as spool:
            yield ArchiveSeries(replayer, request, spool, progress)


def write_files(
    series: ArchiveSeries, edition: Edition, folder: Path, stem: str, formats: tuple[Format, ...]
) -> list[Path]:
    """Write a series in each format, and return the paths.

    All are drafted before any is renamed, so a full disk changes none.
    """
    drafts: dict[Path, Path] = {}
    try:
        for form in dict.fromkeys(formats):
            module, function = _WRITERS[form]
            write: Callable[[ArchiveSeries, Edition, Path], None] = getattr(
                import_module(f"{__package__}.{module}"), function
            )
            path = folder / f"{stem}{SUFFIXES[form]}"
            draft = drafts[path] = folder / f".{path.name}.{os.getpid()}.part"
            with _naming(path):
                write(series, edition, draft)
                with draft.open("r+b") as file:
                    os.fsync(file.fileno())
        _rename(drafts)
        _sync_folder(folder)
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
    return list(drafts)


def _rename(drafts: dict[Path, Path]) -> None:
    """On Windows a file that is open in Excel can't be replaced. That must not hold back the others."""
    failures = []
    for path, draft in drafts.items():
        try:
            with _naming(path):
                draft.replace(path)
        except StreamerError as error:
            failures.append(error)
    if failures:
        raise failures[0]


def _sync_folder(folder: Path) -> None:
    """Make the new names outlast a power cut. Windows can't open a folder, and some network disks refuse."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
