"""Setting up the interpreter and the C library for live frames beside replays, which run in threads."""

import asyncio
import ctypes
import platform
import sys
from concurrent.futures import ThreadPoolExecutor

_M_ARENA_MAX = -8
_TRIM_S = 2.0
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def prepare_threads() -> None:
    """Give the running loop its threads, and keep those from holding up a frame or hoarding memory."""
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(16))
    sys.setswitchinterval(0.0002)  # a live frame must not wait the usual 5 ms for each turn at the interpreter
    if _GLIBC:  # or each thread keeps a heap as large as its largest replay
        _GLIBC.mallopt(_M_ARENA_MAX, 1)


async def release_free_memory() -> None:
    """Give the heap's holes back to the system, for ever. Replays side by side leave some 50 MB of them."""
    while True:
        await asyncio.sleep(_TRIM_S)
        if _GLIBC:
            await asyncio.to_thread(_GLIBC.malloc_trim, 0)
