"""What the daemon takes in while its disk fails, and what it makes of odd messages."""

import asyncio
import errno
import os
import sqlite3
from dataclasses import replace
from pathlib import Path

import pytest

from streamer.inputs.messages import encode_binary
from streamer.journal import reader, segments
from streamer.journal.database import JournalError
from streamer.journal.segments import Kind
from streamer.journal.writer import JournalWriter
from streamer.model.times import ALL_TIME
from tests.support.daemon import Peer
from tests.support.frames import CALIBRATION, START_MS, flight, message
from tests.support.in_process import InProcessDaemon
from tests.support.servers import Mosquitto


@pytest.fixture
def verbose_mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto", "log_type subscribe\nset_tcp_nodelay true") as server:
        yield server


def disk_full(*_):
    raise JournalError(Path("journal"), OSError(errno.ENOSPC, "No space left on device"))


def fail_to_read_files(patch):
    def refuse(*_):
        error = sqlite3.OperationalError("disk I/O error")
        error.sqlite_errorcode = sqlite3.SQLITE_IOERR
        raise error

    patch.setattr(reader, "open_database", refuse)


def fail_to_list_files(patch):
    listdir = os.listdir

    def refuse(folder):
        if str(folder).endswith("journal"):
            raise OSError(errno.EIO, "Input/output error")
        return listdir(folder)

    patch.setattr(segments.os, "listdir", refuse)


@pytest.mark.parametrize("fault", [fail_to_read_files, fail_to_list_files])
async def test_a_frame_is_not_refused_for_good_because_its_ion_list_cannot_be_read(
    tmp_path, mosquitto, monkeypatch, fault
):
    async with InProcessDaemon(tmp_path, mosquitto) as daemon, Peer(mosquitto.port, "ams/ams1/receipt") as listener:
        await daemon.wait_until_ready()
        await daemon.wait_for_intake()
        with monkeypatch.context() as patch:
            fault(patch)
            await daemon.deliver([encode_binary(flight(1)[0], with_ions=False)])
        (receipt,) = await daemon.until(listener.json)
    assert receipt["unknown_ions"] and not receipt["refused"]


@pytest.mark.parametrize("fault", [fail_to_read_files, fail_to_list_files])
async def test_the_daemon_outlasts_a_journal_that_cannot_be_read(tmp_path, influx, monkeypatch, fault):
    monkeypatch.setattr("streamer.daemon.housekeeping.ROUND_S", 0.01)
    frames = flight(10)
    async with InProcessDaemon(tmp_path, influx=influx, calibration=CALIBRATION) as daemon:
        await daemon.wait_for_intake()
        with monkeypatch.context() as patch:
            fault(patch)
            acknowledged = await daemon.deliver(frames, wait=False)
            await daemon.wait_for_health(lambda health: not health.get("journalling", True))
            assert not acknowledged
        await daemon.assert_stores(frames, CALIBRATION)
        await daemon.wait_for_health(lambda health: len(health["problems"]) == 1, 20)  # that it has no broker


async def test_a_backlog_forgets_a_fault_at_its_start_once_the_journal_can_be_read(tmp_path, monkeypatch):
    def refuse(*_):
        raise JournalError(tmp_path, OSError(errno.EIO, "Input/output error"))

    monkeypatch.setattr(reader.Journal, "arrivals", refuse)
    async with InProcessDaemon(tmp_path) as daemon:
        await daemon.wait_for_health(lambda health: health["outputs"]["events"]["problem"])
        monkeypatch.undo()
        await daemon.wait_for_health(lambda health: not health["outputs"]["events"]["problem"], 10)


async def test_a_frame_that_is_sent_again_to_a_full_disk_does_not_empty_the_live_averages(
    tmp_path, verbose_mosquitto, influx, monkeypatch
):
    monkeypatch.setattr(JournalWriter, "append", disk_full)
    frames = [message(START_MS + 1000 * second) for second in (0, *range(400, 412))]
    async with InProcessDaemon(tmp_path, verbose_mosquitto, influx, clock=lambda: START_MS + 412_000) as daemon:
        # The frames that it cannot store reach it by a second subscription, at QoS 0.
        await daemon.until(lambda: " 0 ams/+/frame" in verbose_mosquitto.log)
        await daemon.publish(frames[:1])
        await daemon.wait_for_points(1)
        await daemon.publish(frames[1:-1])
        await daemon.wait_for_health(
            lambda health: health["instruments"].get("ams1", {}).get("newest_ms") == START_MS + 410_000
        )
        await daemon.publish(frames[:1])  # as the bridge does, to ask for a receipt
        await asyncio.sleep(1)  # for a new timeline to be built, if one were
        await daemon.publish(frames[-1:])
        (newest,) = await daemon.until(
            lambda: daemon.query(f"SELECT n_frames FROM ams WHERE \"window\" = '10s' AND time = {START_MS + 411_000}ms")
        )
        assert newest["n_frames"] == 10


async def test_alerts_go_out_though_unstored_frames_fill_the_inbox(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr("streamer.inputs.subscriber.INBOX_BYTES", 1000)
    tables = '[alerts]\nrules = [{ name = "nitrate", variable = "no3", above = 5, clear = 1 }]'
    times = iter(range(START_MS, START_MS + 10**7, 1000))
    async with (
        InProcessDaemon(tmp_path, mosquitto, tables=tables, clock=lambda: START_MS) as daemon,
        Peer(mosquitto.port, "ams/+/alert") as peer,
    ):

        async def send_until(signal, condition, seconds):
            async def send_and_check():
                frame = message(next(times), ions={"NO": signal, "NO2": 0})
                await asyncio.to_thread(peer.publish, "ams/ams1/frame", [frame])
                return condition()

            await daemon.until(send_and_check, seconds)

        await daemon.wait_until_ready()
        with monkeypatch.context() as patch:
            patch.setattr(JournalWriter, "append", disk_full)
            await send_until(1, lambda: peer.json(kind="stalled_output") and daemon.inbox_is_full, 60)
            await send_until(11, lambda: peer.json(kind="nitrate", state="start"), 15)
            await send_until(1, lambda: peer.json(kind="nitrate", state="end"), 15)
        sent = (next(times) - START_MS) // 1000
        await daemon.until(lambda: daemon.store.frames("ams1").count() == sent)
        await daemon.until(lambda: peer.json(kind="stalled_output", state="end"))
        assert [alert["state"] for alert in peer.json(kind="nitrate")] == ["start", "end"]


async def test_each_good_line_of_a_navigation_packet_counts_on_any_topic(tmp_path):
    lines = [b"IWG1,20260203T170001,40,-105", b"IWG1,20260203T17", b"IWG1,20260203T170003,41,-105", b"junk"]
    topic = "ams/aircraft/iwg1"
    async with InProcessDaemon(
        tmp_path, top='instruments = ["ams1"]', tables=f'[navigation]\ntopic = "{topic}"'
    ) as daemon:
        await daemon.deliver([b"\r\n".join(lines)], topic)
        assert daemon.store.journal.times("", ALL_TIME, Kind.SAMPLE) == [START_MS + 1000, START_MS + 3000]
        assert (await daemon.health())["rejected"] == 1


async def test_frames_with_absurd_values_hold_up_no_later_one(tmp_path, influx):
    frames, huge, tiny = flight(20), 1e300, 1e-300
    changes = [{"duration": tiny}, {"duration": 86_400}, {"airbeam": tiny}, {"airbeam": huge}, {"airbeam": -1.0}]
    changes += [{"flow": tiny}, {"flow": huge}, {"signals": frames[0].signals * 1e24}, {"errors": frames[0].errors * 0}]
    for index, change in enumerate(changes, 5):
        frames[index] = replace(frames[index], **change)
    async with InProcessDaemon(tmp_path, influx=influx, calibration=CALIBRATION) as daemon:
        for frame in frames:
            await daemon.deliver([frame])
        assert len(await daemon.wait_for_points(20, window="10s", seconds=30)) == 20
        assert (await daemon.health())["outputs"]["influxdb"]["set_aside"] == 0
