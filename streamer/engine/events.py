"""Finding events in the rows. The outputs announce them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

import numpy as np

from streamer.engine import columns
from streamer.engine.plumes import LONGEST_MS, PlumeState
from streamer.engine.rows import RecentRows
from streamer.engine.states import AMBIENT
from streamer.model.quality import Quality
from streamer.model.results import Event, Results
from streamer.model.settings.processing import Alerts
from streamer.model.variables import FRAME_WINDOW, window_name
from streamer.science.sulfate import OUTSIDE

ALERT_WINDOW_S = 10
"""The triangle alert looks at this window: one second's point is mostly noise."""

_STEADY = window_name(ALERT_WINDOW_S)
_NOT_TRUSTED, _LOW_AIRBEAM = int(Quality.PLACEHOLDER_TRIANGLE | Quality.NO_UNCERTAINTY), int(Quality.LOW_AIRBEAM)


@dataclass(frozen=True)
class _Watch:
    """A condition that makes an event when it lasts."""

    kind: str
    hold: float  # seconds of frames that must meet the condition
    clear: float  # quiet seconds that end it
    window: str  # with the variable: what the event's details give the extremes of
    variable: str


class _Episode(NamedTuple):
    """A run of frames that meet a condition. Each row keeps its own, so the search can resume anywhere."""

    seconds: float = 0.0  # of the frames that met it; 0 if no episode is open
    start_ms: float = 0.0
    last_ms: float = 0.0  # the end of the last of them
    paused: float = 0.0  # 1 if a frame since then did not meet it
    lowest: float = inf
    highest: float = -inf


_SECONDS = _Episode._fields.index("seconds")
_PLUME_START, _NO_PLUME = PlumeState._fields.index("start_ms"), PlumeState().start_ms


class EventFinder:
    """Finds acid plumes, the built-in conditions and those of the alert rules."""

    def __init__(self, alerts: Alerts) -> None:
        self._rules = alerts.rules
        self._watches = [
            _Watch("acidic", 0, 60, _STEADY, "nh4_balance"),
            _Watch("outside_triangle", alerts.outside_for, 30, _STEADY, "triangle_sigma"),
            _Watch("low_airbeam", 10, 30, FRAME_WINDOW, "airbeam"),
            *(_Watch(rule.name, rule.hold, rule.clear, rule.window, rule.variable) for rule in alerts.rules),
        ]

    def update(self, rows: RecentRows, first: int, results: dict[str, Results]) -> list[Event]:
        """Give the events that rows from `first` on are part of, or end.

        One that began before the timeline's first frame is given from there: `merge` joins it to what was known.
        """
        steady = results[_STEADY]
        outside = steady["triangle"] == OUTSIDE
        if np.count_nonzero(outside):
            outside &= steady["quality"].astype(np.int64) & _NOT_TRUSTED == 0
        conditions = [
            rows.since(first, columns.ACIDIC),
            outside,
            rows.since(first, columns.FRAME_FLAGS) & _LOW_AIRBEAM,
        ]
        for rule in self._rules:
            value = results[rule.window][rule.variable]
            low, high = -inf if rule.below is None else rule.below, inf if rule.above is None else rule.above
            conditions.append(((value < low) | (value > high)) & (rows.since(first, columns.STATE) == AMBIENT))
        events = _plumes(rows, first)
        states = np.zeros((len(steady), len(self._watches), len(_Episode._fields)))
        before = rows[columns.EPISODES][first - 1].tolist() if first else states[0].tolist()
        for index, (watch, met, episode) in enumerate(zip(self._watches, conditions, before, strict=True)):
            if episode[_SECONDS] or np.count_nonzero(met):
                time, duration = rows.since(first, columns.TIME), rows.since(first, columns.DURATION)
                values = results[watch.window][watch.variable]
                frames = zip(time.tolist(), duration.tolist(), met.tolist(), values.tolist(), strict=True)
                states[:, index], found = _follow(watch, _Episode(*episode), frames)
                events += found
        rows.put(columns.EPISODES, first, states)
        return sorted(events, key=lambda event: (event.start_ms, event.kind))


def _follow(
    watch: _Watch, episode: _Episode, frames: Iterable[tuple[int, float, bool, float]]
) -> tuple[list[_Episode], list[Event]]:
    """Give the episode as it stands after each frame, and the events. Frames give time, duration, met and value."""
    states, closed, none, clear_ms = [], [], _Episode(), 1000 * watch.clear
    for time_ms, duration, met, value in frames:
        end_ms = time_ms + max(1, round(1000 * duration))
        if episode.seconds:
            quiet_ms = (time_ms if met else end_ms) - episode.last_ms
            # A gap between two frames that both meet the condition is no quiet: frames may simply be far apart.
            if quiet_ms >= (LONGEST_MS if met and not episode.paused else clear_ms):
                closed.append(episode)
                episode = none
            elif not met and not episode.paused:
                episode = episode._replace(paused=1.0)
        if met:
            seconds, start_ms, _, _, lowest, highest = episode if episode.seconds else none._replace(start_ms=time_ms)
            episode = _Episode(seconds + duration, start_ms, end_ms, 0.0, min(lowest, value), max(highest, value))
        states.append(episode)
    return states, [
        Event(
            watch.kind,
            int(each.start_ms),
            int(each.last_ms),
            each is not episode,
            _extremes((each.lowest, each.highest)),
        )
        for each in (*closed, episode)
        if each.seconds and each.seconds >= watch.hold - 1e-6
    ]


def _extremes(values: tuple[float, ...]) -> dict[str, float]:
    known = [value for value in values if abs(value) < inf]
    return {"lowest": min(known), "highest": max(known)} if known else {}


def _plumes(rows: RecentRows, first: int) -> list[Event]:
    """Give the acid plumes that rows from `first` on are part of, or end."""
    events = []
    low = max(first - 1, 0)
    starts = rows[columns.PLUME_STATE][low:, _PLUME_START]
    for start_ms in set(starts.tolist()) - {_NO_PLUME}:
        last = low + int(np.flatnonzero(starts == start_ms)[-1])
        state = PlumeState(*rows[columns.PLUME_STATE][last].tolist())
        span = slice(rows.index(int(start_ms)), min(rows.index(int(state.last_ms)), last + 1))
        inside = rows[columns.IN_PLUME][span]
        predicted, nh4, so4 = rows[columns.AIR][span][inside].T
        if len(so4):
            seconds = rows[columns.DURATION][span][inside]
            details = {
                "peak_so4": so4.max(),
                "background_so4": state.so4,
                "peak_excess_so4": so4.max() - state.so4,
                "mean_excess_so4": seconds @ so4 / seconds.sum() - state.so4,
                "lowest_nh4_balance": (nh4 / predicted).min(),
            }
            known = {name: float(value) for name, value in details.items() if np.isfinite(value)}
            events.append(Event("acid_plume", int(start_ms), int(state.last_ms), last < len(rows) - 1, known))
    return events


def overlaps(one: Event, other: Event) -> bool:
    """Say whether two events are of one kind and share some time."""
    return one.kind == other.kind and one.start_ms < other.last_ms and other.start_ms < one.last_ms


def merge(known: Event, found: Event, since_ms: int) -> Event:
    """Revise a known event by the same one as it was found in the rows from `since_ms` on."""
    if found.kind == "acid_plume" or not known.start_ms < found.start_ms < since_ms:
        return found
    both = (*known.details.values(), *found.details.values())
    return replace(found, start_ms=known.start_ms, details=_extremes(both))
