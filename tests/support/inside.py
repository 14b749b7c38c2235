"""The daemon in a thread of the test's own process. Messages go straight to its inbox, so it starts at once."""

import asyncio
import threading

from streamer.daemon.service import started, supervise
from streamer.inputs.messages import encode_binary
from streamer.inputs.subscriber import Delivery
from streamer.model.times import now_ms
from tests.support.daemon import Daemon
from tests.support.servers import free_port, wait_for


class _NoBroker:
    def __init__(self, port):
        self.port = port


class Inside(Daemon):
    """As `Daemon`. Without a broker it is not subscribed, and `deliver` is the way in."""

    def __init__(self, folder, broker=None, influx=None, *, clock=now_ms, **options):
        super().__init__(folder, broker or _NoBroker(free_port()), influx, **options)
        self.clock, self.core, self.error = clock, None, None

    async def _main(self):
        self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        async with started(self.settings, self.clock) as core:
            self.core = core
            await supervise(core, self._stop.wait())

    def _run(self):
        try:
            asyncio.run(self._main())
        except Exception as error:
            self.error = error

    def start(self):
        self.core = self.error = None
        self.thread = threading.Thread(target=self._run, daemon=True)
        self.thread.start()
        wait_for(lambda: self.core or not self.thread.is_alive())
        if self.error:
            raise self.error
        return self

    def stop(self):
        if self.thread.is_alive():
            self._loop.call_soon_threadsafe(self._stop.set)
            self.thread.join(60)
            assert not (self.thread.is_alive() or self.error), self.error

    kill = stop

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(60)

    def deliver(self, frames, topic="ams/ams1/frame", *, wait=True):
        """Gives the list of what has been acknowledged, by default once that is everything."""
        payloads = [frame if isinstance(frame, bytes) else encode_binary(frame) for frame in frames]
        acknowledged = []

        async def put():
            for payload in payloads:
                delivery = Delivery(topic, payload, self.clock(), False, lambda each=payload: acknowledged.append(each))
                self.core.broker.inbox.put(delivery)

        self.call(put())
        if wait:
            wait_for(lambda: len(acknowledged) == len(payloads) or self.error)
            assert not self.error
        return acknowledged

    def alerts(self, instrument="ams1", kind="acid_plume"):
        self.call(self.core.save_checkpoints())
        return [alert for alert in self.core.history.logbook.alerts(instrument, (0, 2**62)) if alert.kind == kind]
