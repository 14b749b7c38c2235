"""What the speed benchmarks share: simulated frames in any number, and the form of a result."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import psutil

from streamer.inputs.messages import decode_frame, encode_binary
from streamer.model.frame import Frame
from streamer.simulator.flight import Flight
from tests.support.servers import Process

CALIBRATION = Flight().calibration_toml
HOUR = 3600


@dataclass(frozen=True)
class Row:
    measure: str
    result: float
    baseline: float
    unit: str
    goal: str = ""

    def __str__(self) -> str:
        cells = self.measure, self._amount(self.result), self._amount(self.baseline)
        return f"| {' | '.join(cells)} | {self.result / self.baseline:.2f} | {self.goal} |"

    def _amount(self, value: float) -> str:
        return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f} {self.unit}"


@cache
def _cycle(n_ions: int) -> list[Frame]:
    return [decode_frame(encode_binary(frame)) for frame in Flight(n_ions=n_ions).frames()]


def frames(count: int, start_ms: int, n_ions: int = 1000, rate: float = 1) -> Iterator[Frame]:
    """The simulated half hour over and over, with its errors, filter period, plume and cloud."""
    cycle = _cycle(n_ions)
    for number in range(count):
        time_ms = start_ms + round(1000 * number / rate)
        yield replace(cycle[number % len(cycle)], time_ms=time_ms, duration=1 / rate)


def binary(stream: Iterator[Frame]) -> Iterator[bytes]:
    """As the bridge sends them: the ion list once."""
    return (encode_binary(frame, with_ions=number == 0) for number, frame in enumerate(stream))


def cpu_seconds(program: Process) -> float:
    return sum(psutil.Process(program.process.pid).cpu_times()[:2])


def megabytes(program: Process) -> float:
    return psutil.Process(program.process.pid).memory_info().rss / 1e6


def peak_megabytes(program: Process) -> float:
    """The most that it has ever held, as Linux counts it."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{program.process.pid}/status").read_text())[1]) * 1024 / 1e6
