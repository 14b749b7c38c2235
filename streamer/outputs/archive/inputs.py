"""Whether the journal still gives all that a finished flight's results rested on.

Late frames and positions replace a flight's files under their names. A loss must not: they may be the only copy.
"""

from streamer.journal.segments import Kind
from streamer.model.times import Span, common_span
from streamer.outputs.archive.catalogue import Record
from streamer.outputs.archive.series import ArchiveSeries
from streamer.replay.change_tracker import LONGEST_FRAME_MS, ChangeTracker
from streamer.replay.store import Store

LOST_INPUTS = "The journal no longer gives all the frames, positions and samples that the last revision rested on."


def count_other_inputs(store: Store, instrument: str, span: Span) -> int:
    """Count what a flight's results rest on besides its frames: earlier ones, as of a filter period, and samples."""
    start_ms, end_ms = span
    tracker = ChangeTracker(store)
    earlier = store.frames(instrument).count((start_ms - tracker.reach.longest_ms, start_ms))
    near = start_ms - LONGEST_FRAME_MS, end_ms + LONGEST_FRAME_MS
    names = tracker.stream_journal_names  # a stream that is no longer in the settings has not lost its samples
    imports = (entry for entries in store.amendments.stream_imports.values() for entry in entries)
    imported = sum(store.imported_samples.count(entry, near) for entry in imports)
    return earlier + imported + sum(store.journal.count(name, near, Kind.SAMPLE) for name in names)


def has_lost_inputs(series: ArchiveSeries, record: Record) -> bool:
    """Tell whether a flight's rows differ from its record's, and rest on fewer frames and samples than those did."""
    if series.digest == record.rows_digest or common_span(series.request.span, record.span) != record.span:
        return False
    return series.frames + count_other_inputs(series.store, series.request.instrument, record.span) < record.inputs
