import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import streamer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TIMES = pd.date_range("2026-02-03 17:00", periods=3, freq="s", tz="UTC")
SERIES = pd.DataFrame({"time": TIMES, "HCl": [1.3, 2.6, 7.8], "HCl_err": 0.13})
SPECTRUM = pd.Series({"CO2": 43.98983, "CHO": 29.00274, "C3H7": 43.05478})  # one ion of each


@pytest.mark.parametrize(
    "data",
    [
        SERIES,
        SERIES.set_index("time"),
        SERIES.set_index("time", drop=False),
        SERIES.set_index("time").rename_axis(None).tz_convert("Asia/Tokyo"),
        SERIES.assign(time=TIMES.tz_localize(None)),
        SERIES.assign(time=TIMES.astype(str)),
        SERIES.assign(time=1_770_138_000 + np.arange(3)),
        SERIES.assign(state=pd.Categorical(["ambient", None, "ambient"])).convert_dtypes(),
        SERIES.astype({"HCl": "float32"}).iloc[::-1],
        SERIES.iloc[[1, 0, 2, 1]],
    ],
)
def test_a_time_series_in_any_usual_shape(data):
    before = data.copy()
    found = streamer.analyze(data, unit="no3eq")
    assert found["time"].tolist() == TIMES.tolist()
    assert found[["chl", "chl_err"]].to_numpy().ravel() == approx([1, 0.1, 2, 0.1, 6, 0.1])
    assert data.equals(before)


@pytest.mark.parametrize(
    "data",
    [
        SPECTRUM,
        SPECTRUM.to_frame(),
        SPECTRUM.to_frame("signal").T,
        pd.DataFrame({"mz": [44, 29, 43], "name": SPECTRUM.index, "share": SPECTRUM.to_numpy() / 1000}),
    ],
)
def test_a_spectrum_in_any_usual_shape(data):
    data = data / 1000 if data.shape != (3, 3) else data
    found = streamer.analyze(data, method="raw")
    assert found[["o_to_c", "h_to_c"]].to_numpy().ravel() == approx([3 / 5, 8 / 5], rel=1e-5)
    assert found["time"].isna().all()


def test_a_file_gives_what_its_dataframe_does(tmp_path):
    SERIES.to_csv(tmp_path / "f.csv", index=False)
    pd.testing.assert_frame_equal(
        streamer.analyze(tmp_path / "f.csv", unit="no3eq", average=2), streamer.analyze(SERIES, unit="no3eq", average=2)
    )


def test_unit_masses_as_column_labels():
    found = streamer.analyze(pd.DataFrame({43: 1.0, 44: 3.0}, index=TIMES))
    assert found["f44"].tolist() == approx([0.75] * 3)


def test_a_bad_cell_is_a_warning_and_a_missing_value():
    with pytest.warns(UserWarning, match="DataFrame, row 2: 'HCl' has 'n/q'"):
        found = streamer.analyze(SERIES.assign(HCl=[1.3, "n/q", pd.NA]), unit="no3eq")
    assert found["chl"].isna().tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (SERIES, {"unit": "ppm"}, "no3eq"),
        (SERIES, {"method": "best"}, "improved-ambient"),
        (SERIES, {"corrected": "co2"}, "gas_co2"),
        (SERIES, {"timezone": "Mars"}, "not a time zone"),
        (SERIES, {"window": 2.5}, "whole seconds"),
        (SERIES[:0], {}, "no rows"),
        (pd.DataFrame(), {}, "empty"),
        ([1, 2], {}, "not a list"),
    ],
)
def test_bad_input_is_a_value_error(data, options, words):
    with pytest.raises(ValueError, match=words):
        streamer.analyze(data, **options)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, streamer; assert 'analyze' in dir(streamer); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pandas", "pydantic"} & set(modules)
