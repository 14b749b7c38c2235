"""Ion spectra have the corrections of the sums."""

from pathlib import Path

import numpy as np
import pytest

from streamer.engine.batch import analyze_frames
from streamer.engine.spectra import spectra
from streamer.engine.timeline import Timeline
from streamer.model.calibration import parse_calibration
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Processing
from streamer.model.settings.results import ResultSettings
from streamer.simulator.flight import Flight
from streamer.simulator.response import calibration_toml
from streamer.simulator.spectra import MIN_IONS
from tests.engine.making import calibration, frame


def by_name(frames, *calibrations):
    found = spectra(Timeline(Schedule(calibrations), ResultSettings()), frames)
    return [{column.name: mass for column, mass in zip(each.columns, each.masses, strict=True)} for each in found]


def test_ions_lose_the_blanks_gas_and_nitrates_co2_and_get_rie_and_ce():
    known = calibration(collection_efficiency=0.5, fragmentation={"nitrate_co2": 0.01})
    frames = [frame(second, {"N2": 1000.0, "CO2": 0.6, "NO": 0.0}, state="filter") for second in range(5)]
    *_, masses = by_name([*frames, frame(5, {"N2": 500.0, "CO2": 2.0, "NO": 10.0})], known)
    co2 = (2.0 - 0.3 - 0.01 * 10 * 1.04) / 1.4 / 0.5
    water = {"H2O": 0.225 * co2, "HO": 0.25 * 0.225 * co2, "O": 0.04 * 0.225 * co2}
    assert masses == pytest.approx({"CO2": co2, "NO": 10 / 1.1 / 0.5, "CO": co2} | water)


def test_co2_is_missing_where_the_gas_cannot_be_taken_out():
    (masses,) = by_name([frame(0, {"N2": np.nan, "CO2": 2.0, "CHO": 1.4})])
    assert [masses[name] for name in ("CO2", "CO", "CHO")] == pytest.approx([np.nan, np.nan, 1], nan_ok=True)


def test_relative_signals_give_no_masses():
    (masses,) = by_name([frame(0, {"CO2": 2.0, "CHO": 1.4}, unit="relative")])
    assert np.isnan(list(masses.values())).all()


@pytest.mark.parametrize("unit", ["Hz", "ug/m3"])
def test_the_organic_ions_of_a_simulated_flight_add_up_to_org(unit):
    true = parse_calibration(calibration_toml(), Path("simulated.toml"))
    schedule = Schedule([true.model_copy(update={"collection_efficiency": "composition"})])
    flight = Flight(duration=700, n_ions=MIN_IONS, unit=unit)
    found = spectra(Timeline(schedule, ResultSettings()), flight.frames())
    totals = [each.masses[[column.species == "org" for column in each.columns]].sum() for each in found]
    expected = analyze_frames(flight.frames(), schedule, Processing()).results["frame"]["org"]
    np.testing.assert_allclose(totals, expected, 1e-9, 1e-12)
