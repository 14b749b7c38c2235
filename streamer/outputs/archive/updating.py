"""Bringing all archives up to date with the journal and the logbook."""

from collections.abc import Mapping

from streamer.model.entries import FlightMark, Note
from streamer.model.errors import StreamerError
from streamer.model.times import Span
from streamer.outputs.archive.instrument_archive import InstrumentArchive
from streamer.outputs.archive.job import PLACE, ArchiveJob, ArchiveOutcome
from streamer.outputs.archive.overview import NOTE_MARGIN_MS
from streamer.outputs.archive.series import Progress
from streamer.replay.checkpoint import Checkpoint
from streamer.replay.history import History


def update_archives(
    history: History, job: ArchiveJob, redo: Mapping[str, list[Span]] | None = None, progress: Progress = lambda _: None
) -> ArchiveOutcome:
    """Write what is owed, and look again at the flights in `redo`. The caller holds `archive_lock`."""
    place, outcome = Checkpoint.load(history.logbook, PLACE), ArchiveOutcome()
    known = place.entry
    history.advance(place)
    gap_ms = round(1000 * history.settings.archive.gap)
    for number, entry in history.amendments.entries:
        if number > known and isinstance(entry, Note | FlightMark):
            margin_ms = NOTE_MARGIN_MS if isinstance(entry, Note) else gap_ms
            place.owe(entry.instrument, (entry.time_ms - margin_ms, entry.time_ms + margin_ms + 1))
    for instrument, spans in (redo or {}).items():
        place.owe(instrument, *spans)
    place.save(history.logbook, PLACE)

    ends = []
    for instrument, owed in list(place.owed.items()):
        shelf = InstrumentArchive(history, instrument, job, outcome)
        try:
            shelf.update(owed, progress)
        except (StreamerError, OSError) as error:
            outcome.problems.append(str(error))
            outcome.backlog += sum(map(history.frames(instrument).count, owed))
            continue
        # An open flight stays owed: it will be written again, so the journal must keep its frames.
        still_open = [record for record in shelf.catalogue.current if not record.complete]
        del place.owed[instrument]
        place.owe(instrument, *(record.span for record in still_open))
        place.save(history.logbook, PLACE)
        ends += [record.ends_ms for record in still_open if record.ends_ms > job.now_ms]
    outcome.due_ms = min(ends, default=None)
    return outcome
