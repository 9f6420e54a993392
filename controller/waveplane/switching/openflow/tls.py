"""TLS on a socket that never blocks."""

import selectors
import socket
import ssl
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class TlsSocket:
    """Once its handshake is done, it behaves as a plain non-blocking socket does."""

    def __init__(self, context: ssl.SSLContext, sock: socket.socket, address: Any) -> None:
        self.address = address
        self.opened = time.monotonic()
        sock.setblocking(False)
        self._socket = context.wrap_socket(sock, server_side=True, do_handshake_on_connect=False)
        # The listener reads while others write, and OpenSSL allows one thread at a time.
        self._lock = threading.Lock()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._socket, name)

    def fileno(self) -> int:
        return self._socket.fileno()

    def continue_handshake(self) -> int:
        """Advance the handshake without blocking. Return the event to wait for, or 0 if done."""
        try:
            self._socket.do_handshake()
        except ssl.SSLWantReadError:
            return selectors.EVENT_READ
        except ssl.SSLWantWriteError:
            return selectors.EVENT_WRITE
        return 0

    def recv(self, size: int) -> bytes:
        """Read from the socket.

        `size` must hold a whole TLS record of 16 KiB, because a selector does not report bytes that
        are left in OpenSSL's buffer.
        """
        return self._try(self._socket.recv, size)

    def send(self, data: bytearray) -> int:
        return self._try(self._socket.send, data)

    def close(self) -> None:
        with self._lock:
            self._socket.close()

    def _try(self, operation: Callable[[Any], T], argument: object) -> T:
        try:
            with self._lock:
                return operation(argument)
        except (ssl.SSLWantReadError, ssl.SSLWantWriteError):
            raise BlockingIOError from None
