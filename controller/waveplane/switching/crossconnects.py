"""The cross-connects that a reservation needs."""

import math
from typing import TypeAlias

from waveplane.model.lightpath import Hop, Lightpath
from waveplane.model.network import Network
from waveplane.model.reservation import Reservation
from waveplane.model.status import Channel, CrossConnect

Entries: TypeAlias = dict[tuple[str, Channel], CrossConnect]
"""Cross-connects by node and input."""

DEFAULT_RATE_SCALE = 1e-3
"""Meters hold a circuit to this share of its rate, so that an emulated 10G is 10 Mbit/s."""


def cross_connects(
    network: Network, reservation: Reservation, rate_scale: float = DEFAULT_RATE_SCALE
) -> Entries:
    wiring = _Wiring(network, reservation)
    if reservation.rate and reservation.lightpaths:
        wiring.add_circuit(min(max(1, math.ceil(reservation.rate * rate_scale / 1000)), 2**32 - 1))
    else:
        # Under protection both paths are lit and both are listened to, but a client's frames go
        # into one only. So none can arrive twice, and a switch-over changes only the two ends.
        for index, lightpath in enumerate(reservation.lightpaths):
            wiring.add_lightpath(lightpath, carries=index == reservation.on_backup)
    return wiring.entries


class _Wiring:
    def __init__(self, network: Network, reservation: Reservation) -> None:
        self._links, self._reservation = network.links_by_id, reservation
        self._clients = {e.node: Channel(e.port or 0, e.vlan or 0) for e in reservation.endpoints}
        self.entries: Entries = {}

    def _ends(self, hop: Hop, lightpath: Lightpath) -> tuple[Channel, Channel]:
        """The channel on which a hop leaves its source, and that on which it arrives."""
        link, wavelength = self._links[hop.link], lightpath.wavelength or 0
        near, far = link.port_at(hop.source), link.port_at(hop.target)
        return Channel(near, wavelength), Channel(far, wavelength)

    def _connect(self, node: str, entering: Channel, *outputs: Channel, limit: int = 0) -> None:
        self.entries[node, entering] = CrossConnect(entering, outputs, limit)

    def add_lightpath(self, lightpath: Lightpath, carries: bool) -> None:
        clients, source = self._clients, lightpath.source
        inputs = {source: clients[source]}
        outputs: dict[str, list[Channel]] = {source: []}
        for hop in lightpath.hops:
            leaving, inputs[hop.target] = self._ends(hop, lightpath)
            outputs[hop.source].append(leaving)
            outputs[hop.target] = [clients[hop.target]] if hop.target in clients else []
        for node, entering in inputs.items():
            if carries or node != source:
                self._connect(node, entering, *sorted(outputs[node]))
            if not self._reservation.one_way and (carries or node == source or node not in clients):
                self._connect(node, outputs[node][0], entering)

    def add_circuit(self, limit: int) -> None:
        reservation = self._reservation
        source, target = (endpoint.node for endpoint in reservation.endpoints)
        arrived = self._clients[source]
        for index, lightpath in enumerate(reservation.lightpaths):
            first, last = self._add_carrier(lightpath)
            number = reservation.circuits[index]
            self._join(lightpath.source, arrived, first._replace(circuit=number), limit)
            arrived = last._replace(circuit=number)
        self._join(target, arrived, self._clients[target], limit)

    def _join(self, node: str, nearer: Channel, further: Channel, limit: int) -> None:
        """Switch the circuit at one node. It is policed where a client's frames enter."""
        self._connect(node, nearer, further, limit=0 if nearer.circuit else limit)
        if not self._reservation.one_way:
            self._connect(node, further, nearer, limit=0 if further.circuit else limit)

    def _add_carrier(self, lightpath: Lightpath) -> tuple[Channel, Channel]:
        """Entries that all circuits in a lightpath have alike. Returns its two end channels."""
        first, arrived = self._ends(lightpath.hops[0], lightpath)
        for hop in lightpath.hops[1:]:
            leaving, onward = self._ends(hop, lightpath)
            self._connect(hop.source, arrived, leaving)
            self._connect(hop.source, leaving, arrived)
            arrived = onward
        self._connect(lightpath.source, first)
        self._connect(lightpath.hops[-1].target, arrived)
        return first, arrived
