"""The measures of benchmarks/statistics.py on smaller samples, with the margins that those need."""

import pytest

from benchmarks import statistics
from streamer.simulator.air import Air
from streamer.simulator.spectra import MIN_IONS


@pytest.mark.parametrize("source", statistics.ERROR_SOURCES)
def test_stated_precision_is_the_true_scatter(source):
    for seconds, ratios in statistics.stated_over_true(source, 1.0, 8000, MIN_IONS).items():
        assert ratios == pytest.approx(dict.fromkeys(ratios, 1), abs=0.1 if seconds == 1 else 0.15), seconds


@pytest.mark.parametrize("mass", [0.3, 3.0, 30.0])
def test_ammonium_sulfate_is_rarely_outside(mass):
    assert statistics.share_outside(Air(so4_as=mass), "frame", 3000) <= 0.005


def test_the_winter_plume_is_outside():
    assert statistics.share_outside(Air(so4_acid=2.0), "10s", 1000) >= 0.95
