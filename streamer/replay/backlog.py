"""The results that an output owes, worked off from the journal. They wait on disk, not in memory."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from copy import deepcopy

from streamer.model.errors import StreamerError
from streamer.model.times import Span, common_span
from streamer.replay.checkpoint import Checkpoint
from streamer.replay.history import History

log = logging.getLogger(__name__)

Owed = tuple[str, Span]

_JOB_MS = 7_200_000  # long against the warm-up that each job needs, short enough for newer debts to get their turn
_PAUSE_S = 0.5  # late frames come in bursts, and one job should take them all


class Backlog:
    """Use it from the event loop. Make it before any message is journalled."""

    def __init__(self, history: History, output: str) -> None:
        self._history, self._output = history, output
        self._place = Checkpoint.load(history.logbook, output)
        self._saved = deepcopy(self._place)
        self._start = history.journal.end(), history.amendments.last
        self._resumed = False
        self._job: Owed | None = None
        self._failed: list[Owed] = []
        self._wake = asyncio.Event()
        self.frames = 0
        """How many frames it owed when last saved."""
        self.problem: str | None = None

    @property
    def is_empty(self) -> bool:
        return self._resumed and not self._place.owed and self._job is None

    def owes(self, instrument: str) -> bool:
        return not self._resumed or instrument in self._place.owed or (self._job or ("",))[0] == instrument

    def owe(self, instrument: str, span: Span) -> None:
        self._place.owe(instrument, span)
        self._wake.set()

    def changed(self, instrument: str, span: Span) -> None:
        """Live results were revised. The job in hand may have read the journal before that, so it is done again."""
        if self._job and self._job[0] == instrument and (overlap := common_span(self._job[1], span)):
            self.owe(instrument, overlap)

    async def run(self, deliver: Callable[[str, Span], Awaitable[None]]) -> None:
        """Call `deliver` for each span that is owed, newest first. Where it raises StreamerError, try again."""
        while True:
            try:
                if not self._resumed:
                    await self._resume()
                while self._place.owed:
                    await self._work(deliver)
                    self.problem = self.problem if self._failed else None
                self._wake.clear()
                await self._wake.wait()
            except StreamerError as error:
                self.problem = str(error)
            await asyncio.sleep(_PAUSE_S)

    async def _resume(self) -> None:
        history, place, (position, entry) = self._history, self._place, self._start
        missed = await asyncio.to_thread(
            lambda: [*history.arrived(place.position, position), *history.amended(place.entry, entry)]
        )
        for instrument, span in missed:
            place.owe(instrument, span)
        self._resumed, self.problem = True, None

    async def _work(self, deliver: Callable[[str, Span], Awaitable[None]]) -> None:
        instrument, spans = next(iter(self._place.owed.items()))
        start, end = span = spans[-1]
        self._place.settle(instrument, span)  # which also sends the instrument to the back of the line
        self._job = instrument, span
        try:
            last_ms = await asyncio.to_thread(self._history.frames(instrument).last_time, span)
            if last_ms is not None:
                self._job = instrument, (max(start, last_ms - _JOB_MS), last_ms + 1)
                self._place.owe(instrument, (start, self._job[1][0]))
                await deliver(*self._job)
        except (StreamerError, asyncio.CancelledError):
            self._place.owe(instrument, self._job[1])
            raise
        except Exception:
            # A fault of ours in one span must not keep all others waiting. It is tried again at the next start.
            self._failed.append(self._job)
            self.problem = f"some results of {instrument} could not be computed; the log has the cause"
            log.exception("%s: results of %s from %d to %d failed", self._output, instrument, start, end)
        finally:
            self._job = None

    def snapshot(self, position: int, entry: int, unfinished: Iterable[Owed]) -> Checkpoint:
        """Where to go on from after a crash, if all up to a position and an entry is done, owed or unfinished."""
        place = deepcopy(self._place)
        if self._resumed:
            place.position, place.entry = position, entry
        for instrument, span in (*unfinished, *self._failed, *filter(None, [self._job])):
            place.owe(instrument, span)
        return place

    async def save(self, place: Checkpoint) -> None:
        """Where the disk refuses, the older place stays: that only repeats work."""
        owed = [(name, span) for name, spans in self._place.owed.items() for span in spans]
        owed += filter(None, [self._job])

        def work() -> None:
            self.frames = sum(self._history.frames(instrument).count(span) for instrument, span in owed)
            if place != self._saved:
                place.save(self._history.logbook, self._output)
                self._saved = place

        with suppress(StreamerError):
            await asyncio.to_thread(work)
