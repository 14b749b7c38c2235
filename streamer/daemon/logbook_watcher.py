"""Following the calibration folder and the logbook, and having what they change computed again."""

import asyncio
import logging
from collections.abc import Callable

from streamer.daemon.live import LiveProcessors
from streamer.daemon.problems import Problems
from streamer.model.entries import Entry
from streamer.model.errors import InputError, StreamerError
from streamer.model.times import iso
from streamer.replay import calibrations
from streamer.replay.history import History

log = logging.getLogger(__name__)

_POLL_S = 1.0


def check_calibrations(history: History, problems: Problems) -> None:
    """At start-up, a bad file stops the daemon: someone is there to mend it."""
    files, faults = calibrations.read_folder(history.settings.calibration_dir)
    if faults:
        raise InputError("\n".join(faults))
    _record(history, files, [], problems)
    if not history.amendments.calibrations:
        log.warning(
            "%s holds no calibration: masses rest on defaults, and the triangle is a placeholder.",
            history.settings.calibration_dir,
        )


def _record(history: History, files: list[calibrations.CalibrationFile], faults: list[str], problems: Problems) -> bool:
    try:
        new, edited = calibrations.record(history, files)
    except StreamerError as error:
        problems.report("calibrations", f"A new calibration can't be recorded, and is not in use: {error}.")
        return False
    for each in new:
        since = f"from {iso(each.valid_from_ms)}" if each.valid_from else "for all times"
        log.info("Calibration %r is recorded for %s, valid %s.", each.id, each.instrument or "every instrument", since)
    kept = [f"{' '.join(fault.splitlines())} The calibrations in use stay as they are." for fault in faults]
    problems.report("calibrations", *kept, *edited)
    return True


class LogbookWatcher:
    def __init__(
        self, history: History, live: LiveProcessors, problems: Problems, show: Callable[[Entry], None]
    ) -> None:
        self._history, self._live, self._problems, self._show = history, live, problems, show
        self._lock = asyncio.Lock()
        self._seen: object = None
        self._recorded: object = None
        self.entry = history.amendments.last
        """What entries up to this one change is owed or done."""

    async def add(self, entry: Entry) -> None:
        await asyncio.to_thread(self._history.logbook.add, entry)
        await self._follow()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_POLL_S)
            try:
                await asyncio.to_thread(self._look_at_folder)
                await self._follow()
                self._problems.report("logbook")
            except (StreamerError, OSError) as error:
                self._problems.report("logbook", f"New calibrations and marks can't be read: {error}.")

    def _look_at_folder(self) -> None:
        """Files are read once they have lain unchanged for a moment: half a file may be valid TOML too."""
        folder = self._history.settings.calibration_dir
        state = [
            (path, (found := path.stat()).st_mtime_ns, found.st_size)
            for path in sorted(folder.glob("*"))
            if path.exists()
        ]
        settled, self._seen = state == self._seen, state
        if (
            settled
            and state != self._recorded
            and _record(self._history, *calibrations.read_folder(folder), self._problems)
        ):
            self._recorded = state

    async def _follow(self) -> None:
        async with self._lock:
            await asyncio.to_thread(self._history.refresh)
            amendments = self._history.amendments
            if amendments.last > self.entry:
                changed = await asyncio.to_thread(lambda: list(self._history.amended(self.entry, amendments.last)))
                for instrument, span in changed:
                    self._live.amend(instrument, span)
                for number, entry in amendments.entries:
                    if number > self.entry:
                        self._show(entry)
                self.entry = amendments.last
