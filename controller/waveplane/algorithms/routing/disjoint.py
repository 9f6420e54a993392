"""A working and a backup route that no single failure breaks together."""

import math
from collections.abc import Callable, Sequence
from heapq import heappop, heappush

from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.shortest import Free, Route, constrained_route, length_km
from waveplane.model.reservation import Metric

PAIR_BUDGET = 2_000
"""How many beginnings of a working route each pass looks at."""


def disjoint_pair(
    graph: Graph,
    free: Free,
    source: int,
    target: int,
    wavelengths: int,
    metric: Metric,
    *,
    node_disjoint: bool = False,
    max_km: float = math.inf,
    suits: Callable[[Sequence[int]], bool] = bool,
) -> tuple[Route, Route] | None:
    """Two routes, each with a wavelength of its own, that share no link and no risk group.

    Taking the shortest route first can leave no second one. So this grows the working route a hop
    at a time, best first by the length of both, and drops each beginning that leaves no backup.
    With risk groups or wavelengths the problem is NP-hard, hence the budget. `suits` says whether
    a working route passes the nodes and links that it must.
    """
    links, weights = graph.network.links, graph.weights[metric]
    ahead = graph.distances(target, metric)
    members: dict[str, set[int]] = {}
    for index, link in enumerate(links):
        for group in link.srlgs:
            members.setdefault(group, set()).add(index)

    def shares_fate(arc: int) -> set[int]:
        shared = {arc >> 1}.union(*(members[group] for group in links[arc >> 1].srlgs))
        if node_disjoint and graph.head[arc] != target:
            shared.update(other >> 1 for other in graph.arcs_from[graph.head[arc]])
        return shared

    def backup_without(banned: frozenset[int]) -> Route | None:
        def usable(arc: int) -> int:
            return 0 if arc >> 1 in banned else free(arc)

        return constrained_route(graph, usable, source, target, wavelengths, metric, max_km=max_km)

    def cost(route: Route) -> float:
        return sum(weights[arc] for arc in route.arcs)

    def search(haste: float, first: Route) -> tuple[Route, Route] | None:
        heap = [(0.0, 0, Route((), wavelengths), first, frozenset[int]())]
        for pops in range(PAIR_BUDGET):
            if not heap:
                break
            _, _, working, backup, banned = heappop(heap)
            nodes = [source, *(graph.head[arc] for arc in working.arcs)]
            if nodes[-1] == target:
                if suits(working.arcs):
                    swap = cost(backup) < cost(working) and suits(backup.arcs)
                    return (backup, working) if swap else (working, backup)
                continue
            for arc in graph.arcs_from[nodes[-1]]:
                longer = Route((*working.arcs, arc), working.wavelengths & free(arc))
                if graph.head[arc] in nodes or not longer.wavelengths:
                    continue
                if length_km(graph, longer.arcs) > max_km:
                    continue
                now_banned = banned | shares_fate(arc)
                intact = now_banned.isdisjoint(each >> 1 for each in backup.arcs)
                if other := backup if intact else backup_without(now_banned):
                    estimate = cost(longer) + haste * ahead[graph.head[arc]] + cost(other)
                    heappush(heap, (estimate, -pops, longer, other, now_banned))
        return None

    # The first pass finds the shortest pair. If that takes too long, the second makes for the end.
    shortest = backup_without(frozenset())
    return shortest and (search(1.001, shortest) or search(8.0, shortest))
