"""Multiplying by a matrix whose columns mostly repeat, or involve only a few ions."""

import numpy as np

from streamer.engine.layout import Indexes
from streamer.model.frame import Array

_FEW = 24  # ions in a column


class CompactMatrix:
    """A matrix without its repeated columns and most of its zeros. A product reads about a third of the memory."""

    def __init__(self, matrix: Array) -> None:
        columns = np.ascontiguousarray(matrix.T)
        places: dict[bytes, int] = {}
        first_equal = [places.setdefault(column.tobytes(), index) for index, column in enumerate(columns)]
        is_wide = np.count_nonzero(columns, axis=1) > _FEW
        wide, narrow = ([index for index in places.values() if is_wide[index] == kind] for kind in (True, False))
        self._few = np.flatnonzero(columns[narrow].any(axis=0))
        self._wide, self._narrow = columns[wide].T, columns[narrow].take(self._few, axis=1).T
        self._order = np.array([(wide + narrow).index(index) for index in first_equal])
        self.nbytes = self._wide.nbytes + self._narrow.nbytes

    def multiply(self, vectors: Array) -> Array:
        """Give `vectors @ matrix`."""
        parts = vectors @ self._wide, vectors.take(self._few, axis=1) @ self._narrow
        return np.concatenate(parts, axis=1).take(self._order, axis=1)

    def lines(self, chosen: Indexes) -> Array:
        """Give `matrix[chosen]`."""
        narrow = (chosen[:, None] == self._few) @ self._narrow
        return np.concatenate([self._wide[chosen], narrow], axis=1).take(self._order, axis=1)
