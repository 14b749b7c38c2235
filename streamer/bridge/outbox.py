"""Which spooled frame is sent next, and which is sent again."""

import logging
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from cachetools import FIFOCache

from streamer.bridge.spool import Spool
from streamer.inputs.messages import Receipt, RefitReply, message_id

log = logging.getLogger("streamer.bridge")

WINDOW = 100  # Mosquitto queues 1,000 messages for the daemon by default, and other senders need their share
MAX_FRESH = 50
BATCH = 25  # of the backlog: a fresh row waits for no more than these to be published
RESEND_S = 3.0


class Collisions(NamedTuple):
    """How many of the confirmed frames met others with their times."""

    unused: int = 0
    overlapping: int = 0

    def since(self, earlier: "Collisions") -> "Collisions":
        """Return those that came after an earlier count."""
        return Collisions(self.unused - earlier.unused, self.overlapping - earlier.overlapping)

    def warn(self) -> None:
        """Log what became of them, and what to do."""
        found = []
        if self.unused:
            found.append(f"The daemon did not use {_rows(self.unused)}: other frames, or a refit, hold their times.")
        if self.overlapping:
            found.append(f"The daemon uses {_rows(self.overlapping)} beside earlier frames that cover the same times.")
        if found:
            log.warning(
                "%s If this is a new fit, send it with `bridge --once --replace`. If a clock was wrong, see "
                "`reprocess --shift`. `streamer corrections` lists the refits and withdrawals in force.",
                " ".join(found),
            )


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"


class _SentFrame(NamedTuple):
    sent_at: float
    needs_list: str | None  # the ion list, if the frame went without it


class Outbox:
    """Chooses the frames to send, and sends them again until a receipt names them.

    Only a receipt takes a frame from the spool. Times are seconds on any steady clock.
    """

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._fresh: deque[str] = deque(maxlen=MAX_FRESH)
        self._unconfirmed: dict[str, _SentFrame] = {}
        self._spool_ids: FIFOCache[str, str] = FIFOCache(10_000)  # by the id that a message has with its ion list
        self._lists_sent: set[str] = set()
        self._last_receipt_at = float("-inf")
        self.is_unanswered = False
        self.stored = self.refused = 0
        self.collisions = Collisions()
        self.last_refusal: str | None = None
        self.refits: FIFOCache[str, RefitReply] = FIFOCache(100)
        """The daemon's answers, by the id that each refit was sent with."""

    def put_first(self, ids: Iterable[str]) -> None:
        """Send these frames before the backlog. May be called from another thread."""
        self._fresh.extend(ids)

    def restart(self) -> None:
        """Forget what was sent, because a broken connection may have lost it."""
        self._unconfirmed.clear()
        self._lists_sent.clear()
        self.is_unanswered = False

    def take(self, now: float) -> list[bytes]:
        """The payloads to publish now. They count as sent."""
        self._expire(now)
        frame_ids = [self._fresh.popleft() for _ in range(len(self._fresh))]
        if self.is_unanswered:
            # Repeats would only fill the broker's queue for an absent daemon: one frame is enough to probe it.
            room = int(not self._unconfirmed and not frame_ids)
        else:
            room = min(BATCH, WINDOW - len(self._unconfirmed) - len(frame_ids))
        if room > 0 and self._spool.count > len(self._unconfirmed):
            taken = {*self._unconfirmed, *frame_ids}
            frame_ids += [frame_id for frame_id in self._spool.oldest(len(taken) + room) if frame_id not in taken][
                :room
            ]
        return [
            payload
            for frame_id in frame_ids
            if frame_id not in self._unconfirmed and (payload := self._prepare_to_send(frame_id, now))
        ]

    def _expire(self, now: float) -> None:
        for frame_id, sent in list(self._unconfirmed.items()):
            if now - sent.sent_at > RESEND_S:
                del self._unconfirmed[frame_id]
                if self._last_receipt_at < sent.sent_at:
                    self.is_unanswered = True
                    self._lists_sent.clear()

    def _prepare_to_send(self, frame_id: str, now: float) -> bytes | None:
        frame = self._spool.frame(frame_id)
        if frame is None:
            return None
        if frame.list_id in self._lists_sent:
            self._unconfirmed[frame_id] = _SentFrame(now, frame.list_id)
            return frame.payload
        payload = frame.payload + self._spool.ion_list(frame.list_id)
        self._lists_sent.add(frame.list_id)
        self._spool_ids[message_id(payload)] = frame_id
        self._unconfirmed[frame_id] = _SentFrame(now, None)
        return payload

    def apply_receipt(self, receipt: Receipt, now: float) -> None:
        """Remove the frames that a receipt names, and send again those whose ion list the daemon lacks.

        A receipt may name other senders' messages too.
        """
        self._last_receipt_at, self.is_unanswered = now, False
        # Another thread takes an empty spool as the sign that all is counted, so the counts go first.
        self.refits.update({reply.sent_id: reply for reply in receipt.refits})
        unused, overlapping = map(self._count_spooled, (receipt.unused, receipt.overlapping))
        self.collisions = Collisions(self.collisions.unused + unused, self.collisions.overlapping + overlapping)
        for refusal in receipt.refused:
            if self._count_spooled([refusal.id]):
                self.refused, self.last_refusal = self.refused + 1, refusal.reason
                log.warning("The daemon refused a frame: %s", refusal.reason)
                self._remove([refusal.id])
        self.stored += self._remove(receipt.stored)
        if lacking := set(receipt.unknown_ions):
            self._lists_sent -= lacking
            self._unconfirmed = {
                frame_id: sent for frame_id, sent in self._unconfirmed.items() if sent.needs_list not in lacking
            }

    def _count_spooled(self, ids: list[str]) -> int:
        return sum(self._spool.frame(each) is not None for each in {self._spool_ids.get(each, each) for each in ids})

    def _remove(self, ids: list[str]) -> int:
        frame_ids = [self._spool_ids.get(frame_id, frame_id) for frame_id in ids]
        for frame_id in frame_ids:
            self._unconfirmed.pop(frame_id, None)
        return self._spool.remove(frame_ids) if frame_ids else 0
