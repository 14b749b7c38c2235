"""A filter period's frames as one table of ions, whatever their lists, units and calibrations."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamer.engine import columns
from streamer.engine.kinds import FrameKind, FrameKinds
from streamer.engine.layout import Indexes, SumLayout
from streamer.engine.rows import RecentRows
from streamer.model.frame import Array, Frame
from streamer.model.limits import MAX_SIGNAL
from streamer.model.variables import SPECIES
from streamer.science.ions import Ion, read_ion_list

Identity = Ion | int
"""An ion, or the m/z of a column of a unit-mass spectrum."""

AIR_MZ = (14, 15, 16, 17, 18, 20, 28, 29, 32, 34, 40, 44)
"""Where air and water have ions that are strong enough to spill into a neighbour's fit."""


def identities(names: tuple[str, ...]) -> tuple[Identity | None, ...]:
    """Give what each name of a list stands for."""
    listed = read_ion_list(names)
    return listed.unit_masses or listed.ions


@dataclass(frozen=True, eq=False)
class IonTable:
    """Frames × the ions of the last frame's list, as fitted, in nitrate-equivalent µg/m³. NaN is unknown."""

    kind: FrameKind  # of the last frame
    ions: tuple[Identity | None, ...]
    seconds: Array  # by frame
    signals: Array
    variances: Array  # as stated
    shared: Array  # the 1σ of a named background, as stated; 0 without one
    species: Indexes  # by ion: its place in SPECIES, or -1
    masses: Array  # by ion: the µg/m³ of its species that a unit of it stands for
    near_air: NDArray[np.bool_]  # by ion: whether it is at one of AIR_MZ

    @classmethod
    def of_rows(cls, rows: RecentRows, chosen: Indexes, kinds: FrameKinds, layout: SumLayout) -> "IonTable":
        """Gather the frames that some filter rows have kept."""
        runs = list(kinds.split(source.frame for source in rows[columns.SOURCE][chosen]))
        kind, (last, *_) = runs[-1]
        ions = identities(last.ions)
        parts = [_aligned(*run, last.ions) for run in runs]
        table = np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
        scale = rows[columns.SCALE][chosen, None]
        table *= np.where(scale > 0, scale, np.nan)
        table[(table >= MAX_SIGNAL) | (table <= -MAX_SIGNAL)] = np.nan
        signals, errors, shared = table

        every = np.arange(len(ions))
        species = np.array([SPECIES.index(name) if name else -1 for name in kind.matrix.species], np.intp)
        sums = np.array([layout.groups[name].sum(name) for name in SPECIES])
        masses = kind.matrix.sums.lines(every)[every, sums[species]] * (species >= 0) / kind.matrix.undo_rie
        near_air = np.isin([each.nominal_mz if isinstance(each, Ion) else each or 0 for each in ions], AIR_MZ)
        np.fmax(np.minimum(shared, errors, out=shared), 0, out=shared)
        return cls(kind, ions, rows[columns.DURATION][chosen], signals, errors**2, shared, species, masses, near_air)


def _aligned(kind: FrameKind, frames: list[Frame], names: tuple[str, ...]) -> Array:
    """Give signals, errors and shared errors, each as frames × the ions of another list."""
    own_names = frames[0].ions
    table = np.empty((3, len(frames), len(own_names)))
    signals, errors, shared = table
    for row, frame in enumerate(frames):
        signals[row], errors[row] = frame.signals, np.nan if frame.errors is None else np.abs(frame.errors)
        shared[row] = np.abs(frame.background.errors) if frame.background else 0
    if frames[0].unit == "ug/m3":
        for part in table:
            part[:] = kind.on_one_scale(frames, part) * kind.matrix.undo_rie
    if own_names == names:
        return table
    places = {each: place for place, each in enumerate(identities(own_names)) if each}
    found = np.array([places.get(each, -1) if each else -1 for each in identities(names)], np.intp)
    return np.where(found >= 0, table[:, :, found], np.nan)
