"""A working and a backup route that no single failure breaks together."""

from collections.abc import Callable
from heapq import heappop, heappush

from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.budget import check_budget
from waveplane.algorithms.routing.constrained import constrained_route
from waveplane.algorithms.routing.limits import Accepts, RouteLimits, any_route
from waveplane.algorithms.routing.shortest import Free, Route
from waveplane.model.constraints import Metric

PAIR_BUDGET = 2_000
"""How many partial working routes each of the two passes tries."""


def disjoint_pair(
    graph: Graph,
    free: Free,
    source: int,
    target: int,
    wavelengths: int,
    metric: Metric,
    *,
    node_disjoint: bool = False,
    limits: RouteLimits | None = None,
    accepts: Accepts = any_route,
    find_backup: Callable[[frozenset[int]], Route | None] | None = None,
) -> tuple[Route, Route] | None:
    """Two routes, each with a wavelength of its own, that share no link and no risk group.

    Taking the shortest route first can leave no second one. So this grows the working route a hop
    at a time, best first by the length of both, and drops each partial route that leaves no backup.
    With risk groups or wavelengths the problem is NP-hard, hence the budget. Both routes keep the
    `limits`, and `accepts` tests the working one. If the backup may take other spectrum, or has
    other limits, `find_backup` gives the best one that stays off a set of links.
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
        if find_backup:
            return find_backup(banned)

        def usable(arc: int) -> int:
            return 0 if arc >> 1 in banned else free(arc)

        return constrained_route(graph, usable, source, target, wavelengths, metric, limits=limits)

    def cost(route: Route) -> float:
        return sum(weights[arc] for arc in route.arcs)

    def search(greed: float, first: Route) -> tuple[Route, Route] | None:
        heap = [(0.0, 0, Route((), wavelengths), first, frozenset[int]())]
        for pops in range(PAIR_BUDGET):
            if not heap:
                break
            check_budget()
            _, _, working, backup, banned = heappop(heap)
            nodes = [source, *(graph.head[arc] for arc in working.arcs)]
            if nodes[-1] == target:
                if accepts(working.arcs):
                    swap = cost(backup) < cost(working) and accepts(backup.arcs)
                    return (backup, working) if swap else (working, backup)
                continue
            for arc in graph.arcs_from[nodes[-1]]:
                longer = Route((*working.arcs, arc), working.wavelengths & free(arc))
                if graph.head[arc] in nodes or not longer.wavelengths:
                    continue
                if limits and not limits.allow(longer.arcs):
                    continue
                now_banned = banned | shares_fate(arc)
                intact = now_banned.isdisjoint(each >> 1 for each in backup.arcs)
                if other := backup if intact else backup_without(now_banned):
                    estimate = cost(longer) + greed * ahead[graph.head[arc]] + cost(other)
                    heappush(heap, (estimate, -pops, longer, other, now_banned))
        return None

    # The first pass finds the shortest pair. If it runs out of budget, the second
    # weighs the distance that is left more heavily, and so reaches the target sooner.
    shortest = backup_without(frozenset())
    return shortest and (search(1.001, shortest) or search(8.0, shortest))
