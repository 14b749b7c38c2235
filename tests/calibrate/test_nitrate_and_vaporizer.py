"""What `calibrate` takes from ammonium nitrate beside the sensitivity, and what it makes of a capture vaporizer."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from streamer.calibrate.derivation import Derivation
from streamer.model.calibration import UNCALIBRATED, Calibration, load_calibration
from streamer.simulator.instrument import Instrument
from streamer.simulator.nuisances import Nuisances
from streamer.simulator.standards import standard
from tests.calibrate.test_command import save
from tests.calibrate.test_derivation import AN, AS, MSA, OS, TRUE, derive, run, with_ion

RATIO = 0.355 / 0.60  # of the simulator's spectrum
MAKES_CO2, CAPTURE = Nuisances(nitrate_co2=0.02), Nuisances(capture_vaporizer=True)
EARLIER = Calibration(id="earlier", nitrate={"no2_over_no": 0.6}, fragmentation={"nitrate_co2": 0.01})


def room_air(mass):
    """Ammonium nitrate in air with twice the CO2 that the calibration assumes."""
    return replace(standard(AN, mass), extra_co2=425.0)


def constants(derived):
    return derived.calibration.nitrate.no2_over_no, derived.calibration.fragmentation.nitrate_co2


@pytest.mark.parametrize("unit", ["Hz", "no3eq", "ug/m3"])
def test_two_concentrations_give_both_constants_whatever_the_airs_co2(unit):
    air = room_air(np.repeat([10.0, 30.0], 10))
    assert constants(derive(run(AN, air=air, nuisances=MAKES_CO2, unit=unit))) == approx((RATIO, 0.02), rel=1e-3)


def test_a_steady_run_keeps_the_co2_and_says_why():
    derived = derive(run(AN, air=room_air(20.0), nuisances=MAKES_CO2), before=EARLIER)
    assert constants(derived) == approx((RATIO, 0.01))
    assert "nitrate_co2 stays as it was: a steady run can't tell it from gas-phase CO2" in derived.warnings[0]


def test_a_steady_run_whose_gas_is_out_gives_the_co2():
    def without_gas(frame):
        gas = 3e5 * 0.000734 * 420 / 370 * (np.array(frame.ions) == "CO2")
        return replace(frame, signals=frame.signals - gas, corrected=frozenset(["gas_co2"]))

    assert constants(derive(run(AN, nuisances=MAKES_CO2, edit=without_gas))) == approx((RATIO, 0.02), rel=1e-3)


def test_failed_fits_join_neither_constant():
    def failing(frame):
        name = ("NO", "NO2", "CO2", "N2")[frame.time_ms // 1000 % 4]
        return with_ion(name, np.nan)(frame)

    air = room_air(np.repeat([10.0, 30.0], 20))
    derived = derive(run(AN, air=air, count=40, nuisances=MAKES_CO2, edit=failing))
    assert constants(derived) == approx((RATIO, 0.02), rel=1e-3)


def test_other_standards_keep_the_constants_and_every_other_table():
    table = EARLIER.model_dump() | {"slow_sulfate": {"share": 0.2}, "vaporizer": "capture"}
    before = Calibration.model_validate(table | {"nitrate": {"no2_over_no": 0.04, "ratio_of_ratios": 1.5}})
    found = derive(run(AS, nuisances=CAPTURE), before=before).calibration
    for key in ("vaporizer", "nitrate", "fragmentation", "slow_sulfate"):
        assert getattr(found, key) == getattr(before, key)


STEPS = np.repeat([10.0, 30.0], 10)


@pytest.mark.parametrize(
    ("options", "expected", "warning"),
    [
        ({"edit": with_ion("NO2", 3)}, (3 * RATIO, 0), "above 1.5, which is implausible and was 0.6 before"),
        ({"edit": with_ion("NO2", -0.001)}, (0.6, 0), "NO2 is below its detection limit"),
        ({"edit": with_ion("CO2", np.nan)}, (RATIO, 0.01), "no frame has a fit of NO, NO2 and CO2"),
        ({"nuisances": Nuisances(nitrate_co2=0.15)}, (RATIO, 0.15), "above 0.1, which is implausible"),
        ({"air": replace(standard(AN, STEPS), extra_co2=900 - 30 * STEPS)}, (RATIO, 0.01), "is below 0"),
        ({"air": standard(AN, STEPS / 8), "noise": True}, (RATIO, 0.01), "too uncertain"),
    ],
)
def test_doubtful_constants_are_pointed_out(options, expected, warning):
    derived = derive(run(AN, **{"air": standard(AN, STEPS)} | options), before=EARLIER)
    assert constants(derived) == approx(expected, rel=0.03, abs=1e-6)
    assert warning in " ".join(derived.warnings)


def test_msa_gives_the_share_of_its_molecular_ion():
    signature = derive(run(MSA)).calibration.msa_signature
    assert signature.ch4so3_share == approx(TRUE.msa_signature.share * 0.12 / 0.25, rel=1e-3)


@pytest.mark.parametrize("h2so4", [1, 0, -1])
@pytest.mark.parametrize("vaporizer", [None, "capture"])
def test_a_capture_vaporizer_is_calibrated_without_a_triangle(vaporizer, h2so4):
    runs = [run(name, nuisances=CAPTURE, edit=with_ion("H2SO4", h2so4)) for name in (AN, AS, OS, MSA)]
    derived = Derivation(TRUE.model_copy(update={"rie": UNCALIBRATED.rie}), runs, vaporizer)
    found = derived.calibration
    assert (found.vaporizer, found.triangle.placeholder) == (vaporizer or "standard", True)
    assert (found.rie.so4, found.rie.nh4, found.nitrate.no2_over_no) == approx((1.2, 4.2, 0.04), rel=0.005)
    assert found.triangle.ammonium_sulfate.f_h2so4 == approx(0.002 if h2so4 > 0 else 1e-4, rel=0.01)
    assert any("capture vaporizer is suspected" in warning for warning in derived.warnings) == (vaporizer is None)
    assert derive(runs[-1], before=found).calibration.triangle.placeholder


@pytest.mark.parametrize(("name", "sign"), [(AN, "NO2/NO of 0.040"), (AS, "f_h2so4 of 0.0020")])
def test_either_salt_alone_raises_the_suspicion(name, sign):
    assert any("suspected" in each and sign in each for each in derive(run(name, nuisances=CAPTURE)).warnings)


def test_a_standard_vaporizer_that_is_declared_a_capture_one_is_pointed_out():
    assert "looks like a standard vaporizer" in Derivation(UNCALIBRATED, [run(AN)], "capture").warnings[0]


def test_a_capture_vaporizers_corner_does_not_outlive_it():
    before = Derivation(UNCALIBRATED, [run(AS, nuisances=CAPTURE)], "capture").calibration
    derived = Derivation(before, [run(AN)], "standard")
    assert derived.calibration.triangle == UNCALIBRATED.triangle
    assert "The vaporizer was capture" in derived.warnings[0]


def test_the_command_uses_the_filter_and_reports_the_errors(shell):
    filtered = np.arange(120) < 40
    air = replace(room_air(20.0 * ~filtered), state=np.where(filtered, "filter", "calibration"))
    save(Instrument(n_ions=60, nuisances=replace(CAPTURE, nitrate_co2=0.02)).measure(air, 120), "an.csv")
    done = shell("streamer calibrate --unit Hz --ammonium-nitrate an.csv --vaporizer capture --format json")
    changed = {row["key"]: row for row in done.rows}
    for key, true in {"nitrate.no2_over_no": 0.04, "fragmentation.nitrate_co2": 0.02}.items():
        assert abs(changed[key]["after"] - true) < 3 * changed[key]["after_err"] < 0.002
    written = load_calibration(Path("2026-02-03.toml"))
    assert (written.vaporizer, written.nitrate_ratios) == ("capture", None)
    assert "the slope of CO2 against nitrate" in Path("2026-02-03.html").read_text(encoding="utf-8")
