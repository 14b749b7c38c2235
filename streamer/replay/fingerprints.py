"""Telling whether results that were computed earlier are still those that a replay would give."""

import hashlib
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import streamer
from streamer.journal.segments import Kind
from streamer.model.times import Span, common_span
from streamer.replay.change_tracker import ChangeTracker
from streamer.replay.checkpoint import InstrumentSpan
from streamer.replay.replayer import Replayer


class Fingerprint(NamedTuple):
    """Stands for all that the results in a span were computed from."""

    entry: int  # the logbook's last
    digest: str  # of the program, the settings, the logbook up to that entry, and the messages within reach


def program_digest() -> bytes:
    """Digest the program's source. Two releases may have one version number, and differ in their results."""
    digest = hashlib.sha256(streamer.__version__.encode())
    for path in sorted(Path(streamer.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


class Fingerprinter:
    """Takes and checks fingerprints. It asks the store alone, so it can't miss a change that nobody told it of.

    Make it as the process starts: an upgrade may replace the source while this code still runs.
    """

    def __init__(self, replayer: Replayer) -> None:
        self._replayer, self._store, self._tracker = replayer, replayer.store, ChangeTracker(replayer.store)
        self._program = program_digest()
        self._logbook_digest = lru_cache(maxsize=64)(self._digest_logbook)
        self._affected = lru_cache(maxsize=64)(self._affected_by_entries)

    @property
    def unsettled_ms(self) -> int:
        """For so long behind the newest frame, fingerprints are likely to change, since samples are still to come."""
        return 2 * self._tracker.sample_reach_ms

    def take(self, instrument: str, span: Span) -> Fingerprint:
        """Return a span's fingerprint. Take it before the results, so that what comes meanwhile outdates them."""
        entry = self._store.amendments.last
        return Fingerprint(entry, self._digest(instrument, span, entry))

    def holds(self, fingerprint: Fingerprint, instrument: str, span: Span) -> bool:
        """Tell whether nothing has changed that a span's results rest on."""
        entry, digest = fingerprint
        last = self._store.amendments.last
        if entry > last or digest != self._digest(instrument, span, entry):
            return False
        return not any(name == instrument and common_span(each, span) for name, each in self._affected(entry, last))

    def _affected_by_entries(self, after: int, until: int) -> list[InstrumentSpan]:
        return list(self._tracker.affected_by_entries(after, until))

    def _digest_logbook(self, until: int) -> bytes:
        """A logbook that was lost, or put back from a backup, has other entries under the same numbers."""
        digest = hashlib.sha256()
        for number, entry in self._store.amendments.entries:
            if number <= until:
                digest.update(f"{number} {entry.model_dump_json()}".encode())
        return digest.digest()

    def _digest(self, instrument: str, span: Span, entry: int) -> str:
        store, reach, (start_ms, end_ms) = self._store, self._tracker.reach, span
        frames = store.frames(instrument)
        first_ms = reach.first_needed_ms(frames, start_ms) - reach.longest_ms
        margin_ms = self._tracker.sample_reach_ms
        needed, sampled = (first_ms, end_ms), (first_ms - margin_ms, end_ms + margin_ms)
        imports = (each for entries in store.amendments.stream_imports.values() for each in entries)
        facts = (
            (instrument, span, store.settings.archive.gap, store.settings.alerts.clock_tolerance),
            [(from_ms, each.model_dump_json()) for (from_ms, _), each in self._replayer.periods(instrument, span)],
            frames.tally(needed),
            # A mark that was left open ends at a pause, which may lie before all other frames that matter.
            [(common_span(piece, needed), mark.state) for piece, mark in frames.marks(needed)],
            [store.journal.tally(name, sampled, Kind.SAMPLE) for name in self._tracker.stream_journal_names],
            [count for each in imports if (count := store.imported_samples.count(each, sampled))],
        )
        return hashlib.sha256(self._program + self._logbook_digest(entry) + repr(facts).encode()).hexdigest()
