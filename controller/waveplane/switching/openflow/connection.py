"""os-ken's `Datapath` without its threads.

os-ken 5 gives each switch a sender thread that blocks for ever once the connection closes, so the
disconnect is never announced. It also blocks whoever sends to a switch that has stopped reading,
and draws transaction ids without a lock. A `Connection` is the same object to applications, but
never blocks, and `Listener` serves all of them from one thread.

os-ken's parser can loop for ever on a message with parts of variable length. So it is given only
those of fixed layout, unless a user's application may want the others: see `_parse_with_limit`.
"""

import logging
import socket
import struct
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from os_ken.base import app_manager
from os_ken.controller import ofp_event
from os_ken.controller.controller import Datapath
from os_ken.controller.handler import CONFIG_DISPATCHER, HANDSHAKE_DISPATCHER, MAIN_DISPATCHER
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from waveplane.switching.openflow import replies, wire

log = logging.getLogger(__name__)

MAX_BACKLOG = 32 << 20
"""A switch that leaves this many bytes unread is dropped. It is reconciled when it reconnects."""
_MAX_EARLY_BACKLOG = 1 << 18
"""The same for a connection that is not programmed, of which there may be many."""
_READ_SIZE = 1 << 14
"""One TLS record. Other switches have their turn after so many bytes."""
_HEADER = struct.Struct("!BBHI")
_FIXED_LAYOUT = {
    ofp.OFPT_ERROR,
    ofp.OFPT_FEATURES_REPLY,
    ofp.OFPT_PORT_STATUS,
    ofp.OFPT_BARRIER_REPLY,
    ofp.OFPT_ROLE_REPLY,
}
_EVENTS = {ofp.OFPT_PORT_STATUS, ofp.OFPT_PACKET_IN, ofp.OFPT_FLOW_REMOVED}
_OWN_APPS = 2
"""The handshake's and Waveplane's."""
_STEPS_A_BYTE = 30
"""How many calls os-ken's parser may make for each byte of a message."""


class Connection(Datapath):  # type: ignore[misc]
    def __init__(
        self,
        sock: socket.socket,
        address: Any,
        wake: Callable[["Connection"], None],
        main_of: Callable[["Connection"], "Connection | None"] = lambda _: None,
    ) -> None:
        self.peer = f"{address[0]}:{address[1]}"
        self.opened = self.last_received = time.monotonic()
        self.fault: str | None = None
        """Why the listener should close the connection, or None while it is healthy."""
        self.backlog = bytearray()
        self.auxiliary = False
        """Whether it is one of a switch's further connections, over which nothing is programmed."""
        self.early_ports: dict[int, Any] = {}
        """The ports that changed during the handshake; None for one that was removed."""
        self.on_raw: Callable[[int, int, bytes], None] | None = None
        """Takes the type, transaction id and body of each multipart reply or vendor's message."""
        self._wake, self._main_of = wake, main_of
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

    def awaits(self, xid: int) -> bool:
        """Whether a request with this transaction id has been sent."""
        return 0 < xid < self._next_xid

    @property
    def established(self) -> bool:
        return self.auxiliary or self.state == MAIN_DISPATCHER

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
            # os-ken's objects refer to each other, so this one may not be freed for some time.
            self.backlog.clear()
            self._inbox.clear()

    def read(self) -> None:
        """Handle every whole message that has arrived."""
        try:
            data = self.socket.recv(_READ_SIZE)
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
        while len(inbox) >= _HEADER.size and not self.fault:
            version, kind, length, xid = _HEADER.unpack_from(inbox)
            if self.state == HANDSHAKE_DISPATCHER:
                # A hello names the highest version that the switch knows, whatever that is.
                valid = kind == ofp.OFPT_HELLO
            else:
                valid = version == ofp.OFP_VERSION and kind <= ofp.OFPT_METER_MOD
            if not valid or length < _HEADER.size:
                self.abort("it sent something that is not OpenFlow 1.3")
            elif len(inbox) < length:
                return
            else:
                message = bytes(inbox[:length])
                del inbox[:length]
                self._handle(kind, xid, message)

    def _handle(self, kind: int, xid: int, message: bytes) -> None:
        try:
            if kind == ofp.OFPT_HELLO:
                self._on_hello(xid, message)
            elif kind == ofp.OFPT_ECHO_REQUEST:
                self.send(wire.join([(ofp.OFPT_ECHO_REPLY, message[_HEADER.size :])], xid))
                if not self.on_raw and len(self.backlog) > _MAX_EARLY_BACKLOG:
                    self.abort("it has stopped reading")
                self._offer_to_apps(kind, xid, message)
            elif self.auxiliary:
                if kind in _EVENTS and (main := self._main_of(self)):
                    main._dispatch(kind, xid, message)
            else:
                self._dispatch(kind, xid, message)
        except (replies.MalformedMessage, struct.error) as error:
            self.abort(f"it sent a malformed message of type {kind}: {error}")
        except replies.ReplyTooLong as error:
            self.abort(str(error))
        except Exception as error:
            # One bad peer must not take down the thread that serves every switch.
            log.debug("message from %s", self.peer, exc_info=True)
            self.abort(f"its message could not be handled: {error!r}")

    def _on_hello(self, xid: int, message: bytes) -> None:
        if self.state != HANDSHAKE_DISPATCHER:
            return
        listed = replies.hello_versions(message[_HEADER.size :])
        if message[0] >= ofp.OFP_VERSION and (listed is None or listed >> ofp.OFP_VERSION & 1):
            self._announce(_parse(self, ofp.OFPT_HELLO, xid, wire.join([wire.HELLO], xid)))
        else:
            body = struct.pack("!HH", ofp.OFPET_HELLO_FAILED, ofp.OFPHFC_INCOMPATIBLE)
            refusal = wire.join([(ofp.OFPT_ERROR, body + b"OpenFlow 1.3 is needed")], xid)
            self.send(refusal, close_socket=True)

    def _dispatch(self, kind: int, xid: int, message: bytes) -> None:
        multipart = kind == ofp.OFPT_MULTIPART_REPLY
        if kind in _FIXED_LAYOUT or (
            multipart and int.from_bytes(message[8:10]) == ofp.OFPMP_PORT_DESC
        ):
            parsed = _parse(self, kind, xid, message)
            features = kind == ofp.OFPT_FEATURES_REPLY and self.state == CONFIG_DISPATCHER
            if features and parsed.auxiliary_id:
                self.id, self.auxiliary = parsed.datapath_id, True
            else:
                self._announce(parsed)
            return
        if self.on_raw and (multipart or kind == ofp.OFPT_EXPERIMENTER):
            self.on_raw(kind, xid, message[_HEADER.size :])
        self._offer_to_apps(kind, xid, message)

    def _offer_to_apps(self, kind: int, xid: int, message: bytes) -> None:
        if len(app_manager.SERVICE_BRICKS) > _OWN_APPS and not self.auxiliary:
            try:
                event = ofp_event.ofp_msg_to_ev(_parse_with_limit(self, kind, xid, message))
            except replies.MalformedMessage:
                raise
            except Exception:
                # It may well be valid: os-ken does not know every field, band and property.
                log.debug("os-ken cannot read a message from %s", self.peer, exc_info=True)
            else:
                self.ofp_brick.send_event_to_observers(event, self.state)

    def _announce(self, parsed: Any) -> None:
        event = ofp_event.ofp_msg_to_ev(parsed)
        self.ofp_brick.send_event_to_observers(event, self.state)
        for handler in list(self.ofp_brick.get_handlers(event, self.state)):
            handler(event)


def _parse(connection: Connection, kind: int, xid: int, message: bytes) -> Any:
    return parser.msg_parser(connection, ofp.OFP_VERSION, kind, len(message), xid, message)


def _parse_with_limit(connection: Connection, kind: int, xid: int, message: bytes) -> Any:
    """Count the calls that os-ken's parser makes, and stop it if it is going round in a loop."""
    steps = 2000 + _STEPS_A_BYTE * len(message)

    def count(*_: object) -> None:
        nonlocal steps
        steps -= 1
        if steps < 0:
            raise replies.MalformedMessage("a part of it has no length")

    previous = sys.getprofile()
    sys.setprofile(count)
    try:
        return _parse(connection, kind, xid, message)
    finally:
        sys.setprofile(previous)
