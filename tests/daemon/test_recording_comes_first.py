"""In a folder that has been used, only what recording needs can stop the daemon. In a new one, any mistake does."""

import os
import socket
import ssl

import pytest

from streamer.model.entries import CalibrationCopy
from streamer.model.errors import StreamerError
from streamer.outputs.influx.output import LiveInfluxOutput
from streamer.outputs.web.output import PageOutput
from streamer.replay.store import Store
from tests.support.archives import PLAIN, START, seconds, sulfate
from tests.support.fake_http import FakeHttp
from tests.support.in_process import InProcessDaemon
from tests.support.journal import journal_frames, write_settings
from tests.support.servers import free_port

LATER = PLAIN.replace('"plain"', '"later"\nvalid_from = 2026-02-03T17:00:01Z')


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    for name in ("outputs.supervisor.RETRY_S", "daemon.optional_parts.RETRY_S", "daemon.logbook_watcher._POLL_S"):
        monkeypatch.setattr(f"streamer.{name}", 0.05)


def used(folder, influx=None, **options):
    """A daemon whose folder holds one frame and the calibration `PLAIN`."""
    journal_frames(write_settings(folder, calibration=PLAIN), [sulfate(START)])
    return InProcessDaemon(folder, None, influx, **options)


async def assert_records_and_says(daemon, words):
    await daemon.deliver([sulfate(START + 1000)])
    assert daemon.store.frames("ams1").count() == 2
    await daemon.wait_for_health(lambda health: words in str(health["problems"]))


async def wait_until_mended(daemon, words):
    await daemon.wait_for_health(lambda health: health and words not in str(health["problems"]))


async def test_a_typo_in_a_calibration_leaves_the_last_good_one_in_use_until_mended(tmp_path, influx, caplog):
    daemon = used(tmp_path, influx)
    (path := tmp_path / "calibrations" / "later.toml").write_text(LATER.replace("so4", "so44"))
    async with daemon:
        await assert_records_and_says(daemon, "later.toml: 'rie.so44' is not a known key")
        assert "'rie.so44'" in caplog.text
        assert [point["calibration"] for point in await daemon.wait_for_points(2)] == ["plain", "plain"]
        path.write_text(LATER)
        await wait_until_mended(daemon, "later.toml")
        assert daemon.store.amendments.schedule("ams1").at(START + 1000).id == "later"


async def test_a_calibration_folder_that_cannot_be_read(tmp_path):
    (tmp_path / "stick").write_text("")  # permissions would not stop root
    async with used(tmp_path, top="calibration_dir = 'stick'") as daemon:
        await assert_records_and_says(daemon, "stick: the calibration folder can't be read")
        (tmp_path / "stick").unlink()
        await wait_until_mended(daemon, "stick")


async def test_a_recorded_calibration_that_no_longer_parses(tmp_path):
    daemon = used(tmp_path)
    with Store(daemon.settings) as store:
        store.logbook.add(CalibrationCopy(file="later.toml", text="valid_from = 0001-01-01T00:00:00+01:00"))
    async with daemon:
        await assert_records_and_says(daemon, "A recorded calibration can't be read")
        assert daemon.store.amendments.schedule("ams1").at(START + 1000).id == "plain"
        (tmp_path / "calibrations" / "later.toml").write_text(LATER)
        await wait_until_mended(daemon, "later.toml")


async def test_a_bad_notifier_is_named_without_its_address(tmp_path, caplog):
    async with used(tmp_path, tables="[alerts]\nnotify = ['hunter2']") as daemon:
        await assert_records_and_says(daemon, "'alerts.notify.0' is not an address")
        assert "hunter2" not in f"{await daemon.health()} {caplog.text}"


async def test_alerts_wait_across_a_restart_for_a_notifier_whose_secret_is_missing(tmp_path):
    daemon = used(tmp_path, tables="[alerts]\nnotify = [{ file = 'hook' }]\nlow_disk_mb = 1e12")
    async with daemon:
        await assert_records_and_says(daemon, "hook: can't be read")
        await daemon.wait_for_alerts("", "low_disk")
    with FakeHttp(lambda _: (200, b"", {})) as hook:
        (tmp_path / "hook").write_text(f"json://127.0.0.1:{hook.port}/")
        async with daemon:
            await daemon.until(lambda: any(b"low_disk start" in request.body for request in hook.requests))


@pytest.mark.parametrize("keys", ["username = 'ams'\npassword = { file = 'absent' }", "ca_file = 'absent'"])
async def test_influxdb_gets_everything_once_its_missing_file_is_back(tmp_path, influx, keys):
    async with used(tmp_path, influx, influx_keys=keys) as daemon:
        await assert_records_and_says(daemon, "absent")
        assert "can't start" in (await daemon.health())["outputs"]["influxdb"]["problem"]
        authority = ssl.DER_cert_to_PEM_cert(ssl.create_default_context().get_ca_certs(binary_form=True)[0])
        (tmp_path / "draft").write_text(authority if "ca_file" in keys else "hunter2")
        (tmp_path / "draft").rename(tmp_path / "absent")
        await daemon.assert_stores(seconds(START, 2), PLAIN)
        await wait_until_mended(daemon, "absent")


async def test_an_archive_folder_that_cannot_be_written(tmp_path, monkeypatch):
    monkeypatch.setattr("streamer.outputs.archive.scheduler.START_DELAY_S", 0)
    monkeypatch.setattr("streamer.outputs.archive.scheduler.FINISH_S", 0)
    monkeypatch.setattr(os, "setpriority", lambda *_: None)
    (tmp_path / "stick").write_text("")
    async with used(tmp_path, tables="[archive]\ndirectory = 'stick/archive'\nformats = ['csv']") as daemon:
        await assert_records_and_says(daemon, "stick")


async def test_ports_that_are_taken_are_opened_once_they_are_free(tmp_path, caplog):
    udp_port = free_port()
    daemon = used(tmp_path, tables=f"[navigation]\nudp_port = {udp_port}")
    with (
        socket.socket(type=socket.SOCK_DGRAM) as udp,
        socket.create_server(("127.0.0.1", daemon.settings.web.port)) as page,
    ):
        udp.bind(("127.0.0.1", udp_port))
        async with daemon:
            await daemon.wait_for_intake()
            assert "Recording goes on without the live page" in caplog.text
            page.close()
            await daemon.until(daemon.health)
            await assert_records_and_says(daemon, "'navigation.udp_port': can't listen")
            udp.close()
            await wait_until_mended(daemon, "Recording goes on")


async def test_the_page_is_not_served_without_its_token(tmp_path):
    daemon = used(tmp_path)
    daemon.config.write_text(daemon.config.read_text().replace("[web]", "[web]\ntoken = { file = 'token' }"))
    async with daemon:
        await daemon.deliver([sulfate(START + 1000)])
        assert not await daemon.health()
        (tmp_path / "token").write_text("hunter2")
        await daemon.until(daemon.health)


@pytest.mark.parametrize(
    ("kind", "method"),
    [(LiveInfluxOutput, "run"), (LiveInfluxOutput, "flush"), (LiveInfluxOutput, "status"), (PageOutput, "write")],
)
async def test_an_output_that_raises_ends_nothing(tmp_path, influx, monkeypatch, kind, method):
    def fail(*_):
        raise RuntimeError("a bug")

    monkeypatch.setattr("streamer.daemon.core._SAVE_S", 0.05)
    monkeypatch.setattr("streamer.outputs.supervisor._RECOVERED_S", 0.2)
    working = getattr(kind, method)
    monkeypatch.setattr(kind, method, fail)
    async with used(tmp_path, influx) as daemon:
        await assert_records_and_says(daemon, "a bug")
        monkeypatch.setattr(kind, method, working)
        await daemon.deliver([sulfate(START + 2000)])
        await wait_until_mended(daemon, "a bug")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"calibration": "flow = -1"}, "'flow'"),
        ({"tables": "[alerts]\nnotify = ['nowhere']"}, "not an address"),
        ({"tables": "[alerts]\nnotify = [{ file = 'absent' }]"}, "absent: can't be read"),
        ({"tables": "[influxdb]\nurl = 'http://127.0.0.1:{port}'\nca_file = 'absent'"}, "ca_file"),
        ({}, "The live page can't listen"),
    ],
)
async def test_in_a_new_folder_a_mistake_stops_the_start_however_often_it_is_tried(tmp_path, options, words):
    options = {key: text.replace("{port}", str(free_port())) for key, text in options.items()}
    daemon = InProcessDaemon(tmp_path, **options)
    with socket.create_server(("127.0.0.1", int(daemon.url.rpartition(":")[2]))):
        for _ in range(2):
            with pytest.raises(StreamerError, match=words):
                await daemon.start()
