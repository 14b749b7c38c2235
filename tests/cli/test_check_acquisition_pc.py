"""`streamer check` with a bridge's settings."""

import asyncio

import pytest

from streamer.check import acquisition_pc
from streamer.configuration import is_for_a_bridge, load_settings
from streamer.model.times import now_ms
from streamer.replay.store import Store
from tests.cli.test_check import bridge_reporting, verdicts
from tests.support.docs import ROOT
from tests.support.frames import flight
from tests.support.in_process import InProcessDaemon
from tests.support.journal import journal_frames
from tests.support.running import run_command
from tests.support.servers import free_port

BRIDGE = '[broker]\nport = {}\n[reading]\nunit = "Hz"\n'


@pytest.fixture
def config(tmp_path):
    def write(text):
        (path := tmp_path / "bridge.toml").write_text(text)
        return path

    return write


@pytest.mark.parametrize(
    ("text", "folder", "expected"),
    [
        ("", None, False),
        ("[broker]", None, False),
        ("[broker]", "data/bridge", True),
        ("[broker]\n[bridge]", None, True),
        ("[broker]\n[reading]", None, True),
        ("[broker]\n[reading]", "calibrations", False),
        ("[broker]\n[reading]\n[web]", None, False),
        ("[broker]\nembedded = true\n[reading]", None, False),
        ("[reading]", "data/bridge", False),
    ],
)
def test_a_bridges_settings_are_told_from_a_servers(config, tmp_path, text, folder, expected):
    if folder:
        (tmp_path / folder).mkdir(parents=True)
    assert is_for_a_bridge(load_settings(config(text))) is expected


def test_the_shipped_file_is_a_bridges_until_a_daemon_has_used_its_folder(config, monkeypatch):
    monkeypatch.setenv("MQTT_PASSWORD", "secret")
    path = config((ROOT / "config" / "bridge.toml").read_text())
    assert is_for_a_bridge(load_settings(path))
    assert not is_for_a_bridge(journal_frames(path, flight(1)))


async def test_the_daemon_answers_with_its_clock_and_stores_nothing(config, tmp_path, capsys, monkeypatch, mosquitto):
    monkeypatch.setattr(acquisition_pc, "ANSWER_S", 60)
    monkeypatch.setattr(acquisition_pc, "STATUS_S", 0)
    path, ahead_ms = config(BRIDGE.format(mosquitto.port)), 0

    async def check(*options):
        return await asyncio.to_thread(run_command, capsys, "check", "--config", path, *options)

    async with InProcessDaemon(tmp_path / "server", mosquitto, clock=lambda: now_ms() + ahead_ms) as daemon:
        await daemon.wait_until_ready()
        outcome = await check()
        assert verdicts(outcome) == {"broker": ["GO"], "daemon": ["GO"], "clock": ["GO"], "disk": ["GO"]}
        assert (outcome.code, outcome.out.splitlines()[-1]) == (0, "GO.")

        monkeypatch.setattr(acquisition_pc, "STATUS_S", 60)
        ahead_ms = 3_600_000
        with bridge_reporting(mosquitto.port, problem="fits.txt: is locked"):
            outcome = await check("--instrument", "ams1")
        assert outcome.err == "error: no-go: bridge, clock.\n"
        offset = outcome.out.partition("the daemon's computer is ")[2].partition(" s ahead of this computer")[0]
        assert 3540 < float(offset) <= 3600
    with Store(daemon.settings) as store:
        assert store.journal.end() == 0


def test_without_a_daemon_rows_would_wait(config, capsys, monkeypatch, mosquitto):
    monkeypatch.setattr(acquisition_pc, "ANSWER_S", 0.1)
    outcome = run_command(capsys, "check", "--config", config(BRIDGE.format(mosquitto.port)))
    assert verdicts(outcome) == {"broker": ["GO"], "daemon": ["WARN"], "clock": ["WARN"], "disk": ["GO"]}
    assert outcome.code == 0 and "give --instrument" in outcome.out


def test_the_option_gives_the_list_for_any_settings(config, capsys):
    path = config(f"[broker]\nport = {free_port()}\n[alerts]\nlow_disk_mb = 1e15")
    assert "calibration" in verdicts(run_command(capsys, "check", "--config", path))
    outcome = run_command(capsys, "check", "--config", path, "--instrument", "ams1")
    assert verdicts(outcome) == {"broker": ["NO-GO"], "clock": ["WARN"], "disk": ["NO-GO"]}
    assert outcome.code == 1
