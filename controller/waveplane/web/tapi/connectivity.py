"""A reservation as a connectivity service, and its light as a connection."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from waveplane.formats.results.documents import Document
from waveplane.model.lightpath import Lightpath, ServicePath
from waveplane.model.network import Network
from waveplane.model.reservation import OPEN, Reservation, State
from waveplane.web.tapi.identifiers import edge_point_uuid, node_uuid, topology_uuid, uuid_of
from waveplane.web.tapi.values import LAYER, QUALIFIER, band, enabled, names, write_time

_Stop = tuple[str, int | str | None, Lightpath]
"""A node, a client port or a link there, and the light that passes it."""


def states_of(reservation: Reservation) -> dict[str, str]:
    return {
        "operational-state": enabled(reservation.state is State.ACTIVE),
        "lifecycle-state": "INSTALLED" if reservation.state in OPEN else "PLANNED",
    }


def connection_uuid(reservation: Reservation) -> str:
    return uuid_of("connection", reservation.id)


def _ordered(reservation: Reservation) -> Document:
    """What was ordered, with the times that an operator may since have changed."""
    service: Document = json.loads(reservation.external.terms) if reservation.external else {}
    if service.pop("schedule", None) or reservation.end or reservation.state not in OPEN:
        service["schedule"] = {"start-time": write_time(reservation.window.start)}
        if reservation.end:
            service["schedule"]["end-time"] = write_time(reservation.window.end)
    return service


def _stops(reservation: Reservation, path: ServicePath) -> Iterator[_Stop]:
    source, *leaves = reservation.endpoints
    ports = {leaf.node: leaf.port for leaf in leaves}
    yield source.node, source.port, path.lightpaths[0]
    for light in path.lightpaths:
        for hop in light.hops:
            yield hop.source, hop.link, light
            yield hop.target, hop.link, light
            if hop.target in ports:
                yield hop.target, ports.pop(hop.target), light


@dataclass
class ConnectivityView:
    """Some reservations as TAPI shows them."""

    network: Network
    services: list[Document] = field(default_factory=list)
    connections: list[Document] = field(default_factory=list)
    end_points: defaultdict[str, dict[str, Document]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    """The connections' end points, by the UUID of the node edge point and then their own."""

    def add(self, reservation: Reservation) -> None:
        service = _ordered(reservation) | states_of(reservation)
        service["administrative-state"] = "UNLOCKED"
        if connection := self._connection(reservation):
            self.connections.append(connection)
            service["connection"] = [{"connection-uuid": connection["uuid"]}]
        self.services.append(service)

    def _connection(self, reservation: Reservation) -> Document | None:
        """None while it holds no path. The reservation was read apart from the network, so a
        reload in between can have taken its links."""
        paths, links = reservation.current_paths, self.network.links_by_id
        if not paths or any(hop.link not in links for path in paths for hop in path.hops):
            return None
        routes, clients, carrying = [], {}, reservation.carrying_paths
        # A client port shows the spectrum of the path that carries its frames, which comes last.
        for path in sorted(paths, key=carrying.__contains__):
            points = []
            for node, place, light in _stops(reservation, path):
                points.append(self._end_point(reservation, (node, place, light)))
                if isinstance(place, int):
                    clients[node] = points[-1]
            state = "CURRENT" if path in carrying else "NOT_CURRENT"
            route = {
                "local-id": path.role.value,
                "connection-end-point": list({str(each): each for each in points}.values()),
                "resilience-route-pac": {"route-state": f"tapi-connectivity:ROUTE_STATE_{state}"},
            }
            routes.append(route)
        if len(clients) < 2:  # a tree that is cut off from all its leaves
            return None
        return {
            "uuid": connection_uuid(reservation),
            "name": names({"reservation": reservation.id, "reason": reservation.reason}),
            "layer-protocol-name": LAYER,
            "direction": "UNIDIRECTIONAL" if reservation.one_way else "BIDIRECTIONAL",
            "connection-end-point": list(clients.values()),
            "route": routes[::-1],
            **states_of(reservation),
        }

    def _end_point(self, reservation: Reservation, stop: _Stop) -> Document:
        """Record a connection end point, and return a reference to it."""
        node, place, light = stop
        edge_point = edge_point_uuid(node, place)
        uuid = uuid_of("connection end point", reservation.id, node, place)
        parent = {
            "topology-uuid": topology_uuid(self.network),
            "node-uuid": node_uuid(node),
            "node-edge-point-uuid": edge_point,
        }
        spectrum = band(self.network, light.wavelength or 1, light.slots)
        self.end_points[edge_point][uuid] = {
            "uuid": uuid,
            "layer-protocol-name": LAYER,
            "layer-protocol-qualifier": QUALIFIER,
            "parent-node-edge-point": parent,
            "tapi-photonic-media:media-channel-connection-end-point-spec": {
                "media-channel": {"occupied-spectrum": spectrum}
            },
            **states_of(reservation),
        }
        return parent | {"connection-end-point-uuid": uuid}
