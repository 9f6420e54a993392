"""The NETCONF server of one emulated ROADM."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import deepcopy
from itertools import combinations, count
from xml.sax.saxutils import escape, quoteattr

import paramiko
from lxml import etree
from netconf_client.error import NetconfProtocolError
from netconf_client.parser import parse_messages
from netconf_client.session import frame_message_11

from waveplane_lab.roadms import datastore
from waveplane_lab.roadms.datastore import BASE, RpcRefusal, Tree, children, name_of
from waveplane_lab.roadms.models import Beam, RoadmModel, now
from waveplane_lab.system import LabError

_CHUNKED = "urn:ietf:params:netconf:base:1.1"
_CAPABILITIES = (
    "urn:ietf:params:netconf:base:1.0",
    _CHUNKED,
    "urn:ietf:params:netconf:capability:candidate:1.0",
    "urn:ietf:params:netconf:capability:rollback-on-error:1.0",
)
_OK = "<ok/>"


class _Peer:
    """One session."""

    def __init__(self, channel: paramiko.Channel) -> None:
        self.channel, self.chunked, self._lock = channel, False, threading.Lock()

    def send(self, message: str) -> None:
        data = message.encode()
        with self._lock:
            self.channel.sendall(frame_message_11(data) if self.chunked else data + b"]]>]]>")


class EmulatedRoadm:
    """It answers a commit only once the lab's switch passes the light that it asks for."""

    def __init__(self, model: RoadmModel, switch: Callable[[Sequence[Beam]], None]) -> None:
        self.model = model
        self.commits = 0
        self.before_rpc: Callable[[Tree], object] = lambda _: None
        """Sees each operation first. It may wait, or raise `RpcRefusal`, to stand for a fault."""
        self._switch = switch
        self._lock = threading.RLock()
        self._session_ids = count(1)
        self._running = self._candidate = _data(model.equipment())
        self._locked_by: _Peer | None = None
        self._subscribers: set[_Peer] = set()
        self._dark: set[int] = set()

    def beams(self) -> list[Beam]:
        """All that its running configuration switches."""
        with self._lock:
            return list(self.model.beams(self._running))

    def config(self) -> str:
        """Its running configuration, as XML."""
        with self._lock:
            return "".join(etree.tostring(each, encoding="unicode") for each in self._running)

    def reset(self) -> None:
        """Go back to the configuration that it started with."""
        with self._lock:
            self._running = self._candidate = _data(self.model.equipment())

    def set_dark(self, ports: set[int]) -> None:
        """Say which ports have lost their signal, and notify the subscribers of any change."""
        with self._lock:
            changed, self._dark = self._dark ^ ports, ports
            subscribers = list(self._subscribers)
        for event in filter(None, (self.model.notification(p, p in ports) for p in changed)):
            for peer in subscribers:
                with suppress(OSError, EOFError):
                    peer.send(
                        '<notification xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0">'
                        f"<eventTime>{now()}</eventTime>{event}</notification>"
                    )

    def serve(self, channel: paramiko.Channel) -> None:
        """Run one session to its end."""
        peer, offered = _Peer(channel), (*_CAPABILITIES, *self.model.capabilities)
        listed = "".join(f"<capability>{each}</capability>" for each in offered)
        with suppress(OSError, EOFError, StopIteration, NetconfProtocolError, etree.XMLSyntaxError):
            peer.send(
                f'<hello xmlns="{BASE}"><capabilities>{listed}</capabilities>'
                f"<session-id>{next(self._session_ids)}</session-id></hello>"
            )
            peer.chunked = _CHUNKED.encode() in _read_hello(channel)
            messages = parse_messages(channel, "1.1" if peer.chunked else "1.0")
            while self._answer(peer, next(messages)):
                pass
        with self._lock:
            self._subscribers.discard(peer)
            if self._locked_by is peer:
                self._locked_by, self._candidate = None, self._running
        channel.get_transport().close()

    def _answer(self, peer: _Peer, message: bytes) -> bool:
        rpc = etree.fromstring(message.strip())
        operation = next(rpc.iterchildren("{*}*"), rpc)
        try:
            self.before_rpc(operation)
            with self._lock:
                reply = self._carry_out(peer, operation)
        except RpcRefusal as refusal:
            reply = (
                f"<rpc-error><error-type>application</error-type><error-tag>{refusal.error_tag}"
                "</error-tag><error-severity>error</error-severity>"
                f"<error-message>{escape(str(refusal))}</error-message></rpc-error>"
            )
        number = quoteattr(rpc.get("message-id", ""))
        peer.send(f'<rpc-reply message-id={number} xmlns="{BASE}">{reply}</rpc-reply>')
        return name_of(operation) != "close-session"

    def _carry_out(self, peer: _Peer, operation: Tree) -> str:
        name = name_of(operation)
        if name in ("get", "get-config"):
            return self._read(operation)
        if name == "create-subscription":
            self._subscribers.add(peer)
        elif name == "close-session":
            pass
        elif self._locked_by not in (None, peer):
            raise RpcRefusal("lock-denied" if name == "lock" else "in-use", "it is locked")
        elif name == "lock":
            if self._candidate is not self._running:
                raise RpcRefusal("lock-denied", "the candidate has changes that are not committed")
            self._locked_by = peer
        elif name in ("unlock", "discard-changes"):
            self._candidate = self._running
            self._locked_by = None if name == "unlock" else self._locked_by
        elif name == "edit-config" and children(operation, "target/candidate"):
            edited = deepcopy(self._candidate)
            for config in children(operation, "config"):
                datastore.merge(edited, config)
            self._candidate = edited
        elif name == "commit":
            self._commit()
        else:
            raise RpcRefusal("operation-not-supported", f"it has no such {name}")
        return _OK

    def _read(self, operation: Tree) -> str:
        data = deepcopy(
            self._candidate if children(operation, "source/candidate") else self._running
        )
        if name_of(operation) == "get":
            datastore.merge(data, _data(self.model.state(self._dark)))
        for wanted in children(operation, "filter"):
            datastore.select(data, wanted)
        return etree.tostring(data, encoding="unicode")

    def _commit(self) -> None:
        try:
            beams = list(self.model.beams(self._candidate))
        except ValueError as error:
            raise RpcRefusal("bad-element", str(error)) from None
        for one, other in combinations(beams, 2):
            shared = self.model.share_a_way(one, other)
            if shared and max(one.low_thz, other.low_thz) < min(one.high_thz, other.high_thz):
                raise RpcRefusal("resource-denied", f"{one.name} and {other.name} share spectrum")
        try:
            self._switch(beams)
        except LabError as error:
            raise RpcRefusal("operation-failed", str(error)) from None
        self._running = self._candidate
        self.commits += 1


def _read_hello(channel: paramiko.Channel) -> bytes:
    """Byte by byte, since what follows it may be framed in another way."""
    hello = bytearray()
    while not hello.endswith(b"]]>]]>") and (byte := channel.recv(1)):
        hello += byte
    return bytes(hello)


def _data(content: str) -> Tree:
    return etree.fromstring(f'<data xmlns="{BASE}">{content}</data>')
