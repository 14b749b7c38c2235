"""Numbers as people and programs write them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from typing import cast

import numpy as np
import orjson

from streamer.inputs.tables.notes import BadValueError, Notes, quoted
from streamer.model.frame import Array
from streamer.model.limits import MAX_SIGNAL

Cell = str | float | datetime
"""An empty cell is ""."""

# The last form is how older Windows programs print what is not finite.
_MISSING = re.compile(r"|[+-]?(?:nan(?:\(\w*\))?|inf(?:inity)?)|#?n/?a|null|none|-+|-?1[.,]#\w+", re.IGNORECASE)
_FILL_VALUES = (-9999.0, -99999.0, -999999.0, -9999999.0)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_NEGATIVE = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")  # a spreadsheet's accounting formats
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+|(?=[{mark}]\d))(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def _plain(text: str) -> str:
    text = (text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")).strip()
    negative = text.endswith((")", "-")) and _NEGATIVE.fullmatch(text)
    return f"-{negative[1] or negative[2]}" if negative else text


def _marks(text: str) -> str:
    """The decimal marks with which the text is a number."""
    return "".join(mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text))


def _all_at_once(cells: Sequence[Cell]) -> Array | None:
    """The values, if every cell is a plain number or NaN. A JSON parser is three times as fast as `float`."""
    if not cells or not isinstance(cells[0], str):
        return np.array(cells, dtype=np.float64) if set(map(type, cells)) <= {float} else None
    with suppress(ValueError, TypeError):
        text = ",".join(cast(Sequence[str], cells))
        if not any(mark in text for mark in '"[tf'):  # JSON's other values
            if "a" in text:
                text = text.replace("NaN", "null").replace("nan", "null")
            values = np.array(orjson.loads(f"[{text}]"), dtype=np.float64)
            return values if len(values) == len(cells) else None
    return None


def blank_failed_fits(values: Array, notes: Notes) -> None:
    """Set to NaN what is a number, but no measurement."""
    values[np.abs(values) > MAX_SIGNAL] = np.nan
    if (values <= _FILL_VALUES[0]).any() and (filled := np.isin(values, _FILL_VALUES)).any():
        notes.once(f"{values[filled][0]:.0f} is taken as a mark for a missing value.")
        values[filled] = np.nan


def is_missing(cell: Cell) -> bool:
    if isinstance(cell, str):
        return bool(_MISSING.fullmatch(cell.strip()))
    return not isinstance(cell, datetime) and not math.isfinite(cell)


def is_number(cell: Cell) -> bool:
    if isinstance(cell, str):
        return bool(_marks(_plain(cell)))
    return not isinstance(cell, datetime) and math.isfinite(cell)


def as_text(cell: Cell) -> str:
    """A cell that serves as a name. A spreadsheet's 44.0 is "44"."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else repr(cell).removesuffix(".0")
    return str(cell).strip().strip("\0")  # fixed-width exports pad with zeros


class AmbiguousNumberError(BadValueError):
    """1,234 where nothing shows the decimal mark."""


class Numbers:
    """Reads a file's numbers. Only those like 1,234 and 1.234 need to know its decimal mark."""

    def __init__(self, decimal: str | None = None, likely: str | None = None) -> None:
        self.decimal = decimal
        self._likely = likely
        self._mixed = False

    def learn(self, cells: Iterable[Cell]) -> None:
        """Take the decimal mark from cells that can be read in only one way."""
        if self.decimal is None:
            marked = (cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell))
            votes = Counter(_marks(_plain(cell)) for cell in marked)
            if votes["."] or votes[","]:
                self.decimal = "," if votes[","] > votes["."] else "."
                self._mixed = bool(votes["."] and votes[","])

    def read(self, cell: Cell) -> float:
        """NaN for an empty cell or one that is not finite. Raises BadValueError for anything else but a number."""
        if is_missing(cell):
            return math.nan
        if isinstance(cell, float | int):
            return float(cell)
        text = _plain(str(cell))
        marks = _marks(text)
        if not marks:
            raise BadValueError(f"{quoted(cell)}, which is not a number")
        mark = self._settle(text, either[1]) if (either := _EITHER.fullmatch(text)) else marks[0]
        value = float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
        return value if math.isfinite(value) else math.nan

    def _settle(self, text: str, found: str) -> str:
        if found == self.decimal or (self.decimal is None and found in (".", self._likely)):
            return found
        if self.decimal is None or self._mixed:
            raise AmbiguousNumberError(
                f"{text!r}, where {found!r} may mark decimals or thousands. Say which with --decimal point or comma"
            )
        return self.decimal

    def read_all(self, cells: Sequence[Cell]) -> tuple[Array, dict[int, BadValueError]]:
        """The values, with NaN for each bad cell, and the faults by index."""
        self.learn(cells)
        plain = self._with_points(cells) if self.decimal == "," else cells
        faults: dict[int, BadValueError] = {}
        values = _all_at_once(["null" if cell == "" else cell for cell in plain] if "" in plain else plain)
        if values is None:
            values = np.full(len(cells), np.nan)
            for index, cell in enumerate(plain):
                try:
                    # Python takes 1_000 for a number.
                    values[index] = float(cell.replace("_", "?")) if isinstance(cell, str) else self.read(cell)
                except ValueError:
                    try:
                        values[index] = self.read(cells[index])
                    except BadValueError as fault:
                        faults[index] = fault
        values[np.isinf(values)] = np.nan
        return values, faults

    @staticmethod
    def _with_points(cells: Sequence[Cell]) -> Sequence[Cell]:
        """Decimal commas as points. A cell that has a point already is spoilt, so that it takes the slow path."""
        with suppress(TypeError):
            texts = "\n".join(cast(Sequence[str], cells)).replace(".", "?").replace(",", ".").split("\n")
            if len(texts) == len(cells):
                return texts
        return [cell.replace(".", "?") if isinstance(cell, str) else cell for cell in cells]
