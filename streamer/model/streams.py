"""A stream: another instrument's values, which are journalled and joined to frames by time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from streamer.model.settings.results import StreamTiming
from streamer.model.variables import Variable

NAVIGATION = "navigation"
"""The name of the stream that gives the aircraft's position."""

Sample = tuple[int, tuple[float, ...]]
"""A time in ms, and the value of each of a stream's fields then. NaN is unknown."""


class UdpAddress(NamedTuple):
    """Where a stream's packets are heard, and the setting to name if that fails."""

    host: str
    port: int
    setting: str


@dataclass(frozen=True)
class Stream:
    """What a stream holds, where it comes from and how it is read."""

    name: str
    topic: str
    fields: tuple[Variable, ...]
    parse: Callable[[bytes], Sequence[Sample]]  # reads one line of a message, or raises InputError
    timing: StreamTiming
    udp: UdpAddress | None = None
    longitudes: tuple[str, ...] = ()  # fields that are interpolated the short way round, across ±180°

    @property
    def journal_name(self) -> str:
        """The name that the journal files its samples under. Navigation's has been empty since format 1."""
        return "" if self.name == NAVIGATION else self.name
