"""Comparing the data folder with its inventory while the daemon runs, and putting back what can be."""

import asyncio
import logging
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import orjson

from streamer.daemon.problems import Problems
from streamer.journal import state_keys
from streamer.journal.contents import read_contents
from streamer.journal.inventory import FileRecord, size_and_time
from streamer.journal.lock import renew
from streamer.journal.losses import ACCEPT, RESTORE, journal_loss, logbook_advice, logbook_loss
from streamer.journal.recovery import LogbookMemory, rebuild_logbook
from streamer.journal.repair import record_repair
from streamer.journal.segments import Segment
from streamer.model.errors import StreamerError
from streamer.model.times import DAY_MS, now_ms
from streamer.replay.store import Store

log = logging.getLogger(__name__)

ROUND_S = 1.0
_CLOCK_S = 60.0  # or a hundredth of the retention time; seldom, so that an idle daemon seldom writes


class FolderWatcher:
    """Keeps the inventory, and reports each loss until the daemon stops. Make it before any checkpoint is read."""

    def __init__(self, store: Store, problems: Problems, clock: Callable[[], int]) -> None:
        self._store, self._inventory, self._problems, self._clock = store, store.inventory, problems, clock
        self._lock = threading.Lock()
        self._memory = LogbookMemory([], [], [], 0, False)
        self._logbook_seen: object = None
        self._seen: dict[Segment, object] = {}
        self._clock_read = time.monotonic()
        if self._inventory.unreadable:
            names = ", ".join(path.name for path in self._inventory.unreadable)
            problems.keep(f"{self._inventory.path} was damaged ({names}), so an earlier loss could go unnoticed.")
        if loss := logbook_loss(self._inventory):
            problems.keep(logbook_advice(loss))
            with suppress(StreamerError):
                self._put_checkpoints_back()
        with suppress(StreamerError):  # the first round meets the same fault, and reports it
            self._inventory.take_in_unknown()
        if not store.settings.retention_days:
            self._inventory.expect_checkpointed_file()
        self._read_clock()
        self._round()

    def _put_checkpoints_back(self) -> None:
        """Or the outputs would replace their results, which may be the only right ones, with some that lack marks."""
        logbook, last = self._store.logbook, self._store.amendments.last
        for key, checkpoint in self._inventory.folder.logbook.checkpoints.items():
            if logbook.get(key) is None:
                logbook.put(key, checkpoint | {"entry": last})

    async def run(self) -> None:
        """Look every second, for ever."""
        while True:
            await asyncio.sleep(ROUND_S)
            await asyncio.to_thread(self._round)

    def close(self) -> None:
        """Bring the inventory up to date, once the journal is closed."""
        self._inventory.folder.clock.running_ms += self._ran_ms()
        self._round()

    def _ran_ms(self) -> int:
        """The running time since the last call."""
        earlier, self._clock_read = self._clock_read, time.monotonic()
        return max(1, round(1000 * (self._clock_read - earlier)))

    def _read_clock(self) -> None:
        self._inventory.folder.clock.note(self._ran_ms(), self._clock())

    def _round(self) -> None:
        with self._lock:
            days = self._store.settings.retention_days
            if time.monotonic() - self._clock_read > min(_CLOCK_S, days * DAY_MS / 100_000 if days else _CLOCK_S):
                self._read_clock()
            faults = []
            for step in (self._check_lock, self._check_logbook, self._check_journal, self._inventory.save):
                try:
                    step()
                except (StreamerError, OSError, sqlite3.Error) as error:
                    faults.append(f"The data folder can't be checked for lost files: {error}.")
            self._problems.report("inventory", *faults[:1])

    def _check_lock(self) -> None:
        renew(self._inventory.data_dir)

    def _check_logbook(self) -> None:
        logbook, record = self._store.logbook, self._inventory.folder.logbook
        seen = size_and_time(logbook.path), logbook.is_in_place()
        if seen == self._logbook_seen:
            return
        with logbook.connection() as database:
            is_in_place = logbook.is_in_place()
            found = LogbookMemory.read(database) if is_in_place else None
            if not (found and found.follows(self._memory)):
                self._rebuild_logbook(database, is_in_place)
                return
        self._memory, self._logbook_seen = found, seen
        record.note(found.entries)
        self._inventory.archives.state = found.state_under(*state_keys.ARCHIVE_RECORDS)
        record.checkpoints = {
            key: orjson.loads(value) for key, value in found.state_under(state_keys.CHECKPOINT).items()
        }

    def _rebuild_logbook(self, database: sqlite3.Connection, is_in_place: bool) -> None:
        logbook, memory = self._store.logbook, self._memory
        cause = "cut short or written over" if is_in_place else "replaced" if logbook.path.exists() else "deleted"
        said = f"The logbook {logbook.path} was {cause} while the daemon ran"
        self._problems.report("lost logbook", f"{said}.")
        last = max((number for number, _, _ in memory.entries), default=0)
        newest = [(n, now_ms(), entry.model_dump_json()) for n, entry in self._store.amendments.entries if n > last]
        is_whole = rebuild_logbook(logbook.path, database, memory, newest, is_same_file=is_in_place)
        logbook.reopen()
        self._memory = memory._replace(alerts=0)
        self._problems.report("lost logbook")
        if is_whole:
            self._problems.keep(f"{said}. It was put back whole.")
        else:
            self._inventory.folder.logbook.was_lost = True
            self._problems.keep(
                f"{said}. Its entries were put back, but it may lack alerts and imported navigation: {RESTORE}, "
                f"or run {ACCEPT}."
            )

    def _check_journal(self) -> None:
        writer, journal = self._store.writer, self._store.journal
        try:
            writer.check(journal.damage)
        finally:
            while writer.accidents:
                path, sentence = writer.accidents[0]
                self._problems.keep(sentence)
                journal.forget_extents()
                record_repair(path)
                del writer.accidents[0]
        with writer.between_appends() as in_use:
            files = {segment: record for segment, record in self._inventory.files().items() if segment != in_use}
            unknown = [segment for segment in journal.segments() if not self._inventory.record(segment)]
        for segment, record in files.items():
            found = size_and_time(segment.path)
            if (record.open or found != record.checked or not found) and self._seen.get(segment, ()) != found:
                journal.forget_extents()
                self._check_file(segment, record)
                self._seen[segment] = found
        for segment in unknown:
            if self._seen.get(segment, ()) != (found := size_and_time(segment.path)):
                self._inventory.take_in(segment)
                self._seen[segment] = found

    def _check_file(self, segment: Segment, record: FileRecord) -> None:
        journal, path = self._store.journal, segment.path
        if self._inventory.take_in(segment):
            if record.lost_at and segment in self._seen:
                self._problems.report(f"loss of {path}", f"The journal file {path} had a loss, and is whole again.")
            if record.lost_at:
                record_repair(path)
            return
        if segment not in self._inventory.files():  # retention has removed it meanwhile
            return
        if path.exists() and read_contents(path) is None:
            journal.damage[path] = "it is cut short or written over"  # the housekeeper repairs it
        if not (loss := journal_loss(segment, record)):
            return
        sentence = f"The journal file {path} {loss.describe()}."
        if not loss.is_made_good:
            other_way = (
                "send them with `streamer bridge --once --again`" if loss.times else f"give them up with {ACCEPT}"
            )
            sentence += f" To put them back, {RESTORE}, or {other_way}."
        if record.lost_at is None or segment in self._seen:
            self._inventory.update(segment, lost_at=record.lost_at or max(journal.end(), 1))
            self._problems.report(f"loss of {path}", sentence)
        elif not loss.is_made_good:  # an earlier run has reported it
            log.warning("%s", sentence)
