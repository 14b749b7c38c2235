"""What one update of an open flight leaves for the next, so that the tenth hour's costs little more than the first's.

It lies in a folder of the cache that one run of the daemon has to itself. So no power cut has hit it, and only this
program has written it. A flight's finished files never rest on it.
"""

import hashlib
import pickle
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

from streamer.journal.cache_folder import remove_cached
from streamer.model.frame import Array
from streamer.outputs.archive.series import ArchiveSeries, Gathered, Progress, Request, format_rows
from streamer.outputs.archive.writing import computed
from streamer.replay.fingerprints import Fingerprint, Fingerprinter
from streamer.replay.replayer import Replayer

_LEAST_MS = 1_800_000  # less is computed sooner than the engine is warmed up again


class _Kept(NamedTuple):
    """A series up to a time, whose rows are the first bytes of the spool."""

    shape: object
    until_ms: int
    fingerprint: Fingerprint
    spool_bytes: int
    gathered: Gathered


class OpenFlights:
    """Computes open flights from where the last update left them."""

    def __init__(self, replayer: Replayer, folder: Path) -> None:
        self._replayer, self._folder = replayer, folder
        self._fingerprints = Fingerprinter(replayer)
        self._in_use: set[Path] = set()

    @contextmanager
    def computed(self, request: Request, folder: Path, progress: Progress) -> Iterator[ArchiveSeries]:
        """Compute a series that is bound for a folder, and keep its older part if the cache takes it."""
        start_ms, _ = request.span
        stem = self._folder / _file_name(f"{request.instrument} {start_ms}".encode())
        rows_path, kept_path = stem.with_suffix(".rows"), stem.with_suffix(".kept")
        self._in_use |= {rows_path, kept_path}
        try:
            for each in (folder, self._folder):
                each.mkdir(parents=True, exist_ok=True)
            rows_path.touch()
            spool = rows_path.open("r+b")
        except OSError:
            with computed(self._replayer, request, folder, progress) as series:
                yield series
        else:
            with spool:
                yield self._compute(request, spool, kept_path, progress)

    def _compute(self, request: Request, spool: IO[bytes], kept_path: Path, progress: Progress) -> ArchiveSeries:
        series, (start_ms, end_ms) = ArchiveSeries(self._replayer, request, spool, self._formatted), request.span
        from_ms, until_ms = self._resume(series, spool, kept_path), end_ms - self._fingerprints.unsettled_ms
        until_ms -= until_ms % series.whole_steps_ms
        if until_ms - from_ms >= _LEAST_MS:
            fingerprint = self._fingerprints.take(request.instrument, (start_ms, until_ms))
            series.add((from_ms, until_ms), progress, goes_on=True)
            spool.flush()
            if not self._replayer.store.journal.damage:
                kept = _Kept(series.shape, until_ms, fingerprint, spool.tell(), series.gathered())
                _write(kept_path, pickle.dumps(kept))
            from_ms = until_ms
        series.add((from_ms, end_ms), progress)
        return series

    def _resume(self, series: ArchiveSeries, spool: IO[bytes], path: Path) -> int:
        """Give a series what was kept of it, if that still holds. Returns the time from which it must go on."""
        instrument, (start_ms, end_ms) = series.request.instrument, series.request.span
        with suppress(FileNotFoundError):
            kept: _Kept = pickle.loads(path.read_bytes())
            fits = kept.shape == series.shape and kept.until_ms < end_ms and kept.spool_bytes <= spool.seek(0, 2)
            if fits and self._fingerprints.holds(kept.fingerprint, instrument, (start_ms, kept.until_ms)):
                series.resume(kept.gathered)
                spool.truncate(spool.seek(kept.spool_bytes))
                return kept.until_ms
            path.unlink()  # before its rows are written over
        spool.truncate(spool.seek(0))
        return start_ms

    def _formatted(self, template: str, table: Array) -> str:
        """Turning numbers into text is most of the writing, and nearly all of them are those of the last update."""
        path = self._folder / _file_name(template.encode() + table.tobytes())
        self._in_use.add(path)
        with suppress(OSError):
            return path.read_bytes().decode()
        text = format_rows(template, table)
        _write(path, text.encode())
        return text

    def remove_unused(self) -> None:
        """Remove all that this update did not ask for: finished flights, and rows that have changed."""
        if not self._in_use:
            remove_cached(self._folder)
        with suppress(OSError):
            for path in set(self._folder.iterdir()) - self._in_use:
                path.unlink()


def _file_name(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _write(path: Path, content: bytes) -> None:
    """A kill leaves no half of it, and a failure only costs time."""
    with suppress(OSError):
        draft = path.with_name("draft")
        draft.write_bytes(content)
        draft.replace(path)
