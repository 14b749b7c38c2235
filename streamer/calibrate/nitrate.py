"""What ammonium nitrate gives beside the sensitivity: its NO2+/NO+, and the CO2+ that it makes on the vaporizer."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamer.calibrate.nitrate_signals import NitrateSignals, nitrate_signals
from streamer.model.calibration import Calibration
from streamer.model.frame import Array, Frame
from streamer.science.fragments import gas_co2_per_n2
from streamer.science.uncertainty import DETECTION_SIGMAS, propagate

RATIO_KEY, CO2_KEY = "nitrate.no2_over_no", "fragmentation.nitrate_co2"

_PIECES = 10
_MAX_RATIO = 1.5
_MAX_RATIO_CHANGE = 0.2
_MAX_RATIO_ERROR = 0.02  # relative
_MIN_SPREAD = 0.15  # of nitrate about its mean. Below it, nitrate's own noise would flatten the slope
_MIN_SLOPE_FRAMES = 5
_MAX_CO2 = 0.1
_MAX_CO2_ERROR = 0.003


class Estimate(NamedTuple):
    """A constant as it was measured, its 1σ (NaN if unknown), and how it was found."""

    value: float
    error: float
    how: str


@dataclass
class NitrateConstants:
    """What one run gave. Each constant is in one of the two tables, by its key in the calibration file."""

    measured: dict[str, Estimate] = field(default_factory=dict)
    kept: dict[str, str] = field(default_factory=dict)  # why it was not measured
    warnings: list[str] = field(default_factory=list)

    def keep(self, key: str, cause: str, *, warn: bool = True) -> None:
        """Note why a constant stays as it was."""
        self.kept[key] = cause
        if warn:
            self.warnings.append(f"{key} stays as it was: {cause}.")


def measure_nitrate(frames: Sequence[Frame], filtered: Sequence[Frame], before: Calibration) -> NitrateConstants:
    """Measure both constants from a run of ammonium nitrate, and from any filter frames of the same air."""
    found = NitrateConstants()
    signals = nitrate_signals(frames, before)
    _measure_ratio(found, signals, before.nitrate.no2_over_no)
    alike = [frame for frame in filtered if (frame.unit, frame.corrected) == (frames[0].unit, frames[0].corrected)]
    without_gas = all("gas_co2" in frame.corrected for frame in frames)
    _measure_co2(found, nitrate_signals([*frames, *alike], before) if alike else signals, without_gas, before)
    return found


def _measure_ratio(found: NitrateConstants, signals: NitrateSignals, earlier: float | None) -> None:
    signals = signals.with_fits_of("NO", "NO2")
    if not len(signals):
        found.keep(RATIO_KEY, "no frame has a fit of both NO and NO2")
        return
    value, error = _ratio_of_means(signals, "NO2", "NO")
    if not value > np.fmax(DETECTION_SIGMAS * error, 0):
        found.keep(RATIO_KEY, "NO2 is below its detection limit")
        return
    found.measured[RATIO_KEY] = Estimate(value, error, "the ratio of the run's means")
    doubts = {
        f"is above {_MAX_RATIO}, which is implausible": value > _MAX_RATIO,
        f"is known only to {error / value:.0%}": error > _MAX_RATIO_ERROR * value,
        f"was {earlier} before": earlier is not None and abs(value / earlier - 1) > _MAX_RATIO_CHANGE,
    }
    if doubt := " and ".join(text for text, holds in doubts.items() if holds):
        found.warnings.append(f"{RATIO_KEY}, {value:.3g}, {doubt}. Organic nitrate rests on it.")


def _measure_co2(found: NitrateConstants, signals: NitrateSignals, without_gas: bool, before: Calibration) -> None:
    signals = signals.with_fits_of("NO", "NO2", "CO2")
    if not len(signals):
        found.keep(CO2_KEY, "no frame has a fit of NO, NO2 and CO2")
        return
    nitrate = signals.values["nitrate"]
    spread = np.sqrt(signals.mean((nitrate - signals.mean(nitrate)) ** 2)) / signals.mean(nitrate)
    if len(signals) >= _MIN_SLOPE_FRAMES and spread >= _MIN_SPREAD:
        estimate = Estimate(*_slope(signals, "CO2", "nitrate"), "the slope of CO2 against nitrate")
    elif without_gas:
        estimate = Estimate(*_ratio_of_means(signals, "CO2", "nitrate"), "the ratio of the run's means")
    else:
        _keep_with_gas(found, signals, before)
        return
    value, error, _ = estimate
    if error > _MAX_CO2_ERROR:
        found.keep(CO2_KEY, f"{value:.4f} ± {error:.4f} is too uncertain. Run the standard for longer")
    elif value < -np.fmax(DETECTION_SIGMAS * error, _MAX_CO2_ERROR):
        found.keep(CO2_KEY, f"{value:.4f} is below 0, as if the air's CO2 had changed during the run")
    else:
        found.measured[CO2_KEY] = estimate._replace(value=max(value, 0.0))
        if value > _MAX_CO2:
            found.warnings.append(
                f"{CO2_KEY}, {value:.3g}, is above {_MAX_CO2}, which is implausible. Does the solution hold organics?"
            )


def _keep_with_gas(found: NitrateConstants, signals: NitrateSignals, before: Calibration) -> None:
    """A steady run can't tell the gas from what nitrate makes: an atomizer's air may have no CO2, or a room's."""
    rules, values = before.fragmentation, signals.with_fits_of("N2")
    cause = "a steady run can't tell it from gas-phase CO2. Include a minute of the filter, or two concentrations"
    guess = np.nan
    if len(values):
        co2, n2, nitrate = (values.mean(values.values[name]) for name in ("CO2", "N2", "nitrate"))
        guess = (co2 - gas_co2_per_n2(rules.co2_ppm) * n2) / nitrate
        cause += f". With {rules.co2_ppm:g} ppm in the air it would be {guess:.4f}"
    found.keep(CO2_KEY, cause, warn=not abs(guess - rules.nitrate_co2) <= _MAX_CO2_ERROR)


def _ratio_of_means(signals: NitrateSignals, top: str, bottom: str) -> tuple[float, float]:
    """Give the ratio, and the larger of its 1σ by the frames' errors and by the scatter of ten parts of the run."""
    shares = signals.seconds / signals.seconds.sum()
    above, below = signals.values[top], signals.values[bottom]
    means = np.array([[shares @ above], [shares @ below]])
    variances = [signals.own_variance(name, shares) + signals.shared_variance(name, shares) for name in (top, bottom)]
    ((value,),), ((stated,),) = propagate(lambda a, b: [a / b], means, np.diag(variances)[:, :, None])
    scatter = np.nan
    if len(signals) >= _PIECES:
        parts: list[Array] = np.array_split(shares * (above - value * below), _PIECES)
        scatter = np.std([part.sum() for part in parts], ddof=1) * np.sqrt(_PIECES) / (shares @ below)
    return float(value), float(np.fmax(stated, scatter))


def _slope(signals: NitrateSignals, of: str, against: str) -> tuple[float, float]:
    """Give the least-squares slope, weighted by duration, and its 1σ from the residuals and shared closed beams."""
    x, y = (signals.values[name] - signals.mean(signals.values[name]) for name in (against, of))
    weights = signals.seconds * x / (signals.seconds @ x**2)
    slope = weights @ y
    one_second = signals.seconds @ (y - slope * x) ** 2 / (len(signals) - 2)
    scattered, stated = one_second * (weights**2 / signals.seconds).sum(), signals.own_variance(of, weights)
    # Errors that understate the frames' own scatter understate the closed beams' too.
    understated = max(scattered / stated, 1.0) if stated > 0 else 1.0
    return float(slope), float(np.sqrt(scattered + understated * signals.shared_variance(of, weights)))
