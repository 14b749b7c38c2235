"""What every ICARTT time series (format index 1001) has in common, whatever it measures."""

import csv
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime

from streamer.inputs.navigation.values import number
from streamer.model.errors import InputError
from streamer.model.times import DAY_MS, to_ms

CellsByLine = list[list[str]]

FIRST_LINE = re.compile(r'\s*"?\d+"? *(?P<separator>[,;\t|]) *"?[12]\d{3}\b')
"""The header's length and the format index."""

# The header's lines, counted from 0.
_FORMAT_LINE = 0
_DATE_LINE = 6
_TIME_LINE = 8
_COUNT_LINE = 9
_SCALES_LINE = 10
_MISSING_LINE = 11
_VARIABLES_LINE = 12  # the first dependent variable's name


@dataclass(frozen=True)
class IcarttVariable:
    """A column, as the header declares it."""

    line: int  # of its declaration, counted from 1
    name: str
    unit: str
    description: str
    scale: float = 1.0
    missing: float = math.nan

    @property
    def bare_unit(self) -> str:
        """Its unit's letters: `deg (0-360)` is `deg`, and `degrees_north` is `degreesnorth`."""
        return re.sub(r"\(.*|[^a-z°]", "", self.unit.lower())


@dataclass(frozen=True)
class IcarttHeader:
    """What an ICARTT header says of the rows below it. Flags stand for values as written, before they are scaled."""

    lines: int
    midnight_ms: int
    time: IcarttVariable  # seconds from that midnight
    variables: tuple[IcarttVariable, ...]  # the columns after it
    limit_flags: tuple[float, ...]  # for a value beyond a limit of detection

    def passes_midnight(self, previous_ms: int, time_ms: int) -> bool:
        """Tell whether a clock that should have run on past 86,400 s went from the day's last hour to its first."""
        hour_ms = DAY_MS // 24
        return time_ms - self.midnight_ms < hour_ms and DAY_MS - hour_ms <= previous_ms - self.midnight_ms <= DAY_MS


def split_line(line: str, separator: str) -> list[str]:
    """Split a line into cells. A spreadsheet may have added quotes, and decimal commas where the separator is none."""
    # One line at a time, so that a stray quote in a comment can't swallow the lines after it.
    quoted = '"' in line and len(line) < csv.field_size_limit()
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if quoted else line.split(separator)
    return [cell.strip() if separator == "," else cell.strip().replace(",", ".") for cell in cells]


def read_header(rows: CellsByLine, first: int) -> IcarttHeader:
    """Parse the header that starts at row `first`. Raises InputError, whose text starts with the line."""

    def numbers(line: int, count: int, what: str) -> list[float]:
        cells = rows[first + line] if first + line < len(rows) else []
        try:
            if len(cells) >= count:
                return [number(cell, what) for cell in cells[:count]]
        except InputError:
            pass
        raise InputError(f"line {first + line + 1}: the ICARTT header must give {what} here")

    def integers(line: int, count: int, what: str) -> list[int]:
        return [0 if math.isnan(value) else int(value) for value in numbers(line, count, what)]

    def variable(line: int, scale: float = 1.0, missing: float = math.nan) -> IcarttVariable:
        name, unit, *description = [*rows[first + line], "", ""]
        return IcarttVariable(first + line + 1, name, unit, " ".join(description).strip(), scale, missing)

    length, format_index = integers(_FORMAT_LINE, 2, "its length and format index")
    if format_index != 1001:
        raise InputError(f"line {first + 1}: this is ICARTT format {format_index}; it must be a time series, 1001")
    try:
        year, month, day = integers(_DATE_LINE, 3, "the date")
        midnight = datetime(year, month, day, tzinfo=UTC)
    except (ValueError, OverflowError):
        line = first + _DATE_LINE + 1
        raise InputError(f"line {line}: the ICARTT header must give the date here, as year, month, day") from None
    (count,) = integers(_COUNT_LINE, 1, "the number of variables")
    if not (count > 0 and _VARIABLES_LINE + count < length <= len(rows) - first):
        raise InputError(f"line {first + 1}: a header of {length} lines and {count} variables does not fit the file")
    time = variable(_TIME_LINE)
    if re.match(r"min|h|d", time.bare_unit):
        raise InputError(f"line {time.line}: the time must be in seconds since midnight, not {time.unit!r}")
    scales = numbers(_SCALES_LINE, count, f"{count} scale factors")
    missing = numbers(_MISSING_LINE, count, f"{count} missing-value flags")
    variables = tuple(variable(_VARIABLES_LINE + index, scales[index], missing[index]) for index in range(count))
    limits = _limit_flags(rows[first + _VARIABLES_LINE + count : first + length])
    return IcarttHeader(length, to_ms(midnight), time, variables, limits)


def _limit_flags(comments: CellsByLine) -> tuple[float, ...]:
    """What stands for a value beyond a limit of detection: the standard's flags, and any that the file declares."""
    declared = [",".join(row) for row in comments if row and re.match(r"[UL]LOD_FLAG", row[0], re.IGNORECASE)]
    return -7777.0, -8888.0, *(float(flag) for line in declared for flag in re.findall(r"-\d+(?:\.\d+)?", line))
