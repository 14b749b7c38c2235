"""Deciding when results are saved for the page: once they have stopped changing, and as the daemon stops."""

import asyncio
import logging
import threading
import time
from contextlib import suppress

from streamer.journal.cache_folder import cache_folder, has_room_for_cache, remove_cached
from streamer.model.errors import StreamerError
from streamer.model.times import LATEST_MS, Span, common_span
from streamer.replay.checkpoint import Checkpoint
from streamer.replay.saved_results import PIECE_MS, SavedResults
from streamer.replay.store import Store

log = logging.getLogger(__name__)

QUIET_S = 10.0
"""Nothing is saved until the past has not changed for so long, so a backlog comes first."""
FINISH_S = 10.0
POLL_S = 2.0
_PIECES_AT_ONCE = 4
_MOST_MS = 42 * PIECE_MS  # a day of frames. A new calibration may change a year, which is then saved as it is opened
_LIVE_S = 30.0  # after so long without a live frame, the newest results are saved too


class ResultSaver:
    """Keeps `SavedResults` up to date beside the daemon's other work. If it fails, the page is only slower."""

    def __init__(self, store: Store, saved: SavedResults) -> None:
        self._store, self._saved = store, saved
        self._unsaved = Checkpoint()
        self._live: dict[str, tuple[int, float]] = {}  # by instrument: its newest live result, and when that came
        self._changed_at = 0.0
        self._one_at_a_time = threading.Lock()

    def live(self, instrument: str, span: Span) -> None:
        """Note live results. It never waits."""
        _, end_ms = span
        self._live[instrument] = end_ms, time.monotonic()
        self.wanted(instrument, span)

    def wanted(self, instrument: str, span: Span) -> None:
        """Note results that are not saved. It never waits."""
        if not self._unsaved.is_pending(instrument, span):
            self.changed(instrument, span)

    def changed(self, instrument: str, span: Span) -> None:
        """Note that the results in a span have changed. It never waits."""
        start_ms, end_ms = span
        start_ms -= self._saved.fingerprints.unsettled_ms
        self._unsaved.mark_pending(instrument, (start_ms - start_ms % PIECE_MS, end_ms + -end_ms % PIECE_MS))
        self._changed_at = time.monotonic()

    async def run(self) -> None:
        """Save results as they come to rest, for ever."""
        while True:
            await asyncio.sleep(POLL_S)
            await self._save_due(QUIET_S)

    async def finish(self) -> None:
        """Save what fits in the time, the newest results first."""
        self._live = {}
        with suppress(TimeoutError):
            async with asyncio.timeout(FINISH_S):
                await self._save_due(quiet_s=0)

    async def _save_due(self, quiet_s: float) -> None:
        if not await asyncio.to_thread(self._make_room):
            self._unsaved = Checkpoint()
        for instrument in list(self._unsaved.pending):
            saved_ms = 0
            while time.monotonic() >= self._changed_at + quiet_s and (span := self._next_due(instrument)):
                if saved_ms >= _MOST_MS:
                    self._unsaved.mark_done(instrument, span)
                else:
                    saved_ms += await self._save_newest(instrument, span)

    def _make_room(self) -> bool:
        """Tell whether the disk has room for the cache, and remove it if not."""
        if not (has_room := has_room_for_cache(self._store.settings)):
            remove_cached(cache_folder(self._store.settings))
        return has_room

    def _next_due(self, instrument: str) -> Span | None:
        """Return the newest span that is to be saved, short of the pieces that live frames and samples still change."""
        end_ms, came_at = self._live.get(instrument, (0, -_LIVE_S))
        until_ms = end_ms - self._saved.fingerprints.unsettled_ms
        settled = 0, until_ms - until_ms % PIECE_MS if time.monotonic() < came_at + _LIVE_S else LATEST_MS + PIECE_MS
        spans = reversed(self._unsaved.pending.get(instrument, []))
        return next(filter(None, (common_span(span, settled) for span in spans)), None)

    async def _save_newest(self, instrument: str, span: Span) -> int:
        """Save the last few pieces of a span that have frames, and return their length."""
        (start_ms, end_ms), stop = span, threading.Event()
        part = span
        try:
            if (last_ms := await asyncio.to_thread(self._store.frames(instrument).last_time, span)) is None:
                self._unsaved.mark_done(instrument, span)
                return 0
            until_ms = last_ms - last_ms % PIECE_MS + PIECE_MS
            first_ms = max(start_ms, until_ms - _PIECES_AT_ONCE * PIECE_MS)
            part = first_ms, end_ms
            self._unsaved.mark_done(instrument, part)  # first, so that a change meanwhile makes it pending again
            await asyncio.to_thread(self._save, instrument, (first_ms, until_ms), stop)
            return until_ms - first_ms
        except asyncio.CancelledError:
            stop.set()
            self._unsaved.mark_pending(instrument, part)
            raise
        except (OSError, StreamerError) as error:
            log.debug("%s: results could not be saved for the page: %s", instrument, error)
            self._unsaved.mark_done(instrument, span)
            return 0

    def _save(self, instrument: str, span: Span, stop: threading.Event) -> None:
        def check() -> None:
            if stop.is_set():
                raise StreamerError("The daemon is stopping.")

        with self._one_at_a_time:
            self._saved.save(instrument, span, check)
