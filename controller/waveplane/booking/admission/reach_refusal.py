"""Say why no signal reaches: the best route, what it lacks, and where a regenerator would do."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from waveplane.algorithms.routing.shortest import Free, shortest_route
from waveplane.booking.admission.regeneration import Regeneration, regenerator_sites, sites_of
from waveplane.booking.admission.router import SHORTEST, Router, links_of, router_for, without
from waveplane.booking.calendar.calendar import Calendar
from waveplane.booking.calendar.policy import Policy
from waveplane.booking.calendar.vacancy import Vacancy
from waveplane.model.constraints import Metric
from waveplane.model.errors import Reason, Refused
from waveplane.model.lightpath import Hop
from waveplane.model.optics.spectrum import Mode
from waveplane.model.rates import format_rate
from waveplane.model.reservation import Request
from waveplane.rules import Rules
from waveplane.rules.modes import mode_options, needed_capacity, reach_fault
from waveplane.rules.regenerators import may_regenerate

_NAMED = 8
_ANY_SITE_UP_TO = 200
"""In a network with more nodes, sites are proposed only along the best route."""


def ends_in_words(request: Request) -> str:
    return f"from {request.source.node} to {', '.join(end.node for end in request.destinations)}"


def some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


def no_reach(calendar: Calendar, request: Request, policy: Policy) -> Refused:
    """There are routes, and no mode that carries the capacity can be received over them."""
    graph, network = calendar.graph, calendar.network
    by_km = replace(request, constraints=replace(request.constraints, metric=Metric.KM))
    rules = calendar.rules(by_km, policy)
    router, capacity = router_for(graph, rules), format_rate(needed_capacity(rules))
    whole = without(lambda arc: (1 << network.links[arc >> 1].capacity) - 1, router.avoided)
    what = "on two disjoint routes " if request.protection else ""
    message = f"no mode that carries {capacity} reaches {what}{ends_in_words(request)}"
    modes = [option.mode for option in mode_options(rules)]
    failing = [
        [(hops, mode) for mode in modes]
        for hops in map(graph.hops_of, _best_routes(router, whole, request))
        if all(
            reach_fault(network, mode, hops, rules.duplex_light, rules.multicast) for mode in modes
        )
    ]
    if not failing:
        return Refused(message, Reason.NO_REACH)
    tried = (each for route in failing for each in route)
    hops, mode = max(tried, key=lambda each: (_margin(rules, *each), each[1].reach_km or math.inf))
    links, fault = (
        [hop.link for hop in hops],
        reach_fault(network, mode, hops, rules.duplex_light, rules.multicast),
    )
    message += f": the best route, over {some(links)}, {fault}"
    details = {"best_route": json.dumps(links, ensure_ascii=False), "mode": mode.name}
    if -math.inf < (margin := _margin(rules, hops, mode)) < 0:
        details["missing_db"] = f"{max(-margin, 0.01):.2f}"
    if sites := _sites_that_would_do(router, whole, request, hops):
        what = "a regenerator" if len(sites) == 1 else "regenerators"
        message += f"; {what} at {some(sites)} would do"
        details["regenerator_sites"] = json.dumps(sites, ensure_ascii=False)
    return Refused(message, Reason.NO_REACH, details)


def _best_routes(router: Router, whole: Free, request: Request) -> Iterator[Sequence[int]]:
    """The shortest, and for a plain lightpath also the one with the least noise in each mode."""
    graph, (source, leaves) = router.graph, router.ends(request)
    any_reach = router_for(graph, router.rules, False, True)
    yield from (route.arcs for route in any_reach.routes(whole, source, leaves) or ())
    for channel in router.channels if router.lightpath_search is SHORTEST else ():
        for measure, _ in channel.reach.each:
            if route := shortest_route(graph, whole, source, leaves[0], channel.starts, measure):
                yield route.arcs


def _margin(rules: Rules, hops: Sequence[Hop], mode: Mode) -> float:
    table = rules.network.quality_tables.get(mode.name)
    return table.worst(hops, rules.duplex_light, rules.multicast).margin_db if table else -math.inf


def _sites_that_would_do(
    router: Router, whole: Free, request: Request, best: Sequence[Hop]
) -> list[str]:
    """The nodes that lack a regenerator for the chain which needs the fewest."""
    graph, (source, leaves) = router.graph, router.ends(request)
    if not may_regenerate(router.rules):
        return []
    names = graph.names if len(graph.names) <= _ANY_SITE_UP_TO else [hop.target for hop in best]
    sites = regenerator_sites(router).union(map(graph.node_index.__getitem__, names))
    chains = Regeneration(router, source, leaves[0], sites).paths(whole, lambda _: math.inf)
    needed = [site for chain in chains or () for site in sites_of(graph, chain)]
    nodes = graph.network.nodes_by_name
    return [name for name in dict.fromkeys(needed) if needed.count(name) > nodes[name].regenerators]


def no_free_regenerator(vacancy: Vacancy, request: Request, policy: Policy) -> Refused | None:
    """The refusal for a request that would fit if others had not booked the regenerators."""
    calendar = vacancy.calendar
    graph, nodes = calendar.graph, calendar.network.nodes_by_name
    router = router_for(graph, calendar.rules(request, policy))
    if not (sites := regenerator_sites(router)):
        return None
    source, (target,) = router.ends(request)
    free = without(vacancy.free, router.avoided | links_of(graph, calendar.conditions.failed_links))
    chains = Regeneration(router, source, target, sites).paths(
        free, lambda n: nodes[n].regenerators
    )
    needed = [site for chain in chains or () for site in sites_of(graph, chain)]
    busy = [
        name for name in dict.fromkeys(needed) if needed.count(name) > vacancy.regenerators(name)
    ]
    if not busy:
        return None
    message = f"light {ends_in_words(request)} must be regenerated, and no regenerator is free"
    details = {"regenerator_sites": json.dumps(busy, ensure_ascii=False)}
    return Refused(f"{message} at {some(busy)} for the whole window", Reason.NO_REACH, details)
