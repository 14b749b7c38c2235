"""The measures of benchmarks/acid.py on smaller samples. The air is simulated, with every nuisance on."""

import pytest

from benchmarks import acid
from streamer.simulator.cases import PLUMES_WITHOUT_ACID

each_setup = pytest.mark.parametrize("setup", acid.SETUPS.values(), ids=acid.SETUPS)


@each_setup
@pytest.mark.parametrize("case", PLUMES_WITHOUT_ACID)
def test_air_without_acid_raises_no_alert(setup, case):
    plumes, acidic = acid.false_alarms(setup, case, 6)
    assert plumes == 0
    assert acidic <= (setup.corner < 1)  # with too low a corner, H2SO4+ makes other salts seem inorganic


@each_setup
def test_remote_acidic_air_raises_no_plume(setup):
    assert acid.plumes_without_any(setup, "remote", hours=1) == 0


@each_setup
@pytest.mark.parametrize("background", acid.ACID_BACKGROUNDS)
def test_five_micrograms_of_acid_are_found_once_and_soon(setup, background):
    once, median_delay = acid.detection(setup, background, 5, 7)
    assert once == 1 and median_delay <= 4


@pytest.mark.parametrize("background", ["clean", "remote"])
@pytest.mark.parametrize("row_s", [1, 60, 300])
def test_a_slow_plume_is_one_event(background, row_s):
    assert acid.slow_plume_events(acid.SETUPS["calibrated"], background, row_s, minutes=30, seed=1) == 1


def test_weak_acid_that_is_six_sigma_as_a_whole_is_acidic():
    assert acid.weak_acid_found(12, 20) >= 0.9
