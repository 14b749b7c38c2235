"""One replay of a span, read by several outputs."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable

from streamer.engine.timeline import Update
from streamer.model.times import Span
from streamer.outputs.output import Replay
from streamer.replay.replayer import Replayer

LONGEST_WAIT_S = 1.0
"""The replay waits this long for a reader to take a block, and ten times as long in all."""

_BLOCKS_AHEAD = 2


class ReplayReader:
    """One output's end of a shared replay. If it falls too far behind, it goes on with a replay of its own."""

    def __init__(self, replay_from: Callable[[int], AsyncIterator[Update]]) -> None:
        self._replay_from = replay_from
        self._blocks: asyncio.Queue[Update | Exception | None] = asyncio.Queue()
        self._has_room = asyncio.Event()
        self._has_room.set()
        self._waited_s = 0.0
        self._left_behind_ms: int | None = None
        self.is_open = True

    async def put(self, update: Update, *, patient: bool) -> None:
        """Hand it the next block, once it has room."""
        began, limit_s = time.monotonic(), min(LONGEST_WAIT_S, 10 * LONGEST_WAIT_S - self._waited_s)
        try:
            async with asyncio.timeout(None if patient else limit_s):
                await self._has_room.wait()
        except TimeoutError:
            self._left_behind_ms = update.since_ms
            self.close()
        self._waited_s += time.monotonic() - began
        if self.is_open:
            self._blocks.put_nowait(update)
            if self._blocks.qsize() >= _BLOCKS_AHEAD:
                self._has_room.clear()

    def close(self, error: Exception | None = None) -> None:
        """Have it get no more blocks. An error is raised to its output, after the blocks that it has."""
        if self.is_open:
            self.is_open = False
            self._blocks.put_nowait(error)
            self._has_room.set()

    async def results(self) -> AsyncIterator[Update]:
        """Give the span's results in time order."""
        while (block := await self._blocks.get()) is not None:
            if isinstance(block, Exception):
                raise block
            self._has_room.set()
            yield block
        if self._left_behind_ms is not None:
            async for update in self._replay_from(self._left_behind_ms):
                yield update


class SharedReplay:
    """Computes a span once, and hands each block to every reader. Only a few blocks are in memory at a time."""

    def __init__(self, replayer: Replayer, instrument: str, span: Span) -> None:
        self._replayer, self._instrument = replayer, instrument
        self._start_ms, self._end_ms = span
        self._readers: list[ReplayReader] = []
        self._needs = Replay.NOTHING

    def reader(self, needs: Replay) -> ReplayReader:
        """Add a reader, before `run`. Its output must close it when done, or on failure."""
        reader = ReplayReader(lambda start_ms: self._replay(start_ms, needs))
        if needs:
            self._readers.append(reader)
            self._needs |= needs
        else:
            reader.close()
        return reader

    async def run(self, *, patient: bool = False, progress: Callable[[int], None] = lambda _: None) -> None:
        """Replay until the span ends or no reader is left. Unless `patient`, slow readers are left behind."""
        failure = None
        try:
            if self._readers and self._start_ms < self._end_ms:
                async for update in self._replay(self._start_ms, self._needs):
                    for reader in self._readers:
                        await reader.put(update, patient=patient)
                    progress(len(update.results["frame"]))
                    if not any(reader.is_open for reader in self._readers):
                        break
        except Exception as error:  # each output fails with it, and keeps the span pending
            failure = error
        for reader in self._readers:
            reader.close(failure)

    async def _replay(self, start_ms: int, needs: Replay) -> AsyncIterator[Update]:
        windows, events = None if Replay.WINDOWS in needs else (), Replay.EVENTS in needs
        updates = self._replayer.updates(self._instrument, (start_ms, self._end_ms), windows=windows, events=events)
        while update := await asyncio.to_thread(next, updates, None):
            yield update
