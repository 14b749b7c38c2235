"""Writing a set of files so that no reader sees half of one, and a failure leaves the old ones whole."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Self

from streamer.journal.drafts import replace_file, sync_folder
from streamer.model.errors import StreamerError
from streamer.model.settings.archive import Format
from streamer.outputs.archive.drafts import SPOOL_PREFIX, draft_suffix
from streamer.outputs.archive.names import SUFFIXES
from streamer.outputs.archive.provenance import Edition
from streamer.outputs.archive.series import ArchiveSeries, Progress, Request
from streamer.replay.replayer import Replayer

# Imported when needed: a CSV file should not wait for netCDF's and the plots' libraries.
_WRITERS = {
    "csv": ("csv_file", "write_csv"),
    "icartt": ("icartt", "write_icartt"),
    "netcdf": ("netcdf", "write_netcdf"),
    "plumes": ("plumes_file", "write_plumes"),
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
        with tempfile.TemporaryFile(dir=folder, prefix=SPOOL_PREFIX, suffix=draft_suffix()) as spool:
            series = ArchiveSeries(replayer, request, spool)
            series.add(request.span, progress)
            yield series


class Drafts:
    """Files in a folder under hidden names. Those that are not published when it is left are removed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._drafts: dict[Path, Path] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for draft in self._drafts.values():
            with suppress(OSError):
                draft.unlink()

    def write(self, series: ArchiveSeries, edition: Edition, stem: str, form: Format) -> Path:
        """Write a series in a format, and return the draft's path."""
        module, function = _WRITERS[form]
        write: Callable[[ArchiveSeries, Edition, Path], None] = getattr(
            import_module(f"{__package__}.{module}"), function
        )
        path = self.folder / f"{stem}{SUFFIXES[form]}"
        draft = self._drafts[path] = self.folder / f".{path.name}{draft_suffix()}"
        with _naming(path):
            write(series, edition, draft)
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
        return draft

    def publish(self) -> list[Path]:
        """Give the drafts their own names, and return those paths."""
        _rename(self._drafts)
        sync_folder(self.folder)
        paths, self._drafts = list(self._drafts), {}
        return paths


def write_files(
    series: ArchiveSeries, edition: Edition, folder: Path, stem: str, formats: tuple[Format, ...]
) -> list[Path]:
    """Write a series in each format, and return the paths.

    All are drafted before any is renamed, so a full disk changes none.
    """
    with Drafts(folder) as drafts:
        for form in dict.fromkeys(formats):
            drafts.write(series, edition, stem, form)
        return drafts.publish()


def _rename(drafts: dict[Path, Path]) -> None:
    """On Windows a file that is open in Excel can't be replaced. That must not hold back the others."""
    failures = []
    for path, draft in drafts.items():
        try:
            with _naming(path):
                replace_file(draft, path)
        except StreamerError as error:
            failures.append(error)
    if failures:
        raise failures[0]
