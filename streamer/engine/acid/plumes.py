"""Following acid plumes from their start to their end."""

from math import inf, isfinite, nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.engine import columns
from streamer.engine.acid.air import BASELINE_TERMS, FRAMES, SECONDS, AirWindows
from streamer.engine.acid.baselines import EARLIER, USUAL, BaselineRanges, Baselines, baselines
from streamer.engine.acid.excess import Start, first_start, goes_on, least_excess
from streamer.engine.layout import Indexes
from streamer.engine.rows import RecentRows
from streamer.model.frame import Array
from streamer.model.results import Event
from streamer.model.settings.acid import Acid
from streamer.science.acid import Composition, predicted_ammonium

_SO4 = Composition._fields.index("so4")
_SPIKE_MS = 2000  # sulfate must be raised at both ends of this time, unless one frame fills it
_STILL_RISING = 1.05


class PlumeState(NamedTuple):
    """All that the search remembers, but the plume's baseline. Each row keeps its own, so it can resume anywhere."""

    start_ms: float = -1.0  # of the plume that is open; negative if none is
    last_ms: float = 0.0  # the end of the last frame that had acid
    reset_ms: float = -1.0  # plume frames before this have become background
    least_acid: float = nan
    baseline_seconds: float = nan
    background_so4: float = nan
    excess_nh4_balance: float = nan  # these three are the fields of Support
    ammonium_sigmas: float = nan
    h2so4_sigmas: float = nan
    peak_so4: float = -inf
    lowest_nh4_balance: float = inf
    so4_seconds: float = 0.0
    seconds: float = 0.0

    @property
    def mean_excess_so4(self) -> float:
        """The mean sulfate of its frames, over the background."""
        return self.so4_seconds / self.seconds - self.background_so4

    def with_frame(self, time_ms: int, duration: float, so4: float, nh4_balance: float) -> "PlumeState":
        """Count a frame that has acid."""
        return self._replace(
            last_ms=time_ms + max(1, round(1000 * duration)),
            peak_so4=max(self.peak_so4, so4),
            lowest_nh4_balance=min(self.lowest_nh4_balance, nh4_balance),
            so4_seconds=self.so4_seconds + so4 * duration,
            seconds=self.seconds + duration,
        )

    def event(self, ended: bool) -> Event:
        """Describe the open plume."""
        details = {
            "peak_so4": self.peak_so4,
            "background_so4": self.background_so4,
            "peak_excess_so4": self.peak_so4 - self.background_so4,
            "mean_excess_so4": self.mean_excess_so4,
            "lowest_nh4_balance": self.lowest_nh4_balance,
            "excess_nh4_balance": self.excess_nh4_balance,
            "ammonium_sigmas": self.ammonium_sigmas,
            "h2so4_sigmas": self.h2so4_sigmas,
        }
        known = {name: value for name, value in details.items() if isfinite(value)}
        return Event("acid_plume", int(self.start_ms), int(self.last_ms), ended, known)


_NO_PLUME = PlumeState().start_ms
_START = PlumeState._fields.index("start_ms")


class _Block(NamedTuple):
    """The rows that one update searches. Everything is for the rows from `first` on."""

    rows: RecentRows
    first: int
    windows: AirWindows
    trusts_h2so4: NDArray[np.bool_]
    steady_so4: Array
    starts: Indexes  # of the baselines
    ends: Indexes


class PlumeSearch:
    """Looks for the next start, follows that plume to its end, and so on."""

    def __init__(self, settings: Acid) -> None:
        self._settings, self._ranges = settings, BaselineRanges(settings)
        self._tested = slice(len(settings.windows))
        self._step_windows = sum(seconds <= self._ranges.step_seconds for seconds in settings.windows)

    def update(self, rows: RecentRows, first: int, windows: AirWindows, trusts_h2so4: NDArray[np.bool_]) -> None:
        """Set IN_PLUME and the search's state from row `first` on."""
        state = PlumeState(*rows[columns.PLUME_STATE][first - 1].tolist()) if first else PlumeState()
        rows.put(columns.PLUME_STATE, first, np.array([list(state)]))
        rows.put(columns.IN_PLUME, first, np.zeros(1, bool))
        rows.put(columns.PLUME_TOTALS, first, _plume_totals_after(rows, first - 1)[None])
        steady_so4 = _steady_sulfate(rows, first, windows)
        block = _Block(rows, first, windows, trusts_h2so4, steady_so4, *self._ranges.of(rows, first))
        row = first
        while row < len(rows):
            if state.start_ms >= 0:
                row, state = self._follow(block, row, state)
            else:
                row, state = self._begin(block, row, state)

    def _first_start(self, block: _Block, row: int, plumes_from: int, in_plume: bool) -> tuple[Start, Baselines] | None:
        part = slice(row - block.first, None)
        found = baselines(block.rows, block.starts[:, part], block.ends[:, part], plumes_from)
        least = least_excess(found, self._settings, in_acid=in_plume)
        if in_plume:
            least[[USUAL, EARLIER]] = inf
        windows, trusts_h2so4 = block.windows.part(self._tested, part), block.trusts_h2so4[part]
        steady_so4 = block.steady_so4[part]
        start = first_start(windows, found, least, steady_so4, self._step_windows, trusts_h2so4, self._settings)
        return (start, found) if start else None

    def _begin(self, block: _Block, row: int, state: PlumeState) -> tuple[int, PlumeState]:
        """Search from a row on for a start. Gives the row after it, and the state there."""
        rows = block.rows
        plumes_from = rows.index(int(state.reset_ms))
        if not (found := self._first_start(block, row, plumes_from, in_plume=False)):
            return len(rows), state
        start, every = found
        row += start.offset
        ranges = (each[start.baseline, row - block.first] for each in (block.starts, block.ends))
        state = PlumeState(
            int(rows[columns.TIME][row]),
            0.0,
            state.reset_ms,
            start.least_acid,
            float(every.seconds[start.baseline, start.offset]),
            _median_sulfate(rows, np.arange(*ranges), plumes_from),
            *start.support,
        )
        rows.put(columns.PLUME_BASELINE, row, every.masses[None, :, start.baseline, start.offset])
        state = _count_frame(block, row, state)
        rows.put(columns.PLUME_STATE, row, np.array([list(state)]))
        return row + 1, state

    def _follow(self, block: _Block, first: int, state: PlumeState) -> tuple[int, PlumeState]:
        """Follow the open plume from a row on. Gives the first row after it, and the state there."""
        rows, settings = block.rows, self._settings
        masses = rows[columns.PLUME_BASELINE][first - 1].copy()
        rows.put(columns.PLUME_BASELINE, first, masses[None])
        part = slice(first - block.first, None)
        windows = block.windows.part(self._tested, part)
        held = Baselines(masses[:, None, None], np.array([[state.baseline_seconds]]))
        has_acid = goes_on(windows, held, state.least_acid, settings).tolist()
        times, stretches = rows.since(first, columns.TIME).tolist(), rows.since(first, columns.STRETCH).tolist()
        with_plumes = baselines(rows, block.starts[USUAL, part], block.ends[USUAL, part], len(rows) - 1)
        so4 = windows.masses[_SO4, -1]
        is_strong = so4 - state.background_so4 >= settings.min_slow_excess
        stands_out = (is_strong | (so4 > _STILL_RISING * with_plumes.masses[_SO4])).tolist()

        steps: list[bool] = []  # found only once the plume is old enough for another to rise out of it
        states, in_plume = rows[columns.PLUME_STATE], rows[columns.IN_PLUME]
        row = first
        for offset, (time_ms, stretch) in enumerate(zip(times, stretches, strict=True)):
            quiet, age = ((time_ms - since_ms) / 1000 / stretch for since_ms in (state.last_ms, state.start_ms))
            # A gap between two frames that both have acid is no quiet.
            is_bridged = has_acid[offset] and in_plume[row - 1] and quiet < settings.new_background
            if quiet >= settings.quiet and not is_bridged:
                state = PlumeState(reset_ms=state.reset_ms)
                break
            if age >= settings.new_background:
                if len(steps) <= offset:
                    steps = [False] * offset + self._steps(block, row)
                was_weak = state.mean_excess_so4 < settings.min_slow_excess
                if age >= settings.longest_plume or steps[offset] or (was_weak and not stands_out[offset]):
                    state = PlumeState(reset_ms=time_ms)
                    break
            if has_acid[offset]:
                state = _count_frame(block, row, state)
            states[row] = list(state)  # numpy is slow to read a named tuple
            row += 1
        states[row:] = list(state)
        return row, state

    def _steps(self, block: _Block, row: int) -> list[bool]:
        """Say of the rows from one on, up to the first that does, whether a new plume rises out of the open one."""
        if found := self._first_start(block, row, len(block.rows) - 1, in_plume=True):
            start, _ = found
            return [False] * start.offset + [True]
        return [False] * (len(block.rows) - row)


def _count_frame(block: _Block, row: int, state: PlumeState) -> PlumeState:
    """Mark a row as in the plume, and count it in the state."""
    rows, air = block.rows, Composition(*block.windows.masses[:, 0, row - block.first])
    rows[columns.IN_PLUME][row] = True
    rows.put(columns.PLUME_TOTALS, row + 1, _plume_totals_after(rows, row)[None])
    time_ms, duration = int(rows[columns.TIME][row]), float(rows[columns.DURATION][row])
    return state.with_frame(time_ms, duration, float(air.so4), float(air.nh4 / predicted_ammonium(air)))


def _plume_totals_after(rows: RecentRows, row: int) -> Array:
    """Sum the baseline terms of the plume frames up to and including a row."""
    if row < 0:
        return np.zeros(BASELINE_TERMS)
    totals: Array = rows[columns.PLUME_TOTALS][row]
    return totals + rows[columns.ACID_TERMS][row, :BASELINE_TERMS] if rows[columns.IN_PLUME][row] else totals


def _steady_sulfate(rows: RecentRows, first: int, windows: AirWindows) -> Array:
    """Give the sulfate that each row from `first` on has kept up: the lesser of its own and that of a second before."""
    own = windows.masses[_SO4, 0] - windows.lingering[0]
    rows.put(columns.FRESH_SULFATE, first, own)
    length_ms = 1000 * rows.since(first, columns.FRAME_LENGTH)
    before_ms = rows.since(first, columns.TIME) - np.maximum(_SPIKE_MS - 1.25 * length_ms, 1).astype(np.int64)
    before = rows[columns.FRESH_SULFATE].take(rows[columns.TIME].searchsorted(before_ms, side="right") - 1, mode="clip")
    steady: Array = np.where(length_ms >= _SPIKE_MS, own, np.minimum(own, before))
    return steady


def _median_sulfate(rows: RecentRows, chosen: Indexes, plumes_from: int) -> float:
    """Give the median sulfate of a baseline's frames, which neutral plumes in it don't move as they do the mean."""
    terms = rows[columns.ACID_TERMS][chosen]
    counts = (terms[:, FRAMES] > 0) & ((chosen < plumes_from) | ~rows[columns.IN_PLUME][chosen])
    return float(np.median(terms[counts, _SO4] / terms[counts, SECONDS.start]))


def plume_events(rows: RecentRows, first: int) -> list[Event]:
    """Give the acid plumes that rows from `first` on are part of, or end."""
    low = max(first - 1, 0)
    states = rows.since(low, columns.PLUME_STATE)
    starts, events = states[:, _START], []
    for start_ms in set(starts.tolist()) - {_NO_PLUME}:
        last = int(np.flatnonzero(starts == start_ms)[-1])
        events.append(PlumeState(*states[last].tolist()).event(ended=last < len(states) - 1))
    return events
