"""One thread that accepts switches, reads from them and notices when they fall silent."""

import logging
import selectors
import socket
import threading
import time
from collections import deque
from contextlib import suppress

from os_ken.controller.handler import DEAD_DISPATCHER, MAIN_DISPATCHER

from waveplane.model.address import Address
from waveplane.model.errors import Reason, Unavailable
from waveplane.switching.openflow.connection import Connection

log = logging.getLogger(__name__)

ECHO_AFTER = 5.0
"""Seconds of silence after which a switch is sent an echo request."""
DROP_AFTER = 20.0
"""Seconds of silence, or of an unfinished handshake, after which a connection is closed."""
_ROUND = 1.0


class Listener:
    """Binds at once, so that a busy address is found early, and serves after `start`."""

    def __init__(self, address: Address) -> None:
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
        self._bell, self._rope = socket.socketpair()
        self._selector = selectors.DefaultSelector()
        for sock in (self._server, self._bell, self._rope):
            sock.setblocking(False)
        self._selector.register(self._server, selectors.EVENT_READ)
        self._selector.register(self._bell, selectors.EVENT_READ)
        self._connections: set[Connection] = set()
        self._woken: deque[Connection] = deque()
        self._stopping = False
        self._thread = threading.Thread(target=self._serve, name="openflow", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self._ring()
        if self._thread.is_alive():
            self._thread.join()
        self._selector.close()
        for sock in (self._server, self._bell, self._rope):
            sock.close()

    def _wake(self, connection: Connection) -> None:
        self._woken.append(connection)
        self._ring()

    def _ring(self) -> None:
        with suppress(OSError):  # a full pipe has rung already, and a closed one need not
            self._rope.send(b"!")

    def _serve(self) -> None:
        next_round = 0.0
        while not self._stopping:
            for key, ready in self._selector.select(_ROUND):
                if key.fileobj is self._server:
                    self._accept()
                elif key.fileobj is self._bell:
                    self._bell.recv(4096)
                else:
                    if ready & selectors.EVENT_READ:
                        key.data.read()
                    if ready & selectors.EVENT_WRITE and key.data.write_backlog():
                        self._woken.append(key.data)
            if (now := time.monotonic()) >= next_round:
                next_round = now + _ROUND
                self._check_silence(now)
            while self._woken:
                self._attend(self._woken.popleft())
        for connection in list(self._connections):
            connection.fault = "the controller is stopping"
            self._attend(connection)

    def _accept(self) -> None:
        try:
            sock, address = self._server.accept()
        except (BlockingIOError, ConnectionAbortedError):
            return
        except OSError as error:
            log.error("cannot accept a switch: %s", error)
            time.sleep(0.05)  # out of descriptors: the socket stays readable, so do not spin
            return
        try:
            connection = Connection(sock, address, self._wake)
        except OSError:  # reset before it could be set up
            sock.close()
            return
        self._connections.add(connection)
        self._selector.register(sock, selectors.EVENT_READ, connection)
        connection.send_msg(connection.ofproto_parser.OFPHello(connection))

    def _attend(self, connection: Connection) -> None:
        if connection not in self._connections:
            return
        if connection.fault:
            self._connections.remove(connection)
            self._selector.unregister(connection.socket)
            connection.close_socket()
            if connection.state != MAIN_DISPATCHER:
                log.info("closed the connection from %s: %s", connection.peer, connection.fault)
            connection.set_state(DEAD_DISPATCHER)
        else:
            wanted = selectors.EVENT_READ | (selectors.EVENT_WRITE if connection.backlog else 0)
            self._selector.modify(connection.socket, wanted, connection)

    def _check_silence(self, now: float) -> None:
        for connection in self._connections:
            established = connection.state == MAIN_DISPATCHER
            silence = now - (connection.heard if established else connection.opened)
            if silence > DROP_AFTER:
                connection.abort(f"it has not answered for {DROP_AFTER:g} s")
            elif silence > ECHO_AFTER and established:
                connection.send_msg(connection.ofproto_parser.OFPEchoRequest(connection))
