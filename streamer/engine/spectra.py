"""Each ion's calibrated mass and its error, as factor analysis needs them. The organic ions add up to `org`."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.engine.batch import blocks
from streamer.engine.corrections import Corrections
from streamer.engine.fragmentation import derived_from_co2
from streamer.engine.kinds import FrameKind
from streamer.engine.states import AMBIENT
from streamer.engine.timeline import Timeline, Update
from streamer.model.choices import Method
from streamer.model.frame import Array, Frame
from streamer.model.limits import MAX_SIGNAL
from streamer.model.results import Results
from streamer.model.variables import FRAME_WINDOW
from streamer.science.elemental import derives_fragments
from streamer.science.families import ion_family, mass_fractions
from streamer.science.fragments import CO2_ISOTOPOLOGUES, CO2_MZ
from streamer.science.ions import Ion, ion, read_ion_list
from streamer.science.uncertainty import counting_variance

_BLOCK_VALUES = 30_000  # signals that are corrected at once: each step makes a copy of them


class IonColumn(NamedTuple):
    """One ion of a spectrum."""

    identity: Ion | int  # a unit-mass spectrum has only m/z
    name: str
    species: str
    derived: bool = False  # a multiple of CO2, not a fit

    @property
    def mz(self) -> float:
        """The exact mass-to-charge ratio, or the unit mass."""
        return self.identity.mz if isinstance(self.identity, Ion) else self.identity

    @property
    def nominal_mz(self) -> float:
        """The m/z at which a spectrum stacks it: a whole number, unless it has more than one charge."""
        return self.identity.nominal_mz if isinstance(self.identity, Ion) else self.identity

    @property
    def family(self) -> str:
        """Its family. A unit mass has only its species."""
        return ion_family(self.identity, self.species) if isinstance(self.identity, Ion) else self.species

    @property
    def elements(self) -> dict[str, float]:
        """Each element's share of its mass. A unit mass has none."""
        return mass_fractions(self.identity) if isinstance(self.identity, Ion) else {}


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


class SpectrumBlock(NamedTuple):
    """The ions of consecutive frames of one kind. Each matrix is frames × ions, as in `Spectrum`."""

    frames: list[Frame]
    results: Results
    relative: bool  # the values are on the frames' own scale, and are no masses
    columns: tuple[IonColumn, ...]
    masses: Array
    errors: Array
    shared: Array
    gas_errors: Array  # of the blank's gas-phase CO2. It is not in `errors`, and does not average down


def spectrum_blocks(timeline: Timeline, frames: Sequence[Frame], update: Update) -> Iterator[SpectrumBlock]:
    """Give the ions that belong to a species, with the sums' corrections, for frames that a timeline has just taken."""
    method, results = timeline.settings.processing.method, update.results[FRAME_WINDOW]
    for kind, alike in timeline.kinds.split(frames):
        size, ions = max(1, _BLOCK_VALUES // max(1, len(alike[0].ions))), _SpeciesIons(kind, alike[0].ions, method)
        for run in (alike[at : at + size] for at in range(0, len(alike), size)):
            times = [frame.time_ms for frame in run]
            own = results.rows(results.time_ms.searchsorted(times))
            with np.errstate(all="ignore"):
                corrections, has_organics = timeline.corrections(times), ~np.isnan(own["org"]) | kind.relative
                matrices = _correct(kind, run, corrections, *timeline.ion_blanks(times, kind), has_organics)
            yield SpectrumBlock(run, own, kind.relative, ions.columns, *ions.choose(matrices))


def spectra(timeline: Timeline, frames: Iterable[Frame]) -> Iterator[Spectrum]:
    """Add frames to a timeline, and give each one's masses. Relative signals give none.

    The frames must be in time order. The timeline must have had the earlier frames that their blank and CE come from.
    """
    for added in blocks(frames):
        for block in spectrum_blocks(timeline, added, timeline.add(added)):
            matrices = np.stack([block.masses, block.errors, block.shared], axis=1) * (np.nan if block.relative else 1)
            by_frame = zip(block.frames, (block.results["state"] == AMBIENT).tolist(), matrices, strict=True)
            for frame, ambient, (masses, errors, shared) in by_frame:
                background = frame.background.id if frame.background else None
                yield Spectrum(
                    frame.time_ms, frame.duration, ambient, block.columns, masses, errors, background, shared
                )


def _correct(
    kind: FrameKind,
    frames: list[Frame],
    corrections: Corrections,
    offsets: Array,
    error_scales: Array,
    has_organics: NDArray[np.bool_],
) -> Array:
    """Give the four matrices of a `SpectrumBlock`, for all fitted ions."""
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
        for place, abundance in _co2_isotopologues(names).items():
            per_gas_co2[place] = 0.0 if kind.co2_with_gas is None else abundance
            # The organics are missing where the particles' CO2+ can't be told from the gas.
            signals[~has_organics, place] = np.nan

    if matrix.unit_masses:
        # Unless its m/z 44 failed, a unit-mass spectrum lacks organics only if it holds air or inorganics.
        without_co2 = np.isnan(signals[:, np.array(matrix.unit_masses) == CO2_MZ]).any(axis=1)
        signals[~has_organics & ~without_co2] = np.nan

    masses = corrections.apply(signals, per_gas_co2)
    errors, shared = (corrections.apply(part * matrix.undo_rie) for part in (errors, shared))
    matrices: Array = np.array([masses, errors, shared, np.outer(corrections.gas_co2_error, per_gas_co2)]) / matrix.rie
    return matrices


@lru_cache(maxsize=8)
def _co2_isotopologues(names: tuple[str, ...]) -> dict[int, float]:
    """Give the abundance of each that a list has, by its place."""
    listed = read_ion_list(names).ions
    return {listed.index(ion(name)): abundance for name, abundance in CO2_ISOTOPOLOGUES.items() if ion(name) in listed}


def _errors(kind: FrameKind, frames: list[Frame], signals: Array) -> Array:
    """Give the frames' own, or else those of counting at least one ion: an error of 0 would have endless weight."""
    if kind.has_errors:
        errors = np.abs(np.array([frame.errors for frame in frames], np.float64))
        return np.where(errors < MAX_SIGNAL, errors, np.nan)
    hz = kind.hz_per_signal(frames)
    seconds = np.array([[frame.duration * kind.calibration.open_fraction] for frame in frames])
    return np.sqrt(counting_variance(np.maximum(signals * hz, 1 / seconds), seconds)) / hz


class _SpeciesIons:
    """The ions of a kind of frame that belong to a species, and those that the method derives from CO2+."""

    def __init__(self, kind: FrameKind, names: tuple[str, ...], method: Method) -> None:
        listed, co2 = read_ion_list(names), kind.matrix.co2
        fitted = zip(listed.unit_masses or listed.ions, names, kind.matrix.species, strict=True)
        kept = {
            place: IonColumn(identity, name, species)
            for place, (identity, name, species) in enumerate(fitted)
            if identity and species
        }
        derives = co2 is not None and derives_fragments(method)
        shares = derived_from_co2(kind.calibration.fragmentation) if derives else {}
        self.columns = (*kept.values(), *(IonColumn(ion(name), name, "org", derived=True) for name in shares))
        self._places, self._shares = np.array([*kept, *[co2] * len(shares)], np.intp), list(shares.values())

    def choose(self, matrices: Array) -> Array:
        """Give matrices of all fitted ions with these columns instead."""
        chosen = matrices.take(self._places, axis=2)
        chosen[:, :, len(self._places) - len(self._shares) :] *= self._shares
        return chosen
