"""The queries, in InfluxQL, which InfluxDB 1, 2 and 3 all answer.

InfluxDB keeps the old value of a field that a rewrite leaves out. So no query reads a result
without `guards`, and each result has a query of its own unless it is useless without the others.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from dashboards.variables import shown_variables
from streamer.model.quality import Quality
from streamer.model.variables import FRAME_WINDOW, PRESENT_FIELD, RESULT_STATES

INSTRUMENT = '"instrument" =~ /^${instrument:regex}$/'
IN_RANGE = "$timeFilter"
EACH_INTERVAL = "GROUP BY time($__interval)"


def guards(names: Iterable[str]) -> list[str]:
    """Give the conditions under which the stored values of these variables are current.

    A released variable has bits that say that it is missing. An added one is listed in a field where it is not.
    """
    variables = shown_variables()
    masks: dict[str, int] = {}
    listed = []
    for name in names:
        if variables[name] in variables.added:
            listed.append(f'"{PRESENT_FIELD}" =~ /,{name},/')
        for field, mask in variables[name].guards.items():
            masks[field] = masks.get(field, 0) | mask
    return [*(f'("{field}" & {mask}) = 0' for field, mask in masks.items()), *listed]


def within(seconds: int) -> str:
    """Give the condition for points in view that are at most so many seconds old."""
    # Grafana drops a panel's own time range once the user zooms, and an old value would then pass as live.
    return f"{IN_RANGE} AND time > now() - {seconds}s"


@dataclass(frozen=True)
class PointSelection:
    """A selection of points from the measurement `ams`, and the ways to thin it."""

    window: str
    conditions: tuple[str, ...] = ()

    def only(self, condition: str) -> Self:
        """Narrow the selection by a condition."""
        return replace(self, conditions=(*self.conditions, condition))

    def without(self, flag: Quality) -> Self:
        """Leave out the points that have a flag."""
        return self.only(f'("quality" & {int(flag)}) = 0')

    def select(self, columns: str, *names: str) -> str:
        """Select `columns` from the points in view where the variables `names` all have a value."""
        conditions = [INSTRUMENT, self.window, *self.conditions, *guards(names), IN_RANGE]
        return f'SELECT {columns} FROM "ams" WHERE {" AND ".join(conditions)}'

    def series(self, function: str, name: str, label: str | None = None) -> str:
        """Select one value for each interval of a plot."""
        column = f'{function}("{name}") AS "{label or shown_variables()[name].label}"'
        return f"{self.select(column, name)} {EACH_INTERVAL} fill(null)"

    def band(self, name: str, low: str, high: str) -> str:
        """Select the value ± 1σ. Where an interval holds several points it spans them all, so no peak is lost."""
        error = f"{name}_err"
        edges = self.select(f'"{name}" - "{error}" AS "low", "{name}" + "{error}" AS "high"', name, error)
        return (
            f'SELECT min("low") AS "{low}", max("high") AS "{high}" FROM ({edges}) '
            f"WHERE {IN_RANGE} {EACH_INTERVAL} fill(null)"
        )

    def points(self, selector: str, name: str, *others: str) -> str:
        """Select one real point from each interval, picked by `selector` of `name`, with its `others`."""
        columns = ", ".join([f'{selector}("{name}") AS "{name}"', *(f'"{other}"' for other in others)])
        return f"{self.select(columns, name, *others)} {EACH_INTERVAL} fill(none)"

    def flagged(self, flag: Quality, label: str) -> str:
        """Select the flag's value if any point in view has it, else 0."""
        bits = self.select(f'"quality" & {int(flag)} AS "bit"')
        return f'SELECT max("bit") AS "{label}" FROM ({bits}) WHERE {IN_RANGE}'

    def newest(self, name: str, seconds: int) -> str:
        """Select the newest point's value. It is picked before it is checked, so no older one stands in for it."""
        variables = shown_variables()
        fields = ["absent", "state", "n_frames", *([PRESENT_FIELD] if variables[name] in variables.added else []), name]
        checked = ", ".join(f'"{field}"' for field in dict.fromkeys(fields))
        point = (
            f'SELECT last("quality") AS "quality", {checked} FROM "ams" '
            f"WHERE {INSTRUMENT} AND {self.window} AND {within(seconds)}"
        )
        conditions = " AND ".join([*self.conditions, *guards([name]), IN_RANGE])
        return f'SELECT "{name}" FROM ({point}) WHERE {conditions}'


_IS_AMBIENT = f'"state" = {RESULT_STATES.index("ambient")}'

CHOSEN = PointSelection('"window" =~ /^${window:regex}$/')
"""The window that the user has chosen."""
FRAMES = PointSelection(f"\"window\" = '{FRAME_WINDOW}'", ('"n_frames" > 0',))
"""Single frames. A point that can't be deleted is rewritten as holding none."""
AMBIENT = CHOSEN.only(_IS_AMBIENT)
AMBIENT_FRAMES = FRAMES.only(_IS_AMBIENT)
