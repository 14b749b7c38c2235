"""Sending the spool's frames and the bridge's status to the broker, and taking the daemon's receipts."""

import asyncio
import logging
import secrets
import socket
import threading
import time
from collections.abc import Sequence
from contextlib import suppress

import aiomqtt
from pydantic import ValidationError

from streamer.bridge.outbox import Outbox
from streamer.bridge.spool import Spool
from streamer.inputs.messages import BridgeStatus, Receipt
from streamer.inputs.mqtt import connect, describe_failure, run_async, tls_context
from streamer.inputs.topics import topic
from streamer.model.errors import StreamerError
from streamer.model.settings.connections import Broker
from streamer.model.times import now_ms

log = logging.getLogger("streamer.bridge")

STATUS_S = 2.0
RECONNECT_S = 0.5
_UNANSWERED = "the daemon sends no receipts. Is it running, and does it take this instrument?"


class FrameSender:
    """Sends spooled frames on a thread of its own until `close`, and reconnects after any outage."""

    def __init__(self, broker: Broker, instrument: str, spool: Spool, *, publishes_status: bool = True) -> None:
        """A backfill turns `publishes_status` off, because its status would hide the live bridge's."""
        tls_context(broker)  # so that a bad certificate file is the caller's error
        self._broker, self._instrument, self._spool, self._publishes_status = (
            broker,
            instrument,
            spool,
            publishes_status,
        )
        # The id takes nothing from the settings, so two bridges with copies of one file still differ.
        self._id = f"ams-bridge-{socket.gethostname()[:40]}-{secrets.token_hex(4)}"
        self.outbox = Outbox(spool)
        self.problem: str | None = None  # set by the caller, and published in the status
        self.modes: list[str] = []  # likewise
        self._outage: str | None = "not yet connected"
        self._clash, self._clash_at = "", float("-inf")  # with another bridge that uses this instrument's name
        self._is_closing = False
        self._loop: asyncio.AbstractEventLoop | None = None
        self._wake = asyncio.Event()
        self._thread = threading.Thread(target=lambda: run_async(self._run()), name="streamer-link", daemon=True)
        self._thread.start()

    def notify(self, fresh: Sequence[str] = ()) -> None:
        """Tell the sender that the spool has new frames. Those with ids in `fresh` go before the backlog."""
        self.outbox.put_first(fresh)
        self._wake_up()

    def check_alive(self) -> None:
        """Raise StreamerError if the thread has died, so that an unforeseen fault is not mistaken for an outage."""
        if not self._thread.is_alive():
            raise StreamerError("the link to the broker has failed. What is not sent stays in the spool.")

    def close(self) -> None:
        """Publish the status `stopped` and disconnect. Unconfirmed frames stay in the spool."""
        self._is_closing = True
        self._wake_up()
        self._thread.join(timeout=5)

    def _wake_up(self) -> None:
        if self._loop:
            with suppress(RuntimeError):  # the loop has just ended
                self._loop.call_soon_threadsafe(self._wake.set)

    async def _sleep_until_woken(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._wake.wait()
        self._wake.clear()

    def _set_outage(self, outage: str | None) -> None:
        if outage != self._outage and not self._is_closing:
            self._outage = outage
            if outage:
                log.warning("Frames wait in the spool: %s", outage)
            else:
                log.info("Sending to the broker at %s:%d.", self._broker.host, self._broker.port)

    async def _run(self) -> None:
        self._loop = asyncio.get_running_loop()
        while not self._is_closing:
            try:
                await self._session()
            except* aiomqtt.MqttError as errors:
                self._set_outage(describe_failure(self._broker, errors.exceptions[0]))  # type: ignore[arg-type]
            except* StreamerError as errors:
                self._set_outage(str(errors.exceptions[0]))
            retry_at = time.monotonic() + RECONNECT_S
            while not self._is_closing and (left := retry_at - time.monotonic()) > 0:
                await self._sleep_until_woken(left)

    async def _session(self) -> None:
        status = topic(self._instrument, "status")
        offline = BridgeStatus(state="offline", bridge=self._id).model_dump_json()
        will = aiomqtt.Will(status, offline, qos=1, retain=True) if self._publishes_status else None
        async with connect(self._broker, self._id, will=will) as client, asyncio.TaskGroup() as tasks:
            listener = tasks.create_task(self._listen(client))
            await client.subscribe([(topic(self._instrument, "receipt"), 0), (status, 0)])
            self.outbox.restart()
            await self._publish_frames(client)
            await self._publish_status(client, "stopped")
            listener.cancel()

    async def _publish_frames(self, client: aiomqtt.Client) -> None:
        frames, status_due = topic(self._instrument, "frame"), 0.0
        while not self._is_closing:
            now = time.monotonic()
            payloads = self.outbox.take(now)
            self._set_outage(_UNANSWERED if self.outbox.is_unanswered else None)
            if now >= status_due:  # before the first frames, so that the daemon knows of a backlog
                status_due = now + STATUS_S
                await self._publish_status(client, "running")
            if payloads:
                await asyncio.gather(*(client.publish(frames, payload, qos=1) for payload in payloads))
            else:
                await self._sleep_until_woken(0.25)

    async def _publish_status(self, client: aiomqtt.Client, state: str) -> None:
        if self._publishes_status:
            clash = self._clash if time.monotonic() - self._clash_at < 3 * STATUS_S else None
            problem = self.problem or self._outage or clash
            status = BridgeStatus(
                state=state,
                bridge=self._id,
                clock_ms=now_ms(),
                spooled=self._spool.count,
                problem=problem,
                modes=self.modes,
            )
            # At QoS 0 a broker doesn't queue it for an absent daemon, which would take its clock for a slow one.
            qos = int(state == "stopped")
            await client.publish(topic(self._instrument, "status"), status.model_dump_json(), qos=qos, retain=True)

    async def _listen(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            with suppress(ValidationError):
                if message.topic.value == topic(self._instrument, "receipt"):
                    self.outbox.apply_receipt(Receipt.model_validate_json(message.payload), time.monotonic())
                    self._wake.set()
                elif self._publishes_status and not message.retain:
                    self._warn_of_other_bridge(BridgeStatus.model_validate_json(message.payload))

    def _warn_of_other_bridge(self, status: BridgeStatus) -> None:
        if status.state == "running" and status.bridge != self._id:
            clash = f"another bridge, {status.bridge!r}, also sends as {self._instrument!r}"
            if clash != self._clash:
                log.warning("Both work, but %s. Two instruments need two names.", clash)
            self._clash, self._clash_at = clash, time.monotonic()
