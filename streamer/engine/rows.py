"""A table of recent frames in time order, which grows at the end and is trimmed at the start."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = dict[str, NDArray[Any]]
Indexes = NDArray[np.intp]


class Rows:
    """Named columns of equal length. Appending and trimming cost nothing for the rows that stay."""

    def __init__(self) -> None:
        self._columns: Columns = {"time": np.empty(0, np.int64)}
        self._first = self._end = 0

    def __len__(self) -> int:
        return self._end - self._first

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._columns[name][self._first : self._end]

    def index(self, time_ms: int) -> int:
        """The first row at or after a time."""
        return int(self["time"].searchsorted(time_ms))

    def window_starts(self, first: int, seconds: float) -> Indexes:
        """For each row from `first`, the first row that starts in (its time − seconds, its time]."""
        time = self["time"]
        return time.searchsorted(time[first:] - round(seconds * 1000), side="right")

    def insert(self, block: Columns) -> int:
        """Merge in rows that are in time order, replacing any with the same time. Gives the first row changed."""
        first = self.index(block["time"][0])
        if first < len(self):
            time = np.concatenate([block["time"], self["time"][first:]])
            _, order = np.unique(time, return_index=True)
            block = {name: np.concatenate([new, self[name][first:]])[order] for name, new in block.items()}
        self._resize(first + len(block["time"]))
        for name, values in block.items():
            self.put(name, first, values)
        return first

    def put(self, name: str, first: int, values: NDArray[Any]) -> None:
        """Set a column from row `first` to the end."""
        if name not in self._columns:
            self._columns[name] = np.zeros((len(self._columns["time"]), *values.shape[1:]), values.dtype)
        self._columns[name][self._first + first : self._end] = values

    def drop_before(self, time_ms: int) -> None:
        self._first += self.index(time_ms)

    def _resize(self, length: int) -> None:
        if self._first + length > len(self._columns["time"]):
            kept = min(len(self), length)
            for name, old in self._columns.items():
                new = np.empty((length + length // 4 + 16, *old.shape[1:]), old.dtype)
                new[:kept] = old[self._first : self._first + kept]
                self._columns[name] = new
            self._first = 0
        self._end = self._first + length


def run_starts(values: NDArray[Any]) -> Indexes:
    """For each element, where its run of equal elements starts."""
    starts = np.arange(len(values))
    starts[1:][values[1:] == values[:-1]] = 0
    return np.maximum.accumulate(starts)
