"""When the simulated instrument measures: the Fast-MS minute, and turns of V and W mode."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

IonPath = Literal["V", "W"]

MINUTE_S = 60
CLOSED_S = 6  # at the start of each minute of Fast-MS
OPEN_S = 46  # after those
LONGEST_RUN_S = 2


def minute_of(slots: NDArray[np.int64], rate: float) -> NDArray[np.int64]:
    """The minute in which each frame starts, counted from the first frame."""
    return (np.round(slots / rate, 6) // MINUTE_S).astype(np.int64)


def is_open_run(slots: NDArray[np.int64], rate: float) -> NDArray[np.bool_]:
    """Whether each frame lies wholly in the open part of its Fast-MS minute."""
    start = slots / rate - MINUTE_S * minute_of(slots, rate)
    return np.asarray((start.round(6) >= CLOSED_S) & ((start + 1 / rate).round(6) <= CLOSED_S + OPEN_S))


def is_turn_of(mode: IonPath, slots: NDArray[np.int64], rate: float) -> NDArray[np.bool_]:
    """Whether each frame is this mode's. V starts, and a turn lasts a minute, or a frame if that is longer."""
    turn = slots if rate * MINUTE_S < 1 else minute_of(slots, rate)
    return np.asarray(turn % 2 == (mode == "W"))
