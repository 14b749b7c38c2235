"""The measures of benchmarks/efficiency.py on smaller samples."""

import numpy as np
import pytest

from benchmarks import efficiency
from streamer.simulator.air import Air
from streamer.simulator.nuisances import Nuisances


@pytest.mark.parametrize("plume", ["acid +5", "nitrate +20"])
@pytest.mark.parametrize(("shape", "background"), [("step", "neutral"), ("smooth", "acidic")])
def test_without_noise_every_frame_is_right(plume, shape, background):
    exact = {"background": efficiency.BACKGROUNDS[background], "nuisances": Nuisances(varying_ce=True), "noise": False}
    assert efficiency.organics_errors(efficiency.PLUMES[plume], shape, 1, **exact).frames.max() < 0.01


@pytest.mark.parametrize("plume", ["acid +5", "nitrate +20"])
@pytest.mark.parametrize("options", [{}, {"declared": False, "errors": False}])
def test_steady_organics_stay_within_a_tenth_with_all_nuisances(plume, options):
    pieces = efficiency.organics_errors(efficiency.PLUMES[plume], "step", 4, **options).pieces
    assert np.abs(np.nanmean(pieces, axis=0)).max() < 0.1


def test_the_ce_of_steady_acid_is_steady():
    found, true = efficiency.steady_ce(Air(so4_as=0.4, so4_acid=1.6), 1800)
    assert found.mean() == pytest.approx(true.mean(), abs=0.06)
    assert np.abs(np.diff(found)).max() < 0.2
