"""The state of the air, and what is said where it can't be tested."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import streamer
from streamer.configuration import load_settings
from streamer.model.errors import InputError
from streamer.model.quality import Quality
from streamer.model.variables import ACID_TESTS, ACIDITY_STATES
from tests.engine.making import TRIANGLE, air, calibration, mixture, run, series, spans

CORNERS = calibration(triangle=TRIANGLE)
STEADY_ACID = Path(__file__).parents[4] / "shared/data/ordinary/steady_acid_12s.csv"


def words(found, name="acidity", codes=ACIDITY_STATES):
    return [codes[int(code)] for code in found.results["frame"][name]]


def with_ammonium_error(frames, sigma):
    """Give each frame's ammonium this σ in µg/m³: two ions, and an RIE of 4."""
    errors = np.array([4 * sigma / 2**0.5 if name.startswith("NH") else 1e-4 for name in frames[0].ions])
    return [replace(each, errors=errors) for each in frames]


@pytest.mark.parametrize(
    ("masses", "expected"),
    [
        ({"neutral": 1}, "neutral"),
        ({"neutral": 0.6, "acid": 0.4}, "acidic"),
        ({"neutral": 0.7, "acid": 0.3}, "neutral"),
        ({"acid": 0.4}, "undetermined"),
        ({"neutral": 2, "org": 300, "nitrate": 4, "organic_nitrate": 5, "chl": 1}, "neutral"),
        ({"neutral": 0.6, "other_sulfate": 0.6, "org": 1}, "neutral"),
        ({"acid": 2, "other_sulfate": 0.5, "org": 5}, "acidic"),
        ({}, "undetermined"),
    ],
)
def test_each_kind_of_air(masses, expected):
    found = run(series((40, mixture(**masses)), errors=1e-4), CORNERS)
    assert words(found)[-1] == expected
    assert found.results["frame"]["acidic"].tolist() == [word == "acidic" for word in words(found)]


@pytest.mark.parametrize("step", [1, 12])
def test_five_minutes_of_weak_acid_count_as_a_whole(step):
    """A balance of 0.35 lacks 0.3 × 0.375 µg/m³ of ammonium, which is 6σ of the five minutes' mean."""
    count = 300 // step
    frames = with_ammonium_error(series((count, air(0.35, 0.65)), step=step), 0.3 * 0.375 / 6 * count**0.5)
    found = run(frames, CORNERS)
    assert set(words(found)[: count // 4]) == {"undetermined"}
    assert set(words(found)[count // 2 :]) == {"acidic"}
    assert len(spans(found, "acidic")) == 1


@pytest.mark.skipif(not STEADY_ACID.exists(), reason="the shared data are absent")
def test_steady_acid_in_rows_of_12_s():
    with pytest.warns(UserWarning):
        assert streamer.analyze(STEADY_ACID, unit="ug/m3", events=True)["kind"].tolist() == ["acidic"]


@pytest.mark.parametrize("sigma", [0.1, 0.4])
def test_the_state_and_the_plume_end_with_the_acid_though_long_windows_still_hold_it(sigma):
    frames = with_ammonium_error(series((300, air(0.6)), (60, air(0.6, 8)), (400, air(0.6))), sigma)
    found = run(frames, CORNERS)
    assert [second for second, word in enumerate(words(found)) if word == "acidic"] == list(range(300, 360))
    assert spans(found) == [(301, 360, True)]


def test_errors_that_the_air_belies_are_scaled_up():
    noise = np.random.default_rng(3).normal(0, 0.3, 900)
    legs = [(1, air(1) | {"NH3": air(1)["NH3"] + 4 * each}) for each in noise]
    assert "acidic" not in words(run(with_ammonium_error(series(*legs), 0.1), CORNERS))


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ([replace(each, unit="relative") for each in series((3, air(0, 5)))], "relative"),
        (series((3, {name: signal for name, signal in air(0, 5).items() if name != "NH3"})), "NH3"),
        (series((3, air(0, 5) | {"SO": np.nan})), "failed"),
        (series((3, air(0, 5)), errors=None), "no precision"),
    ],
)
def test_untested_air_is_not_neutral_and_says_why(frames, cause):
    found = run(frames, CORNERS)
    assert set(words(found)) == {"undetermined"}
    assert set(words(found, "acid_test", ACID_TESTS)) == {"untested"}
    (notice,) = (each for each in found.notices if each.kind == "acid_untested")
    assert cause in notice.text and notice.last_ms == frames[-1].time_ms


def test_a_filter_is_untested_without_a_warning():
    found = run(series((3, air(0, 5), "filter")), CORNERS)
    assert set(words(found)) == {"undetermined"}
    assert not [each for each in found.notices if each.kind.startswith("acid")]


def test_a_capture_vaporizer_is_suspected_from_neutral_sulfate_without_h2so4():
    def last(**masses):
        found = run(series((60, mixture(**masses)), errors=1e-4), CORNERS)
        flagged = bool(int(found.results["frame"]["quality"][-1]) & Quality.CAPTURE_VAPORIZER)
        said = any('vaporizer = "capture"' in notice.text for notice in found.notices)
        return words(found, "acid_test", ACID_TESTS)[-1], flagged, said

    assert last(neutral=2, h2so4=0.003) == ("suspected_capture", True, True)
    assert last(neutral=2, h2so4=0.02) == ("without_h2so4", False, False)
    assert last(neutral=2) == last(other_sulfate=2) == ("full", False, False)


def test_an_average_on_the_clock_is_acidic_if_any_frame_is():
    found = run(series((5, air(1)), (2, air(0, 5)), (13, air(1)), errors=1e-4), CORNERS, average=10).averages
    assert [ACIDITY_STATES[int(code)] for code in found["acidity"]] == ["acidic", "neutral"]
    assert found["acidic"].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("line", "key"),
    [
        ("balance = 1.2", "processing.acid.balance"),
        ("sigmas = 0", "processing.acid.sigmas"),
        ("rise_in_acid = 1", "processing.acid.rise_in_acid"),
        ("min_sulfate = nan", "processing.acid.min_sulfate"),
        ("windows = []", "processing.acid.windows"),
        ("long_windows = [20]", "long_windows"),
        ("baseline = 40", "baseline"),
        ("longest_plume = 100", "longest_plume"),
    ],
)
def test_an_impossible_threshold_is_refused_with_its_key(tmp_path, line, key):
    (tmp_path / "streamer.toml").write_text(f"[processing.acid]\n{line}")
    with pytest.raises(InputError, match=f"streamer.toml: .*'{key}'"):
        load_settings(tmp_path / "streamer.toml")
