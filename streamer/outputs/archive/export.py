"""Files for a range of times, on request."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from streamer.model.errors import InputError, StreamerError
from streamer.model.settings.archive import Format
from streamer.model.times import Span, common_span, now_ms, to_datetime
from streamer.outputs.archive.catalogue import FIRST_NOTE, Catalogue
from streamer.outputs.archive.job import ArchiveOutcome
from streamer.outputs.archive.names import archive_folder, date_of, file_stem
from streamer.outputs.archive.provenance import Edition, damage_warnings, shortcomings
from streamer.outputs.archive.series import Progress, Request
from streamer.outputs.archive.writing import computed, write_files
from streamer.replay.flights import find_flights
from streamer.replay.replayer import Replayer
from streamer.replay.store import Store


def export(store: Store, request: Request, form: Format, folder: Path, progress: Progress) -> ArchiveOutcome:
    """Write one CSV or netCDF file, or an ICARTT file or report for each flight. The span must have frames.

    Results are made with the store's settings, whatever the logbook has recorded for them.
    """
    replayer, (from_ms, _) = Replayer(store, as_recorded=False), request.span
    instrument, frames = request.instrument, store.frames(request.instrument)
    if folder.resolve() == archive_folder(store.settings, instrument).resolve():
        raise InputError(f"{folder}: holds the automatic archives, which an export could replace. Choose another.")
    spans = [(frames.first_time(request.span) or 0, (frames.last_time(request.span) or 0) + 1)]
    if form in ("icartt", "report"):
        spans = [flight.span for flight in find_flights(store, instrument, request.span)]
    outcome, launches = ArchiveOutcome(), Counter[str]()
    for span in spans:
        with computed(replayer, replace(request, span=span, overview=form == "report"), folder, progress) as series:
            if series.rows:
                date = date_of(series.first_ms)
                if from_ms:  # so that the legs of one flight don't replace each other
                    date += f"{to_datetime(series.first_ms):%H%M%S}"
                launches[date] += 1
                edition = Edition(_notes(store, instrument, span), now_ms())
                comment = f"{request.step_ms / 1000:g}s".replace(".", "p") if request.step_ms else ""
                stem = file_stem(store.settings.archive, instrument, date, edition.revision, launches[date], comment)
                outcome.written += map(str, write_files(series, edition, folder, stem, (form,)))
                outcome.warn(shortcomings(series, (form,)))
    if not outcome.written:
        raise StreamerError("\n".join(["None of the frames in this range can be read.", *damage_warnings(store)]))
    return outcome


def _notes(store: Store, instrument: str, span: Span) -> tuple[str, ...]:
    """An export bears the highest revision that the automatic archives have in its range."""
    records = Catalogue.load(store.logbook, instrument).current
    found = [tuple(record.notes) for record in records if common_span(record.span, span)]
    return max(found, key=len, default=(FIRST_NOTE,))
