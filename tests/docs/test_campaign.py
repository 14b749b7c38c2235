"""The campaign page, command by command, on a simulated flight."""

import shlex
from dataclasses import replace

import numpy as np
import pytest

from streamer.model.times import iso
from streamer.simulator.csv_file import write_csv
from streamer.simulator.flight import Flight
from streamer.simulator.spectra import MIN_IONS
from tests.support.archives import START, column, keyword, read_icartt
from tests.support.daemon import Daemon
from tests.support.docs import blocks
from tests.support.frames import CALIBRATION
from tests.support.running import run_command

PAGE = "docs/campaign.md"
FLIGHT = Flight(start_ms=START, duration=480, n_ions=MIN_IONS, noise=False)


def write_exports(path, factor):
    """The flight from after its filter period, with its sulfate ions scaled, by a clock that is 2 s ahead."""
    frames = list(FLIGHT.frames())[120:]
    scale = np.where(["S" in ion for ion in frames[0].ions], factor, 1)
    path.parent.mkdir()
    with path.open("w") as file:
        write_csv((replace(each, time_ms=each.time_ms + 2000, signals=scale * each.signals) for each in frames), file)


def test_its_commands_lead_from_field_data_to_the_true_air(tmp_path, mosquitto, capsys, monkeypatch):
    # The field's fit is 20% low and its IE 10% high. The refit and the last calibration are right.
    write_exports(tmp_path / "exports" / "flight01.csv", 0.8)
    write_exports(tmp_path / "refit" / "flight01.csv", 1)
    (tmp_path / "post-campaign.toml").write_text(CALIBRATION.replace('id = "simulated"', 'id = "post-campaign"'))
    true_so4 = FLIGHT.truth["so4"].to_numpy()[120:]
    (tmp_path / "pika").mkdir()
    rows = "".join(f"{iso(START + 1000 * second)},{so4}\n" for second, so4 in enumerate(true_so4, 120))
    (tmp_path / "pika" / "flight01.csv").write_text(f"time,SO4\n{rows}")

    monkeypatch.chdir(tmp_path)
    (tables,) = blocks(PAGE, "toml")
    field_calibration, said = CALIBRATION.replace("1.1e-07", "1.21e-07"), {}
    with Daemon(tmp_path, mosquitto, calibration=field_calibration, tables=tables):
        for line in "".join(blocks(PAGE, "sh")).splitlines():
            _, command, *options = shlex.split(line)
            said[command] = done = run_command(capsys, command, *options)
            assert done.code == 0, f"{line}\n{done.err}"

    final, field = map(read_icartt, sorted((tmp_path / "handed-in").glob("*.ict")))
    assert [keyword(each, "REVISION").split()[0] for each in (field, final)] == ["RA", "R0"]
    ambient = np.ones(len(true_so4), bool)
    ambient[60:120] = False
    for dataset, factor in ((field, 0.8 / 1.1), (final, 1)):
        so4 = np.array(column(dataset, "Sulfate_PM1_AMS"))
        assert so4[ambient] == pytest.approx(factor * true_so4[ambient], rel=0.02) and np.isnan(so4[~ambient]).all()
    refit_id = said["corrections"].out.splitlines()[1].split()[0]
    assert f"refit {refit_id} (flight01.csv)" in keyword(final, "OTHER_COMMENTS")
    assert "so4" in said["compare"].out and list((tmp_path / "comparison").glob("*.html"))
