"""The nitrate parts, the added-back ratios and MSA's second ion reach every output, as does a capture vaporizer."""

import asyncio
import json

import numpy as np
import pytest
import tomli_w

import streamer
from streamer.model.frame import Frame
from tests.engine.making import TRIANGLE
from tests.engine.test_added_back import AIR
from tests.support.archives import START, column, keyword, read_csv, read_icartt, read_netcdf
from tests.support.in_process import InProcessDaemon
from tests.support.journal import journal_frames, write_settings
from tests.support.servers import http

CALIBRATION = {
    "id": "parts",
    "triangle": TRIANGLE,
    "nitrate": {"no2_over_no": 0.55},
    "msa_signature": {"share": 0.1, "ch4so3_share": 0.05},
}
IONS = AIR | {"CH4SO3": 0.0013}
FRAMES = [
    Frame(START + ms, tuple(IONS), np.array([*IONS.values()]), "no3eq", errors=np.full(len(IONS), 1e-3))
    for ms in (0, 1000)
]
# By name: the name in ICARTT, and the value that tests/engine/test_added_back.py works out.
EXPECTED = {
    "no3_org": ("Nitrate_Org", 1.24),
    "no3_inorg": ("Nitrate_Inorg", 1.55 * 1.04 / 1.1),
    "o_to_c_with_on": ("OtoC_ON", 0.23),
    "n_to_c_with_on": ("NtoC_ON", 0.02),
    "s_to_c_with_os": ("StoC_OS", 0.04),
    "o_to_c_with_on_os": ("OtoC_ON_OS", 0.36),
    "om_to_oc_with_on_os": ("OAtoOC_ON_OS", 21.45 / 12),
    "msa_ch4so3": ("MSA_CH4SO3", 0.02),
}
TABLES = """
[processing]
method = "raw"
[archive]
formats = ["csv", "icartt", "netcdf"]
[alerts]
rules = [{ name = "nitrates", variable = "no3_org", above = 1 }]
"""


async def test_the_variables_reach_every_output(tmp_path, influx):
    async with InProcessDaemon(
        tmp_path, influx=influx, calibration=tomli_w.dumps(CALIBRATION), tables=TABLES
    ) as daemon:
        await daemon.deliver(FRAMES)
        point, _ = await daemon.wait_for_points(2)
        _, body = await asyncio.to_thread(
            http, f"{daemon.url}/api/series?instrument=ams1&variables={','.join(EXPECTED)}"
        )
        (alert,) = await daemon.wait_for_alerts(kind="nitrates")
        assert alert.start_ms == START
    (table,), (ict,), (netcdf,) = (list(tmp_path.glob(f"data/archive/ams1/*.{end}")) for end in ("csv", "ict", "nc"))
    row, dataset, arrays = read_csv(table)[0], read_icartt(ict), read_netcdf(netcdf)
    for name, (stem, value) in EXPECTED.items():
        series = json.loads(body)["series"][name]
        found = [
            point[name],
            series[0],
            float(row[name]),
            column(dataset, f"{stem}_PM1_AMS")[0],
            arrays[name].values[0],
        ]
        assert found == pytest.approx([value] * 5, rel=3e-3), name
        assert f",{name},{name}_err," in point["present"]
    assert max(map(len, dataset.variables)) <= 31
    assert "NO2/NO 0.55 for ammonium nitrate and 0.2 for organic" in keyword(dataset, "OTHER_COMMENTS")


def test_a_capture_vaporizer_is_named_by_the_archives_and_by_check(shell, tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr("streamer.check.setup.LISTEN_S", 0.01)
    broker = f'[broker]\nhost = "127.0.0.1"\nport = {mosquitto.port}'
    config = write_settings(tmp_path, broker, tomli_w.dumps(CALIBRATION | {"vaporizer": "capture"}))
    journal_frames(config, FRAMES)
    done = shell("streamer export --config streamer.toml --instrument ams1 --format icartt --out out")
    (path,) = tmp_path.glob("out/*.ict")
    assert "A capture vaporizer is declared" in done.err
    assert "\nCAPTURE VAPORIZER: " in path.read_text()
    assert "N/A where the quality bit capture_vaporizer is set" in keyword(read_icartt(path), "UNCERTAINTY")
    assert "is of a capture vaporizer" in shell("streamer check --config streamer.toml").out


def test_analyze_warns_of_a_capture_vaporizer_once(tmp_path):
    (tmp_path / "capture.toml").write_text('vaporizer = "capture"')
    (tmp_path / "air.csv").write_text("".join(f"{name},{signal}\n" for name, signal in IONS.items()))
    with pytest.warns(UserWarning, match=".") as caught:
        table = streamer.analyze(tmp_path / "air.csv", unit="no3eq", calibration=tmp_path / "capture.toml")
    assert sum("capture vaporizer" in str(each.message) for each in caught) == 1
    assert table["triangle"].tolist() == ["undetermined"]
