"""The network as TAPI's service interface points and topology."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import reduce
from operator import or_

from waveplane.formats.results.documents import Document
from waveplane.model.network import Link, Node
from waveplane.model.reservation import OPEN, Endpoint, Reservation
from waveplane.model.status import LinkState, NetworkStatus, SwitchState
from waveplane.web.tapi.identifiers import (
    UuidIndex,
    edge_point_uuid,
    link_uuid,
    node_uuid,
    sip_uuid,
    topology_uuid,
)
from waveplane.web.tapi.values import KM_PER_MS, LAYER, QUALIFIER, enabled, names, spectrum_pool


def _resource(uuid: str, name: str, works: bool) -> Document:
    return {
        "uuid": uuid,
        "name": names({"local-name": name}),
        "administrative-state": "UNLOCKED",
        "operational-state": enabled(works),
        "lifecycle-state": "INSTALLED",
    }


def _cost_and_latency(km: float | None) -> Document:
    """The model demands an entry of each, so an unknown length gives entries without values."""
    cost, latency = {"cost-name": "km"}, {"traffic-property-name": "propagation-delay-ms"}
    if km is not None:
        cost["cost-value"] = f"{km:.10g}"
        latency["fixed-latency-characteristic"] = f"{km / KM_PER_MS:.3f}"
    return {"cost-characteristic": [cost], "latency-characteristic": [latency]}


class TopologyView:
    """A network at one moment, with the client ports that one caller may use."""

    def __init__(self, status: NetworkStatus, index: UuidIndex) -> None:
        self._status, self._network, self._ports = status, status.network, index.ports
        self._free = {link.id: self._free_slots(link) for link in self._network.links}

    def service_interface_points(self, services: Iterable[Reservation]) -> list[Document]:
        """What the caller's `services` add or drop at a port is occupied there."""
        lit: defaultdict[Endpoint, int] = defaultdict(int)
        for each in services:
            for path in each.carrying_paths if each.state in OPEN else ():
                for place, end in enumerate(each.endpoints if path.lightpaths else ()):
                    lit[end] |= path.lightpaths[-1 if place else 0].spectrum
        return [
            {
                **_resource(uuid, f"{end.node}/{end.port}", self._is_ready(end.node)),
                "layer-protocol-name": LAYER,
                "direction": "BIDIRECTIONAL",
                "supported-layer-protocol-qualifier": [QUALIFIER],
                "tapi-photonic-media:media-channel-service-interface-point-spec": self._pool(
                    self._network.links_at[end.node], lit[end]
                ),
            }
            for uuid, end in self._ports.items()
        ]

    def topology(self, end_points: Mapping[str, Mapping[str, Document]]) -> Document:
        """`end_points` are those of the caller's connections, as `ConnectivityView` has them."""
        nodes = list(map(self._node, self._network.nodes))
        for point in (each for node in nodes for each in node["owned-node-edge-point"]):
            if found := end_points.get(point["uuid"]):
                point["tapi-connectivity:cep-list"] = {"connection-end-point": list(found.values())}
        return {
            "uuid": topology_uuid(self._network),
            "name": names({"local-name": self._network.name or "Waveplane"}),
            "layer-protocol-name": [LAYER],
            "node": nodes,
            "link": list(map(self._link, self._network.links)),
        }

    def _free_slots(self, link: Link) -> int:
        status = self._status.links[link.id]
        used = sum(1 << slot - 1 for slot in {*status.used_forward, *status.used_backward})
        return ((1 << link.capacity) - 1) & ~used & ~self._network.blocked_slots.get(link.id, 0)

    def _pool(self, links: tuple[Link, ...], taken: int = 0) -> Document:
        most = max((link.capacity for link in links), default=0)
        free = reduce(or_, (self._free[link.id] for link in links), 0)
        return spectrum_pool(self._network, (1 << most) - 1, free & ~taken)

    def _is_ready(self, node: str) -> bool:
        return self._status.switches.get(node) is SwitchState.READY

    def _is_up(self, link: Link) -> bool:
        return self._status.links[link.id].state is LinkState.UP

    def _node(self, node: Node) -> Document:
        def edge_point(place: int | str, port: int, works: bool) -> Document:
            return {
                **_resource(edge_point_uuid(node.name, place), f"{node.name}/{port}", works),
                "layer-protocol-name": LAYER,
                "supported-cep-layer-protocol-qualifier": [QUALIFIER],
                "link-port-direction": "BIDIRECTIONAL",
            }

        ready, points = self._is_ready(node.name), []
        for port in node.client_ports or ():
            if (sip := sip_uuid(node.name, port)) in self._ports:
                mapped = {"mapped-service-interface-point": [{"service-interface-point-uuid": sip}]}
                points.append(edge_point(port, port, ready) | mapped)
        for link in self._network.links_at[node.name]:
            pool = {"tapi-photonic-media:media-channel-node-edge-point-spec": self._pool((link,))}
            points.append(edge_point(link.id, link.port_at(node.name), self._is_up(link)) | pool)
        return {
            **_resource(node_uuid(node.name), node.name, ready),
            "layer-protocol-name": [LAYER],
            "owned-node-edge-point": points,
            **_cost_and_latency(0),
        }

    def _link(self, link: Link) -> Document:
        risks = [{"risk-characteristic-name": "fibre", "risk-identifier-list": [link.id]}]
        if groups := list(dict.fromkeys(link.srlgs)):
            risks.append({"risk-characteristic-name": "srlg", "risk-identifier-list": groups})
        return {
            **_resource(link_uuid(link.id), link.id, self._is_up(link)),
            "layer-protocol-name": [LAYER],
            "direction": "BIDIRECTIONAL",
            "node-edge-point": [
                {
                    "topology-uuid": topology_uuid(self._network),
                    "node-uuid": node_uuid(end),
                    "node-edge-point-uuid": edge_point_uuid(end, link.id),
                }
                for end in (link.a, link.b)
            ],
            **_cost_and_latency(link.km),
            "risk-characteristic": risks,
            "validation-mechanism": [{"validation-mechanism": "none"}],
            # The model demands two, even of a link that stays in one layer.
            "transitioned-layer-protocol-name": [LAYER, QUALIFIER],
        }
