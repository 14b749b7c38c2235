"""A data folder's journal and logbook, read as frames, samples and entries."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Self

from streamer.journal.formats import refuse_newer_format
from streamer.journal.logbook import Logbook, logbook_path
from streamer.journal.reader import Journal
from streamer.journal.segments import Kind
from streamer.model.entries import Entry, FlightMark, Note
from streamer.model.errors import InputError
from streamer.model.settings import Settings
from streamer.model.streams import Sample, Stream
from streamer.model.times import Span, common_span
from streamer.replay.amendments import Amendments
from streamer.replay.frames import Frames
from streamer.replay.stored_frames import StoredFrames


class Store:
    """Gives what a data folder holds, whether or not the daemon runs.

    It is safe to share between threads. It sees new frames at once, and others' logbook entries after `refresh`.
    """

    def __init__(self, settings: Settings, *, create: bool = False) -> None:
        self.settings = settings
        self.journal = Journal(settings.data_dir)
        if not (create or logbook_path(settings.data_dir).exists() or self.journal.segments()):
            raise InputError(f"{settings.data_dir}: holds no journal. Has the daemon run with this 'data_dir'?")
        refuse_newer_format(settings.data_dir)
        self.logbook = Logbook(settings.data_dir)
        self.stored_frames = StoredFrames(self.journal, settings.alerts.clock_tolerance)
        self.amendments = Amendments(self.logbook.entries())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.logbook.close()

    def refresh(self) -> None:
        """Take in the entries that were added to the logbook since the last look."""
        known = self.amendments
        if new := self.logbook.entries(known.last):
            amendments = Amendments(known.entries + new)
            if amendments.last > self.amendments.last:
                self.amendments = amendments

    def add(self, *entries: Entry) -> None:
        """Write entries in the logbook, and take them in."""
        if entries:
            self.logbook.add(*entries)
        self.refresh()

    def instruments(self) -> list[str]:
        """Return the names of the instruments that have frames."""
        return sorted({*self.journal.instruments(), *self.amendments.refitted()})

    def frames(self, instrument: str) -> Frames:
        """Return an instrument's frames, as the logbook now amends them."""
        return Frames(self.stored_frames, self.amendments, instrument)

    def samples(self, stream: Stream, span: Span) -> Iterator[Sample]:
        """Give a stream's samples in a span, in time order. Those of an imported file replace those received."""
        for period, is_imported in self.amendments.imports(stream.name):
            if (part := common_span(period, span)) and is_imported:
                yield from self.logbook.fixes(part)
            elif part:
                for stored in self.journal.read(stream.journal_name, part, Kind.SAMPLE):
                    with suppress(InputError):
                        yield from stream.parse(stored.payload)

    def notes(self, instrument: str, span: Span) -> list[Note]:
        """Return an instrument's notes in a span, in time order."""
        start_ms, end_ms = span
        notes = (entry for _, entry in self.amendments.entries if isinstance(entry, Note))
        chosen = [note for note in notes if note.instrument == instrument and start_ms <= note.time_ms < end_ms]
        return sorted(chosen, key=lambda note: note.time_ms)

    def flight_marks(self, instrument: str) -> list[FlightMark]:
        """Return the starts and ends that were marked for an instrument, in time order."""
        marks = (entry for _, entry in self.amendments.entries if isinstance(entry, FlightMark))
        return sorted((mark for mark in marks if mark.instrument == instrument), key=lambda mark: mark.time_ms)
