import asyncio
import random
import resource
import shutil

import pytest

from streamer.configuration import load_settings
from streamer.inputs.messages import encode_binary
from streamer.journal import open_file
from streamer.journal.backup import back_up
from streamer.journal.contents import read_contents
from streamer.journal.repair import find_damage, repair
from streamer.model.errors import InputError
from streamer.model.times import ALL_TIME, iso, now_ms
from streamer.replay.store import Store
from tests.support.daemon import Daemon, Peer
from tests.support.frames import CALIBRATION, PLUME_S, START_MS, flight, message
from tests.support.in_process import InProcessDaemon
from tests.support.journal import journal_frames, write_settings
from tests.support.servers import Mosquitto, http, streamer, wait_for
from tests.support.stored import assert_ends_as, in_order

FRAMES = flight(1000)
PAGE = 16_384


@pytest.fixture
def store(tmp_path):
    with Store(journal_frames(write_settings(tmp_path, calibration=CALIBRATION), FRAMES)) as opened:
        yield opened


def test_a_disk_that_takes_no_more_keeps_the_live_view_and_loses_nothing(tmp_path, influx):
    frames = flight(PLUME_S + 100, now_ms() - 1000 * (PLUME_S + 30))
    with (
        Mosquitto(tmp_path / "broker") as broker,
        Daemon(tmp_path, broker, influx, calibration=CALIBRATION, tables="[alerts]\nclock_tolerance = 999") as daemon,
        Peer(broker.port, "ams/+/alert", "ams/ams1/receipt") as listener,
        Store(daemon.settings) as store,
    ):
        daemon.publish(frames[:300])
        daemon.wait_for_points(300)
        wait_for(lambda: sum(len(each.get("stored", ())) for each in listener.json()) == 300)
        # From here on the kernel refuses every write to a file.
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        for frame in frames[300:]:
            daemon.publish([frame])
            if frame is frames[300]:
                wait_for(lambda: listener.json(kind="stalled_output"))
        wait_for(lambda: listener.json(kind="acid_plume", state="start"))
        assert http(f"{daemon.url}/health")[0] == 503
        assert "The journal can't be written" in daemon.health()["problems"][0]
        assert sum(len(each.get("stored", ())) for each in listener.json()) == 300

        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        wait_for(lambda: store.frames("ams1").count() == len(frames) and daemon.ready())
        assert_ends_as(lambda window: daemon.points(window=window), in_order(frames, CALIBRATION))
        assert len(listener.json(kind="acid_plume", state="start")) == 1


async def test_a_folder_that_cannot_be_written_is_named_and_nothing_is_acknowledged(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(30, "Read-only file system")

    monkeypatch.setattr(open_file, "create", refuse)  # permissions would not stop root
    async with InProcessDaemon(tmp_path) as daemon:
        acknowledged = await daemon.deliver([message()], wait=False)
        await daemon.wait_for_health(lambda health: "journal: Read-only file system" in str(health["problems"]))
        assert not acknowledged
        monkeypatch.undo()
        await daemon.until(lambda: acknowledged)
        assert daemon.store.frames("ams1").count() == 1


def _cut_short(data, rng):
    del data[rng.randrange(len(data) * 3 // 4, len(data) - PAGE) :]


def _zeroed_page(data, rng):
    at = PAGE * rng.randrange(6, len(data) // PAGE)
    data[at : at + PAGE] = bytes(PAGE)


def _lost_header(data, rng):
    data[:512] = rng.randbytes(512)


def _flipped_bit(data, rng):
    data[data.index(encode_binary(rng.choice(FRAMES), with_ions=False)) + 120] ^= 0x10


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("damage", [_cut_short, _zeroed_page, _lost_header, _flipped_bit])
def test_repair_saves_every_frame_whose_bytes_are_still_there(store, damage, seed):
    (segment,) = store.journal.segments()
    data = bytearray(segment.path.read_bytes())
    damage(data, random.Random(seed))
    segment.path.write_bytes(data)
    whole_pages = bytes(data[: len(data) // PAGE * PAGE])
    intact = {frame.time_ms for frame in FRAMES if encode_binary(frame, with_ions=False) in whole_pages}
    assert len(intact) > 600 and find_damage(segment.path)

    repair(segment.path)
    assert find_damage(segment.path) is None
    assert segment.path.with_suffix(".damaged-1").read_bytes() == data
    saved = {frame.time_ms: frame.signals.tolist() for frame in store.frames("ams1").read(ALL_TIME)}
    assert saved.keys() >= intact
    assert all(saved[frame.time_ms] == frame.signals.tolist() for frame in FRAMES if frame.time_ms in saved)


def test_verify_finds_and_repairs_damage_and_a_reader_never_uses_it(store, tmp_path):
    verify = ("verify", "--config", tmp_path / "streamer.toml")
    (segment,) = store.journal.segments()
    data = bytearray(segment.path.read_bytes())
    _flipped_bit(data, random.Random(0))
    segment.path.write_bytes(data)
    assert len(list(store.frames("ams1").read(ALL_TIME))) == 999 and "checksum" in str(store.journal.damage)
    found = streamer(*verify)
    assert (found.returncode, found.stdout.splitlines()[0]) == (1, "logbook.sqlite: ok")
    repaired = streamer(*verify, "--repair")
    assert repaired.returncode == 0 and "999 messages were saved" in repaired.stdout


async def test_after_a_power_cut_the_daemon_recovers_what_it_can_and_takes_the_rest_again(tmp_path, influx):
    daemon = InProcessDaemon(tmp_path, influx=influx, calibration=CALIBRATION)
    settings = journal_frames(daemon.config, FRAMES)
    (path,) = settings.data_dir.glob("journal/*.sqlite")
    path.write_bytes(path.read_bytes()[: -5 * PAGE - 77])
    logbook = settings.data_dir / "logbook.sqlite"
    logbook.write_bytes(bytes(100) + logbook.read_bytes()[100:])
    async with daemon:
        await daemon.wait_for_health(lambda health: sum("were saved" in problem for problem in health["problems"]) == 2)
        assert 700 < daemon.store.frames("ams1").count() < 1000
        await daemon.deliver(FRAMES)
        await daemon.assert_stores(FRAMES, CALIBRATION)


async def test_a_log_that_is_cut_short_keeps_its_whole_commits_and_no_position_is_used_twice(tmp_path):
    async with InProcessDaemon(tmp_path / "live") as daemon:
        for frame in FRAMES[:10]:
            await daemon.deliver([frame])
        reached = daemon.store.journal.end()
        shutil.copytree(tmp_path / "live" / "data", tmp_path / "cut" / "data", ignore=shutil.ignore_patterns("*-shm"))
    (log,) = (tmp_path / "cut").rglob("*-wal")
    log.write_bytes(log.read_bytes()[:-100])
    async with InProcessDaemon(tmp_path / "cut") as daemon:
        assert daemon.store.frames("ams1").count() == 9
        await daemon.deliver(FRAMES[9:10])
        assert daemon.store.journal.end() > reached


async def test_a_backup_made_while_frames_come_is_a_whole_data_folder(tmp_path):
    copy = write_settings(tmp_path / "copy")
    async with InProcessDaemon(tmp_path, calibration=CALIBRATION) as daemon:
        await daemon.post("/api/notes", {"instrument": "ams1", "time": iso(START_MS), "text": "kept"})
        await daemon.deliver(FRAMES[:500])
        await daemon.deliver(FRAMES[500:], wait=False)
        done = await asyncio.to_thread(streamer, "backup", "--config", daemon.config, "--out", copy.parent / "data")
        assert done.returncode == 0
    with Store(load_settings(copy)) as store:
        assert store.frames("ams1").count() >= 500 and store.notes("ams1", ALL_TIME)[0].text == "kept"
        assert find_damage(store.journal.segments()[0].path) is None
    with pytest.raises(InputError, match="inside the data folder"):
        list(back_up(tmp_path / "data", tmp_path / "data" / "copy"))


def test_a_damaged_file_stops_no_backup_and_spoils_no_earlier_copy(store, tmp_path):
    journal_frames(tmp_path / "streamer.toml", flight(1, START_MS - 5000))
    damaged, good = store.journal.segments()
    list(back_up(tmp_path / "data", tmp_path / "earlier"))
    damaged.path.write_bytes(bytes(100) + damaged.path.read_bytes()[100:])
    for target in ("earlier", "later"):
        assert "is damaged" in str(list(back_up(tmp_path / "data", tmp_path / target)))
        for segment, messages in ((damaged, 1000), (good, 1)):
            assert read_contents(tmp_path / target / "journal" / segment.path.name).messages == messages
