"""Paths for a request that no single lightpath can serve, through regenerators."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import lru_cache

from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.channels import Candidate
from waveplane.algorithms.routing.regenerators import Legs, RegeneratedSearch, pairs_for
from waveplane.algorithms.routing.shortest import Free, shortest_route
from waveplane.booking.admission.router import Router, links_of, router_for, without
from waveplane.rules.kinds import LimitRule, RouteRule
from waveplane.rules.regenerators import may_regenerate
from waveplane.rules.structure import shared_fate

Pool = Callable[[str], float]
"""Gives the number of regenerators that are free at a node."""


@lru_cache(maxsize=16)
def _equipped(graph: Graph) -> frozenset[int]:
    return frozenset(n for n, node in enumerate(graph.network.nodes) if node.regenerators)


def regenerator_sites(router: Router) -> frozenset[int]:
    """The nodes that could regenerate this kind of request. For most networks there are none."""
    return _equipped(router.graph) if may_regenerate(router.rules) else frozenset()


def arcs_of(legs: Legs) -> list[int]:
    return [arc for leg in legs for arc in leg.arcs]


def sites_of(graph: Graph, legs: Legs) -> list[str]:
    return [graph.hops[leg.arcs[0]].source for leg in legs[1:]]


class Regeneration:
    """The searches between two nodes. Modes, slots and sites are chosen together."""

    def __init__(self, router: Router, source: int, target: int, sites: frozenset[int]) -> None:
        self._graph, self._rules, self._source, self._target = (
            router.graph,
            router.rules,
            source,
            target,
        )
        reaches = tuple(channel.reach.each for channel in router.channels)
        self._pairs = pairs_for(router.graph, sites, reaches, router.metric)

    def _router(self, backup: bool, any_reach: bool = False) -> Router:
        return router_for(self._graph, self._rules, backup, any_reach)

    def paths(self, free: Free, pool: Pool) -> list[Legs] | None:
        """The working path, and under protection the backup. Either of those may be transparent."""
        if not self._rules.protection:
            only = self.chain(free, pool)
            return [only] if only else None
        pairs = filter(None, (self._pair(free, pool, away) for away in self._for_backups(free)))
        return min(pairs, key=lambda pair: len(pair[0] + pair[1]), default=None)

    def chain(self, free: Free, pool: Pool, backup: bool = False) -> Legs | None:
        """One path with the fewest regenerators, of which it has at least one."""
        graph, router, ends = self._graph, self._router(backup), (self._source, self._target)
        view = self._any_slots(free)
        if not self._pairs.steps(*ends):
            return None
        plain = self._router(backup=True)  # a lightpath need not pass the whole path's waypoints

        cut_off: bool | None = None

        def allows(legs: Legs, whole: bool) -> bool:
            arcs = arcs_of(legs)
            return router.limits.allow(arcs) and (not whole or router.accepts(arcs))

        def find_leg(usable: Free, start: int, end: int) -> Candidate | None:
            nonlocal cut_off
            leg = None if cut_off else plain.route(usable, start, [end])
            if leg is None and cut_off is None:
                # One look at the whole may spare trying every pair of sites.
                cut_off = not shortest_route(graph, view, *ends, 1, router.metric)
            return leg

        def search(spectrum: Free) -> Legs | None:
            return RegeneratedSearch(
                graph,
                self._pairs,
                spectrum,
                find_leg,
                lambda node: pool(graph.names[node]) >= 1,
                graph.weights[router.metric],
            ).chain(*ends, allows)

        if not any(isinstance(rule, LimitRule | RouteRule) for rule in self._rules.binding):
            return search(free)
        # Lightpaths that are each the shortest may miss a waypoint, or pass a limit together. So
        # a route that meets those at any distance is also tried.
        if not (guide := self._router(backup, any_reach=True).route(view, ends[0], ends[1:])):
            return search(free)
        on_course = set(guide.arcs)
        found = search(lambda arc: free(arc) if arc in on_course else 0), search(free)
        return min(filter(None, found), key=len, default=None)

    def _any_slots(self, free: Free) -> Free:
        """Slots may change at a regenerator, so this view shows only whether a link has room."""
        every = self._graph.all_wavelengths
        return lambda arc: every if free(arc) else 0

    def _pair(self, free: Free, pool: Pool, away: frozenset[int]) -> list[Legs] | None:
        if not (working := self._path(without(free, away), pool, backup=False)):
            return None
        used = Counter(sites_of(self._graph, working))
        apart = without(free, self._sharing_fate(arcs_of(working)))
        backup = self._path(apart, lambda node: pool(node) - used[node], backup=True)
        return [working, backup] if backup else None

    def _path(self, free: Free, pool: Pool, backup: bool) -> Legs | None:
        whole = self._router(backup).route(free, self._source, [self._target])
        return (whole,) if whole else self.chain(free, pool, backup)

    def _for_backups(self, free: Free) -> Iterator[frozenset[int]]:
        """Sets of links to leave to the backup, which the best working path can cut off."""
        yield frozenset()
        router = self._router(backup=False, any_reach=True)
        for route in router.routes(self._any_slots(free), self._source, [self._target]) or ():
            yield self._sharing_fate(list(route.arcs))

    def _sharing_fate(self, arcs: list[int]) -> frozenset[int]:
        graph, protection = self._graph, self._rules.protection
        assert protection
        ends = (graph.names[self._source], graph.names[self._target])
        return links_of(graph, shared_fate(graph.network, graph.hops_of(arcs), protection, ends))
