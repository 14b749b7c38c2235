"""The manual's examples of a product, an output and a stream, added to a copy of the package as it describes."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from streamer.daemon import housekeeping
from streamer.model.frame import Frame
from streamer.model.times import iso
from streamer.outputs import registry
from tests.support.archives import PLAIN, START, column, read_csv, read_icartt, read_netcdf, seconds
from tests.support.daemon import Daemon, Peer
from tests.support.docs import ROOT, blocks
from tests.support.in_process import InProcessDaemon
from tests.support.servers import http, streamer, wait_for
from tests.support.toy_output import SulfateFiles

# Each example, the module that it becomes, and the list that it joins.
ADDITIONS = [
    ("toy_product", "engine/products/hydrocarbon", "HydrocarbonTracer", "engine/products/__init__", "PRODUCTS"),
    ("toy_output", "outputs/sulfate_files", "SulfateFiles", "outputs/registry", "OUTPUTS"),
    ("toy_stream", "inputs/ozone", "ozone_monitor", "inputs/streams", "STREAMS"),
]
RULES = """
[archive]
formats = ["csv", "icartt", "netcdf"]
[alerts]
rules = [
    { name = "traffic", variable = "f_c4h9", above = 0.2 },
    { name = "smog", variable = "monitor_o3", above = 45 },
]
"""
IONS = ("C4H9", "C3H7", "SO", "SO2")


@pytest.fixture
def extended(tmp_path, monkeypatch):
    """Has every `streamer` process run a copy of the package with the three examples in it."""
    package = shutil.copytree(ROOT / "streamer", tmp_path / "code" / "streamer")
    for example, module, name, home, listed in ADDITIONS:
        shutil.copy(Path(__file__).parent / "support" / f"{example}.py", package / f"{module}.py")
        path, imported = package / f"{home}.py", f"from streamer.{module.replace('/', '.')} import {name}"
        text, count = re.subn(
            rf"^({listed}: [^\n]*\[\n.*?)^\]", rf"{imported}\n\1    {name},\n]", path.read_text(), flags=re.M | re.S
        )
        assert count == 1
        path.write_text(text)
    monkeypatch.setenv("PYTHONPATH", str(package.parent))
    monkeypatch.chdir(tmp_path)


def air(second, c4h9, state="ambient"):
    """C4H9 is `c4h9` of four parts of organics, and there are 10 µg/m³ of sulfate."""
    signals = np.array([c4h9, 4 - c4h9, 5, 5])
    return Frame(START + 1000 * second, IONS, signals, "no3eq", errors=np.full(4, 0.01), state=state)


def test_a_product_an_output_and_a_stream_each_take_a_file_and_an_entry(extended, tmp_path, mosquitto, influx):
    (tmp_path / "share").mkdir()
    frames = [air(0, 0.5), air(1, 1), air(2, np.nan), air(3, 1, "filter")]
    # A frame's middle, less the delay of 2 s, is 1.5 s before its start. The last two lie beyond the samples.
    samples = [f"{iso(START - 2000)},40", f"{iso(START)},48", "noon,3"]
    shares, ozone = [0.125, 0.25, None, 0.25], [42, 46, None, None]
    with Daemon(tmp_path, mosquitto, influx, calibration=PLAIN, tables=RULES) as daemon, Peer(mosquitto.port) as peer:
        daemon.publish(frames)
        daemon.wait_for_points(4)
        peer.publish("aux/ozone", samples)
        points = wait_for(lambda: (found := daemon.points())[1].get("monitor_o3") and found)
        assert [point["f_c4h9"] for point in points] == pytest.approx(shares)
        assert [point["monitor_o3"] for point in points] == pytest.approx(ozone)
        added = {"f_c4h9", "f_c4h9_err", "monitor_o3"}
        assert [added & set(point["present"].split(",")) for point in points[1:3]] == [added, set()]
        _, body = http(f"{daemon.url}/api/series?instrument=ams1&variables=f_c4h9,monitor_o3")
        assert json.loads(body)["series"]["f_c4h9"] == pytest.approx(shares)
        alerts = wait_for(lambda: len(found := daemon.query("SELECT * FROM ams_alert")) == 2 and found)
        assert {(alert["kind"], alert["start_ms"] - START) for alert in alerts} == {("traffic", 1000), ("smog", 1000)}
        assert "'noon' is not a time" in wait_for(lambda: daemon.health()["last_rejection"])
        assert daemon.health()["outputs"]["sulfate files"]["problem"] is None
        assert daemon.stop() == 0

    (table,), (ict,), (netcdf,) = (list(tmp_path.glob(f"data/archive/ams1/*.{end}")) for end in ("csv", "ict", "nc"))
    rows = read_csv(table)
    assert list(rows[0])[-3:] == ["f_c4h9", "f_c4h9_err", "monitor_o3"]
    assert [row["f_c4h9"] for row in rows] == ["0.125", "0.25", "", "0.25"]
    np.testing.assert_allclose(read_netcdf(netcdf)["monitor_o3"], np.array(ozone, float))
    np.testing.assert_allclose(column(read_icartt(ict), "fC4H9_PM1_AMS"), [0.125, 0.25, np.nan, np.nan])

    (tmp_path / "spectrum.csv").write_text("ion,signal\nC4H9,1\nC3H7,4\n")
    (row,) = json.loads(streamer("analyze", "spectrum.csv", "--format", "json").stdout)
    assert row["f_c4h9"] == pytest.approx(0.2)

    shift = ["--from", "2026-02-03", "--to", "2026-02-04", "--shift", 2]
    assert streamer("reprocess", "--config", daemon.config, "--instrument", "ams1", *shift).returncode == 0
    files = {path.name: path.read_text() for path in (tmp_path / "share").iterdir()}
    assert files == {f"ams1-{START + 1000 * second}.txt": "10" for second in range(2, 6)}


async def test_an_output_catches_up_after_an_outage_and_holds_back_retention(tmp_path, monkeypatch):
    rounds, expired = [], housekeeping.expired
    monkeypatch.setattr(registry, "OUTPUTS", [*registry.OUTPUTS, SulfateFiles])
    monkeypatch.setattr(housekeeping, "expired", lambda *arguments: rounds.append(1) or expired(*arguments))
    monkeypatch.setattr(housekeeping, "ROUND_S", 0.2)
    monkeypatch.setattr(housekeeping, "RETENTION_S", 0)
    daemon = InProcessDaemon(
        tmp_path, calibration=PLAIN, top="retention_days = 1e-9", tables="[archive]\nformats = ['csv']"
    )
    async with daemon:
        await daemon.deliver(seconds(START, 3))
        health = await daemon.wait_for_health(lambda health: health["outputs"]["sulfate files"]["problem"])
        assert "No such file" in health["outputs"]["sulfate files"]["problem"]
    (journal_file,) = tmp_path.glob("data/journal/*.sqlite")
    async with daemon:
        rounds.clear()
        await daemon.until(lambda: len(rounds) > 20)
        assert journal_file.exists()
        (tmp_path / "share").mkdir()
        await daemon.until(lambda: not journal_file.exists())
        assert [path.read_text() for path in tmp_path.glob("share/*")] == ["10"] * 3
        assert (await daemon.health())["outputs"]["sulfate files"]["problem"] is None


@pytest.mark.parametrize("example", [example for example, *_ in ADDITIONS])
def test_the_manual_shows_the_example_that_is_tested(example):
    source = (Path(__file__).parent / "support" / f"{example}.py").read_text(encoding="utf-8")
    assert any(len(block) > 300 and source.endswith(block) for block in blocks("docs/architecture.md", "python"))
