"""Noticing that a database no longer holds what was written to it, and having it filled again.

Two points that the database took stand for all others: a recent health point, and the newest result. The logbook keeps
them as samples, and they are looked up every few seconds. A sample is replaced only if it is still there after its
successor was written, so no loss slips between two.
"""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from streamer.journal import state_keys
from streamer.journal.logbook import logbook_path
from streamer.model.errors import StreamerError
from streamer.model.settings import Settings
from streamer.model.settings.connections import InfluxDB
from streamer.model.times import ALL_TIME, EARLIEST_MS, now_ms
from streamer.outputs.influx.client import InfluxClient, checkpoint_name
from streamer.outputs.influx.lines import HEALTH, RESULTS, tag_value
from streamer.replay.checkpoint import Checkpoint, InstrumentSpan
from streamer.replay.rewrites import record_rewrites, rewrite_lock, unfinished_rewrites
from streamer.replay.store import Store

CHECK_S = 2.0
_SAVE_HEALTH_MS = 60_000  # an idle daemon should seldom write to its logbook


class SamplePoint(NamedTuple):
    """A point that the database took: a result of an instrument, or the health of a daemon."""

    measurement: str
    owner: str
    time_ms: int

    @property
    def query(self) -> str:
        """The InfluxQL that finds it."""
        owner, time = tag_value(self.owner), f"time = {self.time_ms * 1_000_000}"
        if self.measurement == HEALTH:
            return f"""SELECT "format" FROM {HEALTH} WHERE daemon = '{owner}' AND {time}"""
        return f"""SELECT quality FROM {RESULTS} WHERE instrument = '{owner}' AND "window" = 'frame' AND {time}"""


class _ExpectedPoints:
    """What the logbook says that a database should hold."""

    def __init__(self, store: Store, settings: InfluxDB, client: InfluxClient) -> None:
        self._store, self._client, self._name = store, client, checkpoint_name(settings)
        stored = store.logbook.get(state_keys.SAMPLES + self._name) or {"samples": [], "refilling": False}
        self.samples = {point.measurement: point for point in map(SamplePoint._make, stored["samples"])}
        self.is_refilling: bool = stored["refilling"]

    def save(self) -> None:
        samples = [list(point) for point in list(self.samples.values())]
        self._store.logbook.put(state_keys.SAMPLES + self._name, {"samples": samples, "refilling": self.is_refilling})

    def pending(self) -> list[InstrumentSpan]:
        """Spans pass from the rewrites to the checkpoint, so they are read in that order."""
        rewrites = unfinished_rewrites(self._store, self._name)
        pending = Checkpoint.load(self._store.logbook, self._name).pending
        return [*rewrites, *((instrument, span) for instrument, spans in pending.items() for span in spans)]

    async def has_lost_points(self) -> bool | None:
        """Look the samples up, and forget those that are rightly gone. Raises StreamerError.

        None where a missing one is being rewritten, so that it is too early to say.
        """
        verdict: bool | None = False
        for point in list(self.samples.values()):
            if await self._client.finds(point.query) is not False:
                continue
            retention_ms = await self._client.retention_ms()
            has_expired = retention_ms is not None and point.time_ms < now_ms() - retention_ms
            if has_expired or await asyncio.to_thread(self._has_lost_its_frame, point):
                del self.samples[point.measurement]
            elif await asyncio.to_thread(self._is_pending, point):
                verdict = None
            # Without a health point that was read back, it is not known that this login finds anything.
            # The second look is for a rewrite that has ended since the first.
            elif HEALTH in self.samples and await self._client.finds(point.query) is False:
                return True
        return verdict

    def _has_lost_its_frame(self, point: SamplePoint) -> bool:
        if point.measurement != RESULTS:
            return False
        self._store.refresh()
        return not self._store.frames(point.owner).count((point.time_ms, point.time_ms + 1))

    def _is_pending(self, point: SamplePoint) -> bool:
        spans = (span for name, span in self.pending() if (RESULTS, name) == (point.measurement, point.owner))
        return any(start_ms <= point.time_ms < end_ms for start_ms, end_ms in spans)


class LossWatcher:
    """Watches the daemon's database. After a loss it reports that, and makes all results pending."""

    def __init__(self, store: Store, settings: InfluxDB, client: InfluxClient, report: Callable[[str], None]) -> None:
        self._store, self._client, self._report, self._name = store, client, report, checkpoint_name(settings)
        self._settings, self._expected = settings, _ExpectedPoints(store, settings, client)
        self._saved = dict(self._expected.samples)
        self._written: dict[str, SamplePoint] = {}
        client.should_exist = Checkpoint.load(store.logbook, self._name).position > 0
        self._is_lost = self._had_loss = False
        self._first_health = asyncio.Event()
        self.lacking_other_points = int(self._expected.is_refilling)
        """The losses since alerts, notes and outlines were last started again. Whoever does so counts it down."""
        if self._expected.is_refilling:
            self._say("It is being filled again")

    def note_written(self, point: SamplePoint) -> None:
        """Note a point that the database has just taken."""
        samples, kind = self._expected.samples, point.measurement
        if kind == HEALTH or point.time_ms >= self._written.get(kind, point).time_ms:
            self._written[kind] = point
        if kind == HEALTH and kind not in samples:
            self._first_health.set()
        # After a loss a sample must first be read back, or a server that drops points in silence is filled for ever.
        if kind == RESULTS and not self._had_loss:
            samples.setdefault(kind, point)

    async def run(self) -> None:
        """Look every few seconds, for ever."""
        while True:
            with suppress(StreamerError, OSError):  # those who write report the server's and the disk's faults
                await self._check()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._first_health.wait(), CHECK_S)
            self._first_health.clear()

    async def _check(self) -> None:
        expected, written, self._written = self._expected, self._written, {}
        found = [point for point in written.values() if await self._client.finds(point.query)]
        # A login that can't read still shows a loss where the database had to be made again.
        has_lost = self._is_lost or self._client.was_missing or await expected.has_lost_points()
        if has_lost:
            self._is_lost = self._had_loss = True
            self._say("It is being filled again")
            self._client.was_missing = False
            await asyncio.to_thread(self._record_refill)
            self._is_lost = False
            self.lacking_other_points += 1
        for point in found:
            is_newer = point.time_ms >= expected.samples.get(RESULTS, point).time_ms
            if point.measurement == HEALTH or (is_newer and has_lost is not None):
                expected.samples[point.measurement] = point
        if expected.is_refilling and not self.lacking_other_points and await asyncio.to_thread(self._has_all_results):
            expected.is_refilling, self._saved = False, {}
            await asyncio.to_thread(expected.save)
            self._say("It has been filled again")
        await self.save()

    def _record_refill(self) -> None:
        """The runner adopts these spans, as it does those of an interrupted `reprocess`."""
        store, expected = self._store, self._expected
        with rewrite_lock(store).acquire(timeout=1):
            record_rewrites(store, self._name, [(instrument, ALL_TIME) for instrument in store.instruments()])
        expected.samples, expected.is_refilling, self._saved = {}, True, {}
        expected.save()

    def _has_all_results(self) -> bool:
        """A refill works back from the newest frame, so the earliest time is the last to be done."""
        return all(start_ms > EARLIEST_MS for _, (start_ms, _) in self._expected.pending())

    async def save(self) -> None:
        """Store the samples, if they have changed enough. Raises StreamerError."""
        samples, saved = dict(self._expected.samples), self._saved
        is_same = samples.keys() == saved.keys() and samples.get(RESULTS) == saved.get(RESULTS)
        if not is_same or (HEALTH in saved and abs(samples[HEALTH].time_ms - saved[HEALTH].time_ms) > _SAVE_HEALTH_MS):
            await asyncio.to_thread(self._expected.save)
            self._saved = samples

    def _say(self, state: str) -> None:
        self._report(f"{_loss(self._settings)} {state} from the journal and the logbook.")


def verify_database(settings: Settings) -> Iterator[str]:
    """Yield a line on whether InfluxDB holds what the daemon wrote to it, and then raise StreamerError if it does not.

    It changes nothing. A server that can't be asked is no loss, since it may only be switched off.
    """
    if settings.influxdb is None or not logbook_path(settings.data_dir).exists():
        return
    try:
        with Store(settings) as store:
            is_whole = asyncio.run(_is_whole(store, settings.influxdb))
    except StreamerError as error:
        yield f"InfluxDB: not checked: {error}"
        return
    yield f"InfluxDB: {'ok' if is_whole else 'LOST: it lacks points that it had taken'}"
    if not is_whole:
        raise StreamerError(
            f"{_loss(settings.influxdb)} A running daemon fills it again from the journal and the logbook."
        )


async def _is_whole(store: Store, settings: InfluxDB) -> bool:
    async with InfluxClient(settings) as client:
        expected = _ExpectedPoints(store, settings, client)
        if expected.is_refilling or await expected.has_lost_points():
            return False
        if not (HEALTH in expected.samples and await client.finds(expected.samples[HEALTH].query)):
            raise StreamerError("no point of the daemon's can be looked up. Has it run lately, and may its login read?")
        return True


def _loss(settings: InfluxDB) -> str:
    return f"The InfluxDB database {settings.bucket or settings.database!r} was dropped, emptied or replaced."
