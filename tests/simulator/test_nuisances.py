"""Each switch against a hand calculation."""

import math
import tomllib
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from streamer.model.calibration import parse_calibration
from streamer.model.errors import InputError
from streamer.simulator.air import Air
from streamer.simulator.cases import PLUMES_WITHOUT_ACID
from streamer.simulator.instrument import Instrument
from streamer.simulator.nuisances import NAMES, REAL_AIR, Nuisances, choose_nuisances
from streamer.simulator.response import CH4SO3_SHARE, NO2_OVER_NO
from streamer.simulator.restless_air import wander
from streamer.simulator.spectra import MIN_IONS
from tests.support.running import run_command

HZ_PER_UG = 1359.8 * 1.1 * 1.35 / 1.4  # the textbook 1,359.8 Hz, at this instrument's IE and flow
AMMONIUM = ("NH", "NH2", "NH3", "NH4")
CHLORIDE = ("Cl", "HCl")
HSO = ("SO", "SO2", "SO3", "HSO3", "H2SO4")


def instrument(*, rate=1.0, noise=False, unit="Hz", **nuisances):
    return Instrument(start_ms=0, n_ions=MIN_IONS, rate=rate, noise=noise, unit=unit, nuisances=Nuisances(**nuisances))


def measured(ams, air, count=1):
    """A function that gives the sum of some ions in each frame."""
    signals = np.array([frame.signals for frame in ams.measure(air, count)])
    return lambda *names: signals[:, [ams.ions.index(name) for name in names]].sum(axis=1)


def calibration(ams):
    return parse_calibration(ams.calibration_toml, Path("simulated.toml"))


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("no3_org", {"no3": 1, "no3_org": 1, "no3_inorg": 0}),
        ("kcl", {"chl": 1}),
        ("k2so4", {"so4": 1, "so4_os": 1}),
        ("sea_salt", {"chl": 0.88, "so4": 0.12}),
        ("organosulfate", {"so4": 1, "so4_os": 1}),
        ("free_msa", {"so4": 1, "so4_msa": 1, "msa": 96 / 81}),
    ],
)
def test_anions_that_bring_no_ammonium(kind, expected):
    air, ams = Air(**{kind: 1.0}), instrument()
    truth, ions = ams.truth(air, 1).iloc[0], measured(ams, air)
    assert truth[list(expected)].to_dict() == approx(expected)
    assert truth["nh4"] == truth["so4_acid"] == ions(*AMMONIUM) == 0
    assert ions(*CHLORIDE) == approx(1.3 * HZ_PER_UG * expected.get("chl", 0), rel=1e-3)
    # S+ and the isotopes take 17 to 19% of the signal of a sulfate that gives no water.
    assert ions(*HSO) == approx(0.8 * 0.82 * HZ_PER_UG * expected.get("so4", 0), rel=0.015)
    assert ions("H2SO4") <= 0.0031 * ions(*HSO)


def test_organic_nitrate_gives_less_no2_and_the_same_signal():
    inorganic, organic = (measured(instrument(), air) for air in (Air(no3=1.0), Air(no3_org=1.0)))
    assert inorganic("NO2") / inorganic("NO") == approx(NO2_OVER_NO) == approx(0.355 / 0.6)
    assert organic("NO2") / organic("NO") == approx(0.355 / 0.6 / 2.75)
    assert organic("NO", "NO2") == approx(inorganic("NO", "NO2"))


def test_the_second_signature_ion_of_msa():
    ions = measured(instrument(), Air(free_msa=81 / 96))
    assert ions("CH4SO3") == approx(CH4SO3_SHARE * 1.3 * HZ_PER_UG, rel=1e-3)


def test_mixed_airs_keep_their_ammonium():
    mixed = Air(so4_as=96.0, balance=0.5) + np.array([0.0, 2.0]) * Air(no3=62.0, kcl=1.0, extra_co2=3.0)
    assert np.array([mixed.nh4, mixed.kcl, mixed.extra_co2]) == approx(np.array([[18, 54], [0, 2], [0, 6]]))


def test_the_smoke_lacks_half_of_its_ammonium():
    neutralised = 4 / 62 + 2 / 48
    balance = instrument().truth(PLUMES_WITHOUT_ACID["smoke"], 1)["nh4_balance"][0]
    assert balance == approx(neutralised / (neutralised + 5 / 62 + 1 / 35.45))


@pytest.mark.parametrize("rate", [1, 10])
def test_fast_ms_has_46_seconds_of_runs_that_share_a_background(rate):
    ams, air = instrument(fast_ms=True, rate=rate, unit="ug/m3"), Air(kcl=np.arange(180.0 * rate))
    frames, truth = list(ams.measure(air, 180 * rate)), ams.truth(air, 180 * rate)
    times = [ms for minute in (0, 60_000, 120_000) for ms in range(minute + 6000, minute + 52_000, 1000 // rate)]
    assert [frame.time_ms for frame in frames] == list(truth["time_ms"]) == times
    assert [frame.background.id for frame in frames] == [f"closed-{ms // 60_000}" for ms in times]
    assert measured(ams, air, 180 * rate)(*CHLORIDE) == approx(np.array(times) * rate / 1000)
    assert list(truth["chl"]) == approx(np.array(times) * rate / 1000)


def test_fast_ms_minutes_share_the_closed_blocks_around_them():
    ams = instrument(fast_ms=True, noise=True, rate=0.5)
    one_second = 1.2 * math.sqrt(1150)
    minutes = measured(ams, Air(), 30 * 1000)("NH3").reshape(-1, 23).mean(axis=1)
    assert next(ams.measure(Air(), 30)).background.errors[ams.ions.index("NH3")] == approx(
        one_second / 12**0.5, rel=0.03
    )
    assert minutes.std() == approx(one_second * (1 / 46 + 1 / 12) ** 0.5, rel=0.07)
    # Half of the closed time is the next minute's too.
    assert np.corrcoef(minutes[1:], minutes[:-1])[0, 1] == approx(1 / 24 / (1 / 46 + 1 / 12), abs=0.08)


def test_ground_rows_have_no_gaps():
    frames = list(instrument(fast_ms=True, rate=1 / 12).measure(Air(), 20))
    assert [(frame.time_ms, frame.background) for frame in frames] == [(12_000 * row, None) for row in range(20)]


@pytest.mark.parametrize("seconds", [0.1, 1, 12, 300])
def test_slow_sulfate_lingers_after_its_ammonium(seconds):
    air = Air(so4_as=np.repeat([20.0, 0.0], [126, 1]))  # the tail crosses into the next block of frames
    ions = measured(instrument(slow_sulfate=0.3, rate=1 / seconds), air, 300)
    edges = np.arange(175) * seconds
    tail = 0.3 * -np.diff(np.exp(-edges / 15)) * 15 / seconds
    assert ions("SO")[:126] == approx(measured(instrument(), air)("SO")[0])
    assert ions("SO")[126:] / ions("SO")[0] == approx(tail, abs=1e-9)
    assert ions(*AMMONIUM)[126:] == approx(0)


def test_wander_has_its_size_and_time_scale_and_is_mostly_shared():
    air = wander(Air(aged=2.0, so4_as=1.0), 40_000, 0.35, rate=0.1)
    assert (air.aged.mean(), air.aged.std()) == approx((2, 0.7), rel=0.05)
    aged, sulfate = np.log(air.aged), np.log(air.so4_as)
    assert np.corrcoef(aged[12:], aged[:-12])[0, 1] == approx(1 / math.e, abs=0.05)
    assert np.corrcoef(aged, sulfate)[0, 1] == approx(0.8, abs=0.03)
    assert air.nh4 == approx(air.so4_as * 36 / 96)


def test_frames_of_any_length_and_start_sample_the_same_wander():
    def aged(count, **options):
        return wander(Air(aged=1.0), count, 0.35, **options).aged

    seconds = aged(3000)
    assert aged(10, rate=1 / 300) == approx(seconds.reshape(10, -1).mean(axis=1))
    assert aged(30_000, rate=10).reshape(3000, -1).mean(axis=1) == approx(seconds)
    assert aged(1000, first=2000) == approx(seconds[2000:])
    assert np.abs(np.diff(np.log(seconds))).max() < 0.08
    assert not np.allclose(aged(3000, seed=1), seconds, rtol=0.1)


def test_a_plume_brings_co2_and_does_not_wander():
    ams = instrument(wander=0.35, plume_co2=60)
    air = ams.ambient(Air(chl=1.0), 600, Air(kcl=np.repeat([0.0, 2.0, 4.0], 200)))
    assert air.chl.std() > 0.05
    assert air.kcl.tolist() == [0] * 200 + [2] * 200 + [4] * 200
    ppm = np.repeat([420, 450, 480], 200)
    assert measured(ams, air, 600)("CO2") == approx(3e5 * 0.000734 * ppm / 370)


@pytest.mark.parametrize("seconds", [0.1, 1, 60])
def test_single_particles_add_the_noise_of_their_number(seconds):
    ams = instrument(single_particles=0.06, rate=1 / seconds, unit="ug/m3")
    ions = measured(ams, Air(chl=10.0), 4000)
    chloride, number = ions(*CHLORIDE), 0.6 / 0.15 * seconds
    assert chloride.mean() == approx(10, rel=0.005)
    assert chloride.std() == approx(0.6 / number**0.5, rel=0.05)
    particles = (chloride - 9.4) * seconds / 0.15
    assert particles == approx(particles.round(), abs=1e-6)
    assert ions(*AMMONIUM) == approx(chloride * 18 / 35.45)


def test_spikes_last_a_second_at_any_rate():
    def added(rate, seconds):
        ams = instrument(spikes=120, rate=rate, unit="ug/m3")
        extra = measured(ams, Air(kcl=1.5), round(seconds * rate))(*CHLORIDE) - 1.5
        assert ams.truth(Air(kcl=1.5), len(extra))["spike"].to_numpy() == approx(extra, abs=1e-9)
        return extra

    by_second = added(1, 7200)
    spikes = by_second[by_second > 1e-6]
    assert len(spikes) == approx(240, abs=45)
    assert (spikes.min(), spikes.max()) == approx((2, 8), abs=0.2)
    assert added(10, 300) == approx(by_second[:300].repeat(10), abs=1e-9)
    assert added(1 / 300, 7200) == approx(by_second.reshape(24, -1).mean(axis=1))


def test_no_particle_or_spike_passes_the_filter():
    ams = instrument(spikes=3600, single_particles=0.5)
    assert measured(ams, Air(state="filter"), 50)(*HSO, *AMMONIUM) == approx(0)


@pytest.mark.parametrize("options", [{"rate": 10}, {"rate": 1 / 150}, {"fast_ms": True}])
def test_understated_errors(options):
    frames = list(instrument(understated_errors=2, noise=True, **options).measure(Air(aged=2.0, so4_as=1.0), 6000))
    stated = np.sqrt(np.mean([frame.errors**2 for frame in frames], axis=0))
    assert np.std([frame.signals for frame in frames], axis=0) == approx(2 * stated, rel=0.08)


@pytest.mark.parametrize(
    ("nuisances", "sigma"),
    [(Nuisances(noisy_ammonium=3), 3 * 0.011 / 3 * 60**0.5), (replace(REAL_AIR, varying_ce=False), 0.125)],
)
def test_noisy_ammonium(nuisances, sigma):
    ams = Instrument(n_ions=MIN_IONS, nuisances=nuisances)
    assert measured(ams, Air(), 5000)(*AMMONIUM).std() / HZ_PER_UG / 4.2 == approx(sigma, rel=0.05)


def test_air_is_fitted_as_cho_through_the_filter_too():
    ions = measured(instrument(air_in_cho=0.01), Air(state="filter"))
    assert ions("CHO") / ions("N2") == approx(0.01 * 2 * 0.00368)


@pytest.mark.parametrize(
    ("air", "ce"),
    [
        (Air(so4_as=5.0), 0.5),
        (Air(so4_acid=5.0), 1.0),
        (Air(so4_as=2.0, so4_acid=2.0), 1 - 0.73 * 0.5),
        (Air(no3=6.2), 1.0),
        (Air(no3=6.2, aged=2.0), 0.0833 + 0.9167 * 0.8),
    ],
)
def test_collection_efficiency_follows_the_composition_at_once(air, ce):
    ams, series = instrument(varying_ce=True), air * np.array([0.0, 1.0, 0.0]) + Air(smoke=1e-4)
    assert list(ams.truth(series, 3)["ce"]) == approx([0.5, ce, 0.5], abs=1e-4)
    seen, whole = (measured(each, series, 3)("C2H4O2") for each in (ams, instrument()))
    assert seen / whole == approx([0.5, ce, 0.5], abs=1e-4)
    assert measured(instrument(varying_ce=True, unit="ug/m3"), air + Air(chl=1.0))(*CHLORIDE) == approx(1)


def test_corners_drift_from_those_of_the_calibration():
    ams = instrument(corner_drift=0.05)
    ions = measured(ams, Air(so4_as=1.0))
    assert np.concatenate([ions("HSO3"), ions("H2SO4")]) / ions(*HSO) == approx([0.07875, 0.0441])
    assert ams.calibration_toml == instrument().calibration_toml


def test_nitrate_makes_co2():
    ams = instrument(nitrate_co2=0.03)
    co2 = measured(ams, Air(no3=np.array([0.0, 10.0])), 2)("CO2")
    assert co2[1] - co2[0] == approx(0.03 * 10 * 1.1 * HZ_PER_UG, rel=1e-3)
    assert ams.truth(Air(no3=10.0), 1)["org"][0] == 0


def test_a_capture_vaporizer():
    ams, air = instrument(capture_vaporizer=True, varying_ce=True), Air(so4_as=1.0, no3=1.0, chl=1.0)
    ions, declared = measured(ams, air), calibration(ams)
    assert ions("H2SO4") / ions(*HSO) == approx(declared.triangle.ammonium_sulfate.f_h2so4) == approx(0.002)
    assert ions("NO2") / ions("NO") == approx(0.04)
    assert ions(*CHLORIDE) == approx(1.3 * HZ_PER_UG, rel=1e-3)
    assert (declared.vaporizer, declared.collection_efficiency) == ("capture", 1)


@pytest.mark.parametrize(("seconds", "turn"), [(1, 60), (12, 60), (150, 150)])
def test_v_and_w_take_turns(seconds, turn):
    modes, count = instrument(v_and_w=True, rate=1 / seconds).modes, 600 // seconds
    for odd, (mode, share) in enumerate({"V": 1, "W": 1 / 20}.items()):
        ams = modes[mode]
        times = [frame.time_ms // 1000 for frame in ams.measure(Air(), count)]
        assert times == [second for second in range(0, 600, seconds) if second // turn % 2 == odd]
        ions = measured(ams, Air(kcl=1.0), count)
        assert ions(*CHLORIDE) == approx(1.3 * HZ_PER_UG * share, rel=1e-3)
        assert ions("N2") == approx(calibration(ams).airbeam) == approx(3e5 * share)
        assert calibration(ams).ionization_efficiency == approx(1.1e-7 * share)


def test_the_calibration_has_new_keys_only_where_they_apply():
    assert not {"vaporizer", "slow_sulfate"} & tomllib.loads(Instrument().calibration_toml).keys()
    real = calibration(Instrument(nuisances=REAL_AIR))
    assert (real.slow_sulfate.share, real.slow_sulfate.seconds) == (0.3, 15)
    assert (real.collection_efficiency, real.fragmentation.nitrate_co2) == ("composition", 0.03)


def test_choosing_by_name():
    for field, name in zip(fields(Nuisances), NAMES, strict=True):
        chosen = choose_nuisances([name])
        assert chosen != Nuisances() == replace(chosen, **{field.name: field.default})
    assert choose_nuisances(["wander=0.1", "all", "v_and_w"]) == replace(REAL_AIR, wander=0.1, v_and_w=True)


def test_the_help_names_every_nuisance(capsys):
    text = "".join(run_command(capsys, "simulate", "--help").out.replace("│", "").split())
    assert [name for name in NAMES if name not in text] == []


@pytest.mark.parametrize("given", ["wonder", "wander=-1", "wander=nan", "wander=much", "fast-ms=2", "slow-sulfate=1"])
def test_a_bad_nuisance_is_refused_by_name(given):
    with pytest.raises(InputError, match=given[:4]):
        choose_nuisances([given])
