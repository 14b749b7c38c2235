"""The journal's last messages in the order in which they came, whatever their stamps say."""

from typing import NamedTuple

from streamer.journal.reader import Journal
from streamer.journal.segments import Kind


class Received(NamedTuple):
    """When a message came, and what it was."""

    received_ms: int
    kind: Kind
    instrument: str
    time_ms: int


def latest_arrivals(journal: Journal, most: int) -> list[Received]:
    """Return the last messages that came, oldest first."""
    sql = "SELECT received_ms, kind, instrument, time_ms FROM messages ORDER BY number DESC LIMIT ?"
    found: list[Received] = []
    for segment in reversed(journal.segments()):
        if len(found) < most:
            found += (Received(*row) for row in journal.query(segment, sql, (most - len(found),)))
    return found[::-1]
