"""Waiting in async tests, without holding up the event loop."""

import asyncio
import inspect
import time


async def until(condition, seconds=60, what=None):
    """Give the first true result of `condition`, which is a quick plain function or gives an awaitable."""
    deadline = time.monotonic() + seconds
    while True:
        result = condition()
        if inspect.isawaitable(result):
            result = await result
        if result:
            return result
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what or condition}")
        await asyncio.sleep(0.02)
