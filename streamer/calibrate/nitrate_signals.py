"""The few ions of an ammonium nitrate run that its constants come from, frame by frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Self

import numpy as np
from numpy.typing import NDArray

from streamer.engine.fragmentation import count_ion
from streamer.model.calibration import Calibration
from streamer.model.frame import Array, Frame
from streamer.model.limits import MAX_SIGNAL
from streamer.science.ions import ion, read_ion_list

_IONS = ("NO", "NO2", "CO2", "N2")
_NAMES = (*_IONS, "nitrate")


@dataclass(frozen=True, eq=False)
class NitrateSignals:
    """NO, NO2, CO2, N2 and the whole `nitrate` signal, on one scale and without RIEs. NaN is a failed fit, or none."""

    seconds: Array
    backgrounds: NDArray[np.str_]  # the id of each frame's closed beam; "" if it names none
    values: dict[str, Array]
    errors: dict[str, Array]  # 1σ; NaN if the frame states none
    shared_errors: dict[str, Array]  # the part of those that is from a named closed beam

    def __len__(self) -> int:
        return len(self.seconds)

    def with_fits_of(self, *names: str) -> Self:
        """Give the frames that have a value of each of these."""
        chosen = np.isfinite([self.values[name] for name in names]).all(axis=0)
        tables = self.values, self.errors, self.shared_errors
        parts = ({name: column[chosen] for name, column in table.items()} for table in tables)
        return type(self)(self.seconds[chosen], self.backgrounds[chosen], *parts)

    def mean(self, values: Array) -> float:
        """Average a value for each frame by duration."""
        return float(self.seconds @ values / self.seconds.sum())

    def own_variance(self, name: str, weights: Array) -> float:
        """Give the variance that the frames' own noise gives to a weighted sum of them; NaN if they state none."""
        return float(weights**2 @ np.maximum(self.errors[name] ** 2 - self.shared_errors[name] ** 2, 0))

    def shared_variance(self, name: str, weights: Array) -> float:
        """Give the variance that shared closed beams give to that sum. It does not average down within one."""
        _, numbers = np.unique(self.backgrounds, return_inverse=True)
        return float((np.bincount(numbers, weights * self.shared_errors[name]) ** 2).sum())


def nitrate_signals(frames: Sequence[Frame], calibration: Calibration) -> NitrateSignals:
    """Read the signals of frames that have one unit."""
    values, errors, shared = [], [], []
    for ions, alike in groupby(frames, lambda frame: frame.ions):
        weights = _weights(ions, calibration, has_rie=frames[0].unit == "ug/m3")
        used = np.flatnonzero(weights.any(axis=0))
        weights, listed = weights[:, used], weights.any(axis=1)
        for frame in alike:
            signals = np.asarray(frame.signals, np.float64)[used]
            fitted = np.abs(signals) < MAX_SIGNAL
            known = listed & ((weights != 0) @ fitted)  # as in the engine, a minor ion that failed counts as 0
            values.append(np.where(known, weights @ np.where(fitted, signals, 0), np.nan))
            errors.append(_errors(weights, frame.errors, used, np.nan))
            shared.append(_errors(weights, frame.background.errors if frame.background else None, used, 0.0))
    return NitrateSignals(
        np.array([frame.duration for frame in frames]),
        np.array([frame.background.id if frame.background else "" for frame in frames]),
        *(dict(zip(_NAMES, np.array(rows).T, strict=True)) for rows in (values, errors, shared)),
    )


def _weights(names: tuple[str, ...], calibration: Calibration, has_rie: bool) -> Array:
    """Give what each ion of a list adds to each of `_NAMES`, by the engine's fragmentation table."""
    weights = np.zeros((len(_NAMES), len(names)))
    single = {ion(name): line for line, name in enumerate(_IONS)}
    for place, fitted in enumerate(read_ion_list(names).ions):
        if fitted is not None and (fitted in single or fitted.species == "no3"):
            counted = count_ion(fitted, calibration, "raw", sulfur_fitted=False)
            undo_rie = counted.rie if has_rie else 1.0
            if fitted in single:
                weights[single[fitted], place] = undo_rie
            if counted.species == "no3":
                weights[_NAMES.index("nitrate"), place] = counted.mass * counted.rie * undo_rie
    return weights


def _errors(weights: Array, of_ions: NDArray[np.floating] | None, used: NDArray[np.intp], unknown: float) -> Array:
    if of_ions is None:
        return np.full(len(weights), unknown)
    sigmas = np.asarray(of_ions, np.float64)[used]
    errors: Array = np.sqrt(weights**2 @ np.where(np.abs(sigmas) < MAX_SIGNAL, sigmas, 0) ** 2)
    return np.where(errors > 0, errors, unknown)
