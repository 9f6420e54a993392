"""The interface of a back end, Mininet or the sandbox: its fibres, and frames in and out."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

from waveplane.model.network import Link
from waveplane_lab.layout import Attachment


class Backend(Protocol):
    datapath: str
    """Open vSwitch's name for the kind of bridge."""

    def interface_options(self) -> Mapping[str, Mapping[str, str]]:
        """Open vSwitch's options for new interfaces, by name."""

    def controller_targets(self, openflow: Sequence[str]) -> list[str]:
        """Where the switches must connect to reach these controllers."""

    def set_links(self, links: Sequence[Link], up: bool) -> None:
        """Bring links up or down, so that they pass or drop frames and their ports report it."""

    def listen(self) -> None:
        """Start capturing frames on every client and trunk port."""

    def send(self, attachment: Attachment, frame: bytes) -> None:
        """Send a frame into a port."""

    def receive(self) -> Iterator[tuple[Attachment, bytes]]:
        """The frames that have come out of any port since the last call."""

    def close(self) -> None: ...
