"""What filter periods make of an instrument with understated errors, on seeded simulations with a known truth.

`statistics.py` runs these.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamer.engine.batch import Analysis, analyze_frames
from streamer.model.calibration import parse_calibration
from streamer.model.frame import Array, Frame
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Processing
from streamer.model.variables import SPECIES
from streamer.simulator.air import Air
from streamer.simulator.instrument import Instrument
from streamer.simulator.nuisances import Nuisances

UNDERSTATED = Nuisances(fast_ms=True, understated_errors=2.0)
WINDOWS = ("frame", "60s")

_BETWEEN_S = 660  # so that each blank is made of one filter period alone
_SETTLED_S = 120  # after the switch, when a window holds only air and slow sulfate has built up


class StatedOverTrue(NamedTuple):
    """Stated values over what the true scatter gives, by window and species."""

    precision: dict[str, dict[str, float]]  # root mean square over all filter periods
    limits: dict[str, dict[str, Array]]  # after each filter period


def mixed_air(mass: float | Array) -> Air:
    """Neutral air with this much each of organics and sulfate."""
    return Air(aged=0.6 * mass, fresh=0.4 * mass, so4_as=mass, no3=0.3 * mass, chl=0.05 * mass)


def through_filters(mass: float, filter_s: int, between_s: int, cycles: int, leak: float = 0.0) -> Air:
    """Air, then so many turns of a filter period and air. `leak` is the share of the particles that get through."""
    second = np.arange(between_s + cycles * (between_s + filter_s))
    filtered = second % (between_s + filter_s) >= between_s
    return replace(mixed_air(mass * np.where(filtered, leak, 1)), state=np.where(filtered, "filter", "ambient"))


def unnamed(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Give the frames as a file without the columns of the closed beam would."""
    return (replace(frame, background=None) for frame in frames)


def analyze(instrument: Instrument, air: Air, count: int, *, named: bool = True, **processing: Any) -> Analysis:
    """Measure some air, and run the frames through the engine with their true calibration."""
    calibration = parse_calibration(instrument.calibration_toml, Path("simulated.toml"))
    frames = instrument.measure(air, count)
    settings = Processing(windows=(60,), **processing)
    return analyze_frames(frames if named else unnamed(frames), Schedule([calibration]), settings)


def stated_over_true(instrument: Instrument, filter_s: int, cycles: int, *, named: bool = True) -> StatedOverTrue:
    """Compare σ at 1 µg/m³ with the scatter over many filter periods, and the limits with 3σ of clean air."""
    cycle_s = _BETWEEN_S + filter_s
    count = _BETWEEN_S + cycles * cycle_s
    found = analyze(instrument, through_filters(1.0, filter_s, _BETWEEN_S, cycles), count, named=named).results
    clean = analyze(instrument, Air(), count).results
    cycle, second = np.divmod((found["frame"].time_ms - instrument.start_ms) // 1000, cycle_s)
    used = (cycle > 0) & (second >= _SETTLED_S) & (second < _BETWEEN_S)
    precision: dict[str, dict[str, float]] = {window: {} for window in WINDOWS}
    limits: dict[str, dict[str, Array]] = {window: {} for window in WINDOWS}
    for window in WINDOWS:
        for name in SPECIES:
            values, errors, limit = (found[window][name + suffix][used] for suffix in ("", "_err", "_dl"))
            precision[window][name] = float(np.sqrt(np.mean(errors**2)) / values.std())
            mean_squares = np.bincount(cycle[used], limit**2)[1:] / np.bincount(cycle[used])[1:]
            limits[window][name] = np.sqrt(mean_squares) / (3 * clean[window][name][60:].std())
    return StatedOverTrue(precision, limits)


def o_to_c_shifts(nuisances: Nuisances, filter_s: int, cycles: int, n_ions: int = 300, **processing: Any) -> Array:
    """Give how far 1% of j15NN in CHO+ moves O/C at 0.3 µg/m³ of organics, after each filter period.

    It is compared with the same frames less that very signal, so that no other noise enters.
    """
    cycle_s = _SETTLED_S + filter_s
    count, air = _SETTLED_S + cycles * cycle_s, through_filters(0.3, filter_s, _SETTLED_S, cycles)
    instrument = Instrument(seed=3, n_ions=n_ions, nuisances=replace(nuisances, air_in_cho=0.01))
    spilt, clean = (
        next(replace(instrument, noise=False, nuisances=Nuisances(air_in_cho=share)).measure(Air(), 1)).signals
        for share in (0.01, 0.0)
    )
    frames = list(instrument.measure(air, count))
    without = [replace(frame, signals=frame.signals - spilt + clean) for frame in frames]
    schedule = Schedule([parse_calibration(instrument.calibration_toml, Path("simulated.toml"))])
    ends_ms, ratios = instrument.start_ms + 1000 * (_SETTLED_S + cycle_s * np.arange(1, cycles + 1)), []
    for given, settings in (frames, processing), (without, {"subtract_offsets": False}):
        results = analyze_frames(given, schedule, Processing(windows=(_SETTLED_S,), **settings)).results
        _, windows = results.values()
        ratios.append(windows["o_to_c"][windows.time_ms.searchsorted(ends_ms) - 1])
    return ratios[0] - ratios[1]


def filter_outcomes(
    instrument: Instrument, mass: float, filter_s: int, cycles: int, leak: float = 0.0, *, named: bool = True
) -> Counter[str]:
    """Count the filter periods that were refused ("filter"), gave "offsets", or raised errors ("error_scale")."""
    air = through_filters(mass, filter_s, 120, cycles, leak)
    notices = analyze(instrument, air, 120 + cycles * (120 + filter_s), named=named).notices
    return Counter(notice.kind for notice in notices)


def report_precision(cycles: int = 100) -> None:
    """Print stated σ and detection limits over what the scatter gives."""
    print(f"Fast-MS with errors understated by 2, 300 ions, {cycles} filter periods: stated over true")
    print(f"{'':52}" + "".join(f"{name:>8}" for name in SPECIES) + "  limits within 20%")
    for named in True, False:
        for filter_s in 60, 300:
            found = stated_over_true(Instrument(seed=1, nuisances=UNDERSTATED), filter_s, cycles, named=named)
            for window in WINDOWS:
                case = f"{'named' if named else 'unnamed'} background, {filter_s} s filter, {window}"
                limits = np.array(list(found.limits[window].values()))
                print(f"{case:44}σ       " + "".join(f"{each:8.2f}" for each in found.precision[window].values()))
                cells = "".join(f"{each:8.2f}" for each in np.nanmean(limits, axis=1))
                print(f"{case:44}limit   {cells}  {np.mean(np.abs(limits - 1) < 0.2):.0%}", flush=True)


def report_air_in_cho(cycles: int = 60) -> None:
    """Print how far air that is fitted as CHO+ moves O/C, by the length of the filter period."""
    print(f"Change of O/C at 0.3 µg/m³ of organics by 1% of j15NN in CHO+, Fast-MS, {cycles} filter periods")
    for understated in 1.0, 2.0:
        nuisances = replace(UNDERSTATED, understated_errors=understated)
        left_in = o_to_c_shifts(nuisances, 60, cycles, subtract_offsets=False).mean()
        print(f"errors understated by {understated:g}, not subtracted: mean {left_in:+.3f}")
        for filter_s in 60, 120, 300, 600:
            shifts = o_to_c_shifts(nuisances, filter_s, cycles)
            found = f"mean {shifts.mean():+.3f}, rms {np.sqrt(np.mean(shifts**2)):.3f}"
            within = np.mean(np.abs(shifts) < 0.02)
            print(
                f"errors understated by {understated:g}, {filter_s} s filter: {found}, {within:.0%} under 0.02",
                flush=True,
            )


def report_filter_checks(cycles: int = 200) -> None:
    """Print how often sound and leaking filter periods are refused, give offsets or raise the errors."""
    print(f"Of {cycles} one-minute Fast-MS filter periods: refused, gave offsets, raised errors")
    honest, lingering = Nuisances(fast_ms=True), Nuisances(fast_ms=True, slow_sulfate=0.3)
    cases = [
        ("honest errors", Instrument(nuisances=honest), 1.0, 0.0),
        ("honest errors, 3,500 ions", Instrument(nuisances=honest, n_ions=3500), 1.0, 0.0),
        ("honest errors, 30% slow sulfate after 10 µg/m³", Instrument(nuisances=lingering), 10.0, 0.0),
        ("understated errors", Instrument(nuisances=UNDERSTATED), 1.0, 0.0),
        *(
            (f"understated errors, {leak:.0%} leak of {mass:g} µg/m³", Instrument(nuisances=UNDERSTATED), mass, leak)
            for mass, leak in ((0.3, 0.1), (0.3, 0.3), (1.0, 0.1))
        ),
    ]
    for label, instrument, mass, leak in cases:
        for named in True, False:
            counts = filter_outcomes(instrument, mass, 60, cycles, leak, named=named)
            cells = ", ".join(str(counts[kind]) for kind in ("filter", "offsets", "error_scale"))
            print(f"{label}, {'named' if named else 'unnamed'} background: {cells}", flush=True)


REPORTS = {"blank-precision": report_precision, "air-in-cho": report_air_in_cho, "filter-checks": report_filter_checks}
