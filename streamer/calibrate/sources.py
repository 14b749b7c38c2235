"""Where a standard's frames and the earlier calibration come from."""

from itertools import islice
from pathlib import Path

from streamer.calibrate.runs import Run
from streamer.inputs.tables import FileFrames, read_frames
from streamer.journal.logbook import logbook_path
from streamer.model.calibration import Calibration
from streamer.model.errors import InputError
from streamer.model.frame import Frame, mode_instrument
from streamer.model.schedule import Schedule
from streamer.model.settings import Settings
from streamer.model.settings.reading import Reading
from streamer.model.times import Span, iso
from streamer.replay import calibrations
from streamer.replay.precedence import one_for_each_time
from streamer.replay.ranges import no_frames
from streamer.replay.store import Store

_MAX_FRAMES = 20_000
_FILTER_REACH_MS = 600_000  # a filter period that is further from a run is of other air


class Sources:
    """Finds the frames of each standard. A time range is one of `file`, if there is one, and else of the journal."""

    def __init__(
        self,
        settings: Settings | None,
        instrument: str | None,
        file: Path | None,
        reading: Reading,
        mode: str | None = None,
    ) -> None:
        self._mode = mode
        self._settings, self._instrument, self._file, self._reading = settings, instrument, file, reading
        self._files: dict[Path, FileFrames] = {}
        self.warnings: list[str] = []
        self.starts_ms: list[int] = []
        """When each run began. A spectrum has no time."""
        self.filtered: list[Frame] = []
        """The filter frames of the ammonium nitrate run, which show the gas-phase CO2 of its air."""

    def frames(self, run: Run) -> list[Frame]:
        """Return a run's frames in time order. If some have the state `calibration`, only those."""
        try:
            found = self._read(run.source).frames if isinstance(run.source, Path) else self._range(run.source)
        except InputError as error:
            raise InputError(f"{run.option}: {error}") from None
        counted = one_for_each_time(found)
        state = "calibration" if any(frame.state == "calibration" for frame in found) else "ambient"
        frames = [frame for frame in counted if frame.state == state]
        if not frames:
            raise InputError(f"{run.option}: its frames have the state {found[0].state}, not calibration or ambient.")
        if len(found) > _MAX_FRAMES:
            raise InputError(f"{run.option}: has over {_MAX_FRAMES:,} frames. Give the standard's own time range.")
        others = len(counted) - len(frames)
        if run.name == "ammonium_nitrate":
            near = range(frames[0].time_ms - _FILTER_REACH_MS, frames[-1].time_ms + _FILTER_REACH_MS)
            self.filtered = [frame for frame in counted if frame.state == "filter" and frame.time_ms in near]
            others -= len(self.filtered)
        if others:
            self.warnings.append(f"{run.option}: {others:,} frames are left out, whose state is not {state}.")
        if not (isinstance(run.source, Path) and self._read(run.source).is_spectrum):
            self.starts_ms.append(frames[0].time_ms)
        return frames

    def _read(self, path: Path) -> FileFrames:
        if path not in self._files:
            if not path.exists():
                raise InputError(f"'{path}' is neither a file nor a time range like 2026-02-03T14:00/14:05.")
            self._files[path] = read = read_frames(path, self._reading.for_mode(self._mode)).of_mode(self._mode)
            for mode in read.modes:
                if self._instrument and (name := mode_instrument(self._instrument, mode)) != self._instrument:
                    self.warnings.append(f"{path}: the bridge sends such rows as {name}. For that, give --mode {mode}.")
            self.warnings += self._files[path].warnings
        return self._files[path]

    def _range(self, span: Span) -> list[Frame]:
        if self._file:
            read = self._read(self._file)
            if read.is_spectrum:
                raise InputError(f"{self._file} is a spectrum, which has no times. Name it in place of the range.")
            if found := [frame for frame in read.frames if span[0] <= frame.time_ms < span[1]]:
                return found
            times = [frame.time_ms for frame in read.frames]
            raise InputError(
                f"{self._file} has no frames from {iso(span[0])} to {iso(span[1])}. "
                f"It runs from {iso(min(times))} to {iso(max(times))}."
            )
        if not (self._settings and self._instrument):
            raise InputError("a time range needs --config, for the journal, or --file.")
        with Store(self._settings) as store:
            if found := list(islice(store.frames(self._instrument).read(span), _MAX_FRAMES + 1)):
                return found
            raise no_frames(store, self._instrument, span)

    def known_calibrations(self) -> tuple[Schedule, set[str]]:
        """Return the instrument's calibrations as the daemon sees them, and every id that was ever used."""
        if not (self._settings and self._instrument):
            return Schedule(), set()
        files, problems = calibrations.read_folder(self._settings.calibration_dir)
        if problems:
            raise InputError("\n".join([*problems, "Mend or remove it first: it may be the one to start from."]))
        ids = {file.calibration.id for file in files if self._serves(file.calibration)}
        if not logbook_path(self._settings.data_dir).exists():
            own = [file.calibration for file in files if self._serves(file.calibration)]
            return Schedule(sorted(own, key=lambda calibration: calibration.instrument is not None)), ids
        with Store(self._settings) as store:
            self.warnings += calibrations.record(store, files)[1]
            recorded = store.amendments.calibrations | store.amendments.withdrawn
            ids |= {calibration.id for calibration in recorded.values() if self._serves(calibration)}
            return store.amendments.schedule(self._instrument), ids

    def _serves(self, calibration: Calibration) -> bool:
        return calibration.instrument in (None, self._instrument)
