"""`streamer init`, and its set-up at work on ports of the test's."""

import json
import pkgutil
import re
import sys

import pytest

from streamer.cli import commands
from streamer.configuration import load_settings
from streamer.journal.lock import exclusive
from tests.support.running import run_command
from tests.support.servers import Process, free_port, http, program, streamer, wait_for


def test_help_lists_every_command_once_under_when_it_is_needed(capsys):
    sections = re.split(r"(?m)^(\w+) a flight:$", run_command(capsys, "--help").out)[1:]
    listed = {
        when: re.findall(r"(?m)^  (\w+) ", text) for when, text in zip(sections[::2], sections[1::2], strict=True)
    }
    assert list(listed) == ["Before", "During", "After"]
    assert "init" in listed["Before"] and "run" in listed["During"] and "export" in listed["After"]
    every = sorted(name for names in listed.values() for name in names)
    assert every == sorted(module.name for module in pkgutil.iter_modules(commands.__path__))


def test_a_second_run_keeps_what_was_edited_and_brings_back_what_was_deleted(tmp_path, capsys):
    folder = tmp_path / "new" / "campaign é"
    assert run_command(capsys, "init", folder).code == 0
    (folder / "streamer.toml").write_text("# mine")
    (folder / "bridge.toml").unlink()
    again = run_command(capsys, "init", folder)
    assert (folder / "streamer.toml").read_text() == "# mine"
    assert re.findall("Wrote (.*)", again.out) == [str(folder / "bridge.toml")] and again.code == 0


def test_a_file_is_no_folder(tmp_path, capsys):
    (tmp_path / "streamer.toml").touch()
    outcome = run_command(capsys, "init", tmp_path / "streamer.toml")
    assert (outcome.code, outcome.err) == (
        2,
        f"error: FOLDER: {tmp_path / 'streamer.toml'} is a file. Give a folder.\n",
    )


def test_no_example_number_is_in_force_and_every_commented_key_is_real(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("WEB_TOKEN", "secret")
    run_command(capsys, "init", tmp_path)
    assert list((tmp_path / "calibrations").iterdir()) == []
    assert load_settings(tmp_path / "bridge.toml").reading.unit is None
    for path in (tmp_path / "streamer.toml", tmp_path / "bridge.toml"):
        plain = load_settings(path)
        path.write_text(re.sub(r"(?m)^# (?=\w+ = |\[+\w)", "", path.read_text()))
        assert load_settings(path) != plain


@pytest.mark.parametrize("embedded", [True, False], ids=["as it stands", "with its Mosquitto"])
def test_an_export_reaches_the_page(tmp_path, capsys, embedded):
    run_command(capsys, "init", tmp_path)
    port, page = free_port(), free_port()
    for path in [*tmp_path.glob("*.toml"), tmp_path / "mosquitto.conf"]:
        text = path.read_text().replace("1883", str(port)).replace("8050", str(page)).replace("# unit", "unit")
        path.write_text(text if embedded else text.replace("embedded = true", "embedded = false"))
    (tmp_path / "exports" / "fits.csv").write_text("time,CO2,CHO,C3H7\n2026-02-03 12:00:01,400,90,120\n")
    there = ["env", "-C", tmp_path]
    broker = Process(tmp_path, ["sleep", "600"] if embedded else [*there, program("mosquitto"), "-c", "mosquitto.conf"])
    with broker, Process(tmp_path, [*there, sys.executable, "-m", "streamer", "run", "--config", "streamer.toml"]):
        wait_for(lambda: http(f"http://127.0.0.1:{page}/health")[0] == 200)
        sent = streamer("bridge", "exports", "--config", "bridge.toml", "--instrument", "ams1", "--once", cwd=tmp_path)
        assert sent.returncode == 0, sent.stderr
        _, reply = http(f"http://127.0.0.1:{page}/api/series?instrument=ams1&variables=org")
    assert json.loads(reply)["series"]["time"] == ["2026-02-03T12:00:01Z"]


def test_a_daemon_that_is_given_the_bridges_settings_says_so(tmp_path, capsys):
    run_command(capsys, "init", tmp_path)
    path = tmp_path / "bridge.toml"
    path.write_text(path.read_text().replace("1883", str(free_port())))
    with exclusive(tmp_path / "spool"):  # so that the daemon ends at once
        outcome = streamer("run", "--config", path)
    assert "bridge.toml holds only a bridge's settings" in outcome.stderr and outcome.returncode == 1
