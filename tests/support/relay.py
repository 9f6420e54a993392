"""A loopback TCP relay whose connections can be frozen, as those of a hung switch are."""

import socket
import threading
from contextlib import suppress

from waveplane.address import parse_address


class Relay:
    def __init__(self, target):
        self._target = parse_address(target)
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._server.getsockname()[1]}"
        self.gates = []
        """One for each connection: clear it to freeze, and set it to thaw."""
        self._sockets = [self._server]
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for sock in self._sockets:
            with suppress(OSError):
                sock.shutdown(socket.SHUT_RDWR)
            sock.close()
        for gate in self.gates:
            gate.set()

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._server.accept()[0]
                far = socket.create_connection((self._target.host, self._target.port))
                gate = threading.Event()
                gate.set()
                self._sockets += [near, far]
                self.gates.append(gate)
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._pump, args=(*ends, gate), daemon=True).start()

    @staticmethod
    def _pump(source, sink, gate):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                gate.wait()
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)
