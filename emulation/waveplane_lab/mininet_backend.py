"""Mininet's hosts and fibres, reached from outside through their network namespaces."""

import ctypes
import json
import os
import selectors
import socket
import struct
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from waveplane.model.network import Link
from waveplane_lab.frames import SOURCE_MAC, with_tag
from waveplane_lab.layout import Attachment, LabLayout
from waveplane_lab.system import LabError, output_of

# From Linux's headers; Python's own modules lack them.
_CLONE_NEWNET = 0x40000000
_ETH_P_ALL = 3
_SOL_PACKET = 263
_PACKET_AUXDATA = 8
_SO_ATTACH_FILTER = 26
_SO_RCVBUFFORCE = 33
_TP_STATUS_VLAN_VALID = 0x10
_AUXDATA = struct.Struct("=I12xHH")

_ONLY_PROBES = (
    (0x20, 0, 0, 6),  # load the first four bytes of the source address
    (0x15, 0, 1, int.from_bytes(SOURCE_MAC[:4])),  # if they are a probe's,
    (0x06, 0, 0, 0xFFFF),  # keep the frame,
    (0x06, 0, 0, 0),  # else drop it
)
"""A socket filter, so that hosts' own traffic cannot crowd probes out of the buffer."""


class MininetBackend:
    datapath = "netdev"

    def __init__(self, directory: Path, layout: LabLayout) -> None:
        self._directory = directory
        self._layout = layout
        self._processes: dict[str, str] = json.loads((directory / "hosts.json").read_text())
        """The /proc directory of a process in each host's namespace, and in the switches'."""
        self._taps: dict[Attachment, socket.socket] = {}
        self._selector = selectors.DefaultSelector()

    def interface_options(self) -> dict[str, dict[str, str]]:
        return {}

    def controller_targets(self, openflow: Sequence[str]) -> list[str]:
        return [f"unix:{self._directory}/relay{n}" for n in range(len(openflow))]

    def command(self, host: str, command: Sequence[str]) -> list[str]:
        """The command line that runs `command` on a host."""
        return ["nsenter", f"--net={self._processes[host]}/ns/net", "--", *command]

    def set_links(self, links: Sequence[Link], up: bool) -> None:
        state = "up" if up else "down"
        script = [f"link set {end} {state}\n" for link in links for end in self._layout.ends(link)]
        output_of(self.command("switches", ["ip", "-batch", "-"]), "".join(script))

    def frames_heard(self, attachment: Attachment) -> int:
        table = Path(self._processes[attachment.host], "net/dev").read_text()
        return int(table.partition(f"{attachment.host_interface}:")[2].split()[1])

    def socket(self, attachment: Attachment, family: int, kind: int) -> socket.socket:
        """Open a socket that belongs to a host, and can be used from any thread."""

        def enter_and_open() -> socket.socket:
            with open(f"{self._processes[attachment.host]}/ns/net") as namespace:
                if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), _CLONE_NEWNET):
                    raise LabError(f"cannot enter a host: {os.strerror(ctypes.get_errno())}")
            return socket.socket(family, kind)

        with ThreadPoolExecutor(1) as throwaway:  # only this thread changes its namespace
            return throwaway.submit(enter_and_open).result()

    def listen(self) -> None:
        if self._taps:
            return
        code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *i) for i in _ONLY_PROBES))
        program = struct.pack("HP", len(_ONLY_PROBES), ctypes.addressof(code))
        for attachment in self._layout.attachments.values():
            tap = self._taps[attachment] = self.socket(
                attachment, socket.AF_PACKET, socket.SOCK_RAW
            )
            tap.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
            tap.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 22)
            tap.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
            tap.bind((attachment.host_interface, _ETH_P_ALL))
            self._selector.register(tap, selectors.EVENT_READ, attachment)

    def send(self, attachment: Attachment, frame: bytes) -> None:
        self._taps[attachment].send(frame)

    def receive(self) -> Iterator[tuple[Attachment, bytes]]:
        while ready := self._selector.select(0):
            for key, _ in ready:
                frame, extras, _, address = self._taps[key.data].recvmsg(2048, 64)
                if address[2] == socket.PACKET_OUTGOING:
                    continue
                # The kernel takes the outer tag off, and hands it over separately.
                status, *tag = _AUXDATA.unpack(extras[0][2])
                tagged = status & _TP_STATUS_VLAN_VALID
                yield key.data, with_tag(frame, *tag) if tagged else frame

    def close(self) -> None:
        self._selector.close()
        # Closing a packet socket waits some milliseconds for the kernel; the waits can overlap.
        with ThreadPoolExecutor(32) as pool:
            for tap in self._taps.values():
                pool.submit(tap.close)
        self._taps.clear()
