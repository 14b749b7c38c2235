"""From the inbox to the journal, and only then to the broker's acknowledgement, the receipt and the engine."""

import asyncio
import logging
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

from streamer.daemon.broker_connection import BrokerConnection
from streamer.daemon.classifier import Arrival, MessageClassifier, classify_samples
from streamer.daemon.instruments import InstrumentMonitor
from streamer.daemon.live_processors import LiveProcessors
from streamer.daemon.problems import RateLimitedLog
from streamer.daemon.recorder import Recorded, Recorder
from streamer.daemon.refit_answers import RefitAnswerer
from streamer.daemon.stream_monitor import StreamMonitor
from streamer.inputs.messages import Receipt, Refusal, message_id
from streamer.inputs.subscriber import Delivery, Inbox
from streamer.inputs.topics import split_topic, topic
from streamer.journal.segments import Kind, instrument_of
from streamer.model.errors import StreamerError
from streamer.outputs.alerts.dispatcher import AlertDispatcher
from streamer.replay.pacing import Pacer
from streamer.replay.store import Store

log = logging.getLogger(__name__)

_BATCH_BYTES = 2_000_000  # reading this much JSON holds the event loop for about 20 ms
_RETRY_S = 1.0
STUCK_S = 10.0


class Intake:
    """Journals each message, acknowledges it, and hands it on."""

    def __init__(
        self,
        store: Store,
        pacer: Pacer,
        broker: BrokerConnection,
        processors: LiveProcessors,
        instruments: InstrumentMonitor,
        alerts: AlertDispatcher,
    ) -> None:
        self._settings, self._pacer, self._broker = store.settings, pacer, broker
        self._processors, self._instruments, self._alerts = processors, instruments, alerts
        self._streams = {source: queue.stream for queue in broker.stream_queues for source in queue.stream.sources}
        self.stream_monitors = {queue.stream.name: StreamMonitor(queue) for queue in broker.stream_queues}
        self._classifier = MessageClassifier(store, instruments.clocks.is_stamped_ahead)
        self._recorder = Recorder(store)
        self.refits = RefitAnswerer(store, self._send_receipt)
        self._thread = ThreadPoolExecutor(1, "journal")
        self._rejections = RateLimitedLog("messages refused")
        self._writing_since: float | None = None
        self._failure: str | None = None
        self._shown: dict[str, int] = {}  # each instrument's newest frame that is shown but not stored
        self._busy = True
        self.position = store.journal.end()
        """All messages up to here have been handed on."""
        self.rejected = 0
        self.last_rejection: str | None = None

    @property
    def stuck_for(self) -> float:
        """Seconds that the write in hand has taken so far."""
        return time.monotonic() - self._writing_since if self._writing_since else 0.0

    @property
    def problem(self) -> str | None:
        """Why the journal can't be written; None while it can."""
        return self._failure or ("The journal's disk does not answer." if self.stuck_for > STUCK_S else None)

    @property
    def is_idle(self) -> bool:
        """Whether every message that has come is journalled, or can't be."""
        is_queued = not all(queue.is_idle for queue in self._broker.stream_queues)
        return bool(self.problem) or not (is_queued or len(self._broker.inbox) or self._busy)

    def tick(self) -> None:
        """Log the counts of the warnings that were held back, and let the streams' monitors look at theirs."""
        for monitor in self.stream_monitors.values():
            monitor.tick()
        self._rejections.tick()
        self._classifier.name_log.tick()

    async def run(self) -> None:
        """Take batches from the inbox, for ever."""
        await self._journal_all([])  # so that a disk that refuses shows before the first frame
        while True:
            self._busy = False
            deliveries = await self._broker.inbox.take(_BATCH_BYTES)
            self._busy = True
            with self._pacer.live_work():
                arrivals = [arrival for delivery in deliveries for arrival in self._classify(delivery)]
                to_store = [arrival for arrival in arrivals if not arrival.refit_end]
                recorded = await self._journal_all(to_store) if to_store else []
                if any(leaf == "alert" for _, leaf in (split_topic(delivery.topic) for delivery in deliveries)):
                    # Once acknowledged, an alert won't come back again to tell a restart that it was sent.
                    await self._alerts.save()
                for delivery in deliveries:
                    delivery.acknowledge()
                self._send_receipts(recorded)
                for arrival in arrivals:
                    self.refits.take(arrival)
            await asyncio.sleep(0)

    def _classify(self, delivery: Delivery) -> list[Arrival]:
        instrument, leaf = split_topic(delivery.topic)
        if stream := self._streams.get(delivery.topic):
            return self.stream_monitors[stream.name].admitted(classify_samples(stream, delivery))
        if leaf == "alert":
            self._alerts.confirm_echo(delivery.payload)
        elif leaf and self._settings.instruments and instrument not in self._settings.instruments:
            pass  # another daemon's, from a subscription that an earlier run left with the broker
        elif leaf == "frame":
            return [self._classifier.classify_frame(instrument, delivery)]
        elif leaf == "status":
            self._instruments.take_bridge_status(instrument, delivery)
        return []

    async def _record(self, arrivals: list[Arrival]) -> Recorded | None:
        self._writing_since = time.monotonic()
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, self._recorder.record, arrivals)
        except StreamerError as error:
            was_failing = self._failure
            self._failure = (
                f"The journal can't be written: {error}. Frames are shown but not stored: "
                "they wait with the broker and the bridge. See that the disk has room and takes writes."
            )
            if not was_failing:
                log.error("%s", self._failure)
            return None
        finally:
            self._writing_since = None

    async def _journal_all(self, arrivals: list[Arrival]) -> list[Arrival]:
        recorded = await self._record(arrivals)
        if retried := recorded is None:
            self._show_unstored(arrivals)
            async with asyncio.TaskGroup() as tasks:
                preview = tasks.create_task(self._preview())
                while (recorded := await self._record(arrivals)) is None:  # noqa: ASYNC110
                    await asyncio.sleep(_RETRY_S)
                preview.cancel()
            self._failure, self._shown = None, {}
            self._processors.reset()
            log.info("The journal can be written again.")
        assert recorded
        for entry in recorded.set_aside:
            self._processors.start_again(entry.instrument)
        for arrival in recorded.arrivals:
            # After a failed write, a repeat may be that very write's work.
            self._hand_on(arrival, again=retried)
        self.position = max(self.position, recorded.position)
        return recorded.arrivals

    def _hand_on(self, arrival: Arrival, *, again: bool) -> None:
        if arrival.refit_id:  # it says nothing of the present, and its results come once the refit is whole
            return
        message = arrival.message
        self._instruments.count(message, arrival.repeated, arrival.delivery.retained)
        if arrival.frame and (again or not arrival.repeated):
            self._processors.add_frame(message.instrument, arrival.frame, retained=arrival.delivery.retained)
        elif arrival.sample:
            self._processors.add_sample(*arrival.sample)
        elif message.kind == Kind.REJECTED:
            self.rejected += 1
            self.last_rejection = f"A message on {arrival.delivery.topic[:100]!r} was refused: {message.reason}"
            self._rejections.warn(self.last_rejection)

    def _send_receipts(self, arrivals: list[Arrival]) -> None:
        receipts: dict[str, Receipt] = defaultdict(Receipt)
        for arrival in arrivals:
            name = arrival.message.instrument
            is_of_a_stream = arrival.delivery.topic in self._streams
            if (instrument := instrument_of(name) if arrival.refit_id else name) and not is_of_a_stream:
                receipt = receipts[instrument]
                if arrival.unknown_ions:
                    receipt.unknown_ions = sorted({*receipt.unknown_ions, arrival.unknown_ions})
                elif reason := arrival.message.reason:
                    receipt.refused.append(Refusal(id=message_id(arrival.delivery.payload), reason=reason))
                else:
                    receipt.stored.append(stored_id := message_id(arrival.delivery.payload))
                    if arrival.unused:
                        receipt.unused.append(stored_id)
                    if arrival.overlaps:
                        receipt.overlapping.append(stored_id)
        for instrument, receipt in receipts.items():
            self._send_receipt(instrument, receipt)

    def _send_receipt(self, instrument: str, receipt: Receipt) -> None:
        self._broker.subscriber.send(topic(instrument, "receipt"), receipt.model_dump_json().encode())

    async def _preview(self) -> None:
        """Keep the live view and its alerts going. The broker sends no more to a client that acknowledges nothing."""
        inbox = Inbox()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._broker.subscribe_preview(inbox))
            while True:
                deliveries = await inbox.take(_BATCH_BYTES)
                self._show_unstored([arrival for delivery in deliveries for arrival in self._classify(delivery)])
                await asyncio.sleep(0)

    def _show_unstored(self, arrivals: list[Arrival]) -> None:
        """Only the newest. A late one would have the timeline built again from a journal that lacks the others."""
        for arrival in arrivals:
            if (frame := arrival.frame) and not arrival.refit_id:
                instrument, now_ms = arrival.message.instrument, arrival.delivery.received_ms
                shown_ms = self._shown.get(instrument, -1)
                if frame.time_ms > shown_ms or abs(frame.time_ms - now_ms) < abs(shown_ms - now_ms):
                    self._shown[instrument] = frame.time_ms
                    self._processors.add_frame(instrument, frame, retained=arrival.delivery.retained)

    def close(self) -> None:
        """Close the journal's file, once the write in hand is done."""
        self._thread.submit(self._recorder.close)
        self._thread.shutdown()
