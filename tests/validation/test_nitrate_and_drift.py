"""The measures of benchmarks/nitrate.py on smaller samples."""

import numpy as np
import pytest

from benchmarks import nitrate
from streamer.simulator.air import Air
from streamer.simulator.nuisances import REAL_AIR
from streamer.simulator.response import NO2_OVER_NO


@pytest.mark.parametrize("measured", [False, True])
@pytest.mark.parametrize("air", ["smoke", "crop smoke", "haze"])
def test_the_nitrate_parts_come_back_with_all_nuisances_on(air, measured):
    errors = nitrate.nitrate_errors(nitrate.NITRATE_AIRS[air], 0, 900, measured=measured)
    assert errors == pytest.approx(dict.fromkeys(errors, 0), abs=0.03)


def test_the_organic_share_comes_back_where_the_collection_efficiency_is_uncertain():
    # In this air the CE follows a balance of little, noisy ammonium. Its error is common to both parts and to `no3`.
    errors = nitrate.nitrate_errors(nitrate.NITRATE_AIRS["forest"], 0, 900, measured=True)
    assert (1 + errors["no3_org"]) / (1 + errors["no3"]) == pytest.approx(1, abs=0.03)


def test_calibrate_states_the_errors_of_the_nitrate_constants_truly():
    runs = [nitrate.measured_nitrate(seed).nitrate.measured for seed in range(20)]
    for key, true in {"nitrate.no2_over_no": NO2_OVER_NO, "fragmentation.nitrate_co2": REAL_AIR.nitrate_co2}.items():
        assert 0.6 < np.sqrt(np.mean([((run[key].value - true) / run[key].error) ** 2 for run in runs])) < 1.5, key


@pytest.mark.parametrize("drift", [0.05, -0.05])
@pytest.mark.parametrize("mass", [3.0, 30.0])
def test_drifted_corners_raise_no_alert(mass, drift):
    alerts, outside = nitrate.with_drift(Air(so4_as=mass), drift, 2000)
    assert alerts == 0
    assert max(outside["frame"], outside["10s"]) < 0.01


def test_without_the_allowance_they_do():
    assert nitrate.with_drift(Air(so4_as=30.0), 0.05, 300, allowance=0).alerts > 0


def test_the_winter_plume_stays_outside():
    alerts, outside = nitrate.with_drift(Air(so4_acid=2.0), -0.05, 600)
    assert alerts == 1
    assert outside["10s"] >= 0.95
