"""One instrument's archive folder, and the rule for when files are replaced and when they get a new revision."""

from functools import partial
from itertools import product
from typing import NamedTuple

from streamer import __version__
from streamer.model.errors import StreamerError
from streamer.model.settings.archive import Format
from streamer.model.times import DAY_MS, Span, common_span, merge_spans
from streamer.outputs.archive.catalogue import FIRST_NOTE, Catalogue, Record, overlap
from streamer.outputs.archive.changes import LOST_FRAMES, NEW_SETTINGS, changes_since, recipe
from streamer.outputs.archive.handed_in import is_handed_in
from streamer.outputs.archive.inputs import LOST_INPUTS, count_other_inputs, has_lost_inputs
from streamer.outputs.archive.job import ArchiveJob, ArchiveOutcome
from streamer.outputs.archive.names import SUFFIXES, archive_folder, archive_formats, date_of, file_stem
from streamer.outputs.archive.notes import flight_notes, notes_digest, upgraded_digest
from streamer.outputs.archive.open_flights import OpenFlights
from streamer.outputs.archive.provenance import Edition, shortcomings
from streamer.outputs.archive.revisions import next_revision
from streamer.outputs.archive.series import ArchiveSeries, Progress, Request
from streamer.outputs.archive.writing import computed, write_files
from streamer.replay.flights import LONGEST_MS, FlightPeriod, find_flights
from streamer.replay.replayer import Replayer


class _Ending(NamedTuple):
    """When a flight ends unless more frames come, and whether it has ended."""

    ends_ms: int
    complete: bool


def _widened(spans: list[Span], by_ms: int) -> list[Span]:
    return merge_spans([(start - by_ms, end + by_ms) for start, end in spans])


def _match(
    flights: dict[FlightPeriod, list[Span]], records: list[Record]
) -> tuple[dict[FlightPeriod, Record], list[Record]]:
    """Each flight's record, found by the frames that they share; and the records that are left."""
    left, matched = list(records), dict[FlightPeriod, Record]()
    # Two flights share stamps where a clock was set back. The one that has stayed in its place keeps its files.
    for in_place, flight in product((True, False), sorted(flights, key=lambda flight: flight.unmarked)):
        candidates = [record for record in left if not in_place or common_span(record.span, flight.span)]
        sharing = [record for record in candidates if overlap(record.stamped, flights[flight])]
        if sharing and flight not in matched:
            date = date_of(flight.start_ms)
            matched[flight] = min(sharing, key=lambda record: (record.date != date, record.unmarked, record.launch))
            left.remove(matched[flight])
    return matched, left


class InstrumentArchive:
    """Keeps one instrument's files up to date.

    Every step may be cut short and taken again. Use it only while holding the archives' lock.
    """

    def __init__(
        self,
        replayer: Replayer,
        instrument: str,
        job: ArchiveJob,
        outcome: ArchiveOutcome,
        open_flights: OpenFlights | None = None,
    ) -> None:
        self._open_flights = open_flights
        self._replayer, self._instrument, self._job, self._outcome = replayer, instrument, job, outcome
        self._store = store = replayer.store
        self._folder = archive_folder(store.settings, instrument)
        self._formats = archive_formats(store.settings)
        self.catalogue = Catalogue.load(store.logbook, instrument)

    def update(self, pending: list[Span], progress: Progress) -> None:
        """Bring up to date the flights that have results in these spans, and those whose edges these have moved."""
        near = _widened(pending, LONGEST_MS)
        # Far enough out that the flights cut by the edges of the search can't move those that are near.
        searched = _widened(near, 2 * LONGEST_MS)
        flights = {
            flight: self._store.frames(self._instrument).stamped_spans(flight.span)
            for span in searched
            for flight in find_flights(self._store, self._instrument, span)
            # A lone frame is a wild clock's, not a flight.
            if flight.end_ms - flight.start_ms > 1 and overlap([flight.span], near)
        }
        records, unclaimed = _match(flights, self.catalogue.current)
        # Frames that return, or that come in place of withdrawn ones, continue that flight's revisions.
        returned, _ = _match({each: flights[each] for each in flights if each not in records}, self.catalogue.retired)
        for record in returned.values():
            record.superseded = False
        records |= returned
        for record in unclaimed:
            heirs = [flight.span for flight, stamped in flights.items() if overlap(record.stamped, stamped)]
            if heirs or self._is_emptied(record, near):
                self._retire(record, heirs[0] if heirs else record.span)
            record.complete = True  # no more frames can come to it
        failures = []
        for flight, stamped in flights.items():
            old = records.get(flight)
            if overlap([flight.span], pending) or self._has_moved(flight, old):
                try:
                    self._write(flight, stamped, old, progress)
                except StreamerError as error:  # yesterday's file, open in Excel, must not hold back today's
                    failures.append(error)
        if failures:
            raise failures[0]
        self._delete_obsolete()

    def _is_emptied(self, record: Record, near: list[Span]) -> bool:
        """Whether its frames were withdrawn, or were those of a refit that is taken back."""
        frames = self._store.frames(self._instrument)
        if not overlap([record.span], near) or frames.stamped_spans(record.span):
            return False
        return self._store.amendments.placement(self._instrument).was_replaced_at(record.span[0])

    def _has_moved(self, flight: FlightPeriod, record: Record | None) -> bool:
        if record is None:
            return True
        if (record.span, record.unmarked) == (flight.span, flight.unmarked):
            return False
        # Files outlive the journal's retention: what is left of a flight must not take their place.
        return LOST_FRAMES not in changes_since(self._replayer, self._instrument, record, flight.span)

    def _retire(self, record: Record, now: Span) -> None:
        """Its frames are now part of the flight in another span, or no longer count."""
        if record.complete and changes_since(self._replayer, self._instrument, record, now):
            record.superseded = True
        else:
            self.catalogue.drop(record)

    def _write(self, flight: FlightPeriod, stamped: list[Span], old: Record | None, progress: Progress) -> None:
        store, archive = self._store, self._store.settings.archive
        request = Request(
            self._instrument, flight.span, archive.average, archive.volume, archive.ions, "report" in self._formats
        )
        # Counted first: a frame that comes later is pending anyway, but one counted and not written would seem lost.
        frames = store.frames(self._instrument).stored_count(stamped)
        other_inputs = count_other_inputs(store, self._instrument, flight.span)
        ending = self._ending(flight, stamped, old)
        open_flights = None if ending.complete else self._open_flights
        compute = open_flights.computed if open_flights else partial(computed, self._replayer)
        with compute(request, self._folder, progress) as series:
            if not series.rows:
                return
            if old:
                old.digest = upgraded_digest(store, self._instrument, old)
            new = self._record(flight, stamped, frames, series, old, ending)
            new.inputs = series.frames + other_inputs
            stem = self._enter(new, old)
            if formats := self._outdated(new, old, stem):
                if self._is_taken(new, old, stem, formats):
                    stem, formats = self._count_on(new, old, stem), self._formats
                # The names are recorded first, so that a kill leaves no file unaccounted for. Until they are
                # written, the files are as complete as those that they replace.
                digest, complete = new.digest, new.complete
                new.digest = "" if formats == self._formats else new.rows_digest
                new.complete = bool(old and old.complete and not old.superseded)
                self.catalogue.save(store.logbook)
                edition = Edition(new.history, self._job.now_ms, complete)
                self._outcome.written += map(str, write_files(series, edition, self._folder, stem, formats))
                self._outcome.warn(shortcomings(series, self._formats))
                new.digest, new.complete = digest, complete
            self.catalogue.save(store.logbook)

    def _ending(self, flight: FlightPeriod, stamped: list[Span], old: Record | None) -> _Ending:
        archive, job, last_ms = self._store.settings.archive, self._job, flight.end_ms - 1
        # By the daemon's clock too, so that a flight ends even if the instrument's clock is far ahead.
        ends_ms = min(last_ms, job.now_ms) + round(1000 * archive.gap)
        if archive.period == "day":
            ends_ms = max(ends_ms, min(last_ms, job.now_ms) // DAY_MS * DAY_MS + DAY_MS)
        complete = flight.closed or last_ms < job.ended_before_ms
        if old and max(end for _, end in stamped) <= max(end for _, end in old.stamped):  # no newer frame has come
            ends_ms, complete = min(ends_ms, old.ends_ms), complete or old.complete
        return _Ending(ends_ms, complete or job.now_ms >= ends_ms)

    def _record(
        self,
        flight: FlightPeriod,
        stamped: list[Span],
        frames: int,
        series: ArchiveSeries,
        old: Record | None,
        ending: _Ending,
    ) -> Record:
        """What the flight's files are to be, but for their names."""
        store = self._store
        digest = f"{series.digest} {notes_digest(flight_notes(store, self._instrument, flight.span))}"
        stage = store.settings.archive.stage
        notes, revisions = [FIRST_NOTE], [next_revision(stage)]
        if old:
            notes, changes = list(old.notes), changes_since(self._replayer, self._instrument, old, flight.span)
            revisions = list(old.revisions)
            if old.complete and not changes and has_lost_inputs(series, old):
                changes = [LOST_INPUTS]
            if changes and (series.digest != old.rows_digest or NEW_SETTINGS in changes):
                if old.complete or LOST_FRAMES in changes:
                    notes.append(" ".join(changes))
                    revisions.append(next_revision(stage, revisions))
                elif len(notes) > 1:
                    notes[-1] = " ".join([notes[-1], *(change for change in changes if change not in notes[-1])])
        return Record(
            span=flight.span,
            stamped=stamped,
            frames=frames,
            date=date_of(series.first_ms),
            launch=0,
            unmarked=flight.unmarked,
            notes=notes,
            revisions=revisions,
            files=[],
            entry=store.amendments.last,
            recipe=recipe(store.settings, series.periods),
            version=__version__,
            digest=digest,
            ends_ms=ending.ends_ms,
            complete=ending.complete,
        )

    def _enter(self, new: Record, old: Record | None) -> str:
        """Name a record's files, and put it in the catalogue beside the old one or in its place. Gives the stem."""
        if old and len(new.notes) > len(old.notes):
            old.superseded = True
        elif old:
            self.catalogue.drop(old)
        if old and (old.date, old.unmarked) == (new.date, new.unmarked):
            stem = self._name(new, old.launch)
        else:
            for launch in self.catalogue.free_launches(new):
                stem = self._name(new, launch)
                # Files that this logbook doesn't know may be all that is left of another journal.
                if not any((self._folder / name).is_file() for name in set(new.files) - set(self.catalogue.obsolete)):
                    break
        self.catalogue.records.append(new)
        return stem

    def _outdated(self, new: Record, old: Record | None, stem: str) -> tuple[Format, ...]:
        """The formats to write. A note, or a file that is lost, leaves the other files as they are."""
        formats, keys = self._formats, ("rows_digest", "revisions", "recipe", "complete")
        if not old or any(getattr(old, key) != getattr(new, key) for key in keys):
            return formats
        names = {form: stem + SUFFIXES[form] for form in formats}
        return tuple(
            form
            for form, name in names.items()
            if not (name in old.files and (self._folder / name).exists())
            or (form == "report" and old.digest != new.digest)
        )

    def _is_taken(self, new: Record, old: Record | None, stem: str, formats: tuple[Format, ...]) -> bool:
        """Tell whether one of these files was handed in, or belongs to a revision that the logbook doesn't know.

        The latter is so after the logbook has been restored from a backup that is older than the files.
        """
        names = [stem + SUFFIXES[form] for form in formats]
        is_new = old is not None and old.revisions != new.revisions
        unknown = set(names) - set(self.catalogue.obsolete) if is_new else ()
        return any(is_handed_in(self._store.logbook, name) for name in names) or any(
            (self._folder / name).is_file() for name in unknown
        )

    def _count_on(self, new: Record, old: Record | None, stem: str) -> str:
        """Give an entered record the next revision whose names are free. Finished files stay. Gives the stem."""
        archive = self._store.settings.archive
        if old and old.complete and not old.superseded:
            old.superseded = True
            self.catalogue.records.append(old)
            new.notes.append(f"Written again after {old.revisions[-1]} was handed in.")
            new.revisions.append(old.revisions[-1])
        tried = list(new.revisions)
        while self._is_taken(new, old, stem, self._formats):
            tried.append(next_revision(archive.stage, tried))
            new.revisions[-1] = tried[-1]
            stem = self._name(new, new.launch)
        return stem

    def _name(self, record: Record, launch: int) -> str:
        archive, comment = self._store.settings.archive, "unmarked" if record.unmarked else ""
        stem = file_stem(archive, self._instrument, record.date, record.revisions[-1], launch, comment)
        record.launch, record.files = launch, [stem + SUFFIXES[form] for form in self._formats]
        return stem

    def _delete_obsolete(self) -> None:
        in_use = {name for record in self.catalogue.records for name in record.files}
        for name in set(self.catalogue.obsolete) - in_use:
            (self._folder / name).unlink(missing_ok=True)
        self.catalogue.obsolete = []
        self.catalogue.save(self._store.logbook)
