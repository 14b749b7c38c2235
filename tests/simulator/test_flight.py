import subprocess
import sys
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from streamer.model.calibration import parse_calibration
from streamer.model.errors import InputError
from streamer.model.quality import Quality
from streamer.science.ions import read_ion_list
from streamer.simulator.flight import Flight
from streamer.simulator.spectra import MAX_IONS, MIN_IONS


def signals(flight, count):
    return np.array([frame.signals for frame in islice(flight.frames(), count)])


@pytest.mark.parametrize("shared", [0, 7])
def test_frames_depend_on_the_seed_and_not_on_the_duration(shared):
    short = signals(Flight(seed=1, duration=150, shared_background=shared), 150)
    assert np.array_equal(short, signals(Flight(seed=1, duration=1e8, shared_background=shared), 150))
    assert not np.array_equal(short, signals(Flight(seed=2, duration=150, shared_background=shared), 150))


def test_a_seed_gives_the_frames_that_it_gave_before_there_were_nuisances():
    flight = Flight(seed=5, n_ions=50)
    some = signals(flight, 431)[430, [flight.ions.index(name) for name in ("SO", "NH3", "CO2")]]
    assert some == pytest.approx([3198.5368, 2680.051, 1370.3381], abs=1e-3)


def test_frames_and_truth_line_up():
    flight = Flight(start_ms=5000, duration=60, rate=10, n_ions=MIN_IONS)
    frames = list(flight.frames())
    assert [frame.time_ms for frame in frames] == list(flight.truth["time_ms"]) == list(range(5000, 65_000, 100))
    assert [frame.state for frame in frames] == list(flight.truth["state"])
    assert [frame.position.lat for frame in frames] == list(flight.truth["lat"])
    assert all(f.ions is flight.ions and f.duration == 0.1 and f.flags == Quality.SIMULATED for f in frames)


@pytest.mark.parametrize("count", [MIN_IONS, 300, MAX_IONS])
def test_every_name_is_a_different_ion(count):
    names = Flight(n_ions=count).ions
    assert len(names) == count
    assert read_ion_list(names).warnings == []


def test_the_flight_plan():
    flight = Flight(duration=3600)
    truth = flight.truth
    assert set(truth["state"]) == {"ambient", "filter", "cloud"}
    assert truth["in_plume"].idxmax() == flight.plume_start_s > (truth["state"] == "filter").idxmax()
    assert (truth["in_plume"].astype(int).diff() == 1).sum() == 2
    assert truth["f_hso3"][430] / 0.075 > 1.72
    assert truth["f_h2so4"][430] / 0.042 > 1.21
    assert truth["o_to_c"].min() < 0.35 < 0.6 < truth["o_to_c"].max()
    assert (truth["so4_msa"] / truth["so4"]).max() > 0.3
    assert (truth.loc[truth["state"] == "filter", "org"] == 0).all()
    assert not Flight(plumes=False).truth["in_plume"].any()


def test_the_true_calibration_is_a_complete_one():
    calibration = parse_calibration(Flight().calibration_toml, Path("simulated.toml"))
    assert not calibration.triangle.placeholder
    assert None not in (calibration.ionization_efficiency, calibration.airbeam, calibration.msa_signature)


@pytest.mark.parametrize(
    "options", [{"n_ions": 3}, {"rate": 0}, {"duration": 0}, {"duration": np.nan}, {"duration": np.inf}, {"seed": -1}]
)
def test_bad_options_are_refused_at_once(options):
    with pytest.raises(InputError):
        Flight(**options)


def test_it_shares_no_arithmetic_with_the_engine():
    code = "import sys, streamer.simulator.flight as f; f.Flight(duration=1).truth; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert [name for name in modules if name.startswith(("streamer.engine", "streamer.science."))] == [
        "streamer.science.ions"
    ]
