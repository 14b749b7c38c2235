import asyncio
import threading

import pytest

from streamer.configuration import load_settings, variables_for
from streamer.model.entries import Mark
from streamer.model.errors import StreamerError
from streamer.model.settings import Settings
from streamer.model.times import LATEST_MS
from streamer.outputs.web import replay_cache as module
from streamer.outputs.web.replay_cache import Query, ReplayCache
from streamer.outputs.web.thinning import STATE, TIME, Selection
from streamer.replay.period_variables import united
from streamer.replay.replayer import Replayer
from streamer.replay.saved_results import SavedResults
from streamer.replay.store import Store


class Watched(Replayer):
    """Lists its replays, and calls `meanwhile` at the end of each."""

    def __init__(self, store):
        super().__init__(store)
        self.replays, self.meanwhile = [], lambda: None

    def updates(self, instrument, span, **options):
        self.replays.append(span)
        yield from super().updates(instrument, span, **options)
        self.meanwhile()


@pytest.fixture
def replayer(config):
    with Store(load_settings(config)) as store:
        yield Watched(store)


@pytest.fixture
def query(flight):
    # Tiles of 80 s, the first of which starts with the flight.
    assert flight.start_ms % 80_000 == 0
    span, known = (flight.start_ms, flight.start_ms + 640_000), united((variables_for(Settings()),))
    return Query("ams1", "frame", Selection.of(["so4"]), 5000, span, known)


async def test_only_what_changed_is_replayed_again(replayer, query, flight):
    cache, span = ReplayCache(SavedResults(replayer)), (flight.start_ms + 170_000, flight.start_ms + 180_000)
    await cache.table(query)
    replayer.store.logbook.add(Mark(instrument="ams1", start_ms=span[0], end_ms=span[1], state="cloud"))
    replayer.store.refresh()
    cache.changed("another", query.span)
    cache.changed("ams1", span)
    table = await cache.table(query)
    assert replayer.replays == [query.span, (flight.start_ms + 160_000, flight.start_ms + 240_000)]
    cloud = table[table[:, STATE] == 3, TIME] - flight.start_ms
    assert (cloud[0], cloud[-1]) == (170_000, 179_000)


async def test_ten_browsers_share_a_replay_while_frames_come_but_a_later_one_gets_those_frames(replayer, query, flight):
    cache, loop, told = ReplayCache(SavedResults(replayer)), asyncio.get_running_loop(), threading.Event()

    def live_frame():
        cache.changed("ams1", (flight.start_ms + 600_000, LATEST_MS))
        told.set()

    replayer.meanwhile = lambda: (loop.call_soon_threadsafe(live_frame), told.wait())
    await asyncio.gather(*(cache.table(query) for _ in range(10)))
    assert replayer.replays == [query.span]
    await cache.table(query)
    assert replayer.replays[1:] == [(flight.start_ms + 560_000, flight.start_ms + 640_000)]


async def test_the_cache_is_bounded_however_many_instruments_are_asked_for(replayer, query, monkeypatch):
    monkeypatch.setattr(module, "CACHE_BYTES", 100_000)

    cache = ReplayCache(SavedResults(replayer))
    for name in ["ams1", "ams1", *(f"other{index}" for index in range(5)), "ams1"]:
        await cache.table(query._replace(instrument=name))
    assert len(replayer.replays) == 7


async def test_a_flood_of_requests_is_refused(replayer, query):
    cache = ReplayCache(SavedResults(replayer))
    replies = await asyncio.gather(*(cache.table(query) for _ in range(103)), return_exceptions=True)

    assert sum(isinstance(reply, StreamerError) for reply in replies) == 3
