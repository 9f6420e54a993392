"""Say why a request does not fit, and when it would."""

import json
import math

from waveplane.algorithms import masks
from waveplane.booking.admission.allocator import Rejection
from waveplane.booking.admission.availability import earliest_allocation
from waveplane.booking.admission.paths import member_rates
from waveplane.booking.admission.router import links_of, router_for, without
from waveplane.booking.calendar.allocation import Allocation
from waveplane.booking.calendar.policy import Policy
from waveplane.model.errors import Reason, Refused
from waveplane.model.rates import format_rate
from waveplane.model.reservation import UNCONSTRAINED, Request
from waveplane.model.window import iso

HINT_TRIES = 100
"""How many later starts a refusal tries. It holds up the writer, so it is kept small."""
_NAMED_LINKS = 8


def refusal(
    request: Request, rejection: Rejection, now: float, policy: Policy, tries: int = HINT_TRIES
) -> Refused:
    """With no `tries`, it does not look for a later start."""
    calendar = rejection.vacancy.calendar
    reason = rejection.reason
    details: dict[str, str] = {}
    if reason is Reason.NO_ENDPOINT:
        assert rejection.endpoint
        specific = rejection.endpoint.port or rejection.endpoint.vlan
        message = (
            f"{rejection.endpoint} is taken"
            if specific
            else f"{rejection.endpoint} has no free port"
        )
    elif reason is Reason.NO_TRANSPONDER:
        assert rejection.endpoint
        node = rejection.endpoint.node
        message = f"all {calendar.limits[node]} transponders at {node} are in use"
    else:
        if hopeless := _no_route(request, rejection, now, policy):
            return hopeless
        message, details = _no_wavelength(request, rejection)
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


def _ends(request: Request) -> str:
    return f"from {request.source.node} to {', '.join(end.node for end in request.destinations)}"


def _some(links: list[str]) -> str:
    more = f" and {len(links) - _NAMED_LINKS} more" if len(links) > _NAMED_LINKS else ""
    return ", ".join(links[:_NAMED_LINKS]) + more


def _no_route(request: Request, rejection: Rejection, now: float, policy: Policy) -> Refused | None:
    """The refusal for a request that would fail even if nothing were booked."""
    calendar = rejection.vacancy.calendar
    graph, wanted = calendar.graph, request.constraints
    router = router_for(graph, calendar.rules(request, policy))
    empty, ends = without(graph.spectrum.__getitem__, router.avoided), router.ends(request)
    if not router.routes(empty, *ends):
        reach = graph.distances(graph.node_index[request.source.node], policy.metric)
        for end in request.destinations:
            if reach[graph.node_index[end.node]] == math.inf:
                message = f"no fibre leads from {request.source.node} to {end.node}"
                return Refused(message, Reason.NO_ROUTE)
        if request.protection:
            apart = f"no {request.protection} and no risk group"
            message = f"found no two routes {_ends(request)} that share {apart}"
            if wanted != UNCONSTRAINED:
                message += f", and meet the constraints ({wanted.in_words()})"
            return Refused(message, Reason.NO_DISJOINT_PAIR)
        limits = "the constraints"
        if len(request.destinations) > 1 and any(node.max_split for node in graph.network.nodes):
            limits += " and the nodes' limits on splitting"
        message = f"found no route {_ends(request)} that meets {limits}"
        if wanted.max_km is not None and math.inf in graph.km:
            message += " (a link of unknown length cannot meet a limit in km)"
        return Refused(message, Reason.NO_ROUTE)
    failed = sorted(calendar.conditions.failed_links)
    working = without(empty, links_of(graph, failed))
    must_work = rejection.vacancy.window.start <= now or not calendar.conditions.assumes_repair
    if must_work and not router.routes(working, *ends):
        what = "pair of disjoint routes" if request.protection else "route"
        message = f"every {what} {_ends(request)} crosses a link that is down: {_some(failed)}"
        return Refused(
            message, Reason.NO_ROUTE, {"down_links": json.dumps(failed, ensure_ascii=False)}
        )
    return None


def _no_wavelength(request: Request, rejection: Rejection) -> tuple[str, dict[str, str]]:
    graph, fixed = rejection.vacancy.calendar.graph, request.constraints.wavelength
    usable = masks.bit(fixed) if fixed else graph.all_wavelengths
    blocked = [arc for arc, free in rejection.vacancy.asked.items() if not free & usable]
    closed = sorted({graph.hops[arc].link for arc in blocked if rejection.vacancy.is_closed(arc)})
    full = sorted({graph.hops[arc].link for arc in blocked}.difference(closed))
    what = f"wavelength {fixed}" if fixed else "one wavelength"
    message = f"no route {_ends(request)} has {what} free for the whole window"
    if request.protection and not request.rate:
        message = f"no two disjoint routes {_ends(request)} each have {what} free"
    elif request.rate:
        message = f"no lightpaths {_ends(request)} have room, and no new one can be lit"
        paths = len(member_rates(request.rate, graph.network.wavelength_rate))
        if paths > 1 or request.protection:
            needs = f"{paths} paths" if paths > 1 else "a path"
            backups = f" and {'as many disjoint backups' if paths > 1 else 'a disjoint backup'}"
            message = (
                f"{format_rate(request.rate)} {_ends(request)} needs {needs}"
                f"{backups if request.protection else ''}, and there is no room for them all"
                + (f" on wavelength {fixed}" if fixed else "")
            )
        ends = (request.source.node, request.destinations[0].node)
        if short := [node for node in ends if rejection.vacancy.transponders(node) < 1]:
            message += f" (no transponder is free at {' or '.join(short)})"
    if closed:
        message += f" (under maintenance: {_some(closed)})"
    if full:
        message += f" ({'taken on' if fixed else 'full'}: {_some(full)})"
    return message, {"full_links": json.dumps(full, ensure_ascii=False)}
