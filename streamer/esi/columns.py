"""Finding the columns of a table of peaks or standards by their names."""

from streamer.esi.formulas import parse_peak
from streamer.inputs.tables import BadValueError, Cells, Row, as_text
from streamer.inputs.tables.names import key
from streamer.inputs.tables.notes import listed, quoted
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


class Columns:
    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._places: dict[str, int] = {}
        keys = [key(name) for name in cells.header]
        for column, spellings in _SPELLINGS.items():
            if found := next((spelling for spelling in spellings if spelling in keys), None):
                if keys.count(found) > 1:
                    raise cells.notes.error(f"has {keys.count(found)} columns named {found!r}. Keep one.")
                self._places[column] = keys.index(found)
        if keys == ["", ""]:
            self._places = {"formula": 0, "intensity": 1}
        if "snr" in self._places:
            # The paper's intensities are signal-to-noise ratios.
            self._places.setdefault("intensity", self._places["snr"])

    def has(self, *columns: str) -> bool:
        return all(column in self._places for column in columns)

    def lacking(self, wanted: str) -> InputError:
        names = listed([name for name in self._cells.header if name])
        return self._cells.notes.error(f"needs the columns {wanted}, but has {names or 'no header'}.")

    def peak(self, row: Row) -> tuple[Molecule, str]:
        """The molecule and its adduct. Raises InputError, which does not name the place."""
        if len(row.cells) > len(self._cells.header) and as_text(row.cells[-1]):
            raise InputError("the row has more cells than the header, so its columns can't be told")
        adduct = as_text(row.at(self._places["adduct"])) if self.has("adduct") else ""
        return parse_peak(as_text(row.at(self._places["formula"])), adduct)

    def number(self, row: Row, column: str) -> float:
        """NaN for an empty cell. Raises InputError, which does not name the place."""
        cell = row.at(self._places[column])
        if "inf" in as_text(cell).lower():
            # The reader takes it for missing, which would here mean that there was no peak.
            raise InputError(f"{column!r} has {quoted(cell)}, which is not a finite number")
        try:
            return self._cells.numbers.read(cell)
        except BadValueError as fault:
            raise InputError(f"{column!r} has {fault}") from None
