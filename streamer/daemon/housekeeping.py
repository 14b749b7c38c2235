"""Maintaining the journal's files: those that a power cut left, damaged ones, and old ones."""

import asyncio
import logging
import sqlite3
import time
from contextlib import suppress
from pathlib import Path

from streamer.daemon.problems import Problems
from streamer.journal.database import remove_logs
from streamer.journal.drafts import remove_litter
from streamer.journal.inventory import Inventory
from streamer.journal.logbook import logbook_path
from streamer.journal.losses import RESTORE
from streamer.journal.recovery import prepare_logbook
from streamer.journal.repair import find_damage, repair
from streamer.journal.segments import Segment
from streamer.journal.writer import is_sealed, seal
from streamer.model.errors import StreamerError
from streamer.outputs.archive.drafts import remove_archive_drafts_if_idle
from streamer.replay.retention import expired
from streamer.replay.store import Store

log = logging.getLogger(__name__)

ROUND_S = 2.0
RETENTION_S = 600.0

_MAKE_ROOM = "See that the disk has room and takes writes, and start again."


def check_logbook(data_dir: Path, problems: Problems) -> None:
    """Mend the logbook at start-up, or make a new one, since nothing can start without it. Drafts are removed."""
    inventory, path = Inventory(data_dir), logbook_path(data_dir)
    remove_litter(data_dir)
    if path.exists() and (damage := find_damage(path)):
        try:
            if inventory.is_new:  # so nothing can tell whether the repair saves every entry
                inventory.folder.logbook.was_lost = True
                inventory.save()
            problems.keep(f"{path} was damaged ({damage}): {repair(path)}. If you have a backup, {RESTORE}.")
        except StreamerError as error:
            raise StreamerError(f"The logbook is damaged, and can't be repaired: {error}. {_MAKE_ROOM}") from None
    try:
        prepare_logbook(inventory)
    except StreamerError as error:
        if not path.exists():  # otherwise a disk that takes no writes must not keep the daemon from starting
            raise StreamerError(f"The logbook is missing, and no new one can be made: {error}. {_MAKE_ROOM}") from None


class Housekeeper:
    """Checks, repairs and removes journal files. Make it before the journal is opened for writing."""

    def __init__(self, store: Store, checkpoint_names: list[str], problems: Problems) -> None:
        self._checkpoint_names = checkpoint_names
        self._store, self._journal, self._problems = store, store.journal, problems
        earlier = self._journal.segments()
        self._unchecked = [each for each in earlier if not is_sealed(each)]
        self._given_up: set[Path] = set()

    async def run(self) -> None:
        """Check suspect files and remove expired ones, for ever."""
        retention_due = 0.0
        await asyncio.to_thread(remove_archive_drafts_if_idle, self._store.settings)
        while True:
            await asyncio.sleep(ROUND_S)
            for segment in self._suspects():
                await self._check_and_repair(segment)
            if time.monotonic() >= retention_due:
                retention_due = time.monotonic() + RETENTION_S
                try:
                    await asyncio.to_thread(self._remove_expired)
                    self._problems.report("retention")
                except (StreamerError, OSError) as error:
                    self._problems.report("retention", f"Old journal files can't be removed: {error}.")

    def _suspects(self) -> list[Segment]:
        try:
            finished = [each for each in self._journal.segments()[:-1] if each.path not in self._given_up]
        except StreamerError as error:
            self._problems.report("journal", f"The journal can't be read: {error}.")
            return []
        self._problems.report("journal")
        return [each for each in finished if each in self._unchecked or each.path in self._journal.damage]

    async def _check_and_repair(self, segment: Segment) -> None:
        path = segment.path
        self._unchecked = [each for each in self._unchecked if each != segment]
        try:
            damage = await asyncio.to_thread(find_damage, path)
            if damage is None:
                self._journal.damage.pop(path, None)
                with suppress(sqlite3.Error, OSError):
                    await asyncio.to_thread(seal, segment, self._store.inventory)
                return
            outcome = await asyncio.to_thread(repair, path)
            self._journal.forget()
        except StreamerError as error:
            self._given_up.add(path)
            self._problems.report(str(path), f"A journal file can't be checked or repaired: {error}.")
            return
        self._problems.report(str(path), f"{path} was damaged ({damage}): {outcome}.")

    def _remove_expired(self) -> None:
        for segment in expired(self._store, self._checkpoint_names):
            self._store.inventory.expire(segment)  # first, or its removal would look like a loss
            segment.path.unlink(missing_ok=True)
            remove_logs(segment.path)
            log.info("%s is archived and past its retention time, and was removed.", segment.path)
