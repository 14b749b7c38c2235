"""Finding the columns of a table of peaks or standards by their names."""

from streamer.esi.formulas import parse_peak
from streamer.inputs.tables import BadValueError, CellTable, Row, as_text
from streamer.inputs.tables.diagnostics import listed, quoted
from streamer.inputs.tables.names import normalised
from streamer.model.errors import InputError
from streamer.science.electrospray import Molecule

# Where a table has several of a column's spellings, the earliest here is taken.
_SPELLINGS = {
    "formula": ("formula", "neutralformula", "molecularformula", "sumformula", "ionformula", "composition"),
    "adduct": ("adduct", "detectedion", "iontype"),
    "intensity": ("intensity", "signal", "abundance", "height", "peakheight", "area", "peakarea"),
    "snr": ("snr", "sn", "signaltonoise"),
    "sensitivity": ("sensitivity", "effectivesensitivity", "alpha"),
    "lod": ("lod", "effectivelod", "detectionlimit", "limitofdetection"),
    "concentration": ("concentration", "conc"),
}


class NamedColumns:
    """Reads the cells of a table of peaks or standards by the names of their columns."""

    def __init__(self, cells: CellTable) -> None:
        self._cells = cells
        self._indices: dict[str, int] = {}
        keys = [normalised(name) for name in cells.header]
        for column, spellings in _SPELLINGS.items():
            if found := next((spelling for spelling in spellings if spelling in keys), None):
                if keys.count(found) > 1:
                    raise cells.diagnostics.error(f"has {keys.count(found)} columns named {found!r}. Keep one.")
                self._indices[column] = keys.index(found)
        if keys == ["", ""]:
            self._indices = {"formula": 0, "intensity": 1}
        if "snr" in self._indices:
            # The paper's intensities are signal-to-noise ratios.
            self._indices.setdefault("intensity", self._indices["snr"])

    def has(self, *columns: str) -> bool:
        """Whether the table has all of these columns."""
        return all(column in self._indices for column in columns)

    def missing_error(self, wanted: str) -> InputError:
        """The error to raise for a table that lacks the `wanted` columns."""
        names = listed([name for name in self._cells.header if name])
        return self._cells.diagnostics.error(f"needs the columns {wanted}, but has {names or 'no header'}.")

    def peak(self, row: Row) -> tuple[Molecule, str]:
        """A row's molecule and adduct. Raises InputError, to which the caller adds the file and line."""
        if len(row.cells) > len(self._cells.header) and as_text(row.cells[-1]):
            raise InputError("the row has more cells than the header, so its columns can't be told")
        adduct = as_text(row.at(self._indices["adduct"])) if self.has("adduct") else ""
        return parse_peak(as_text(row.at(self._indices["formula"])), adduct)

    def number(self, row: Row, column: str) -> float:
        """A row's number in a column, or NaN if the cell is empty. Raises InputError, as `peak` does."""
        cell = row.at(self._indices[column])
        if "inf" in as_text(cell).lower():
            # The reader takes it for missing, which would here mean that there was no peak.
            raise InputError(f"{column!r} has {quoted(cell)}, which is not a finite number")
        try:
            return self._cells.numbers.read(cell)
        except BadValueError as fault:
            raise InputError(f"{column!r} has {fault}") from None
