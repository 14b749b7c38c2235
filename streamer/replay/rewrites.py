"""The spans that `reprocess` is rewriting in an output.

They are recorded before any change is made, and cleared once they are whole again. So a rewrite that was interrupted
is finished by whoever runs next: the daemon, or another `reprocess`.
"""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from filelock import FileLock, Timeout

from streamer.journal import state_keys
from streamer.replay.checkpoint import InstrumentSpan
from streamer.replay.store import Store


def rewrite_lock(store: Store) -> FileLock:
    """Return the lock that is held by whoever changes the record. The system frees it when its holder dies."""
    return FileLock(store.settings.data_dir / "rewrite.lock")


def unfinished_rewrites(store: Store, checkpoint_name: str) -> list[InstrumentSpan]:
    """Return the spans of an output that were begun and are not finished."""
    stored = store.logbook.get(state_keys.REWRITES + checkpoint_name) or []
    return [(instrument, (start_ms, end_ms)) for instrument, (start_ms, end_ms) in stored]


def record_rewrites(store: Store, checkpoint_name: str, spans: list[InstrumentSpan]) -> None:
    """Store which spans of an output are unfinished. The caller holds `rewrite_lock`."""
    store.logbook.put(state_keys.REWRITES + checkpoint_name, spans)


def first_unfollowed_entry(store: Store) -> int:
    """Return the number of the first entry whose effects an interrupted `reprocess` did not record, or 0."""
    return int(store.logbook.get(state_keys.UNFOLLOWED_ENTRY) or 0)


def record_unfollowed_entry(store: Store, number: int) -> None:
    """Store that the effects of the entries from a number on are not recorded yet; 0 once they are."""
    store.logbook.put(state_keys.UNFOLLOWED_ENTRY, number)


@asynccontextmanager
async def abandoned_rewrites(store: Store, names: Iterable[str]) -> AsyncIterator[dict[str, list[InstrumentSpan]]]:
    """Give the unfinished spans, by checkpoint name, that nobody works on. They are cleared if the block succeeds."""

    def read() -> dict[str, list[InstrumentSpan]]:
        return {name: spans for name in names if (spans := unfinished_rewrites(store, name))}

    lock = rewrite_lock(store)
    if not (await asyncio.to_thread(read) and _try_to_hold(lock)):
        yield {}
        return
    try:
        abandoned = await asyncio.to_thread(read)
        yield abandoned
        await asyncio.to_thread(record_unfollowed_entry, store, 0)  # the daemon's checkpoints follow every entry
        for name in abandoned:
            await asyncio.to_thread(record_rewrites, store, name, [])
    finally:
        lock.release()


def _try_to_hold(lock: FileLock) -> bool:
    try:
        lock.acquire(blocking=False)
    except Timeout:
        return False
    return True
