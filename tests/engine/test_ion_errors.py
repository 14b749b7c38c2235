"""The user's fragmentation entries, constrained isotopes and the relative fit error."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from streamer.calibrate.saving import as_toml
from streamer.model.calibration import parse_calibration
from streamer.model.errors import InputError
from streamer.model.frame import Background
from streamer.model.quality import Quality
from streamer.model.settings.processing import Processing
from streamer.science.ions import ion
from streamer.science.isotopes import isotope_ratio
from tests.engine.making import calibration, frame, last, one, run
from tests.engine.test_blanks import last_spectrum

HZ = 1359.8  # in 1 µg/m³ nitrate-equivalent
ENTRIES = [{"ion": "CHO", "source": "j15NN", "factor": 0.1}, {"ion": "CHO", "source": "NO", "factor": 0.05}]
KNOWN = calibration(ionization_efficiency=1e-7, collection_efficiency=0.5, fragmentation={"subtract": ENTRIES})


@pytest.mark.parametrize(
    ("unit", "per_equivalent"), [("no3eq", [1, 1, 1]), ("Hz", [HZ] * 3), ("ug/m3", [2 / 1.4, 1, 2 / 1.1])]
)
def test_entries_are_taken_off_sums_and_spectra_with_their_errors_in_every_unit(unit, per_equivalent):
    ions, errors = (
        dict(zip(("CHO", "j15NN", "NO"), np.multiply(values, per_equivalent), strict=True))
        for values in ([1.0, 2.0, 4.0], [0.03, 0.4, 0.2])
    )
    frames = [frame(0, ions, errors=errors, unit=unit)]
    expected = approx((0.6 / 0.7, (0.03**2 + 0.04**2 + 0.01**2) ** 0.5 / 0.7), rel=1e-4)
    row, (spectrum, places) = last(frames, KNOWN), last_spectrum(frames, KNOWN)
    assert (row.org, row.org_err) == expected
    assert (spectrum.masses[places["CHO"]], spectrum.errors[places["CHO"]]) == expected
    assert row.no3 == approx(4 * 1.04 / 0.55, rel=1e-4)


def test_an_ion_fails_with_the_source_of_its_entry():
    row = one({"CO2": 0.0, "CHO": 1.0, "C4H9": 0.7, "j15NN": np.nan, "NO": 4.0}, KNOWN)
    assert (row.org, np.isnan(row.o_to_c), row.has(Quality.FAILED_FIT)) == (approx(1), True, True)


def test_an_entry_whose_ion_the_list_lacks_is_skipped_aloud():
    found = run([frame(0, {"CHO": 1.0, "NO": 4.0})], KNOWN)
    assert found.results["frame"]["org"] == approx(0.8 / 0.7)
    (notice,) = (each for each in found.notices if each.kind == "fragmentation")
    assert notice.is_warning and "has no j15NN" in notice.text


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ('{ion = "CHQ", source = "N2", factor = 0.1}', r"'fragmentation.subtract.0.ion': 'CHQ' is not an ion"),
        ('{ion = "CHO", source = "air", factor = 0.1}', r"'fragmentation.subtract.0.source'"),
        *(
            (f'{{ion = "CHO", source = "N2", factor = {factor}}}', r"'fragmentation.subtract.0.factor'")
            for factor in ("-0.1", "7", "nan", "true")
        ),
        ('{ion = "CHO", source = "HCO", factor = 0.1}', "the same ion"),
        ('{ion = "CO2", source = "N2", factor = 0.001}', "co2_ppm"),
        ('{ion = "CHO", source = "N2", factor = 0.1}, {ion = "HCO", source = "N2", factor = 0}', "more than one entry"),
    ],
)
def test_an_impossible_entry_is_refused_with_its_key(entries, words):
    with pytest.raises(InputError, match=f"mine.toml: .*{words}"):
        parse_calibration(f"fragmentation.subtract = [{entries}]", Path("mine.toml"))


def test_entries_survive_the_writing_of_a_calibration():
    assert parse_calibration(as_toml(KNOWN), Path("mine.toml")).fragmentation == KNOWN.fragmentation


@pytest.mark.parametrize(
    ("name", "ratio"), [("j37Cl", 0.32), ("j15NN", 0.0073), ("j13CC3H9", 0.0433), ("Cj18OO", 0.0041)]
)
def test_natural_abundances(name, ratio):
    assert isotope_ratio(ion(name)) == approx(ratio, rel=0.01)


def test_constrained_isotopes_follow_their_parent():
    ions, closed = {"Cl": 1.0, "j37Cl": 0.32, "HCl": 3.0, "Hj37Cl": 0.96}, np.array([0.03, np.nan, 0.04, np.nan])
    frames = [frame(n, ions, errors={"Cl": 0.06, "HCl": 0.08}, background=Background("a", closed)) for n in range(4)]
    row = last(frames)
    assert not row.has(Quality.ESTIMATED_UNCERTAINTY | Quality.NO_UNCERTAINTY)
    assert row.chl_err == approx(1.32 * 0.1 / 1.3, rel=1e-3)
    assert last(frames, window="10s").chl_err == approx(1.32 * (0.05**2 + 0.75 * 0.1**2 / 4) ** 0.5 / 1.3, rel=1e-3)
    spectrum, places = last_spectrum(frames)
    assert spectrum.errors[places["Hj37Cl"]] == approx(0.32 * 0.08 / 1.3, rel=1e-3)
    assert one(ions, errors={"Cl": 0.06}).has(Quality.NO_UNCERTAINTY)


def test_the_relative_fit_error_adds_in_quadrature():
    frames = [frame(0, {"HCl": 2.0}, errors=0.03)]
    spectrum, _ = last_spectrum(frames, relative_fit_error=0.02)
    assert (last(frames, relative_fit_error=0.02).chl_err, *spectrum.errors) == approx([0.05 / 1.3] * 2)
    with pytest.raises(ValueError, match="relative_fit_error"):
        Processing(relative_fit_error=2)
