"""The daemon's life: starting, supervising its tasks, and stopping cleanly."""

import asyncio
import gc
import logging
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import Any

from streamer.configuration import has_been_used
from streamer.daemon import systemd
from streamer.daemon.core import Daemon
from streamer.daemon.housekeeping import check_logbook
from streamer.daemon.logbook_watcher import check_calibrations, check_settings
from streamer.daemon.optional_parts import OptionalParts
from streamer.daemon.problems import Problems
from streamer.daemon.references import with_usable_references
from streamer.daemon.stream_queue import StreamQueue
from streamer.daemon.tuning import prepare_threads
from streamer.inputs.stop_requests import on_stop_request
from streamer.inputs.udp import listening_on_udp
from streamer.journal.formats import refuse_newer_format
from streamer.journal.lock import exclusive
from streamer.model.errors import StreamerError
from streamer.model.settings import Settings
from streamer.model.times import now_ms
from streamer.outputs.alerts.notifiers import Notifier, notifiers
from streamer.replay.store import Store

log = logging.getLogger(__name__)

_DRAIN_S = 3.0


def start_logging() -> None:
    """Log to standard error, with times in UTC."""
    logging.basicConfig(format="%(asctime)sZ %(levelname)-7s %(message)s", datefmt="%Y-%m-%dT%H:%M:%S")
    logging.Formatter.converter = time.gmtime
    logging.getLogger("streamer").setLevel(logging.INFO)


def stop_signal() -> asyncio.Event:
    """Return an event that a request to stop sets. It uses plain handlers, because asyncio has none on Windows."""
    stop, loop = asyncio.Event(), asyncio.get_running_loop()

    def handle() -> None:
        if not loop.is_closed():
            loop.call_soon_threadsafe(stop.set)

    on_stop_request(handle)
    return stop


@asynccontextmanager
async def started(settings: Settings, clock: Callable[[], int] = now_ms) -> AsyncIterator[Daemon]:
    """Give a daemon whose ports and files are open. `supervise` sets it to work.

    At a folder's first start someone is there to mend a mistake, so any stops it. Later starts may follow a power cut
    in flight, and then only what recording itself needs can stop them.
    """
    prepare_threads()
    async with AsyncExitStack() as stack:
        refuse_newer_format(settings.data_dir)
        stack.enter_context(exclusive(settings.data_dir))
        problems, is_first = Problems(), not has_been_used(settings.data_dir)
        check_logbook(settings.data_dir, problems)
        store = stack.enter_context(Store(settings, create=True))
        check_calibrations(store, problems, must_succeed=is_first)
        store.settings = with_usable_references(store, problems)
        check_settings(store, problems)
        daemon = Daemon(store, problems, clock)
        stack.callback(daemon.folder.close)
        stack.callback(daemon.intake.close)
        await stack.enter_async_context(daemon.runner.opened(must_succeed=is_first))
        if settings.broker.embedded:
            from streamer.inputs.embedded_broker import embedded_broker

            await stack.enter_async_context(embedded_broker(settings.broker))
        parts = await stack.enter_async_context(OptionalParts(problems, must_succeed=is_first))
        for notifier in notifiers(settings.alerts):
            await parts.open(notifier.label, partial(_prepare_notifier, notifier))
        for queue in daemon.broker.stream_queues:
            await parts.open(f"the UDP packets of {queue.stream.name}", partial(_listen, queue))
        await parts.open("the live page", partial(_serve_page, daemon))
        yield daemon


async def _prepare_notifier(notifier: Notifier, _: AsyncExitStack) -> None:
    notifier.prepare()


async def _listen(queue: StreamQueue, stack: AsyncExitStack) -> None:
    stack.enter_context(listening_on_udp(queue.stream, queue.take_packet))


async def _serve_page(daemon: Daemon, stack: AsyncExitStack) -> None:
    if token := daemon.store.settings.web.token:
        token.get_secret_value()  # a page whose token is missing must not be served without one
    await stack.enter_async_context(daemon.web)


async def supervise(daemon: Daemon, until: Coroutine[Any, Any, object]) -> None:
    """Run until told to stop. A task that dies ends the daemon: better restarted than healthy-looking and idle.

    An output's faults never get this far.
    """
    tasks, stop = [asyncio.create_task(task) for task in daemon.tasks()], asyncio.create_task(until)
    gc.freeze()  # or each full collection would walk every imported module, and hold a frame up for 50 ms
    systemd.notify("READY=1")
    try:
        await asyncio.wait([*tasks, stop], return_when=asyncio.FIRST_COMPLETED)
        systemd.notify("STOPPING=1")
        if died := next((task for task in tasks if task.done()), None):
            log.critical("A task died, so the daemon stops.", exc_info=None if died.cancelled() else died.exception())
            raise StreamerError(
                "the daemon stopped for a fault of its own; the log has the cause. The journal is safe."
            )
        log.info("Stopping.")
        await daemon.drain(_DRAIN_S)
    finally:
        # A stop can be swallowed by a library's own wait, so it is repeated.
        while running := [task for task in (*tasks, stop) if not task.done()]:
            for task in running:
                task.cancel()
            await asyncio.wait(running, timeout=1)
    await daemon.save_checkpoints()
    await daemon.runner.finish()
    stop.result()


async def run(settings: Settings) -> None:
    """Run the daemon until it is told to stop."""
    stop = stop_signal()
    async with started(settings) as daemon:
        if daemon.web.url:
            log.info("The live page is at %s", daemon.web.url)
        await supervise(daemon, stop.wait())
