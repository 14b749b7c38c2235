"""Our results over another program's intervals: quickly at any lag, and through the engine at the lag that is found."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.compare.theirs import TheirSeries, Times
from streamer.engine.states import AMBIENT
from streamer.engine.windows import frame_ends
from streamer.model.frame import Array
from streamer.model.results import Results
from streamer.model.times import Span
from streamer.model.variables import FRAME_WINDOW
from streamer.replay.replayer import Replayer
from streamer.science.mass import ambient_per_standard

LEAST_COVERAGE = 0.8
"""A row counts if ambient frames cover this share of what they cover of the median row."""

DENOMINATORS = {
    **dict.fromkeys(("o_to_c", "h_to_c", "n_to_c", "s_to_c", "om_to_oc", "osc"), "oc"),
    **dict.fromkeys(("f43", "f44", "f60", "f82"), "org"),
}
"""The mass by which an organic ratio's frames are weighted, for their mean to be the ratio of the means."""

_AT_ONCE = 1000  # intervals


class OurVariable(NamedTuple):
    """One of our variables, as it is compared."""

    name: str
    per_ambient_m3: bool = False

    def of(self, results: Results) -> Array:
        """Give its values in some results."""
        if self.per_ambient_m3:
            return results[self.name] * ambient_per_standard(results["pressure"], results["temperature"])
        return results[self.name].copy()


class OurFrames:
    """A few variables of each ambient frame in a span. Their means over any intervals are cheap, for the search."""

    def __init__(self, replayer: Replayer, instrument: str, span: Span, names: Sequence[str]) -> None:
        names = list(dict.fromkeys([*names, "org", "oc", "state", "duration", "pressure", "temperature"]))
        columns = replayer.variables.columns(names)
        times, parts = [np.empty(0, np.int64)], [np.empty((0, len(names)))]
        self.quality = 0
        """Each bit that any ambient frame has."""
        for update in replayer.updates(instrument, span, windows=()):
            own = update.results[FRAME_WINDOW]
            times.append(own.time_ms)
            parts.append(own.values[:, columns])
            self.quality |= int(np.bitwise_or.reduce(own["quality"][own["state"] == AMBIENT].astype(np.int64)))
        time_ms, values = np.concatenate(times), dict(zip(names, np.concatenate(parts).T, strict=True))
        ambient = values["state"] == AMBIENT
        end_ms = frame_ends(time_ms, values["duration"]) if len(time_ms) else np.empty(0)
        self._values = {name: column[ambient] for name, column in values.items()}
        self._edges = np.column_stack([time_ms, end_ms])[ambient].ravel()
        self._covered_ms = self._running_total((end_ms - time_ms)[ambient])
        self._to_ambient = ambient_per_standard(self._values["pressure"], self._values["temperature"])
        self.frame_ms = float(np.median(np.diff(time_ms))) if len(time_ms) > 1 else 1000.0
        """The usual time from one frame to the next."""
        self.longest_ms = round((end_ms - time_ms).max(initial=0))

    def __len__(self) -> int:
        return len(self._edges) // 2

    @property
    def knows_the_air(self) -> bool:
        """Whether any frame has the pressure and temperature that masses per ambient m³ need."""
        return bool(np.isfinite(self._to_ambient).any())

    @staticmethod
    def _running_total(amounts: Array) -> Array:
        """The sum of the frames' amounts up to each frame's start and end."""
        return np.repeat(np.append(0, np.cumsum(amounts)), 2)[1:-1]

    def _between(self, total: Array, start_ms: Times, end_ms: Times) -> Array:
        amounts: Array = np.interp(end_ms, self._edges, total) - np.interp(start_ms, self._edges, total)
        return amounts

    def _coverage(self, start_ms: Times, end_ms: Times) -> tuple[Array, float]:
        """The share of each interval that ambient frames cover, and its median among those that have any."""
        share = self._between(self._covered_ms, start_ms, end_ms) / (end_ms - start_ms)
        return share, float(np.median(share[share > 0])) if share.any() else 1.0

    def usual_coverage(self, start_ms: Times, end_ms: Times) -> float:
        """Give the share of the median interval that ambient frames cover."""
        _, usual = self._coverage(start_ms, end_ms)
        return usual

    def are_cut_at(self, time_ms: Times) -> bool:
        """Tell whether most of these times that lie among the frames are well inside one."""
        place = np.interp(time_ms, self._edges, np.arange(len(self._edges)), left=np.nan, right=np.nan) % 2
        return bool(2 * np.count_nonzero(abs(place - 0.5) < 0.4) > np.count_nonzero(np.isfinite(place)))

    def covers(self, start_ms: Times, end_ms: Times) -> NDArray[np.bool_]:
        """Say which intervals have enough ambient frames to count."""
        share, usual = self._coverage(start_ms, end_ms)
        return share >= LEAST_COVERAGE * usual

    def means(self, variable: OurVariable, start_ms: Times, end_ms: Times) -> Callable[[float], Array]:
        """Return a function that gives a variable's means over the intervals, once a lag in ms is added to them."""
        values = self._values[variable.name] * (self._to_ambient if variable.per_ambient_m3 else 1)
        weights = self._values["duration"]
        if variable.name in DENOMINATORS and np.isfinite(mass := self._values[DENOMINATORS[variable.name]]).any():
            weights = weights * np.maximum(mass, 0)
        known = np.isfinite(values * weights)
        sums, weights = (self._running_total(np.where(known, each, 0)) for each in (values * weights, weights))

        def at(lag_ms: float) -> Array:
            start, end = start_ms + round(lag_ms), end_ms + round(lag_ms)
            weight = self._between(weights, start, end)
            return self._between(sums, start, end) / np.where(self.covers(start, end) & (weight > 0), weight, np.nan)

        return at


def engine_means(
    replayer: Replayer, instrument: str, theirs: TheirSeries, lags_ms: Mapping[OurVariable, int], frame_ms: int
) -> dict[OurVariable, Array]:
    """Average each variable over the file's intervals, moved by its lag. Ratios are those of the intervals' means.

    `frame_ms` is the length of our longest frame.
    """
    first_ms, last_ms = theirs.span
    start_ms, end_ms = first_ms + min(lags_ms.values()) - frame_ms, last_ms + max(lags_ms.values())
    frames = replayer.store.frames(instrument)
    start_ms = frames.first_time((start_ms, end_ms)) or start_ms
    keep_ms = int((theirs.end_ms - theirs.start_ms).max()) + frame_ms
    timeline = replayer.timeline(instrument, start_ms, replayer.store.settings.results, keep_ms=keep_ms)
    means = {variable: np.full(len(theirs.start_ms), np.nan) for variable in lags_ms}
    done = dict.fromkeys(lags_ms.values(), 0)

    def take_until(time_ms: int) -> None:
        for lag_ms, first in done.items():
            done[lag_ms] = last = int(theirs.end_ms.searchsorted(time_ms - lag_ms, side="right"))
            for low in range(first, last, _AT_ONCE):
                part = slice(low, min(low + _AT_ONCE, last))
                results = timeline.over(theirs.start_ms[part] + lag_ms, theirs.end_ms[part] + lag_ms)
                for variable in (each for each in means if lags_ms[each] == lag_ms):
                    means[variable][theirs.start_ms.searchsorted(results.time_ms - lag_ms)] = variable.of(results)

    for update in replayer.run(timeline, frames.read((start_ms, end_ms))):
        take_until(int(update.results[FRAME_WINDOW].time_ms[-1]))
    if timeline.newest_ms is not None:
        take_until(end_ms)
    return means
