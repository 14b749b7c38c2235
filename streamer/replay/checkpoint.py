"""How far an output has come through the journal and the logbook."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

from streamer.journal import state_keys
from streamer.journal.logbook import Logbook
from streamer.model.times import Span, merge_spans, without_span

InstrumentSpan = tuple[str, Span]
"""An instrument, and the times of some of its results."""


@dataclass
class Checkpoint:
    """An output reflects all up to a journal position and a logbook entry, but for the results that are pending.

    The logbook keeps the pending spans under "owed", as format 1 did.
    """

    position: int = 0
    entry: int = 0
    pending: dict[str, list[Span]] = field(default_factory=dict)

    @classmethod
    def load(cls, logbook: Logbook, output: str) -> Self:
        """Read an output's checkpoint. One that has none starts before the first frame."""
        if not (stored := logbook.get(state_keys.CHECKPOINT + output)):
            return cls()
        pending = {name: [(start, end) for start, end in spans] for name, spans in stored["owed"].items()}
        return cls(stored["position"], stored["entry"], pending)

    def save(self, logbook: Logbook, output: str) -> None:
        """Store it as an output's checkpoint."""
        logbook.put(
            state_keys.CHECKPOINT + output, {"position": self.position, "entry": self.entry, "owed": self.pending}
        )

    def advance(self, position: int, entry: int, pending: Iterable[InstrumentSpan]) -> None:
        """Move on to a position and an entry, with the results that are then still pending."""
        self.position, self.entry = position, entry
        for instrument, span in pending:
            self.mark_pending(instrument, span)

    def mark_pending(self, instrument: str, *spans: Span) -> None:
        """Note that the output lacks these results, or has outdated ones."""
        # Near spans are joined: a few results too many cost less than a long list.
        if merged := merge_spans([*self.pending.get(instrument, ()), *spans], slack_ms=60_000):
            self.pending[instrument] = merged

    def mark_done(self, instrument: str, span: Span) -> None:
        """Take a span from the pending ones. The instrument goes to the end of `pending`, so that all get a turn."""
        if left := without_span(self.pending.pop(instrument, []), span):
            self.pending[instrument] = left

    def is_pending(self, instrument: str, span: Span) -> bool:
        """Tell whether the whole of a span is pending."""
        start_ms, end_ms = span
        return any(start <= start_ms and end_ms <= end for start, end in self.pending.get(instrument, ()))
