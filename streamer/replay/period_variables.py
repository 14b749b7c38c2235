"""One set of variables for results that were made with several sets of settings.

Each period's settings have their own variables. A span has those of all its periods, and a row has no value for one
that its own settings lack. A column never mixes units: where a name was a mass and is now a ratio, one of the two
gets a column of its own, `<name>_as_mass` or `<name>_as_ratio`. A stream's field that had another unit gets
one such as `<name>_as_ppm`.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import count

import numpy as np

from streamer.model.results import Results
from streamer.model.settings.processing import Rule
from streamer.model.variables import ICARTT_CHARACTERS, MASS, Variable, VariableSet
from streamer.replay.recorded_settings import SettingsPeriod

_ICARTT_ENDINGS = {"value": "", "error": "_prec", "limit": "_DL"}

_Quantity = tuple[str, str]
"""A value's name and unit. Results with the same ones share a column."""


class UnitedVariables:
    """The union of several sets of variables. Those of the last set keep their names and their places."""

    def __init__(self, sets: Sequence[VariableSet]) -> None:
        self._sets = tuple(sets)
        self._columns: dict[_Quantity, dict[str, Variable]] = {}  # each with its precision and limit, by role
        united: list[Variable] = []
        for variables in reversed(self._sets):
            new = [each for each in variables if _quantity(each, variables) not in self._columns]
            for value in (each for each in new if not each.of):
                own = [value, *(each for each in new if each.of == value.name)]
                namings = _namings(own)
                free = own if variables is self._sets[-1] else next(n for n in namings if not _collides(n, united))
                self._columns[value.name, value.unit] = {each.role: each for each in free}
                united += free
        *others, last = self._sets
        in_order = [*last, *united[len(last) :]]
        self.variables = VariableSet(map(self._with_every_meaning, in_order)) if others else last

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UnitedVariables) and self._sets == other._sets

    def __hash__(self) -> int:
        return hash(self._sets)

    def name_of(self, name: str, variables: VariableSet) -> str | None:
        """Return the column that holds a variable of one of the sets. None if no set has such a quantity."""
        column = self._columns.get(_quantity(variables[name], variables), {}).get(variables[name].role)
        return column.name if column else None

    def conform(self, results: Results) -> Results:
        """Return results with the united variables. Those that they lack are missing."""
        if results.variables == self.variables:
            return results
        sources, targets = _moves(self, results.variables)
        values = np.full((len(results), len(self.variables)), np.nan)
        values[:, targets] = results.values[:, sources]
        return Results(results.time_ms, values, results.calibration, self.variables)

    def _with_every_meaning(self, column: Variable) -> Variable:
        """A variable that was redefined says all that it has meant."""
        if column.of:
            return column
        meanings = (
            each.meaning
            for variables in reversed(self._sets)
            for each in variables.added
            if self._columns.get((each.name, each.unit), {}).get("value") is column
        )
        return replace(column, meaning="; at other times: ".join(dict.fromkeys(meanings)) or column.meaning)


@lru_cache(maxsize=32)
def united(sets: tuple[VariableSet, ...]) -> UnitedVariables:
    """Unite sets of variables. Equal ones share the result."""
    return UnitedVariables(list(reversed(dict.fromkeys(reversed(sets)))))


def can_judge(rule: Rule, meant: VariableSet, made: VariableSet) -> bool:
    """Tell whether results have an alert rule's variable, in the unit that it has in the rule's own settings."""
    name = rule.variable
    return name in made and name in meant and made[name].unit == meant[name].unit


def factor_names(periods: Iterable[SettingsPeriod]) -> list[str]:
    """Return the names of the references that any of these periods has, the newest period's first."""
    return list(dict.fromkeys(each.name for _, settings in reversed([*periods]) for each in settings.references))


@lru_cache(maxsize=32)
def _moves(target: UnitedVariables, source: VariableSet) -> tuple[list[int], list[int]]:
    pairs = [(name, column) for name in source.names if (column := target.name_of(name, source))]
    return [source.column(name) for name, _ in pairs], [target.variables.column(column) for _, column in pairs]


def _quantity(variable: Variable, variables: VariableSet) -> _Quantity:
    value = variables[variable.of or variable.name]
    return value.name, value.unit


def _collides(new: list[Variable], known: list[Variable]) -> bool:
    """Case doesn't tell names apart, as it doesn't in Igor."""
    names, archive_names = {each.name.lower() for each in known}, {each.archive_name.lower() for each in known}
    return any(each.name.lower() in names or each.archive_name.lower() in archive_names for each in new)


def _namings(own: list[Variable]) -> Iterator[list[Variable]]:
    """Give a value and its companions under their own names, and then under ever other ones."""
    yield own
    value, *_ = own
    if kind := {MASS: "mass", "": "ratio"}.get(value.unit):
        remark = f"as a {kind}"
    else:
        kind, remark = re.sub("[^A-Za-z0-9]", "", value.unit)[:10] or "unit", f"in {value.unit}"
    for number in count(1):
        tag = kind if number == 1 else f"{kind}{number}"
        name = f"{value.name}_as_{tag}"
        yield [
            replace(
                each,
                name=name + each.name.removeprefix(value.name),
                label=f"{each.label} ({remark})",
                meaning=each.meaning.replace(f"of {value.name}", f"of {name}") if each.of else each.meaning,
                archive_name=_archive_name(value, tag, each.role),
                of=each.of and name,
            )
            for each in own
        ]


def _archive_name(value: Variable, tag: str, role: str) -> str:
    stem = value.archive_name.removesuffix("_PM1_AMS")[: ICARTT_CHARACTERS - len(f"_{tag}_prec")]
    return f"{stem}_{tag}{_ICARTT_ENDINGS[role]}"
