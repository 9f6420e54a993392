"""Find endpoints and paths for one request, of any kind."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from waveplane.booking.admission.corridors import outside_corridor
from waveplane.booking.admission.paths import PathFinder
from waveplane.booking.admission.router import links_of
from waveplane.booking.calendar.allocation import Allocation
from waveplane.booking.calendar.calendar import Calendar
from waveplane.booking.calendar.policy import Policy
from waveplane.booking.calendar.vacancy import Vacancy
from waveplane.model.errors import Reason
from waveplane.model.lightpath import ServicePath
from waveplane.model.reservation import Endpoint, Request, is_local, share_a_node
from waveplane.model.window import Window

NOTHING_EXCLUDED: frozenset[int] = frozenset()


class Rejection(NamedTuple):
    """Why a request does not fit, in brief: `refusal` puts it in words."""

    reason: Reason
    vacancy: Vacancy
    endpoint: Endpoint | None = None


def vacancy_for(calendar: Calendar, request: Request, window: Window) -> Vacancy:
    # The lightpaths that circuits share are duplex, whatever the circuit is.
    vacancy = Vacancy(calendar, window, request.one_way and not request.rate)
    if request.constraints.diverse:
        vacancy.keep_apart(request.constraints, (request.source, *request.destinations))
    return vacancy


def admit(
    calendar: Calendar,
    request: Request,
    window: Window,
    now: float,
    policy: Policy,
    exclusions: Iterable[frozenset[int]] | None = None,
) -> Allocation | Rejection:
    """Find a checked request an allocation in one window, without booking it.

    `exclusions` are as for `find_paths`, and by default those of `excluded_links`.
    """
    vacancy = vacancy_for(calendar, request, window)
    endpoints = find_endpoints(vacancy, request)
    if isinstance(endpoints, Rejection):
        return endpoints
    exclusions = exclusions or excluded_links(calendar, window.start <= now, request=request)
    paths = find_paths(vacancy, request, exclusions, policy)
    if not paths:
        return Rejection(Reason.NO_WAVELENGTH, vacancy)
    return Allocation(window, endpoints, paths, request.one_way, request.rate)


def find_endpoints(vacancy: Vacancy, request: Request) -> tuple[Endpoint, ...] | Rejection:
    """Free ports for the source and each destination, with transponders for a whole lightpath."""
    nodes = []
    endpoints = free_endpoints(vacancy, request)
    for wanted, endpoint in zip(request.endpoints, endpoints, strict=True):
        nodes.append(wanted.node)
        if endpoint is None:
            return Rejection(Reason.NO_ENDPOINT, vacancy, wanted)
        if not request.rate and vacancy.transponders(wanted.node) < nodes.count(wanted.node):
            return Rejection(Reason.NO_TRANSPONDER, vacancy, wanted)
    return tuple(filter(None, endpoints))


def free_endpoints(
    vacancy: Vacancy, request: Request, also: Sequence[Vacancy] = ()
) -> list[Endpoint | None]:
    """For each of a request's endpoints, one of its own that is free, `also` in other windows."""
    wanted = request.endpoints
    if not share_a_node(wanted):
        return [vacancy.endpoint(end, also, request.owner) for end in wanted]
    found: list[Endpoint | None] = [None] * len(wanted)
    # Those that leave the most open choose last, or they might take what another has named.
    for index, end in sorted(enumerate(wanted), key=lambda e: (not e[1].tag, not e[1].port)):
        found[index] = vacancy.endpoint(end, also, request.owner, list(filter(None, found)))
    return found


def find_paths(
    vacancy: Vacancy,
    request: Request,
    exclusions: Iterable[frozenset[int]],
    policy: Policy,
    keeping: Sequence[ServicePath] = (),
) -> tuple[ServicePath, ...] | None:
    """Paths for a request, off the first of these sets of links that allows any.

    Args:
        vacancy: The window, and what is free in it.
        request: A checked request.
        exclusions: Sets of links to stay off, in the order in which to try them.
        policy: The controller's defaults.
        keeping: Legal working paths to build on if that is possible. The calendar does not hold
            them.
    """
    if is_local(request.endpoints):
        return (ServicePath((), rate=request.rate),)
    if vacancy.calendar.add_drop:
        vacancy.end_at(request.source.node, request.destinations[0].node)
    finder, outside = PathFinder(vacancy, request, policy), outside_corridor(vacancy)
    for excluded in exclusions:
        excluded |= outside
        completed = finder.complete(keeping, excluded) if keeping else None
        if paths := completed or finder.find(excluded):
            return paths
    return None


def excluded_links(
    calendar: Calendar, immediate: bool, assumes_repair: bool = True, request: Request | None = None
) -> Iterator[frozenset[int]]:
    """Sets of links to stay off, from the most careful to the least that will do.

    A switch that refuses entries is no reason to stay away from an end of the `request`.
    """
    graph, conditions = calendar.graph, calendar.conditions
    failed = conditions.failed_links
    overridden = conditions.obstructions.overridden_links
    if immediate and (conditions.refusing_nodes or overridden):
        ends = (request.source, *request.destinations) if request else ()
        refusing = conditions.refusing_nodes.difference(end.node for end in ends)
        if overridden:
            yield links_of(graph, failed | overridden, conditions.offline_nodes | refusing)
        if refusing:
            yield links_of(graph, failed, conditions.offline_nodes | refusing)
    if immediate and conditions.offline_nodes:
        yield links_of(graph, failed, conditions.offline_nodes)
    yield links_of(graph, failed) if failed else NOTHING_EXCLUDED
    if failed and assumes_repair and conditions.assumes_repair and not immediate:
        yield NOTHING_EXCLUDED
