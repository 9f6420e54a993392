"""What the lightpaths of a plan take, for the rules to ask in place of a calendar."""

import math
from collections import defaultdict
from collections.abc import Iterable
from heapq import heappop, heappush

from waveplane.model.constraints import Constraints
from waveplane.model.lightpath import Lightpath, ServicePath
from waveplane.model.network import Fibres, Network, Node
from waveplane.model.reservation import Endpoint
from waveplane.model.window import ALWAYS, Window
from waveplane.rules.rule import Allocated


def endpoint_limit(node: Node) -> int | None:
    """How many services may end at a node at once; None if it has a trunk with every VLAN id."""
    pooled = [pool for pool in node.pools if pool.on_trunk]
    if node.trunk_port and all(pool.port != node.trunk_port for pool in pooled):
        return None
    return len(node.client_ports or ()) + sum(pool.mask.bit_count() for pool in pooled)


class PlanOccupancy:
    """Takes a plan's lightpaths in the order of their starts, so it need only keep their ends."""

    def __init__(self, network: Network, *, ports: bool = True) -> None:
        """Without `ports`, lightpaths take no endpoints, as when only circuits in them do."""
        self._nodes, self._ports = network.nodes_by_name, ports
        self._single = {link.id for link in network.links if link.fibres is Fibres.SINGLE}
        self._both_fibres = {k.id: ((k.id, k.a), (k.id, k.b)) for k in network.links}
        self._busy_until: defaultdict[int, dict[tuple[str, str], float]] = defaultdict(dict)
        """By slot, and then by link and the node from which the fibre leads."""
        self._ends_at: dict[str, list[float]] = {
            node.name: []
            for node in network.nodes
            if node.transponders is not None or endpoint_limit(node) is not None
        }
        """For each node that has a limit, a heap of when the lightpaths that end there stop."""
        self._window, self._slots = ALWAYS, range(0)
        self._fibres: list[tuple[str, str]] = []

    def turn_to(self, window: Window, one_way: bool, lightpath: Lightpath) -> None:
        """Get ready for the next lightpath, which starts no earlier than the last."""
        self._window, hops = window, lightpath.hops
        first = lightpath.wavelength
        self._slots = range(first, first + lightpath.slots) if first else range(0)
        if one_way:
            self._fibres = [(hop.link, hop.source) for hop in hops]
            self._fibres += [(hop.link, hop.target) for hop in hops if hop.link in self._single]
        else:
            both = self._both_fibres
            self._fibres = [fibre for hop in hops for fibre in both.get(hop.link, ())]

    def take(self, endpoints: Iterable[Endpoint]) -> None:
        """Enter the lightpath that was turned to."""
        end = self._window.end
        for slot in self._slots:
            busy_until = self._busy_until[slot]
            for fibre in self._fibres:
                busy_until[fibre] = end
        for endpoint in endpoints if self._ends_at else ():
            if endpoint.node in self._ends_at:
                heappush(self._ends_at[endpoint.node], end)

    def during(self, part: Window) -> "PlanOccupancy":
        return self  # a plan's lightpaths hold for their whole windows

    def is_taken(self, endpoint: Endpoint) -> bool:
        if not (self._ports and endpoint.node in self._ends_at):
            return False
        return self._is_full(endpoint.node, endpoint_limit(self._nodes[endpoint.node]))

    def clash(self, lightpath: Lightpath, circuit: int) -> str | None:
        start = self._window.start
        for slot in self._slots:
            busy_until = self._busy_until[slot]
            for fibre in self._fibres:
                if busy_until.get(fibre, start) > start:
                    return fibre[0]
        return None

    def load(self, lightpath: Lightpath) -> int:
        return 0  # circuits are checked apart, since a plan may count their rates in any unit

    def regenerators(self, node: str) -> int:
        return 0  # the planners place none

    def closed_by_group(self, constraints: Constraints, allocation: Allocated) -> dict[str, str]:
        return {}  # a demand is in no group

    def contended(self, path: ServicePath) -> Iterable[str]:
        return ()  # a plan is for the fibres, whatever devices are at the nodes

    def short_of_transponders(self, allocation: Allocated) -> Iterable[str]:
        limited = (end.node for end in allocation.endpoints if end.node in self._ends_at)
        return [node for node in limited if self._is_full(node, self._nodes[node].transponders)]

    def _is_full(self, node: str, limit: int | None) -> bool:
        ends = self._ends_at[node]
        while ends and ends[0] <= self._window.start:
            heappop(ends)
        return len(ends) >= (math.inf if limit is None else limit)
