"""Waiting for a lock that another process holds."""

from collections.abc import Callable

from filelock import BaseFileLock, Timeout


def acquire_saying(lock: BaseFileLock, say: Callable[[str], None], why_waiting: str) -> None:
    """Take a lock, and tell the user if that means waiting."""
    try:
        lock.acquire(blocking=False)
    except Timeout:
        say(why_waiting)
        lock.acquire()
