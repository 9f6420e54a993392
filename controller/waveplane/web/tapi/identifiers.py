"""The UUIDs of a network's parts. Each follows from a name, so it outlasts restarts and reloads."""

import json
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from waveplane.model.callers import Caller, Role
from waveplane.model.network import Network
from waveplane.model.reservation import Endpoint

_NAMESPACE = uuid.UUID("6f1d5c0e-7a54-4c1b-9a43-0b7f2e8d91c6")


@lru_cache(maxsize=1 << 16)
def uuid_of(*names: object) -> str:
    return str(uuid.uuid5(_NAMESPACE, json.dumps(names)))


def node_uuid(name: str) -> str:
    return uuid_of("node", name)


def link_uuid(link_id: str) -> str:
    return uuid_of("link", link_id)


def topology_uuid(network: Network) -> str:
    return uuid_of("topology", network.name)


def edge_point_uuid(node: str, place: int | str | None) -> str:
    """`place` is a client port's number, or the id of a line port's link."""
    return uuid_of("edge point", node, place)


def sip_uuid(node: str, port: int | None) -> str:
    """ONOS takes the last group for the port's number, so that is twelve decimal digits.

    >>> sip_uuid("A", 1).rpartition("-")[2].isdecimal()
    True
    """
    head, _, last = uuid_of("service interface point", node, port).rpartition("-")
    return f"{head}-{10**11 + int(last, 16) % (9 * 10**11)}"


@dataclass(frozen=True)
class UuidIndex:
    """From UUIDs back to the parts of a network, as one caller sees them."""

    network: Network
    ports: Mapping[str, Endpoint]
    nodes: Mapping[str, str]
    links: Mapping[str, str]

    @classmethod
    def of(cls, network: Network, caller: Caller) -> "UuidIndex":
        """A tenant is not shown the ports of other tenants."""
        ports = (
            Endpoint(node, pool.port)
            for node, pools in network.pools.items()
            for pool in pools
            if not pool.on_trunk and (caller.role is not Role.TENANT or pool.serves(caller.name))
        )
        return cls(
            network,
            {sip_uuid(end.node, end.port): end for end in ports},
            {node_uuid(node.name): node.name for node in network.nodes},
            {link_uuid(link.id): link.id for link in network.links},
        )
