"""One thread that accepts switches, reads from them and notices when they fall silent."""

import logging
import selectors
import socket
import ssl
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any, cast

from os_ken.controller.handler import DEAD_DISPATCHER

from waveplane.address import Address
from waveplane.model.errors import Reason, Unavailable
from waveplane.switching.openflow.connection import Connection
from waveplane.switching.openflow.tls import TlsSocket

log = logging.getLogger(__name__)

ECHO_AFTER = 5.0
"""Seconds of silence after which a switch is sent an echo request."""
DROP_AFTER = 20.0
"""Seconds of silence, or of an unfinished handshake, after which a connection is closed."""
MAX_HANDSHAKES = 512
"""Beyond this many unfinished TLS handshakes, the oldest is dropped."""
_CHECK_INTERVAL = 1.0


class Listener:
    """Binds at once, so that a busy address is found early, and serves after `start`."""

    def __init__(self, address: Address, tls: ssl.SSLContext | None = None) -> None:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        try:
            self._server = socket.create_server(
                (address.host, address.port), family=family, backlog=1024
            )
        except OSError as error:
            cause = str(error.strerror or error).partition(" (while")[0]
            raise Unavailable(
                f"cannot listen for switches on {address}: {cause}", Reason.ADDRESS_IN_USE
            ) from None
        self.address = Address(address.host, self._server.getsockname()[1])
        self._wakeup_reader, self._wakeup_writer = socket.socketpair()
        self._selector = selectors.DefaultSelector()
        for sock in (self._server, self._wakeup_reader, self._wakeup_writer):
            sock.setblocking(False)
        self._selector.register(self._server, selectors.EVENT_READ)
        self._selector.register(self._wakeup_reader, selectors.EVENT_READ)
        self._connections: set[Connection] = set()
        self._tls = tls
        self._handshakes: dict[TlsSocket, None] = {}
        """Oldest first."""
        self._woken: deque[Connection] = deque()
        self._stopping = False
        self._thread = threading.Thread(target=self._serve, name="openflow", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self._interrupt_select()
        if self._thread.is_alive():
            self._thread.join()
        self._selector.close()
        for sock in (self._server, self._wakeup_reader, self._wakeup_writer):
            sock.close()

    def _wake(self, connection: Connection) -> None:
        self._woken.append(connection)
        self._interrupt_select()

    def _interrupt_select(self) -> None:
        # If the socket is full, a wake-up is pending; if it is closed, none is needed.
        with suppress(OSError):
            self._wakeup_writer.send(b"!")

    def _serve(self) -> None:
        next_check = 0.0
        while not self._stopping:
            for key, ready in self._selector.select(_CHECK_INTERVAL):
                if key.fileobj is self._server:
                    self._accept()
                elif key.fileobj is self._wakeup_reader:
                    self._wakeup_reader.recv(4096)
                elif isinstance(key.data, TlsSocket):
                    self._continue_handshake(key.data)
                else:
                    if ready & selectors.EVENT_READ:
                        key.data.read()
                    if ready & selectors.EVENT_WRITE and key.data.write_backlog():
                        self._woken.append(key.data)
            if (now := time.monotonic()) >= next_check:
                next_check = now + _CHECK_INTERVAL
                self._check_silence(now)
            while self._woken:
                self._update_connection(self._woken.popleft())
        for connection in list(self._connections):
            connection.fault = "the controller is stopping"
            self._update_connection(connection)
        for secured in self._handshakes:
            secured.close()

    def _accept(self) -> None:
        try:
            sock, address = self._server.accept()
        except (BlockingIOError, ConnectionAbortedError):
            return
        except OSError as error:
            log.error("cannot accept a switch: %s", error)
            time.sleep(0.05)  # out of descriptors: the socket stays readable, so do not spin
            return
        if self._tls is None:
            self._add_connection(sock, address)
            return
        try:
            secured = TlsSocket(self._tls, sock, address)
        except OSError:
            sock.close()
            return
        self._handshakes[secured] = None
        self._selector.register(secured, selectors.EVENT_READ, secured)
        if len(self._handshakes) > MAX_HANDSHAKES:
            self._end_handshake(next(iter(self._handshakes)), "too many others are waiting")

    def _continue_handshake(self, secured: TlsSocket) -> None:
        if secured not in self._handshakes:
            return
        try:
            awaited = secured.continue_handshake()
        except OSError as error:
            self._end_handshake(secured, str(error.strerror or error).partition(" (_ssl")[0])
            return
        if awaited:
            self._selector.modify(secured, awaited, secured)
        else:
            self._end_handshake(secured)
            self._add_connection(cast(socket.socket, secured), secured.address)

    def _end_handshake(self, secured: TlsSocket, fault: str = "") -> None:
        del self._handshakes[secured]
        self._selector.unregister(secured)
        if fault:
            secured.close()
            log.info("no TLS with %s: %s", Address(*secured.address[:2]), fault)

    def _add_connection(self, sock: socket.socket, address: Any) -> None:
        try:
            connection = Connection(sock, address, self._wake, self._main_of)
        except OSError:  # reset before it could be set up
            sock.close()
            return
        self._connections.add(connection)
        self._selector.register(sock, selectors.EVENT_READ, connection)
        connection.send_msg(connection.ofproto_parser.OFPHello(connection))

    def _main_of(self, auxiliary: Connection) -> Connection | None:
        """The main connection of the same switch, which must be from the same host."""
        for each in self._connections:
            same = each.id == auxiliary.id and each.address[0] == auxiliary.address[0]
            if same and each.on_raw and not each.fault:
                return each
        return None

    def _update_connection(self, connection: Connection) -> None:
        """Close a connection that has a fault, or else update the events that it waits for."""
        if connection not in self._connections:
            return
        if connection.fault:
            self._connections.remove(connection)
            self._selector.unregister(connection.socket)
            connection.close_socket()
            if not connection.established:
                log.info("closed the connection from %s: %s", connection.peer, connection.fault)
            try:
                connection.set_state(DEAD_DISPATCHER)
            except Exception:  # this thread serves every other switch too
                log.exception("cannot take in the loss of %s", connection.peer)
        else:
            wanted = selectors.EVENT_READ | (selectors.EVENT_WRITE if connection.backlog else 0)
            self._selector.modify(connection.socket, wanted, connection)

    def _check_silence(self, now: float) -> None:
        for secured in [each for each in self._handshakes if now - each.opened > DROP_AFTER]:
            self._end_handshake(secured, f"its handshake has taken {DROP_AFTER:g} s")
        for connection in self._connections:
            established = connection.established
            silence = now - (connection.last_received if established else connection.opened)
            if silence > DROP_AFTER:
                connection.abort(f"it has not answered for {DROP_AFTER:g} s")
            elif silence > ECHO_AFTER and established:
                connection.send_msg(connection.ofproto_parser.OFPEchoRequest(connection))
