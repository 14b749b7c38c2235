"""What filter periods do to errors, detection limits and ions, and which of them change nothing."""

from dataclasses import replace
from math import exp

import numpy as np
import pytest
from pytest import approx

from streamer.engine.blanks import BLANK_NOTICES
from streamer.engine.spectra import spectra
from streamer.engine.timeline import Timeline
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Processing
from streamer.model.settings.results import ResultSettings
from streamer.model.variables import SPECIES
from tests.engine.filtering import (
    AMMONIUM,
    CLOSED,
    NAMES,
    OPEN,
    PARTICLES,
    STATED,
    SULFATE,
    around_a_filter,
    fast_ms,
    measure,
    vector,
)
from tests.engine.making import START_MS, calibration, last, run

OFF = {"scale_errors": False, "subtract_offsets": False}
CHLORIDE = 2**0.5 / 1.3  # its σ over that of each of its two ions


def said(frames, *calibrations, **processing):
    notices = run(frames, *calibrations, **processing).notices
    return {notice.kind: notice for notice in notices if notice.kind in BLANK_NOTICES}


def scales(row):
    return [getattr(row, f"{name}_error_scale") for name in SPECIES]


def last_spectrum(frames, *calibrations, **processing):
    timeline = Timeline(Schedule(calibrations), ResultSettings(processing=Processing(**processing)))
    *_, found = spectra(timeline, frames)
    return found, {column.name: place for place, column in enumerate(found.columns)}


def failing(frames, names, every=1):
    lost = np.isin(NAMES, names)
    return [
        replace(each, signals=np.where(lost, np.nan, each.signals))
        if each.state == "filter" and n % every == 0
        else each
        for n, each in enumerate(frames)
    ]


def lingering(seconds):
    return {name: 0.5 * PARTICLES[name] * exp(-seconds / 15) for name in SULFATE}


def test_understated_errors_are_raised_in_sums_backgrounds_and_spectra():
    frames = around_a_filter(scatter=2.0)
    row, factor = last(frames), last(frames).chl_error_scale
    assert scales(row) == approx([2] * 5, rel=0.08)
    assert row.chl_err == approx(factor * CHLORIDE * STATED)
    assert last(frames, window="60s").chl_err == approx(factor * CHLORIDE * (OPEN**2 / 46 + CLOSED**2) ** 0.5)
    spectrum, places = last_spectrum(frames)
    assert (spectrum.errors[places["HCl"]], spectrum.shared[places["HCl"]]) == approx(
        (factor * STATED / 1.3, factor * CLOSED / 1.3)
    )
    notice = said(frames)["error_scale"]
    assert f"chl {factor:.2f}" in notice.text and "2026-02-03T17:01:51Z" in notice.text and not notice.is_warning
    assert last(frames, scale_errors=False).chl_err == approx(CHLORIDE * STATED)


def test_ammonium_has_a_factor_of_its_own_and_the_balance_gets_each_species():
    frames = around_a_filter(scatter=dict.fromkeys(AMMONIUM, 3.0))
    row, plain = last(frames), last(frames, **OFF)
    assert scales(row) == [1, 1, 1, approx(3, rel=0.15), 1]
    added = (row.nh4_err**2 - plain.nh4_err**2) * (row.nh4_balance / row.nh4) ** 2
    assert row.nh4_balance_err**2 == approx(plain.nh4_balance_err**2 + added)


def test_a_sum_of_species_with_different_factors_is_exact():
    frames = around_a_filter(scatter={"NO": 4.0, "NO2": 4.0})
    row = last(frames)
    predicted_variance = (row.so4_err * 36 / 96) ** 2 + (row.no3_err * 18 / 62) ** 2 + (row.chl_err * 18 / 35.45) ** 2
    expected = (row.nh4_err**2 + row.nh4_balance**2 * predicted_variance) ** 0.5 * row.nh4_balance / row.nh4
    assert (row.no3_error_scale, row.nh4_balance_err) == (approx(4, rel=0.2), approx(expected, rel=1e-3))


@pytest.mark.parametrize(
    "through",
    [
        None,
        lambda seconds: {name: 10 * signal for name, signal in lingering(seconds).items()},
        lambda seconds: PARTICLES if seconds in (20, 33) else {},
        lambda seconds: PARTICLES if seconds < 3 else {},
    ],
    ids=["clean", "slow sulfate", "spikes", "air in the inlet"],
)
def test_honest_errors_and_ions_are_left_as_they_are(through):
    frames, clean = around_a_filter(through=through), last(around_a_filter(), **OFF)
    row = last(frames)
    assert (scales(row), said(frames)) == ([1] * 5, {})
    assert (row.so4, row.so4_err, row.nh4) == (clean.so4, clean.so4_err, clean.nh4)
    assert (row.org, row.so4_dl) == (approx(clean.org, abs=0.002), approx(3 * clean.so4_err, rel=0.05))


def test_overstated_errors_are_not_lowered_but_the_limits_follow_the_scatter():
    row = last(around_a_filter(scatter=0.4))
    assert (scales(row), row.chl_dl) == ([1] * 5, approx(3 * 0.4 * CHLORIDE * STATED, rel=0.25))


@pytest.mark.parametrize("minutes", [1, 5])
@pytest.mark.parametrize("given", [{}, {"background": None}, {"background": None, "errors": None}], ids=str)
def test_detection_limits_allow_for_the_shared_background(minutes, given):
    frames = [replace(each, **given) for each in around_a_filter(minutes, scatter=2.0)]
    rel = 0.25 if given else 0.08
    assert last(frames).chl_dl == approx(3 * 2 * CHLORIDE * STATED, rel=rel)
    minute, sigma = last(frames, window="60s"), 2 * CHLORIDE * (OPEN**2 / 46 + CLOSED**2) ** 0.5
    assert (minute.chl_dl, minute.chl_err) == approx((3 * sigma, sigma), rel=rel)
    assert said(frames).keys() <= {"error_scale"}


def test_the_error_of_the_gas_phase_co2_allows_for_the_shared_background():
    frames = around_a_filter()
    gas_variance = last(frames).org_err ** 2 - last(frames, blank_hours=0).org_err ** 2
    per_co2 = (2 + 0.225 * 1.29) / 1.4
    assert gas_variance**0.5 == approx(per_co2 * (OPEN**2 / 46 + CLOSED**2) ** 0.5, rel=0.03)


@pytest.mark.parametrize(
    ("name", "size", "taken"),
    [("CHO", 5, True), ("C5H7", 3, False), ("C5H7", 12, True), ("SO", 12, True), ("NO2", -12, True)],
)
def test_an_offset_is_taken_off_from_3_sigma_beside_air_and_from_6_elsewhere(name, size, taken):
    frames = around_a_filter(added={name: size * CLOSED})
    assert list(said(frames)) == ["offsets"] * taken
    if taken:
        assert said(frames)["offsets"].text.endswith(f"taken off: {name}.")
        assert not said(frames)["offsets"].is_warning
    assert not said(frames, subtract_offsets=False)


def test_an_offset_follows_the_air_beam_in_sums_and_spectra_and_brings_its_error():
    *frames, final = around_a_filter(added={"CHO": 0.05})
    through = np.mean([each.signals for each in frames if each.state == "filter"], axis=0)
    frames.append(replace(final, signals=final.signals - vector({"N2": 50.0})))
    offset = through[NAMES.index("CHO")] * frames[-1].signals[-1] / through[-1] / 1.4
    row, left_in = last(frames), last(frames, subtract_offsets=False)
    assert left_in.org - row.org == approx(offset)
    assert row.org_err**2 - left_in.org_err**2 == approx((0.75 / 1.4) ** 2 * (OPEN**2 / 46 + CLOSED**2), rel=0.1)
    spectrum, places = last_spectrum(frames)
    assert spectrum.masses[places["CHO"]] == approx(final.signals[NAMES.index("CHO")] / 1.4 - offset)
    assert spectrum.masses[[column.species == "org" for column in spectrum.columns]].sum() == approx(row.org)


def test_an_offset_outlasts_a_change_of_ion_list_unit_and_calibration():
    *frames, final = around_a_filter(added={"CHO": 0.05, "C5H7": 0.05})
    through = np.mean([each.signals for each in frames if each.state == "filter"], axis=0)
    later = calibration(valid_from="2026-02-03T17:02:30Z", rie={"org": 2.0}, collection_efficiency=0.5)
    # In µg/m³, with RIE 2 and CE 0.5, organic signals keep their values.
    changed = replace(final, ions=("N2", "HCO+", "CO2"), signals=np.array([200, 0.3, 0.5]), unit="ug/m3")
    frames.append(replace(changed, errors=None, background=None))
    taken = last(frames, later, subtract_offsets=False).org - last(frames, later).org
    assert taken == approx(through[NAMES.index("CHO")] * 200 / through[-1])
    assert run(frames, later).notices[-1].text.endswith("taken off: HCO+.")


def test_a_failed_fit_counts_as_zero_and_loses_no_offset():
    *frames, final = around_a_filter(added={"C5H7": 0.05})
    frames.append(replace(final, signals=final.signals + vector({"C5H7": np.nan})))
    assert last(frames).org == approx(last(frames, subtract_offsets=False).org)


@pytest.mark.parametrize("since", [None, "2026-02-03T17:02:00Z"])
@pytest.mark.parametrize(("share", "named"), [(1.0, False), (0.4, True)])
def test_an_entry_and_an_offset_are_not_counted_twice(since, share, named):
    entry = {"ion": "CHO", "source": "N2", "factor": share * 0.05 / 200}
    known = calibration(valid_from=since, fragmentation={"subtract": [entry]})
    frames = around_a_filter(added={"CHO": 0.05})
    assert last(frames, known).org == approx(last(around_a_filter()).org, abs=3 * CLOSED / 1.4)
    assert ("offsets" in said(frames, known)) == named


@pytest.mark.parametrize(
    "through",
    [lingering, lambda seconds: {name: 0.1 * PARTICLES[name] for name in SULFATE}, lambda _: {"Cl": 0.03, "HCl": 0.1}],
    ids=["falling sulfate", "steady sulfate", "chloride"],
)
@pytest.mark.parametrize("minutes", [1, 5])
def test_what_lingers_is_no_leak_and_no_offset(through, minutes):
    assert not said(around_a_filter(minutes, through=through))


def test_particles_too_few_to_spoil_a_blank_are_not_taken_off():
    assert not said(
        around_a_filter(leak=0.002, mass=20.0, through={name: 0.06 * PARTICLES[name] for name in ("NO", "NO2")})
    )


def second_filter(seconds=None, leak=0.0, mass=1.0):
    earlier = around_a_filter(mass=mass, added={"CHO": 0.05}, scatter=2.0)
    return earlier, measure(seconds or fast_ms(3), leak * mass, state="filter", added={"CO2": 0.05}, seed=1)


@pytest.mark.parametrize(
    ("frames", "reason"),
    [
        (second_filter(leak=0.1), "may leak"),
        (second_filter(leak=0.2, mass=0.3), "may leak"),
        (second_filter(leak=1.0, mass=30.0), "may leak"),
        (second_filter(seconds=[228, 229, 230, 231]), "too short, with 4 frames"),
        ((second_filter()[0], failing(second_filter()[1], ["CO2"], every=2)), "23 of its 46 frames without org"),
        ((second_filter()[0], failing(second_filter()[1], ["N2"])), "46 of its 46 frames without org"),
        ((second_filter()[0], failing(second_filter()[1], NAMES[3:30])), "of its fits failed"),
    ],
)
def test_a_bad_filter_period_changes_nothing_and_says_why(frames, reason):
    (earlier, bad), after = frames, measure(fast_ms(5))
    found, without = run([*earlier, *bad, *after]), run([*earlier, *after])
    np.testing.assert_allclose(found.results["frame"].values[-46:], without.results["frame"].values[-46:], 1e-12)
    (warning,) = (notice for notice in found.notices if notice.is_warning and notice.kind in BLANK_NOTICES)
    assert reason in warning.text and "2026-02-03T17:03:51Z" in warning.text
    assert warning.last_ms == after[-1].time_ms


def test_the_warning_holds_until_the_next_period_ends_which_takes_no_frame_of_the_bad_one():
    earlier, bad = second_filter(leak=0.3)
    good = [*measure(fast_ms(4)), *measure(fast_ms(5), 0.0, state="filter"), *measure(fast_ms(6))]
    assert said([*earlier, *bad, *good])["filter"].last_ms == START_MS + 351_000
    assert last([*earlier, *bad, *good]).org == approx(last([*earlier, *good]).org)


def test_stray_failed_fits_spoil_no_period():
    frames = failing(
        failing(around_a_filter(scatter=2.0, added={"CHO": 0.05}), ["C7H7"]), ["C4H9", "SO3", "CHO"], every=20
    )
    assert said(frames).keys() == {"offsets", "error_scale"}
    assert scales(last(frames)) == approx([2] * 5, rel=0.08)


@pytest.mark.parametrize("length", [150, 300])
def test_half_an_hour_of_slow_rows_gives_a_blank(length):
    options = {"duration": float(length), "shared": False, "scatter": 2.0}
    filtered = measure(range(3600, 5400, length), 0.0, state="filter", added={"CO2": 0.05}, **options)
    frames = [*measure(range(0, 3600, length), **options), *filtered, *measure([5400], added={"CO2": 0.05}, **options)]
    row = last(frames)
    assert row.chl_dl == approx(3 * 2 * CHLORIDE * STATED / length**0.5, rel=0.15)
    assert row.org == approx(
        last(measure([0], scatter=0.0), calibration(fragmentation={"co2_ppm": 403.3})).org, abs=0.015
    )
    timeline = Timeline(Schedule(), ResultSettings())
    *_, live = (timeline.add([each]) for each in frames)
    assert live.results["frame"]["chl_dl"] == approx(row.chl_dl)


def test_what_the_first_slow_row_holds_is_no_noise_and_no_gas():
    options = {"duration": 300.0, "shared": False}
    filtered = measure(range(600, 2400, 300), lambda seconds: 0.05 * (seconds == 0), state="filter", **options)
    frames = [*measure([0, 300], **options), *filtered, *measure([2400], **options)]
    row = last(frames)
    assert (said(frames), row.so4_dl) == ({}, approx(3 * row.so4_err, rel=0.05))
    assert row.org == approx(last([each for each in frames if each is not filtered[0]]).org)


@pytest.mark.parametrize("seed", range(2))
def test_order_changes_nothing_with_filters_late_frames_and_changing_lists(seed):
    options = {"scatter": 2.0, "added": {"CHO": 0.05, "C5H7": 0.06}}
    frames = [
        *around_a_filter(**options),
        *measure(fast_ms(3), 0.3, state="filter", **options),
        *measure(fast_ms(4), **options),
        *measure(fast_ms(5, 2), 0.0, state="filter", scatter=3.0, added={"CHO": 0.03}),
        *measure(fast_ms(7, 2), **options),
    ]
    rng, shorter = np.random.default_rng(seed), NAMES[:5] + NAMES[6:]
    for n, each in enumerate(frames):
        each = replace(each, signals=np.where(rng.random(len(NAMES)) < 0.002, np.nan, each.signals))
        if seed % 2:
            each = replace(each, background=None)
        if n // 17 % 2:
            signals, errors = np.delete(each.signals, 5), each.errors[1:]
            background = each.background and replace(each.background, errors=each.background.errors[1:])
            each = replace(each, ions=shorter, signals=signals, errors=errors, background=background)
        frames[n] = each
    whole = run(frames)
    assert {notice.kind for notice in whole.notices} >= {"filter", "offsets", "error_scale"}

    delays = 200_000 * rng.random(len(frames)) * (rng.random(len(frames)) < 0.1)
    arrived = [frames[n] for n in np.argsort([each.time_ms for each in frames] + delays)]
    timeline, rows = Timeline(Schedule(), ResultSettings(), windows=[60]), {}
    for block in np.array_split(np.array(arrived), 60):
        for window, results in timeline.add(list(block)).results.items():
            rows.setdefault(window, {}).update(zip(results.time_ms.tolist(), results.values, strict=True))
    for window, found in rows.items():
        np.testing.assert_allclose([found[time] for time in sorted(found)], whole.results[window].values, 1e-8, 1e-12)
