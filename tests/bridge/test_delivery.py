"""From a file to InfluxDB, through the real broker and the real daemon."""

import asyncio
import runpy
import shlex
import signal
import sqlite3
import sys
import threading
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from functools import partial

import numpy as np
import pytest

from streamer import Publisher
from streamer.bridge import modes
from streamer.bridge.spool import spool_path
from streamer.configuration import load_settings
from streamer.inputs.messages import decode_frame
from streamer.model.quality import Quality
from streamer.model.times import now_ms
from tests.support.daemon import Daemon, Peer
from tests.support.docs import blocks
from tests.support.running import run_command
from tests.support.servers import Mosquitto, Process, free_port, wait_for

PAGE = "docs/connecting.md"
T0 = 1_771_002_000
HEADER = "time,Cl,CO2\n"


def rows(seconds):
    return "".join(f"{T0 + second},{second + 1},0.5\n" for second in seconds)


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def settings_in(folder, port):
    folder.mkdir(exist_ok=True)
    (folder / "bridge.toml").write_text(f'[broker]\nport = {port}\n[reading]\nunit = "ug/m3"\n')
    return folder / "bridge.toml"


def spooled(config):
    path = spool_path(config.parent / "data", "ams1")
    try:
        with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as spool:
            return spool.execute("SELECT count(*) FROM frames").fetchone()[0]
    except sqlite3.OperationalError:  # not made yet
        return None


@contextmanager
def following(path, config, instrument):
    settings = load_settings(config)
    job = modes.BridgeRun(path, instrument, settings, settings.reading)
    thread = threading.Thread(target=modes.follow, args=[job])
    thread.start()
    try:
        yield
    finally:
        job.stop.set()
        thread.join()


@pytest.fixture(scope="module")
def daemon(tmp_path_factory, influx):
    folder = tmp_path_factory.mktemp("server")
    with Mosquitto(folder / "mosquitto", extra="") as broker, Daemon(folder, broker, influx) as running:
        yield running


def wait_until_sent(config):
    """Wait for as long as the spool keeps shrinking: a busy machine may take minutes."""
    left = 10**9
    while left:
        wait_for(lambda before=left: spooled(config) in range(before), 120, "the spool to shrink")
        left = now if (now := spooled(config)) is not None else left


@pytest.mark.timeout(1800)
def test_a_spool_whose_damage_shows_only_in_use_is_begun_anew(tmp_path, daemon):
    config, path = settings_in(tmp_path, daemon.broker_port), tmp_path / "fits.csv"
    path.write_text(HEADER + rows(range(3)))
    with following(path, config, "damaged"):
        daemon.wait_for_points(3, "damaged")
    spool = spool_path(tmp_path / "data", "damaged")
    with closing(sqlite3.connect(spool)) as database:
        ((page,),) = database.execute("SELECT rootpage FROM sqlite_schema WHERE name = 'seen'")
    with spool.open("r+b") as file:
        file.seek(4096 * (page - 1))
        file.write(bytes(4096))
    append(path, rows(range(3, 6)))
    with following(path, config, "damaged"):
        assert len(daemon.wait_for_points(6, "damaged", timeout=60)) == 6
    assert spool.with_suffix(".damaged-1").exists()


@pytest.mark.parametrize("kind", ["default Mosquitto", "embedded"])
def test_an_hour_without_the_broker_and_a_killed_bridge_lose_nothing(tmp_path, influx, kind):
    mosquitto = None if kind == "embedded" else Mosquitto(tmp_path / "mosquitto", extra="")
    server = Daemon(tmp_path / "server", mosquitto, influx, tables="[processing]\nwindows = []")
    broker = mosquitto or server
    config, path = settings_in(tmp_path, server.broker_port), tmp_path / "fits.csv"
    path.write_text(HEADER + rows(range(10)))
    bridge = Process(tmp_path, [sys.executable, "-m", "streamer", "bridge", path, "--config", config])
    bridge.command += ["--instrument", "ams1"]
    with ExitStack() as running:
        for process in filter(None, (mosquitto, server, bridge)):
            running.enter_context(process)
        server.wait_for_points(10)
        wait_for(lambda: spooled(config) == 0)
        broker.kill()
        append(path, rows(range(10, 1810)))
        wait_for(lambda: spooled(config) == 1800)
        bridge.kill()
        path.write_text(HEADER + rows(range(1810, 3610)))  # the first half hour is now only in the spool
        bridge.start()
        wait_for(lambda: spooled(config) == 3600)
        broker.start()
        wait_until_sent(config)
        points = server.wait_for_points(3610)
        assert bridge.stop() == 0
    assert [point["time"] // 1000 - T0 for point in points] == list(range(3610))
    assert [point["chl"] for point in points] == pytest.approx(range(1, 3611))
    assert {point["n_frames"] for point in points} == {1}
    assert not any(int(point["quality"]) & Quality.CONFLICT for point in points)


def test_two_bridges_from_copies_of_one_config_both_work(daemon, tmp_path, capsys, caplog):
    configs = [settings_in(tmp_path / name, daemon.broker_port) for name in "ab"]
    paths = [config.with_name("fits.csv") for config in configs]
    with following(paths[0], configs[0], "twins"), following(paths[1], configs[1], "twins"):
        for second, path in enumerate(paths):
            path.write_text(HEADER + rows([second]))
        daemon.wait_for_points(2, "twins")
        wait_for(lambda: "also sends as 'twins'" in caplog.text)
        arguments = "--config", configs[0], "--instrument", "twins"
        clash = run_command(capsys, "bridge", paths[0], *arguments)
        assert clash.code == 1
        assert "in use by another bridge" in clash.err
        (tmp_path / "old.csv").write_text(HEADER + rows([2]))
        assert run_command(capsys, "bridge", tmp_path / "old.csv", *arguments, "--once").out == "Sent 1 frame.\n"
    assert len(daemon.wait_for_points(3, "twins")) == 3


def test_the_bridge_runs_where_the_default_loop_is_as_on_windows(daemon, tmp_path, capsys, monkeypatch):
    class WindowsLoop(asyncio.SelectorEventLoop):
        add_reader = add_writer = None

    monkeypatch.setattr(asyncio.get_event_loop_policy(), "new_event_loop", WindowsLoop)
    monkeypatch.delattr(asyncio.SelectorEventLoop, "add_signal_handler")
    for name in ("SIGHUP", "SIGUSR1", "SIGKILL"):
        monkeypatch.delattr(signal, name)
    (path := tmp_path / "fits.csv").write_text(HEADER + rows([0]))
    config = settings_in(tmp_path, daemon.broker_port)
    assert run_command(capsys, "bridge", path, "--config", config, "--instrument", "windows", "--once").code == 0
    assert daemon.wait_for_points(1, "windows")[0]["chl"] == pytest.approx(1)


def test_the_status_and_the_last_will(tmp_path, mosquitto):
    config, path = settings_in(tmp_path, mosquitto.port), tmp_path / "fits.csv"
    path.write_text(HEADER + rows(range(3)))
    command = [sys.executable, "-X", "importtime", "-m", "streamer", "bridge", path, "--config", config]
    started = now_ms()
    with (
        Peer(mosquitto.port, "ams/ams1/status") as peer,
        Process(tmp_path, [*command, "--instrument", "ams1"]) as bridge,
    ):
        (status, *_) = wait_for(lambda: [each for each in peer.json(state="running", spooled=3) if each["problem"]])
        assert "no receipts" in status["problem"]
        assert started <= status["clock_ms"] <= now_ms()
        bridge.kill()
        wait_for(lambda: peer.json(state="offline", bridge=status["bridge"]))
    imported = {line.rpartition("|")[2].strip() for line in bridge.log.splitlines()}
    assert imported & {"numpy", "pandas", "scipy", "aiohttp", "h5py"} == {"numpy"}


def test_a_frames_own_ce_reaches_the_results(daemon, tmp_path, capsys):
    config, export = settings_in(tmp_path, daemon.broker_port), tmp_path / "fits.csv"
    export.write_text(f"time,Cl,CE\n{T0},1.3,0.5\n{T0 + 1},1.3,\n")
    options = "--config", config, "--instrument", "with-ce", "--unit", "no3eq", "--once"
    assert run_command(capsys, "bridge", export, *options).code == 0
    with Publisher(config, "with-ce") as publisher:
        publisher.publish(T0 + 2, {"Cl": 1.3}, "no3eq", ce=np.float32(0.25))
        assert publisher.flush(60)
    points = daemon.wait_for_points(3, "with-ce")
    assert [point["ce"] for point in points] == [0.5, 1, 0.25]
    assert [point["chl"] for point in points] == pytest.approx([2, 1, 4])


def test_the_publisher_keeps_frames_for_its_next_run(daemon, tmp_path):
    publisher = Publisher(settings_in(tmp_path, free_port()), "own")
    publisher.publish(datetime.fromtimestamp(T0, UTC), {"Cl": np.float32(1.5), "CO2": np.nan}, "ug/m3", state="cloud")
    assert (publisher.flush(0), publisher.pending) == (False, 1)
    for change, cause in (
        ({"stat": "filter"}, "Did you mean 'state'"),
        ({"unit": "ppb"}, "'unit'"),
        ({"time": "2026-02-03 17:00"}, "with an offset"),
        ({"ions": {"Cl": object()}}, "only numbers"),
    ):
        with pytest.raises(ValueError, match=cause):
            publisher.publish(**{"time": T0, "ions": {"Cl": 1}, "unit": "Hz"} | change)
    publisher.close(timeout=0)
    with Publisher(settings_in(tmp_path, daemon.broker_port), "own") as publisher:
        publisher.publish(T0 + 1, {"HCl": 2.0}, "ug/m3")
        assert publisher.flush(60)
    points = daemon.wait_for_points(2, "own")
    assert [(point["state"], point["chl"]) for point in points] == [(3, 1.5), (0, 2)]  # 3 is cloud


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "no such file"), (HEADER, "no rows"), ("time,CO2\n03/02/2026 17:00,1\n", "--date-order")],
)
def test_a_backfill_of_a_bad_file_exits_with_2(tmp_path, capsys, content, cause):
    if content:
        (tmp_path / "fits.csv").write_text(content)
    arguments = "--config", settings_in(tmp_path, free_port()), "--instrument", "ams1", "--once"
    outcome = run_command(capsys, "bridge", tmp_path / "fits.csv", *arguments)
    assert outcome.code == 2
    assert cause in outcome.err


def test_the_manual_from_the_first_export_to_the_first_point(daemon, tmp_path, capsys, monkeypatch):
    page = partial(blocks, PAGE)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "exports").mkdir()
    (tmp_path / "exports" / "fits.csv").write_text(page("csv")[0])
    settings, navigation = page("toml")
    (tmp_path / "bridge.toml").write_text(settings.replace("1883", str(daemon.broker_port)))
    (tmp_path / "streamer.toml").write_text(daemon.config.read_text() + navigation)
    commands = [shlex.split(line)[1:] for block in page("sh") for line in block.splitlines() if line[0] != "#"]
    check, once, follow, again, replay, preflight = commands

    assert "First time       2026-02-03T17:00:01Z" in run_command(capsys, *check).out
    assert run_command(capsys, *once).out == "Sent 2 frames.\n"
    assert [point["time"] for point in daemon.wait_for_points(2)] == [1_770_138_001_000, 1_770_138_002_000]
    assert "No new rows" in run_command(capsys, *once).out
    assert run_command(capsys, *again).out == "Sent 2 frames.\n"

    started = now_ms()
    with Peer(daemon.broker_port, "ams/rehearsal/frame") as peer:
        assert run_command(capsys, *replay).out == "Replayed 2 frames.\n"
        first = decode_frame(wait_for(lambda: peer.messages)[0][1])
    assert first.flags == Quality.SIMULATED
    assert started - 1000 <= first.time_ms <= now_ms()
    assert [point["time"] - first.time_ms for point in daemon.wait_for_points(2, "rehearsal")] == [0, 1000]

    with Process(tmp_path, [sys.executable, "-m", "streamer", *follow]) as bridge:
        append(tmp_path / "exports" / "fits.csv", "2026-02-03 12:00:03" + ",0.5" * 11 + "\n")
        daemon.wait_for_points(3)
        assert "GO     InfluxDB" in run_command(capsys, *preflight).out
        assert bridge.stop(signal.SIGINT) == 0

    (tmp_path / "fit.py").write_text(page("python")[0])
    runpy.run_path("fit.py")
    assert daemon.wait_for_points(4)[-1]["time"] >= started - 1000
