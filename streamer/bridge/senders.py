"""A spool and a sender for each name that a bridge sends under: the instrument's, and one for each of its modes."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from streamer.bridge.sender import FrameSender
from streamer.bridge.spool import Spool, mode_spool_folder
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

    def _start(self, mode: str | None, name: str, spool: Spool) -> None:
        self._stack.enter_context(closing(spool))
        sender = FrameSender(self._broker, name, spool, publishes_status=self._publishes_status)
        self._by_mode[mode] = _SpoolAndSender(spool, self._stack.enter_context(closing(sender)))

    def _open(self, mode: str) -> None:
        name = mode_instrument(self._instrument, mode)
        self._start(mode, name, Spool(self._folder and self._folder / f"{mode}{_SUFFIX}"))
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

    def close(self) -> None:
        """Disconnect, and close the spools."""
        self._stack.close()
