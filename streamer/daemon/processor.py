"""One instrument's live results.

A timeline in memory takes the frames near its head. A frame far from it is not computed here: the results that
it affects are owed, and each output makes them from the journal. So no frame waits for another, and none is lost.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Protocol

from streamer.daemon.frame_queue import FrameQueue
from streamer.engine.timeline import REWIND_MS, Locator, Timeline, Update
from streamer.model.errors import StreamerError
from streamer.model.frame import Frame
from streamer.model.times import LATEST_MS, Span, common_span, merge_spans
from streamer.replay.history import History

log = logging.getLogger(__name__)

_JUMP_MS = 300_000  # a frame further ahead may have a wrong clock, and must not drag the head along unasked
_REWIND_FRAMES = 300  # a later frame would have more rows computed again than the next live one should wait for
_HEAD_IDLE_S = 3.0
_UNLOAD_S = 900.0
_REBUILD_PAUSE_S = 1.0


class Outputs(Protocol):
    def submit(self, instrument: str, update: Update) -> None:
        """Take live results."""

    def owe(self, instrument: str, span: Span) -> None:
        """The results in a span must be made from the journal."""


class InstrumentProcessor:
    def __init__(
        self,
        instrument: str,
        history: History,
        outputs: Outputs,
        locate: Locator,
        clock: Callable[[], int],
        heard: Callable[[Frame], None],
    ) -> None:
        self._instrument, self._history, self._outputs = instrument, history, outputs
        self._locate, self._clock, self._heard = locate, clock, heard
        self._waiting = FrameQueue()
        self._in_hand: list[Frame] = []
        self._relocations: list[Span] = []
        self._wake, self._stale = asyncio.Event(), asyncio.Event()
        self._timeline: Timeline | None = None
        self._floor_ms = self._head_ms = 0  # the timeline's results are right from the first; the second is its newest
        self._ahead_ms: int | None = None  # the first frame after the head that only the journal has
        self._added: dict[int, Frame] | None = None  # while another timeline is being built
        self._changes = 0
        self._last_step = 0.0
        self.duration_ms = 1000

    @property
    def is_idle(self) -> bool:
        return not (self._waiting or self._in_hand or self._relocations)

    def add(self, frame: Frame) -> None:
        self._waiting.add(frame)
        if self._waiting.is_flooded:  # the rest is left to the journal
            self._owe_unfinished()
            self._waiting = FrameQueue()
            self._waiting.add(frame)
            self.unload()
        self._wake.set()

    def unfinished(self) -> list[Span]:
        """The results that the frames not yet computed may affect."""
        amendments, reach_ms = self._history.amendments, self._history.longest_reach_ms
        times = [amendments.apply(self._instrument, frame).time_ms for frame in (*self._in_hand, *self._waiting)]
        return merge_spans([*((time_ms, time_ms + reach_ms) for time_ms in times), *self._relocations])

    def _owe_unfinished(self) -> None:
        for span in self.unfinished():
            self._outputs.owe(self._instrument, span)

    def unload(self) -> None:
        """Forget the timeline. The next frame builds one from the journal."""
        self._timeline = None
        self._changes += 1

    def invalidate(self, span: Span) -> None:
        """Results in a span have changed behind the timeline's back. It serves on until a new one is ready."""
        self._outputs.owe(self._instrument, span)
        if span[1] > self._floor_ms:
            self._changes += 1
            self._stale.set()

    def relocate(self, span: Span) -> None:
        """Frames in a span may have a new position."""
        if self._timeline is None or span[0] < self._earliest_ms or (self._ahead_ms or LATEST_MS) < span[1]:
            self._outputs.owe(self._instrument, span)
        elif span[0] <= self._head_ms:
            self._relocations.append(span)
            self._wake.set()

    @property
    def _earliest_ms(self) -> int:
        if self._timeline is None:
            return LATEST_MS
        return max(self._floor_ms, self._timeline.earliest_ms, self._head_ms - self._rewind_ms)

    @property
    def _rewind_ms(self) -> int:
        return min(REWIND_MS, _REWIND_FRAMES * self.duration_ms)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._rebuild_when_stale())
            while True:
                await self._wake.wait()
                self._in_hand = self._waiting.take()
                try:
                    with self._history.pacer.live_work():
                        await self._step()
                except Exception as error:
                    # The journal has the frames, so a disk's or our own fault here only makes their results late.
                    log.error("%s: %s", self._instrument, error, exc_info=not isinstance(error, StreamerError))
                    self._owe_unfinished()
                    self._relocations = []
                    self.unload()
                self._in_hand = []
                if self.is_idle:
                    self._wake.clear()
                await asyncio.sleep(0)

    def tick(self) -> None:
        if self._timeline and self.is_idle and time.monotonic() - self._last_step > _UNLOAD_S + self.duration_ms / 500:
            self.unload()

    async def _step(self) -> None:
        amended = (self._history.amendments.apply(self._instrument, frame) for frame in self._in_hand)
        frames = sorted({frame.time_ms: frame for frame in amended}.values(), key=lambda frame: frame.time_ms)
        late: list[Frame] = []
        # Those nearest to now go first, since they decide where the head is.
        for run in sorted(_runs(frames), key=lambda run: abs(run[-1].time_ms - self._clock())):
            if self._timeline and self._earliest_ms <= run[-1].time_ms and run[0].time_ms <= self._head_ms + _JUMP_MS:
                late += [frame for frame in run if frame.time_ms < self._earliest_ms]
                await self._compute([frame for frame in run if frame.time_ms >= self._earliest_ms])
            elif self._should_move_to(run[-1]):
                await self._move_to(run)
            else:
                late += run
        if late:
            await self._leave_to_journal(late)
        for span in merge_spans(self._relocations):
            if self._timeline and (known := common_span(span, (self._earliest_ms, self._head_ms + 1))):
                self._add_to_timeline(await self._read(known))
            if not self._timeline or span[0] < self._earliest_ms:
                self._outputs.owe(self._instrument, span)
            self._relocations = [each for each in self._relocations if not span[0] <= each[0] <= each[1] <= span[1]]

    def _should_move_to(self, frame: Frame) -> bool:
        """A right clock always wins the head back; any other only once the head has gone quiet."""
        nearer = abs(frame.time_ms - self._clock()) < abs(self._head_ms - self._clock())
        quiet = time.monotonic() - self._last_step > max(_HEAD_IDLE_S, 3 * self.duration_ms / 1000)
        return self._timeline is None or nearer or quiet

    async def _read(self, span: Span) -> list[Frame]:
        return await asyncio.to_thread(lambda: list(self._history.frames(self._instrument).read(span)))

    def _warm(self, start_ms: int, *, urgent: bool) -> Timeline:
        return self._history.timeline(self._instrument, start_ms, events=True, locate=self._locate, urgent=urgent)

    def _build(self, start_ms: int, end_ms: int) -> Timeline:
        timeline = self._warm(start_ms, urgent=False)
        for _ in self._history.run(timeline, self._history.frames(self._instrument).read((start_ms, end_ms))):
            pass
        return timeline

    async def _move_to(self, run: list[Frame]) -> None:
        self.unload()
        self._stale.clear()
        start_ms, changes = run[0].time_ms, self._changes
        self._floor_ms = start_ms  # already, so that a change during the warm-up is measured against it
        timeline = await asyncio.to_thread(self._warm, start_ms, urgent=True)
        self._timeline, self._head_ms, self._ahead_ms = timeline, start_ms - 1, start_ms
        if self._changes != changes:
            self._stale.set()
        await self._compute(run)

    async def _compute(self, frames: list[Frame]) -> None:
        newest = frames[-1]
        if self._ahead_ms is not None and self._ahead_ms <= newest.time_ms:
            between = await self._read((self._ahead_ms, newest.time_ms + 1))
            frames = list({frame.time_ms: frame for frame in (*frames, *between)}.values())
            self._ahead_ms = await self._find_ahead(newest.time_ms)
        span = min(frame.time_ms for frame in frames), max(newest.time_ms, self._head_ms) + 1
        if self._timeline is None:  # unloaded meanwhile
            self._owe_unfinished()
            return
        self._add_to_timeline(frames)
        self._head_ms, self._last_step, self.duration_ms = span[1] - 1, time.monotonic(), round(1000 * newest.duration)
        self._heard(newest)
        if (ahead_ms := self._ahead_ms) is not None and ahead_ms < span[1] + self._history.longest_reach_ms:
            _, end_ms = await asyncio.to_thread(self._history.reach, self._instrument, span)
            if ahead_ms < end_ms:
                self._outputs.owe(self._instrument, (ahead_ms, end_ms))

    async def _find_ahead(self, after_ms: int) -> int | None:
        """The journal's first frame after a time that is not on its way through this feed."""
        frames = self._history.frames(self._instrument)
        while (found := await asyncio.to_thread(frames.first_time, (after_ms + 1, LATEST_MS))) is not None:
            coming = {frame.time_ms for frame in self._waiting}
            if found not in coming:
                return found
            stored = await asyncio.to_thread(frames.times, (found, min(max(coming), found + 10 * _JUMP_MS) + 1))
            if others := [time_ms for time_ms in stored if time_ms not in coming]:
                return others[0]
            after_ms = stored[-1] if stored else found
        return None

    def _add_to_timeline(self, frames: list[Frame]) -> None:
        if frames and self._timeline:
            update = self._timeline.add(frames)
            if self._added is not None:
                self._added |= {frame.time_ms: frame for frame in frames}
            self._outputs.submit(self._instrument, update)
            if self._stale.is_set():
                self._outputs.owe(self._instrument, update.span)

    async def _leave_to_journal(self, frames: Iterable[Frame]) -> None:
        for span in merge_spans([(frame.time_ms, frame.time_ms + 1) for frame in frames], slack_ms=_JUMP_MS):
            reach = await asyncio.to_thread(self._history.reach, self._instrument, span)
            if span[1] > self._head_ms + 1:
                first_ms = max(span[0], self._head_ms + 1)
                self._ahead_ms = min(self._ahead_ms or first_ms, first_ms)
            if span[0] > self._head_ms:
                self._outputs.owe(self._instrument, reach)
            else:
                self.invalidate(reach)

    async def _rebuild_when_stale(self) -> None:
        while True:
            await self._stale.wait()
            if (old := self._timeline) is None:
                self._stale.clear()
                continue
            changes, head_ms, self._added = self._changes, self._head_ms, {}
            start_ms = max(head_ms - self._rewind_ms, 0)
            try:
                timeline = await asyncio.to_thread(self._build, start_ms, head_ms + 1)
                if self._timeline is old and min(self._added, default=start_ms) >= max(start_ms, timeline.earliest_ms):
                    if self._added:
                        timeline.add(list(self._added.values()))
                    self._timeline, self._floor_ms = timeline, start_ms
                    if self._changes == changes:
                        self._stale.clear()
            except Exception as error:
                log.error("%s: %s", self._instrument, error, exc_info=not isinstance(error, StreamerError))
                self.unload()
            self._added = None
            await asyncio.sleep(_REBUILD_PAUSE_S)


def _runs(frames: list[Frame]) -> list[list[Frame]]:
    """Frames in time order, split at each jump."""
    jumps = [index for index, (a, b) in enumerate(pairwise(frames), 1) if b.time_ms - a.time_ms > _JUMP_MS]
    return [frames[start:end] for start, end in pairwise([0, *jumps, len(frames)]) if start < end]
