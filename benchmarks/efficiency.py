"""How well a CE from the composition follows plumes. All air is simulated.

The organics are steady, so whatever moves them is the error of the CE.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamer.engine.batch import analyze_frames
from streamer.model.calibration import SlowSulfate, parse_calibration
from streamer.model.frame import Array
from streamer.model.results import Results
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Processing
from streamer.model.variables import FRAME_WINDOW
from streamer.simulator.air import Air
from streamer.simulator.instrument import Instrument
from streamer.simulator.nuisances import REAL_AIR, SLOW_SULFATE_S, Nuisances
from streamer.simulator.spectra import MIN_IONS

ORGANICS = 3.0
PLUMES = {"acid +5": Air(so4_acid=5.0), "nitrate +20": Air(no3=20.0), "ammonium sulfate +20": Air(so4_as=20.0)}
SHAPES = ("step", "smooth")
BACKGROUNDS = {"neutral": Air(so4_as=1.0), "acidic": Air(so4_as=0.4, so4_acid=1.1)}
ALL_NUISANCES = replace(REAL_AIR, spikes=0.0)  # a spike brings organics of its own; `steady_ce` has them
PIECE_S = 15

_LEAD_S, _PIECES = 330, range(-1, 5)


class Errors(NamedTuple):
    """Measured over true organics, less 1, for each transect."""

    pieces: Array  # transects × means over `PIECE_S`, from one piece before the plume's middle one to four after it
    frames: Array  # the largest size in any frame of those


def _results(instrument: Instrument, air: Air, count: int, declared: bool, window: float | None = None) -> Results:
    slow = SlowSulfate(share=instrument.nuisances.slow_sulfate * declared, seconds=SLOW_SULFATE_S)
    true = parse_calibration(instrument.calibration_toml, Path("simulated.toml"))
    schedule = Schedule([true.model_copy(update={"slow_sulfate": slow})])
    processing = Processing(windows=(), ce_window=window)
    return analyze_frames(instrument.measure(air, count), schedule, processing).results[FRAME_WINDOW]


def organics_errors(
    plume: Air,
    shape: str,
    transects: int,
    *,
    background: Air = BACKGROUNDS["neutral"],
    nuisances: Nuisances = ALL_NUISANCES,
    declared: bool = True,
    window: float | None = None,
    **options: bool,
) -> Errors:
    """Cross a plume, a step of 15 s or a Gaussian with a σ of 8 s, at every phase of the Fast-MS minute.

    `declared` says whether the calibration has the slow sulfate, `window` is `processing.ce_window`, and `options` go
    to the instrument. A piece with under 5 frames, for the gap of Fast-MS, is NaN.
    """
    pieces, frames = [], []
    for seed in range(transects):
        start = _LEAD_S + 23 * seed % 60
        count = start + PIECE_S * _PIECES.stop
        since = np.arange(count) - start
        amount = since // PIECE_S == 0 if shape == "step" else np.exp(-0.5 * ((since - PIECE_S // 2) / 8) ** 2)
        instrument = Instrument(seed=seed, start_ms=0, n_ions=MIN_IONS, nuisances=nuisances, **options)
        air = instrument.ambient(background, count, plume * amount.astype(float)) + Air(aged=ORGANICS)
        results = _results(instrument, air, count, declared, window)
        piece, error = since[results.time_ms // 1000] // PIECE_S, results["org"] / ORGANICS - 1
        pieces.append([error[piece == at].mean() if np.sum(piece == at) >= 5 else np.nan for at in _PIECES])
        frames.append(np.abs(error[piece >= _PIECES.start]).max())
    return Errors(np.array(pieces), np.array(frames))


def steady_ce(air: Air, count: int, nuisances: Nuisances = REAL_AIR, **options: float) -> tuple[Array, Array]:
    """Give each frame's CE and the true one in air without plumes, once the engine has seen five minutes of it."""
    instrument = Instrument(n_ions=MIN_IONS, nuisances=nuisances, **options)
    air = instrument.ambient(air + Air(aged=1.0), count)
    results = _results(instrument, air, count, declared=True)
    settled = results.time_ms >= instrument.start_ms + 300_000
    return results["ce"][settled], instrument.truth(air, count)["ce"].to_numpy()[settled]


def _summary(errors: Errors) -> str:
    mean = np.nanmean(errors.pieces, axis=0)
    sizes = np.abs(errors.pieces[~np.isnan(errors.pieces)])
    return f"{mean[np.abs(mean).argmax()]:+6.1%} {np.mean(sizes <= 0.1):6.1%}"


def report_efficiency(transects: int = 30) -> None:
    """Print the error of steady organics around plumes, and how steady the CE is without them."""
    ways: dict[str, dict[str, Any]] = {
        "slow sulfate declared": {},
        "not declared": {"declared": False},
        "quieter ammonium": {"nuisances": replace(ALL_NUISANCES, noisy_ammonium=1.0)},
        "that, not declared": {"nuisances": replace(ALL_NUISANCES, noisy_ammonium=1.0), "declared": False},
        "ce_window = 60": {"window": 60},
    }
    print(f"Steady organics in {transects} transects, all nuisances but spikes, as means over {PIECE_S} s:")
    print("the largest bias of any piece, and the share of all pieces within 10%. Last, without noise: the worst frame")
    print(f"{'':40}" + "".join(f"{way:>23}" for way in [*ways, "noise-free"]))
    exact = {"nuisances": Nuisances(varying_ce=True), "noise": False}
    for name, background in BACKGROUNDS.items():
        for kind, plume in PLUMES.items():
            for shape in SHAPES:
                cells = [
                    _summary(organics_errors(plume, shape, transects, background=background, **way))
                    for way in ways.values()
                ]
                cells.append(f"{organics_errors(plume, shape, 1, background=background, **exact).frames.max():.2%}")
                print(f"{f'{kind}, {shape}, {name}':40}" + "".join(f"{cell:>23}" for cell in cells), flush=True)
    print(
        "CE in four hours without plumes, all nuisances: mean, true mean, largest change between frames, changes > 0.2"
    )
    for mass in (0.0, 0.1, 0.3, 1.0, 3.0):
        for name, air in (("neutral", Air(so4_as=mass)), ("acidic", Air(so4_as=0.2 * mass, so4_acid=0.8 * mass))):
            found, true = steady_ce(air, 14_400)
            steps = np.abs(np.diff(found))
            print(
                f"{mass:3g} µg/m³ of sulfate, {name:8}{found.mean():.3f} {true.mean():.3f} {steps.max():.2f} "
                f"{np.sum(steps > 0.2)}",
                flush=True,
            )
