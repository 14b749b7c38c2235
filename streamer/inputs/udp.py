"""Listening for a stream's UDP packets."""

import asyncio
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from streamer.model.errors import StreamerError
from streamer.model.streams import Stream

MAX_PACKET_BYTES = 65_536


@contextmanager
def listening_on_udp(stream: Stream, take: Callable[[Stream, bytes], None]) -> Iterator[None]:
    """Give each packet to `take`, on the running event loop. For a stream without a UDP address it does nothing."""
    if stream.udp is None:
        yield
        return
    host, port, setting = stream.udp
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM) as sock:
        # Other programs on the aircraft listen to the same broadcast.
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.setblocking(False)
        try:
            sock.bind((host, port))
        except OSError as error:
            raise StreamerError(f"'{setting}': can't listen on {host}:{port}: {error.strerror}.") from None

        def read() -> None:
            with suppress(OSError):
                take(stream, sock.recv(MAX_PACKET_BYTES))

        loop = asyncio.get_running_loop()
        loop.add_reader(sock, read)
        try:
            yield
        finally:
            loop.remove_reader(sock)
