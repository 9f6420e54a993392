"""The cross-connects that a reservation needs."""

from typing import TypeAlias

from waveplane.model.network import Network
from waveplane.model.reservation import Endpoint, Reservation
from waveplane.model.status import Channel, CrossConnect

Entries: TypeAlias = dict[tuple[str, Channel], CrossConnect]
"""Cross-connects by node and input."""


def cross_connects(network: Network, reservation: Reservation) -> Entries:
    clients = {end.node: _client_channel(end) for end in reservation.endpoints}
    source = reservation.endpoints[0].node
    entries: Entries = {}
    for lightpath in reservation.lightpaths:
        assert lightpath.wavelength
        inputs = {source: clients[source]}
        outputs: dict[str, list[Channel]] = {source: []}
        for hop in lightpath.hops:
            link = network.links_by_id[hop.link]
            outputs[hop.source].append(Channel(link.port_at(hop.source), lightpath.wavelength))
            inputs[hop.target] = Channel(link.port_at(hop.target), lightpath.wavelength)
            outputs[hop.target] = [clients[hop.target]] if hop.target in clients else []
        for node, entering in inputs.items():
            entries[node, entering] = CrossConnect(entering, tuple(sorted(outputs[node])))
            if not reservation.one_way:
                (leaving,) = outputs[node]
                entries[node, leaving] = CrossConnect(leaving, (entering,))
    return entries


def _client_channel(endpoint: Endpoint) -> Channel:
    assert endpoint.port
    return Channel(endpoint.port, endpoint.vlan or 0)
