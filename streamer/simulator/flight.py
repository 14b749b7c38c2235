"""A seeded research flight with a known truth."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from streamer.model.choices import Unit
from streamer.model.errors import InputError
from streamer.model.frame import Array, Frame, Position
from streamer.model.times import EARLIEST_MS, LATEST_MS
from streamer.simulator.air import Air
from streamer.simulator.flight_plan import CYCLE_S, PLUME_START_S, flight_air, flight_track
from streamer.simulator.instrument import DEFAULT_IONS, DEFAULT_START_MS, Instrument

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class Flight:
    """A simulated flight through urban, aged, smoky and marine air.

    Every half hour has a filter period, an acid plume and a cloud. The same seed gives the same frames, whatever the
    duration.
    """

    seed: int = 0
    start_ms: int = DEFAULT_START_MS
    duration: float = CYCLE_S  # seconds
    rate: float = 1.0  # frames a second
    n_ions: int = DEFAULT_IONS
    unit: Unit = "Hz"
    plumes: bool = True
    noise: bool = True
    errors: bool = True
    shared_background: int = 0
    ammonium_background: float = 1.0

    def __post_init__(self) -> None:
        if not self.duration > 0:
            raise InputError(f"The duration must be above 0 s, not {self.duration}.")
        if not EARLIEST_MS <= self.start_ms <= LATEST_MS - self.duration * 1000:
            raise InputError("The flight must lie between 1970 and 2100: check its start and duration.")
        _ = self.instrument  # refuse its bad options now, not at the first frame

    @cached_property
    def instrument(self) -> Instrument:
        """The simulated instrument that is on board."""
        return Instrument(
            seed=self.seed,
            start_ms=self.start_ms,
            rate=self.rate,
            n_ions=self.n_ions,
            unit=self.unit,
            noise=self.noise,
            errors=self.errors,
            shared_background=self.shared_background,
            ammonium_background=self.ammonium_background,
            drift=0.1,
        )

    @property
    def n_frames(self) -> int:
        """The number of frames in the flight: at least 1."""
        return max(1, math.ceil(round(self.duration * self.rate, 6)))

    @property
    def ions(self) -> tuple[str, ...]:
        """The ion names of every frame."""
        return self.instrument.ions

    @property
    def calibration_toml(self) -> str:
        """The true calibration, as the text of a calibration file."""
        return self.instrument.calibration_toml

    @property
    def plume_start_s(self) -> float:
        """Seconds from the start to the first acid plume."""
        return PLUME_START_S

    def frames(self) -> Iterator[Frame]:
        """The frames in order, made as they are asked for."""
        return self.instrument.sample(self._air, self.n_frames, self._track)

    @cached_property
    def truth(self) -> "pd.DataFrame":
        """A row for each frame: `time_ms`, `in_plume`, `so4_acid`, and true values under the results' names."""
        table = self.instrument.truth(self._air(0, self.n_frames), self.n_frames)
        table[list(Position._fields)] = self._track(0, self.n_frames)
        return table

    def _seconds(self, first: int, count: int) -> Array:
        return np.arange(first, first + count, dtype=np.float64) / self.rate

    def _air(self, first: int, count: int) -> Air:
        return flight_air(self.seed, self._seconds(first, count), plumes=self.plumes)

    def _track(self, first: int, count: int) -> Array:
        return flight_track(self._seconds(first, count))
