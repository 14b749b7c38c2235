"""Isotopologues that were constrained to their parent ion, and so come without errors of their own."""

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from streamer.engine.layout import Indexes, SumLayout
from streamer.engine.matrix import IonMatrix
from streamer.model.frame import Array
from streamer.science.ions import Ion, read_ion_list
from streamer.science.isotopes import isotope_ratio, main_isotopologue

_main = lru_cache(maxsize=8192)(main_isotopologue)


@lru_cache(maxsize=8)
def _find(names: tuple[str, ...]) -> tuple[Indexes, Indexes, Array]:
    """Give the places of the isotopologues whose parent is in a list, their parents' places, and their ratios."""
    places: dict[Ion, int] = {found: place for place, found in enumerate(read_ion_list(names).ions) if found}
    labelled = [each for each, place in places.items() if "j" in names[place].lower()]
    labelled = [each for each in labelled if _main(each) != each and _main(each) in places]
    return (
        np.array([places[each] for each in labelled], np.intp),
        np.array([places[_main(each)] for each in labelled], np.intp),
        np.array([isotope_ratio(each) for each in labelled]),
    )


class ConstrainedIsotopes:
    """Lets an isotopologue that has no error follow its parent: it is the same fit, times its natural abundance."""

    def __init__(self, names: tuple[str, ...], matrix: IonMatrix, layout: SumLayout) -> None:
        self._names, self._matrix, self._layout = names, matrix, layout
        self._latest: tuple[bytes, Indexes, Array] | None = None

    @cached_property
    def _found(self) -> tuple[Indexes, Indexes, Array]:
        return _find(self._names)

    @property
    def places(self) -> Indexes:
        """The isotopologues whose parent is in the list."""
        places, _, _ = self._found
        return places

    def following(self, unknown: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Say which of `places` follow their parent in each frame, from which errors are unknown, as frames × ions."""
        places, parents, _ = self._found
        return unknown[:, places] & ~unknown[:, parents]

    def fill_in(self, errors: Array, shared: Array) -> None:
        """Give the isotopologues that follow their parent its errors and their shared part, in frames × ions."""
        (places, parents, ratios), following = self._found, self.following(np.isnan(errors))
        for part in errors, shared:
            part[:, places] = np.where(following, part[:, parents] * ratios, part[:, places])

    def covariances(self, variances: Array, following: NDArray[np.bool_]) -> Array:
        """Turn frames × ions of variances, which are 0 where they follow, into the sums' covariances by pair."""
        covariances = self._matrix.pairs.multiply(variances)
        for row in np.flatnonzero(following.any(axis=1)).tolist():
            parents, added = self._added_by(following[row])
            covariances[row] += variances[row, parents] @ added
        return covariances

    def _added_by(self, following: NDArray[np.bool_]) -> tuple[Indexes, Array]:
        """Give the parents that are followed, and what a unit of each one's variance adds to each pair by that."""
        if self._latest is None or self._latest[0] != following.tobytes():
            places, of_each, ratios = self._found
            places, of_each, ratios = places[following], of_each[following], ratios[following]
            weights = self._matrix.entries.weights_of_fits(self._matrix.sums.lines(np.arange(len(self._names))))
            parents, which = np.unique(of_each, return_inverse=True)
            alone, together = weights[parents], weights[parents]
            np.add.at(together, which, weights[places] * ratios[:, None])
            left, right = self._layout.pair_left, self._layout.pair_right
            added = together[:, left] * together[:, right] - alone[:, left] * alone[:, right]
            self._latest = following.tobytes(), parents, added
        _, parents, added = self._latest
        return parents, added
