"""What every run of one drill shares: the flight, its two halves and its refit."""

from dataclasses import dataclass, replace
from functools import cached_property

from streamer.model.frame import Frame
from streamer.simulator.flight import Flight

ROWS_A_FAULT = 15
_CYCLE_ROWS, _CLEAN_FROM = 1800, 700  # each half hour has a plume, and clean air from this row on
_REFIT_ROWS = slice(300, 600)  # the first plume and the air around it


def _into_clean_air(rows: int) -> int:
    return rows + max(_CLEAN_FROM - rows % _CYCLE_ROWS, 0)


@dataclass(frozen=True)
class Plan:
    start_ms: int
    faults: int  # in each disturbed run

    @property
    def first_half_rows(self) -> int:
        return _into_clean_air(self.faults * ROWS_A_FAULT // 2)

    @property
    def halfway_ms(self) -> int:
        return self.start_ms + 1000 * self.first_half_rows

    @property
    def flight(self) -> Flight:
        rows = _into_clean_air(self.first_half_rows + self.faults * ROWS_A_FAULT // 2)
        return Flight(seed=1, start_ms=self.start_ms, duration=rows, n_ions=100)

    @property
    def clock_tolerance_ms(self) -> int:
        """Rows are written faster than they were measured, so their stamps run ahead by up to the flight's length."""
        return 1000 * self.flight.n_frames + 60_000

    @cached_property
    def frames(self) -> list[Frame]:
        return list(self.flight.frames())

    @cached_property
    def refit(self) -> list[Frame]:
        """The new fit, with signals a tenth higher. Every other row but the last has a later stamp too."""
        rows = self.frames[_REFIT_ROWS]
        return [
            replace(row, time_ms=row.time_ms + 400 * (number % 2 and row is not rows[-1]), signals=1.1 * row.signals)
            for number, row in enumerate(rows)
        ]

    @cached_property
    def field_times(self) -> set[int]:
        return {frame.time_ms for frame in self.frames}

    @cached_property
    def refit_times(self) -> set[int]:
        return {frame.time_ms for frame in self.refit}

    @cached_property
    def final_times(self) -> set[int]:
        """The stamps of the frames that count once the refit is in."""
        return self.field_times - {frame.time_ms for frame in self.frames[_REFIT_ROWS]} | self.refit_times
