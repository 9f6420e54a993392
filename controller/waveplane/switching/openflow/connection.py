"""os-ken's `Datapath` without its threads.

os-ken 5 gives each switch a sender thread that blocks for ever once the connection closes, so the
disconnect is never announced. It also blocks whoever sends to a switch that has stopped reading,
and draws transaction ids without a lock. A `Connection` is the same object to applications, but
never blocks, and `Listener` serves all of them from one thread.
"""

import logging
import socket
import threading
import time
from collections.abc import Callable
from typing import Any

from os_ken.controller import ofp_event
from os_ken.controller.controller import Datapath
from os_ken.controller.handler import HANDSHAKE_DISPATCHER
from os_ken.ofproto import ofproto_parser, ofproto_v1_3

log = logging.getLogger(__name__)

MAX_BACKLOG = 32 << 20
"""A switch that leaves this many bytes unread is dropped. It is reconciled when it reconnects."""
_HEADER_SIZE = 8


class Connection(Datapath):  # type: ignore[misc]
    def __init__(
        self, sock: socket.socket, address: Any, wake: Callable[["Connection"], None]
    ) -> None:
        self.peer = f"{address[0]}:{address[1]}"
        self.opened = self.last_received = time.monotonic()
        self.fault: str | None = None
        """Why the listener should close the connection, or None while it is healthy."""
        self.backlog = bytearray()
        self._wake = wake
        self._inbox = bytearray()
        self._lock = threading.Lock()
        self._next_xid = 1
        super().__init__(sock, address)
        sock.setblocking(False)

    def draw_xids(self, count: int) -> int:
        """Allocate `count` consecutive transaction ids, and return the first."""
        with self._lock:
            first = self._next_xid if self._next_xid + count < 1 << 32 else 1
            self._next_xid = first + count
            return first

    def set_xid(self, msg: Any) -> int:
        xid = self.draw_xids(1)
        msg.set_xid(xid)
        return xid

    def send(self, buf: bytes, close_socket: bool = False) -> bool:
        """Write now what the socket will take, and leave the rest to the listener."""
        with self._lock:
            if self.fault:
                return False
            waiting = bool(self.backlog)
            self.backlog += buf
        if len(self.backlog) > MAX_BACKLOG:
            self.abort("it has stopped reading")
        elif not waiting and not self.write_backlog():
            self._wake(self)
        if close_socket:
            self.abort("it does not speak OpenFlow 1.3")
        return True

    def write_backlog(self) -> bool:
        """Return whether nothing is left to write."""
        try:
            with self._lock:
                if self.backlog and not self.fault:
                    del self.backlog[: self.socket.send(self.backlog)]
                return not self.backlog
        except BlockingIOError:
            return False
        except OSError as error:
            self.abort(str(error.strerror or error))
            return True

    def abort(self, fault: str) -> None:
        self.fault = self.fault or fault
        self._wake(self)

    def close(self) -> None:
        self.abort("an application closed it")

    def close_socket(self) -> None:
        with self._lock:
            self.is_active = False
            self.socket.close()

    def read(self) -> None:
        """Handle every whole message that has arrived."""
        try:
            data = self.socket.recv(1 << 16)
        except BlockingIOError:
            return
        except OSError as error:
            self.abort(str(error.strerror or error))
            return
        if not data:
            self.abort("it closed the connection")
            return
        self.last_received = time.monotonic()
        inbox = self._inbox
        inbox += data
        while len(inbox) >= _HEADER_SIZE and not self.fault:
            version, kind, length, xid = ofproto_parser.header(inbox[:_HEADER_SIZE])
            if self.state == HANDSHAKE_DISPATCHER:
                # A hello names the highest version that the switch knows, whatever that is.
                valid = kind == ofproto_v1_3.OFPT_HELLO
                version = min(version, ofproto_v1_3.OFP_VERSION)
            else:
                valid = version == ofproto_v1_3.OFP_VERSION
            if not valid or length < _HEADER_SIZE:
                self.abort("it sent something that is not OpenFlow 1.3")
            elif len(inbox) < length:
                return
            else:
                self._handle(version, kind, xid, inbox[:length])
                del inbox[:length]

    def _handle(self, version: int, kind: int, xid: int, data: bytearray) -> None:
        try:
            if kind == ofproto_v1_3.OFPT_HELLO:
                data[0] = version
            message = ofproto_parser.msg(self, version, kind, len(data), xid, data)
            if message is None:
                self.abort("it sent a malformed message")
                return
            event = ofp_event.ofp_msg_to_ev(message)
            self.ofp_brick.send_event_to_observers(event, self.state)
            for handler in list(self.ofp_brick.get_handlers(event, self.state)):
                handler(event)
        except Exception as error:
            # One bad peer must not take down the thread that serves every switch.
            log.debug("message from %s", self.peer, exc_info=True)
            self.abort(f"its message could not be handled: {error!r}")
