import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.support.running import run_command
from tests.support.servers import free_port


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulate_and_analyze(capsys, *options):
    files = "--out", "f.csv", "--truth", "t.csv", "--true-calibration", "c.toml"
    advice = run_command(capsys, "simulate", *files, "--ions", 60, *options).err
    reading = advice.partition("Read them with ")[2].strip().rstrip(".").split()
    outcome = run_command(capsys, "analyze", "f.csv", "--calibration", "c.toml", *reading, "--format", "csv")
    return pd.read_csv(io.StringIO(outcome.out)), pd.read_csv("t.csv")


@pytest.mark.parametrize("unit", ["Hz", "no3eq", "ug/m3"])
def test_a_flight_comes_back_as_its_truth(capsys, unit):
    found, truth = simulate_and_analyze(capsys, "--duration", 480, "--unit", unit)
    for name in "time", "state", "lat":
        assert found[name].tolist() == truth[name].tolist()
    neutral = (truth["state"] == "ambient") & (truth["so4_acid"] == 0)
    for name in "org", "no3", "nh4", "o_to_c", "h_to_c", "f_hso3", "so4_as", "so4_os":
        deviations = ((found[name] - truth[name]) / found[f"{name}_err"])[neutral]
        assert (deviations.mean(), deviations.std()) == approx((0, 1), abs=0.25), name
    assert np.sum(found["acid_plume"] != truth["in_plume"]) <= 2


def test_a_standard(capsys):
    found, _ = simulate_and_analyze(capsys, "--duration", 60, "--standard", "msa", "--mass", 10)
    assert set(found["state"]) == {"calibration"}
    assert (found["msa"].mean(), found["msa_signature"].mean()) == approx((10, 10), rel=0.02)


def test_the_seed_decides(capsys, tmp_path):
    for name, seed in ("a", 1), ("b", 1), ("c", 2):
        run_command(capsys, "simulate", "--out", name, "--seed", seed, "--duration", 5, "--ions", 60)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes() != (tmp_path / "c").read_bytes()


@pytest.mark.parametrize(
    "options", ["", "--out f --config s", "--out f --ions 3", "--out f --start noon", "--out f --duration nan"]
)
def test_bad_options(capsys, tmp_path, options):
    outcome = run_command(capsys, "simulate", *options.split())
    assert (outcome.code, list(tmp_path.iterdir())) == (2, [])


def test_a_broker_that_is_not_there_is_named(capsys, tmp_path):
    port = free_port()
    (tmp_path / "s.toml").write_text(f"[broker]\nport = {port}")
    outcome = run_command(capsys, "simulate", "--config", "s.toml")
    assert (outcome.code, f"127.0.0.1:{port}" in outcome.err) == (1, True)
