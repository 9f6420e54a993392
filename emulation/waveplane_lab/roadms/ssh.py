"""An SSH server on loopback that lets in one key, and offers only NETCONF."""

import logging
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import cast

import paramiko
from paramiko.common import AUTH_FAILED, AUTH_SUCCESSFUL, OPEN_SUCCEEDED

USER = "lab"

logging.getLogger("paramiko").setLevel(logging.CRITICAL)


class _Doorkeeper(paramiko.ServerInterface):
    def __init__(self, server: "SshServer") -> None:
        self._server = server

    def get_allowed_auths(self, username: str) -> str:
        return "publickey,password"

    def check_auth_publickey(self, username: str, key: paramiko.PKey) -> int:
        return (
            AUTH_SUCCESSFUL if (username, key) == (USER, self._server.client_key) else AUTH_FAILED
        )

    def check_auth_password(self, username: str, password: str) -> int:
        return (
            AUTH_SUCCESSFUL
            if (username, password) == (USER, self._server.password)
            else AUTH_FAILED
        )

    def check_channel_request(self, kind: str, chanid: int) -> int:
        return OPEN_SUCCEEDED

    def check_channel_subsystem_request(self, channel: paramiko.Channel, name: str) -> bool:
        if name == "netconf":
            threading.Thread(target=self._server.serve, args=(channel,), daemon=True).start()
        return name == "netconf"


class SshServer:
    """It has its port from the first, and answers after `start`."""

    def __init__(
        self,
        host_key: paramiko.PKey,
        client_key: paramiko.PKey,
        serve: Callable[[paramiko.Channel], None],
    ) -> None:
        self.host_key, self.client_key, self.serve = host_key, client_key, serve
        self.password: str | None = None
        """If set, it lets this in too."""
        self.reachable = True
        """While false, it closes each connection at once."""
        self._socket = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._socket.getsockname()[1]}"
        self._transports: list[paramiko.Transport] = []

    def start(self) -> None:
        threading.Thread(target=self._accept, daemon=True).start()

    def hang_up(self) -> None:
        """End every session."""
        for transport in list(self._transports):
            # Closing alone would tell the peer only when the transport's thread next wakes.
            with suppress(OSError):
                cast(socket.socket, transport.sock).shutdown(socket.SHUT_RDWR)
            transport.close()

    def close(self) -> None:
        self.reachable = False
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)  # which ends a wait to accept
        self._socket.close()
        self.hang_up()

    def _accept(self) -> None:
        while True:
            try:
                sock, _ = self._socket.accept()
            except OSError:
                return
            if not self.reachable:
                sock.close()
                continue
            with suppress(OSError):
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                transport = paramiko.Transport(sock)
                transport.add_server_key(self.host_key)
                transport.start_server(threading.Event(), _Doorkeeper(self))
                self._transports = [*(t for t in self._transports if t.is_active()), transport]
