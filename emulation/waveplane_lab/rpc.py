"""JSON-RPC over a Unix socket, as both Open vSwitch daemons speak it.

A call takes a fraction of a millisecond, where `ovs-vsctl` or `ovs-appctl` would take several.
"""

import json
import socket
import threading
from pathlib import Path
from typing import Any

from waveplane_lab.system import STEP_TIMEOUT, LabError


class JsonRpcClient:
    """Connects on first use, and may be shared between threads."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._socket: socket.socket | None = None
        self._lock = threading.RLock()

    def call(self, method: str, *params: object) -> Any:
        with self._lock:
            try:
                reply = self._exchange({"id": 0, "method": method, "params": params})
            except BaseException as error:
                self.close()  # or the next call would read this one's reply
                if isinstance(error, OSError):
                    raise LabError(f"the lab's Open vSwitch does not answer: {error}") from None
                raise
        if reply.get("error"):
            raise LabError(f"Open vSwitch refused {method}: {str(reply['error']).strip()}")
        return reply["result"]

    def _exchange(self, request: object) -> Any:
        if self._socket is None:
            self._socket = socket.socket(socket.AF_UNIX)
            self._socket.settimeout(STEP_TIMEOUT)
            self._socket.connect(str(self._path))
        self._socket.sendall(json.dumps(request).encode())
        received = b""
        while chunk := self._socket.recv(1 << 20):
            received += chunk
            try:
                return json.loads(received)
            except ValueError:
                continue  # messages have no framing: this one is not complete yet
        raise ConnectionResetError("it closed the connection")

    def close(self) -> None:
        with self._lock:
            if self._socket is not None:
                self._socket.close()
                self._socket = None
