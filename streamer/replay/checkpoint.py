"""How far an output has come through the journal."""

from dataclasses import dataclass, field
from typing import Self

from streamer.journal.logbook import Logbook
from streamer.model.times import Span, merge_spans, without_span


@dataclass
class Checkpoint:
    """The output reflects all up to a journal position and a logbook entry, but for the results that it still owes."""

    position: int = 0
    entry: int = 0
    owed: dict[str, list[Span]] = field(default_factory=dict)

    @classmethod
    def load(cls, logbook: Logbook, output: str) -> Self:
        stored = logbook.get(f"place {output}") or {"position": 0, "entry": 0, "owed": {}}
        owed = {name: [(start, end) for start, end in spans] for name, spans in stored["owed"].items()}
        return cls(stored["position"], stored["entry"], owed)

    def save(self, logbook: Logbook, output: str) -> None:
        logbook.put(f"place {output}", self)

    def owe(self, instrument: str, *spans: Span) -> None:
        # Near spans are joined: a few results too many cost less than a long list.
        if merged := merge_spans([*self.owed.get(instrument, ()), *spans], slack_ms=60_000):
            self.owed[instrument] = merged

    def settle(self, instrument: str, span: Span) -> None:
        if left := without_span(self.owed.pop(instrument, []), span):
            self.owed[instrument] = left
