"""The sandbox: the real switch with dummy ports, which needs no privileges.

A fibre is a Unix socket between two ports. What leaves a client port goes to a capture file.
"""

import os
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path

from waveplane.model.network import Link
from waveplane_lab.layout import Attachment, LabLayout
from waveplane_lab.switches import Switches
from waveplane_lab.system import wait_for

_PCAP_FILE_HEADER = 24
_PCAP_RECORD = struct.Struct("=8xI4x")


class SandboxBackend:
    datapath = "dummy"

    def __init__(self, directory: Path, layout: LabLayout, switches: Switches) -> None:
        self._directory = directory
        self._layout = layout
        self._switches = switches
        self._captures = {
            f"{directory}/{attachment.interface}.pcap": attachment
            for attachment in layout.attachments.values()
        }
        self._read_up_to: dict[str, int] = {}

    def _fibre(self, link: Link) -> str:
        return f"unix:{self._directory}/{self._layout.ends(link)[0]}"

    def interface_options(self) -> dict[str, dict[str, str]]:
        options = {port.interface: {"tx_pcap": path} for path, port in self._captures.items()}
        for link in self._layout.network.links:
            options[self._layout.ends(link)[0]] = {"pstream": f"p{self._fibre(link)}"}
        return options

    def controller_targets(self, openflow: Sequence[str]) -> list[str]:
        return [f"tcp:{address}" for address in openflow]

    def set_links(self, links: Sequence[Link], up: bool) -> None:
        # A dummy port that is down still passes frames, so the socket is taken away as well.
        dialled = {self._layout.ends(link)[1]: self._fibre(link) for link in links}
        self._switches.set_options(
            {name: {"stream": fibre} if up else {} for name, fibre in dialled.items()}
        )
        if up:
            wait_for(lambda: self._connected() >= dialled.keys(), "the fibres to connect")
        ends = {end for link in links for end in self._layout.ends(link)}
        for end in ends & self._switches.interfaces(up=not up):
            self._switches.appctl("netdev-dummy/set-admin-state", end, "up" if up else "down")

    def _connected(self) -> set[str]:
        lines = self._switches.appctl("netdev-dummy/conn-state").splitlines()
        return {line.partition(":")[0] for line in lines if line.endswith(": connected")}

    def listen(self) -> None:
        if not self._read_up_to:
            self._read_up_to = {
                path: max(os.stat(path).st_size, _PCAP_FILE_HEADER) for path in self._captures
            }

    def send(self, attachment: Attachment, frame: bytes) -> None:
        self._switches.appctl("netdev-dummy/receive", attachment.interface, frame.hex())

    def receive(self) -> Iterator[tuple[Attachment, bytes]]:
        for path, offset in self._read_up_to.items():
            if os.stat(path).st_size <= offset:
                continue
            with open(path, "rb") as capture:
                capture.seek(offset)
                while len(header := capture.read(_PCAP_RECORD.size)) == _PCAP_RECORD.size:
                    (length,) = _PCAP_RECORD.unpack(header)
                    frame = capture.read(length)
                    if len(frame) < length:
                        break
                    self._read_up_to[path] = capture.tell()
                    yield self._captures[path], frame

    def close(self) -> None:
        self._read_up_to = {}
