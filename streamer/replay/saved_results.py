"""Results on disk, so that a past flight opens without a replay.

Each file in `cache/results/` is a zip of arrays, with one instrument's rows of 35 minutes in every window. Its
comment is their fingerprint, which covers the program too and so is the format's version. A file that is missing,
damaged or outdated is passed over, and the journal is replayed.
"""

import hashlib
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import numpy as np
import orjson

from streamer.journal.cache_folder import cache_folder
from streamer.model.results import Results
from streamer.model.times import Span, common_span
from streamer.model.variables import FRAME_WINDOW
from streamer.replay.change_tracker import LONGEST_FRAME_MS
from streamer.replay.fingerprints import Fingerprint, Fingerprinter
from streamer.replay.replayer import Replayer

PIECE_MS = 2**21
"""The length of a file's span. The page asks for multiples of it."""
MOST_BYTES = 1_000_000_000
_UNREADABLE = (OSError, EOFError, ValueError, KeyError, RuntimeError, NotImplementedError, zipfile.BadZipFile)

Block = dict[str, Results]
"""Some rows, by window."""


def pieces_of(span: Span) -> list[Span]:
    """Return the spans of the files that a span touches."""
    start_ms, end_ms = span
    return [(first_ms, first_ms + PIECE_MS) for first_ms in range(start_ms - start_ms % PIECE_MS, end_ms, PIECE_MS)]


class SavedResults:
    """Gives results from its files where those are up to date, and else from a replay. Its methods block."""

    def __init__(self, replayer: Replayer) -> None:
        self._replayer, self._store = replayer, replayer.store
        self._folder = cache_folder(replayer.store.settings) / "results"
        self.fingerprints = Fingerprinter(replayer)

    def _path(self, instrument: str, piece: Span) -> Path:
        """Windows takes names that differ in case for one, and refuses some."""
        start_ms, _ = piece
        return self._folder / f"{hashlib.sha256(instrument.encode()).hexdigest()[:16]}-{start_ms}.zip"

    def results(
        self, instrument: str, window: str, span: Span, on_replay: Callable[[Span], object] = lambda _: None
    ) -> Iterator[Results]:
        """Give a window's results in a span, a block at a time. `on_replay` is told of each part that is not saved."""
        lengths, (next_ms, end_ms) = self._store.settings.rolling_windows, span

        def replayed(part: Span) -> Iterator[Results]:
            if common_span(part, span):
                on_replay(part)
                windows = [lengths[window]] if window in lengths else []
                yield from (each.results[window] for each in self._replayer.updates(instrument, part, windows=windows))

        for piece in pieces_of(span):
            if (blocks := self._read(instrument, window, piece)) is not None:
                first_ms, after_ms = piece
                yield from replayed((next_ms, first_ms))
                for _, alike in groupby(blocks, lambda block: block.variables):
                    if len(results := Results.join(list(alike)).between(*span)):
                        yield results
                next_ms = after_ms
        yield from replayed((next_ms, end_ms))

    def _read(self, instrument: str, window: str, piece: Span) -> list[Results] | None:
        with suppress(*_UNREADABLE), zipfile.ZipFile(self._path(instrument, piece)) as file:
            if self._is_current(file, instrument, piece):
                # The count is apart from the names, so that a damaged name is a missing one.
                count = int(file.read("blocks"))
                return [self._read_block(file, f"{window}/{number}", instrument) for number in range(count)]
        return None

    def _is_current(self, file: zipfile.ZipFile, instrument: str, piece: Span) -> bool:
        entry, digest, *windows = file.comment.decode().split()
        has_windows = set(windows) >= set(self._store.settings.windows)
        return has_windows and self.fingerprints.holds(Fingerprint(int(entry), digest), instrument, piece)

    def _read_block(self, file: zipfile.ZipFile, name: str, instrument: str) -> Results:
        """Each part is read whole, and so has passed its checksum before numpy looks at it."""
        time_ms = np.frombuffer(file.read(f"{name}/time"), "<i8")
        values = np.frombuffer(file.read(f"{name}/values"), "<f8").reshape(len(time_ms), -1)
        calibrations = np.array(orjson.loads(file.read(f"{name}/calibration")), object)
        period = self._replayer.period_at(instrument, int(time_ms[0]))
        return Results(time_ms, values, calibrations, self._replayer.variables_of([period]).variables)

    def is_saved(self, instrument: str, piece: Span) -> bool:
        """Tell whether a piece has a whole file that is up to date."""
        with suppress(*_UNREADABLE), zipfile.ZipFile(self._path(instrument, piece)) as file:
            return self._is_current(file, instrument, piece) and file.testzip() is None
        return False

    def save(self, instrument: str, span: Span, check: Callable[[], None] = lambda: None) -> None:
        """Write the files that a span touches, but for those that are saved. `check` may raise to stop it.

        Raises OSError and StreamerError.
        """
        for is_saved, alike in groupby(pieces_of(span), lambda piece: self.is_saved(instrument, piece)):
            if not is_saved:
                fingerprints = {piece: self.fingerprints.take(instrument, piece) for piece in alike}
                for piece, blocks in groupby(self._blocks(instrument, list(fingerprints), check), itemgetter(0)):
                    self._write(self._path(instrument, piece), fingerprints[piece], map(itemgetter(1), blocks))
        self._keep_to_size()

    def _blocks(self, instrument: str, pieces: list[Span], check: Callable[[], None]) -> Iterator[tuple[Span, Block]]:
        """Replay neighbouring pieces together, since each replay must first warm the engine up."""
        (start_ms, _), (_, end_ms) = pieces[0], pieces[-1]
        for update in self._replayer.updates(instrument, (start_ms, end_ms)):
            check()
            for piece in pieces_of(update.span):
                block = {window: rows.between(*piece) for window, rows in update.results.items()}
                if len(block[FRAME_WINDOW]):
                    yield piece, block

    def _write(self, path: Path, fingerprint: Fingerprint, blocks: Iterable[Block]) -> None:
        """It is not synced: what a power cut spoils fails its checksum."""
        for folder in (self._folder.parent, self._folder):
            folder.mkdir(exist_ok=True)
        draft, count, longest_s = self._folder / "draft", 0, 0.0
        try:
            with zipfile.ZipFile(draft, "w") as file:
                file.comment = " ".join(map(str, (*fingerprint, *self._store.settings.windows))).encode()
                for block in blocks:
                    for window, rows in block.items():
                        _write_block(file, f"{window}/{count}", rows)
                    count, longest_s = count + 1, max(longest_s, block[FRAME_WINDOW]["duration"].max())
                file.writestr(zipfile.ZipInfo("blocks"), str(count))
            # No fingerprint shows that damaged frames are back, or covers the samples in the middle of a long frame.
            if not self._store.journal.damage and 1000 * longest_s <= LONGEST_FRAME_MS:
                draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def _keep_to_size(self) -> None:
        """Remove the files that were written first."""
        files, size = [(path.stat(), path) for path in self._folder.glob("*.zip")], 0
        for found, path in sorted(files, key=lambda file: -file[0].st_mtime):
            if (size := size + found.st_size) > MOST_BYTES:
                path.unlink(missing_ok=True)


def _write_block(file: zipfile.ZipFile, name: str, rows: Results) -> None:
    """A `ZipInfo` has a fixed date. The clock may say 1970, which a zip can't hold."""
    file.writestr(zipfile.ZipInfo(f"{name}/time"), rows.time_ms.astype("<i8").tobytes())
    file.writestr(zipfile.ZipInfo(f"{name}/values"), rows.values.astype("<f8", copy=False).tobytes())
    file.writestr(zipfile.ZipInfo(f"{name}/calibration"), orjson.dumps(rows.calibration.tolist()))
