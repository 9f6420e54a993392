"""List the routes between two nodes, the shortest first."""

import math
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from operator import add, le

from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.limits import RouteLimits, Totals

_SLACK = 1e-3
"""A graph's distances include a small term that breaks ties."""


class SimpleRoutes:
    """The routes that visit no node twice, by best-first search over partial routes.

    Unlike Yen's algorithm it costs a few heap operations a route on a mesh. It can waste its
    `steps` in a part of the network that has only one way out, and then stops early.
    """

    def __init__(
        self,
        graph: Graph,
        weights: Sequence[float],
        ahead: Sequence[float],
        limits: RouteLimits | None = None,
    ) -> None:
        """An arc of infinite weight is not used. `ahead` gives each node's distance to the target,
        or a lower bound on it."""
        self._graph, self._weights, self._ahead = graph, weights, ahead
        self._limits = limits or RouteLimits(graph)
        self.exhausted = False
        """Whether the last call of `between` has given every route that there is."""

    def between(self, source: int, target: int, steps: int) -> Iterator[tuple[int, ...]]:
        """The arcs of each route. It extends at most `steps` partial routes."""
        graph, weights, ahead, limits = self._graph, self._weights, self._ahead, self._limits
        head, costs = graph.head, [graph.costs[limit.measure] for limit in limits.each]
        # How much of each limit a route may have used at each node, and still reach the target.
        allowed = [
            [most if node == target else most + _SLACK - left for node, left in enumerate(to_go)]
            for to_go, most in ((graph.distances(target, name), most) for name, most in limits.each)
        ]
        adds, bounds = list(zip(*costs, strict=True)), list(zip(*allowed, strict=True))
        heap: list[tuple[float, float, tuple[int, ...], int, int, Totals]]
        heap = [(0.0, 0.0, (), source, 1 << source, limits.zero)]
        while heap and steps:
            # Among equal estimates, the route that has come furthest goes first.
            _, cost, arcs, node, visited, totals = heappop(heap)
            if node == target:
                yield arcs
                continue
            steps -= 1
            for arc in graph.arcs_from[node]:
                onward, so_far = head[arc], weights[arc] - cost
                if visited >> onward & 1 or (estimate := so_far + ahead[onward]) == math.inf:
                    continue
                used = totals and tuple(map(add, totals, adds[arc]))
                if not used or all(map(le, used, bounds[onward])):
                    label = (estimate, -so_far, (*arcs, arc), onward, visited | 1 << onward, used)
                    heappush(heap, label)
        self.exhausted = not heap
