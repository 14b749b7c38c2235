import asyncio
import socket
import sqlite3
from contextlib import closing

import aiomqtt
import pytest

from streamer.configuration import load_settings
from streamer.inputs.mqtt import connect
from streamer.model.errors import InputError, StreamerError
from streamer.model.times import now_ms
from tests.support.frames import message
from tests.support.in_process import InProcessDaemon
from tests.support.journal import write_settings
from tests.support.servers import streamer


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[brokr]\nport = 1", "'brokr' is not a known key. Did you mean 'broker'?"),
        ("[web]\nprot = 1", "'web.prot' is not a known key. Did you mean 'port'?"),
        ("[broker]\nport = 'x'", "'broker.port': Input should be a valid integer"),
        ('data_dir = "C:\\data"', "single quotes"),
        ("[broker]\nembedded = true\nhost = '0.0.0.0'", "needs a username and a password"),
        ("[influxdb]\nbucket = 'b'\ntoken = { env = 'NO_SUCH_TOKEN' }", "NO_SUCH_TOKEN is not set"),
        ("[[alerts.rules]]\nname = 'r'\nvariable = 'o_to_k'\nabove = 1", "Did you mean 'o_to_c'?"),
        ("retention_days = 3\n[archive]\nenabled = false", "only what is archived"),
    ],
)
def test_a_bad_setting_is_named_with_its_file_and_cause(tmp_path, text, words):
    with pytest.raises(InputError) as error:
        load_settings(write_settings(tmp_path, text))
    assert "streamer.toml" in str(error.value) and words in str(error.value)


def test_a_bad_calibration_stops_the_start_without_a_traceback(tmp_path):
    run = streamer("run", "--config", write_settings(tmp_path, calibration="[rie]\nso4 = -1\nNH4 = 4"))
    assert run.returncode == 2
    assert "calibration.toml: 'rie.so4'" in run.stderr and "Did you mean 'nh4'?" in run.stderr
    assert "Traceback" not in run.stderr


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


async def test_secrets_come_from_files_and_the_environment_and_are_never_shown(
    tmp_path, closed_port, monkeypatch, caplog
):
    monkeypatch.setenv("AMS_PASSWORD", "hunter2")
    (tmp_path / "hook").write_text(f"json://user:hunter2@127.0.0.1:{closed_port}/\n")
    keys = {"broker_keys": "username = 'u'\npassword = { env = 'AMS_PASSWORD' }"}
    async with InProcessDaemon(
        tmp_path, tables="[alerts]\nnotify = [{ file = 'hook' }]\nlow_disk_mb = 1e12", **keys
    ) as daemon:
        assert daemon.settings.broker.password.get_secret_value() == "hunter2"
        await daemon.wait_for_health(lambda health: "notifier 1 (json)" in str(health["problems"]))
        assert "hunter2" not in f"{await daemon.health()} {daemon.settings!r} {caplog.text}"
    assert not any(b"hunter2" in path.read_bytes() for path in (tmp_path / "data").rglob("*") if path.is_file())


async def test_a_second_daemon_on_a_folder_is_refused(tmp_path):
    async with InProcessDaemon(tmp_path):
        with pytest.raises(StreamerError, match="a daemon is running on this folder"):
            await InProcessDaemon(tmp_path).start()


@pytest.mark.parametrize("pattern", ["logbook.sqlite", "journal/*.sqlite"])
async def test_a_newer_format_is_refused_untouched(tmp_path, pattern):
    async with InProcessDaemon(tmp_path) as daemon:
        await daemon.deliver([message()])
    (path,) = (tmp_path / "data").glob(pattern)
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version=99")
    before = {each: each.read_bytes() for each in (tmp_path / "data").rglob("*.sqlite*")}
    with pytest.raises(InputError, match="newer AMS Streamer"):
        await daemon.start()
    assert {each: each.read_bytes() for each in (tmp_path / "data").rglob("*.sqlite*")} == before


async def test_a_task_that_dies_ends_the_daemon(tmp_path):
    broken = asyncio.Event()

    def clock():
        if broken.is_set():
            raise RuntimeError("a bug")
        return now_ms()

    async with InProcessDaemon(tmp_path, clock=clock) as daemon:
        await daemon.wait_for_intake()
        broken.set()
        with pytest.raises(StreamerError, match="fault of its own"):
            await daemon.wait_for_exit()


async def test_the_watchdog_is_fed_only_while_work_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr("streamer.daemon.intake.STUCK_S", 0.5)
    monkeypatch.setattr("streamer.daemon.health.GIVE_UP_S", 0.5)
    monkeypatch.setenv("NOTIFY_SOCKET", f"@ams-test-{tmp_path.name}-{id(tmp_path)}")

    async def receive(seconds=30):
        return await asyncio.wait_for(asyncio.get_running_loop().sock_recv(systemd, 99), seconds)

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0ams-test-{tmp_path.name}-{id(tmp_path)}")
        systemd.setblocking(False)
        async with InProcessDaemon(tmp_path) as daemon:
            assert (await receive(), await receive()) == (b"READY=1", b"WATCHDOG=1")
            await daemon.wait_for_intake()
            (path,) = (tmp_path / "data").glob("journal/*.sqlite")
            with closing(sqlite3.connect(path)) as other_writer:
                other_writer.execute("BEGIN IMMEDIATE")  # the daemon's next write hangs, as on a dead disk
                await daemon.deliver([message()], wait=False)
                health = await daemon.wait_for_health(lambda health: health["journalling"] is False)
                assert "The journal's disk does not answer." in health["problems"]
                with pytest.raises(TimeoutError):
                    for _ in range(12):
                        await receive(2)
            assert await receive() == b"WATCHDOG=1"


async def test_the_embedded_broker_refuses_a_wrong_login(tmp_path):
    async def log_in(broker):
        async with connect(broker):
            return True

    async with InProcessDaemon(
        tmp_path, embedded_broker=True, broker_keys="username = 'u'\npassword = 'right'"
    ) as daemon:
        await daemon.wait_until_ready()
        broker = daemon.settings.broker
        assert await log_in(broker)
        for wrong in ({"username": "v"}, {"username": None, "password": None}):
            with pytest.raises(aiomqtt.MqttError):
                await log_in(broker.model_copy(update=wrong))
