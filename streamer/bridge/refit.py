"""Sending a refit. Its frames change nothing until the daemon has them all and is told so."""

import hashlib
import logging
from collections.abc import Sequence

from streamer.bridge.spool import Spool
from streamer.inputs.messages import RefitReply, encode_binary, message_id
from streamer.inputs.messages.refit import RefitEnd, refit_line
from streamer.model.frame import Frame
from streamer.model.text import printable

log = logging.getLogger("streamer.bridge")

_LONGEST_SOURCE = 200


class RefitSpool(Spool):
    """A temporary spool whose frames are those of one refit. It keeps what the refit's end must say on disk, too."""

    def __init__(self, refit_id: str) -> None:
        super().__init__(None)
        self.refit_id = refit_id
        with self._guarded():
            self._db.execute("CREATE TABLE rows (time_ms INTEGER PRIMARY KEY, id TEXT NOT NULL)")

    def _encode(self, frames: Sequence[Frame]) -> list[bytes]:
        payloads = [encode_binary(frame, with_ions=False) for frame in frames]
        with self._guarded(), self._db:
            for frame, payload in zip(frames, payloads, strict=True):
                self._insert("rows", frame.time_ms, message_id(payload))
        return [refit_line(self.refit_id, "frame") + payload for payload in payloads]

    def add_end(self, source: str) -> bool:
        """Add the message that puts the refit to use, once the spool is empty. False if it never had a frame."""
        digest, frames = hashlib.sha256(), 0
        with self._guarded():
            for (frame_id,) in self._db.execute("SELECT id FROM rows ORDER BY time_ms"):
                digest.update(frame_id.encode())
                frames += 1
            if not frames:
                return False
            one_line = printable(source[-_LONGEST_SOURCE:], "?")
            end = RefitEnd(frames=frames, digest=digest.hexdigest()[:32], source=one_line)
            payload = refit_line(self.refit_id, "end") + end.model_dump_json().encode()
            with self._db:
                self._insert("ion_lists", "", b"")
                self.count += self._insert("frames", message_id(payload), 0, "", payload)
        return True


def describe_refit(instrument: str, reply: RefitReply) -> str:
    """Say what a refit has done, and log its warnings with the way to take it back."""
    for warning in reply.warnings:
        log.warning("Refit %s: %s", reply.id, warning)
    if reply.warnings:
        undo = f"streamer reprocess --take-back {reply.id} --instrument {instrument}"
        log.warning("It is in use all the same. To undo it, run `%s` with the server's --config.", undo)
    rows = f"{reply.frames:,} frames of {instrument} from {reply.start} to {reply.end}"
    if reply.id != reply.sent_id:
        return f"These {rows} are in use already, as refit {reply.id}."
    return f"Refit {reply.id}: {rows} supersede {reply.superseded:,}."
