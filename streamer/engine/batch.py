"""Running frames that are in time order through the engine, in blocks of bounded size."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from streamer.engine.events import merge, overlaps
from streamer.engine.timeline import Timeline, Update
from streamer.model.frame import Frame
from streamer.model.results import Event, Results
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Alerts, Processing
from streamer.model.times import LATEST_MS

BLOCK_FRAMES = 500


def updates(
    timeline: Timeline, frames: Iterable[Frame], size: Callable[[], int] = lambda: BLOCK_FRAMES
) -> Iterator[Update]:
    remaining = iter(frames)
    while block := list(islice(remaining, size())):
        yield timeline.add(block)


class ClockAverages:
    """Averages on the clock, each given as soon as it is whole. The timeline needs `keep_ms=step_ms`."""

    def __init__(self, timeline: Timeline, step_ms: int, start_ms: int = 0) -> None:
        self._timeline, self._step_ms, self._done_ms = timeline, step_ms, start_ms

    def take(self, final: bool = False) -> Results:
        """Call after each block, and once more with `final` for the last average."""
        whole_ms = LATEST_MS + 1 if final else (self._timeline.newest_ms or 0) // self._step_ms * self._step_ms
        start_ms, self._done_ms = self._done_ms, max(self._done_ms, whole_ms)
        return self._timeline.on_the_clock(self._step_ms, start_ms, whole_ms)


def collect_events(known: list[Event], update: Update) -> None:
    """Add an update's events to those of the blocks before it."""
    for found in update.events:
        earlier = next((index for index in reversed(range(len(known))) if overlaps(known[index], found)), None)
        if earlier is None:
            known.append(found)
        else:
            known[earlier] = merge(known[earlier], found, update.since_ms)


@dataclass(frozen=True, eq=False)
class Analysis:
    results: dict[str, Results]  # by window: "frame", and each of `processing.windows`
    averages: Results | None  # on the clock, if asked for
    events: list[Event]


def analyze_frames(
    frames: Iterable[Frame],
    calibrations: Schedule,
    processing: Processing,
    alerts: Alerts | None = None,
    average_s: float | None = None,
) -> Analysis:
    """All results of frames that are in time order, each with a time of its own. Events need `alerts`."""
    step_ms = round(1000 * (average_s or 0))
    timeline = Timeline(calibrations, processing, alerts, keep_ms=step_ms)
    clock = ClockAverages(timeline, step_ms) if step_ms else None
    parts: dict[str, list[Results]] = {"frame": []}
    averages: list[Results] = []
    events: list[Event] = []
    for update in updates(timeline, frames):
        for window, results in update.results.items():
            parts.setdefault(window, []).append(results)
        collect_events(events, update)
        if clock:
            averages.append(clock.take())
    return Analysis(
        {window: Results.join(blocks) for window, blocks in parts.items()},
        Results.join([*averages, clock.take(final=True)]) if clock else None,
        sorted(events, key=lambda event: (event.start_ms, event.kind)),
    )
