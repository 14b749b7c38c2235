"""A sample's peaks, summed by molecule."""

import math
from collections import Counter

from streamer.esi.columns import NamedColumns
from streamer.inputs.tables import CellTable
from streamer.inputs.tables.diagnostics import listed
from streamer.model.errors import InputError
from streamer.science.electrospray import Molecule

DEFAULT_MIN_SNR = 3.0


def read_peaks(cells: CellTable, min_snr: float | None) -> dict[Molecule, float]:
    """Each molecule's intensity, in the file's order: 0 if no peak passes the cut, NaN if one can't be read.

    Without a column of signal-to-noise ratios, the intensities are cut, and only if `min_snr` is given: their
    scale is not known.
    """
    columns, diagnostics = NamedColumns(cells), cells.diagnostics
    if not columns.has("formula", "intensity"):
        raise columns.missing_error("formula,intensity")
    cut_column = "snr" if columns.has("snr") else "intensity"
    if min_snr is None:
        min_snr = DEFAULT_MIN_SNR if cut_column == "snr" else 0.0

    intensities: dict[Molecule, float] = {}
    seen: Counter[tuple[Molecule, str]] = Counter()
    for row in cells.rows():
        try:
            molecule, adduct = columns.peak(row)
        except InputError as fault:
            diagnostics.warn_of_row("rows left out", f"{fault}. The row is left out.", row.line)
            continue
        seen[molecule, adduct] += 1
        try:
            intensity, snr = columns.number(row, "intensity"), columns.number(row, cut_column)
            counted = intensity if intensity > 0 and not snr < min_snr else 0.0
        except InputError as fault:
            diagnostics.warn_of_row("bad values", f"{fault}. {molecule.formula} gets no concentration.", row.line)
            counted = math.nan
        intensities[molecule] = intensities.get(molecule, 0.0) + counted

    if not intensities:
        raise InputError(
            "\n".join([*diagnostics.take_warnings()[:3], f"{diagnostics.location()}: has no peak that can be used."])
        )
    if repeated := [molecule.formula for (molecule, _), count in seen.items() if count > 1]:
        diagnostics.warn_once(f"Rows with the same formula are summed: {listed(repeated)}.")
    if radicals := [molecule.formula for molecule in intensities if molecule.is_radical]:
        diagnostics.warn_once(
            f"These are read as neutral radicals: {listed(radicals)}. If they are [M+H]+ ions, end each with '+'."
        )
    return intensities
