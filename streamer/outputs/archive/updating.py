"""Bringing all archives up to date with the journal and the logbook."""

from collections.abc import Mapping

from streamer.model.entries import FlightMark, Note
from streamer.model.errors import StreamerError
from streamer.model.times import Span
from streamer.outputs.archive.drafts import remove_archive_drafts
from streamer.outputs.archive.instrument_archive import InstrumentArchive
from streamer.outputs.archive.job import CHECKPOINT_NAME, ArchiveJob, ArchiveOutcome
from streamer.outputs.archive.notes import NOTE_MARGIN_MS
from streamer.outputs.archive.open_flights import OpenFlights
from streamer.outputs.archive.series import Progress
from streamer.replay.change_tracker import ChangeTracker
from streamer.replay.checkpoint import Checkpoint
from streamer.replay.flights import flight_gap_ms
from streamer.replay.replayer import Replayer
from streamer.replay.store import Store


def update_archives(
    store: Store, job: ArchiveJob, redo: Mapping[str, list[Span]] | None = None, progress: Progress = lambda _: None
) -> ArchiveOutcome:
    """Write what is pending, and look again at the flights in `redo`. The caller holds `archive_lock`."""
    remove_archive_drafts(store.settings)
    checkpoint, outcome = Checkpoint.load(store.logbook, CHECKPOINT_NAME), ArchiveOutcome()
    known = checkpoint.entry
    ChangeTracker(store).advance(checkpoint)
    gap_ms, replayer = flight_gap_ms(store), Replayer(store)
    for kind, margin_ms in ((Note, NOTE_MARGIN_MS), (FlightMark, gap_ms)):
        for revision in store.amendments.operator_log.revisions_of(kind, known):
            for entry in revision.versions:
                assert isinstance(entry, Note | FlightMark)
                checkpoint.mark_pending(entry.instrument, (entry.time_ms - margin_ms, entry.time_ms + margin_ms + 1))
    for instrument, spans in (redo or {}).items():
        checkpoint.mark_pending(instrument, *spans)
    checkpoint.save(store.logbook, CHECKPOINT_NAME)

    ends, open_flights = [], OpenFlights(replayer, job.cache) if job.cache else None
    for instrument, pending in list(checkpoint.pending.items()):
        archive = InstrumentArchive(replayer, instrument, job, outcome, open_flights)
        try:
            archive.update(pending, progress)
        except (StreamerError, OSError) as error:
            outcome.problems.append(str(error))
            outcome.backlog += sum(map(store.frames(instrument).count, pending))
            continue
        # An open flight stays pending: it will be written again, so the journal must keep its frames.
        still_open = [record for record in archive.catalogue.current if not record.complete]
        del checkpoint.pending[instrument]
        checkpoint.mark_pending(instrument, *(record.span for record in still_open))
        checkpoint.save(store.logbook, CHECKPOINT_NAME)
        ends += [record.ends_ms for record in still_open if record.ends_ms > job.now_ms]
    if open_flights:
        open_flights.remove_unused()
    outcome.due_ms = min(ends, default=None)
    return outcome
