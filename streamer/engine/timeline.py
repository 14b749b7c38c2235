"""The engine: one instrument's recent frames, and the results that follow from them.

A result depends only on the calibration and on the frames at or before its time. Every step keeps what it
knows in columns beside the frames, so a late frame is put in its place and the steps run again from there.
The same code takes one live frame or a block of thousands.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from streamer.engine import plumes
from streamer.engine.blanks import BLANK_SPAN_MS, Blanks
from streamer.engine.efficiency import CE_SECONDS
from streamer.engine.events import ALERT_WINDOW_S, EventFinder
from streamer.engine.noise import SCATTER_SECONDS
from streamer.engine.quantities import quantities
from streamer.engine.rows import Indexes, Rows
from streamer.engine.states import AMBIENT, settle
from streamer.engine.sums import frame_sums
from streamer.engine.terms import weigh
from streamer.engine.windows import ambient_totals, average
from streamer.model.frame import Array, Frame
from streamer.model.results import Event, Results
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Alerts, Processing
from streamer.model.variables import COLUMN, FRAME_WINDOW, window_name
from streamer.science.acid import ACID_WINDOWS_S

REWIND_MS = 300_000
"""How late a frame may be for `Timeline.add`. For a later one, build a new timeline from the journal."""

_PLUME_MS = plumes.BACKGROUND_MS + plumes.LONGEST_MS + plumes.QUIET_MS + 1000 * max(ACID_WINDOWS_S)

Locator = Callable[[Array], Array]
"""Gives a row of `Position` for each time in ms."""


def horizon_ms(processing: Processing) -> int:
    """How far on a frame affects results. A filter frame does so for as long as its blank lasts, too."""
    errors_ms = max(1000 * SCATTER_SECONDS, BLANK_SPAN_MS) + 1000 * (CE_SECONDS + round(processing.settling_time + 1))
    return errors_ms + max(_PLUME_MS, 1000 * max(processing.windows, default=0))


@dataclass(frozen=True, eq=False)
class Update:
    """What is new or has changed: every row from `since_ms` to the newest."""

    since_ms: int
    results: dict[str, Results]  # by window; all have the same times
    events: list[Event]


class Timeline:
    """Without `alerts`, no events are looked for. `keep_ms` makes room for averages on the clock."""

    def __init__(
        self,
        calibrations: Schedule,
        processing: Processing,
        alerts: Alerts | None = None,
        locate: Locator | None = None,
        keep_ms: int = 0,
    ) -> None:
        self._calibrations, self._processing, self._locate = calibrations, processing, locate
        self._rows = Rows()
        self.blanks = Blanks(round(processing.blank_hours * 3_600_000))
        self._finder = EventFinder(alerts) if alerts else None
        self._windows = sorted({*processing.windows, *([ALERT_WINDOW_S] if alerts else [])})
        self._shown = {FRAME_WINDOW, *map(window_name, processing.windows)}
        self._needed_ms = max(_PLUME_MS, 1000 * max(self._windows, default=0), keep_ms)
        self.earliest_ms = -1
        """`add` takes frames from this time on."""

    @property
    def newest_ms(self) -> int | None:
        return int(self._rows["time"][-1]) if len(self._rows) else None

    def add(self, frames: Sequence[Frame]) -> Update:
        """Take frames with different times, in any order. One replaces an earlier frame with its time."""
        rows = self._rows
        with np.errstate(all="ignore"):
            first, own_terms, totals = self._advance(frames)
            newest = np.arange(first, len(rows))
            ambient = (rows["state"][first:] == AMBIENT)[:, None]
            for seconds in self._windows:
                if seconds not in totals:
                    totals[seconds] = ambient_totals(rows, rows.window_starts(first, seconds), newest + 1)
            # A rolling point is written for every frame, so that a change of state can overwrite it.
            stacked = np.concatenate([own_terms, *(totals[seconds] * ambient for seconds in self._windows)])
            count = 1 + len(self._windows)
            positions = np.tile(self._positions(newest), (count, 1))
            values = quantities(rows, average(rows, stacked, np.tile(newest, count)), positions, self._processing)
            time, ids = rows["time"][first:].copy(), self._calibration_ids(newest)
            names = [FRAME_WINDOW, *map(window_name, self._windows)]
            parts = values.reshape(count, len(newest), -1)
            results = {name: Results(time, part, ids) for name, part in zip(names, parts, strict=True)}
            events = self._finder.update(rows, first, results) if self._finder else []
        return Update(int(time[0]), {name: found for name, found in results.items() if name in self._shown}, events)

    def _advance(self, frames: Sequence[Frame]) -> tuple[int, Array, dict[int, Array]]:
        """Run the steps that later frames depend on. Gives the first row changed, its terms and the acid windows."""
        rows = self._rows
        ordered = sorted(frames, key=lambda frame: frame.time_ms)
        if ordered[0].time_ms < self.earliest_ms:
            raise ValueError("this frame is too late for the timeline")
        self._trim(ordered[0].time_ms)
        first = rows.insert(frame_sums(ordered, self._calibrations, self._processing))
        settle(rows, first, self._processing.settling_time)
        own_terms = weigh(rows, first, self.blanks.update(rows, first))
        ends = np.arange(first, len(rows)) + 1
        totals = {seconds: ambient_totals(rows, rows.window_starts(first, seconds), ends) for seconds in ACID_WINDOWS_S}
        plumes.find_acid(rows, first, list(totals.values()))
        return first, own_terms, totals

    def _trim(self, next_ms: int) -> None:
        if self.newest_ms is not None:
            self.earliest_ms = max(self.earliest_ms, min(next_ms, self.newest_ms - REWIND_MS))
            self._rows.drop_before(self.earliest_ms - self._needed_ms)
            self.blanks.drop_before(self.earliest_ms - self._needed_ms)

    def on_the_clock(self, step_ms: int, start_ms: int, end_ms: int) -> Results:
        """Averages of the ambient frames in [t, t + step), for each step between two times that has frames."""
        rows = self._rows
        low, high = rows.index(start_ms), rows.index(end_ms)
        if low >= high:
            return Results.join([])
        steps, starts = np.unique(rows["time"][low:high] // step_ms, return_index=True)
        starts, ends = low + starts, np.append(low + starts[1:], high)
        # The row that speaks for an average is its newest ambient one, if it has any.
        ambient = np.where(rows["state"][low:high] == AMBIENT, np.arange(low, high), -1)
        newest = np.maximum.reduceat(ambient, starts - low)
        newest = np.where(newest >= 0, newest, ends - 1)
        with np.errstate(all="ignore"):
            totals = ambient_totals(rows, starts, newest + 1)
            positions = self._positions((starts + ends - 1) // 2)
            values = quantities(rows, average(rows, totals, newest), positions, self._processing)
        for name, column in (("acidic", "acidic"), ("acid_plume", "in_plume")):
            values[:, COLUMN[name]] = np.maximum.reduceat(rows[column][low:high], starts - low)
        return Results(steps * step_ms, values, self._calibration_ids(newest))

    def _positions(self, chosen: Indexes) -> Array:
        own: Array = self._rows["position"][chosen]
        if self._locate is None or not np.isnan(own).any():
            return own
        middle_ms = self._rows["time"][chosen] + 500 * self._rows["duration"][chosen]
        return np.where(np.isnan(own), self._locate(middle_ms), own)

    def _calibration_ids(self, chosen: Indexes) -> np.ndarray:
        return np.array([calibration.id for calibration in self._rows["calibration"][chosen]], object)
