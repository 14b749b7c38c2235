"""MSA's second ion, the corners' allowance for drift, and a declared capture vaporizer."""

from math import hypot
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from streamer.model.calibration import parse_calibration
from streamer.model.errors import InputError
from streamer.model.quality import Quality
from streamer.model.settings.processing import Processing
from streamer.science.sulfate import EDGE, OUTSIDE, UNDETERMINED
from tests.engine.making import TRIANGLE, calibration, frame, last, one, run, sulfate_ions

MSA_IONS = {"CH3SO2": 0.26, "CH4SO3": 0.195}


def test_each_signature_ion_gives_msa_by_its_own_share():
    row = one(MSA_IONS, calibration(msa_signature={"share": 0.1, "ch4so3_share": 0.05}), errors=0.013)
    assert (row.msa_signature, row.msa_ch4so3, row.msa_ch4so3_err) == approx((2, 3, 0.2))


@pytest.mark.parametrize(
    ("share", "ions"), [(None, MSA_IONS), (0.05, {"CH3SO2": 0.26}), (0.05, MSA_IONS | {"CH4SO3": np.nan})]
)
def test_the_second_ion_is_missing_alone(share, ions):
    row = one(ions, calibration(msa_signature={"share": 0.1, "ch4so3_share": share}))
    assert np.isnan(row.msa_ch4so3)
    assert row.msa_signature == approx(2)


def test_shares_of_more_than_the_whole_are_refused():
    with pytest.raises(InputError, match=r"'msa_signature'.*'ch4so3_share'"):
        parse_calibration("[msa_signature]\nshare = 0.6\nch4so3_share = 0.5", Path("cal.toml"))


def drifted(hso3, h2so4, error, **processing):
    errors = {} if error is None else {"f_hso3_err": error * 0.06, "f_h2so4_err": error * 0.04}
    corners = {name: corner | {"f_hso3_err": 0.0} for name, corner in TRIANGLE.items()}
    corners["ammonium_sulfate"] = TRIANGLE["ammonium_sulfate"] | errors
    ions = sulfate_ions(10, 0.06 * hso3, 0.04 * h2so4)
    return last([frame(0, ions, errors=1e-6)], calibration(triangle=corners), **processing)


@pytest.mark.parametrize(
    ("error", "allowance", "sigma"),
    [(0.005, 0, 0.005), (0.005, 0.05, hypot(0.005, 0.05)), (None, 0, 0.05), (None, 0.05, 0.05), (None, 0.1, 0.1)],
)
def test_the_allowance_joins_a_measured_error_and_is_not_added_to_the_default(error, allowance, sigma):
    # The shares are AS 1.05 and OS −0.05, and half of the OS share hangs on each of the AS corner's coordinates.
    row = drifted(1.05, 1.05, error, corner_drift=allowance)
    assert row.triangle_sigma == approx(0.05 / (1.05 * sigma * hypot(0.5, 0.5)), rel=1e-3)
    assert row.triangle == (OUTSIDE if sigma < 0.01 else EDGE)


def test_one_coordinate_may_drift_against_the_other():
    assert drifted(0.95, 1.05, 0.005).triangle == EDGE


def test_an_impossible_allowance_is_refused():
    with pytest.raises(ValidationError, match="corner_drift"):
        Processing(corner_drift=5)


def test_a_capture_vaporizer_gives_no_apportionment_and_says_so():
    ions = sulfate_ions(10, 0.2, 0.1) | {"C3H7": 3.0, "CO2": 1.0, "CHO": 0.3}
    frames = [frame(second, ions, errors=0.01) for second in range(60)]
    standard, capture = (
        run(frames, calibration(triangle=TRIANGLE, vaporizer=name)) for name in ("standard", "capture")
    )
    assert [event.kind for event in standard.events] == ["outside_triangle"]
    assert capture.events == []
    (notice,) = set(capture.notices) - set(standard.notices)
    assert (notice.kind, notice.last_ms) == ("capture_vaporizer", frames[-1].time_ms)
    bits = Quality.CAPTURE_VAPORIZER | Quality.NO_APPORTIONMENT
    for window, results in capture.results.items():
        assert (results["quality"] == standard.results[window]["quality"] + bits).all()
        assert (results["triangle"] == UNDETERMINED).all() and not results["triangle_side"].any()
        assert np.isnan([results[name] for name in ("so4_as", "so4_os", "so4_msa", "msa", "triangle_sigma")]).all()
        for name in ("so4", "f_h2so4", "o_to_c"):
            assert results[name] == approx(standard.results[window][name])
