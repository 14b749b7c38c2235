"""A broker inside the daemon, for demos and the bench. It keeps nothing on disk: flights use Mosquitto."""

import asyncio
import hmac
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any

from amqtt.broker import Broker as Server
from amqtt.errors import BrokerError
from amqtt.plugins.base import BaseAuthPlugin

from streamer.model.errors import StreamerError
from streamer.model.settings.connections import Broker


class LoginPlugin(BaseAuthPlugin):  # type: ignore[misc]
    """An amqtt plugin that admits the settings' login, or anyone if there is none."""

    @dataclass
    class Config:
        """The login to admit, as amqtt passes it to the plugin."""

        username: str | None = None
        password: str | None = None

    async def authenticate(self, *, session: Any) -> bool:
        """Whether a connecting client may use the broker."""
        if self.config.password is None:
            return True
        given = f"{session.username}\0{session.password}".encode()
        return hmac.compare_digest(given, f"{self.config.username}\0{self.config.password}".encode())


@asynccontextmanager
async def embedded_broker(settings: Broker) -> AsyncIterator[None]:
    """Run a broker for the length of an `async with`. Raises StreamerError if it can't listen."""
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    password = settings.password.get_secret_value() if settings.password else None
    server = Server(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{host}:{settings.port}"}},
            "plugins": {f"{__name__}.LoginPlugin": {"username": settings.username, "password": password}},
        }
    )
    try:
        await server.start()
    except BrokerError as error:
        cause = getattr(error.__cause__, "strerror", None) or error
        raise StreamerError(
            f"the embedded broker can't listen on {host}:{settings.port}: {cause}. "
            "If a broker runs there already, add a [broker] table to the settings to use it."
        ) from None
    try:
        yield
    finally:
        with suppress(TimeoutError):
            await asyncio.wait_for(server.shutdown(), 3)
