"""The searches for one request's light, and which rules each of them can keep."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

from waveplane.algorithms import masks
from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.channels import (
    Candidate,
    ChannelType,
    channel_types,
    worth_searching,
)
from waveplane.algorithms.routing.constrained import constrained_route
from waveplane.algorithms.routing.disjoint import disjoint_pair
from waveplane.algorithms.routing.limits import AdditiveLimit, RouteLimits
from waveplane.algorithms.routing.shortest import Free, Route, shortest_route
from waveplane.algorithms.routing.trees import TreeSearch
from waveplane.model.constraints import Metric
from waveplane.model.errors import InvalidInput
from waveplane.model.reservation import Protection, Request
from waveplane.rules import Rules
from waveplane.rules.catalogue import (
    ADD_DROP,
    CAPACITY,
    COMMON,
    DIVERSE,
    FREQUENCY,
    MODE,
    PROTECTION,
    REACH,
    SPLITTING,
)
from waveplane.rules.kinds import ExclusionRule, LimitRule, Preference, RouteRule
from waveplane.rules.rule import Rule


@dataclass(frozen=True, eq=False)
class RouteSearch:
    """A search, as far as choosing one needs to know it."""

    name: str
    keeps: frozenset[Rule | type[Rule]]
    """The rules, and whole kinds of rule, that its answers satisfy."""

    def unkept(self, rules: Rules, apart: Collection[Rule | type[Rule]] = ()) -> list[Rule]:
        """The binding rules that it would ignore, `apart` from those that the caller sees to."""
        return rules.beyond(self.keeps.union(apart))


S = TypeVar("S", bound=RouteSearch)


def first_that_keeps(searches: Sequence[S], rules: Rules, apart: Collection[Rule] = ()) -> S:
    """The first of these searches that ignores no rule.

    Raises:
        InvalidInput: If there is none. It names what the nearest one lacks.
    """
    nearest = min(searches, key=lambda search: len(search.unkept(rules, apart)))
    if unkept := [rule.name for rule in nearest.unkept(rules, apart)]:
        raise InvalidInput(
            f"no search for this kind of request can keep the rule {', '.join(unkept)}",
            details={"rule": unkept[0]},
        )
    return nearest


_ANY_ROUTE = COMMON | {DIVERSE, MODE, REACH, FREQUENCY, ADD_DROP} | {Preference}
_PARTICULAR = _ANY_ROUTE | {LimitRule, RouteRule}

SHORTEST = RouteSearch("shortest route", _ANY_ROUTE)
CONSTRAINED = RouteSearch("constrained route", _PARTICULAR)
TREE = RouteSearch("light-tree", _PARTICULAR | {SPLITTING})
DISJOINT_PAIR = RouteSearch("disjoint pair", _PARTICULAR | {PROTECTION})
GROOMING = RouteSearch("chain of shared lightpaths", _ANY_ROUTE | {CAPACITY})
ONE_CARRIER = RouteSearch("single shared lightpath", _PARTICULAR | {CAPACITY})
LEAST_COST = RouteSearch(
    "least-cost placement", COMMON | {DIVERSE, MODE, REACH, FREQUENCY, LimitRule}
)

_LIGHTPATH_SEARCHES = (SHORTEST, CONSTRAINED, TREE, DISJOINT_PAIR)
_PATH_SEARCHES = (SHORTEST, CONSTRAINED, TREE, GROOMING, ONE_CARRIER)


class Router:
    """One set of rules, in the numbers of a graph. Get one from `router_for`."""

    def __init__(
        self, graph: Graph, rules: Rules, for_backup: bool = False, any_reach: bool = False
    ) -> None:
        """With `any_reach`, its answers only show what the modes' reach stands in the way of."""
        self.graph, self.rules, self._any_reach = graph, rules, any_reach
        wanted, binding = rules.constraints, rules.binding
        self.lightpath_search = first_that_keeps(_LIGHTPATH_SEARCHES, rules, apart=[CAPACITY])
        """What finds lightpaths from end to end, with a backup if the rules ask for one."""
        self.path_search = first_that_keeps(_PATH_SEARCHES, rules, apart=[PROTECTION])
        """What finds one path. Whoever asks for several keeps them apart."""
        self.metric = wanted.metric or Metric.HOPS
        fixed = wanted.wavelength
        self.wavelengths = masks.bit(fixed) if fixed else graph.all_wavelengths
        self.avoided = links_of(
            graph, (k for r in binding if isinstance(r, ExclusionRule) for k in r.links(rules))
        )
        self.limits = RouteLimits(
            graph, (_limit(graph, rule, rules) for rule in binding if isinstance(rule, LimitRule))
        )
        types = channel_types(graph, rules, self.wavelengths, self.limits, any_reach=any_reach)
        self._types = {(each.mode, each.slots): each for each in types}
        self.channels = worth_searching(types)
        """The modes to try, the narrowest first. On the fixed grid there is one."""
        self._tests = [r for r in binding if isinstance(r, RouteRule) and not for_backup]
        # Waypoints are tested like any other route rule, but they also guide the search.
        nodes, links = (wanted.include_nodes, wanted.include_links) if self._tests else ((), ())
        self._via_nodes = [graph.node_index[name] for name in nodes if name in graph.node_index]
        self._via_links = links_of(graph, links)
        self._waypoint_gone = len(self._via_nodes) + len(self._via_links) < len(nodes + links)
        # Where every channel is one slot, nothing fragments, and the shortest route blocks less.
        wide = any(channel.slots > 1 for channel in self.channels)
        self.suits_least_cost = wide and not LEAST_COST.unkept(rules, apart=[PROTECTION])
        """Whether one path may be placed by least cost, before the searches above are tried."""

    def ends(self, request: Request) -> tuple[int, list[int]]:
        """The source and the leaves. A node with several leaves is listed once."""
        index = self.graph.node_index
        leaves = dict.fromkeys([index[end.node] for end in request.destinations])
        return index[request.source.node], list(leaves)

    def accepts(self, arcs: Sequence[int]) -> bool:
        """Whether a route or a tree passes every `RouteRule`."""
        hops = self.graph.hops_of(arcs) if self._tests else ()
        return not any(rule.fault(self.rules, hops) for rule in self._tests)

    def type_of(self, mode: str, slots: int) -> ChannelType | None:
        """The type of light that is lit already, if this request could have been given it."""
        return self._types.get((mode, slots))

    def fit(self, arcs: Sequence[int], free: Free) -> Candidate | None:
        """The narrowest channel that reaches along these arcs, and has room."""
        return next(filter(None, (channel.fit(arcs, free) for channel in self.channels)), None)

    def routes(self, free: Free, source: int, leaves: Sequence[int]) -> Sequence[Candidate] | None:
        """A route or a tree, or under protection the working route and then the backup."""
        if self.lightpath_search is not DISJOINT_PAIR:
            found = self.route(free, source, leaves)
            return found and (found,)
        if self._waypoint_gone:
            return None
        pairs = (self._pair(channel, free, source, leaves[0]) for channel in self.channels)
        pair = next(filter(None, pairs), None)
        return pair and list(filter(None, (self.fit(route.arcs, free) for route in pair)))

    def _pair(
        self, channel: ChannelType, free: Free, source: int, target: int
    ) -> tuple[Route, Route] | None:
        """The working route is of this type, and the backup of any."""

        def backup_without(banned: frozenset[int]) -> Route | None:
            found = backups.route(without(free, banned), source, [target])
            return found and Route(found.arcs, found.starts)

        backups = router_for(self.graph, self.rules, True, self._any_reach)
        return disjoint_pair(
            self.graph,
            channel.view(free),
            source,
            target,
            channel.starts,
            self.metric,
            node_disjoint=self.rules.protection is Protection.NODE,
            limits=channel.limits,
            accepts=self.accepts,
            find_backup=backup_without if len(self.channels) > 1 else None,
        )

    def route(self, free: Free, source: int, leaves: Sequence[int]) -> Candidate | None:
        """One route or tree with its mode, with no thought of a backup.

        By hops, it is the one that takes the fewest slots over all its links.
        """
        best = None
        for channel in self.channels:
            if best and self._cost(best) <= self._least_cost(channel, source, leaves):
                break
            if not best and channel is not self.channels[-1] and len(leaves) == 1:
                terms = (channel.view(free), source, leaves[0], channel.starts, self.metric)
                if not shortest_route(self.graph, *terms):
                    break  # where this one has no room at any length, a wider one has none
            if found := self._route(channel, free, source, leaves):
                candidate = channel.along(found)
                best = min(best, candidate, key=self._cost) if best else candidate
        return best

    def _cost(self, candidate: Candidate) -> float:
        weights = self.graph.weights[self.metric]
        length = sum(weights[arc] for arc in candidate.arcs)
        return length * candidate.slots if self.metric is Metric.HOPS else length

    def _least_cost(self, channel: ChannelType, source: int, leaves: Sequence[int]) -> float:
        length = max(self.graph.distances(leaf, self.metric)[source] for leaf in leaves)
        return length * channel.slots if self.metric is Metric.HOPS else length

    def _route(
        self, channel: ChannelType, free: Free, source: int, leaves: Sequence[int]
    ) -> Route | None:
        if self.path_search is TREE:
            return self.tree(channel, free, source, leaves, channel.starts)
        common = (self.graph, channel.view(free), source, leaves[0], channel.starts, self.metric)
        if self.path_search in (SHORTEST, GROOMING) and not channel.reach:
            return shortest_route(*common)
        if self._waypoint_gone:
            return None
        return constrained_route(
            *common,
            via_nodes=self._via_nodes,
            via_links=self._via_links,
            limits=channel.limits,
            accepts=self.accepts,
        )

    def tree(
        self,
        channel: ChannelType,
        free: Free,
        source: int,
        leaves: Sequence[int],
        starts: int,
        trunk: Sequence[int] = (),
    ) -> Route | None:
        """A tree that begins at one of the slots in `starts`, and holds all the arcs of `trunk`."""
        if self._waypoint_gone:
            return None
        terms = (source, leaves, self.metric, channel.limits, self.accepts)
        search = TreeSearch(self.graph, channel.view(free), *terms)
        return search.grow(starts & channel.starts, trunk)


router_for: Callable[..., Router] = lru_cache(maxsize=1024)(Router)


def _limit(graph: Graph, rule: LimitRule, rules: Rules) -> AdditiveLimit:
    if rule.name not in graph.costs:
        graph.add_measure(rule.name, [rule.cost(k) for k in graph.network.links for _ in range(2)])
    maximum = rule.maximum(rules)
    assert maximum is not None
    return AdditiveLimit(rule.name, maximum)


def links_of(graph: Graph, ids: Iterable[str], at_nodes: Iterable[str] = ()) -> frozenset[int]:
    """The numbers of these links, and of the links at these nodes, that the graph has."""
    links = {graph.link_index[link] for link in ids if link in graph.link_index}
    for name in graph.node_index.keys() & at_nodes:
        links.update(arc >> 1 for arc in graph.arcs_from[graph.node_index[name]])
    return frozenset(links)


def without(free: Free, links: frozenset[int]) -> Free:
    return (lambda arc: 0 if arc >> 1 in links else free(arc)) if links else free
