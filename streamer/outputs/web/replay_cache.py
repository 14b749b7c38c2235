"""Past results for browsers: read or replayed one request at a time, thinned, and shared through a cache."""

import asyncio
import threading
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count, groupby, pairwise
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache

from streamer.model.errors import StreamerError
from streamer.model.frame import Array
from streamer.model.times import Span, common_span
from streamer.outputs.web.thinning import TIME, Selection
from streamer.replay.period_variables import UnitedVariables
from streamer.replay.saved_results import SavedResults

CACHE_BYTES = 16_000_000
MAX_WAITING = 100
STEPS_PER_TILE = 16
_TURN_MS = 2**23  # after replaying these 140 minutes, a long request lets the others have their turn
_TILE_OVERHEAD_BYTES = 4000  # so that empty tiles fill the cache too


class Query(NamedTuple):
    """A request for thinned results."""

    instrument: str
    window: str
    selection: Selection
    step_ms: int
    span: Span
    known: UnitedVariables  # what the selection's names stand for

    @property
    def start_ms(self) -> int:
        """The start of its span."""
        start_ms, _ = self.span
        return start_ms

    @property
    def end_ms(self) -> int:
        """The end of its span."""
        _, end_ms = self.span
        return end_ms

    def tiles(self) -> list["Query"]:
        """Return the same query in pieces, cut at times that other queries share."""
        (start, end), size = self.span, self.step_ms * STEPS_PER_TILE
        cuts = [start, *range(start - start % size + size, end, size), end]
        return [self._replace(span=span) for span in pairwise(cuts)]


@dataclass
class _Tile:
    table: Array
    # A browser hears of every change after it asked. So a tile that went out of date while it waited
    # still serves it, and ten browsers that ask together cost two replays of the newest tile, not ten.
    outdated_at: int | None = None


class ReplayCache:
    """Answers queries from cached tiles, and makes those that are missing or outdated.

    `on_replay` is told of the results that had to be replayed, since they were not saved.
    """

    def __init__(self, saved: SavedResults, on_replay: Callable[[str, Span], None] = lambda *_: None) -> None:
        self._saved, self._on_replay = saved, on_replay
        self._tiles: LRUCache[Query, _Tile] = LRUCache(
            CACHE_BYTES, lambda tile: tile.table.nbytes + _TILE_OVERHEAD_BYTES
        )
        self._making: dict[Query, _Tile] = {}
        self._current_until: dict[str, int] = {}  # by instrument: no tile that is up to date ends later
        self._moments = count()
        self._turn = asyncio.Lock()
        self._waiting = 0
        self._closed = threading.Event()

    def close(self) -> None:
        """Stop the replay in hand."""
        self._closed.set()

    def changed(self, instrument: str, span: Span) -> None:
        """Mark the tiles in a span as outdated."""
        start_ms, _ = span
        if start_ms >= self._current_until.get(instrument, 0):
            return
        moment, until = next(self._moments), 0
        for query, tile in [*self._tiles.items(), *self._making.items()]:
            if query.instrument == instrument and tile.outdated_at is None:
                if common_span(query.span, span):
                    tile.outdated_at = moment
                else:
                    until = max(until, query.end_ms)
        self._current_until[instrument] = until

    async def table(self, query: Query) -> Array:
        """Return the thinned rows of a query. Raises StreamerError if too many wait already."""
        return query.selection.join(await self.tables(query))

    async def tables(self, query: Query) -> list[Array]:
        """Return the same tile by tile. These are the cache's own, so ten browsers take no more memory than one."""
        if self._waiting >= MAX_WAITING:
            raise StreamerError(f"{MAX_WAITING} requests for history are waiting already. Try again shortly.")
        asked_at = next(self._moments)
        tables: list[Array] = []
        self._waiting += 1
        try:
            for _, turn in groupby(query.tiles(), lambda tile: tile.start_ms // _TURN_MS):
                async with self._turn:
                    tables += await self._tables(list(turn), asked_at)
        finally:
            self._waiting -= 1
        return tables

    async def _tables(self, tiles: list[Query], asked_at: int) -> list[Array]:
        found = {tile: table for tile in tiles if (table := self._cached(tile, asked_at)) is not None}
        # Neighbouring tiles are replayed together, because each replay must first warm the engine up.
        for run in [list(run) for known, run in groupby(tiles, found.__contains__) if not known]:
            found |= await self._make(run)
        return [found[tile] for tile in tiles]

    def _cached(self, query: Query, asked_at: int) -> Array | None:
        tile = self._tiles.get(query)
        return tile.table if tile and (tile.outdated_at is None or tile.outdated_at > asked_at) else None

    async def _make(self, run: list[Query]) -> dict[Query, Array]:
        whole = run[0]._replace(span=(run[0].start_ms, run[-1].end_ms))
        self._making = {query: _Tile(whole.selection.join([])) for query in run}
        self._current_until[whole.instrument] = max(self._current_until.get(whole.instrument, 0), whole.end_ms)
        try:
            replayed: list[Span] = []
            table = await asyncio.to_thread(self._thinned, whole, replayed.append)
            for span in replayed:
                self._on_replay(whole.instrument, span)
            for query, tile in self._making.items():
                first, last = np.searchsorted(table[:, TIME], query.span)
                tile.table = table[first:last].copy()
                self._tiles[query] = tile
            return {query: tile.table for query, tile in self._making.items()}
        finally:
            self._making = {}

    def _thinned(self, query: Query, on_replay: Callable[[Span], None]) -> Array:
        selection, parts = query.selection, []
        for results in self._saved.results(query.instrument, query.window, query.span, on_replay):
            if self._closed.is_set():
                raise StreamerError("The daemon is stopping.")
            parts.append(selection.thin(selection.table(query.known.conform(results)), query.step_ms))
        return selection.thin(selection.join(parts), query.step_ms)
