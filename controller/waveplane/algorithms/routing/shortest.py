"""One route with one wavelength free from end to end, searched on all wavelengths at once."""

import math
from collections.abc import Callable, Collection
from heapq import heappop, heappush
from typing import NamedTuple, TypeAlias

from waveplane.algorithms.graph import Graph
from waveplane.model.reservation import Metric

Free: TypeAlias = Callable[[int], int]
"""Gives the mask of the wavelengths that are free on an arc."""
_Trail: TypeAlias = "tuple[int, _Trail] | None"

SEARCH_BUDGET = 20_000
"""How many partial routes a search that is hard in general extends before it gives up."""
_REROUTES = 4
"""How often a search may turn away from a crowded link. More hardly lowers blocking."""


class Route(NamedTuple):
    arcs: tuple[int, ...]
    """Outward from the source."""
    wavelengths: int
    """A mask: each of these is free on every arc."""


def _unwind(trail: _Trail) -> tuple[int, ...]:
    arcs = []
    while trail:
        arc, trail = trail
        arcs.append(arc)
    return tuple(reversed(arcs))


def shortest_route(
    graph: Graph, free: Free, source: int, target: int, wavelengths: int, metric: Metric
) -> Route | None:
    """The shortest route on which one of `wavelengths` is free, or None if there is none.

    Among routes with equally few hops it keeps off links that are more than half full, which
    halves the blocking of dynamic traffic. Where none is, the fewest km win.
    """
    # Most requests can take the route that is best in the empty network, and need no search.
    arcs, rivalled = graph.usual_route(source, target, metric)
    mask = wavelengths if arcs else 0
    for arc in arcs:
        mask &= (here := free(arc))
        if not mask or (rivalled and here.bit_count() < graph.half[arc]):
            mask = 0
            break
    if mask:
        return Route(arcs, mask)
    reroutes = _REROUTES if metric is Metric.HOPS else 0
    return shortest_branch(graph, free, (source,), (), target, wavelengths, metric, reroutes)


def shortest_branch(
    graph: Graph,
    free: Free,
    sources: Collection[int],
    barred: Collection[int],
    target: int,
    wavelengths: int,
    metric: Metric,
    reroutes: int = 0,
) -> Route | None:
    """The shortest such route from any of `sources`, through no other source and no barred node.

    This is A* on every wavelength's graph together. A label carries the mask of the wavelengths
    that can come that way, and a node is settled once for each wavelength, so the search is
    complete. `free` is asked only about arcs that come off the heap, which in a lightly loaded
    network is little more than the route itself.

    Up to `reroutes` times, a label whose arc proves crowded goes back on the heap, a little dearer.
    Once one has, every further hop is a little cheaper: the search then runs deep, and does not
    compare all the routes that tie. Neither adds up to a hop.
    """
    ahead = graph.distances(target, metric)
    weights, head, arcs_from = graph.weights[metric], graph.head, graph.arcs_from
    unsettled = [wavelengths] * len(arcs_from)
    for node in (*sources, *barred):
        unsettled[node] = 0
    heap: list[tuple[float, float, int, int, int, _Trail]] = []
    cost, discount, mask, pushes, node = 0.0, 0.0, wavelengths, 0, -1
    trail: _Trail = None
    exits = [arc for source in sources for arc in arcs_from[source]]
    while node != target:
        for arc in exits:
            onward = head[arc]
            if able := mask & unsettled[onward]:
                so_far = cost + weights[arc]
                pushes += 1
                # Among equal estimates, the label that has come furthest goes first.
                heappush(heap, (so_far + ahead[onward], -so_far, pushes, arc, able, trail))
        mask = 0
        while not mask:
            if not heap:
                return None
            estimate, cost, order, arc, mask, trail = heappop(heap)
            node = head[arc]
            mask &= unsettled[node]
            if mask and order > 0:  # else it has been here before, and was sent back
                mask &= (here := free(arc))
                if reroutes and mask and (short := graph.half[arc] - here.bit_count()) > 0:
                    discount = graph.half[arc] / 2 * graph.crowding
                    estimate += short * graph.crowding
                    cost -= short * graph.crowding
                    if heap and heap[0][0] < estimate:
                        heappush(heap, (estimate, cost, -order, arc, mask, trail))
                        reroutes, mask = reroutes - 1, 0
        unsettled[node] ^= mask
        cost, trail, exits = -cost - discount, (arc, trail), arcs_from[node]
    return Route(_unwind(trail), mask)


def length_km(graph: Graph, arcs: Collection[int]) -> float:
    """The greatest distance that light covers along a route or tree."""
    reached: dict[int, float] = {}
    for arc in arcs:
        reached[graph.head[arc]] = reached.get(graph.tail[arc], 0.0) + graph.km[arc]
    return max(reached.values(), default=0.0)


def constrained_route(
    graph: Graph,
    free: Free,
    source: int,
    target: int,
    wavelengths: int,
    metric: Metric,
    *,
    via_nodes: Collection[int] = (),
    via_links: Collection[int] = (),
    max_km: float = math.inf,
) -> Route | None:
    """A short route that passes the given nodes and links, in any order, within `max_km`.

    With `max_km` alone the search is complete. Passing given nodes without visiting any twice is
    NP-hard, so that search is exhaustive only within `SEARCH_BUDGET`.
    """
    if max_km < math.inf:
        free = _measured_only(graph, free)
    for by in (metric, Metric.KM):
        route = shortest_route(graph, free, source, target, wavelengths, by)
        if route is None:
            return None
        if max_km == math.inf or length_km(graph, route.arcs) <= max_km:
            passed = {source, *(graph.head[arc] for arc in route.arcs)}
            crossed = {arc >> 1 for arc in route.arcs}
            if passed.issuperset(via_nodes) and crossed.issuperset(via_links):
                return route
            break
    else:
        return None
    search = _Detour(graph, free, target, metric, via_nodes, via_links, max_km)
    # Few visits to each state find most detours at once; the second pass finds the rest.
    return search.run(source, wavelengths, 4) or search.run(source, wavelengths, SEARCH_BUDGET)


def _measured_only(graph: Graph, free: Free) -> Free:
    return lambda arc: free(arc) if graph.km[arc] < math.inf else 0


class _Detour:
    """Best-first search over routes that visit no node twice."""

    def __init__(
        self,
        graph: Graph,
        free: Free,
        target: int,
        metric: Metric,
        via_nodes: Collection[int],
        via_links: Collection[int],
        max_km: float,
    ) -> None:
        self._graph, self._free, self._target = graph, free, target
        self._metric, self._max_km = metric, max_km
        self._links_at: dict[int, set[int]] = {}
        for link in via_links:
            for node in (graph.tail[2 * link], graph.head[2 * link]):
                self._links_at.setdefault(node, set()).add(link)
        self._stops = {*via_nodes, *self._links_at, target}
        self._stop_mask = sum(1 << node for node in self._stops)

    def _ahead(self, node: int, visited: int, metric: Metric) -> float:
        to_target = self._graph.distances(self._target, metric)
        left = (stop for stop in self._stops if not visited >> stop & 1)
        return max(
            (self._graph.distances(stop, metric)[node] + to_target[stop] for stop in left),
            default=0.0,
        )

    def _exits(self, node: int, trail: _Trail) -> list[int]:
        """A route is at a node once, so it must come or go by each wanted link there."""
        owed = self._links_at.get(node, set()) - ({trail[0] >> 1} if trail else set())
        return [arc for arc in self._graph.arcs_from[node] if owed <= {arc >> 1}]

    def run(self, source: int, wavelengths: int, visits: int) -> Route | None:
        graph, weights = self._graph, self._graph.weights[self._metric]
        heap: list[tuple[float, int, float, float, int, int, int, _Trail]] = [
            (0.0, 0, 0.0, 0.0, source, 1 << source, wavelengths, None)
        ]
        seen: dict[tuple[int, int], int] = {}
        pushes = 0
        while heap and pushes < SEARCH_BUDGET:
            _, _, cost, km, node, visited, mask, trail = heappop(heap)
            if node == self._target:
                assert trail
                if self._links_at.get(node, set()) <= {trail[0] >> 1}:
                    return Route(_unwind(trail), mask)
                continue
            state = (node, visited & self._stop_mask)
            seen[state] = seen.get(state, 0) + 1
            if seen[state] > visits:
                continue
            for arc in self._exits(node, trail):
                onward = graph.head[arc]
                now_visited = visited | 1 << onward
                too_soon = onward == self._target and self._stop_mask & ~now_visited
                if now_visited == visited or too_soon or not mask & self._free(arc):
                    continue
                now_km = km + graph.km[arc]
                # The slack covers the tie-breaking term in the estimate.
                if now_km > self._max_km or (
                    now_km + self._ahead(onward, now_visited, Metric.KM) > self._max_km + 1e-3
                ):
                    continue
                pushes += 1
                so_far = cost + weights[arc]
                estimate = so_far + self._ahead(onward, now_visited, self._metric)
                label = (so_far, now_km, onward, now_visited, mask & self._free(arc), (arc, trail))
                heappush(heap, (estimate, -pushes, *label))
        return None
