"""A spool and a sender for each name that a bridge sends under: the instrument's, and one for each of its modes."""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from streamer.bridge.outbox import Collisions
from streamer.bridge.refit import RefitSpool
from streamer.bridge.sender import FrameSender
from streamer.bridge.spool import Spool, mode_spool_folder
from streamer.inputs.messages import RefitReply
from streamer.model.entries import new_correction_id
from streamer.model.errors import InputError, StreamerError
from streamer.model.frame import Frame, mode_instrument
from streamer.model.settings.connections import Broker

log = logging.getLogger("streamer.bridge")

_SUFFIX = ".sqlite"


class _SpoolAndSender(NamedTuple):
    spool: Spool
    sender: FrameSender


class Senders:
    """Spools and sends each frame under the name of its mode. Close it afterwards.

    The instrument's own spool holds the files' bookmarks, and the frames that have no mode.
    """

    def __init__(
        self, broker: Broker, instrument: str, data_dir: Path | None, spool: Spool, *, publishes_status: bool
    ) -> None:
        """Take over the instrument's spool, and open those of its modes. Without `data_dir` those are temporary."""
        self._broker, self._instrument, self._publishes_status = broker, instrument, publishes_status
        self._folder = data_dir and mode_spool_folder(data_dir, instrument)
        self._by_mode: dict[str | None, _SpoolAndSender] = {}
        self._stack = ExitStack()
        try:
            self._start(None, instrument, spool)
            for path in sorted(self._folder.glob(f"*{_SUFFIX}")) if self._folder else ():
                self._open(path.stem)
        except BaseException:
            self.close()
            raise

    def _new_spool(self, path: Path | None) -> Spool:
        return Spool(path)

    def _start(self, mode: str | None, name: str, spool: Spool) -> None:
        self._stack.enter_context(closing(spool))
        sender = FrameSender(self._broker, name, spool, publishes_status=self._publishes_status)
        self._by_mode[mode] = _SpoolAndSender(spool, self._stack.enter_context(closing(sender)))

    def _open(self, mode: str) -> None:
        name = mode_instrument(self._instrument, mode)
        self._start(mode, name, self._new_spool(self._folder and self._folder / f"{mode}{_SUFFIX}"))
        names = sorted(mode_instrument(self._instrument, each) for each in self._by_mode if each)
        for _, sender in self._by_mode.values():
            sender.modes = names
        log.info("Rows of mode %s are sent as %s.", mode, name)

    def add(self, frames: Sequence[Frame], bookmark: tuple[str, str] | None = None, *, is_fresh: bool = True) -> None:
        """Spool frames, with their file's path and bookmark, and have them sent: fresh ones before any backlog."""
        by_mode: dict[str | None, list[Frame]] = {}
        for frame in frames:
            has_own_name = frame.mode and mode_instrument(self._instrument, frame.mode) != self._instrument
            by_mode.setdefault(frame.mode if has_own_name else None, []).append(frame)
        # The bookmark that counts is stored last, and only once the modes' frames are on the disk.
        by_mode[None] = by_mode.pop(None, [])
        for mode, own in by_mode.items():
            if mode and mode not in self._by_mode:
                self._open(mode)
            spool, sender = self._by_mode[mode]
            # Old rows that a power cut takes with their bookmark are read again, so they need not wait for the disk.
            added = spool.add(own, bookmark, sync=bool(mode) or is_fresh)
            sender.notify(added if is_fresh else ())

    def forget_files(self) -> None:
        """Forget which files and rows were read, so that all are sent again."""
        for spool, _ in self._by_mode.values():
            spool.forget_files()

    def report(self, problem: str | None) -> None:
        """Put what keeps rows from being read in the status of every name."""
        for _, sender in self._by_mode.values():
            sender.problem = problem

    def check_alive(self) -> None:
        """Raise StreamerError if a sender has died."""
        for _, sender in self._by_mode.values():
            sender.check_alive()

    @property
    def damaged(self) -> list[Path]:
        """The spools in which damage was met."""
        return [spool.path for spool, _ in self._by_mode.values() if spool.is_damaged and spool.path]

    @property
    def spooled(self) -> int:
        """The number of frames that no receipt covers yet."""
        return sum(spool.count for spool, _ in self._by_mode.values())

    @property
    def stored(self) -> int:
        """The number of frames that the daemon has confirmed."""
        return sum(sender.outbox.stored for _, sender in self._by_mode.values())

    @property
    def refused(self) -> int:
        """The number of frames that the daemon has refused."""
        return sum(sender.outbox.refused for _, sender in self._by_mode.values())

    @property
    def collisions(self) -> Collisions:
        """The confirmed frames that met others with their times."""
        counts = (sender.outbox.collisions for _, sender in self._by_mode.values())
        return Collisions(*map(sum, zip(*counts, strict=True)))

    def close(self) -> None:
        """Disconnect, and close the spools."""
        self._stack.close()


class RefitSenders(Senders):
    """Sends one refit. Each mode's frames are a refit of that mode's name."""

    def __init__(self, broker: Broker, instrument: str) -> None:
        self._id = new_correction_id()
        self.spool = RefitSpool(self._id)
        super().__init__(broker, instrument, None, self.spool, publishes_status=False)

    def _new_spool(self, path: Path | None) -> Spool:
        return RefitSpool(self._id)

    def check_alive(self) -> None:
        """Raise StreamerError if a sender has died, or the refit can no longer become whole."""
        super().check_alive()
        if self.refused:
            reason = next(filter(None, (sender.outbox.last_refusal for _, sender in self._by_mode.values())))
            age = "" if self.stored else " A daemon before version 0.3 takes no refits."
            raise StreamerError(f"the daemon refused the refit: {reason}{age}")

    def commit(self, source: str, must_stop: Callable[[], bool]) -> dict[str, RefitReply]:
        """Wait until the daemon has every frame, have it use them, and return its answers by instrument."""
        if not self._is_emptied(must_stop):
            raise StreamerError("stopped before the refit was whole, so nothing has changed. Send it again.")
        ended = {
            mode_instrument(self._instrument, mode) if mode else self._instrument: sender
            for mode, (spool, sender) in self._by_mode.items()
            if isinstance(spool, RefitSpool) and spool.add_end(source)
        }
        if not ended:
            raise InputError("the refit has no frames, so nothing has changed.")
        for sender in ended.values():
            sender.notify()
        if not self._is_emptied(must_stop):
            raise StreamerError("stopped before the daemon answered. `streamer corrections` shows if it has the refit.")
        if unused := self.collisions.unused:
            log.warning("%d of the refit's rows have the time of an earlier row, and are not used.", unused)
        return {name: sender.outbox.refits[self._id] for name, sender in ended.items()}

    def _is_emptied(self, must_stop: Callable[[], bool]) -> bool:
        while self.spooled and not must_stop():
            self.check_alive()
            time.sleep(0.02)
        self.check_alive()
        return not self.spooled
