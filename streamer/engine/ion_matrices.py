"""Each ion's calibrated mass and its error, as factor analysis needs them. The organic ions add up to `org`."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from streamer.engine.layout import GROUPS
from streamer.engine.matrix import compile_matrix
from streamer.engine.scaling import Scaling
from streamer.engine.states import AMBIENT
from streamer.model.calibration import Calibration
from streamer.model.frame import Array, Frame
from streamer.model.limits import MAX_SIGNAL
from streamer.model.results import Results
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Processing
from streamer.model.variables import SPECIES
from streamer.science.elemental import derives_fragments
from streamer.science.fragments import CO2_ISOTOPOLOGUES, WATER_PATTERN
from streamer.science.ions import Ion, ion, read_ion_list
from streamer.science.uncertainty import counting_variance

_ORG, _CO2 = GROUPS["org"].sum("org"), GROUPS["elements"].sum("CO2")


class IonColumn(NamedTuple):
    identity: Ion | int  # a unit-mass spectrum has only m/z
    name: str
    species: str
    derived: bool = False  # a multiple of CO2, not a fit


class Spectrum(NamedTuple):
    """One frame's ions in µg per standard m³. NaN is missing."""

    time_ms: int
    duration: float
    ambient: bool
    columns: tuple[IonColumn, ...]
    masses: Array
    errors: Array
    background: str | None
    shared: Array  # the part of `errors` that frames with this background have in common


def spectra(
    frames: Sequence[Frame], results: Results, calibrations: Schedule, processing: Processing
) -> Iterator[Spectrum]:
    """The ions that belong to a species, for frames in time order and the engine's results for the same frames."""

    def kind(frame: Frame) -> tuple[object, ...]:
        return frame.ions, frame.unit, frame.corrected, frame.errors is None, calibrations.number_at(frame.time_ms)

    first = 0
    for _, alike in groupby(frames, kind):
        block = list(alike)
        own = results.rows(slice(first, first + len(block)))
        first += len(block)
        with np.errstate(all="ignore"):
            columns, matrices = _calibrate(block, own, calibrations.at(block[0].time_ms), processing)
        for frame, state, (masses, errors, shared) in zip(block, own["state"], matrices.swapaxes(0, 1), strict=True):
            background = frame.background.id if frame.background else None
            yield Spectrum(frame.time_ms, frame.duration, state == AMBIENT, columns, masses, errors, background, shared)


def _calibrate(
    frames: list[Frame], results: Results, calibration: Calibration, processing: Processing
) -> tuple[tuple[IonColumn, ...], Array]:
    """The columns, and three matrices of frames by columns: masses, errors and the shared part of the errors."""
    names, unit = frames[0].ions, frames[0].unit
    matrix, listed = compile_matrix(names, calibration, processing.method, unit == "ug/m3"), read_ion_list(names)
    signals = np.array([frame.signals for frame in frames], np.float64)
    signals[~(np.abs(signals) < MAX_SIGNAL)] = np.nan
    scaling = Scaling(frames[0], calibration, processing.low_airbeam)
    n2 = [None] * len(frames) if matrix.n2 is None else signals[:, matrix.n2].tolist()
    scale = np.array([each.factor or np.nan for each in map(scaling.of, frames, n2)])
    errors = _errors(frames, signals, scaling.hz_per_signal * scaling.applied_ce * matrix.undo_rie, calibration)
    shared = np.array([f.background.errors if f.background else np.zeros(len(names)) for f in frames], np.float64)

    # Organics come first, so that nitrate, which may correct them too, overrides them.
    species = {int(index): name for name in SPECIES for index in np.flatnonzero(matrix.members[:, GROUPS[name].index])}
    rie = np.array([getattr(calibration.rie, species.get(index, "org")) for index in range(len(names))])
    matrices = np.array([signals, errors, np.fmin(np.abs(shared), errors)]) * scale[:, None] * matrix.undo_rie / rie
    ce = np.full(len(frames), scaling.applied_ce) if unit == "ug/m3" else results["ce"]  # NaN for relative signals

    if matrix.co2 is not None:
        # This sum has the CO2 that nitrate makes on the vaporizer taken out.
        sums = matrix.sums(np.nan_to_num(signals)) * scale[:, None]
        matrices[0, :, matrix.co2] = sums[:, _CO2]
        # The gas-phase CO2 depends on earlier blanks. It is whatever the engine took out of the organics.
        gas = (sums[:, _ORG] - results["org"] * ce) / matrix.gas[_ORG]
        for name, abundance in CO2_ISOTOPOLOGUES.items():
            if ion(name) in listed.ions:
                matrices[0, :, listed.ions.index(ion(name))] -= gas * abundance / calibration.rie.org
    matrices /= ce[:, None]

    identities = enumerate(listed.unit_masses or listed.ions)
    kept = {
        index: IonColumn(found, names[index], species[index])
        for index, found in identities
        if found and index in species
    }
    columns, parts = list(kept.values()), [matrices[:, :, list(kept)]]
    if matrix.co2 is not None and derives_fragments(processing.method):
        rules = calibration.fragmentation
        shares = {"CO": rules.organic_co} | {name: rules.organic_water * part for name, part in WATER_PATTERN.items()}
        columns += [IonColumn(ion(name), name, "org", derived=True) for name in shares]
        parts.append(matrices[:, :, [matrix.co2]] * list(shares.values()))
    return tuple(columns), np.concatenate(parts, axis=2)


def _errors(frames: list[Frame], signals: Array, hz_per_signal: Array, calibration: Calibration) -> Array:
    """The frames' own, or else from counting at least one ion: an error of 0 would give a point endless weight."""
    if frames[0].errors is not None:
        errors = np.abs(np.array([frame.errors for frame in frames], np.float64))
        return np.where(errors < MAX_SIGNAL, errors, np.nan)
    seconds = np.array([[frame.duration * calibration.open_fraction] for frame in frames])
    return np.sqrt(counting_variance(np.maximum(signals * hz_per_signal, 1 / seconds), seconds)) / hz_per_signal


def mean_spectrum(parts: Iterable[Spectrum], width: int) -> tuple[Array, Array]:
    """The mean by duration and its error, for spectra that all have the same columns. Failed fits don't count."""
    total, seconds, variance = np.zeros((3, width))
    for _, run in groupby(parts, lambda part: part.background):
        shared = np.zeros(width)
        for part in run:
            known = ~np.isnan(part.masses)
            seconds += known * part.duration
            total += np.where(known, part.masses, 0) * part.duration
            variance += np.where(known, part.errors**2 - part.shared**2, 0) * part.duration**2
            shared += np.where(known, part.shared, 0) * part.duration
        variance += shared**2
    seconds[seconds == 0] = np.nan
    return total / seconds, np.sqrt(np.maximum(variance, 0)) / seconds
