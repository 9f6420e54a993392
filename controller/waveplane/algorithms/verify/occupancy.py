"""What the lightpaths of a plan take, for the rules to ask in place of a calendar."""

import math
from collections.abc import Iterable
from heapq import heappop, heappush

from waveplane.model.lightpath import Lightpath
from waveplane.model.network import Fibres, Network, Node
from waveplane.model.reservation import Endpoint
from waveplane.model.window import ALWAYS, Window
from waveplane.rules.rule import Allocated


def endpoint_limit(node: Node) -> int | None:
    """How many services may end at a node at once; None if it has a trunk."""
    return None if node.trunk_port else len(node.client_ports or ())


class PlanOccupancy:
    """Takes a plan's lightpaths in the order of their starts, so it need only keep their ends."""

    def __init__(self, network: Network, *, ports: bool = True) -> None:
        """Without `ports`, lightpaths take no endpoints, as when only circuits in them do."""
        self._nodes, self._ports = network.nodes_by_name, ports
        self._single = {link.id for link in network.links if link.fibres is Fibres.SINGLE}
        self._busy_until: dict[int, dict[tuple[str, str], float]] = {}
        """By slot, and then by link and the node from which the fibre leads."""
        self._ends_at: dict[str, list[float]] = {
            node.name: []
            for node in network.nodes
            if node.transponders is not None or endpoint_limit(node) is not None
        }
        """For each node that has a limit, a heap of when the lightpaths that end there stop."""
        self._window, self._one_way = ALWAYS, False

    def turn_to(self, window: Window, one_way: bool) -> None:
        """Get ready for the next lightpath, which starts no earlier than the last."""
        self._window, self._one_way = window, one_way

    def take(self, lightpath: Lightpath, endpoints: Iterable[Endpoint]) -> None:
        fibres = dict.fromkeys(self._fibres(lightpath), self._window.end)
        for slot in self._slots(lightpath):
            self._busy_until.setdefault(slot, {}).update(fibres)
        for end in endpoints:
            if end.node in self._ends_at:
                heappush(self._ends_at[end.node], self._window.end)

    def during(self, part: Window) -> "PlanOccupancy":
        return self  # a plan's lightpaths hold for their whole windows

    def is_taken(self, endpoint: Endpoint) -> bool:
        if not (self._ports and endpoint.node in self._ends_at):
            return False
        return self._is_full(endpoint.node, endpoint_limit(self._nodes[endpoint.node]))

    def clash(self, lightpath: Lightpath, circuit: int) -> str | None:
        start = self._window.start
        for slot in self._slots(lightpath):
            busy_until = self._busy_until.get(slot, {})
            for fibre in busy_until.keys() & self._fibres(lightpath):
                if busy_until[fibre] > start:
                    return fibre[0]
        return None

    def load(self, lightpath: Lightpath) -> int:
        return 0  # circuits are checked apart, since a plan may count their rates in any unit

    def short_of_transponders(self, allocation: Allocated) -> Iterable[str]:
        limited = (end.node for end in allocation.endpoints if end.node in self._ends_at)
        return [node for node in limited if self._is_full(node, self._nodes[node].transponders)]

    def _is_full(self, node: str, limit: int | None) -> bool:
        ends = self._ends_at[node]
        while ends and ends[0] <= self._window.start:
            heappop(ends)
        return len(ends) >= (math.inf if limit is None else limit)

    def _slots(self, lightpath: Lightpath) -> range:
        first = lightpath.wavelength
        return range(first, first + lightpath.slots) if first else range(0)

    def _fibres(self, lightpath: Lightpath) -> list[tuple[str, str]]:
        hops = lightpath.hops
        back = [hop for hop in hops if hop.link in self._single] if self._one_way else hops
        return [(hop.link, hop.source) for hop in hops] + [(hop.link, hop.target) for hop in back]
