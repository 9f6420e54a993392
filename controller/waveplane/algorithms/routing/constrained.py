"""One route under additive limits, through waypoints, or to pass any other test."""

from collections.abc import Collection
from functools import partial
from heapq import heappop, heappush

from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.budget import check_budget
from waveplane.algorithms.routing.limits import Accepts, RouteLimits, Totals, any_route, greatest
from waveplane.algorithms.routing.shortest import Free, Route, Trail, shortest_route, unwind
from waveplane.model.constraints import Metric

SEARCH_BUDGET = 20_000
"""How many partial routes a search that is hard in general extends before it gives up."""
_FEW_VISITS = 4
"""Extending so few routes to each node finds most detours at once."""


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
    limits: RouteLimits | None = None,
    accepts: Accepts = any_route,
) -> Route | None:
    """A short route within the limits, which passes the given nodes and links in any order.

    With one limit alone, the search finds a route if there is one. Several limits, waypoints or
    another test make the problem NP-hard, and the search is exhaustive only within `SEARCH_BUDGET`.
    """
    limits = limits or RouteLimits(graph)
    if limits:
        if not limits.might_join(source, target):
            return None
        free = _measured_only(limits, free)

    def will_do(route: Route) -> bool:
        passed = {source, *(graph.head[arc] for arc in route.arcs)}
        on_course = passed.issuperset(via_nodes) and {a >> 1 for a in route.arcs} >= {*via_links}
        return on_course and limits.allow(route.arcs) and accepts(route.arcs)

    shortest = shortest_route(graph, free, source, target, wavelengths, metric)
    if shortest is None or will_do(shortest):
        return shortest
    found = []
    for measure, maximum in limits.each:
        least = shortest_route(graph, free, source, target, wavelengths, measure)
        if least is None or greatest(graph, least.arcs, measure) > maximum:
            return None
        if will_do(least):
            found.append(least)
    search = _DetourSearch(graph, free, target, metric, via_nodes, via_links, limits, accepts)
    if detour := search.run(source, wavelengths, _FEW_VISITS):
        found.append(detour)
    if not found:
        return search.run(source, wavelengths, SEARCH_BUDGET)
    return min(found, key=lambda route: sum(graph.weights[metric][arc] for arc in route.arcs))


def _measured_only(limits: RouteLimits, free: Free) -> Free:
    return lambda arc: free(arc) if limits.is_measured(arc) else 0


class _DetourSearch:
    """Best-first search over routes that visit no node twice."""

    def __init__(
        self,
        graph: Graph,
        free: Free,
        target: int,
        metric: Metric,
        via_nodes: Collection[int],
        via_links: Collection[int],
        limits: RouteLimits,
        accepts: Accepts,
    ) -> None:
        self._graph, self._free, self._target = graph, free, target
        self._metric, self._limits, self._accepts = metric, limits, accepts
        self._links_at: dict[int, set[int]] = {}
        for link in via_links:
            for node in (graph.tail[2 * link], graph.head[2 * link]):
                self._links_at.setdefault(node, set()).add(link)
        self._stops = {*via_nodes, *self._links_at, target}
        self._stop_mask = sum(1 << node for node in self._stops)

    def _ahead(self, node: int, visited: int, measure: str) -> float:
        """A lower bound on the rest of a route, which must go by each stop that is left."""
        to_target = self._graph.distances(self._target, measure)
        left = (stop for stop in self._stops if not visited >> stop & 1)
        return max(
            (self._graph.distances(stop, measure)[node] + to_target[stop] for stop in left),
            default=0.0,
        )

    def _exits(self, node: int, trail: Trail) -> list[int]:
        """A route is at a node once, so it must come or go by each wanted link there."""
        owed = self._links_at.get(node, set()) - ({trail[0] >> 1} if trail else set())
        return [arc for arc in self._graph.arcs_from[node] if owed <= {arc >> 1}]

    def run(self, source: int, wavelengths: int, visits: int) -> Route | None:
        """Extend at most `visits` routes that reach one node having passed the same stops."""
        graph, weights, limits = self._graph, self._graph.weights[self._metric], self._limits
        heap: list[tuple[float, int, float, Totals, int, int, int, Trail]] = [
            (0.0, 0, 0.0, limits.zero, source, 1 << source, wavelengths, None)
        ]
        seen: dict[tuple[int, int], int] = {}
        pushes = 0
        while heap and pushes < SEARCH_BUDGET:
            check_budget()
            _, _, cost, totals, node, visited, mask, trail = heappop(heap)
            if totals and trail and not limits.pass_tests(unwind(trail)):
                continue
            if node == self._target:
                assert trail
                arcs = unwind(trail)
                if self._links_at.get(node, set()) <= {trail[0] >> 1} and self._accepts(arcs):
                    return Route(arcs, mask)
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
                ahead = partial(self._ahead, onward, now_visited)
                used = totals and limits.extended(totals, arc)
                if used and not limits.within(used, ahead):
                    continue
                pushes += 1
                so_far = cost + weights[arc]
                label = (so_far, used, onward, now_visited, mask & self._free(arc), (arc, trail))
                heappush(heap, (so_far + ahead(self._metric), -pushes, *label))
        return None
