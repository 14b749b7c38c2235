"""Calibration and settings files that no parser expects are reported by name, and crash nothing."""

import os

import pytest

from streamer.configuration import load_settings
from streamer.model.calibration import load_calibration
from streamer.model.errors import InputError
from tests.support.archives import PLAIN, START, sulfate
from tests.support.in_process import InProcessDaemon
from tests.support.journal import journal_frames, write_settings
from tests.support.servers import free_port

TEXTS = {
    "year_0": "valid_from = 0001-01-01T00:00:00+01:00",
    "year_10000": "valid_from = 9999-12-31T23:59:59-01:00",
    "rounds_to_year_10000": "valid_from = 9999-12-31T23:59:59.9999Z",
    "tiny": "flow = 5e-324",
    "tiny_corner": "triangle.ammonium_sulfate = { f_hso3 = 5e-324, f_h2so4 = 5e-324 }",
    "digits": "flow = " + "9" * 5000,
    "hex_digits": "flow = 0x" + "f" * 5000,
    "hex_format": "format = 0x" + "f" * 5000,
    "hex_id": "id = 0x" + "f" * 5000,
    "hex_time": "valid_from = 0x" + "f" * 5000,
    "nested_lists": "note = " + "[" * 5000 + "]" * 5000,
    "nested_tables": "note = " + "{a=" * 5000 + "1" + "}" * 5000,
    "nested_keys": "a" + ".a" * 200_000 + " = 1",
    "nested_id": "id" + ".a" * 999 + " = 1",
    "huge": "#" * 1_000_001,
    "many_keys": "".join(f"key{number} = 1\n" for number in range(500)),
    "long_key": "k" * 500_000 + " = 1",
    "nulls": "\0" * 4096,
}
MAKERS = {name: lambda path, text=text: path.write_text(text) for name, text in TEXTS.items()} | {
    "folder": os.mkdir,
    "pipe": os.mkfifo,
    "endless": lambda path: path.symlink_to("/dev/zero"),
    "loop": lambda path: path.symlink_to(path),
    "dangling": lambda path: path.symlink_to("absent"),
}


def add_all(folder):
    for name, make in MAKERS.items():
        make(folder / f"{name}.toml")
    (folder / os.fsdecode(b"M\xe4rz.toml")).write_text(PLAIN)
    return [f"{name}.toml: " for name in (*MAKERS, "M?rz")]


@pytest.mark.parametrize("load", [load_calibration, load_settings])
@pytest.mark.parametrize("name", MAKERS)
def test_the_error_names_the_file_and_is_short(tmp_path, name, load):
    MAKERS[name](path := tmp_path / "bad.toml")
    with pytest.raises(InputError, match=r"bad\.toml: ") as error:
        load(path)
    assert len(str(error.value)) < 10_000


@pytest.mark.parametrize("text", ["data_dir = '~no-such-user/data'", 'data_dir = "a\\u0000b"'])
def test_a_path_that_cannot_exist_is_named(tmp_path, text):
    with pytest.raises(InputError, match="'data_dir': "):
        load_settings(write_settings(tmp_path, text))


async def test_a_running_daemon_reports_each_and_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr("streamer.daemon.logbook_watcher._POLL_S", 0.05)
    async with InProcessDaemon(tmp_path, calibration=PLAIN) as daemon:
        names = add_all(tmp_path / "calibrations")
        await daemon.wait_for_health(lambda health: all(name in str(health["problems"]) for name in names))
        await daemon.deliver([sulfate(START)])
        assert daemon.store.amendments.schedule("ams1").at(START).id == "plain"


@pytest.mark.parametrize(
    ("command", "code"), [("check", 1), ("analyze fits.csv --unit no3eq", 2), ("reprocess --instrument ams1", 0)]
)
def test_a_command_reports_each(tmp_path, shell, command, code):
    config = write_settings(tmp_path, f"[broker]\nport = {free_port()}\n[archive]\nenabled = false", PLAIN)
    journal_frames(config, [sulfate(START)])
    (tmp_path / "fits.csv").write_text("time,SO,SO2\n2026-02-03T17:00:00Z,1,1\n")
    names = add_all(tmp_path / "calibrations")
    outcome = shell(f"streamer {command} --config streamer.toml")
    assert outcome.code == code
    assert [name for name in names if name not in outcome.out + outcome.err] == []
