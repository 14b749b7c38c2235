"""Finding events in the rows. Announcing them is someone else's job."""

from dataclasses import dataclass, replace

import numpy as np

from streamer.engine.plumes import PlumeState
from streamer.engine.rows import Rows
from streamer.model.frame import Array
from streamer.model.quality import Quality
from streamer.model.results import Event, Results
from streamer.model.settings.processing import Alerts
from streamer.model.variables import FRAME_WINDOW, window_name
from streamer.science.sulfate import OUTSIDE

ALERT_WINDOW_S = 10
"""The triangle alert looks at this window: one second's point is mostly noise."""

_NOT_TRUSTED = int(Quality.PLACEHOLDER_TRIANGLE | Quality.NO_UNCERTAINTY)


@dataclass(frozen=True)
class _Watch:
    kind: str
    hold: float  # seconds of frames that must meet the condition
    clear: float  # quiet seconds that end it


class EventFinder:
    def __init__(self, alerts: Alerts) -> None:
        self._rules = alerts.rules
        self._watches = [
            _Watch("acidic", 0, 60),
            _Watch("outside_triangle", alerts.outside_for, 30),
            _Watch("low_airbeam", 10, 30),
            *(_Watch(rule.name, rule.hold, rule.clear) for rule in alerts.rules),
        ]

    @property
    def kinds(self) -> list[str]:
        return ["acid_plume", *(watch.kind for watch in self._watches)]

    def update(self, rows: Rows, first: int, results: dict[str, Results]) -> list[Event]:
        """The events that rows from `first` on are part of, or end.

        One that began before the oldest row is given from there: `merge` joins it to what was known.
        """
        frame, steady = results[FRAME_WINDOW], results[window_name(ALERT_WINDOW_S)]
        trusted = steady["quality"].astype(np.int64) & _NOT_TRUSTED == 0
        conditions = [
            (frame["acidic"] > 0, steady["nh4_balance"]),
            ((steady["triangle"] == OUTSIDE) & trusted, steady["triangle_sigma"]),
            (frame["quality"].astype(np.int64) & int(Quality.LOW_AIRBEAM) > 0, frame["airbeam"]),
        ]
        for rule in self._rules:
            value = results[rule.window][rule.variable]
            low, high = -np.inf if rule.below is None else rule.below, np.inf if rule.above is None else rule.above
            conditions.append((((value < low) | (value > high)) & (frame["state"] == 0), value))
        events = _plumes(rows, first)
        for watch, (met, value) in zip(self._watches, conditions, strict=True):
            rows.put(f"met {watch.kind}", first, met)
            rows.put(f"value {watch.kind}", first, value)
            events += _episodes(rows, first, watch)
        return sorted(events, key=lambda event: (event.start_ms, event.kind))


def _extremes(values: Array) -> dict[str, float]:
    known = values[~np.isnan(values)]
    return {"lowest": float(known.min()), "highest": float(known.max())} if len(known) else {}


def _episodes(rows: Rows, first: int, watch: _Watch) -> list[Event]:
    met = np.flatnonzero(rows[f"met {watch.kind}"])
    if not len(met):
        return []
    time, duration = rows["time"], rows["duration"]
    seconds = duration[met]
    ends = time[met] + np.round(seconds * 1000)
    over = ends + np.maximum(watch.clear * 1000, seconds * 500)  # quiet until then ends an episode
    breaks = np.flatnonzero(time[met[1:]] >= over[:-1]) + 1
    lows, highs = np.append(0, breaks), np.append(breaks, len(met))
    recent = (highs == len(met)) & (met[-1] >= first - 1) | (over[highs - 1] > (time[first - 1] if first else -1))
    quiet_until = time[-1] + duration[-1] * 1000 if met[-1] < len(rows) - 1 else 0
    return [
        Event(
            watch.kind,
            int(time[met[low]]),
            int(ends[high - 1]),
            ended=bool(high < len(met) or quiet_until >= over[high - 1]),
            details=_extremes(rows[f"value {watch.kind}"][met[low:high]]),
        )
        for low, high in zip(lows[recent], highs[recent], strict=True)
        if seconds[low:high].sum() >= watch.hold - 1e-6
    ]


def _plumes(rows: Rows, first: int) -> list[Event]:
    events = []
    low = max(first - 1, 0)
    starts = rows["plume"][low:, 0]
    for start_ms in np.unique(starts[starts >= 0]):
        last = low + int(np.flatnonzero(starts == start_ms)[-1])
        state = PlumeState(*rows["plume"][last].tolist())
        span = slice(rows.index(int(start_ms)), min(rows.index(int(state.last_ms)), last + 1))
        inside = rows["in_plume"][span]
        predicted, nh4, so4 = rows["air"][span][inside].T
        if len(so4):
            seconds = rows["duration"][span][inside]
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
    return one.kind == other.kind and one.start_ms < other.last_ms and other.start_ms < one.last_ms


def merge(known: Event, found: Event, since_ms: int) -> Event:
    """A known event, revised by the same one as found in the rows from `since_ms` on."""
    if found.kind == "acid_plume" or not known.start_ms < found.start_ms < since_ms:
        return found
    both = [value for event in (known, found) for value in event.details.values()]
    return replace(found, start_ms=known.start_ms, details=_extremes(np.array(both)))
