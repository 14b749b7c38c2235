"""Acid plumes in air without noise, so that each rule shows by itself."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from streamer.outputs.alerts.wording import describe
from tests.engine.making import TRIANGLE, air, calibration, frame, mixture, run, series, spans

CORNERS = calibration(triangle=TRIANGLE)
WITH_NITRATE = calibration(triangle=TRIANGLE, nitrate={"no2_over_no": 0.6})
CLEAN = {"neutral": 1.0, "org": 1.0}
SMOKE = {"neutral": 3.0, "org": 300.0, "nitrate": 4.0, "organic_nitrate": 5.0, "chl": 1.0}


def plumes(*legs, calibrated=CORNERS, errors=0.001, **processing):
    """Each leg is a number of seconds and the keywords of `mixture`."""
    frames = series(*((count, mixture(**masses)) for count, masses in legs), errors=errors)
    return spans(run(frames, calibrated, **processing))


@pytest.mark.parametrize("errors", [0.01, 0.0, None])
@pytest.mark.parametrize("background", [1.0, 10.0])
def test_a_step_of_acid_is_found_with_its_second_frame(errors, background):
    found = run(series((60, air(background)), (20, air(background, 5)), (31, air(background)), errors=errors), CORNERS)
    assert spans(found) == [(61, 80, True)]
    assert np.flatnonzero(found.results["frame"]["acid_plume"]).tolist() == list(range(61, 80))
    expected = {
        "peak_so4": background + 5,
        "background_so4": background,
        "peak_excess_so4": 5,
        "mean_excess_so4": 5,
        "lowest_nh4_balance": background / (background + 5),
        "excess_nh4_balance": 0,
    }
    details = next(event for event in found.events if event.kind == "acid_plume").details
    assert {name: details[name] for name in expected} == approx(expected, abs=1e-9)
    assert bool(spans(found, "acidic")) == (background == 1)


def test_a_plume_ends_after_30_quiet_seconds():
    def with_pause(seconds):
        return spans(run(series((60, air(1)), (5, air(1, 5)), (seconds, air(1)), (5, air(1, 5)))))

    assert with_pause(29) == [(61, 99, False)]
    assert with_pause(30) == [(61, 65, True), (96, 100, False)]


def test_a_weak_layer_becomes_the_background_and_hides_no_later_plume():
    found = run(series((60, air(1)), (900, air(1, 2)), (10, air(1, 8)), (40, air(1, 2))))
    assert spans(found) == [(61, 661, True), (961, 970, True)]
    assert spans(found, "acidic") == [(60, 1010, False)]


def test_a_strong_plume_lasts_half_an_hour_but_not_for_ever():
    assert spans(run(series((60, air(1)), (1800, air(1, 8)), (40, air(1))))) == [(61, 1860, True)]
    assert spans(run(series((60, air(1)), (3000, air(1, 8))))) == [(61, 2461, True)]


def test_a_new_plume_rises_out_of_a_long_one():
    found = run(series((60, air(1)), (700, air(1, 4)), (10, air(1, 14)), (40, air(1, 4))))
    assert spans(found) == [(61, 761, True), (761, 770, True)]


@pytest.mark.parametrize("calibrated", [CORNERS, WITH_NITRATE], ids=["nitrate not parted", "parted"])
@pytest.mark.parametrize(
    "plume",
    [
        SMOKE,
        {"neutral": 1.5, "org": 100, "chl": 3, "other_sulfate": 0.7, "nitrate": 1, "organic_nitrate": 1},
        {"neutral": 2, "org": 16, "organic_nitrate": 2},
        {"neutral": 1, "org": 6, "other_sulfate": 1},
        {"neutral": 1, "org": 1, "other_sulfate": 10},
        {"neutral": 20, "org": 1},
        {"neutral": 1, "org": 1, "acid": 0.45},
    ],
    ids=["smoke", "crop smoke", "organic nitrate", "organosulfate", "sodium sulfate", "neutral", "too little"],
)
def test_what_lacks_ammonium_need_not_be_a_plume(plume, calibrated):
    assert plumes((60, CLEAN), (60, plume), (60, CLEAN), calibrated=calibrated) == []


@pytest.mark.parametrize("calibrated", [CORNERS, WITH_NITRATE], ids=["nitrate not parted", "parted"])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"neutral": 1, "nitrate": 3}, {"neutral": 3}),
        ({"neutral": 1, "nitrate": 4, "org": 5}, {"neutral": 2, "organic_nitrate": 4, "org": 100}),
        ({"acid": 30}, {"acid": 32}),
        ({"acid": 1.5}, {"acid": 2.9}),
    ],
    ids=["sulfate for nitrate", "organic for ammonium nitrate", "a wobble in strong acid", "one in weak acid"],
)
def test_a_change_of_air_is_no_plume(before, after, calibrated):
    assert plumes((60, before), (60, after), calibrated=calibrated) == []


def test_acid_is_found_in_smoke_that_has_only_just_begun():
    assert plumes((300, CLEAN), (45, SMOKE), (20, SMOKE | {"acid": 5}), (40, SMOKE)) == [(346, 365, True)]


def test_acid_that_comes_with_smoke_needs_the_nitrate_calibration():
    legs = (60, CLEAN), (20, SMOKE | {"acid": 4}), (40, CLEAN)
    assert plumes(*legs, calibrated=WITH_NITRATE) == [(61, 80, True)]
    assert plumes(*legs) == []


def test_neutral_air_that_thins_ends_no_plume():
    assert plumes((60, {"neutral": 10}), (10, {"neutral": 10, "acid": 5}), (60, {"neutral": 4, "acid": 5})) == [
        (61, 130, False)
    ]


@pytest.mark.parametrize("seconds", [3, 10, 120])
def test_sulfate_that_lingers_is_no_plume(seconds):
    """30% evaporates with a time constant of 15 s, so it comes after its ammonium."""
    frames, slow = [], 1.0
    for second in range(300):
        true = 21.0 if 60 <= second < 60 + seconds else 1.0
        slow += (true - slow) * (1 - np.exp(-1 / 15))
        frames.append(frame(second, mixture(neutral=true, acid=0.3 * (slow - true)), errors=0.001))
    assert not {"acid_plume", "acidic"} & {event.kind for event in run(frames, CORNERS).events}
    assert spans(run(frames, CORNERS, acid={"lingering_share": 0})) != []


@pytest.mark.parametrize("rate", [1, 10])
def test_spikes_of_one_second_are_no_plume(rate):
    legs = [(61 * rate + rate // 2, air(0.5, 1)), (rate, air(5, 10))] * 5
    assert spans(run(series(*legs, step=1 / rate, errors=0.001), CORNERS)) == []


def test_other_states_raise_nothing():
    legs = (60, air(1)), (20, air(1, 20), "calibration"), (20, air(1, 20), "cloud"), (40, air(1))
    assert run(series(*legs)).events == []


@pytest.mark.parametrize(("step", "duration"), [(0.1, 0.1), (60, 60), (60, 1), (150, 1), (300, 300)])
def test_fast_and_slow_frames_give_one_event_of_each_kind(step, duration):
    count = 3 if step > 1 else 200
    legs = (2 * count, air(1)), (count, air(1, 9)), (4 * count + 400, air(1))
    found = run(series(*legs, step=step, duration=duration))
    ((start, end, ended),) = spans(found)
    assert start == approx(2 * count * step + (step < 1) * 1.9, abs=0.2)
    assert (end, ended) == (approx((3 * count - 1) * step + duration, abs=1), True)
    assert len(spans(found, "acidic")) == 1


@pytest.mark.parametrize("background", [air(1), air(0.5, 1)], ids=["neutral", "acidic"])
@pytest.mark.parametrize(("step", "minutes"), [(1, 30), (12, 30), (60, 30), (60, 240), (300, 30), (300, 240)])
def test_a_slow_plume_is_one_event_that_holds_its_peak(background, step, minutes):
    lead, length = max(1000 // step, 80), 60 * minutes // step
    acid = 8 * np.sin(np.pi * np.clip((np.arange(2 * lead + length) - lead) / length, 0, 1)) ** 2
    legs = [(1, {name: signal + air(0, mass)[name] for name, signal in background.items()}) for mass in acid]
    (plume,) = (each for each in run(series(*legs, step=step), CORNERS).events if each.kind == "acid_plume")
    assert plume.ended and plume.details["peak_so4"] == approx(8 + 1.25, abs=0.26)


@pytest.mark.parametrize(
    ("keys", "h2so4"), [({"vaporizer": "capture"}, 0.002), ({}, 0.002), ({}, None)], ids=["declared", "not", "no ion"]
)
def test_without_h2so4_acid_is_still_found_and_called_unconfirmed(keys, h2so4):
    def events(plume):
        legs = [(count, mixture(**masses, h2so4=h2so4 or 0)) for count, masses in ((60, CLEAN), (20, plume))]
        kept = [(count, {name: ions[name] for name in ions if h2so4 or name != "H2SO4"}) for count, ions in legs]
        found = run(series(*kept, errors=0.001), calibration(triangle=TRIANGLE, **keys)).events
        return [event for event in found if event.kind == "acid_plume"]

    (plume,) = events(CLEAN | {"acid": 5})
    assert "h2so4_sigmas" not in plume.details
    assert "may be another salt" in describe(plume, (), None)
    assert events({"neutral": 1, "org": 6, "other_sulfate": 1}) == []


def test_an_alert_says_what_supports_it():
    frames = series((60, mixture(neutral=1)), (5, mixture(neutral=2, acid=4)), errors=0.01)
    (plume,) = (event for event in run(frames, CORNERS).events if event.kind == "acid_plume")
    said = describe(replace(plume, details=plume.details | {"ammonium_sigmas": 12.4, "h2so4_sigmas": 250}), (), None)
    assert said.endswith("Supported by missing ammonium (12σ) and H2SO4+ (over 99σ).")
    assert plume.details["excess_nh4_balance"] == approx(0.2)
    assert plume.details["ammonium_sigmas"] > plume.details["h2so4_sigmas"] > 4


def test_the_thresholds_are_settings():
    legs = (60, CLEAN), (20, CLEAN | {"acid": 0.4}), (15, CLEAN)
    assert plumes(*legs) == []
    assert plumes(*legs, acid={"min_sulfate": 0.2, "quiet": 10}) == [(61, 80, True)]


def test_one_absurd_frame_mutes_nothing():
    assert plumes((60, CLEAN), (1, {"neutral": 1e12}), (5, CLEAN), (9, CLEAN | {"acid": 5})) == [(67, 75, False)]
