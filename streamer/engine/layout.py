"""The few dozen sums that a frame is reduced to, and where each lies in a row.

Sums come in groups. A group is valid or missing as a whole in each frame, is averaged over the frames in
which it is valid, and carries the covariances of its sums. That is why some sums stand in two groups: a
ratio must have its numerator and denominator from the same frames.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

TRACERS = (43, 44, 60, 82)

_SUMS_BY_GROUP = {
    "elements": ("org", "C", "H", "O", "N", "S", "CO2", "CHO"),
    "org": ("org",),
    "so4": ("so4",),
    "no3": ("no3",),
    "nh4": ("nh4",),
    "chl": ("chl",),
    "msa_signature": ("msa_signature",),
    **{f"f{mz}": ("org", f"m{mz}") for mz in TRACERS},
    "triangle": ("hso", "HSO3", "H2SO4"),
    "acidity": ("predicted", "nh4", "so4"),
}


@dataclass(frozen=True)
class Group:
    index: int
    names: tuple[str, ...]
    sums: slice
    pairs: NDArray[np.intp]  # k × k: where each covariance lies among the pairs

    def sum(self, name: str) -> int:
        return int(self.sums.start) + self.names.index(name)


def _lay_out() -> tuple[dict[str, Group], list[tuple[int, int]]]:
    groups: dict[str, Group] = {}
    pairs: list[tuple[int, int]] = []
    first = 0
    for index, (name, names) in enumerate(_SUMS_BY_GROUP.items()):
        places = np.zeros((len(names), len(names)), np.intp)
        for i, j in combinations_with_replacement(range(len(names)), 2):
            places[i, j] = places[j, i] = len(pairs)
            pairs.append((first + i, first + j))
        groups[name] = Group(index, names, slice(first, first + len(names)), places)
        first += len(names)
    return groups, pairs


GROUPS, _PAIRS = _lay_out()
SUM_NAMES = tuple(name for group in GROUPS.values() for name in group.names)
N_GROUPS, N_SUMS, N_PAIRS = len(GROUPS), len(SUM_NAMES), len(_PAIRS)
PAIR_LEFT, PAIR_RIGHT = np.array(_PAIRS).T
GROUP_OF_SUM = np.array([group.index for group in GROUPS.values() for _ in group.names])
GROUP_OF_PAIR = GROUP_OF_SUM[PAIR_LEFT]
VARIANCE_OF_SUM = np.flatnonzero(PAIR_LEFT == PAIR_RIGHT)
FIRST_VARIANCE = np.array([group.pairs[0, 0] for group in GROUPS.values()])
