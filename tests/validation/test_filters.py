"""The measures of benchmarks/blanks.py on smaller samples."""

import numpy as np
import pytest

from benchmarks import blanks
from streamer.simulator.instrument import Instrument
from streamer.simulator.nuisances import Nuisances


@pytest.mark.parametrize(("filter_s", "named"), [(60, True), (300, True), (60, False)])
def test_precision_and_limits_hold_with_understated_errors(filter_s, named):
    instrument = Instrument(seed=1, n_ions=60, nuisances=blanks.UNDERSTATED)
    found = blanks.stated_over_true(instrument, filter_s, 8, named=named)
    for window in blanks.WINDOWS:
        limits = {name: each.mean() for name, each in found.limits[window].items()}
        for ratios in found.precision[window], limits:
            assert ratios == pytest.approx(dict.fromkeys(ratios, 1), abs=0.08 if window == "frame" else 0.3), window


def test_air_in_cho_hardly_moves_o_to_c():
    honest = Nuisances(fast_ms=True)
    assert blanks.o_to_c_shifts(honest, 300, 2, n_ions=60, subtract_offsets=False).min() > 0.04
    assert np.sqrt(np.mean(blanks.o_to_c_shifts(honest, 300, 6, n_ions=60) ** 2)) < 0.02


@pytest.mark.parametrize("named", [True, False])
def test_chance_picks_no_ion_of_thousands(named):
    instrument = Instrument(n_ions=3500, nuisances=blanks.UNDERSTATED)
    assert blanks.filter_outcomes(instrument, 1.0, 60, 3, named=named) == {"error_scale": 3}


def test_a_small_leak_in_clean_air_is_refused():
    assert blanks.filter_outcomes(Instrument(nuisances=blanks.UNDERSTATED), 0.3, 60, 10, leak=0.3) == {"filter": 10}
