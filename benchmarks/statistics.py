"""How honest the error bars, the triangle and the acid alerts are, on seeded simulations with a known truth.

Run as `python -m benchmarks.statistics [NAME ...]`, with names from REPORTS; all by default.
The tests in tests/validation take the same measures on smaller samples.
"""

import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import acid, blanks, efficiency, nitrate
from streamer.engine.batch import Analysis, analyze_frames
from streamer.model.calibration import parse_calibration
from streamer.model.frame import Frame
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Alerts, Processing
from streamer.model.variables import TRIANGLE_STATES
from streamer.simulator.air import Air
from streamer.simulator.instrument import Instrument
from streamer.simulator.response import WINTER_PLUME, calibration_toml
from streamer.simulator.spectra import MIN_IONS

QUANTITIES = ("o_to_c", "h_to_c", "org", "so4", "no3", "nh4", "chl", "nh4_balance", "f_hso3", "f_h2so4", "so4_as")

# The instrument's options, whether it has filter periods, and whether its count rates are known.
ERROR_SOURCES = {
    "frame's errors": ({}, False, True),
    "frame's errors, blank": ({}, True, True),
    "shared background": ({"shared_background": 20}, False, True),
    "shared background, blank": ({"shared_background": 20}, True, True),
    "counts and blank": ({"errors": False}, True, True),
    "counts and scatter": ({"errors": False}, False, True),
    "blank and scatter": ({"errors": False, "unit": "no3eq"}, True, False),
    "scatter": ({"errors": False, "unit": "no3eq"}, False, False),
}

_CALIBRATION = parse_calibration(calibration_toml(), Path("simulated.toml"))


def analyze(frames: Iterable[Frame], *, counts_known: bool = True) -> Analysis:
    """Run simulated frames through the engine with their true calibration, or one that lacks the count rates."""
    unknown = {} if counts_known else {"ionization_efficiency": None, "airbeam": None}
    return analyze_frames(
        frames, Schedule([_CALIBRATION.model_copy(update=unknown)]), Processing(windows=(10,)), Alerts()
    )


def mixed_air(mass: float | np.ndarray) -> Air:
    """Neutral air with this much each of organics and sulfate."""
    return Air(aged=0.6 * mass, fresh=0.4 * mass, so4_as=0.9 * mass, so4_os=0.1 * mass, no3=0.3 * mass, chl=0.05 * mass)


def stated_over_true(source: str, mass: float, count: int, n_ions: int = 100) -> dict[int, dict[str, float]]:
    """Root-mean-square stated σ over the true scatter in steady air, by window in seconds and by quantity."""
    options, filters, counts_known = ERROR_SOURCES[source]
    second = np.arange(count)
    # Many filter periods, because the noise of one blank is a sample of the error that is to be measured.
    filtered = (second % 200 < 60) & filters
    air = replace(mixed_air(mass * ~filtered), state=np.where(filtered, "filter", "ambient"))
    frames = Instrument(seed=1, n_ions=n_ions, **options).measure(air, count)
    results = analyze(frames, counts_known=counts_known).results
    ratios = {}
    for seconds, window in ((1, results["frame"]), (10, results["10s"])):
        used = (second >= 200) & ~filtered & (window["n_frames"] == seconds)
        ratios[seconds] = {
            name: float(np.sqrt(np.nanmean(window[f"{name}_err"][used] ** 2)) / np.nanstd(window[name][used]))
            for name in QUANTITIES
        }
    return ratios


def share_outside(air: Air, window: str, count: int) -> float:
    """The share of frames or windows that are flagged `outside`. Acid has the WINTER plume's ratios."""
    frames = Instrument(seed=2, n_ions=MIN_IONS, acid_point=WINTER_PLUME).measure(air, count)
    return float(np.mean(analyze(frames).results[window]["triangle"][10:] == TRIANGLE_STATES.index("outside")))


def report_precision() -> None:
    """Print stated σ over true scatter, for each source of errors."""
    print("Stated σ over true scatter, in 60,000 s of steady air with this much each of organics and sulfate")
    print(f"{'':42}" + "".join(f"{name:>12}" for name in QUANTITIES))
    for source in ERROR_SOURCES:
        for mass in (1.0, 10.0):
            for seconds, ratios in stated_over_true(source, mass, 60_000).items():
                cells = "".join(f"{ratio:12.2f}" for ratio in ratios.values())
                print(f"{source:26}{mass:3g} µg/m³ {seconds:3} s {cells}", flush=True)


def report_triangle() -> None:
    """Print how often ammonium sulfate and an acid plume are flagged outside the triangle."""
    print("Flagged outside the triangle, of 30,000")
    for mass in (0.3, 1.0, 3.0, 10.0, 30.0):
        shares = (f"{share_outside(Air(so4_as=mass), window, 30_000):.2%} ({window})" for window in ("frame", "10s"))
        print(f"ammonium sulfate, {mass:g} µg/m³:", *shares)
    for mass in (1.0, 2.0):
        print(f"WINTER plume, {mass:g} µg/m³: {share_outside(Air(so4_acid=mass), '10s', 30_000):.2%} (10s)")


REPORTS = {
    "precision": report_precision,
    "triangle": report_triangle,
    "false-alarms": acid.report_false_alarms,
    "delays": acid.report_detection,
    "slow-acid": acid.report_slow_acid,
    **blanks.REPORTS,
    "efficiency": efficiency.report_efficiency,
    "nitrate": nitrate.report_nitrate,
    "drift": nitrate.report_drift,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - REPORTS.keys():
        sys.exit(f"{', '.join(unknown)}: not one of {', '.join(REPORTS)}.")
    for chosen in sys.argv[1:] or REPORTS:
        REPORTS[chosen]()
        print(flush=True)
