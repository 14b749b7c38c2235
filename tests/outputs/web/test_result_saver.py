"""When the daemon saves results for the page."""

import asyncio
import json
import shutil
from contextlib import asynccontextmanager

import pytest

from streamer.configuration import load_settings
from streamer.model.times import ALL_TIME
from streamer.outputs.web import result_saver
from streamer.outputs.web.result_saver import ResultSaver
from streamer.replay.replayer import Replayer
from streamer.replay.saved_results import PIECE_MS, SavedResults
from streamer.replay.store import Store
from tests.support.archives import PLAIN, START, seconds, sulfate
from tests.support.daemon import Daemon
from tests.support.journal import journal_frames, write_settings
from tests.support.logbook import post
from tests.support.servers import http, wait_for
from tests.support.waiting import until

EDGE = START - START % PIECE_MS


@asynccontextmanager
async def saving(folder, times, settings=""):
    """A saver at work, and a function that gives the numbers of the pieces that have files."""

    def pieces():
        return sorted((int(path.stem.split("-")[1]) - EDGE) // PIECE_MS for path in folder.glob("data/cache/*/*.zip"))

    with Store(journal_frames(write_settings(folder, settings, PLAIN), map(sulfate, times))) as store:
        saver = ResultSaver(store, SavedResults(Replayer(store)))
        task = asyncio.create_task(saver.run())
        try:
            yield saver, pieces
        finally:
            task.cancel()


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(result_saver, "POLL_S", 0.01)
    monkeypatch.setattr(result_saver, "QUIET_S", 0.0)


async def test_pieces_that_live_frames_still_change_wait_for_the_stop(tmp_path):
    times = [EDGE, EDGE + PIECE_MS, EDGE + 2 * PIECE_MS]
    async with saving(tmp_path, times) as (saver, pieces):
        for time_ms in times:
            saver.live("ams1", (time_ms, time_ms + 1))
        await until(pieces)
        assert pieces() == [0]
        await saver.finish()
        assert pieces() == [0, 1, 2]


async def test_a_change_of_all_time_saves_only_the_newest_day(tmp_path, monkeypatch):
    monkeypatch.setattr(result_saver, "QUIET_S", 1e9)
    async with saving(tmp_path, range(EDGE, EDGE + 60 * PIECE_MS, PIECE_MS)) as (saver, pieces):
        saver.changed("ams1", ALL_TIME)
        await saver.finish()
        assert pieces() == list(range(16, 60))


async def test_the_cache_gives_its_room_to_frames(tmp_path):
    async with saving(tmp_path, [EDGE]) as (saver, pieces):
        saver.wanted("ams1", (EDGE, EDGE + 1))
        await until(pieces)
    free_mb = shutil.disk_usage(tmp_path).free / 1e6
    async with saving(tmp_path, [], f"[alerts]\nlow_disk_mb = {max(free_mb - 500, 0)}") as (saver, pieces):
        saver.wanted("ams1", (EDGE, EDGE + 1))
        await saver.finish()
        assert not (tmp_path / "data" / "cache").exists()


async def test_a_cache_that_cannot_be_written_stops_nothing(tmp_path):
    async with saving(tmp_path, [EDGE]) as (saver, pieces):
        (tmp_path / "data" / "cache").write_text("a file")
        saver.wanted("ams1", (EDGE, EDGE + 1))
        await saver.finish()
        assert pieces() == []


def test_a_daemon_saves_its_flight_as_it_stops_and_the_next_follows_a_mark(tmp_path, broker):
    def states():
        query = f"instrument=ams1&variables=state&from={EDGE / 1000}&to={EDGE / 1000 + 3}"
        return json.loads(http(f"{daemon.url}/api/series?{query}")[1])["series"]["state"]

    with Daemon(tmp_path, broker, calibration=PLAIN) as daemon:
        daemon.publish(seconds(EDGE, 3))
        wait_for(lambda: daemon.health()["instruments"].get("ams1", {}).get("newest_ms") == EDGE + 2000)
        daemon.stop()
        with Store(load_settings(daemon.config)) as store:
            assert SavedResults(Replayer(store)).is_saved("ams1", (EDGE, EDGE + PIECE_MS))
        daemon.start()
        assert states() == ["ambient"] * 3
        post(daemon, "marks", state="cloud", **{"from": EDGE / 1000 + 1, "to": EDGE / 1000 + 2})
        wait_for(lambda: states()[1] == "cloud")
