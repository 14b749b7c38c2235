"""The header of an ICARTT navigation file (format index 1001), and the rows that it describes."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

from streamer.inputs.navigation.values import CELSIUS_ZERO, Fix, number
from streamer.model.errors import InputError
from streamer.model.frame import Position
from streamer.model.times import EARLIEST_MS, LATEST_MS, to_ms

CellsByLine = list[list[str]]
Units = dict[str, tuple[float, float]]
"""A pattern of a unit's spellings, and the factor and offset that take it to `Position`'s unit."""

_LENGTH: Units = {
    r"m|met(er|re)s?|ma(m?sl)": (1, 0),
    r"km|kilomet(er|re)s?": (1000, 0),
    r"ft|feet|foot": (0.3048, 0),
    "kft": (304.8, 0),
}
_UNITS: dict[str, Units] = {
    "lat": {r"(decimal)?(deg(rees?)?|°)?(n|north)?": (1, 0), r"(deg(rees?)?|°)?(s|south)": (-1, 0)},
    "lon": {r"(decimal)?(deg(rees?)?|°)?(e|east)?": (1, 0), r"(deg(rees?)?|°)?(w|west)": (-1, 0)},
    "alt": _LENGTH,
    "pressure": {r"hpa|mb|mbar|millibars?": (1, 0), r"pa|pascals?": (0.01, 0), "kpa": (10, 0), "torr": (1.333224, 0)},
    "temperature": {r"(deg(rees?)?|°)?(k|kelvins?)": (1, 0), r"(deg(rees?)?|°)?(c|cel[sc]ius)": (1, CELSIUS_ZERO)},
}
_PRESSURE_ALTITUDE = r"(press(ure)?|p)alt(itude)?(ft|m|f)?|altp"
# Patterns for names in lower case without punctuation, best first. A name may carry its source, as in LAT_GPS.
_NAMES = {
    "lat": (r"latitude|lat", r"(gps|gg|g|fms|ins|irs|mms)?lat(itude)?(c|deg|gps|ins|mms)?", r".*latitude.*"),
    "lon": (r"longitude|long?", r"(gps|gg|g|fms|ins|irs|mms)?lon(g|gitude)?(c|deg|gps|ins|mms)?", r".*longitude.*"),
    "alt": (
        r"(gps)?msl(gps)?alt(itude)?.*",
        r"(gps|gg|g)alt(itude)?(m|ft|km|msl|mms)?|alt(itude)?(gps|msl)",
        r"alt(itude)?(m|ft|km)?",
        r"(wgs84|hae)(gps)?alt(itude)?",
        _PRESSURE_ALTITUDE,
    ),
    "pressure": (r"staticp(ress(ure)?|rs)|psxc?", r"(ambient|air)?press(ure)?|p|ps|pstat(ic)?|pmms"),
    "temperature": (r"(static|ambient)(air)?temp(erature)?|atx", r"(air)?temp(erature)?|t|sat|tstat(ic)?|tmms"),
}
# The header's lines, counted from 0.
_FORMAT_LINE = 0
_DATE_LINE = 6
_TIME_LINE = 8
_COUNT_LINE = 9
_SCALES_LINE = 10
_MISSING_LINE = 11
_VARIABLES_LINE = 12  # the first dependent variable's name


@dataclass(frozen=True)
class _Column:
    name: str
    index: int
    flags: tuple[float, ...]  # compared with the value as written, before it is scaled
    factor: float
    offset: float

    def read(self, cells: list[str]) -> float:
        """The column's value in a row, in `Position`'s unit, or NaN if it is flagged."""
        written = number(cells[self.index], repr(self.name))
        return math.nan if written in self.flags else written * self.factor + self.offset


@dataclass(frozen=True)
class IcarttHeader:
    """What an ICARTT header says of the rows below it: their width, their day and the columns to read."""

    lines: int
    width: int
    midnight_ms: int
    columns: dict[str, _Column]

    def fix(self, cells: list[str]) -> Fix:
        """Parse a data row into its time and position. Its seconds run on past 86,400 after midnight."""
        if len(cells) != self.width:
            raise InputError(f"it has {len(cells)} values, and the header declares {self.width}")
        seconds = number(cells[0], "the time")
        if not (seconds >= 0 and EARLIEST_MS <= self.midnight_ms + seconds * 1000 <= LATEST_MS):
            raise InputError(f"the time is {cells[0][:40]!r}, not seconds since midnight")
        values = {field: column.read(cells) for field, column in self.columns.items()}
        return self.midnight_ms + round(seconds * 1000), Position(**values)


def read_header(rows: CellsByLine, first: int, warn: Callable[[str], None]) -> IcarttHeader:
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

    length, format_index = integers(_FORMAT_LINE, 2, "its length and format index")
    if format_index != 1001:
        raise InputError(
            f"line {first + 1}: this is ICARTT format {format_index}; navigation must be a time series, 1001"
        )
    try:
        year, month, day = integers(_DATE_LINE, 3, "the date")
        midnight = datetime(year, month, day, tzinfo=UTC)
    except (ValueError, OverflowError):
        line = first + _DATE_LINE + 1
        raise InputError(f"line {line}: the ICARTT header must give the date here, as year, month, day") from None
    (count,) = integers(_COUNT_LINE, 1, "the number of variables")
    if not (count > 0 and _VARIABLES_LINE + count < length <= len(rows) - first):
        raise InputError(f"line {first + 1}: a header of {length} lines and {count} variables does not fit the file")
    if re.match(r"min|h|d", _unit(rows[first + _TIME_LINE])):
        _, unit, *_ = rows[first + _TIME_LINE]
        raise InputError(f"line {first + _TIME_LINE + 1}: the time must be in seconds since midnight, not {unit!r}")
    scales = numbers(_SCALES_LINE, count, f"{count} scale factors")
    missing = numbers(_MISSING_LINE, count, f"{count} missing-value flags")
    variables = rows[first + _VARIABLES_LINE :][:count]
    limits = _limit_flags(rows[first + _VARIABLES_LINE + count : first + length])
    columns = {}
    names = [row[0] if row else "" for row in variables]
    for field, index in _choose_variables(names, warn).items():
        name, unit = names[index], _unit(variables[index])
        known = [conversion for pattern, conversion in _UNITS[field].items() if re.fullmatch(pattern, unit)]
        if not known:
            warn(
                f"line {first + _VARIABLES_LINE + index + 1}: {name!r} has an unknown unit, {unit!r}, and is left out."
            )
            continue
        factor, offset = known[0]
        columns[field] = _Column(name, index + 1, (missing[index], *limits), scales[index] * factor, offset)
    if not columns:
        raise InputError(f"line {first + _VARIABLES_LINE + 1}: no variable is a position, pressure or temperature")
    return IcarttHeader(length, count + 1, to_ms(midnight), columns)


def _unit(variable: list[str]) -> str:
    """A variable's unit, normalised: `deg (0-360)` is `deg`, and `degrees_north` is `degreesnorth`."""
    return re.sub(r"\(.*|[^a-z°]", "", variable[1].lower()) if len(variable) > 1 else ""


def _limit_flags(comments: CellsByLine) -> list[float]:
    """What stands for a value beyond a limit of detection: the standard's flags, and any that the file declares."""
    declared = [",".join(row) for row in comments if row and re.match(r"[UL]LOD_FLAG", row[0], re.IGNORECASE)]
    return [-7777.0, -8888.0, *(float(flag) for line in declared for flag in re.findall(r"-\d+(?:\.\d+)?", line))]


def _choose_variables(names: list[str], warn: Callable[[str], None]) -> dict[str, int]:
    """The index of the best variable for each field of `Position`."""
    bare = [re.sub(r"[^a-z0-9]", "", name.lower()) for name in names]
    chosen = {}
    for field, patterns in _NAMES.items():
        indices = [index for pattern in patterns for index, name in enumerate(bare) if re.fullmatch(pattern, name)]
        if indices:
            chosen[field] = indices[0]
        else:
            warn(f"no variable's name is known as '{field}', so it is left missing.")
    if "alt" in chosen and re.fullmatch(_PRESSURE_ALTITUDE, bare[chosen["alt"]]):
        warn(f"there is no GPS altitude, so the pressure altitude {names[chosen['alt']]!r} is used.")
    return chosen
