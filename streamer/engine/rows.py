"""A table of recent frames in time order, which grows at the end and is trimmed at the start."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.model.frame import Array

Columns = dict[str, NDArray[Any]]
Indexes = NDArray[np.intp]

_CHUNK = 128  # rows whose sum is remembered
_ONES = np.ones(3 * _CHUNK)


class Rows:
    """Named columns of equal length. Appending and trimming cost nothing for the rows that stay.

    A column is made when it is first set, so one that few instruments need costs the others no memory.
    """

    def __init__(self) -> None:
        self._columns: Columns = {"time": np.empty(0, np.int64)}
        self._first = self._end = 0
        self._chunks: dict[str, Array] = {}  # the sums of a column's first whole chunks

    def __len__(self) -> int:
        return self._end - self._first

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._columns[name][self._first : self._end]

    def since(self, first: int, name: str) -> NDArray[Any]:
        """A column from row `first` to the end."""
        return self._columns[name][self._first + first : self._end]

    def index(self, time_ms: int) -> int:
        """The first row at or after a time."""
        return int(self["time"].searchsorted(time_ms))

    def window_starts(self, first: int, width_ms: int | NDArray[np.int64]) -> Indexes:
        """For each row from `first`, the first row that starts in (its time − width, its time]."""
        time = self["time"]
        starts: Indexes = time.searchsorted(time[first:] - width_ms, side="right")
        return starts

    def insert(self, block: Columns) -> int:
        """Merge in rows that are in time order, replacing any with the same time. Gives the first row changed."""
        first = self.index(block["time"][0])
        if first < len(self):
            _, order = np.unique(np.concatenate([block["time"], self.since(first, "time")]), return_index=True)
            for name in block.keys() - self._columns.keys():
                self._add_column(name, block[name])
            block = {name: np.concatenate([new, self.since(first, name)])[order] for name, new in block.items()}
            self._chunks = {name: sums[: (self._first + first) // _CHUNK] for name, sums in self._chunks.items()}
        self._resize(first + len(block["time"]))
        for name, values in block.items():
            self.put(name, first, values)
        return first

    def put(self, name: str, first: int, values: NDArray[Any]) -> None:
        """Set a column from row `first`, which the last `insert` gave, to the end."""
        if name not in self._columns:
            self._add_column(name, values)
        self._columns[name][self._first + first : self._end] = values

    def total(self, name: str, start: int, end: int) -> Array:
        """The sum of some rows of a column. An hour of them costs little more than a minute."""
        column, start, end = self._columns[name], self._first + start, self._first + end
        if end - start <= len(_ONES):
            return _ONES[: end - start] @ column[start:end]
        low, high = -(-start // _CHUNK), end // _CHUNK
        chunks = self._chunks.get(name, column[:0])
        if len(chunks) < high:
            new = column[len(chunks) * _CHUNK : high * _CHUNK].reshape(high - len(chunks), _CHUNK, -1)
            chunks = self._chunks[name] = np.concatenate([chunks, _ONES[:_CHUNK] @ new])
        parts = column[start : low * _CHUNK], chunks[low:high], column[high * _CHUNK : end]
        head, middle, tail = (np.ones(len(part)) @ part for part in parts)
        total: Array = head + middle + tail
        return total

    def drop_before(self, time_ms: int) -> None:
        self._first += self.index(time_ms)

    def _add_column(self, name: str, like: NDArray[Any]) -> None:
        self._columns[name] = np.zeros((len(self._columns["time"]), *like.shape[1:]), like.dtype)

    def _resize(self, length: int) -> None:
        if self._first + length > len(self._columns["time"]):
            kept = min(len(self), length)
            for name, old in self._columns.items():
                new = np.empty((length + length // 8 + 16, *old.shape[1:]), old.dtype)
                new[:kept] = old[self._first : self._first + kept]
                self._columns[name] = new
            self._first, self._chunks = 0, {}
        self._end = self._first + length


def mark_runs(rows: Rows, first: int, name: str) -> None:
    """Set the column `<name>_since`: the time at which each row's run of equal values of `name` began."""
    time, since = rows.since(first, "time"), f"{name}_since"
    if since not in rows:  # the earlier rows are then all one run
        rows.put(since, first, time)
    values = rows.since(max(first - 1, 0), name)
    changed = values[1:] != values[:-1]
    if first:
        began = np.where(changed, time, rows[since][first - 1])
    else:
        began = np.where(np.append(True, changed), time, time[0])
    rows.put(since, first, np.maximum.accumulate(began))


def run_starts(rows: Rows, name: str, chosen: Indexes | slice) -> Indexes:
    """For some rows, the first row of their run as `mark_runs` found it, or the oldest row if that is gone."""
    return rows["time"].searchsorted(rows[f"{name}_since"][chosen])
