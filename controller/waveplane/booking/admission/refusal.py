"""Say why a request does not fit, and when it would."""

import json
import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import replace

from waveplane.algorithms import masks
from waveplane.booking.admission.allocator import Rejection, admit
from waveplane.booking.admission.availability import earliest_allocation
from waveplane.booking.admission.paths import member_rates
from waveplane.booking.admission.reach_refusal import (
    ends_in_words,
    no_free_regenerator,
    no_reach,
    some,
)
from waveplane.booking.admission.regeneration import Regeneration, regenerator_sites
from waveplane.booking.admission.router import GROOMING, Router, links_of, router_for, without
from waveplane.booking.calendar.allocation import Allocation
from waveplane.booking.calendar.calendar import Calendar
from waveplane.booking.calendar.policy import Policy
from waveplane.booking.calendar.vacancy import Vacancy
from waveplane.model.errors import Reason, Refused
from waveplane.model.rates import format_rate
from waveplane.model.reservation import UNCONSTRAINED, Request
from waveplane.model.window import iso
from waveplane.rules.catalogue import TENANT, VLAN_POOL
from waveplane.rules.devices import lacks
from waveplane.rules.modes import allowed_modes, needed_capacity

HINT_TRIES = 100
"""How many later starts a refusal tries. It holds up the writer, so it is kept small."""
_TRIED_REPAIRS = 32


def refusal(
    request: Request, rejection: Rejection, now: float, policy: Policy, tries: int = HINT_TRIES
) -> Refused:
    """With no `tries`, it does not look for a later start."""
    calendar = rejection.vacancy.calendar
    reason = rejection.reason
    details: dict[str, str] = {}
    if reason is Reason.NO_ENDPOINT:
        end = rejection.endpoint
        assert end
        asked = Allocation(rejection.vacancy.window, (end,), ())
        for rule in (VLAN_POOL, TENANT):
            for fault in rule.faults(calendar.rules(request, policy), asked, None):
                return Refused(fault, reason, {"rule": rule.name})
        message = f"{end} is taken" if end.port or end.tag else f"{end} has no free port"
    elif reason is Reason.NO_TRANSPONDER:
        assert rejection.endpoint
        node = rejection.endpoint.node
        message = f"all {calendar.limits[node]} transponders at {node} are in use"
    else:
        if hopeless := _no_route(request, rejection, now, policy):
            message, reason, details, tries = hopeless.message, hopeless.reason, hopeless.details, 0
        elif apart := _not_diverse(request, rejection.vacancy, policy):
            message, reason = apart, Reason.NO_DISJOINT_PAIR
        elif busy := no_free_regenerator(rejection.vacancy, request, policy):
            message, reason, details = busy.message, busy.reason, busy.details
        else:
            message, details = _no_wavelength(request, rejection, policy)
        if capacity := _lower_capacity(request, rejection.vacancy, now, policy):
            details["capacity"] = format_rate(capacity)
            message += f"; a capacity of {details['capacity']} fits"
    if not tries:
        return Refused(message, reason, details)
    later = earliest_allocation(calendar, request, rejection, now, policy, math.inf, tries)
    if isinstance(later, Allocation):
        details["earliest_start"] = iso(later.window.start)
        message += f"; the earliest start that fits is {details['earliest_start']}"
    elif later < math.inf:
        message += f"; no start up to {iso(later)} fits either"
    else:
        message += "; no later start fits unless something is cancelled"
    return Refused(message, reason, details)


def _lower_capacity(request: Request, vacancy: Vacancy, now: float, policy: Policy) -> int | None:
    """The greatest capacity below the request's that fits in the same window, if any does."""
    calendar = vacancy.calendar
    if request.rate or not calendar.network.modes:
        return None
    rules, grid = calendar.rules(request, policy), calendar.network.slot_grid
    offered = {
        mode.capacity(grid, slots)
        for mode in allowed_modes(rules)
        for slots in (range(1, grid.slots + 1) if mode.slot_rate else [grid.slots])
    }
    needed = needed_capacity(rules)
    lower = sorted(capacity for capacity in offered if 0 < capacity < needed)

    def is_refused(capacity: int) -> bool:
        less = replace(request, constraints=replace(request.constraints, capacity=capacity))
        return isinstance(admit(calendar, less, vacancy.window, now, policy), Rejection)

    fitting = bisect_left(lower, True, key=is_refused)
    return lower[fitting - 1] if fitting else None


class _EmptyNetwork:
    """The searches for a request, as if nothing were booked or blocked."""

    def __init__(self, calendar: Calendar, request: Request, policy: Policy) -> None:
        self._graph, self._request = calendar.graph, request
        self.rules = calendar.rules(request, policy)
        self._router = router_for(self._graph, self.rules)
        self._any_reach = router_for(self._graph, self.rules, False, True)

    def _whole(self, arc: int) -> int:
        return (1 << self._graph.network.links[arc >> 1].capacity) - 1

    def links(self, off: Iterable[str] = (), *, any_reach: bool = False) -> list[str]:
        """The links of some routes that stay off the given ones; none if there are no routes."""
        graph, router = self._graph, self._any_reach if any_reach else self._router
        excluded = router.avoided | links_of(graph, off)
        if self.rules.rate and router.path_search is GROOMING and not any_reach:
            # A circuit can change lightpaths at every node, so each link need only be in reach.
            arcs = range(0, len(graph.hops), 2)
            excluded |= {arc >> 1 for arc in arcs if not router.fit([arc], self._whole)}
            router = self._any_reach
        free, (source, leaves) = without(self._whole, excluded), router.ends(self._request)
        found = router.routes(free, source, leaves)
        if not (found or any_reach) and (sites := regenerator_sites(router)):
            search, nodes = (
                Regeneration(router, source, leaves[0], sites),
                graph.network.nodes_by_name,
            )
            chains = search.paths(free, lambda node: nodes[node].regenerators) or ()
            found = [leg for chain in chains for leg in chain]
        return [graph.hops[arc].link for route in found or () for arc in route.arcs]


def _no_route(request: Request, rejection: Rejection, now: float, policy: Policy) -> Refused | None:
    """The refusal for a request that would fail even if nothing were booked."""
    calendar = rejection.vacancy.calendar
    empty = _EmptyNetwork(calendar, request, policy)
    if not (best := empty.links()):
        if calendar.network.modes and empty.links(any_reach=True):
            return no_reach(calendar, request, policy)
        return _no_route_at_all(calendar, request, policy)
    failed = calendar.conditions.failed_links
    must_work = rejection.vacancy.window.start <= now or not calendar.conditions.assumes_repair
    if not (failed and must_work) or empty.links(failed):
        return None
    # Name those whose repair alone would do, or else those that the best route needs.
    few = sorted(failed)[:_TRIED_REPAIRS]
    down = [link for link in few if empty.links(failed - {link})] or sorted(failed & {*best})
    what = "pair of disjoint routes" if request.protection else "route"
    what += " within reach" if empty.links(failed, any_reach=True) else ""
    message = f"every {what} {ends_in_words(request)} crosses a link that is down: {some(down)}"
    for end in (request.source, *request.destinations):
        if failed.issuperset(link.id for link in calendar.network.links_at[end.node]):
            message = f"{end.node} is cut off, so {message}"
            break
    return Refused(message, Reason.NO_ROUTE, {"down_links": json.dumps(down, ensure_ascii=False)})


def _not_diverse(request: Request, vacancy: Vacancy, policy: Policy) -> str | None:
    """Say so if the other members of its group leave it no route, however empty."""
    closed = vacancy.shared_with_group
    if not closed or (empty := _EmptyNetwork(vacancy.calendar, request, policy)).links(closed):
        return None
    shared = some(list(dict.fromkeys(closed[link] for link in empty.links() if link in closed)))
    return (
        f"no route {ends_in_words(request)} is diverse from the others in the group "
        f"{request.constraints.diverse!r}: the best would share {shared}"
    )


def _no_route_at_all(calendar: Calendar, request: Request, policy: Policy) -> Refused:
    graph, wanted = calendar.graph, request.constraints
    reach = graph.distances(graph.node_index[request.source.node], policy.metric)
    for end in request.destinations:
        if reach[graph.node_index[end.node]] == math.inf:
            message = f"no fibre leads from {request.source.node} to {end.node}"
            return Refused(message, Reason.NO_ROUTE)
    kind = bool(request.rate), len(request.destinations) > 1
    if unable := {n.name: lack for n in graph.network.devices if (lack := lacks(n, *kind))}:
        message = f"found no route {ends_in_words(request)} that keeps off {some(list(unable))}"
        message += f", whose devices cannot {next(iter(unable.values()))}"
        if wanted != UNCONSTRAINED:
            message += f", and meets the constraints ({wanted.in_words()})"
        return Refused(message, Reason.NO_ROUTE, {"rule": "device"})
    if request.protection:
        apart = f"no {request.protection} and no risk group"
        message = f"found no two routes {ends_in_words(request)} that share {apart}"
        if wanted != UNCONSTRAINED:
            message += f", and meet the constraints ({wanted.in_words()})"
        return Refused(message, Reason.NO_DISJOINT_PAIR)
    limits = "the constraints"
    if len(request.destinations) > 1 and any(node.max_split for node in graph.network.nodes):
        limits += " and the nodes' limits on splitting"
    message = f"found no route {ends_in_words(request)} that meets {limits}"
    if wanted.max_km is not None and math.inf in graph.km:
        message += " (a link of unknown length cannot meet a limit in km)"
    return Refused(message, Reason.NO_ROUTE)


def _spectrum_in_words(request: Request, router: Router) -> str:
    wanted, widths = request.constraints, [channel.slots for channel in router.channels]
    if not router.graph.network.grid and max(widths, default=1) == 1 and not wanted.frequency:
        return f"wavelength {wanted.wavelength}" if wanted.wavelength else "one wavelength"
    least, most = min(widths, default=1), max(widths, default=1)
    what = "one slot" if most == 1 else f"{least} adjacent slots"
    what += f", or up to {most} on a longer route," if most > least else ""
    if wanted.frequency:
        return f"{what} around {wanted.frequency:.10g} THz"
    return f"{what} from slot {wanted.wavelength}" if wanted.wavelength else what


def _no_wavelength(
    request: Request, rejection: Rejection, policy: Policy
) -> tuple[str, dict[str, str]]:
    calendar, fixed = rejection.vacancy.calendar, request.constraints.wavelength
    graph = calendar.graph
    router = router_for(graph, calendar.rules(request, policy))
    blocked = [
        arc
        for arc, free in rejection.vacancy.asked.items()
        if not any(masks.starts(free, each.slots) & each.starts for each in router.channels)
    ]
    closed = sorted({graph.hops[arc].link for arc in blocked if rejection.vacancy.is_closed(arc)})
    full = sorted({graph.hops[arc].link for arc in blocked}.difference(closed))
    grouped = [link for link in full if link in rejection.vacancy.shared_with_group]
    full = [link for link in full if link not in grouped]
    what = _spectrum_in_words(request, router)
    message = f"no route {ends_in_words(request)} has {what} free for the whole window"
    if request.protection and not request.rate:
        message = f"no two disjoint routes {ends_in_words(request)} each have {what} free"
    elif request.rate:
        message = f"no lightpaths {ends_in_words(request)} have room, and no new one can be lit"
        paths = len(member_rates(request.rate, graph.network.wavelength_rate))
        if paths > 1 or request.protection:
            needs = f"{paths} paths" if paths > 1 else "a path"
            backups = f" and {'as many disjoint backups' if paths > 1 else 'a disjoint backup'}"
            message = (
                f"{format_rate(request.rate)} {ends_in_words(request)} needs {needs}"
                f"{backups if request.protection else ''}, and there is no room for them all"
                + (f" on wavelength {fixed}" if fixed else "")
            )
        ends = (request.source.node, request.destinations[0].node)
        if short := [node for node in ends if rejection.vacancy.transponders(node) < 1]:
            message += f" (no transponder is free at {' or '.join(short)})"
    if once := [
        e.node for e in (request.source, *request.destinations) if e.node in calendar.add_drop
    ]:
        message += f" ({' and '.join(once)} can add or drop each wavelength only once)"
    if closed:
        message += f" (under maintenance: {some(closed)})"
    if grouped:
        message += f" (closed by its diverse group: {some(grouped)})"
    if full:
        message += f" ({'taken on' if fixed else 'full'}: {some(full)})"
    return message, {"full_links": json.dumps(full, ensure_ascii=False)}
