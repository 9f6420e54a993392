"""What a driver needs of each YANG model: to read a device, and to word the edits to it."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import ClassVar, NamedTuple

from waveplane.model.network import Network, Node
from waveplane.model.optics.devices import Device
from waveplane.switching.netconf.markup import Element, Xml
from waveplane.switching.netconf.session import NetconfSession

MARK = "waveplane"
"""What tells our entries on a device from others'."""


class MediaChannel(NamedTuple):
    """One range of spectrum, switched one way between two of the topology's ports."""

    source: int
    target: int
    low_mhz: int
    high_mhz: int

    def overlaps(self, low_mhz: int, high_mhz: int) -> bool:
        return self.low_mhz < high_mhz and low_mhz < self.high_mhz


class ForeignUse(NamedTuple):
    """Spectrum that somebody else has configured on one of the topology's ports."""

    port: int
    low_mhz: int
    high_mhz: int
    name: str


class Edit(NamedTuple):
    """One edit and its commit."""

    config: Xml
    wait: float = 0.0
    """Seconds to wait after it."""


class Dialect(ABC):
    """One device as one model shows it, for the length of one session."""

    streams: ClassVar[tuple[str, ...]] = ()
    """The streams that tell of loss of signal, the best first."""

    def __init__(self, network: Network, node: Node, session: NetconfSession) -> None:
        """Learn the device's ports.

        Raises:
            DeviceLost: If it does not have this model.
        """
        self.session, self.device = session, node.device or Device()
        self.model = ""
        """The model's name and version, and what the device says of itself."""
        self.port_names: dict[int, str] = {}
        """The device's name for each port of the topology that it has."""
        self.spare_ports: list[str] = []
        self.mismatches: list[str] = []
        """How it differs from the topology."""
        self.channels: dict[MediaChannel, bool] = {}
        """Ours, each with whether it is complete and lit."""
        self.foreign: list[ForeignUse] = []
        self._lines = {link.port_at(node.name): link.id for link in network.links_at[node.name]}
        self._clients = node.client_ports or ()
        numbers = {link: port for port, link in self._lines.items()}
        numbers |= {str(port): port for port in (*self._clients, *self._lines)}
        self._named = {numbers[key]: name for key, name in self.device.ports}
        self._learn_ports()

    @abstractmethod
    def _learn_ports(self) -> None: ...

    @abstractmethod
    def read(self) -> None:
        """Set `channels` and `foreign` from the running configuration."""

    @abstractmethod
    def plan(self, remove: Collection[MediaChannel], add: Collection[MediaChannel]) -> list[Edit]:
        """The edits that make a change. Adding a channel that is there already puts it right."""

    @abstractmethod
    def note(self, remove: Collection[MediaChannel], add: Collection[MediaChannel]) -> None:
        """Take it that the edits of `plan` have been made."""

    @abstractmethod
    def clean_up(self) -> list[Edit]:
        """The edits that remove what is ours, and is no part of a channel."""

    @abstractmethod
    def dark_ports(self, notification: Element | None = None) -> set[int]:
        """The ports that have lost their signal: after this notification, or else by asking."""

    def describe_port(self, port: int) -> str:
        return f"link {self._lines[port]}" if port in self._lines else f"client port {port}"
