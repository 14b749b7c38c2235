"""Each ion's calibrated mass and its error, as factor analysis needs them. The organic ions add up to `org`."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.engine.batch import blocks
from streamer.engine.corrections import Corrections
from streamer.engine.fragmentation import derived_from_co2
from streamer.engine.kinds import FrameKind
from streamer.engine.states import AMBIENT
from streamer.engine.timeline import Timeline
from streamer.model.choices import Method
from streamer.model.frame import Array, Frame
from streamer.model.limits import MAX_SIGNAL
from streamer.model.variables import FRAME_WINDOW
from streamer.science.elemental import derives_fragments
from streamer.science.fragments import CO2_ISOTOPOLOGUES
from streamer.science.ions import Ion, ion, read_ion_list
from streamer.science.uncertainty import counting_variance


class IonColumn(NamedTuple):
    """One ion of a spectrum."""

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


def spectra(timeline: Timeline, frames: Iterable[Frame]) -> Iterator[Spectrum]:
    """Add frames to a timeline, and give each one's ions that belong to a species, with the sums' corrections.

    The frames must be in time order. The timeline must have had the earlier frames that their blank and CE come from.
    """
    method = timeline.settings.processing.method
    for block in blocks(frames):
        results = timeline.add(block).results[FRAME_WINDOW]
        for kind, run in timeline.kinds.split(block):
            times = [frame.time_ms for frame in run]
            own = results.rows(results.time_ms.searchsorted(times))
            with np.errstate(all="ignore"):
                corrections, has_organics = timeline.corrections(times), ~np.isnan(own["org"])
                matrices = _correct(kind, run, corrections, *timeline.ion_blanks(times, kind), has_organics)
            columns, matrices = _species_columns(kind, run[0].ions, matrices, method)
            by_frame = zip(run, (own["state"] == AMBIENT).tolist(), matrices.swapaxes(0, 1), strict=True)
            for frame, ambient, (masses, errors, shared) in by_frame:
                background = frame.background.id if frame.background else None
                yield Spectrum(frame.time_ms, frame.duration, ambient, columns, masses, errors, background, shared)


def _correct(
    kind: FrameKind,
    frames: list[Frame],
    corrections: Corrections,
    offsets: Array,
    error_scales: Array,
    has_organics: NDArray[np.bool_],
) -> Array:
    """Give three matrices of frames × fitted ions: masses, errors and the shared part of the errors."""
    matrix, names = kind.matrix, frames[0].ions
    signals = np.array([frame.signals for frame in frames], np.float64)
    signals[~(np.abs(signals) < MAX_SIGNAL)] = np.nan
    errors = _errors(kind, frames, signals)
    shared = np.array([f.background.errors if f.background else np.zeros(len(names)) for f in frames], np.float64)
    shared = np.fmin(np.abs(shared), errors)
    kind.isotopes.fill_in(errors, shared)
    errors, shared = errors * error_scales, shared * error_scales
    if kind.relative_fit_error:
        errors = np.hypot(errors, kind.relative_fit_error * np.nan_to_num(signals))
    if matrix.entries.factors.size:
        signals = signals - matrix.entries.amounts(kind.on_one_scale(frames, signals))
        errors, shared = (matrix.entries.errors(part, kind.on_one_scale(frames, part)) for part in (errors, shared))

    signals = signals * matrix.undo_rie - offsets / corrections.scale[:, None]
    per_gas_co2 = np.zeros(len(names))
    if matrix.co2 is not None:
        signals[:, matrix.co2] -= np.nan_to_num(signals) @ matrix.co2_made
        listed = read_ion_list(names).ions
        for name, abundance in CO2_ISOTOPOLOGUES.items():
            if ion(name) in listed:
                place = listed.index(ion(name))
                per_gas_co2[place] = 0.0 if kind.co2_with_gas is None else abundance
                # The organics are missing where the particles' CO2+ can't be told from the gas.
                signals[~has_organics, place] = np.nan

    masses = corrections.apply(signals, per_gas_co2)
    errors, shared = (corrections.apply(part * matrix.undo_rie) for part in (errors, shared))
    matrices: Array = np.array([masses, errors, shared]) / matrix.rie
    return np.full_like(matrices, np.nan) if kind.relative else matrices


def _errors(kind: FrameKind, frames: list[Frame], signals: Array) -> Array:
    """Give the frames' own, or else those of counting at least one ion: an error of 0 would have endless weight."""
    if kind.has_errors:
        errors = np.abs(np.array([frame.errors for frame in frames], np.float64))
        return np.where(errors < MAX_SIGNAL, errors, np.nan)
    hz = kind.hz_per_signal(frames)
    seconds = np.array([[frame.duration * kind.calibration.open_fraction] for frame in frames])
    return np.sqrt(counting_variance(np.maximum(signals * hz, 1 / seconds), seconds)) / hz


def _species_columns(
    kind: FrameKind, names: tuple[str, ...], matrices: Array, method: Method
) -> tuple[tuple[IonColumn, ...], Array]:
    """Keep the ions that belong to a species, and add those that the method derives from CO2+."""
    listed, co2 = read_ion_list(names), kind.matrix.co2
    fitted = zip(listed.unit_masses or listed.ions, names, kind.matrix.species, strict=True)
    kept = {
        place: IonColumn(identity, name, species)
        for place, (identity, name, species) in enumerate(fitted)
        if identity and species
    }
    columns, parts = list(kept.values()), [matrices[:, :, list(kept)]]
    if co2 is not None and derives_fragments(method):
        shares = derived_from_co2(kind.calibration.fragmentation)
        columns += [IonColumn(ion(name), name, "org", derived=True) for name in shares]
        parts.append(matrices[:, :, [co2]] * list(shares.values()))
    return tuple(columns), np.concatenate(parts, axis=2)


def mean_spectrum(parts: Iterable[Spectrum], width: int) -> tuple[Array, Array]:
    """Give the mean by duration and its error, for spectra with the same columns. Failed fits don't count."""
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
