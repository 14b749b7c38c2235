import asyncio
import socket
import sqlite3
from contextlib import closing

import aiomqtt
import pytest

from streamer.configuration import load_settings
from streamer.daemon.logbook_watcher import LogbookWatcher
from streamer.inputs.mqtt import connect, run_async
from streamer.model.errors import InputError, StreamerError
from tests.support.frames import message
from tests.support.inside import Inside
from tests.support.journal import write_settings
from tests.support.servers import streamer, wait_for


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


def test_secrets_come_from_files_and_the_environment_and_are_never_shown(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("AMS_PASSWORD", "hunter2")
    (tmp_path / "hook").write_text("json://user:hunter2@127.0.0.1:9/\n")
    keys = {"broker_keys": "username = 'u'\npassword = { env = 'AMS_PASSWORD' }"}
    with Inside(tmp_path, tables="[alerts]\nnotify = [{ file = 'hook' }]\nlow_disk_mb = 1e12", **keys) as daemon:
        assert daemon.settings.broker.password.get_secret_value() == "hunter2"
        wait_for(lambda: "notifier 1 (json)" in str(daemon.health()["problems"]))
        assert "hunter2" not in f"{daemon.health()} {daemon.settings!r} {caplog.text}"
    assert not any(b"hunter2" in path.read_bytes() for path in (tmp_path / "data").rglob("*") if path.is_file())


def test_a_second_daemon_on_a_folder_is_refused(tmp_path):
    with Inside(tmp_path), pytest.raises(StreamerError, match="a daemon is running on this folder"):
        Inside(tmp_path).start()


@pytest.mark.parametrize("pattern", ["logbook.sqlite", "journal/*.sqlite"])
def test_a_newer_format_is_refused_untouched(tmp_path, pattern):
    with Inside(tmp_path) as daemon:
        daemon.deliver([message()])
    (path,) = (tmp_path / "data").glob(pattern)
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version=2")
    before = {each: each.read_bytes() for each in (tmp_path / "data").rglob("*.sqlite*")}
    with pytest.raises(InputError, match="newer AMS Streamer"):
        daemon.start()
    assert {each: each.read_bytes() for each in (tmp_path / "data").rglob("*.sqlite*")} == before


def test_a_task_that_dies_ends_the_daemon(tmp_path, monkeypatch):
    async def die(_self):
        await asyncio.sleep(0.3)
        raise RuntimeError("a bug")

    monkeypatch.setattr(LogbookWatcher, "run", die)
    daemon = Inside(tmp_path).start()
    daemon.thread.join(60)
    assert "fault of its own" in str(daemon.error)


def test_the_watchdog_is_fed_only_while_work_goes_on(tmp_path, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", f"@ams-test-{tmp_path.name}-{id(tmp_path)}")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0ams-test-{tmp_path.name}-{id(tmp_path)}")
        systemd.settimeout(30)
        with Inside(tmp_path) as daemon:
            assert (systemd.recv(99), systemd.recv(99)) == (b"READY=1", b"WATCHDOG=1")
            monkeypatch.setattr(type(daemon.core.intake), "stuck_for", 61.0)
            assert daemon.health()["journalling"] is False
            systemd.settimeout(2)
            with pytest.raises(TimeoutError):
                for _ in range(12):
                    systemd.recv(99)


def test_the_embedded_broker_refuses_a_wrong_login(tmp_path):
    async def log_in(broker):
        async with connect(broker):
            return True

    daemon = Inside(tmp_path, broker_keys="username = 'u'\npassword = 'right'")
    daemon.config.write_text(daemon.config.read_text().replace("embedded = false", "embedded = true"))
    with daemon:
        wait_for(daemon.ready)
        broker = daemon.settings.broker
        assert run_async(log_in(broker))
        for wrong in ({"username": "v"}, {"username": None, "password": None}):
            with pytest.raises(aiomqtt.MqttError):
                run_async(log_in(broker.model_copy(update=wrong)))
