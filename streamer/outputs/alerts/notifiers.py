"""Webhooks, mail and the like, through Apprise."""

import asyncio
import logging
import threading
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from pydantic import SecretStr

from streamer.model.errors import InputError
from streamer.model.settings.processing import Alerts
from streamer.model.times import iso, now_ms


class Notifier:
    """One address of `alerts.notify`. While that is bad or missing, every alert fails to be sent."""

    def __init__(self, index: int, address: SecretStr) -> None:
        self._index, self._address = index, address
        self._apprise: Any = None
        self.label = f"notifier {index + 1}"
        with suppress(InputError):
            self.prepare()
            self.label += f" ({address.get_secret_value().partition('://')[0]})"

    def prepare(self) -> None:
        """Make it ready to send, if it is not. Raises InputError for an address that is bad or missing."""
        if self._apprise is not None:
            return
        import apprise  # it takes a while to load, and most set-ups have no use for it

        # Its own log can hold the address, which is a secret.
        logging.getLogger("apprise").disabled = True
        address, services = self._address.get_secret_value(), apprise.Apprise()
        with suppress(Exception):  # a plug-in's parser may raise anything, with the address in its words
            services.add(address)
        if not len(services):
            key = f"alerts.notify.{self._index}"
            raise InputError(f"'{key}' is not an address that Apprise knows, such as json://host/path.")
        self._apprise = services

    def send(self, message: dict[str, Any]) -> bool:
        """Send an alert, and tell whether the service took it. It blocks until that has answered."""
        name = " ".join(filter(None, (message["instrument"], message["kind"], message["state"])))
        title = f"{'SIMULATED ' if message.get('simulated') else ''}AMS Streamer: {name}"
        kind = "warning" if message["state"] == "start" else "info"
        body = f"{message['text']}\n{message['time']} (id {message['id']})"
        try:
            self.prepare()
            return bool(self._apprise.notify(body, title, notify_type=kind, body_format="text"))
        except Exception:  # a plug-in's fault is one failed delivery
            return False

    async def send_in_thread(self, message: dict[str, Any]) -> bool:
        """Send an alert in a thread of its own, so that a service that hangs holds up neither a pool nor the exit."""
        result: Future[bool] = Future()
        result.set_running_or_notify_cancel()
        threading.Thread(target=lambda: result.set_result(self.send(message)), daemon=True).start()
        return await asyncio.wrap_future(result)


def notifiers(alerts: Alerts) -> list[Notifier]:
    """Return a notifier for each address in the settings."""
    return [Notifier(index, address) for index, address in enumerate(alerts.notify)]


def send_test(alerts: Alerts) -> list[tuple[str, bool]]:
    """Send a labelled test alert through each notifier. Gives each one's name, and whether it went."""
    message = {"id": "test", "instrument": "", "kind": "test", "state": "start", "time": iso(now_ms())}
    message["text"] = "TEST: this alert only checks that notifications arrive. Nothing was measured."
    return [(notifier.label, notifier.send(message)) for notifier in notifiers(alerts)]
