"""Names and addresses for the bridges, interfaces and hosts of a lab.

They are numbered by position, not derived from node names, because an interface's name is limited
to 15 bytes.
"""

from dataclasses import dataclass
from ipaddress import IPv4Address

from waveplane.model.errors import InvalidInput, Reason
from waveplane.model.network import MAX_TAG, Link, Network
from waveplane.model.reservation import Endpoint

Place = Endpoint | str
"""An endpoint, or a node's name for its first client port."""

CLIENT_MTU = 1512
"""Room for 1,500 bytes under three VLAN tags of the client's own."""
LINE_MTU = CLIENT_MTU + 4
"""And for the tag that stands for its lightpath or circuit."""


@dataclass(frozen=True, slots=True)
class Attachment:
    """A client or trunk port, and the host on it."""

    node: str
    port: int
    trunk: bool
    interface: str
    """The name of the interface on the switch's side."""
    host: str
    ip: str

    @property
    def host_interface(self) -> str:
        return f"{self.host}-eth0"


class LabLayout:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._bridges = {node.name: f"s{n}" for n, node in enumerate(network.nodes, 1)}
        self.attachments: dict[tuple[str, int], Attachment] = {}
        for node in network.nodes:
            for port in self._edge_ports(node.name):
                number = len(self.attachments) + 1
                self.attachments[node.name, port] = Attachment(
                    node=node.name,
                    port=port,
                    trunk=port in node.trunk_ports,
                    interface=self.interface(node.name, port),
                    host=f"h{number}",
                    ip=str(IPv4Address("10.0.0.0") + number),
                )

    def _edge_ports(self, name: str) -> list[int]:
        node = self.network.node(name)
        return [*(node.client_ports or ()), *node.trunk_ports]

    def bridge(self, node: str) -> str:
        return self._bridges[self.network.node(node).name]

    def interface(self, node: str, port: int) -> str:
        return f"{self.bridge(node)}-p{port}"

    def mtu(self, node: str, port: int) -> int:
        return CLIENT_MTU if (node, port) in self.attachments else LINE_MTU

    def ends(self, link: Link) -> tuple[str, str]:
        """The interfaces at `a` and at `b`."""
        return self.interface(link.a, link.a_port), self.interface(link.b, link.b_port)

    def ports(self, node: str) -> list[int]:
        """Every port of a node's switch."""
        lines = (link.port_at(node) for link in self.network.links_at[node])
        return [*self._edge_ports(node), *lines]

    def attachment(self, place: Place) -> Attachment:
        endpoint = Endpoint(place) if isinstance(place, str) else place
        node = self.network.node(endpoint.node)
        if endpoint.vlan is not None and not 1 <= endpoint.vlan <= MAX_TAG:
            raise InvalidInput(f"VLAN id {endpoint.vlan} is not between 1 and {MAX_TAG}")
        ports = self._edge_ports(node.name)
        port = endpoint.port
        if port is None:
            pooled = (
                p.port for p in self.network.pools[node.name] if p.has(None, endpoint.tag or None)
            )
            port = next(pooled, node.trunk_port)
        if port is None or port not in ports:
            raise InvalidInput(
                f"{endpoint} is not a client or trunk port; the node has {ports}",
                Reason.UNKNOWN_PORT,
            )
        return self.attachments[node.name, port]
