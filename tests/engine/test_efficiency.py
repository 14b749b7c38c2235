"""The CE of each frame. The air here is made by hand, and shares nothing with the simulator."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from streamer.engine.timeline import Timeline
from streamer.model.schedule import Schedule
from streamer.model.settings.results import ResultSettings
from tests.engine.making import START_MS, air, calibration, frame, one, run

COMPOSITION = calibration(collection_efficiency="composition")
ACID_CE = 1 - 0.73 / 6  # of 1 µg/m³ as ammonium sulfate and 5 as acid
NITRATE_CE = 0.0833 + 0.9167 * (20 * 80 / 62) / (20 * 80 / 62 + 3 + 132 / 96)  # of 20 µg/m³ in that background


def ions(neutral=1.0, acid=0.0, no3=0.0, ce=0.5, noise=0.0):
    """The signals of 3 µg/m³ of organics and these anions, with an error of `noise` µg/m³ in the ammonium."""
    signals = air(neutral, acid) | {"NO": no3 * 1.1 / 1.04, "NO2": 0.0, "C3H7": 3 * 1.4, "CO2": 0.0}
    signals["NH3"] += 4.0 * (no3 * 18 / 62 + noise / ce)
    return {name: ce * signal for name, signal in signals.items()}


def series(airs, sigma=0.0, stated=None, step=1.0, seed=0):
    noise = np.random.default_rng(seed).normal(0, sigma, len(airs))
    errors = None if stated is None else dict.fromkeys(ions(), 0.002) | {"NH3": 4.0 * stated}
    return [frame(n * step, ions(**each, noise=noise[n]), errors=errors, duration=step) for n, each in enumerate(airs)]


def frame_results(frames, *calibrations, **processing):
    return run(frames, *(calibrations or [COMPOSITION]), **processing).results["frame"]


ACID, NITRATE = {"acid": 5.0, "ce": ACID_CE}, {"no3": 20.0, "ce": NITRATE_CE}
PLUMES = [{}] * 200 + [ACID] * 15 + [{}] * 40 + [NITRATE] * 15 + [{}] * 40 + [ACID] * 15 + [NITRATE] * 15 + [{}] * 40


@pytest.mark.parametrize("stated", [None, 0.001, 0.2])
@pytest.mark.parametrize("step", [0.1, 1.0, 12.0, 60.0])
def test_without_noise_every_frame_is_right(stated, step):
    assert frame_results(series(PLUMES, stated=stated, step=step))["org"] == approx(3, rel=0.02)


@pytest.mark.parametrize("stated", [None, 0.1, 0.05])
def test_steady_organics_stay_steady_through_plumes_and_after_them(stated):
    organics = frame_results(series(PLUMES, 0.1, stated))["org"][20:]
    assert organics == approx(3, rel=0.1)


def test_five_minute_rows_each_have_their_own_ce():
    found = frame_results(series([{}, ACID, {}, NITRATE, {}], 0.01, 0.01, step=300))
    assert found["ce"] == approx([0.5, ACID_CE, 0.5, NITRATE_CE, 0.5], abs=0.01)


def test_a_plume_longer_than_the_pools_leaves_nothing_behind():
    found = frame_results(series([{}] * 50 + [ACID] * 400 + [{}] * 100, 0.1, 0.1))
    assert found["org"][20:] == approx(3, rel=0.1)


def test_neutral_sulfate_does_not_get_the_ce_of_an_acid_plume_with_the_same_signal():
    found = frame_results(series([{}] * 100 + [ACID] * 30 + [{}] * 20 + [{"neutral": 12 * ACID_CE}] * 30, 0.1, 0.1))
    assert found["ce"][-30:] == approx(0.5, abs=0.02)


@pytest.mark.parametrize("stated", [None, 0.2, 0.1])
def test_the_ce_of_steady_acid_does_not_flip(stated):
    # One frame gives the balance of 0.2 to ± 0.6. A spike every minute resembles no frame near it.
    airs = [{"neutral": 0.2 * size, "acid": 0.8 * size, "ce": 0.854} for size in ([1] * 59 + [2]) * 30]
    ce = frame_results(series(airs, 0.2, stated))["ce"][100:]
    assert ce.mean() == approx(0.854, abs=0.03)
    assert np.abs(np.diff(ce)).max() < 0.15


@pytest.mark.parametrize("sulfate", [0.0, 0.1, 0.3, 1.0])
def test_noise_does_not_lift_neutral_air_off_the_floor(sulfate):
    assert frame_results(series([{"neutral": sulfate}] * 1500, 0.2, 0.1))["ce"].mean() == approx(0.5, abs=0.005)


def lingering(share=0.3, seconds=15.0, late=0.0):
    """15 s of +20 µg/m³ of ammonium sulfate, of which a share evaporates slowly, from the exact curve."""
    time = (np.arange(20_000) + 0.5) / 100 - 100 - late
    slow = (time > 0) * (1 - np.exp(-time / seconds)) - (time > 15) * (1 - np.exp(-(time - 15) / seconds))
    true = (time > 0) & (time < 15)
    true, extra = (20 * part.reshape(200, 100).mean(axis=1) for part in (true, share * (slow - true)))
    return [{"neutral": 1 + mass, "acid": acid} for mass, acid in zip(true, extra, strict=True)]


SLOW = calibration(collection_efficiency="composition", slow_sulfate={"share": 0.3, "seconds": 15})


def test_declared_slow_sulfate_is_not_taken_for_acid():
    assert frame_results(series(lingering()), SLOW)["ce"] == approx(0.5)


@pytest.mark.parametrize(("share", "seconds"), [(0.15, 15), (0.3, 15), (0.35, 8), (0.3, 22)])
def test_nor_is_undeclared_slow_sulfate_behind_a_sharp_edge(share, seconds):
    assert frame_results(series(lingering(share, seconds), 0.005))["ce"] == approx(0.5, abs=0.005)


def test_an_edge_within_a_frame_is_seen_two_frames_later():
    assert frame_results(series(lingering(late=0.6), 0.005))["ce"][117:] == approx(0.5, abs=0.005)


@pytest.mark.parametrize("width", [2, 3, 5, 20])
def test_the_flank_of_a_smooth_plume_is_not_taken_for_slow_sulfate(width):
    acid = 20 * np.exp(-0.5 * (np.arange(-150, 100) / width) ** 2)
    airs = [{"acid": each, "ce": max(0.5, 1 - 0.73 / (1 + each))} for each in acid]
    assert frame_results(series(airs))["org"] == approx(3, rel=0.002)


def test_a_failed_fit_takes_the_ce_of_the_frame_before():
    frames = series([{}] * 30 + [ACID] * 5)
    frames[-1] = frame(34, ions(**ACID) | {"NH3": np.nan})
    assert frame_results(frames)["org"][-1] == approx(3, rel=1e-3)


def test_failed_organics_do_not_raise_the_nitrate_fraction():
    frames = series([NITRATE] * 30)
    frames[-1] = frame(29, ions(**NITRATE) | {"CO2": np.nan})
    assert frame_results(frames)["ce"][-1] == approx(NITRATE_CE, rel=1e-3)


def test_a_standard_of_acid_does_not_reach_ambient_air():
    frames = series([{"neutral": 0, "acid": 0.5, "ce": 1.0}] * 200 + [{}] * 50, 0.15, 0.15)
    found = frame_results([replace(each, state="calibration") for each in frames[:200]] + frames[200:])["ce"]
    assert found[199] > 0.85
    assert found[200:] == approx(0.5)


def test_blocks_gaps_and_a_restart_change_no_ce():
    frames = series(PLUMES + lingering(), 0.1, 0.05)
    frames += [replace(each, time_ms=each.time_ms + 4_000_000) for each in series([{"acid": 1.0}] * 50, 0.02, 0.02)]
    later = SLOW.model_validate(dict(SLOW) | {"valid_from": "2026-02-03T17:03:30Z"})
    frames[-51] = replace(frames[-51], signals=9 * frames[-51].signals)
    whole = frame_results(frames, COMPOSITION, later)["ce"]
    for size, start in (3, 0), (77, 0), (50, len(frames) - 50):
        timeline = Timeline(Schedule([COMPOSITION, later]), ResultSettings())
        parts = [timeline.add(frames[at : at + size]).results["frame"]["ce"] for at in range(start, len(frames), size)]
        assert np.concatenate(parts) == approx(whole[start:], rel=1e-9)


def test_a_fixed_window_gives_the_ce_of_the_mean_air():
    found = frame_results(series([{"ce": 1.0}] * 100 + [{"acid": 5.0, "ce": 1.0}] * 12), ce_window=60)
    assert found["ce"][-1] == approx(1 - 0.73 * 60 / (60 + 5 * 12))


def test_a_capture_vaporizer_collects_everything():
    assert one(ions(), calibration(collection_efficiency="composition", vaporizer="capture")).ce == 1
    assert one(ions(), calibration(collection_efficiency=0.9, vaporizer="capture")).ce == 0.9


@pytest.mark.parametrize("chosen", [0.5, "composition"])
def test_a_frames_own_ce_overrides_the_calibrations(chosen):
    frames = [frame(0, ions(ce=0.8), ce=0.8), frame(1, ions()), frame(2, ions(ce=0.25), ce=0.25)]
    found = frame_results(frames, calibration(collection_efficiency=chosen))
    assert (found["ce"].tolist(), found["org"]) == ([0.8, 0.5, 0.25], approx(3))


def test_masses_that_hold_a_ce_are_not_divided_by_it_again():
    known = calibration(ionization_efficiency=1e-7, collection_efficiency=0.5, fragmentation={"co2_ppm": 370})
    gas = 0.000734 * 200 / 1.4 / 0.8
    found = one({"C3H7": 2.0, "CO2": gas, "N2": 200.0}, known, unit="ug/m3", ce=0.8)
    assert (found.ce, found.org) == (0.8, approx(2))
    # 2 × 1.4 × 0.8 µg/m³ nitrate-equivalent were counted, at 1,360 Hz each.
    assert one({"C3H7": 2.0}, known, unit="ug/m3", ce=0.8).org_err == approx(2 * 1.2 / (2.24 * 1359.838) ** 0.5)


@pytest.mark.parametrize(
    ("keys", "fields", "is_said"),
    [
        ({}, {}, True),
        ({"collection_efficiency": 1.0, "note": "Made by AMS Streamer 1 from the defaults"}, {}, True),
        ({"collection_efficiency": 1.0, "note": "Made by AMS Streamer 1", "vaporizer": "standard"}, {}, False),
        ({"collection_efficiency": 1.0}, {}, False),
        ({"vaporizer": "capture"}, {}, False),
        ({}, {"unit": "ug/m3"}, False),
        ({}, {"unit": "relative"}, False),
        ({}, {"ce": 1.0}, False),
    ],
)
def test_an_unchosen_ce_is_said_where_masses_rest_on_it(keys, fields, is_said):
    copied = calibration(**keys).model_copy(update={"valid_from": None})
    found = run([frame(0, ions(), **fields), frame(1, ions(), ce=0.5)], copied)
    said = [notice.last_ms for notice in found.notices if "No collection efficiency was chosen" in notice.text]
    assert said == [START_MS] * is_said
    assert fields.get("unit") == "relative" or found.results["frame"]["ce"][0] == 1
