"""The least that a set-up could cost: a gRPC call, a durable commit, and a barrier."""

import socket
import sqlite3
import struct
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Self

import grpc
from os_ken.ofproto import ofproto_v1_3 as ofp

from control.figures import timed
from waveplane.cli.cpu_pinning import CpuPinner
from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.switching.openflow import flows, wire
from waveplane_lab import Lab

EMPTY = "/floor.Floor/Empty"
_UNUSED_PORT = 60_000


def serve_empty_calls() -> None:
    """With `--pin`, its threads are kept on one core as the controller's are."""
    server = grpc.server(ThreadPoolExecutor(64))
    handlers = {"Empty": grpc.unary_unary_rpc_method_handler(lambda request, context: b"")}
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("floor.Floor", handlers)])
    print(f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}", flush=True)
    server.start()
    together = CpuPinner()
    while server.wait_for_termination(0.2):
        if "--pin" in sys.argv:
            together.update()


def connect(address: str) -> grpc.Channel:
    options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
    return grpc.insecure_channel(address, options)


class Commits:
    def __init__(self, path: Path) -> None:
        self._database = sqlite3.connect(path)
        self._database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE rows (body TEXT)"
        )

    def commit(self) -> None:
        with self._database:
            self._database.execute("INSERT INTO rows VALUES (?)", ["x" * 300])


class RawSwitches:
    """Plain sockets to switches."""

    def __init__(self, sockets: Iterable[socket.socket]) -> None:
        self._sockets = list(sockets)
        self._turn = 0
        for sock in self._sockets:
            sock.sendall(wire.join([(ofp.OFPT_HELLO, b"")], 1))

    @classmethod
    def accepted(cls, server: socket.socket, count: int) -> Self:
        sockets = [server.accept()[0] for _ in range(count)]
        for sock in sockets:
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return cls(sockets)

    @classmethod
    def beside_the_controller(cls, lab: Lab, count: int) -> Self:
        """Through the management sockets of some of a lab's switches."""
        sockets = [socket.socket(socket.AF_UNIX) for _ in range(count)]
        for sock, path in zip(sockets, sorted(lab.directory.glob("*.mgmt")), strict=False):
            sock.connect(str(path))
        return cls(sockets)

    def change(self) -> None:
        """Add a flow on every switch, or take it away again, and wait for all barriers."""
        self._turn += 1
        entry = flows.entries_of(OpticalCrossConnect(Signal(_UNUSED_PORT), (Signal(2, 1, 1),)))
        adding = wire.add_flow(entry.match, entry.flow)
        message = wire.join(
            [adding if self._turn % 2 else wire.delete_flow(entry.match), wire.BARRIER], 1
        )
        for sock in self._sockets:
            sock.sendall(message)
        for sock in self._sockets:
            kind = None
            while kind != ofp.OFPT_BARRIER_REPLY:
                _, kind, length, xid = struct.unpack("!BBHI", sock.recv(8, socket.MSG_WAITALL))
                body = sock.recv(length - 8, socket.MSG_WAITALL) if length > 8 else b""
                if kind == ofp.OFPT_ECHO_REQUEST:
                    sock.sendall(wire.join([(ofp.OFPT_ECHO_REPLY, body)], xid))


def set_up(call: Callable[[bytes], object], commits: Commits, raw: RawSwitches) -> list[float]:
    """A hundred samples of the sum. Each part runs in a loop of its own, as fast as it can be."""
    parts = ((call, b""), (commits.commit,), (raw.change,))
    return list(map(sum, zip(*([timed(*part) for _ in range(100)] for part in parts), strict=True)))


if __name__ == "__main__":
    serve_empty_calls()
