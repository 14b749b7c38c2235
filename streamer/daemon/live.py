"""Every instrument's feed, and what concerns them all: navigation and the logbook."""

import asyncio
import math
from collections.abc import Callable

import numpy as np

from streamer.daemon.instruments import Instruments
from streamer.daemon.processor import InstrumentProcessor, Outputs
from streamer.inputs.navigation.values import Fix
from streamer.journal.segments import Kind
from streamer.model.frame import Array, Frame, Position
from streamer.model.times import ALL_TIME, Span
from streamer.replay.backlog import Owed
from streamer.replay.history import History


class LiveProcessors:
    def __init__(self, history: History, outputs: Outputs, instruments: Instruments, clock: Callable[[], int]) -> None:
        self._history, self._outputs, self._instruments, self._clock = history, outputs, instruments, clock
        self._feeds: dict[str, InstrumentProcessor] = {}
        self._new: asyncio.Queue[InstrumentProcessor] = asyncio.Queue()
        self._retained: set[tuple[str, int]] = set()
        self._has_fixes = history.journal.last_time("", ALL_TIME, Kind.NAVIGATION) is not None
        self._last_fix = [0] * len(Position._fields)  # for each field, the latest time that had it
        self._resting = history.instruments()  # those in the journal, which a fix may concern without a feed

    @property
    def is_idle(self) -> bool:
        return all(feed.is_idle for feed in self._feeds.values())

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            while True:
                tasks.create_task((await self._new.get()).run())

    def add(self, instrument: str, frame: Frame, *, retained: bool) -> None:
        if instrument not in self._feeds:
            feed = InstrumentProcessor(
                instrument, self._history, self._outputs, self._locate, self._clock, self._heard(instrument)
            )
            self._feeds[instrument] = feed
            self._new.put_nowait(feed)
        if retained:
            self._retained.add((instrument, frame.time_ms))
        self._feeds[instrument].add(frame)

    def _heard(self, instrument: str) -> Callable[[Frame], None]:
        def heard(frame: Frame) -> None:
            retained = (instrument, frame.time_ms) in self._retained
            self._retained.discard((instrument, frame.time_ms))
            self._instruments.heard(instrument, frame, retained=retained)

        return heard

    def _locate(self, time_ms: Array) -> Array:
        if self._has_fixes or any(imported for _, imported in self._history.amendments.imported):
            return self._history.track().locate(time_ms)
        return np.full((len(time_ms), len(Position._fields)), np.nan)

    def add_fix(self, fix: Fix) -> None:
        """A frame's position needs the fix after it, which often comes just after the frame."""
        time_ms, position = fix
        self._has_fixes = True
        fields = [index for index, value in enumerate(position) if not math.isnan(value)]
        if not fields:
            return
        navigation = self._history.settings.navigation
        delay_ms = round(1000 * navigation.inlet_delay)
        in_order = all(self._last_fix[index] < time_ms for index in fields)
        previous_ms = min(self._last_fix[index] for index in fields)
        for index in fields:
            self._last_fix[index] = time_ms if in_order else 0
        for instrument in {*self._resting, *self._feeds}:
            feed = self._feeds.get(instrument)
            half_ms = feed.duration_ms // 2 if feed else 300_000
            span = self._history.located_by((time_ms, time_ms + 1), 2 * half_ms)
            if in_order and time_ms - previous_ms <= 1000 * navigation.max_gap:
                span = previous_ms + delay_ms - half_ms - 1, time_ms + delay_ms + 1
            if feed:
                feed.relocate(span)
            else:
                self._outputs.owe(instrument, span)

    def amend(self, instrument: str, span: Span) -> None:
        if feed := self._feeds.get(instrument):
            feed.invalidate(span)
        else:
            self._outputs.owe(instrument, span)

    def start_afresh(self) -> None:
        for feed in self._feeds.values():
            feed.unload()

    def unfinished(self) -> list[Owed]:
        return [(name, span) for name, feed in self._feeds.items() if not feed.is_idle for span in feed.unfinished()]

    def tick(self) -> None:
        for feed in self._feeds.values():
            feed.tick()
