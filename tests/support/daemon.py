"""The real daemon as a process, and the other ends of its MQTT topics."""

import asyncio
import json
import sys
import threading

import paho.mqtt.client as paho

from streamer.configuration import load_settings
from streamer.inputs.messages import encode_binary
from tests.support.journal import write_settings
from tests.support.servers import Process, free_port, http, wait_for


class Daemon(Process):
    """`with Daemon(tmp_path, mosquitto, influx) as daemon` starts it and waits until it is healthy.

    Without a broker it runs the embedded one. `top` goes before the settings' tables and `tables` after them;
    `broker_keys` and `influx_keys` go into theirs. Archives are off unless `tables` has an [archive] table.
    """

    def __init__(
        self, folder, broker=None, influx=None, *, calibration=None, top="", tables="", broker_keys="", influx_keys=""
    ):
        self.influx, self.database = influx, influx.new_database() if influx else None
        self.port, self.broker_port = free_port(), broker.port if broker else free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        text = f"{top}\n[web]\nport = {self.port}\n"
        text += f"[broker]\nport = {self.broker_port}\nembedded = {'false' if broker else 'true'}\n{broker_keys}\n"
        if influx:
            text += f'[influxdb]\nurl = "{influx.url}"\ndatabase = "{self.database}"\n{influx_keys}\n'
        text += tables if "[archive]" in tables else f"[archive]\nenabled = false\n{tables}"
        self.config = write_settings(folder, text, calibration)
        super().__init__(folder, [sys.executable, "-m", "streamer", "run", "--config", self.config])

    @property
    def settings(self):
        return load_settings(self.config)

    def ready(self):
        return http(f"{self.url}/health")[0] == 200

    def health(self):
        """The body of /health; empty if nothing answers."""
        status, body = http(f"{self.url}/health")
        return json.loads(body) if status else {}

    def publish(self, frames, instrument="ams1", encode=encode_binary):
        """Send frames, or payloads that are bytes already, and wait until the broker has them."""
        with Peer(self.broker_port) as peer:
            peer.publish(f"ams/{instrument}/frame", (f if isinstance(f, bytes) else encode(f) for f in frames))

    def query(self, text):
        return self.influx.query(self.database, text)

    def points(self, instrument="ams1", window="frame", fields="*"):
        return self.query(f"SELECT {fields} FROM ams WHERE instrument = '{instrument}' AND \"window\" = '{window}'")

    def wait_for_points(self, count, instrument="ams1", window="frame", timeout=120):
        """The points, once there are at least so many."""
        wait_for(lambda: len(self.points(instrument, window, "quality")) >= count, timeout, f"{count} points")
        return self.points(instrument, window)


class Peer:
    """An MQTT client. What comes on its topics gathers in `messages`, as pairs of topic and payload."""

    def __init__(self, port, *topics, client_id=""):
        self._port, self.messages, self._ready = port, [], threading.Event()
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, client_id, clean_session=not client_id)
        self.client.max_inflight_messages_set(200)
        self.client.reconnect_delay_set(0.1, 0.2)
        self.client.on_message = lambda _client, _data, message: self.messages.append((message.topic, message.payload))
        self.client.on_subscribe = lambda *_: self._ready.set()
        self.client.on_connect = lambda *_: (
            self.client.subscribe([(topic, 1) for topic in topics]) if topics else self._ready.set()
        )

    def __enter__(self):
        self.client.connect("127.0.0.1", self._port)
        self.client.loop_start()
        assert self._ready.wait(30)
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    async def __aenter__(self):
        return await asyncio.to_thread(self.__enter__)

    async def __aexit__(self, *_):
        await asyncio.to_thread(self.__exit__)

    def publish(self, topic, payloads, retain=False):
        sent = []
        for payload in payloads:
            sent.append(self.client.publish(topic, payload, qos=1, retain=retain))
            if len(sent) > 1000:
                sent[-1000].wait_for_publish(60)
        for each in sent[-1001:]:
            each.wait_for_publish(60)

    def json(self, **wanted):
        """The messages so far, parsed, that have these values."""
        parsed = [json.loads(payload) for _, payload in list(self.messages)]
        return [message for message in parsed if wanted.items() <= message.items()]
