"""What differs between Mininet and the sandbox: the fibres, and the way in and out of a port."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

from waveplane.model.network import Link
from waveplane_lab.layout import Attachment


class Fabric(Protocol):
    datapath: str
    """Open vSwitch's name for the kind of bridge."""

    def interface_options(self) -> Mapping[str, Mapping[str, str]]:
        """Open vSwitch's options for new interfaces, by name."""

    def controller_targets(self, openflow: Sequence[str]) -> list[str]:
        """Where the switches must connect to reach these controllers."""

    def set_links(self, links: Sequence[Link], up: bool) -> None:
        """Make links carry light, or not, and their ports say so."""

    def listen(self) -> None:
        """Watch every client and trunk port from now on."""

    def send(self, attachment: Attachment, frame: bytes) -> None:
        """Send a frame into a port."""

    def receive(self) -> Iterator[tuple[Attachment, bytes]]:
        """The frames that have come out of any port since the last call."""

    def close(self) -> None: ...
