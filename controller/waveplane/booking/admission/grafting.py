"""Regrow a light-tree on its own wavelength, so that the leaves which it keeps lose nothing."""

from waveplane.algorithms.masks import bit
from waveplane.algorithms.routing.trees import pruned
from waveplane.booking.admission.allocator import excluded_links
from waveplane.booking.admission.corridors import outside_corridor
from waveplane.booking.admission.router import router_for, without
from waveplane.booking.calendar.policy import Policy
from waveplane.booking.calendar.vacancy import Vacancy
from waveplane.model.lightpath import ServicePath
from waveplane.model.reservation import Request, Reservation


def grafted(
    vacancy: Vacancy, request: Request, old: Reservation, immediate: bool, policy: Policy
) -> ServicePath | None:
    """A tree for `request` that keeps every usable branch of `old` to a leaf that stays.

    The calendar must not hold `old`'s paths.
    """
    if len(old.lightpaths) != 1:  # a tree is never regenerated
        return None
    calendar, lit = vacancy.calendar, old.lightpaths[0]
    graph = calendar.graph
    router = router_for(graph, calendar.rules(request, policy))
    source, leaves = router.ends(request)
    channel = router.type_of(lit.mode, lit.slots)
    if not (channel and lit.wavelength):
        return None
    exclusions = list(excluded_links(calendar, immediate, assumes_repair=False, request=request))
    # A branch that is in place needs nothing of the switches on it, so they may be offline.
    standing = channel.view(without(vacancy.free, exclusions[-1] | router.avoided))
    first = bit(lit.wavelength)
    arcs = [graph.arc_of(hop) for hop in lit.hops if graph.has(hop)]
    trunk = pruned(graph, source, [arc for arc in arcs if standing(arc) & first], leaves)
    for excluded in exclusions:
        free = without(vacancy.free, excluded | router.avoided | outside_corridor(vacancy))
        if tree := router.tree(channel, free, source, leaves, first, trunk):
            return ServicePath((channel.along(tree).at(graph, lit.wavelength),))
    return None
