"""Which of another program's columns holds which of our variables, and in what unit.

A name is taken only if every word of it is known, so that a precision, a flag or a gas never passes for a value.
"""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from streamer.inputs.tables import CellTable
from streamer.inputs.tables.diagnostics import listed, quoted
from streamer.inputs.tables.layout import named_column
from streamer.inputs.tables.names import normalised, split_unit
from streamer.model.errors import InputError
from streamer.model.settings.archive import Volume
from streamer.model.toml_file import did_you_mean
from streamer.model.variables import MASS, Variable, VariableSet
from streamer.science.ions import parse_ion

_OVER = "(_|_?(to|2|over)_?)"
# Patterns for a name's words in lower case, joined by "_", without those of `_ASIDE`.
_NAMES = {
    "org": r"org|oa|om|organics?(_?(aerosol|matter))?|particulate_organic_matter",
    "so4": r"p?so4|sul(f|ph)ate",
    "no3": r"p?no3|nitrate",
    "nh4": r"p?nh4|ammonium",
    "chl": r"p?chl|cl|chloride",
    "oc": r"organic_?carbon",
    "o_to_c": rf"o{_OVER}c",
    "h_to_c": rf"h{_OVER}c",
    "n_to_c": rf"n{_OVER}c",
    "s_to_c": rf"s{_OVER}c",
    "om_to_oc": rf"o[ma]{_OVER}?oc",
    "osc": r"os_?c|(carbon_)?oxidation_state",
    "nh4_balance": r"(amm|ammonium|nh4)_?balance",
    **{f"f{mass}": rf"f_?{mass}" for mass in (43, 44, 60, 82)},
}
_ASIDE = re.compile(
    r"hr|[cl]?tof|([cl]?tof)?(ams|acsm)|umr|nr|(nr)?pm1|lt|1um|total|tot|mass|conc|concentration|ratio|cdce|ce|corr|corrected|"
    r"stp|amb|ambient|avg|mean|final|ia|\d+(s|sec|min|hz)"
)
_NO_VALUE = re.compile(r"prec.*|err.*|unc.*|sigma|sd|std|stde?v|dl|[ul]?lod|mdl|limit|flag|qc|scale|pred.*|rie|gas")
_UNIT_IN_NAME = re.compile(r"[_ ]([un]g[_ /]*s?m[_^ -]*3)$", re.IGNORECASE)
_MASS_UNIT = re.compile(
    r"(?P<prefix>u|n|m|k|micro|nano)g(rams?)?c?(per)?(?P<standard>s|std|standard)?(m3|cubicmet(er|re))"
    r"(at)?(stp|std|standard|amb|ambient)?"
)
_MICROGRAMS = {"u": 1.0, "micro": 1.0, "n": 1e-3, "nano": 1e-3, "m": 1e3, "k": 1e9}
_NO_UNIT = re.compile(r"|1|none|na|unitless|dimensionless|(atomic|mass|molar)?(ratio|fraction)|molmol1?")
_STANDARD = re.compile(r"(?<![a-z])(stp|massstp|standard (m3|m³|cubic|vol|temp|cond)|std ?m|sm-?3)", re.IGNORECASE)
_AMBIENT = re.compile(r"(?<![a-z])(massamb|ambient (m3|m³|cubic|vol|temp|cond))", re.IGNORECASE)
_MOST_IONS = 10  # a table of species may hold a few gases


class ChosenColumn(NamedTuple):
    """The column that is compared with one of our variables."""

    variable: Variable
    position: int
    name: str
    unit: str  # as written
    factor: float  # to our unit
    volume: Volume | None  # of a mass, where the file says


def choose_columns(cells: CellTable, variables: VariableSet, given: Mapping[str, str]) -> list[ChosenColumn]:
    """Choose a column for each of our variables that the table has. `given` names the user's, "" for none.

    Every doubt is a warning. Raises InputError if there is nothing to compare.
    """
    measured = {each.name: each for each in variables if f"{each.name}_err" in variables.names}
    if unknown := sorted(given.keys() - measured.keys()):
        name = unknown[0]
        raise InputError(f"--column: {quoted(name)} is none of our quantities.{did_you_mean(name, list(measured))}")
    taken = {name: _named(cells, column) for name, column in given.items() if column}
    free = [index for index in range(len(cells.header)) if index not in taken.values()]
    meanings = {index: _meaning(cells, index, measured) for index in free}
    ions = [name for name in cells.header if parse_ion(name)]
    if len(ions) > _MOST_IONS and "org" not in meanings.values() and not taken:
        raise cells.diagnostics.error(
            f"holds ions, not species totals: {listed(ions)}. `streamer analyze` turns them into species. If a column "
            "is a total, name it, as with --column so4=NAME."
        )
    chosen = []
    for name, variable in measured.items():
        if name in taken:
            chosen.append(_column(cells, taken[name], variable, insist=True))
        elif name not in given:
            found = [_column(cells, index, variable) for index in free if meanings[index] == name]
            chosen.append(_best(cells, list(filter(None, found))))
    columns = list(filter(None, chosen))
    _warn_of_near_misses(cells, [index for index in free if not meanings[index]], columns, given)
    if not columns:
        raise cells.diagnostics.error(
            "has no column with the usual name of a species or ratio, such as Org, SO4 or O:C. It has "
            f"{listed([name for name in cells.header if name]) or 'no header'}. Name one, as with --column org=NAME."
        )
    return columns


def _named(cells: CellTable, name: str) -> int:
    return cells.header.index(name) if name in cells.header else named_column(cells, name, "--column")


def _name_and_unit(cells: CellTable, index: int) -> tuple[str, str]:
    name, bracketed = split_unit(cells.header[index].replace("µ", "u").replace("μ", "u"))
    suffix = _UNIT_IN_NAME.search(name)
    return _UNIT_IN_NAME.sub("", name), cells.units[index] or bracketed or (suffix[1] if suffix else "")


def _words(name: str) -> list[str]:
    text = re.sub("[:/]", " to ", unicodedata.normalize("NFKC", name).casefold())
    return re.findall(r"[^\W_]+", re.sub(r"(?<![a-z])hr|ratio(?![a-z])", r" \g<0> ", text))


def _meaning(cells: CellTable, index: int, measured: Mapping[str, Variable]) -> str | None:
    """The variable that a column's name stands for."""
    name, unit = _name_and_unit(cells, index)
    for variable in measured.values():
        if name in (variable.name, variable.archive_name):
            return variable.name
    words = _words(name)
    core = "_".join(word for word in words if not _ASIDE.fullmatch(word))
    if core in ("oc", "hc", "nc", "sc") and "ratio" in words:
        return f"{core[0]}_to_c"
    if core == "oc" and _MASS_UNIT.fullmatch(normalised(unit)):
        return "oc"
    return next((variable for variable, pattern in _NAMES.items() if re.fullmatch(pattern, core)), None)


def _column(cells: CellTable, index: int, variable: Variable, *, insist: bool = False) -> ChosenColumn | None:
    """None, with a warning, if its unit is not that of the variable and the user did not `insist`."""
    (name, unit), heading = _name_and_unit(cells, index), cells.header[index]
    factor = 1.0
    if variable.unit == MASS and (mass := _MASS_UNIT.fullmatch(normalised(unit))):
        factor = _MICROGRAMS[mass["prefix"]]
    elif not variable.unit and unit.strip().lower() in ("%", "percent"):
        factor = 0.01
    elif "%" in unit or not (_NO_UNIT.fullmatch(normalised(unit)) or normalised(unit) == normalised(variable.unit)):
        outcome = "It is compared as it stands" if insist else "It is left out, unless --column names it"
        cells.diagnostics.warn_once(f"{quoted(heading)} is in {quoted(unit)}, no unit of {variable.name}. {outcome}.")
        if not insist:
            return None
    volume = _volume(cells, index, name, unit) if variable.unit == MASS else None
    return ChosenColumn(variable, index, heading, unit, factor, volume)


def _volume(cells: CellTable, index: int, name: str, unit: str) -> Volume | None:
    """What a column's name, unit or description says of the volume, or else a column `volume` as in our CSV."""
    words, mass = {*_words(name), *_words(unit)}, _MASS_UNIT.fullmatch(normalised(unit))
    description = cells.descriptions[index] if cells.descriptions else ""
    if "volume" in cells.header:
        words.update(_words(str(cells.sample[0].at(cells.header.index("volume")))))
    if words & {"stp", "std", "standard"} or (mass and mass["standard"]) or _STANDARD.search(description):
        return "standard"
    return "ambient" if words & {"amb", "ambient"} or _AMBIENT.search(description) else None


def _best(cells: CellTable, found: list[ChosenColumn]) -> ChosenColumn | None:
    """Of several, the one most like ours: of high resolution, corrected for CE, and per standard m³."""

    def likeness(column: ChosenColumn) -> tuple[bool, ...]:
        words = _words(column.name)
        return "hr" in words, "umr" not in words, "cdce" in words, column.volume != "ambient", "cl" not in words

    best = max(found, key=likeness, default=None)
    if best and (others := [column.name for column in found if column is not best]):
        name = best.variable.name
        cells.diagnostics.warn_once(
            f"{name} is compared with {quoted(best.name)}, but {listed(others)} could be it too. Choose with "
            f"--column {name}=NAME."
        )
    return best


def _warn_of_near_misses(
    cells: CellTable, unknown: list[int], chosen: list[ChosenColumn], given: Mapping[str, str]
) -> None:
    """Name the columns that start like a variable which has none, but have a word that is not known."""
    lacking = _NAMES.keys() - given.keys() - {column.variable.name for column in chosen}
    for index in unknown:
        name, _ = _name_and_unit(cells, index)
        words = [word for word in _words(name) if not _ASIDE.fullmatch(word)]
        if any(map(_NO_VALUE.fullmatch, words)):
            continue
        starts = ["_".join(words[:count]) for count in (1, 2, 3)]
        alike = {each for each in lacking if any(re.fullmatch(_NAMES[each], start) for start in starts)}
        if words == ["oc"]:
            alike = lacking & {"oc", "o_to_c"}
        elif words == ["hc"]:
            alike = lacking & {"h_to_c"}
        if alike:
            cells.diagnostics.warn_of_row(
                "columns are left out",
                f"{quoted(cells.header[index])} may be {' or '.join(sorted(alike))}, but is left out. To compare it, "
                f"give --column {max(alike, key=len)}=NAME.",
                cells.header_line or 1,
            )
