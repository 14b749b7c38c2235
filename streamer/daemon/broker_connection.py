"""The daemon's side of the network: its subscriptions, its alerts on MQTT, and navigation over UDP."""

import asyncio
import socket
import uuid
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

import orjson

from streamer.inputs.mqtt import tls_context
from streamer.inputs.subscriber import Delivery, Inbox, Subscriber
from streamer.inputs.topics import DAEMON, topic
from streamer.model.errors import StreamerError
from streamer.outputs.alerts.outbox import Announcement
from streamer.replay.history import History

_ECHO_WAIT_S = 2.0


class BrokerConnection:
    def __init__(self, history: History, clock: Callable[[], int]) -> None:
        self._settings, self._clock = history.settings, clock
        tls_context(self._settings.broker)  # a bad certificate file stops the start
        self.client_id = self._settings.broker.client_id or _lasting_id(history)
        self._names = self._settings.instruments or ("+",)
        topics = {topic(name, "frame"): 1 for name in self._names} | {self._settings.navigation.topic: 1}
        # A status that the broker had kept would show the bridge's clock as slow, so those are at QoS 0.
        topics |= {topic(name, "status"): 0 for name in self._names}
        # An alert that comes back was delivered, even if a kill took the broker's acknowledgement.
        topics |= {
            topic(name, "alert"): 1 for name in (*self._names, *([DAEMON] if self._settings.instruments else []))
        }
        self.inbox = Inbox()
        self.subscriber = Subscriber(self._settings.broker, self.client_id, topics, self.inbox, clock)
        self._onlooker: Subscriber | None = None
        self._in_doubt = bool((history.logbook.get("outbox") or {}).get("MQTT"))

    async def subscribe_preview(self, inbox: Inbox) -> None:
        """Keep a second subscription to the frames, which owes the broker nothing."""
        topics = {topic(name, "frame"): 0 for name in self._names}
        self._onlooker = Subscriber(self._settings.broker, None, topics, inbox, self._clock)
        try:
            await self._onlooker.run()
        finally:
            self._onlooker = None

    @property
    def _sender(self) -> Subscriber:
        """While unstored frames fill the inbox, the first connection reads nothing, not even the broker's answers."""
        return self._onlooker if self._onlooker and self.inbox.is_full else self.subscriber

    async def announce(self, announcement: Announcement) -> bool | None:
        """Whether it was sent. None where the caller should first see whether an earlier try has come back."""
        while not self._sender.subscribed.is_set():  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        if self._in_doubt:
            await asyncio.sleep(_ECHO_WAIT_S)
            self._in_doubt = False
            return None
        name = topic(announcement["instrument"] or DAEMON, "alert")
        self._in_doubt = not await self._sender.publish(name, orjson.dumps(announcement))
        return not self._in_doubt

    @asynccontextmanager
    async def navigation_port(self) -> AsyncIterator[None]:
        navigation = self._settings.navigation
        if navigation.udp_port is None:
            yield
            return
        with socket.socket(
            socket.AF_INET6 if ":" in navigation.udp_host else socket.AF_INET, socket.SOCK_DGRAM
        ) as sock:
            # Other programs on the aircraft listen to the same broadcast.
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            sock.setblocking(False)
            try:
                sock.bind((navigation.udp_host, navigation.udp_port))
            except OSError as error:
                place = f"{navigation.udp_host}:{navigation.udp_port}"
                raise StreamerError(f"'navigation.udp_port': can't listen on {place}: {error.strerror}.") from None
            loop = asyncio.get_running_loop()
            loop.add_reader(sock, self._read_packet, sock)
            try:
                yield
            finally:
                loop.remove_reader(sock)

    def _read_packet(self, sock: socket.socket) -> None:
        with suppress(OSError):
            packet = sock.recv(65_536)
            if self.subscriber.listening and not self.inbox.is_full:
                self.inbox.put(Delivery(self._settings.navigation.topic, packet, self._clock()))


def _lasting_id(history: History) -> str:
    """The broker keeps messages for a client id, so it must be the same at every start."""
    if not (client_id := history.logbook.get("client id")):
        client_id = f"streamer-{uuid.uuid4().hex[:12]}"
        history.logbook.put("client id", client_id)
    return str(client_id)
