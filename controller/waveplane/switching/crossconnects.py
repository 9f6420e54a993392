"""The cross-connects that a reservation needs now."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.model.lightpath import Hop, Lightpath, PathRole, ServicePath
from waveplane.model.network import Network
from waveplane.model.optics.pools import UNTAGGED
from waveplane.model.reservation import Reservation

Entries: TypeAlias = dict[tuple[str, Signal], OpticalCrossConnect]
"""Cross-connects by node and input."""

DEFAULT_RATE_SCALE = 1e-3
"""Meters hold a circuit to this share of its rate, so that an emulated 10G is 10 Mbit/s."""
_FULL_WEIGHT = 100
"""The weight of the fullest path, where a client's flows are spread over several."""
_line_signal = lru_cache(maxsize=1 << 16)(Signal)


def cross_connects(
    network: Network, reservation: Reservation, rate_scale: float = DEFAULT_RATE_SCALE
) -> Entries:
    """Working and backup paths are all lit and all listened to, but a client's frames are sent
    into those of one role only. So none arrives twice, and a switch-over changes only the ends."""
    wiring, paths = _Wiring(network, reservation), reservation.current_paths
    carrying = PathRole.BACKUP if reservation.on_backup else PathRole.WORKING
    rate = reservation.rate
    limit = min(max(1, math.ceil(rate * rate_scale / 1000)), 2**32 - 1) if rate else 0
    if paths and not paths[0].lightpaths:
        wiring.add_local(limit)
    elif rate and paths:
        wiring.add_circuit(paths, carrying, limit)
    else:
        for path in paths:
            if len(path.lightpaths) == 1:
                wiring.add_lightpath(path.lightpaths[0], carries=path.role is carrying)
            else:
                wiring.add_regenerated(path, carries=path.role is carrying)
    return wiring.entries


def _client_signals(reservation: Reservation) -> list[tuple[str, Signal]]:
    """Each endpoint's node and signal, the source's first.

    A plain port that sends to a trunk's untagged endpoint admits only untagged frames, since any
    other would leave the trunk in the VLAN that its own tag names.
    """
    ends = reservation.endpoints
    tags = [end.tag for end in ends]
    if UNTAGGED in tags:
        for sender, receiver in reservation.directions:
            if ends[receiver].untagged:
                tags[sender] = tags[sender] or UNTAGGED
    return [(e.node, Signal(e.port or 0, 0, 0, 0, tag)) for e, tag in zip(ends, tags, strict=True)]


class _Wiring:
    def __init__(self, network: Network, reservation: Reservation) -> None:
        self._links, self._duplex = network.links_by_id, not reservation.one_way
        self._clients = _client_signals(reservation)
        self.entries: Entries = {}

    def _ends(self, hop: Hop, lightpath: Lightpath) -> tuple[Signal, Signal]:
        """The signal as which a hop leaves its source, and that as which it arrives."""
        link, first, slots = self._links[hop.link], lightpath.wavelength or 0, lightpath.slots
        near, far = link.port_at(hop.source), link.port_at(hop.target)
        return _line_signal(near, first, slots), _line_signal(far, first, slots)

    def _connect(self, node: str, entering: Signal, *outputs: Signal) -> None:
        self.entries[node, entering] = OpticalCrossConnect(entering, outputs)

    def add_local(self, limit: int) -> None:
        """Join client ports of one node."""
        node, (source, *leaves) = self._clients[0][0], [signal for _, signal in self._clients]
        self.entries[node, source] = OpticalCrossConnect(source, tuple(sorted(leaves)), limit)
        if self._duplex:
            self.entries[node, leaves[0]] = OpticalCrossConnect(leaves[0], (source,), limit)

    def add_lightpath(self, lightpath: Lightpath, carries: bool) -> None:
        (source, client), clients = self._clients[0], dict[str, list[Signal]]()
        for node, signal in self._clients[1:]:
            clients.setdefault(node, []).append(signal)
        inputs = {source: client}
        outputs: dict[str, list[Signal]] = {source: []}
        for hop in lightpath.hops:
            leaving, inputs[hop.target] = self._ends(hop, lightpath)
            outputs[hop.source].append(leaving)
            outputs[hop.target] = list(clients.get(hop.target, ()))
        for node, entering in inputs.items():
            if carries or node != source:
                self._connect(node, entering, *sorted(outputs[node]))
            if self._duplex and (carries or node == source or node not in clients):
                self._connect(node, outputs[node][0], entering)

    def add_regenerated(self, path: ServicePath, carries: bool) -> None:
        """A regenerator joins the end of one lightpath to the start of the next, on its slots."""
        (_, arrived), (target, client) = self._clients
        crossings = []
        for lightpath in path.lightpaths:
            for hop in lightpath.hops:
                leaving, onward = self._ends(hop, lightpath)
                crossings.append((hop.source, arrived, leaving))
                arrived = onward
        crossings.append((target, arrived, client))
        for index, (node, entering, leaving) in enumerate(crossings):
            if carries or index > 0:
                self._connect(node, entering, leaving)
            if self._duplex and (carries or index < len(crossings) - 1):
                self._connect(node, leaving, entering)

    def add_circuit(self, paths: Sequence[ServicePath], carrying: PathRole, limit: int) -> None:
        (source, near), (target, far) = self._clients
        forward, backward = {}, {}
        for path in paths:
            first, last = self._add_chain(path)
            self._connect(target, last, far)
            if self._duplex:
                self._connect(source, first, near)
            if path.role is carrying:
                forward[first] = backward[last] = path.rate or 0
        self._admit(source, near, forward, limit)
        if self._duplex:
            self._admit(target, far, backward, limit)

    def _admit(self, node: str, client: Signal, rates: dict[Signal, int], limit: int) -> None:
        """Police a client's frames where they enter, and spread them over the paths by rate."""
        most = max(rates.values())
        weights = [max(1, round(_FULL_WEIGHT * rate / most)) for rate in rates.values()]
        self.entries[node, client] = OpticalCrossConnect(
            client, tuple(rates), limit, tuple(weights) if len(weights) > 1 else ()
        )

    def _add_chain(self, path: ServicePath) -> tuple[Signal, Signal]:
        """Switch a circuit from each lightpath into the next. Returns its two end signals."""
        ends: list[Signal] = []
        for lightpath, number in zip(path.lightpaths, path.circuits, strict=True):
            start, finish = self._add_carrier(lightpath, number)
            if ends:
                self._connect(lightpath.source, ends[-1], start)
                if self._duplex:
                    self._connect(lightpath.source, start, ends[-1])
            ends += [start, finish]
        return ends[0], ends[-1]

    def _add_carrier(self, lightpath: Lightpath, circuit: int) -> tuple[Signal, Signal]:
        """A shared lightpath's entries, and one circuit's along it. Returns the circuit's two end
        signals.

        The circuit has entries where the lightpath only passes through too, since a switch that
        emulates light with one tag must tell the circuits apart there as well.
        """
        first, arrived = self._ends(lightpath.hops[0], lightpath)
        for hop in lightpath.hops[1:]:
            leaving, onward = self._ends(hop, lightpath)
            for number in (0, circuit):
                near, far = arrived._replace(circuit=number), leaving._replace(circuit=number)
                self._connect(hop.source, near, far)
                if self._duplex or not number:
                    self._connect(hop.source, far, near)
            arrived = onward
        self._connect(lightpath.source, first)
        self._connect(lightpath.hops[-1].target, arrived)
        return first._replace(circuit=circuit), arrived._replace(circuit=circuit)
