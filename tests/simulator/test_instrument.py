import numpy as np
import pytest

from streamer.simulator.air import Air
from streamer.simulator.instrument import Instrument
from streamer.simulator.spectra import MIN_IONS
from streamer.simulator.standards import standard

HZ_PER_UG = 1359.8 * 1.1 * 1.35 / 1.4  # the textbook 1,359.8 Hz, at this instrument's IE and flow
AMMONIUM = ("NH", "NH2", "NH3", "NH4")
NITRATE = ("NO", "NO2", "HNO3")


def total(frames, names):
    frames = list(frames)
    return np.array([frame.signals for frame in frames])[:, [frames[0].ions.index(name) for name in names]].sum(axis=1)


def test_stated_errors_are_the_scatter():
    frames = list(Instrument(n_ions=MIN_IONS, rate=2).measure(Air(aged=2.0, so4_as=1.0), 6000))
    stated = np.sqrt(np.mean([frame.errors**2 for frame in frames], axis=0))
    assert np.std([frame.signals for frame in frames], axis=0) == pytest.approx(stated, rel=0.05)


@pytest.mark.parametrize("seconds", [1, 60])
def test_ammonium_detection_limit(seconds):
    instrument = Instrument(n_ions=MIN_IONS, rate=1 / seconds, ammonium_background=seconds)
    hz = total(instrument.measure(Air(state="filter"), 4000), AMMONIUM)
    assert 3 * hz.std() / HZ_PER_UG / 4.2 == pytest.approx(0.038, rel=0.06)


def test_a_shared_background_does_not_average_down():
    frames = list(Instrument(n_ions=MIN_IONS, shared_background=10).measure(Air(), 6000))
    column = frames[0].ions.index("NH3")
    one_beam = 1.2 * np.sqrt(1150)
    assert frames[0].background.id == frames[9].background.id != frames[10].background.id
    assert frames[0].background.errors[column] == pytest.approx(one_beam, rel=0.08)
    assert total(frames, ["NH3"]).reshape(-1, 10).mean(axis=1).std() == pytest.approx(one_beam * 1.1**0.5, rel=0.08)


@pytest.mark.parametrize(("unit", "expected"), [("Hz", 1.1 * 0.5 * HZ_PER_UG), ("no3eq", 1.1 * 0.5), ("ug/m3", 1)])
def test_units(unit, expected):
    frames = Instrument(unit=unit, noise=False, collection_efficiency=0.5).measure(Air(no3=1.0), 1)
    assert total(frames, NITRATE) * (1 + 0.04 * 0.955 / 0.9618) == pytest.approx(expected, rel=1e-3)


def test_a_series_of_air_without_errors():
    frames = list(Instrument(unit="ug/m3", noise=False, errors=False).measure(Air(chl=np.arange(200.0)), 202))
    assert total(frames, ["Cl", "HCl"]) == pytest.approx([*range(200), 199, 199])
    assert frames[0].errors is None


@pytest.mark.parametrize(
    ("name", "mass", "expected"),
    [("ammonium_nitrate", 80, {"no3": 62, "nh4": 18}), ("ammonium_sulfate", 132, {"so4_as": 96, "nh4": 36}),
     ("organosulfate", 134, {"so4_os": 96, "nh4": 0}), ("msa", 96, {"so4_msa": 81, "msa": 96, "nh4": 0})],
)  # fmt: skip
def test_standards(name, mass, expected):
    truth = Instrument().truth(standard(name, mass), 1).iloc[0]
    assert truth["state"] == "calibration"
    assert truth[list(expected)].to_dict() == pytest.approx(expected)
