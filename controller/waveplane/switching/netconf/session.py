"""One NETCONF session, in which an edit is made whole or not at all."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from itertools import count
from typing import Any

import paramiko
from lxml import etree
from netconf_client.error import NetconfClientException, RpcError
from netconf_client.session import Session

from waveplane.switching.netconf.login import DeviceLost, Login
from waveplane.switching.netconf.markup import BASE, Element, Xml, each_at, tag, text_at

MAX_MESSAGE = 64 << 20
"""A device that sends this many bytes without answering is logged in to again."""
_NOTIFICATIONS = "urn:ietf:params:xml:ns:netconf:notification:1.0"
_FIRST_REPLY = 0.25
_LOCK_PAUSES = (0.05, 0.1, 0.25, 0.5)
"""Seconds between tries for a lock that another session holds."""

logging.getLogger("netconf_client").setLevel(logging.ERROR)


class EditRefused(Exception):
    """A device has answered with an error, and is as it was."""


class DeviceLocked(EditRefused):
    """Another session has the lock, so that any other edit would be refused too."""


class _Pipe:
    """The channel as the library wants it. The library does not notice a session's end itself."""

    def __init__(self, channel: paramiko.Channel, on_end: Callable[[], None]) -> None:
        self.unanswered_bytes = 0
        self._channel, self._on_end = channel, on_end

    def recv(self, _: int) -> bytes:
        data = self._channel.recv(1 << 16)
        self.unanswered_bytes += len(data)
        if not data or self.unanswered_bytes > MAX_MESSAGE:
            self._on_end()
            return b""
        return data

    def sendall(self, data: bytes) -> None:
        self._channel.sendall(data)

    def close(self) -> None:
        self._channel.get_transport().close()


class _Inbox:
    """Stands in for one of the library's queues, which would grow if nobody emptied it."""

    def __init__(self, take: Callable[[Element], object]) -> None:
        self._take = take

    def put(self, message: tuple[bytes, Element]) -> None:
        self._take(message[1])


class NetconfSession:
    """For one thread, but any may `close` it. Every call raises `DeviceLost` after that."""

    def __init__(
        self, login: Login, timeout: float, on_end: Callable[[], object] = lambda: None
    ) -> None:
        self._timeout, self._on_end, self._ids = timeout, on_end, count(1)
        self._session: Any = None
        self.closed = False
        self._pipe = _Pipe(login.open_channel(timeout), self.close)
        watchdog = threading.Timer(timeout, self.close)
        watchdog.daemon = True
        watchdog.start()
        try:
            self._session = Session(self._pipe)
        except Exception:  # the library raises whatever a hello that is not one leads to
            self.close()
            raise DeviceLost("it sent no NETCONF hello") from None
        finally:
            watchdog.cancel()
        self._session.unknown_recvq = self._session.notifications = _Inbox(lambda _: None)
        self.capabilities = [each.strip() for each in self._session.server_capabilities if each]
        self._get_in_step()

    def _get_in_step(self) -> None:
        """netconfd loses a request that it reads together with the hello. So the first asks for
        nothing, and is repeated if need be. The library pairs replies with requests by order."""
        nothing = tag("get-config", tag("source", tag("running")), _filter(()))
        first, give_up = self._send(nothing), time.monotonic() + self._timeout
        while not wait([first], _FIRST_REPLY).done:
            if time.monotonic() > give_up:
                self.close()
                raise DeviceLost(f"it has not answered for {self._timeout:g} s")
            self._send(nothing)
        answered = self._reply_to(first).get("message-id", "")
        for _ in range(1, min(int(answered), next(self._ids)) if answered.isdecimal() else 1):
            with suppress(queue.Empty):
                self._session.rpc_reply_futures.get_nowait()

    def close(self) -> None:
        if not self.closed:
            self.closed = True
            (self._session or self._pipe).close()
            self._on_end()

    def can(self, capability: str) -> bool:
        """Whether the hello has one of NETCONF's own capabilities, such as `candidate`."""
        name = f"urn:ietf:params:netconf:capability:{capability}:"
        return any(each.startswith(name) for each in self.capabilities)

    def get(self, *subtrees: Xml) -> Element:
        """Configuration and state."""
        return self._data(tag("get", _filter(subtrees)))

    def get_config(self, *subtrees: Xml) -> Element:
        return self._data(tag("get-config", tag("source", tag("running")), _filter(subtrees)))

    def subscribe(self, streams: tuple[str, ...], take: Callable[[Element], object]) -> bool:
        """Subscribe to the first of these streams that it has, if it allows other calls then."""
        self._session.notifications = _Inbox(take)
        for stream in streams if self.can("notification") and self.can("interleave") else ():
            with suppress(EditRefused):
                self._call(tag("create-subscription", tag("stream", stream), ns=_NOTIFICATIONS))
                return True
        return False

    def edit(self, config: Xml) -> None:
        """Merge this into the running configuration, under a lock.

        Raises:
            EditRefused: If the device turns any part down.
        """
        candidate = self.can("candidate")
        target = tag("target", tag("candidate" if candidate else "running"))
        whole = tag("error-option", "rollback-on-error") if self.can("rollback-on-error") else None
        self._lock(target)
        try:
            self._call(tag("edit-config", target, whole, tag("config", config)))
            if candidate:
                self._call(tag("commit"))
        except EditRefused:
            if candidate:
                self._send(tag("discard-changes"))
            raise
        finally:
            # Replies come in order, so there is no need to wait for this one.
            with suppress(DeviceLost):
                self._send(tag("unlock", target))

    def _lock(self, target: Xml) -> None:
        for pause in (*_LOCK_PAUSES, 0):
            try:
                self._call(tag("lock", target))
                return
            except EditRefused as error:
                if not pause:
                    raise DeviceLocked(f"it cannot be locked: {error}") from None
                time.sleep(pause)

    def _data(self, request: Xml) -> Element:
        return next(each_at(self._call(request), "data"), etree.Element("data"))

    def _send(self, request: Xml) -> "Future[tuple[bytes, Element]]":
        message = f'<rpc message-id="{next(self._ids)}" xmlns="{BASE}">{request}</rpc>'
        self._pipe.unanswered_bytes = 0
        try:
            answer: Future[tuple[bytes, Element]] = self._session.send_rpc(message.encode())
        except (OSError, EOFError, paramiko.SSHException):
            self.close()
        if self.closed:
            raise DeviceLost("it closed the connection")
        return answer

    def _call(self, request: Xml) -> Element:
        reply = self._reply_to(self._send(request))
        for fault in each_at(reply, "rpc-error"):
            if text_at(fault, "error-severity") != "warning":
                words = (text_at(fault, leaf) for leaf in ("error-tag", "error-message"))
                raise EditRefused(" ".join(": ".join(filter(None, words)).split())[:300])
        return reply

    def _reply_to(self, sent: "Future[tuple[bytes, Element]]") -> Element:
        try:
            return sent.result(self._timeout)[1]
        except RpcError as error:
            reply: Element = error.reply_ele
            return reply
        except TimeoutError:
            self.close()
            raise DeviceLost(f"it has not answered for {self._timeout:g} s") from None
        except NetconfClientException:
            raise DeviceLost("it closed the connection") from None


def _filter(subtrees: tuple[Xml, ...]) -> Xml:
    return Xml(f'<filter type="subtree">{"".join(subtrees)}</filter>')
