"""Find endpoints and light for one request, of any kind."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from waveplane.algorithms import masks
from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.disjoint import disjoint_pair
from waveplane.algorithms.routing.shortest import (
    Free,
    Route,
    constrained_route,
    length_km,
    shortest_route,
)
from waveplane.algorithms.routing.trees import TreeSearch
from waveplane.booking.admission import circuits
from waveplane.booking.calendar.allocation import Allocation, Light
from waveplane.booking.calendar.calendar import Calendar
from waveplane.booking.calendar.vacancy import Vacancy
from waveplane.model.errors import Reason
from waveplane.model.reservation import (
    Assignment,
    Constraints,
    Endpoint,
    Metric,
    Protection,
    Request,
)
from waveplane.model.window import Window


@dataclass(frozen=True, slots=True)
class Policy:
    """The controller's choices where a request makes none."""

    assignment: Assignment = Assignment.FIRST_FIT
    metric: Metric = Metric.HOPS
    rng: random.Random = field(default_factory=random.Random)


class Rejection(NamedTuple):
    """Why a request does not fit, in brief: `refusal` puts it in words."""

    reason: Reason
    vacancy: Vacancy
    endpoint: Endpoint | None = None


def vacancy_for(calendar: Calendar, request: Request, window: Window) -> Vacancy:
    # The lightpaths that circuits share are duplex, whatever the circuit is.
    return Vacancy(calendar, window, request.one_way and not request.rate)


def admit(
    calendar: Calendar, request: Request, window: Window, now: float, policy: Policy
) -> Allocation | Rejection:
    """Fit a checked request into one window, without booking it."""
    vacancy = vacancy_for(calendar, request, window)
    ends = claim_ends(vacancy, request)
    if isinstance(ends, Rejection):
        return ends
    lights = find_lights(vacancy, request, excluded_links(calendar, window.start <= now), policy)
    return (
        Allocation(window, ends.endpoints, lights)
        if lights
        else Rejection(Reason.NO_WAVELENGTH, vacancy)
    )


def claim_ends(vacancy: Vacancy, request: Request) -> Allocation | Rejection:
    """A fit that has its endpoints, and no light yet."""
    endpoints = []
    for wish in (request.source, *request.destinations):
        endpoint = vacancy.endpoint(wish)
        if endpoint is None:
            return Rejection(Reason.NO_ENDPOINT, vacancy, wish)
        if not request.rate and vacancy.transponders(wish.node) < 1:
            return Rejection(Reason.NO_TRANSPONDER, vacancy, wish)
        endpoints.append(endpoint)
    return Allocation(vacancy.window, tuple(endpoints), ())


def find_lights(
    vacancy: Vacancy, request: Request, exclusions: Iterator[set[int]], policy: Policy
) -> tuple[Light, ...] | None:
    """Light for a request, off the first of these sets of links that allows any."""
    graph = vacancy.calendar.graph
    router = Router(graph, request, policy.metric)

    def choose(candidates: int) -> int:
        return _choose(vacancy, candidates, request.constraints, policy)

    for excluded in exclusions:
        excluded |= avoided_links(graph, request.constraints)
        if request.rate:
            legs = router.chain(vacancy, excluded, request.rate)
            if lights := legs and circuits.numbered(vacancy, legs, request.rate, choose):
                return lights
        elif routes := router.routes(without(vacancy.free, excluded)):
            return tuple([Light(choose(mask), graph.hops_of(arcs)) for arcs, mask in routes])
    return None


class Router:
    """One request's searches, under its constraints other than what `avoided_links` covers."""

    def __init__(self, graph: Graph, request: Request, metric: Metric) -> None:
        wanted = self._wanted = request.constraints
        self._graph, self._protection = graph, request.protection
        self.source = graph.node_index[request.source.node]
        self.leaves = [graph.node_index[end.node] for end in request.destinations]
        fixed = wanted.wavelength
        self.wavelengths = masks.bit(fixed) if fixed else graph.all_wavelengths
        self._metric = wanted.metric or metric
        self._max_km = math.inf if wanted.max_km is None else wanted.max_km

    def routes(self, free: Free) -> Sequence[Route] | None:
        """A route or a tree, or under protection the working route and then the backup."""
        if self._protection:
            return disjoint_pair(
                self._graph,
                free,
                self.source,
                self.leaves[0],
                self.wavelengths,
                self._metric,
                node_disjoint=self._protection is Protection.NODE,
                max_km=self._max_km,
                suits=self._suits,
            )
        found = self._path(free) if len(self.leaves) == 1 else self.tree(free, self.wavelengths)
        return found and (found,)

    def tree(self, free: Free, wavelengths: int, trunk: Sequence[int] = ()) -> Route | None:
        search = TreeSearch(
            self._graph, free, self.source, self.leaves, self._metric, self._max_km, self._suits
        )
        return search.grow(wavelengths, trunk)

    def chain(self, vacancy: Vacancy, excluded: set[int], rate: int) -> Sequence[Route] | None:
        """A circuit's lightpaths. With waypoints or a limit in km, it rides only one."""
        (target,) = self.leaves
        if not self._wanted.is_particular:
            return circuits.groom(vacancy, self.source, target, rate, excluded, self.wavelengths)
        for carrier, route in circuits.rides(vacancy, self.source, excluded, self.wavelengths):
            direct = self._graph.head[route.arcs[-1]] == target and self._suits(route.arcs)
            if direct and vacancy.spare_rate(carrier) >= rate:
                return (route,)
        return self.routes(without(vacancy.free, excluded))

    def _suits(self, arcs: Sequence[int]) -> bool:
        hops, wanted = self._graph.hops_of(arcs), self._wanted
        return not wanted.is_particular or (
            {hops[0].source, *(hop.target for hop in hops)}.issuperset(wanted.include_nodes)
            and {hop.link for hop in hops}.issuperset(wanted.include_links)
            and length_km(self._graph, arcs) <= self._max_km
        )

    def _path(self, free: Free) -> Route | None:
        graph, wanted = self._graph, self._wanted
        common = (graph, free, self.source, self.leaves[0], self.wavelengths, self._metric)
        if not wanted.is_particular:
            return shortest_route(*common)
        if not graph.node_index.keys() >= set(
            wanted.include_nodes
        ) or not graph.link_index.keys() >= set(wanted.include_links):
            return None  # a waypoint has left the topology
        return constrained_route(
            *common,
            via_nodes=[graph.node_index[name] for name in wanted.include_nodes],
            via_links=[graph.link_index[link] for link in wanted.include_links],
            max_km=self._max_km,
        )


def avoided_links(graph: Graph, constraints: Constraints) -> set[int]:
    if not (constraints.avoid_links or constraints.avoid_nodes):
        return set()
    return links_of(graph, frozenset(constraints.avoid_links), frozenset(constraints.avoid_nodes))


def without(free: Free, links: set[int]) -> Free:
    return (lambda arc: 0 if arc >> 1 in links else free(arc)) if links else free


def links_of(graph: Graph, ids: frozenset[str], at_nodes: frozenset[str] = frozenset()) -> set[int]:
    # A link or node that was to be avoided may since have left the topology.
    links = {graph.link_index[link] for link in ids if link in graph.link_index}
    for name in at_nodes & graph.node_index.keys() if at_nodes else ():
        links.update(arc >> 1 for arc in graph.arcs_from[graph.node_index[name]])
    return links


def excluded_links(
    calendar: Calendar, immediate: bool, assumes_repair: bool = True
) -> Iterator[set[int]]:
    """Sets of links to stay off, from the most careful to the least that will do."""
    graph, failed = calendar.graph, calendar.failed_links
    if immediate and calendar.absent_nodes:
        yield links_of(graph, failed, calendar.absent_nodes)
    yield links_of(graph, failed)
    if failed and assumes_repair and calendar.assumes_repair and not immediate:
        yield set()  # the link may well be mended by then


def _choose(vacancy: Vacancy, candidates: int, constraints: Constraints, policy: Policy) -> int:
    assignment = constraints.assignment or policy.assignment
    if assignment is Assignment.RANDOM:
        return policy.rng.choice(list(masks.members(candidates)))
    if assignment is Assignment.MOST_USED:
        start, end = vacancy.window.start, vacancy.window.end
        in_use = (fibre.taken(start, end) for fibre in vacancy.calendar.fibres)
        candidates = masks.most_common(candidates, in_use)
    return masks.lowest(candidates)
