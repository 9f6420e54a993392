"""The page's listener: uvicorn, on a thread of its own."""

import asyncio
import errno
import socket
import ssl
import threading
from collections.abc import Callable, Iterable

import uvicorn

from waveplane.address import Address
from waveplane.control.engine import Engine
from waveplane.model.errors import InvalidInput, Reason, Unavailable
from waveplane.web.app import build_app
from waveplane.web.feed import ChangeFeed

MAX_CONNECTIONS = 512
_STALLED_MS = 30_000
"""A connection whose peer accepts no data for this many milliseconds is dropped."""
_LOOPBACK_FOR_WILDCARD = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def _listen(address: Address, or_any_port: bool) -> socket.socket:
    failed = f"cannot serve the page on {address}"
    try:
        found = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InvalidInput(f"{failed}: the host is unknown") from None
    family, *_, place = min(found, key=lambda entry: entry[0])
    try:
        listener = socket.create_server(place, family=family)
    except OSError as error:
        if or_any_port and error.errno == errno.EADDRINUSE:
            return _listen(Address(address.host, 0), False)
        cause = str(error.strerror).partition(" (")[0]
        raise Unavailable(f"{failed}: {cause}", Reason.ADDRESS_IN_USE) from None
    # Accepted connections inherit TCP_NODELAY. Without it, each response's body would wait for the
    # ACK of its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _STALLED_MS)
    return listener


class _UvicornServer(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # Uvicorn would wait for a stalled browser, and then log a traceback for it.
        asyncio.get_running_loop().call_later(0.5, self._abort_connections)
        await super().shutdown(sockets)

    def _abort_connections(self) -> None:
        for connection in list(self.server_state.connections):
            connection.transport.abort()


class WebServer:
    def __init__(
        self,
        engine: Callable[[], Engine],
        address: Address,
        *,
        or_any_port: bool = False,
        host_names: Iterable[str] = (),
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self.feed = ChangeFeed(engine)
        names = [address.host, *host_names]
        if address.host in _LOOPBACK_FOR_WILDCARD:
            names.append(socket.gethostname())
        config = uvicorn.Config(
            build_app(self.feed, names),
            loop="asyncio",
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",  # or any client could fill the log with malformed requests
            access_log=False,
            proxy_headers=False,
            server_header=False,
            limit_concurrency=MAX_CONNECTIONS,
            timeout_graceful_shutdown=10,
            ssl_context_factory=(lambda *_: tls) if tls else None,
        )
        config.load()
        self._server = _UvicornServer(config)
        self._socket = _listen(address, or_any_port)
        self._thread = threading.Thread(
            target=self._server.run, args=([self._socket],), name="web", daemon=True
        )
        host = _LOOPBACK_FOR_WILDCARD.get(address.host, address.host)
        self.url = f"{'https' if tls else 'http'}://{Address(host, self._socket.getsockname()[1])}/"

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._server.should_exit = True
        if self._thread.is_alive():
            self._thread.join()
        self._socket.close()
