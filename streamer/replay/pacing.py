"""Replays run in threads beside the live frames, and share one interpreter with them. Live frames go first."""

import asyncio
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from streamer.engine.batch import BLOCK_FRAMES

T = TypeVar("T")

_SMALL_BLOCK = 100
_LINGER_S = 0.003  # until the next step of a live frame has begun
_MOST_WAIT_S, _LEAST_RUN_S = 0.1, 0.015  # so that even a flood leaves replays some of the time


class Pacer:
    """Has replays give way to live work. Without calls of `live_work` it holds nothing up."""

    def __init__(self) -> None:
        self._busy_until = self._free_until = 0.0
        self._working = 0
        self._turn, self._loop_turn = threading.RLock(), asyncio.Lock()

    @contextmanager
    def live_work(self) -> Iterator[None]:
        """Mark a block as live work, which replays wait for. It is for the event loop alone."""
        self._working += 1
        try:
            yield
        finally:
            self._working -= 1
            self._busy_until = time.monotonic() + _LINGER_S

    def block_frames(self) -> int:
        """Return the size of a replay's next block.

        A block can't give way once begun, so blocks are small while live frames come.
        """
        return _SMALL_BLOCK if time.monotonic() < self._busy_until + 2 else BLOCK_FRAMES

    def _is_busy(self) -> bool:
        now = time.monotonic()
        return (self._working > 0 or now < self._busy_until) and now > self._free_until

    def giving_way(self, items: Iterable[T]) -> Iterator[T]:
        """Give each item once there is no live work, or after a limited wait. It blocks."""
        for item in items:
            if self._is_busy():
                give_up = time.monotonic() + _MOST_WAIT_S
                while self._is_busy():
                    time.sleep(_LINGER_S)
                    if time.monotonic() > give_up:
                        self._free_until = time.monotonic() + _LEAST_RUN_S
            yield item

    async def wait_turn(self) -> None:
        """Wait until a piece of bulk work may run on the event loop: one in each turn, and none during live work."""
        async with self._loop_turn:
            give_up = time.monotonic() + _MOST_WAIT_S
            await asyncio.sleep(0)
            while self._is_busy() and time.monotonic() < give_up:  # noqa: ASYNC110
                await asyncio.sleep(_LINGER_S)

    def in_turn(self, steps: Iterator[T]) -> Iterator[T]:
        """Take a replay's steps in turn with those of others.

        One replay works at a time: several would only take more of the interpreter, and more memory.
        """
        while True:
            with self._turn:
                step = next(steps, None)
            if step is None:
                return
            yield step
            time.sleep(0)  # lets a waiting replay have the lock
