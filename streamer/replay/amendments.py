"""What the logbook says about the frames: their calibrations, settings, marked states and placement."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from streamer.model.calibration import Calibration, parse_calibration
from streamer.model.choices import MarkState
from streamer.model.entries import (
    CalibrationCopy,
    Entry,
    FrameWithdrawal,
    Mark,
    NavigationImport,
    Refit,
    Repair,
    Reprocessing,
    SetAside,
    SettingsChange,
    Shift,
    StreamImport,
    TakeBack,
    Withdrawal,
)
from streamer.model.errors import InputError
from streamer.model.frame import Frame
from streamer.model.schedule import Schedule
from streamer.model.settings.results import ResultSettings
from streamer.model.streams import NAVIGATION
from streamer.model.times import EARLIEST_MS, HOUR_MS, LATEST_MS, Span
from streamer.replay.marks import BoundedMark, MarkPeriods, bounded, overlay
from streamer.replay.operator_log import OperatorLog
from streamer.replay.periods import Periods
from streamer.replay.placement import Placement

_IMPORT_REACH_MS = 5_400_000  # the longest gap, with the longest delays and half the longest frame


class Amendments:
    """The logbook up to one entry. It is never changed, so threads may share it."""

    def __init__(self, entries: list[tuple[int, Entry]], gap_ms: int) -> None:
        self.entries, self.gap_ms = entries, gap_ms
        self.operator_log = OperatorLog(entries)
        self.last = max((number for number, _ in entries), default=0)
        self.calibrations: dict[tuple[str | None, str], Calibration] = {}
        self.withdrawn: dict[tuple[str | None, str], Calibration] = {}
        self.unreadable: dict[str, str] = {}
        """Why a recorded calibration is left out, by its file's name, until that file is recorded again."""
        self.latest_settings: ResultSettings | None = None
        """The settings that new frames get; None until some are recorded."""
        self.all_settings: dict[ResultSettings, None] = {}
        """All that were ever recorded, oldest first."""
        self._settings: dict[str, Periods[ResultSettings | None]] = defaultdict(lambda: Periods(None))
        self._imported: dict[str, Periods[bool]] = defaultdict(lambda: Periods(False))
        self.stream_imports: dict[str, list[StreamImport]] = {}
        """The imports of each of the user's streams, oldest first."""
        marked = {each.versions[0].instrument for each in self.operator_log.revisions_of(Mark)}
        self._bounded = {instrument: self.bounded_marks(instrument, self.last) for instrument in marked}
        self._marks = {instrument: overlay(marks) for instrument, marks in self._bounded.items()}
        self._placements: dict[str, Placement] = {}
        self.changed: list[tuple[int, str | None, Span]] = []
        """Each entry's number, with an instrument (None for all) and the frames that it changes there. Not marks."""
        self.changed_if_interpolated: list[tuple[int, str | None, Span]] = []
        """The same for the frames that it changes only where their sensitivity is interpolated."""
        for number, entry in entries:
            known = list(self.calibrations.values()) if isinstance(entry, CalibrationCopy | Withdrawal) else None
            self.changed += [(number, instrument, span) for instrument, span in self._take(entry)]
            if known is not None:
                self.changed_if_interpolated += [(number, *change) for change in self._before_changes(known)]

    def extended(self, entries: list[tuple[int, Entry]]) -> "Amendments":
        """Return the logbook as it is with further entries."""
        return Amendments(self.entries + entries, self.gap_ms)

    def _take(self, entry: Entry) -> Iterator[tuple[str | None, Span]]:
        match entry:
            case Shift() | Refit() | FrameWithdrawal() | SetAside() | TakeBack():
                placement = self._placements.setdefault(entry.instrument, Placement(entry.instrument))
                yield from ((entry.instrument, span) for span in placement.take(entry))
            case Repair():
                yield from (
                    (entry.instrument, span) for span in self.placement(entry.instrument).result_spans(entry.span)
                )
            case NavigationImport():
                self._imported[NAVIGATION].set((entry.start_ms, entry.end_ms), True)
                yield None, (max(entry.start_ms - HOUR_MS, EARLIEST_MS), entry.end_ms + HOUR_MS)
            case StreamImport():
                self.stream_imports.setdefault(entry.stream, []).append(entry)
                for start_ms, end_ms in entry.spans:
                    self._imported[entry.stream].set((start_ms, end_ms), True)
                    yield None, (max(start_ms - _IMPORT_REACH_MS, EARLIEST_MS), end_ms + _IMPORT_REACH_MS)
            case SettingsChange():
                for instrument, spans in entry.kept.items():
                    for span in spans:
                        self._settings[instrument].set(span, self.latest_settings)
                self.latest_settings = entry.settings
                self.all_settings[entry.settings] = None
            case Reprocessing():
                self.all_settings[entry.settings] = None
                for span in entry.spans:
                    self._settings[entry.instrument].set(span, entry.settings)
                    yield entry.instrument, span
            case CalibrationCopy():
                try:
                    calibration = parse_calibration(entry.text, Path(entry.file))
                except InputError as error:
                    self.unreadable[entry.file] = str(error)
                    return
                self.unreadable.pop(entry.file, None)
                key = calibration.instrument, calibration.id
                if replaced := self.calibrations.pop(key, None):
                    yield self._validity(replaced)
                self.calibrations[key] = calibration
                yield self._validity(calibration)
            case Withdrawal():
                key = entry.instrument, entry.calibration
                if key in self.calibrations:
                    self.withdrawn[key] = self.calibrations.pop(key)
                    yield self._validity(self.withdrawn[key])

    def _validity(self, calibration: Calibration) -> tuple[str | None, Span]:
        start = calibration.valid_from_ms
        rivals = [other for other in self.calibrations.values() if other.instrument in (None, calibration.instrument)]
        later = [other.valid_from_ms for other in rivals if other.valid_from_ms > start]
        return calibration.instrument, (start, min(later, default=LATEST_MS))

    def _before_changes(self, known: list[Calibration]) -> Iterator[tuple[str | None, Span]]:
        """For each calibration that has come or gone since `known`, the time from the dated one before it."""
        now = list(self.calibrations.values())
        kept = set(map(id, known)) & set(map(id, now))
        for changed in (each for each in (*known, *now) if id(each) not in kept):
            end = changed.valid_from_ms
            earlier = [each for each in now if each.valid_from and each.valid_from_ms < end]
            for owner in [changed.instrument] if changed.instrument else {each.instrument for each in earlier}:
                if starts := [each.valid_from_ms for each in earlier if each.instrument in (None, owner)]:
                    yield owner, (max(starts), end)

    def schedule(self, instrument: str) -> Schedule:
        """Return an instrument's calibrations.

        Of two that start together, the instrument's own wins over one for all, and then the later recorded.
        """
        own = [each for each in self.calibrations.values() if each.instrument in (None, instrument)]
        return Schedule(sorted(own, key=lambda calibration: calibration.instrument is not None))

    def bounded_marks(self, instrument: str, until: int | None = None) -> list[BoundedMark]:
        """Return an instrument's marks in the order of their making: now, or as of an entry's number."""
        if until is None:
            return self._bounded.get(instrument, [])
        return bounded(self.operator_log.standing(Mark, instrument, until), self.gap_ms)

    def mark_periods(self, instrument: str) -> MarkPeriods:
        """Return the mark in force at every time, if no pause ends one. `Frames.mark_periods` knows the pauses."""
        return self._marks.get(instrument) or Periods(None)

    def marks(self, instrument: str) -> list[tuple[Span, MarkState]]:
        """Return the states of `mark_periods`, in time order and without overlap."""
        return [(span, mark.state) for span, mark in self.mark_periods(instrument) if mark and mark.state]

    def placement(self, instrument: str) -> Placement:
        """Return which of an instrument's frames count, and where."""
        return self._placements.get(instrument) or Placement(instrument)

    def refitted(self) -> list[str]:
        """Return the instruments that have ever had a refit."""
        return [name for name, placement in self._placements.items() if len(placement.journal_names()) > 1]

    def imports(self, stream: str) -> Periods[bool]:
        """Return whether a stream's samples come from an imported file, for every time."""
        return self._imported.get(stream) or Periods(False)

    def kept_settings(self, instrument: str) -> Periods[ResultSettings | None]:
        """Return the settings that an instrument's results keep, for every time. None stands for the latest."""
        return self._settings.get(instrument) or Periods(None)

    def placed(self, instrument: str, frames: Iterable[Frame]) -> list[Frame]:
        """Return those of some new frames that count, at their results' times."""
        if not (placement := self._placements.get(instrument)):
            return list(frames)
        parts = ((frame, placement.part_holding(frame.time_ms)) for frame in frames)
        return [replace(frame, time_ms=frame.time_ms + part.by_ms) for frame, part in parts if part]
