"""A loopback cable between two programs, which can be pulled."""

import math
import socket
import threading
from contextlib import suppress


class Relay:
    """While it is cut, bytes vanish without a word, as on a dead link. Mending it resets the old connections."""

    def __init__(self, target_port, cut_after_bytes=math.inf):
        self._target, self._sockets, self.is_cut = target_port, [], False
        self._bytes_left = cut_after_bytes
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._sockets.append(self._server)
        self.mend()

    def cut(self):
        self.is_cut = True

    def mend(self):
        old, self._sockets = self._sockets, []
        _close(*old)
        self.is_cut = False

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._server.accept()
                try:
                    far = socket.create_connection(("127.0.0.1", self._target))
                except OSError:
                    _close(near)
                    continue
                self._sockets += [near, far]
                for pair in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=pair, daemon=True).start()

    def _carry(self, source, sink):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            whole = True  # a stream that has lost bytes must never go on
            while data := source.recv(65_536):
                if whole := whole and not self.is_cut:
                    sink.sendall(data)
                    self._bytes_left -= len(data)
                    if self._bytes_left <= 0:
                        self.cut()
        _close(source, sink)


def _close(*sockets):
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
        each.close()
