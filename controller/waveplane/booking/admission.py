"""Find endpoints, a route and a wavelength for one request."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from waveplane.algorithms import masks
from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing import Free, Route, constrained_route, shortest_route
from waveplane.booking.calendar import Calendar
from waveplane.booking.vacancy import Vacancy
from waveplane.model.errors import Reason
from waveplane.model.lightpath import Hop
from waveplane.model.reservation import Assignment, Constraints, Endpoint, Metric, Request
from waveplane.model.window import Window


@dataclass(frozen=True, slots=True)
class Policy:
    """The controller's choices where a request makes none."""

    assignment: Assignment = Assignment.FIRST_FIT
    metric: Metric = Metric.HOPS
    rng: random.Random = field(default_factory=random.Random)


class Light(NamedTuple):
    """A lightpath that has no id yet."""

    wavelength: int
    hops: tuple[Hop, ...]


class Fit(NamedTuple):
    window: Window
    endpoints: tuple[Endpoint, ...]
    lights: tuple[Light, ...]


class Miss(NamedTuple):
    """Why a request does not fit, in brief: `refusal` puts it in words."""

    reason: Reason
    vacancy: Vacancy
    endpoint: Endpoint | None = None


def admit(
    calendar: Calendar, request: Request, window: Window, now: float, policy: Policy
) -> Fit | Miss:
    """Fit a checked request into one window, without booking it."""
    vacancy = Vacancy(calendar, window, request.one_way)
    endpoints = []
    for wish in (request.source, *request.destinations):
        endpoint = vacancy.endpoint(wish)
        if endpoint is None:
            return Miss(Reason.NO_ENDPOINT, vacancy, wish)
        if vacancy.transponders(wish.node) < 1:
            return Miss(Reason.NO_TRANSPONDER, vacancy, wish)
        endpoints.append(endpoint)
    graph, constraints = calendar.graph, request.constraints
    for shunned in _shunned_links(calendar, window.start <= now):
        free = without(vacancy.free, shunned | avoided_links(graph, constraints))
        if route := find_route(graph, free, request, policy):
            wavelength = _choose(vacancy, route.wavelengths, constraints, policy)
            return Fit(window, tuple(endpoints), (Light(wavelength, graph.hops_of(route.arcs)),))
    return Miss(Reason.NO_WAVELENGTH, vacancy)


def find_route(graph: Graph, free: Free, request: Request, policy: Policy) -> Route | None:
    """Search under the request's constraints, other than those that `avoided_links` covers."""
    wanted = request.constraints
    source = graph.node_index[request.source.node]
    target = graph.node_index[request.destinations[0].node]
    wavelengths = masks.bit(wanted.wavelength) if wanted.wavelength else graph.all_wavelengths
    metric = wanted.metric or policy.metric
    if not (wanted.include_nodes or wanted.include_links or wanted.max_km is not None):
        return shortest_route(graph, free, source, target, wavelengths, metric)
    return constrained_route(
        graph,
        free,
        source,
        target,
        wavelengths,
        metric,
        via_nodes=[graph.node_index[name] for name in wanted.include_nodes],
        via_links=[graph.link_index[link] for link in wanted.include_links],
        max_km=math.inf if wanted.max_km is None else wanted.max_km,
    )


def avoided_links(graph: Graph, constraints: Constraints) -> set[int]:
    return _links(graph, frozenset(constraints.avoid_links), frozenset(constraints.avoid_nodes))


def without(free: Free, links: set[int]) -> Free:
    return (lambda arc: 0 if arc >> 1 in links else free(arc)) if links else free


def _links(graph: Graph, ids: frozenset[str], at_nodes: frozenset[str] = frozenset()) -> set[int]:
    # A link or node that was to be avoided may since have left the topology.
    links = {graph.link_index[link] for link in ids if link in graph.link_index}
    for name in at_nodes & graph.node_index.keys() if at_nodes else ():
        links.update(arc >> 1 for arc in graph.arcs_from[graph.node_index[name]])
    return links


def _shunned_links(calendar: Calendar, immediate: bool) -> Iterator[set[int]]:
    """Sets of links to stay off, from the most careful to the least that will do."""
    graph, failed = calendar.graph, calendar.failed_links
    if immediate and calendar.absent_nodes:
        yield _links(graph, failed, calendar.absent_nodes)
    yield _links(graph, failed)
    if failed and not immediate:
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
