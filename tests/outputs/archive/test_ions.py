import numpy as np
import pytest

from streamer.model.frame import Background, Frame, Position
from streamer.simulator.flight import Flight
from tests.support.archives import START, read_netcdf
from tests.support.journal import journal_frames, write_settings

CALIBRATION = "ionization_efficiency = 1e-7\nflow = 1.4\ncollection_efficiency = 0.5\n[rie]\norg = 2.0\nso4 = 1.0\n"


def frame(second, unit="no3eq", **ions):
    signals, errors = np.array(list(ions.values()), float).T
    return Frame(START + 1000 * second, tuple(ions), signals, unit, errors=errors, corrected=frozenset({"gas_co2"}))


def matrices(export, *options):
    return read_netcdf(export("netcdf", "--ions", *options)).swap_dims(ion="ion_name")


def test_by_hand_with_a_list_that_changes(tmp_path, export):
    first = frame(0, CO2=(1, 0.1), C2H3O=(2, 0.2), SO=(3, 0.3), N2=(900, 1), CO=(50, 1))
    second = frame(1, "ug/m3", OCH3C=(4, 0.4), C4H9=(5, 0.5), SO=(np.nan, 0.1))
    journal_frames(write_settings(tmp_path, calibration=CALIBRATION), [first, second])
    data = matrices(export)
    assert data.ion_name.values.tolist() == ["O", "HO", "H2O", "CO", "C2H3O", "CO2", "SO", "C4H9"]
    assert data.ion_derived.values.tolist() == [1, 1, 1, 1, 0, 0, 0, 0]
    assert data.ion_mz.sel(ion_name="CO2") == pytest.approx(43.9893, abs=1e-4)
    expected = np.array([[0.009, 0.05625, 0.225, 1, 2, 1, 6, np.nan], [*[np.nan] * 4, 4, np.nan, np.nan, 5]]).T
    np.testing.assert_allclose(data.ion_mass, expected, rtol=1e-6)
    np.testing.assert_allclose(data.ion_mass_err, expected / 10, rtol=1e-6)


def test_averages_keep_a_shared_backgrounds_noise(tmp_path, export):
    def one(second, signal, state="ambient"):
        closed, air = Background("closed", np.array([0.3])), Position(pressure=1013.25 / 2, temperature=273.15)
        fields = {"errors": np.array([0.5]), "state": state, "background": closed, "position": air}
        return Frame(START + 1000 * second, ("C3H7",), np.array([signal]), "no3eq", **fields)

    frames = [one(0, 1.0), one(1, 2.0), one(2, 3.0), one(3, 6.0), one(4, 99.0, "cloud"), one(10, 9.0, "cloud")]
    journal_frames(write_settings(tmp_path, calibration=CALIBRATION), [*frames, one(20, 7.0)])
    data = matrices(export, "--average", 10, "--volume", "ambient")
    np.testing.assert_allclose(data.ion_mass[0], np.array([3, np.nan, 7]) / 2)
    np.testing.assert_allclose(
        data.ion_mass_err[0], np.array([(0.4**2 / 4 + 0.3**2) ** 0.5, np.nan, 0.5]) / 2, rtol=1e-6
    )


def test_without_errors_at_least_one_ion_is_counted(tmp_path, export):
    frames = [Frame(START, ("C3H7", "C4H9"), np.array([100.0, -3.0]), "Hz")]
    journal_frames(write_settings(tmp_path, calibration=CALIBRATION), frames)
    np.testing.assert_allclose(matrices(export).ion_mass_err[:, 0], np.array([12, 1.2]) / 1359.8, rtol=1e-4)


@pytest.mark.parametrize(("unit", "options"), [("Hz", ()), ("ug/m3", ("--average", 30))])
def test_the_organic_ions_add_up_through_a_filter_period(tmp_path, export, unit, options):
    flight = Flight(duration=150, unit=unit)
    calibration = flight.calibration_toml.replace(
        "collection_efficiency = 1.0", 'collection_efficiency = "composition"'
    )
    journal_frames(write_settings(tmp_path, calibration=calibration + "nitrate_co2 = 0.02\n"), flight.frames())
    data = matrices(export, *options)
    organic = data.ion_mass[data.ion_species == 0].sum("ion_name", skipna=False)
    np.testing.assert_allclose(organic, data.org, rtol=1e-5, atol=1e-6)
    assert data.org.max() > 5
