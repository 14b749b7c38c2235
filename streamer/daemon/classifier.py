"""What each message is: a frame, a stream's samples, or something to be refused with a reason."""

import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from cachetools import LRUCache, TTLCache

from streamer.daemon.ion_names import IonNameChecker
from streamer.daemon.problems import RateLimitedLog
from streamer.inputs.messages import UnknownIonsError, decode_frame, ion_list_id
from streamer.inputs.messages.decoding import is_binary
from streamer.inputs.messages.ion_lists import Ions
from streamer.inputs.messages.refit import RefitEnd, read_refit_message
from streamer.inputs.subscriber import Delivery
from streamer.inputs.udp import MAX_PACKET_BYTES
from streamer.journal.database import JournalError
from streamer.journal.segments import Kind, Message, refit_name
from streamer.model import limits
from streamer.model.errors import InputError
from streamer.model.frame import Frame, check_instrument
from streamer.model.quality import Quality
from streamer.model.streams import Sample, Stream
from streamer.model.text import printable
from streamer.model.times import EARLIEST_MS, LATEST_MS
from streamer.replay.store import Store


@dataclass(slots=True)
class Arrival:
    """A message as it came, as the journal is to store it, and what it holds."""

    delivery: Delivery
    message: Message
    frame: Frame | None = None
    sample: tuple[Stream, Sample] | None = None
    line: bytes = b""  # the part of the message that holds the sample
    unknown_ions: str | None = None
    repeated: bool = False  # the journal has it already
    unused: bool = False  # the journal has it, but it gives no result
    overlaps: bool = False  # it is used, beside an earlier frame of much the same time
    refit_id: str | None = None
    refit_end: RefitEnd | None = None  # it is answered, and not journalled


class MessageClassifier:
    """Decodes frames, and keeps the ion lists that binary ones refer to."""

    def __init__(self, store: Store, is_stamped_ahead: Callable[[int, int], bool]) -> None:
        self._stored = store.stored_frames
        self._is_stamped_ahead = is_stamped_ahead
        self._lists: LRUCache[str, Ions] = LRUCache(500_000, getsizeof=len)
        self._lacking: TTLCache[str, bool] = TTLCache(1000, ttl=5)
        self._last_list: dict[str, tuple[Ions, str]] = {}
        self._seen: dict[str, LRUCache[str, bool]] = defaultdict(lambda: LRUCache(200))
        self._new_lists: dict[str, tuple[float, int]] = {}
        self.name_log = RateLimitedLog("warnings about ion names")
        self._names = IonNameChecker(self.name_log)

    def _find_ions(self, list_id: str) -> Ions | None:
        if (ions := self._lists.get(list_id)) is None and list_id not in self._lacking:
            with suppress(JournalError):  # the disk's fault is not the frame's: its sender is asked for the list
                ions = self._stored.find_ions(list_id)
            if ions:
                self._lists[list_id] = ions
            else:
                self._lacking[list_id] = True
        return ions

    def classify_frame(self, instrument: str, delivery: Delivery) -> Arrival:
        """Return a message on a frame topic as a frame, or as refused with the reason."""
        try:
            check_instrument(instrument)
            if instrument not in self._last_list and len(self._last_list) >= limits.MAX_INSTRUMENTS:
                raise InputError(f"the limit of {limits.MAX_INSTRUMENTS:,} instruments is reached.")
            refit_id, payload = read_refit_message(delivery.payload) or (None, delivery.payload)
            if isinstance(payload, RefitEnd):
                end = Message(delivery.received_ms, Kind.FRAME, instrument, delivery.received_ms, delivery.payload)
                return Arrival(delivery, end, refit_id=refit_id, refit_end=payload)
            frame = decode_frame(payload, self._find_ions)
            list_id = self._list_id(instrument, frame.ions)
        except UnknownIonsError as error:
            return replace(refused(instrument, delivery, str(error)), unknown_ions=error.list_id)
        except InputError as error:
            return refused(instrument, delivery, str(error))
        except Exception as error:  # a message that crashed the daemon would come again at every start
            return refused(instrument, delivery, _unreadable(error))
        flags = int(Quality.SUSPECT_CLOCK) if self._is_stamped_ahead(frame.time_ms, delivery.received_ms) else 0
        needs = list_id if is_binary(payload) else None
        message = Message(
            delivery.received_ms,
            Kind.FRAME,
            refit_name(instrument, refit_id) if refit_id else instrument,
            frame.time_ms,
            payload,
            flags=flags,
            filtered=frame.state == "filter",
            ion_list=needs,
        )
        return Arrival(
            delivery, message, replace(frame, flags=frame.flags | flags) if flags else frame, refit_id=refit_id
        )

    def _list_id(self, instrument: str, ions: Ions) -> str:
        last, list_id = self._last_list.get(instrument, (None, ""))
        if ions is not last:
            list_id = ion_list_id(ions)
            if not self._seen[instrument].get(list_id):
                self._admit(instrument, ions)
                self._seen[instrument][list_id] = True
            self._last_list[instrument], self._lists[list_id] = (ions, list_id), ions
        return list_id

    def _admit(self, instrument: str, ions: Ions) -> None:
        since, count = self._new_lists.get(instrument, (time.monotonic(), 0))
        if time.monotonic() - since > 3600:
            since, count = time.monotonic(), 0
        if count >= limits.MAX_NEW_ION_LISTS_PER_HOUR:
            raise InputError(f"{count:,} new ion lists came within an hour, which is the limit. Keep to one list.")
        self._new_lists[instrument] = since, count + 1
        self._names.check(instrument, ions)


def classify_samples(stream: Stream, delivery: Delivery) -> list[Arrival]:
    """Return an arrival for each sample of a stream's message, so that the journal can find each by its time."""
    if len(delivery.payload) > MAX_PACKET_BYTES:
        return [
            refused(stream.journal_name, delivery, f"a packet of {stream.name} is at most {MAX_PACKET_BYTES:,} bytes.")
        ]
    arrivals: list[Arrival] = []
    refusals: list[Arrival] = []
    for line in stream.split(delivery.payload):
        try:
            samples = [_checked(stream, sample) for sample in stream.parse(line)]
        except Exception as error:  # a message that crashed the daemon would come again at every start
            reason = f"{error}." if isinstance(error, InputError) else _unreadable(error)
            refusals = refusals or [refused(stream.journal_name, delivery, reason)]
            continue
        for time_ms, values in samples:
            message = Message(delivery.received_ms, Kind.SAMPLE, stream.journal_name, time_ms, stream.as_stored(line))
            arrivals.append(Arrival(delivery, message, sample=(stream, (time_ms, values)), line=line))
    return arrivals + refusals


def _checked(stream: Stream, sample: Sample) -> Sample:
    time_ms, values = sample
    if not EARLIEST_MS <= time_ms <= LATEST_MS:
        raise InputError(f"the time of a sample of {stream.name} is not between 1970 and 2100")
    if len(values) != len(stream.fields):
        raise InputError(f"a sample of {stream.name} has {len(values)} values for {len(stream.fields)} fields")
    return sample


def _unreadable(error: Exception) -> str:
    return f"it can't be read ({type(error).__name__}: {str(error)[:200]})."


def refused(instrument: str, delivery: Delivery, reason: str) -> Arrival:
    """Return a message as refused, with its reason made fit for a log."""
    payload = delivery.payload
    kept = payload if len(payload) <= limits.MAX_MESSAGE_BYTES else payload[: limits.MAX_REJECTED_BYTES_KEPT]
    reason = printable(reason[:600])
    message = Message(delivery.received_ms, Kind.REJECTED, instrument[:200], delivery.received_ms, kept, reason=reason)
    return Arrival(delivery, message)
