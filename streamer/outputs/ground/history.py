"""Which points the ground is to have: the chosen results, the triangle's outline, alerts and notes."""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress

import numpy as np
from filelock import Timeout

from streamer.engine.timeline import Update
from streamer.inputs.topics import DAEMON
from streamer.model.entries import Note
from streamer.model.results import Results
from streamer.model.times import EARLIEST_MS, HOUR_MS, LATEST_MS, Span, common_span
from streamer.outputs.ground.message import GroundMessage
from streamer.outputs.ground.outbox import LONGEST_WAIT_MS, Addition, GroundOutbox
from streamer.outputs.influx.lines import (
    alert_line,
    note_line,
    result_lines,
    result_series,
    triangle_lines,
    triangle_series,
    void_lines,
)
from streamer.outputs.influx.notes import note_points
from streamer.outputs.publish.selection import chosen_columns
from streamer.replay.rewrites import record_rewrites, rewrite_lock
from streamer.replay.store import Store

SETTLE_MS = 20_000
"""A result waits this long, so that the revisions which streams and late frames soon make cost the link nothing."""

_ALERTS_AT_ONCE = 1000


class History:
    """Puts the points for the ground in the outbox, if they are not older than `since_ms`.

    Its methods block, and raise StreamerError.
    """

    def __init__(self, store: Store, outbox: GroundOutbox, clock: Callable[[], int]) -> None:
        self._store, self._settings, self._outbox, self._clock = store, store.settings.publish, outbox, clock
        # The outbox passes over what it has, so each run may read the logbook from its start.
        self._alert_revision = self._entry = 0

    def add_results(self, instrument: str, update: Update, live_times: Collection[int], since_ms: int) -> None:
        """Add the rows that were sent live or added before, and the first of each interval that has none."""
        additions: list[Addition] = []
        for window in self._settings.windows:
            results = update.results[window]
            if len(rows := self._chosen_rows(result_series(instrument, window), results, live_times, since_ms)):
                lines = result_lines(instrument, window, chosen_columns(rows, self._settings.variables))
                additions += [Addition(instrument, GroundMessage([line]), SETTLE_MS) for line in lines]
                additions += self._outlines(instrument, rows)
        if additions:
            self._outbox.add(additions, self._clock())

    def _chosen_rows(self, series: str, results: Results, live_times: Collection[int], since_ms: int) -> Results:
        times, interval_of = results.time_ms.tolist(), self._settings.interval_of
        if not times:
            return results
        start_ms, end_ms = interval_of(times[0]), interval_of(times[-1]) + self._settings.every_ms
        chosen = self._outbox.times(series, (start_ms, end_ms))
        chosen.update(each for each in live_times if start_ms <= each < end_ms)
        filled = set(map(interval_of, chosen))
        for time_ms in times:
            if time_ms >= since_ms and interval_of(time_ms) not in filled:
                filled.add(interval_of(time_ms))
                chosen.add(time_ms)
        return results.rows(np.isin(results.time_ms, list(chosen)))

    def _outlines(self, instrument: str, rows: Results) -> Iterator[Addition]:
        """One for each hour and calibration, at a time that does not depend on the order of the rows."""
        schedule, hours = self._store.amendments.schedule(instrument), rows.time_ms - rows.time_ms % HOUR_MS
        for hour_ms, name in dict.fromkeys(zip(hours.tolist(), rows.calibration, strict=True)):
            calibration = schedule.named(name)
            # An outline that was added before may be that of a calibration which has since been withdrawn.
            added = self._outbox.times(triangle_series(instrument), (hour_ms, hour_ms + HOUR_MS))
            outlines = {time_ms: schedule.at(time_ms) for time_ms in added}
            outlines[max(hour_ms, calibration.valid_from_ms)] = calibration
            for time_ms, each in outlines.items():
                yield Addition(instrument, GroundMessage(triangle_lines(instrument, each, time_ms)))

    def retract(self, instrument: str, span: Span, since_ms: int) -> None:
        """Retract the points in a span that frames have moved away from."""
        _, end_ms = span
        recent = common_span(span, (since_ms, end_ms))
        if recent and (vacated := self._store.frames(instrument).vacated_times(recent)):
            for window in self._settings.windows:
                times = self._outbox.times(result_series(instrument, window), recent).intersection(vacated)
                messages = [GroundMessage([line], "retract") for line in void_lines(instrument, [window], times)]
                self._outbox.add([Addition(instrument, message) for message in messages], self._clock())

    def refill(self, checkpoint_name: str, since_ms: Callable[[str], int]) -> None:
        """Have a new outbox filled from the journal and the logbook, since it is not known what the ground has."""
        store = self._store
        with suppress(Timeout), rewrite_lock(store).acquire(blocking=False):  # or else once `reprocess` has ended
            if spans := [(name, (max(since_ms(name), EARLIEST_MS), LATEST_MS)) for name in store.instruments()]:
                record_rewrites(store, checkpoint_name, spans)
            self._alert_revision = self._entry = 0
            self._outbox.is_new = False

    def add_logbook(self, since_ms: Callable[[str], int]) -> None:
        """Add the alerts and notes that have changed. `since_ms` gives the limit for an instrument."""
        alerts = self._store.logbook.revised_alerts(self._alert_revision, _ALERTS_AT_ONCE)
        # An alert that goes on changes with every frame, and its start has been announced.
        additions = [
            Addition(
                alert.instrument or DAEMON, GroundMessage([alert_line(alert)]), 0 if alert.ended else LONGEST_WAIT_MS
            )
            for _, alert in alerts
            if not alert.ended or alert.last_ms >= since_ms(alert.instrument)
        ]
        amendments = self._store.amendments
        if amendments.last > self._entry:
            revisions = amendments.operator_log.revisions_of(Note, after=self._entry)
            for instrument, time_ns, text in note_points(amendments.operator_log, revisions):
                if time_ns >= 1_000_000 * since_ms(instrument):
                    line = note_line(instrument, text or "", time_ns)
                    message = GroundMessage([line], "retract" if text is None else "write")
                    additions.append(Addition(instrument, message))
        if additions:
            self._outbox.add(additions, self._clock())
        self._alert_revision = max((revision for revision, _ in alerts), default=self._alert_revision)
        self._entry = amendments.last
