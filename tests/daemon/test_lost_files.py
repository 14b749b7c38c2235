import asyncio
import errno
import shutil
import sqlite3
from contextlib import suppress
from pathlib import Path

import pytest

from streamer.daemon import folder_watcher, housekeeping
from streamer.journal import database, open_file
from streamer.model.errors import StreamerError
from streamer.model.times import ALL_TIME, DAY_MS, iso
from streamer.outputs.archive import scheduler
from tests.support.accidents import Folder, cut_in_half, litter, messages, select
from tests.support.frames import CALIBRATION, START_MS, flight
from tests.support.in_process import InProcessDaemon
from tests.support.journal import journal_frames

FRAMES = flight(600)
RELEASED = Path(__file__).parents[1] / "released" / "format-2" / "data"
BAD = {"instrument": "ams1", "from": iso(START_MS), "to": iso(START_MS + 10_000), "state": "bad"}


@pytest.fixture(autouse=True)
def quick_rounds(monkeypatch):
    monkeypatch.setattr(folder_watcher, "ROUND_S", 0.1)
    monkeypatch.setattr(housekeeping, "ROUND_S", 0.1)


@pytest.fixture
def daemon(tmp_path):
    return InProcessDaemon(tmp_path, calibration=CALIBRATION)


@pytest.fixture
def folder(daemon, capsys):
    return Folder(daemon.config, capsys)


async def problem(daemon, words):
    health = await daemon.wait_for_health(lambda health: words in str(health["problems"]), 20)
    return next(each for each in health["problems"] if words in each)


async def losses(daemon):
    return [each for each in (await daemon.health())["problems"] if "broker" not in each]


def replace_by_text(path):
    path.with_name("x").write_text("not a database")
    path.with_name("x").replace(path)
    with suppress(sqlite3.Error):  # as any reader may, before the daemon has noticed
        select(path, "SELECT * FROM messages")


def delete_folder(path):
    """At one stroke, so that the daemon can't put files back while it is emptied."""
    shutil.rmtree(path.rename(path.with_name("bin")))


@pytest.mark.parametrize(
    "accident",
    [
        lambda path: path.unlink(),
        lambda path: database.log_of(path).unlink(),
        replace_by_text,
        lambda path: delete_folder(path.parent),
        lambda path: delete_folder(path.parent.parent),
    ],
    ids=["deleted", "log deleted", "replaced", "journal deleted", "data folder deleted"],
)
@pytest.mark.parametrize("is_idle", [True, False])
async def test_the_open_file_is_put_back_under_its_own_name(daemon, folder, accident, is_idle):
    async with daemon:
        await daemon.deliver(FRAMES[:100])
        await daemon.post("/api/marks", BAD)
        (path,) = folder.files()
        accident(path)
        if is_idle:
            await problem(daemon, path.name)
        await daemon.deliver(FRAMES[100:105])
        assert "put back whole" in await problem(daemon, path.name)
        await daemon.until(folder.logbook.exists)
        assert "a daemon is running" in folder.run("verify", "--repair").err
    assert len(messages(folder.data)) == 105 and (path.name, 100) in messages(folder.data)
    assert folder.run("verify").code == 0 and not litter(folder.data)
    async with daemon:
        assert daemon.store.amendments.marks("ams1") and not await losses(daemon)


async def test_recording_goes_on_while_there_is_no_room_to_put_a_file_back(daemon, folder, monkeypatch):
    async with daemon:
        await daemon.deliver(FRAMES[:100])
        with monkeypatch.context() as patch:
            patch.setattr(open_file, "_SPARE_BYTES", 10**18)
            folder.files()[0].unlink()
            await daemon.deliver(FRAMES[100:105])
            await problem(daemon, "is missing")
        await problem(daemon, "whole again")
    assert len(messages(folder.data)) == 105


async def test_an_open_file_that_is_cut_short_loses_nothing_in_silence(daemon, folder):
    async with daemon:
        await daemon.deliver(FRAMES[:300])
        (path,) = folder.files()
        cut_in_half(database.log_of(path))
        await problem(daemon, "cut short")
        await daemon.deliver(FRAMES)
        await daemon.until(lambda: len(list(daemon.store.frames("ams1").read(ALL_TIME))) == 600)


@pytest.mark.parametrize("accident", [Path.unlink, cut_in_half, replace_by_text])
@pytest.mark.parametrize("is_running", [True, False])
async def test_a_finished_files_loss_is_told_until_its_frames_are_sent_again(daemon, folder, accident, is_running):
    journal_frames(daemon.config, FRAMES)
    (path,) = folder.files()
    if not is_running:
        accident(path)
    async with daemon:
        if is_running:
            accident(path)
        await problem(daemon, f"{path.name} {'is missing' if accident is Path.unlink else 'has '}")
        lost = 600 - daemon.store.frames("ams1").count()
        first_ms = START_MS + (300_000 if lost <= 300 else 0)
        times = f"{lost} of ams1 between {iso(first_ms)} and {iso(START_MS + 599_000)}"
        await problem(daemon, times)
    found = folder.run("verify")
    assert found.code == 1 and times in found.out and lost > 200
    async with daemon:
        assert not await losses(daemon)
        await daemon.deliver(FRAMES[:-1])
        assert folder.run("verify").code == 1
        await daemon.deliver(FRAMES)
        assert daemon.store.frames("ams1").count() == 600
    assert folder.run("verify").code == 0


async def test_a_flight_that_goes_on_makes_no_loss_good(daemon, folder):
    journal_frames(daemon.config, FRAMES[:20])
    folder.files()[0].unlink()
    async with daemon:
        await daemon.deliver(FRAMES[20:60])
    found = folder.run("verify")
    assert found.code == 1 and f"20 of ams1 between {iso(START_MS)} and {iso(START_MS + 19_000)}" in found.out


async def test_frames_that_a_repair_has_saved_make_no_loss_good_by_coming_again(daemon, folder):
    async with daemon:
        await daemon.deliver(FRAMES[:10])
    (path,) = folder.files()
    whole = path.read_bytes()
    path.unlink()
    async with daemon:
        await problem(daemon, "Lost messages")
        await daemon.deliver(FRAMES[:6])
    path.write_bytes(whole)
    select(path, "DELETE FROM messages WHERE number > 5")
    done = folder.run("verify")
    assert done.code == 1 and "Lost messages: 4 of ams1" in done.out


async def test_without_an_inventory_the_logbook_shows_that_the_journal_is_gone(daemon, folder, tmp_path):
    shutil.copytree(RELEASED, folder.data)
    newest = folder.files()[-1].name
    folder.back_up()
    shutil.rmtree(folder.data / "journal")
    found = folder.run("verify")
    assert found.code == 1 and f"{newest}: LOST" in found.out and "streamer restore" in found.err
    (tmp_path / "calibrations" / "typo.toml").write_text("flwo = 1")  # the folder has been used, so this stops no start
    async with daemon:
        await problem(daemon, f"{newest} is missing")
    assert folder.run("verify").code == 1
    folder.restore()
    assert folder.run("verify").code == 0


async def test_without_an_inventory_a_repaired_logbook_counts_as_lost(daemon, folder):
    shutil.copytree(RELEASED, folder.data)
    folder.logbook.write_bytes(b"")
    for _ in range(2):
        async with daemon:
            await problem(daemon, "may lack marks")
    assert folder.run("verify").code == 1


@pytest.mark.parametrize(("accident", "cause"), [(Path.unlink, "missing"), (cut_in_half, "damaged")])
async def test_a_lost_logbook_on_a_full_disk_stops_the_start_and_says_why(daemon, folder, monkeypatch, accident, cause):
    journal_frames(daemon.config, FRAMES[:5])
    accident(folder.logbook)

    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", refuse)
    with pytest.raises(StreamerError, match=f"logbook is {cause}.*No space left.*start again"):
        await daemon.start()


async def test_a_bad_calibration_beside_a_lost_logbook_is_said_to_leave_only_defaults(daemon, folder, tmp_path):
    journal_frames(daemon.config, FRAMES[:5])
    folder.logbook.unlink()
    (tmp_path / "calibrations" / "calibration.toml").write_text("flwo = 1")
    async with daemon:
        assert "masses rest on defaults" in await problem(daemon, "flwo")


def test_a_write_to_a_logbook_that_was_just_deleted_says_so(daemon, folder):
    journal_frames(daemon.config, FRAMES[:5])
    with folder.store() as store, pytest.raises(database.JournalError, match="deleted or replaced just now"):
        folder.logbook.unlink()
        store.logbook.put("key", 1)


async def test_a_loss_can_be_accepted_and_its_files_name_is_not_used_again(daemon, folder):
    for frame in FRAMES[:3]:
        journal_frames(daemon.config, [frame])
    newest = folder.files()[-1]
    newest.unlink()
    assert "accepted" in folder.run("verify", "--accept-losses").out
    async with daemon:
        await daemon.deliver(FRAMES[3:4])
        assert folder.files()[-1] > newest and not await losses(daemon)
    assert folder.run("verify").code == 0


@pytest.mark.parametrize("accident", [Path.unlink, replace_by_text, cut_in_half, lambda path: path.write_bytes(b"")])
async def test_the_logbook_is_put_back_while_the_daemon_runs(daemon, folder, accident):
    async with daemon:
        await daemon.post("/api/marks", BAD)
        accident(folder.logbook)
        assert "logbook" in await problem(daemon, "put back")
        await daemon.post("/api/notes", {"instrument": "ams1", "time": iso(START_MS), "text": "after"})
    with folder.store() as store:
        assert store.amendments.marks("ams1") and store.amendments.calibrations and store.notes("ams1", ALL_TIME)


async def test_after_the_logbooks_loss_queued_frames_come_and_restore_brings_the_marks_back(
    tmp_path, capsys, mosquitto, influx, monkeypatch
):
    monkeypatch.setattr(scheduler, "START_DELAY_S", 0)
    daemon = InProcessDaemon(tmp_path, mosquitto, influx, calibration=CALIBRATION, tables="[archive]\nformats=['csv']")
    folder, later = Folder(daemon.config, capsys), flight(50, START_MS + DAY_MS // 4)

    async def qualities_come_to_be(expected):
        async def are_so():
            points = await daemon.points()
            return [len(points), *(point["quality"] != points[20]["quality"] for point in points[8:14:5])] == expected

        await daemon.wait_for_points(expected[0])
        await daemon.until(are_so)

    async with daemon:
        await daemon.wait_until_ready()
        await daemon.post("/api/marks", BAD)
        await daemon.publish(FRAMES[:30])
        await qualities_come_to_be([30, True, False])
    archives = {path: path.read_bytes() for path in folder.data.glob("archive/*/*.csv")}
    folder.back_up()
    folder.logbook.unlink()
    await daemon.publish(later)

    async with daemon:
        assert "streamer restore" in await problem(daemon, "logbook")
        await qualities_come_to_be([80, True, False])
        await daemon.post("/api/marks", BAD | {"from": iso(START_MS + 12_000), "to": iso(START_MS + 15_000)})
    async with daemon:
        await problem(daemon, "logbook")
    assert folder.run("verify").code == 1 and "restore" in folder.back_up().err
    folder.restore()
    async with daemon:
        await qualities_come_to_be([80, True, True])
        assert not await losses(daemon)
    assert (await asyncio.to_thread(folder.run, "verify")).code == 0  # it asks InfluxDB on a loop of its own
    names = sorted(path.stem.partition("_R")[2] for path in folder.data.glob("archive/*/*.csv"))
    # The first flight has a revision for each change of its marks, and is never taken for another launch.
    assert names == ["0", "0_L2", "1", "2"]
    assert archives and all(path.read_bytes() == content for path, content in archives.items())


async def test_a_flight_keeps_its_name_where_a_repair_has_lost_only_the_list_of_archives(tmp_path, capsys):
    daemon = InProcessDaemon(tmp_path, calibration=CALIBRATION, tables="[archive]\nformats=['csv']")
    folder = Folder(daemon.config, capsys)
    for frames in (FRAMES[:10], FRAMES[10:20]):
        async with daemon:
            await daemon.deliver(frames)
        select(folder.logbook, "DELETE FROM state")
    assert [path.name for path in folder.data.glob("archive/*/*")] == ["AMS-ams1_NA_20260203_R0.csv"]


async def test_restored_frames_reach_influxdb_and_the_alerts(tmp_path, capsys, influx):
    daemon = InProcessDaemon(tmp_path, influx=influx, calibration=CALIBRATION)
    folder = Folder(daemon.config, capsys)
    journal_frames(daemon.config, FRAMES[:500])
    folder.back_up()
    folder.files()[0].unlink()
    async with daemon:
        await daemon.deliver(FRAMES[500:])
        await daemon.wait_for_points(100)
    folder.restore()
    async with daemon:
        await daemon.assert_stores(FRAMES, CALIBRATION)
        await daemon.wait_for_alerts()


async def test_a_copied_folder_and_one_of_an_earlier_release_open_without_complaint(daemon, folder, tmp_path):
    async with daemon:
        await daemon.deliver(FRAMES[:5])
    shutil.copytree(folder.data, tmp_path / "copied" / "data", copy_function=shutil.copyfile)
    shutil.copytree(RELEASED, tmp_path / "released" / "data")
    for name in ("copied", "released") * 2:
        async with InProcessDaemon(tmp_path / name) as other:
            assert not await losses(other)


async def test_a_damaged_inventory_is_reported_and_stops_no_start(daemon, folder):
    journal_frames(daemon.config, FRAMES[:5])
    for path in folder.data.glob("inventory/*"):
        path.write_bytes(bytes(10))
    assert "The inventory is damaged" in folder.run("verify").err
    async with daemon:
        await problem(daemon, "inventory was damaged")
    assert folder.run("verify").code == 0


async def test_a_full_disk_leaves_no_drafts_and_a_start_removes_old_ones(daemon, folder, monkeypatch):
    journal_frames(daemon.config, FRAMES[:5])
    (folder.data / "journal" / ".repair-abc").mkdir()
    for name in (".repair-abc/copy.sqlite", "20260101T000000Z.new", "20260101T000000Z.new-journal"):
        (folder.data / "journal" / name).touch()
    # SQLite answers as it does on a full disk, once it has made the file.
    monkeypatch.setattr("streamer.journal.open_file.SCHEMA", "PRAGMA max_page_count=1; CREATE TABLE t (x)")
    async with daemon:
        await asyncio.wait_for(problem(daemon, "disk is full"), 30)
    assert not litter(folder.data)
