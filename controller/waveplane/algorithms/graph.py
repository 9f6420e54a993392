"""A network as numbered nodes, arcs and fibres, which is what searches work on.

Link `i` gives arc `2i` from its `a` to its `b`, and arc `2i + 1` back, so `arc ^ 1` is the opposite
arc and `arc >> 1` the link.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from heapq import heappop, heappush

from waveplane.model.constraints import Metric
from waveplane.model.lightpath import Hop
from waveplane.model.network import Fibres, Network

# Kilometres break ties between routes with equally many hops, and hops between equally long ones.
_TIE = 1e-7
_TESTS_KEPT = 1 << 14


class Graph:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.names = [node.name for node in network.nodes]
        self.node_index = {name: index for index, name in enumerate(self.names)}
        self.link_index = {link.id: index for index, link in enumerate(network.links)}
        self.hops: list[Hop] = []
        self.fibre: list[int] = []
        """The fibre that each arc runs on. Both arcs of a `single` link share one."""
        for index, link in enumerate(network.links):
            self.hops += [Hop(link.id, link.a, link.b), Hop(link.id, link.b, link.a)]
            self.fibre += [2 * index, 2 * index + (link.fibres is Fibres.PAIR)]
        self.tail = [self.node_index[hop.source] for hop in self.hops]
        self.head = [self.node_index[hop.target] for hop in self.hops]
        self.arcs_from: list[list[int]] = [[] for _ in self.names]
        for arc, node in enumerate(self.tail):
            self.arcs_from[node].append(arc)

        both_ways = [link for link in network.links for _ in range(2)]
        self.km = [math.inf if link.km is None else link.km for link in both_ways]
        """Infinite where it is not known, as such a link can honour no limit on length."""
        blocked = network.blocked_slots
        self.spectrum = [(1 << k.capacity) - 1 & ~blocked.get(k.id, 0) for k in both_ways]
        """The slots that each arc has, less those that others use: bit 0 is slot 1."""
        self.all_wavelengths = (1 << max((k.capacity for k in network.links), default=0)) - 1

        self.costs: dict[str, Sequence[float]] = {}
        """What each arc adds to each measure, by the measure's name."""
        self.weights: dict[str, list[float]] = {}
        """The same as searches take it: always finite, and with a term that breaks ties."""
        self.tests: dict[str, Callable[[Sequence[int]], bool]] = {}
        """For a measure whose sum is only a bound, the exact test of a route's or a tree's arcs."""
        self.add_measure(Metric.KM, self.km)
        self.weights[Metric.HOPS] = [1 + _TIE * km for km in _with_typical(self.km)]
        self.half = [link.capacity // 2 for link in both_ways]
        """An arc with fewer wavelengths free than this is crowded."""
        self.crowding = 1 / (1 + 2 * len(self.names) * self.all_wavelengths.bit_length())
        """The cost, in hops, of each wavelength by which a crowded arc falls short of `half`. Along
        any route it adds up to a quarter of a hop at most."""
        self._distances: dict[tuple[int, str], list[float]] = {}
        self._steps: dict[tuple[int, str], list[tuple[int, bool] | None]] = {}

    def add_measure(
        self, name: str, costs: Sequence[float], test: Callable[[Sequence[Hop]], bool] | None = None
    ) -> None:
        """Make a cost for each arc available to searches. Opposite arcs must cost the same.

        Whatever is within a limit on this measure must also pass the `test`, if there is one.
        """
        if test:
            passes = lru_cache(_TESTS_KEPT)(lambda arcs: test(self.hops_of(arcs)))
            self.tests[name] = lambda arcs: passes(tuple(arcs))
        self.costs[name] = costs
        self.weights[name] = [cost + _TIE for cost in _with_typical(costs)]

    def has(self, hop: Hop) -> bool:
        return hop.link in self.link_index and self.hops[self.arc_of(hop)] == hop

    def arc_of(self, hop: Hop) -> int:
        arc = 2 * self.link_index[hop.link]
        return arc if self.hops[arc].source == hop.source else arc + 1

    def hops_of(self, arcs: Iterable[int]) -> tuple[Hop, ...]:
        return tuple([self.hops[arc] for arc in arcs])

    def fibres_of(self, arc: int, one_way: bool) -> tuple[int, ...]:
        """The fibres on which light over `arc` takes its wavelength."""
        forward, backward = self.fibre[arc], self.fibre[arc ^ 1]
        return (forward,) if one_way or forward == backward else (forward, backward)

    def distances(self, node: int, metric: str) -> list[float]:
        """The distance between `node` and every node in the empty network."""
        found = self._distances.get((node, metric))
        if found is None:
            weights = self.weights[metric]
            found = [math.inf] * len(self.names)
            heap = [(0.0, node)]
            while heap:
                distance, at = heappop(heap)
                if found[at] == math.inf:
                    found[at] = distance
                    for arc in self.arcs_from[at]:
                        heappush(heap, (distance + weights[arc], self.head[arc]))
            self._distances[node, metric] = found
        return found

    def usual_route(self, source: int, target: int, metric: str) -> tuple[tuple[int, ...], bool]:
        """The shortest route in the empty network, with no arcs if there is none, and whether
        another ties with it in the metric of hops."""
        steps = self._steps.get((target, metric))
        if steps is None:
            steps = self._steps[target, metric] = [None] * len(self.names)
        arcs, rivalled, node = [], False, source
        while node != target:
            step = steps[node] = steps[node] or self._step(node, target, metric)
            if step is None:
                return (), False
            arcs.append(step[0])
            rivalled |= step[1]
            node = self.head[step[0]]
        return tuple(arcs), rivalled

    def _step(self, node: int, target: int, metric: str) -> tuple[int, bool] | None:
        ahead, weights = self.distances(target, metric), self.weights[metric]
        ways = [
            (weights[arc] + beyond, arc)
            for arc in self.arcs_from[node]
            if (beyond := ahead[self.head[arc]]) < ahead[node]
        ]
        if not ways:
            return None
        ways.sort()
        ties = metric is Metric.HOPS and len(ways) > 1 and ways[1][0] < ways[0][0] + 0.5
        return ways[0][1], ties


def _with_typical(costs: Sequence[float]) -> list[float]:
    """Put the mean of the known costs in the place of each that is infinite, or unknown."""
    known = [cost for cost in costs if cost < math.inf]
    typical = sum(known) / len(known) if known else 1.0
    return [cost if cost < math.inf else typical for cost in costs]
