"""The engine: one instrument's recent frames, and the results that follow from them.

A result depends only on the calibration and on the frames at or before its time. Every step keeps what it
knows in columns beside the frames, so a late frame is put in its place and the steps run again from there.
The same code takes one live frame or a block of thousands.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from streamer.engine import plumes
from streamer.engine.background import BACKGROUND_MS
from streamer.engine.blanks import BLANK_SPAN_MS, Blanks
from streamer.engine.efficiency import CE_SECONDS
from streamer.engine.events import ALERT_WINDOW_S, EventFinder
from streamer.engine.noise import SCATTER_SECONDS
from streamer.engine.quantities import Quantities
from streamer.engine.rows import Indexes, Rows
from streamer.engine.states import AMBIENT, settle
from streamer.engine.sums import FrameSums
from streamer.engine.terms import weigh
from streamer.engine.windows import ambient_totals, average, find_runs
from streamer.model.frame import Array, Frame
from streamer.model.results import Event, Results
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Alerts, Processing
from streamer.model.variables import COLUMN, FRAME_WINDOW, window_name
from streamer.science.acid import ACID_WINDOWS_S

REWIND_MS = 300_000
"""How late a frame may be for `Timeline.add`. For a later one, build a new timeline from the journal."""

_PLUME_MS = BACKGROUND_MS + plumes.LONGEST_MS + plumes.QUIET_MS + 1000 * max(ACID_WINDOWS_S)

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

    @property
    def span(self) -> tuple[int, int]:
        return self.since_ms, int(self.results[FRAME_WINDOW].time_ms[-1]) + 1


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
        self._processing, self._locate = processing, locate
        self._rows = Rows()
        self._sums, self._quantities = FrameSums(calibrations, processing), Quantities(calibrations, processing)
        self.blanks = Blanks(round(processing.blank_hours * 3_600_000))
        self._acid = plumes.AcidFinder()
        self._finder = EventFinder(alerts) if alerts else None
        every = [calibrations.numbered(number) for number in range(len(calibrations.calibrations) + 1)]
        self._ids = np.array([calibration.id for calibration in every], object)
        self._ce_may_vary = any(calibration.collection_efficiency == "composition" for calibration in every)

        windows = sorted({*processing.windows, *([ALERT_WINDOW_S] if alerts else [])})
        summed = [*ACID_WINDOWS_S, *(seconds for seconds in windows if seconds not in ACID_WINDOWS_S)]
        self._widths_ms = 1000 * np.array(summed)[:, None]
        self._reported = np.array([summed.index(seconds) for seconds in windows], np.intp)
        self._names = [FRAME_WINDOW, *map(window_name, windows)]
        self._shown = {FRAME_WINDOW, *map(window_name, processing.windows)}
        self._needed_ms = max(_PLUME_MS, 1000 * max(windows, default=0), keep_ms)
        self.earliest_ms = -1
        """`add` takes frames from this time on."""

    @property
    def newest_ms(self) -> int | None:
        return int(self._rows["time"][-1]) if len(self._rows) else None

    def add(self, frames: Sequence[Frame]) -> Update:
        """Take frames with different times, in any order. One replaces an earlier frame with its time."""
        ordered = sorted(frames, key=lambda frame: frame.time_ms)
        if ordered[0].time_ms < self.earliest_ms:
            raise ValueError("this frame is too late for the timeline")
        self._trim(ordered[0].time_ms)
        rows = self._rows
        with np.errstate(all="ignore"):
            first = rows.insert(self._sums(ordered))
            settle(rows, first, self._processing.settling_time)
            own_terms = weigh(rows, first, self.blanks.update(rows, first), self._ce_may_vary)
            find_runs(rows, first)
            newest = np.arange(first, len(rows))
            totals = ambient_totals(rows, rows.window_starts(first, self._widths_ms), newest + 1)
            self._acid.update(rows, first, totals[: len(ACID_WINDOWS_S)])
            results = self._results(newest, own_terms, totals.take(self._reported, axis=0))
            events = self._finder.update(rows, first, results) if self._finder else []
        shown = {name: found for name, found in results.items() if name in self._shown}
        return Update(ordered[0].time_ms, shown, events)

    def _results(self, newest: Indexes, own_terms: Array, totals: Array) -> dict[str, Results]:
        """All windows go through the equations together, which for one frame costs no more than one does."""
        rows, count = self._rows, len(self._names)
        # A rolling point is written for every frame, so that a change of state can overwrite it.
        totals *= (rows["state"].take(newest) == AMBIENT)[:, None]
        stacked = np.concatenate([own_terms, *totals])
        means = average(rows, stacked, np.concatenate([newest] * count))
        values = self._quantities(rows, means, np.concatenate([self._positions(newest)] * count))
        time, ids = rows["time"].take(newest), self._calibration_ids(newest)
        parts = values.reshape(count, len(newest), -1)
        return {name: Results(time, part, ids) for name, part in zip(self._names, parts, strict=True)}

    def _trim(self, next_ms: int) -> None:
        if (newest_ms := self.newest_ms) is not None:
            self.earliest_ms = max(self.earliest_ms, min(next_ms, newest_ms - REWIND_MS))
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
            totals = ambient_totals(rows, starts[None], newest + 1)[0]
            positions = self._positions((starts + ends - 1) // 2)
            values = self._quantities(rows, average(rows, totals, newest), positions)
        for name, column in (("acidic", "acidic"), ("acid_plume", "in_plume")):
            values[:, COLUMN[name]] = np.maximum.reduceat(rows[column][low:high], starts - low)
        return Results(steps * step_ms, values, self._calibration_ids(newest))

    def _positions(self, chosen: Indexes) -> Array:
        own: Array = self._rows["position"].take(chosen, axis=0)
        if self._locate is None or not np.isnan(own).any():
            return own
        middle_ms = self._rows["time"][chosen] + 500 * self._rows["duration"][chosen]
        return np.where(np.isnan(own), self._locate(middle_ms), own)

    def _calibration_ids(self, chosen: Indexes) -> np.ndarray:
        return self._ids.take(self._rows["calibration"].take(chosen))
