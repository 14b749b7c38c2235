"""Which columns of an ICARTT file hold the navigation, and the rows that they give."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from streamer.inputs.icartt import IcarttHeader
from streamer.inputs.navigation.values import CELSIUS_ZERO, Fix, number
from streamer.model.errors import InputError
from streamer.model.frame import Position
from streamer.model.times import EARLIEST_MS, LATEST_MS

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
class NavigationColumns:
    """How to read an ICARTT file's rows as fixes: their width, their day and the columns to read."""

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


def find_columns(header: IcarttHeader, warn: Callable[[str], None]) -> NavigationColumns:
    """Choose the header's navigation variables. Raises InputError, whose text starts with the line."""
    columns = {}
    for field, index in _choose_variables([variable.name for variable in header.variables], warn).items():
        variable = header.variables[index]
        name, unit = variable.name, variable.bare_unit
        known = [conversion for pattern, conversion in _UNITS[field].items() if re.fullmatch(pattern, unit)]
        if not known:
            warn(f"line {variable.line}: {name!r} has an unknown unit, {unit!r}, and is left out.")
            continue
        factor, offset = known[0]
        flags = variable.missing, *header.limit_flags
        columns[field] = _Column(name, index + 1, flags, variable.scale * factor, offset)
    if not columns:
        raise InputError(f"line {header.variables[0].line}: no variable is a position, pressure or temperature")
    return NavigationColumns(len(header.variables) + 1, header.midnight_ms, columns)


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
