"""The column that tells V runs from W runs. Each mode has its own sensitivity, so their rows must not be mixed."""

import re

from streamer.inputs.tables.cells import CellTable, Row
from streamer.inputs.tables.diagnostics import AmbiguousRowError, BadValueError, quoted
from streamer.inputs.tables.names import normalised
from streamer.inputs.tables.numbers import Cell, as_text, is_missing, is_number
from streamer.model.settings.reading import Reading

_USUAL = re.compile(r"(?P<mode>[vw])(?:mode)?")
_EXAMPLE = 'the setting \'reading.modes\', as in { 1 = "V", 2 = "W" }'


class ModeColumn:
    """Reads each row's mode: V, W, or a name from `reading.modes`.

    Modes change the names that rows are stored and calibrated under, so a setting must ask for them.
    """

    def __init__(self, cells: CellTable, reading: Reading, index: int) -> None:
        self._cells, self._index = cells, index
        self._names = {self._key(value): name for value, name in reading.modes.items()}
        self._is_in_use = bool(reading.modes or reading.columns.mode)

    def _key(self, cell: Cell) -> str:
        return as_text(self._cells.numbers.read(cell)) if is_number(cell) else normalised(as_text(cell))

    def _name(self, cell: Cell) -> str | None:
        key = self._key(cell)
        usual = _USUAL.fullmatch(key)
        return self._names.get(key) or (usual["mode"].upper() if usual else None)

    def read(self, row: Row) -> str | None:
        """The row's mode. An empty cell raises BadValueError, and an unknown value AmbiguousRowError."""
        cell, diagnostics = row.at(self._index), self._cells.diagnostics
        name = self._name(cell)
        if not self._is_in_use:
            if name != "V":
                column = self._cells.header[self._index]
                diagnostics.warn_once(
                    f"The column {quoted(column)} is not used, so all rows get one calibration. If it tells V runs "
                    "from W runs, name it in 'reading.columns.mode'; if not, in 'reading.ignore'."
                )
            return None
        if name:
            return name
        if is_missing(cell):
            raise BadValueError("it has no mode")
        raise AmbiguousRowError(
            f"{diagnostics.location(row.line)}: the mode {quoted(as_text(cell))} is not V or W. "
            f"Give it a name in {_EXAMPLE}."
        )
