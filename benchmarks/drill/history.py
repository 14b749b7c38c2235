"""What was done to one run, and what came of it."""

import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Harm:
    """A journal file or the logbook was deleted or cut short."""

    file: str
    flight_ms: int  # the newest exported row at the time
    times: set[int]  # of the frames that the file held, or may have taken before the daemon noticed


@dataclass
class History:
    path: Path  # of the log
    faults: Counter[tuple[str, str]] = field(default_factory=Counter)  # by target and kind
    harms: list[Harm] = field(default_factory=list)
    wrong_clock: list[tuple[int, int]] = field(default_factory=list)  # the rows' times while it was minutes off
    problems: set[str] = field(default_factory=set)  # that the status has shown
    failures: list[str] = field(default_factory=list)
    refit: str = "to do"  # then "stored", and from there "backed up" or "harmed"
    began: float = field(default_factory=time.monotonic)

    def log(self, text: str) -> None:
        with self.path.open("a") as file:
            file.write(f"{time.strftime('%H:%M:%S', time.gmtime())} {time.monotonic() - self.began:6.1f} s  {text}\n")

    def fail(self, *findings: str) -> None:
        for finding in findings:
            self.log(f"FAILED: {finding}")
        self.failures += findings

    def log_problems(self, sentences: Iterable[str]) -> None:
        for sentence in set(sentences) - self.problems:
            self.problems.add(sentence)
            self.log(f"  status: {sentence}")
