"""One route with one wavelength free from end to end, searched on all wavelengths at once."""

from collections.abc import Callable, Collection
from heapq import heappop, heappush
from typing import NamedTuple, TypeAlias

from waveplane.algorithms.graph import Graph
from waveplane.model.constraints import Metric

Free: TypeAlias = Callable[[int], int]
"""Gives the mask of the wavelengths that are free on an arc."""
Trail: TypeAlias = "tuple[int, Trail] | None"
"""A partial route as its last arc and the trail before, so that extending it copies nothing."""

_REROUTES = 4
"""How often a search may turn away from a crowded link. More hardly lowers blocking."""


class Route(NamedTuple):
    arcs: tuple[int, ...]
    """Outward from the source."""
    wavelengths: int
    """A mask: each of these is free on every arc."""


def unwind(trail: Trail) -> tuple[int, ...]:
    arcs = []
    while trail:
        arc, trail = trail
        arcs.append(arc)
    return tuple(reversed(arcs))


def shortest_route(
    graph: Graph, free: Free, source: int, target: int, wavelengths: int, metric: str
) -> Route | None:
    """The shortest route on which one of `wavelengths` is free, or None if there is none.

    `metric` is a `Metric`, or any other measure that the graph has.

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
    metric: str,
    reroutes: int = 0,
) -> Route | None:
    """The shortest such route from any of `sources`, through no other source and no barred node.

    This is A* on every wavelength's graph together. A label carries the mask of the wavelengths
    that can come that way, and a node is settled once for each wavelength, so the search is
    complete. `free` is asked only about arcs that come off the heap, which in a lightly loaded
    network is little more than the route itself.

    Up to `reroutes` times, a label whose arc proves crowded goes back on the heap at a slightly
    higher cost. After that, each further hop gets a small discount, so that the search runs deep
    and does not compare all the routes that tie. Along any route, these adjustments add up to less
    than one hop, so the route still has the fewest.
    """
    ahead = graph.distances(target, metric)
    weights, head, arcs_from = graph.weights[metric], graph.head, graph.arcs_from
    unsettled = [wavelengths] * len(arcs_from)
    for node in (*sources, *barred):
        unsettled[node] = 0
    heap: list[tuple[float, float, int, int, int, Trail]] = []
    cost, discount, mask, pushes, node = 0.0, 0.0, wavelengths, 0, -1
    trail: Trail = None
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
            if mask and order > 0:  # a negative order marks a label that was sent back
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
    return Route(unwind(trail), mask)
