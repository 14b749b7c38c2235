"""Printing a table of results as aligned text, CSV or JSON."""

import csv
import math
import sys
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from streamer.model.text import printable
from streamer.model.times import iso, to_ms

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import NDArray

Form = Literal["table", "csv", "json"]
FormatOption = Annotated[Form, typer.Option("--format", help="Aligned text to read, or every digit for programs.")]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ROUNDING_NOISE = 1e-12  # a pure standard's other parts come out as ±1e-16, not as 0


def print_table(table: "pd.DataFrame | Mapping[str, NDArray[Any]]", form: Form) -> None:
    """Print columns on standard output. A missing value is an empty cell or null, and times are ISO 8601 UTC."""
    _PRINTERS[form]([str(name) for name in table], [_python_values(column) for _, column in table.items()])


def print_rows(names: Sequence[str], rows: Sequence[Sequence[object]], form: Form) -> None:
    """Print rows of Python's own values as `print_table` does."""
    _PRINTERS[form](list(names), [[_known(row[place]) for row in rows] for place in range(len(names))])


def _python_values(column: "pd.Series[Any] | NDArray[Any]") -> list[Any]:
    """Give Python's own numbers and text, with None for what is missing."""
    return [_known(value) for value in column.tolist()]


def _known(value: Any) -> Any:
    if value != value or value in (math.inf, -math.inf):
        return None
    return iso(to_ms(value)) if isinstance(value, datetime) else value


def _print_csv(names: list[str], columns: list[list[Any]]) -> None:
    def as_text(cell: Any) -> Any:
        # A spreadsheet would run it as a formula.
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(as_text, names))
    writer.writerows(zip(*(map(as_text, column) for column in columns), strict=True))


def _print_json(names: list[str], columns: list[list[Any]]) -> None:
    import orjson

    sys.stdout.write("[")
    for index, row in enumerate(zip(*columns, strict=True)):
        text = orjson.dumps(dict(zip(names, row, strict=True)), option=orjson.OPT_SERIALIZE_NUMPY).decode()
        sys.stdout.write(f"{',' if index else ''}\n{text}")
    sys.stdout.write("\n]\n")


def _readable(cell: Any) -> str:
    if isinstance(cell, float):
        if abs(cell) < _ROUNDING_NOISE:
            cell = 0.0
        return f"{cell:.0f}" if 1e4 <= abs(cell) < 1e9 else f"{cell:#.4g}".rstrip(".")
    return "" if cell is None else printable(str(cell))


def _print_aligned(names: list[str], columns: list[list[Any]]) -> None:
    padded = []
    for name, column in zip(names, columns, strict=True):
        texts = [_readable(cell) for cell in (name, *column)]
        width = max(map(len, texts))
        pad = str.ljust if any(isinstance(cell, str) for cell in column) else str.rjust
        padded.append([pad(text, width) for text in texts])
    for row in zip(*padded, strict=True):
        print("  ".join(row).rstrip())


_PRINTERS = {"table": _print_aligned, "csv": _print_csv, "json": _print_json}
