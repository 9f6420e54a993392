"""A reservation as a connectivity service, and its light as a connection."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from waveplane.formats.results.documents import Document
from waveplane.model.lightpath import Lightpath, ServicePath
from waveplane.model.reservation import OPEN, Reservation, State
from waveplane.web.tapi.identifiers import (
    UuidIndex,
    edge_point_uuid,
    node_uuid,
    sip_uuid,
    topology_uuid,
    uuid_of,
)
from waveplane.web.tapi.values import LAYER, QUALIFIER, band, enabled, names, write_time

_Stop = tuple[str, int | str | None, Lightpath | None]
"""A node, a client port or a link there, and the light that passes it, if it leaves the node."""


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

    def leaves_at(node: str, light: Lightpath | None) -> list[_Stop]:
        return [(node, leaf.port, light) for leaf in leaves if leaf.node == node]

    yield source.node, source.port, next(iter(path.lightpaths), None)
    yield from leaves_at(source.node, None)
    for light in path.lightpaths:
        for hop in light.hops:
            yield hop.source, hop.link, light
            yield hop.target, hop.link, light
            yield from leaves_at(hop.target, light)


@dataclass
class ConnectivityView:
    """Some reservations as TAPI shows them."""

    index: UuidIndex
    services: list[Document] = field(default_factory=list)
    connections: list[Document] = field(default_factory=list)
    end_points: defaultdict[str, dict[str, Document]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    """The connections' end points, by the UUID of the node edge point and then their own."""

    def add(self, reservation: Reservation) -> None:
        service: Document = _ordered(reservation) | states_of(reservation)
        service["end-point"] = self._service_end_points(reservation, service["end-point"])
        service["administrative-state"] = "UNLOCKED"
        if connection := self._connection(reservation):
            self.connections.append(connection)
            service["connection"] = [{"connection-uuid": connection["uuid"]}]
        self.services.append(service)

    def _service_end_points(
        self, reservation: Reservation, ordered: list[Document]
    ) -> list[Document]:
        """An operator may have moved an end, even to a trunk, or added or dropped a leaf."""
        sips = dict.fromkeys(sip_uuid(end.node, end.port) for end in reservation.endpoints)
        reference, key = "service-interface-point", "service-interface-point-uuid"
        by_sip = {point[reference][key].lower(): point for point in ordered}
        points = [each for sip, each in by_sip.items() if sip in sips]
        left = [each for sip, each in by_sip.items() if sip not in sips]
        for sip in sips:
            if sip not in by_sip:
                point: Document = left.pop(0) if left else {"local-id": uuid_of("leaf", sip)}
                points.append(point | {reference: {key: sip}})
        for point in points:
            point[reference][key] = point[reference][key].lower()
            if point[reference][key] not in self.index.ports:
                del point[reference]
        return points

    def _connection(self, reservation: Reservation) -> Document | None:
        """None while it holds no path, or has a link or a port that the topology does not show."""
        paths, links = reservation.current_paths, self.index.network.links_by_id
        if not paths or any(hop.link not in links for path in paths for hop in path.hops):
            return None
        if any(
            sip_uuid(end.node, end.port) not in self.index.ports for end in reservation.endpoints
        ):
            return None
        routes, clients, carrying = [], {}, reservation.carrying_paths
        # A client port shows the spectrum of the path that carries its frames, which comes last.
        for path in sorted(paths, key=carrying.__contains__):
            points = []
            for node, place, light in _stops(reservation, path):
                points.append(self._end_point(reservation, (node, place, light)))
                if isinstance(place, int):
                    clients[node, place] = points[-1]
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
            "topology-uuid": topology_uuid(self.index.network),
            "node-uuid": node_uuid(node),
            "node-edge-point-uuid": edge_point,
        }
        point = self.end_points[edge_point][uuid] = {
            "uuid": uuid,
            "layer-protocol-name": LAYER,
            "layer-protocol-qualifier": QUALIFIER,
            "parent-node-edge-point": parent,
            **states_of(reservation),
        }
        if light and light.wavelength:
            spectrum = band(self.index.network, light.wavelength, light.slots)
            point["tapi-photonic-media:media-channel-connection-end-point-spec"] = {
                "media-channel": {"occupied-spectrum": spectrum}
            }
        return parent | {"connection-end-point-uuid": uuid}
