"""How well nitrate is parted, and what a drift of the triangle's corners does, on seeded simulations of real air.

`statistics.py` runs these. The tests in tests/validation take the same measures on smaller samples.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamer.calibrate.derivation import Derivation
from streamer.calibrate.runs import parse_run
from streamer.engine.batch import analyze_frames
from streamer.model.calibration import Calibration, Nitrate, parse_calibration
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Alerts, Processing
from streamer.model.variables import TRIANGLE_STATES
from streamer.simulator.air import Air
from streamer.simulator.instrument import Instrument
from streamer.simulator.nuisances import NO_NUISANCES, REAL_AIR, Nuisances
from streamer.simulator.response import NO2_OVER_NO, WINTER_PLUME
from streamer.simulator.spectra import MIN_IONS
from streamer.simulator.standards import standard

NITRATE_AIRS = {
    "smoke": Air(smoke=300.0, no3=4.0, no3_org=5.0, so4_as=2.0, kcl=1.0),
    "crop smoke": Air(smoke=100.0, kcl=3.0, k2so4=0.7, so4_as=0.5, no3=1.0, no3_org=1.0),
    "forest": Air(fresh=15.0, no3=0.5, no3_org=2.0, so4_as=1.0),
    "haze": Air(aged=10.0, no3=6.0, no3_org=2.0, so4_as=5.0),
}

_FILTER_S, _STANDARD_S = 120, 180


def true_calibration(instrument: Instrument) -> Calibration:
    """Give a simulated instrument's own calibration."""
    return parse_calibration(instrument.calibration_toml, Path("simulated.toml"))


def measured_nitrate(seed: int, nuisances: Nuisances = REAL_AIR) -> Derivation:
    """Run `calibrate` on a filter period and then 20 µg/m³ of ammonium nitrate, from a calibration without either."""
    instrument = Instrument(seed=1000 + seed, n_ions=MIN_IONS, nuisances=nuisances)
    filtered = np.arange(_FILTER_S + _STANDARD_S) < _FILTER_S
    air = replace(standard("ammonium_nitrate", 20.0 * ~filtered), state=np.where(filtered, "filter", "calibration"))
    frames = list(instrument.measure(air, len(filtered)))
    true = true_calibration(instrument)
    rules = true.fragmentation.model_copy(update={"nitrate_co2": 0.0})
    return Derivation(
        true.model_copy(update={"nitrate": Nitrate(), "fragmentation": rules}),
        [(parse_run("ammonium_nitrate", "simulated"), [frame for frame in frames if frame.state == "calibration"])],
        filtered=[frame for frame in frames if frame.state == "filter"],
    )


def nitrate_errors(background: Air, seed: int, seconds: int, *, measured: bool) -> dict[str, float]:
    """Give the relative error of each part and of their sum, in wandering air after a filter, with all nuisances on.

    With `measured` the ratio is the one that `calibrate` finds, and otherwise the true one.
    """
    instrument, count = Instrument(seed=seed, n_ions=MIN_IONS, nuisances=REAL_AIR), _FILTER_S + seconds
    calibration = measured_nitrate(seed).calibration if measured else true_calibration(instrument)
    filtered = np.arange(count) < _FILTER_S
    air = replace(instrument.ambient(background, count) * ~filtered, state=np.where(filtered, "filter", "ambient"))
    found = analyze_frames(instrument.measure(air, count), Schedule([calibration]), Processing(windows=()))
    truth = instrument.truth(air, count)
    used = ((truth["state"] == "ambient") & (truth["spike"] == 0)).to_numpy()
    return {
        name: float(found.results["frame"][name][used].mean() / truth[name][used].mean() - 1)
        for name in ("no3_org", "no3_inorg", "no3")
    }


class TriangleOutcome(NamedTuple):
    """What the triangle made of some air."""

    alerts: int
    outside: dict[str, float]  # the share of the rows, by window


def with_drift(
    air: Air, drift: float, seconds: int, allowance: float = 0.05, nuisances: Nuisances = NO_NUISANCES
) -> TriangleOutcome:
    """Measure air after the true corners have drifted from ones that were measured to 0.3%. Acid is WINTER's."""
    nuisances = replace(nuisances, corner_drift=drift)
    instrument = Instrument(seed=3, n_ions=MIN_IONS, acid_point=WINTER_PLUME, nuisances=nuisances)
    table = true_calibration(instrument).model_dump(exclude_none=True)
    for name in ("ammonium_sulfate", "organosulfate", "msa"):
        corner = table["triangle"][name]
        corner |= {f"{key}_err": 0.003 * corner[key] for key in ("f_hso3", "f_h2so4")}
    filtered = np.arange(_FILTER_S + seconds) < _FILTER_S
    frames = instrument.measure(replace(air * ~filtered, state=np.where(filtered, "filter", "ambient")), len(filtered))
    processing = Processing(windows=(10, 60), corner_drift=allowance)
    found = analyze_frames(frames, Schedule([Calibration.model_validate(table)]), processing, Alerts())
    used = found.results["frame"].time_ms >= instrument.start_ms + 1000 * (_FILTER_S + 60)
    outside = TRIANGLE_STATES.index("outside")
    return TriangleOutcome(
        sum(event.kind == "outside_triangle" for event in found.events),
        {window: float(np.mean(results["triangle"][used] == outside)) for window, results in found.results.items()},
    )


def report_nitrate() -> None:
    """Print how well the parts of nitrate and the two constants come back, with all nuisances on."""
    print("Error of the nitrate parts over 30 minutes: the mean and the worst of 20 seeds")
    for name, air in NITRATE_AIRS.items():
        for measured in (False, True):
            trials = [nitrate_errors(air, seed, 1800, measured=measured) for seed in range(20)]
            errors = {part: [trial[part] for trial in trials] for part in trials[0]}
            cells = (f"{part} {np.mean(each):+.1%}, {max(each, key=abs):+.1%}" for part, each in errors.items())
            print(f"{name}, {'measured' if measured else 'true'} ratio:", "; ".join(cells), flush=True)
    print("What `calibrate` finds in 100 runs: mean, scatter, and root-mean-square stated σ")
    runs = [measured_nitrate(seed).nitrate.measured for seed in range(100)]
    for key, true in {"nitrate.no2_over_no": NO2_OVER_NO, "fragmentation.nitrate_co2": REAL_AIR.nitrate_co2}.items():
        values, sigmas = np.array([(run[key].value, run[key].error) for run in runs if key in run]).T
        found = f"{values.mean():.4f}, {values.std(ddof=1):.4f}, {np.sqrt(np.mean(sigmas**2)):.4f}"
        print(f"{key}, truly {true:.4f}: {found}; measured in {len(values)}")


def report_drift() -> None:
    """Print the triangle alerts and the rows outside it after a drift of 5%, with and without the allowance."""
    print("After a drift of the corners, in two hours: triangle alerts, and the share of rows outside")
    airs = {f"ammonium sulfate, {mass:g} µg/m³": Air(so4_as=mass) for mass in (0.3, 1.0, 3.0, 10.0, 30.0)}
    airs |= {f"WINTER plume, {mass:g} µg/m³": Air(so4_acid=mass) for mass in (1.0, 2.0)}
    cases = (("no allowance", 0.0, NO_NUISANCES), ("allowance", 0.05, NO_NUISANCES), ("all nuisances", 0.05, REAL_AIR))
    for name, air in airs.items():
        for drift in (0.05, -0.05):
            for case, allowance, nuisances in cases:
                alerts, outside = with_drift(air, drift, 7200, allowance, nuisances)
                shares = ", ".join(f"{share:.2%} ({window})" for window, share in outside.items())
                print(f"{name}, {drift:+.0%}, {case}: {alerts}; {shares}", flush=True)
