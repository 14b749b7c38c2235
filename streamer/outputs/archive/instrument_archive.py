"""One instrument's archive folder, and the rule for when files are replaced and when they get a new revision."""

from itertools import product

from streamer import __version__
from streamer.model.errors import StreamerError
from streamer.model.times import DAY_MS, Span, common_span, merge_spans
from streamer.outputs.archive.catalogue import FIRST_NOTE, Catalogue, Record
from streamer.outputs.archive.changes import LOST_FRAMES, NEW_SETTINGS, changes_since, recipe
from streamer.outputs.archive.job import ArchiveJob, ArchiveOutcome
from streamer.outputs.archive.names import SUFFIXES, archive_folder, date_of, file_stem
from streamer.outputs.archive.overview import flight_notes
from streamer.outputs.archive.provenance import Edition, shortcomings
from streamer.outputs.archive.series import ArchiveSeries, Progress, Request
from streamer.outputs.archive.writing import DRAFTS, computed, write_files
from streamer.replay.flights import LONGEST_MS, FlightPeriod, find_flights
from streamer.replay.replayer import Replayer


def _overlap(some: list[Span], others: list[Span]) -> bool:
    return any(common_span(one, other) for one in some for other in others)


def _widened(spans: list[Span], by_ms: int) -> list[Span]:
    return merge_spans([(start - by_ms, end + by_ms) for start, end in spans])


class InstrumentArchive:
    """Keeps one instrument's files up to date.

    Every step may be cut short and taken again. Use it only while holding the archives' lock.
    """

    def __init__(self, replayer: Replayer, instrument: str, job: ArchiveJob, outcome: ArchiveOutcome) -> None:
        self._replayer, self._instrument, self._job, self._outcome = replayer, instrument, job, outcome
        self._store = store = replayer.store
        self._folder = archive_folder(store.settings, instrument)
        self.catalogue = Catalogue.load(store.logbook, instrument)

    def update(self, pending: list[Span], progress: Progress) -> None:
        """Bring up to date the flights that have results in these spans, and those whose edges these have moved."""
        for draft in self._folder.glob(DRAFTS):
            draft.unlink()
        near = _widened(pending, LONGEST_MS)
        # Far enough out that the flights cut by the edges of the search can't move those that are near.
        searched = _widened(near, 2 * LONGEST_MS)
        flights = {
            flight: self._store.frames(self._instrument).stamped_spans(flight.span)
            for span in searched
            for flight in find_flights(self._store, self._instrument, span)
            # A lone frame is a wild clock's, not a flight.
            if flight.end_ms - flight.start_ms > 1 and _overlap([flight.span], near)
        }
        records, unclaimed = self._match(flights)
        for record in unclaimed:
            if any(_overlap(record.stamped, stamped) for stamped in flights.values()) or self._is_emptied(record, near):
                self._retire(record)
            record.complete = True  # no more frames can come to it
        failures = []
        for flight, stamped in flights.items():
            old = records.get(flight)
            if _overlap([flight.span], pending) or self._has_moved(flight, old):
                try:
                    self._write(flight, stamped, old, progress)
                except StreamerError as error:  # yesterday's file, open in Excel, must not hold back today's
                    failures.append(error)
        if failures:
            raise failures[0]
        self._delete_obsolete()

    def _match(self, flights: dict[FlightPeriod, list[Span]]) -> tuple[dict[FlightPeriod, Record], list[Record]]:
        """Each flight's record, found by the frames that they share; and the records that are left."""
        left, matched = self.catalogue.current, dict[FlightPeriod, Record]()
        # Two flights share stamps where a clock was set back. The one that has stayed in its place keeps its files.
        for in_place, flight in product((True, False), sorted(flights, key=lambda flight: flight.unmarked)):
            candidates = [record for record in left if not in_place or common_span(record.span, flight.span)]
            sharing = [record for record in candidates if _overlap(record.stamped, flights[flight])]
            if sharing and flight not in matched:
                date = date_of(flight.start_ms)
                matched[flight] = min(sharing, key=lambda record: (record.date != date, record.unmarked, record.launch))
                left.remove(matched[flight])
        return matched, left

    def _is_emptied(self, record: Record, near: list[Span]) -> bool:
        """Whether its frames were withdrawn, or were those of a refit that is taken back."""
        frames = self._store.frames(self._instrument)
        if not _overlap([record.span], near) or frames.stamped_spans(record.span):
            return False
        return self._store.amendments.placement(self._instrument).was_replaced_at(record.span[0])

    def _has_moved(self, flight: FlightPeriod, record: Record | None) -> bool:
        if record is None:
            return True
        if (record.span, record.unmarked) == (flight.span, flight.unmarked):
            return False
        # Files outlive the journal's retention: what is left of a flight must not take their place.
        return LOST_FRAMES not in changes_since(self._replayer, self._instrument, record, flight.span)

    def _retire(self, record: Record) -> None:
        """Its frames are now part of another flight, or no longer count."""
        if record.complete and changes_since(self._replayer, self._instrument, record, record.span):
            record.superseded = True
        else:
            self.catalogue.drop(record)

    def _write(self, flight: FlightPeriod, stamped: list[Span], old: Record | None, progress: Progress) -> None:
        store, archive = self._store, self._store.settings.archive
        request = Request(
            self._instrument, flight.span, archive.average, archive.volume, archive.ions, "report" in archive.formats
        )
        # Counted first: a frame that comes later is pending anyway, but one counted and not written would seem lost.
        frames = store.frames(self._instrument).stored_count(stamped)
        with computed(self._replayer, request, self._folder, progress) as series:
            if not series.rows:
                return
            new = self._record(flight, stamped, frames, series, old)
            stem = self._enter(new, old)
            same = old and all(
                getattr(old, key) == getattr(new, key) for key in ("digest", "files", "recipe", "complete")
            )
            if not (same and all((self._folder / name).exists() for name in new.files)):
                # The names are recorded first, so that a kill leaves no file unaccounted for. Until they are
                # written, the files are as complete as those that they replace.
                digest, complete = new.digest, new.complete
                new.digest, new.complete = "", bool(old and old.complete and not old.superseded)
                self.catalogue.save(store.logbook)
                edition = Edition(tuple(new.notes), self._job.now_ms, complete)
                self._outcome.written += map(str, write_files(series, edition, self._folder, stem, archive.formats))
                self._outcome.warn(shortcomings(series, archive.formats))
                new.digest, new.complete = digest, complete
            self.catalogue.save(store.logbook)

    def _record(
        self, flight: FlightPeriod, stamped: list[Span], frames: int, series: ArchiveSeries, old: Record | None
    ) -> Record:
        """What the flight's files are to be, but for their names."""
        store, job, last_ms = self._store, self._job, flight.end_ms - 1
        digest = f"{series.digest} {len(flight_notes(store, self._instrument, flight.span))}"
        # By the daemon's clock too, so that a flight ends even if the instrument's clock is far ahead.
        ends_ms = min(last_ms, job.now_ms) + round(1000 * store.settings.archive.gap)
        if store.settings.archive.period == "day":
            ends_ms = max(ends_ms, min(last_ms, job.now_ms) // DAY_MS * DAY_MS + DAY_MS)
        complete = flight.closed or last_ms < job.ended_before_ms
        notes = [FIRST_NOTE]
        if old:
            if max(end for _, end in stamped) <= max(end for _, end in old.stamped):  # no newer frame has come
                ends_ms, complete = min(ends_ms, old.ends_ms), complete or old.complete
            notes, changes = list(old.notes), changes_since(self._replayer, self._instrument, old, flight.span)
            if changes and (digest != old.digest or NEW_SETTINGS in changes):
                if old.complete or LOST_FRAMES in changes:
                    notes.append(" ".join(changes))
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
            files=[],
            entry=store.amendments.last,
            recipe=recipe(store.settings, series.periods),
            version=__version__,
            digest=digest,
            ends_ms=ends_ms,
            complete=complete or job.now_ms >= ends_ms,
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
            for launch in self.catalogue.free_launches(new.date, new.unmarked):
                stem = self._name(new, launch)
                # Files that this logbook doesn't know may be all that is left of another journal.
                if not any((self._folder / name).is_file() for name in set(new.files) - set(self.catalogue.obsolete)):
                    break
        self.catalogue.records.append(new)
        return stem

    def _name(self, record: Record, launch: int) -> str:
        archive, comment = self._store.settings.archive, "unmarked" if record.unmarked else ""
        stem = file_stem(archive, self._instrument, record.date, len(record.notes) - 1, launch, comment)
        record.launch, record.files = launch, [stem + SUFFIXES[form] for form in archive.formats]
        return stem

    def _delete_obsolete(self) -> None:
        in_use = {name for record in self.catalogue.records for name in record.files}
        for name in set(self.catalogue.obsolete) - in_use:
            (self._folder / name).unlink(missing_ok=True)
        self.catalogue.obsolete = []
        self.catalogue.save(self._store.logbook)
