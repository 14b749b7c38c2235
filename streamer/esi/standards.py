"""The standards' sensitivities and limits of detection, from a table of them or from dilution series."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from streamer.esi.columns import Columns
from streamer.inputs.tables import Cells
from streamer.inputs.tables.notes import Notes
from streamer.model.errors import InputError
from streamer.science.electrospray import Molecule, dilution_series


class Standard(NamedTuple):
    molecule: Molecule
    sensitivity: float
    lod: float


class _Line(NamedTuple):
    """A row's sensitivity and limit, or its concentration and intensity."""

    number: int
    first: float
    second: float


def read_standards(cells: Cells) -> list[Standard]:
    """One for each molecule, with its H+ and Na+ ions summed. Every result rests on these, so any fault stops."""
    columns, notes = Columns(cells), cells.notes
    is_table = columns.has("formula", "sensitivity", "lod")
    if not is_table and not columns.has("formula", "concentration", "intensity"):
        raise columns.lacking("formula,sensitivity,lod or formula,concentration,intensity")
    names = ("sensitivity", "lod") if is_table else ("concentration", "intensity")

    ions: dict[tuple[Molecule, str], list[_Line]] = defaultdict(list)
    for row in cells.rows():
        try:
            ions[columns.peak(row)].append(_Line(row.line, *(columns.number(row, name) for name in names)))
        except InputError as fault:
            raise notes.error(f"{fault}.", row.line) from None

    standards: dict[Molecule, Standard] = {}
    for (molecule, adduct), lines in ions.items():
        name = molecule.formula + (f" with {adduct}+" if adduct else "")
        sensitivity, lod = _stated(name, adduct, lines, notes) if is_table else _diluted(name, lines, notes)
        known = standards.get(molecule, Standard(molecule, 0.0, 0.0))
        standards[molecule] = Standard(molecule, known.sensitivity + sensitivity, known.lod + lod)
    return list(standards.values())


def _stated(name: str, adduct: str, lines: list[_Line], notes: Notes) -> tuple[float, float]:
    for number, sensitivity, lod in lines:
        if not sensitivity > 0:
            raise notes.error(f"{name} needs a sensitivity above 0.", number)
        if math.isnan(lod):
            raise notes.error(f"{name} needs a 'lod'. Write 0 if it has none.", number)
    is_pair = len(lines) == 2 and not adduct and lines[0].first != lines[1].first
    if is_pair:
        notes.once(f"The two rows of {name} are taken for its H+ and Na+ ions, and summed.", lines[1].number)
    elif len(lines) > 1:
        raise notes.error(f"{name} is listed again. Keep one row for each ion.", lines[-1].number)
    return sum(line.first for line in lines), sum(line.second for line in lines)


def _diluted(name: str, lines: list[_Line], notes: Notes) -> tuple[float, float]:
    for number, concentration, _ in lines:
        if not concentration >= 0:
            raise notes.error(f"{name} needs a concentration of 0 or more.", number)
    # A point without a peak is below the limit, where the line does not hold.
    detected = [line for line in lines if line.second > 0]
    if len({line.first for line in detected}) < 2:
        raise notes.error(f"{name} needs a peak at two or more concentrations.", lines[0].number)
    _, concentrations, intensities = np.array(detected).T
    sensitivity, lod = dilution_series(concentrations, intensities)
    if not sensitivity > 0:
        raise notes.error(f"the intensity of {name} does not rise with its concentration.", lines[0].number)
    return sensitivity, lod
