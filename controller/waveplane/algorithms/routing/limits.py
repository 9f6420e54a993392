"""Limits on what adds up along a route, such as its length. One mechanism serves them all."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

from waveplane.algorithms.graph import Graph

Totals: TypeAlias = tuple[float, ...]
"""How much of each limit a route has used so far."""
Accepts: TypeAlias = Callable[[Sequence[int]], bool]
"""Says whether a whole route or tree, given as its arcs, will do."""

# The distances that serve as estimates include a small term that breaks ties.
_SLACK = 1e-3


def any_route(arcs: Sequence[int]) -> bool:
    return True


class AdditiveLimit(NamedTuple):
    measure: str
    """The name under which `Graph.add_measure` was given each link's cost."""
    maximum: float


class RouteLimits:
    """All the limits that one search must keep. It is false if there are none."""

    def __init__(self, graph: Graph, limits: Iterable[AdditiveLimit] = ()) -> None:
        self._graph = graph
        self.each = tuple(limits)
        self.zero: Totals = (0.0,) * len(self.each)
        self._tests = [graph.tests[name] for name, _ in self.each if name in graph.tests]

    def __bool__(self) -> bool:
        return bool(self.each)

    def is_measured(self, arc: int) -> bool:
        """Whether every cost of an arc is known. One that is not can meet no limit."""
        return all(self._graph.costs[measure][arc] < math.inf for measure, _ in self.each)

    def extended(self, totals: Totals, arc: int) -> Totals:
        costs = self._graph.costs
        pairs = zip(totals, self.each, strict=True)
        return tuple([total + costs[limit.measure][arc] for total, limit in pairs])

    def within(self, totals: Totals, ahead: Callable[[str], float] | None = None) -> bool:
        """`ahead` gives, for a measure, a lower bound on what the rest of the route will add."""
        return all(
            total <= maximum and not (ahead and total + ahead(measure) > maximum + _SLACK)
            for total, (measure, maximum) in zip(totals, self.each, strict=True)
        )

    def might_join(self, source: int, target: int) -> bool:
        """False if even the empty network has no route within the limits."""
        distances = self._graph.distances
        return all(distances(target, name)[source] <= most + _SLACK for name, most in self.each)

    def allow(self, arcs: Sequence[int]) -> bool:
        """Whether a route, or every branch of a tree, is within all the limits."""
        graph = self._graph
        within = all(greatest(graph, arcs, measure) <= most for measure, most in self.each)
        return within and self.pass_tests(arcs)

    def pass_tests(self, arcs: Sequence[int]) -> bool:
        """The part of `allow` that `within` cannot tell from the totals."""
        return not (self._tests and arcs) or all(test(arcs) for test in self._tests)


def greatest(graph: Graph, arcs: Iterable[int], measure: str) -> float:
    """The most that a measure adds up to from the source of a route or tree."""
    costs, reached, most = graph.costs[measure], dict[int, float](), 0.0
    for arc in arcs:
        total = reached[graph.head[arc]] = reached.get(graph.tail[arc], 0.0) + costs[arc]
        most = max(most, total)
    return most


def length_km(graph: Graph, arcs: Iterable[int]) -> float:
    """The greatest distance that light covers along a route or tree."""
    return greatest(graph, arcs, "km")
