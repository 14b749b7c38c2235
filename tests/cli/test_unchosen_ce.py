"""Every command and file says when masses rest on a collection efficiency that nobody chose."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from streamer.calibrate.measurement import measure
from streamer.calibrate.runs import parse_run
from streamer.check.setup import _check_calibrations
from streamer.configuration import load_settings
from streamer.model.calibration import UNCALIBRATED
from streamer.simulator.instrument import Instrument
from streamer.simulator.standards import standard
from tests.support.archives import PLAIN, START, read_netcdf, seconds
from tests.support.journal import journal_frames, write_settings

SAID = "No collection efficiency was chosen"


def test_calibrate_writes_only_a_ce_that_was_chosen_and_keeps_it(shell):
    def calibrate(out, options=""):
        finished = shell(
            f"streamer calibrate --unit Hz --ammonium-nitrate an.csv,mass={20 + len(out)} --out {out} {options}"
        )
        assert finished.code == 0, finished.err
        (path,) = Path(out).glob("*.toml")
        path = path.rename(f"{out}.toml")
        keys = tomllib.loads(path.read_text(encoding="utf-8"))
        return keys.get("collection_efficiency"), keys["sensitivity_step"], SAID in finished.err

    shell("streamer simulate --standard ammonium_nitrate --duration 20 --out an.csv")
    assert calibrate("a") == (None, False, True)
    assert calibrate("bb", "--ce 1 --sensitivity-step --calibration a.toml") == (1, True, False)
    assert calibrate("ccc", "--calibration bb.toml") == (1, False, False)
    assert calibrate("dddd", "--ce composition --calibration bb.toml") == ("composition", False, False)
    for bad in "0", "1.2", "nan", "half":
        refused = shell(f"streamer calibrate --unit Hz --ammonium-nitrate an.csv --ce {bad}")
        assert (refused.code, "--ce: must be" in refused.err) == (2, True)


def test_a_standard_is_measured_without_the_ce_of_its_frames():
    frames = list(Instrument(n_ions=60).measure(standard("msa", 20.0), 20))
    with_ce = [replace(frame, ce=ce) for frame, ce in zip(frames, np.linspace(0.2, 1, 20), strict=True)]
    plain, found = (
        measure(parse_run("msa", "2026-02-03T17:00/17:01"), each, UNCALIBRATED) for each in (frames, with_ce)
    )
    assert found.anion == pytest.approx(plain.anion)


@pytest.mark.parametrize(
    ("settings", "keys", "is_said"),
    [
        ("", "", True),
        ("", "collection_efficiency = 1.0", False),
        ("", 'vaporizer = "capture"', False),
        ('[reading]\nunit = "ug/m3"', "", False),
        ('[reading.columns]\nce = "CDCE"', "", False),
    ],
)
def test_check_warns(tmp_path, settings, keys, is_said):
    findings = _check_calibrations(load_settings(write_settings(tmp_path, settings, keys + PLAIN)))
    assert [finding.verdict for finding in findings if SAID in finding.text] == ["WARN"] * is_said


@pytest.mark.parametrize(
    ("keys", "ce", "is_said"), [("", None, True), ("", 0.5, False), ("collection_efficiency = 1.0", None, False)]
)
def test_the_archives_say_it(tmp_path, shell, keys, ce, is_said):
    config = write_settings(tmp_path, calibration=keys + PLAIN)
    journal_frames(config, [replace(frame, ce=ce) for frame in seconds(START, 3)])
    for form in "icartt", "report", "netcdf":
        finished = shell(f"streamer export --config streamer.toml --instrument ams1 --format {form} --out out")
        path = Path(finished.out.strip())
        text = read_netcdf(path).attrs["caution"] if form == "netcdf" else path.read_text(encoding="utf-8")
        assert ("CE NOT CHOSEN" in text, SAID in finished.err) == (is_said, is_said)
    dataset = read_netcdf(path)
    assert dataset["so4"].values == pytest.approx(10 / (ce or 1))
    assert '"collection_efficiency":1.0' in dataset.attrs["calibration_constants"]
