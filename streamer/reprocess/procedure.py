"""Redoing a range: the logbook, then the archives, then the alerts and InfluxDB."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from filelock import Timeout

from streamer.model.errors import StreamerError
from streamer.model.times import Span, merge_spans, now_ms
from streamer.outputs.alerts.review import review
from streamer.outputs.archive.job import ArchiveJob, ArchiveOutcome, archive_lock
from streamer.outputs.archive.provenance import damage_warnings
from streamer.outputs.archive.series import Progress
from streamer.outputs.archive.updating import update_archives
from streamer.outputs.influx.rewrite import rewrite
from streamer.replay.history import History
from streamer.reprocess.changes import Changes, CheckedChanges

Bar = Callable[[str, int | None], AbstractContextManager[Progress]]
"""Shows a stage by its name and its number of frames, where that is known."""

Say = Callable[[str], None]


def reprocess(history: History, changes: Changes, bar: Bar, say: Say) -> ArchiveOutcome:
    """An output that fails does not hold back the other: the outcome has the problems."""
    checked, archiving, outcome = CheckedChanges(history, changes), history.settings.archive.enabled, ArchiveOutcome()
    # While the lock is held, the daemon can't make a revision of half of the changes.
    with _archives_locked(history, say):
        earlier = ArchiveOutcome()
        if archiving:
            # Files that were still owed are written first, so that the new revision has an old one beside it.
            with bar("Catching up", None) as progress:
                earlier = update_archives(history, ArchiveJob(now_ms()), progress=progress)
        known = history.amendments.last
        checked.record()
        spans = _affected(history, changes, known)
        total = sum(history.frames(name).count(span) for name, own in spans.items() for span in own)
        if archiving:
            with bar("Archives", total) as progress:
                outcome = update_archives(history, ArchiveJob(now_ms()), spans, progress)
            outcome.written = list(dict.fromkeys(earlier.written + outcome.written))
            outcome.warnings = outcome.warnings or earlier.warnings
            if not (outcome.written or outcome.problems):
                say("The archives were up to date already.")
    try:
        with bar("InfluxDB" if history.settings.influxdb else "Alerts", total) as progress:
            for instrument, own in spans.items():
                for span in own:
                    review(history, instrument, span)
                    if history.settings.influxdb:
                        asyncio.run(rewrite(history, instrument, span, progress))
        if history.settings.influxdb:
            say(f"Wrote the results of {total:,} frames to InfluxDB.")
    except StreamerError as error:
        outcome.problems.append(str(error))
    outcome.warn(checked.warnings + damage_warnings(history))
    return outcome


@contextmanager
def _archives_locked(history: History, say: Say) -> Iterator[None]:
    lock = archive_lock(history.settings)
    try:
        held = lock.acquire(blocking=False)
    except Timeout:
        say("Waiting for the archives that are being written.")
        held = lock.acquire()
    with held:
        yield


def _affected(history: History, changes: Changes, after: int) -> dict[str, list[Span]]:
    """The range asked for, and all results that the entries after a number change."""
    spans = defaultdict(list, {changes.instrument: [changes.span]})
    for instrument, span in history.amended(after, history.amendments.last):
        spans[instrument].append(span)
    return {instrument: merge_spans(own) for instrument, own in spans.items()}
