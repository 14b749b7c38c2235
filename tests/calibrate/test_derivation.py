import tomllib
from dataclasses import replace

import numpy as np
import pytest

from streamer.calibrate.derivation import Derivation
from streamer.calibrate.runs import parse_run
from streamer.model.calibration import UNCALIBRATED, Calibration
from streamer.model.errors import InputError
from streamer.simulator.air import Air
from streamer.simulator.instrument import Instrument
from streamer.simulator.response import CH4SO3_SHARE, calibration_toml
from streamer.simulator.standards import standard

TRUE = Calibration.model_validate(tomllib.loads(calibration_toml()))
AN, AS, OS, MSA = "ammonium_nitrate", "ammonium_sulfate", "organosulfate", "msa"
COUNTED = {AN: ",mass=20,flow=1.35", AS: ",mass=20", OS: ",mass=20,molar_mass=134", MSA: ",mass=20"}


def run(name, keys="", air=None, count=20, edit=None, **options):
    instrument = Instrument(**{"n_ions": 60, "noise": False} | options)
    frames = list(instrument.measure(air or standard(name, 20.0), count))
    return parse_run(name, f"file{keys}"), list(map(edit, frames)) if edit else frames


def derive(*runs, before=UNCALIBRATED):
    return Derivation(before, list(runs))


def with_ion(name, factor):
    def edit(frame):
        return replace(frame, signals=np.where(np.array(frame.ions) == name, factor, 1) * frame.signals)

    return edit


def assert_true_triangle(found, keys=("f_hso3", "f_h2so4", "hso_share", "rie")):
    for corner, true in zip(found.triangle.corners, TRUE.triangle.corners, strict=True):
        assert [getattr(corner, key) for key in keys] == pytest.approx([getattr(true, key) for key in keys], rel=1e-3)
    assert not found.triangle.placeholder


@pytest.mark.parametrize("sulfate_counter", ["", ",mass=20"])
def test_noise_free_standards_give_the_true_calibration(sulfate_counter):
    derived = derive(*(run(name, keys) for name, keys in (COUNTED | {AS: sulfate_counter}).items()))
    found = derived.calibration
    assert (found.ionization_efficiency * 1e7, found.flow, found.airbeam) == pytest.approx((1.1, 1.35, 3e5), rel=1e-3)
    assert dict(found.rie) == pytest.approx(dict(TRUE.rie), rel=1e-3)
    signature = dict(TRUE.msa_signature) | {"ch4so3_share": CH4SO3_SHARE}
    assert dict(found.msa_signature) == pytest.approx(signature, rel=1e-3)
    assert_true_triangle(found)
    assert derived.warnings == []


def test_wrong_constants_before_do_not_carry_over_and_others_do():
    wrong = {"ionization_efficiency": 8e-8, "airbeam": 2e5, "rie": {"so4": 1.5, "nh4": 3.0, "org": 1.6}}
    triangle = {name: {"rie": 1.0, "hso_share": 0.6} for name in (AS, OS, MSA)}
    before = Calibration(id="old", collection_efficiency="composition", triangle=triangle, **wrong)
    found = derive(*(run(name, keys) for name, keys in COUNTED.items()), before=before).calibration
    assert (found.rie.so4, found.rie.nh4, found.airbeam) == pytest.approx((1.2, 4.2, 3e5), rel=1e-3)
    assert_true_triangle(found)
    assert (found.rie.org, found.collection_efficiency) == (1.6, "composition")


@pytest.mark.parametrize("unit", ["no3eq", "ug/m3", "relative"])
def test_other_units_give_the_corners(unit):
    def edit(frame):
        return replace(frame, signals=frame.signals / 1e4, errors=None, unit=unit) if unit == "relative" else frame

    before = Calibration(id="exporter", rie=TRUE.rie)
    made_in = "Hz" if unit == "relative" else unit
    found = derive(*(run(name, unit=made_in, edit=edit) for name in COUNTED), before=before).calibration
    assert_true_triangle(found)
    assert found.msa_signature.share == pytest.approx(TRUE.msa_signature.share, rel=1e-3)
    assert found.ionization_efficiency is None


def test_nitrate_equivalent_signals_only_check_the_efficiency():
    derived = derive(run(AN, ",mass=16", unit="no3eq"))
    assert derived.calibration.ionization_efficiency is None
    assert "multiplied by 1.250" in derived.warnings[0]


def test_a_later_standard_is_corrected_to_the_reference_air_beam():
    weaker = run(MSA, ",mass=20", edit=lambda frame: replace(frame, signals=0.8 * frame.signals))
    assert derive(run(AN, COUNTED[AN]), weaker).calibration.triangle.msa.rie == pytest.approx(0.8, rel=1e-3)


def test_the_frames_own_flow_is_kept_with_the_efficiency():
    found = derive(run(AN, ",mass=20", edit=lambda frame: replace(frame, flow=1.35))).calibration
    assert (found.flow, found.ionization_efficiency * 1e7) == pytest.approx((1.35, 1.1), rel=1e-3)


def test_an_old_air_beam_does_not_outlive_its_efficiency():
    derived = derive(run(AN, COUNTED[AN], edit=with_ion("N2", np.nan)), before=TRUE)
    assert derived.calibration.airbeam is None
    assert "drift will not be corrected" in derived.warnings[0]


@pytest.mark.parametrize("keys", ["", ",mass=20,ce=0.4"])
def test_bouncing_sulfate_gives_its_true_rie(keys):
    found = derive(run(AN, COUNTED[AN]), run(AS, keys, collection_efficiency=0.4)).calibration
    assert found.rie.so4 == pytest.approx(1.2, rel=1e-3)


def test_counted_sulfate_alone_gives_ammoniums_rie():
    before = TRUE.model_copy(update={"rie": UNCALIBRATED.rie})
    assert derive(run(AS, ",mass=20"), before=before).calibration.rie.nh4 == pytest.approx(4.2, rel=1e-3)


def test_the_triangle_is_a_placeholder_until_both_standards_were_run():
    first = derive(run(AS))
    assert first.calibration.triangle.placeholder
    assert "rests on ammonium's default" in first.warnings[0]
    assert derive(run(OS), before=first.calibration).calibration.triangle.placeholder
    assert not derive(run(MSA), before=first.calibration).calibration.triangle.placeholder


@pytest.mark.parametrize("options", [{}, {"errors": False}, {"shared_background": 20}])
def test_the_corners_errors_match_their_scatter(options):
    runs = (run(MSA, air=standard(MSA, 5.0), count=40, noise=True, seed=seed, **options) for seed in range(30))
    corners = [derive(each).calibration.triangle.msa for each in runs]
    assert 0.6 < np.sqrt(np.mean([((each.f_hso3 - 0.135) / each.f_hso3_err) ** 2 for each in corners])) < 1.3


def test_drift_within_a_run_widens_the_error():
    def drifting(frame):
        return with_ion("HSO3", 1.1 if frame.time_ms % 20_000 < 10_000 else 0.9)(frame)

    # Ten parts, each 0.135 × 0.865 × 10% off their mean.
    assert derive(run(MSA, edit=drifting)).calibration.triangle.msa.f_hso3_err == pytest.approx(0.0117 / 3, rel=0.03)


def test_failed_fits_join_no_mean():
    def failing(frame):
        return with_ion("HSO3", np.nan if frame.time_ms % 3000 else 1)(frame)

    assert derive(run(MSA, edit=failing)).calibration.triangle.msa.f_hso3 == pytest.approx(0.135)


def test_a_corner_below_zero_is_zero():
    assert derive(run(OS, edit=with_ion("H2SO4", -1))).calibration.triangle.organosulfate.f_h2so4 == 0


def test_a_range_that_starts_too_early_is_pointed_out():
    late = standard(AN, np.array([0.0] * 4 + [20.0] * 16))
    assert "off its mean" in derive(run(AN, COUNTED[AN], air=late)).warnings[0]


@pytest.mark.parametrize(
    ("runs", "message"),
    [
        (lambda: [run(AS, air=standard(AS, 0.5), count=200)], "too weak: so4 is 0.4"),
        (lambda: [run(AN, air=Air(), noise=True)], "too weak: no3"),
        (lambda: [run(MSA, air=standard(MSA, 3.0), count=1)], "too weak: the σ of its point"),
        (lambda: [run(AN, air=standard(AN, 1.5), count=1, rate=10)], "too weak: no3 is .* times its σ"),
        (lambda: [run(AS, air=standard(MSA, 20.0))], "not the pure standard: the org"),
        (lambda: [run(AS, air=standard(OS, 20.0))], "nh4 is under"),
        (lambda: [run(AN, air=Air(no3=10.0, so4_as=5.0))], "not the pure standard: the so4"),
        (lambda: [run(AS), run(OS), run(MSA, air=standard(OS, 20.0))], "on or near one line"),
        (lambda: [run(AS), run(OS, air=standard(MSA, 20.0)), run(MSA, air=standard(OS, 20.0))], "turned over"),
        (lambda: [run(AS), run(MSA, air=Air(so4_as=15.0, so4_msa=5.0))], "degenerate"),
        (lambda: [run(MSA, air=Air(so4_os=8.0, so4_msa=0.8), count=1)], "The corners' own"),
        (lambda: [run(AS, edit=with_ion("SO3", np.nan))], "no frame has a fit of SO, SO2"),
        (lambda: [run(MSA, ",mass=20")], "needs the ionization efficiency"),
        (lambda: [run(AN, ",mass=20", unit="ug/m3")], "only with signals in Hz or no3eq"),
        (lambda: [run(AN, ",mass=0.02")], "far from the usual 1e-7"),
        (lambda: [run(AN, COUNTED[AN]), run(MSA, ",mass=2")], "an RIE of 8, far from"),
        (lambda: [run(AN, COUNTED[AN]), run(AS, ",mass=20", collection_efficiency=0.4)], "collected 40%"),
    ],
)
def test_refused(runs, message):
    with pytest.raises(InputError, match=message):
        derive(*runs())
