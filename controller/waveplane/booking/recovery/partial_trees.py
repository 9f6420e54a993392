"""Keep as many leaves of a light-tree lit as can be, when a cut leaves no tree to them all."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations, islice

from waveplane.algorithms import masks
from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.channels import ChannelType
from waveplane.algorithms.routing.constrained import constrained_route
from waveplane.algorithms.routing.shortest import Free
from waveplane.algorithms.routing.trees import TreeSearch, pruned, reachable
from waveplane.booking.admission.allocator import vacancy_for
from waveplane.booking.admission.router import links_of, router_for, without
from waveplane.booking.calendar.ledger import Ledger
from waveplane.model.constraints import Metric
from waveplane.model.lightpath import ServicePath
from waveplane.model.reservation import Reservation
from waveplane.model.window import Window

_TRIES = 4
"""On how many wavelengths a tree is sought, the most promising first."""
_SUBSETS = 16
"""For how many sets of leaves it is sought on each."""


def dark_leaves(reservation: Reservation, failed_links: frozenset[str]) -> list[str]:
    """The destinations that a tree's light does not reach."""
    source, *leaves = (end.node for end in reservation.endpoints)
    reached = {source}
    for hop in reservation.current_paths[0].hops if reservation.paths else ():
        if hop.source in reached and hop.link not in failed_links:
            reached.add(hop.target)
    return [leaf for leaf in leaves if leaf not in reached]


def reaching_more(
    ledger: Ledger, tree: Reservation, lit_now: int, window: Window
) -> tuple[ServicePath] | None:
    """A tree that lights more than `lit_now` leaves in a window. The calendar must not hold `tree`.

    Its branches to the other leaves cross failed links, so that the repair itself lights them, or
    are missing if there is no room for that. It keeps its wavelength unless another reaches more.
    """
    calendar, request = ledger.calendar, tree.as_request()
    graph, failed = calendar.graph, calendar.conditions.failed_links
    router = router_for(graph, ledger.rules(tree))
    source, leaves = router.ends(request)
    free = without(vacancy_for(calendar, request, window).free, router.avoided)
    working = without(free, links_of(graph, failed))
    own = tree.lightpaths[0] if tree.paths else None
    own_type = router.type_of(own.mode, own.slots) if own else None
    better = []
    for channel in dict.fromkeys([*filter(None, [own_type]), *router.channels]):
        for slot, some in _within_reach(graph, channel, working, source, leaves).items():
            is_own = bool(own and (channel, slot) == (own_type, own.wavelength))
            if len(some) > lit_now:
                better.append((channel, slot, some, is_own))
    better.sort(key=lambda each: (-len(each[2]), not each[3]))
    best, most = None, lit_now
    for channel, slot, some, is_own in better[:_TRIES]:
        mask, view = masks.bit(slot), channel.view(working)
        own_arcs = (
            [a for a in map(graph.arc_of, own.hops) if view(a) & mask] if own and is_own else []
        )
        # A limit on splitting can keep a tree from leaves that it could reach one at a time.
        for chosen in islice(_subsets(some, more_than=most), _SUBSETS):
            search = partial(TreeSearch, graph, view, source, chosen, router.metric, channel.limits)
            trunk = pruned(graph, source, own_arcs, chosen)
            lit = search().grow(mask, trunk) or (search().grow(mask) if trunk else None)
            whole = lit and router.tree(channel, free, source, leaves, mask, lit.arcs)
            if lit and not (whole or router.accepts(lit.arcs)):  # it misses a waypoint
                lit = search(router.accepts).grow(mask)
            if found := whole or lit:
                best, most = ServicePath((channel.along(found).at(graph, slot),)), len(chosen)
                break
    return (best,) if best else None


def _subsets(leaves: Sequence[int], more_than: int) -> Iterator[tuple[int, ...]]:
    """The largest first."""
    for count in range(len(leaves), more_than, -1):
        yield from combinations(leaves, count)


def _within_reach(
    graph: Graph, channel: ChannelType, free: Free, source: int, leaves: Sequence[int]
) -> dict[int, list[int]]:
    """By first slot, the leaves that light of this type could get to, each taken alone."""
    view = channel.view(free)
    arriving = reachable(graph, view, [source], channel.starts)
    for leaf in leaves if channel.limits else ():
        left, arriving[leaf] = arriving.get(leaf, 0), 0
        while left and (
            route := constrained_route(
                graph, view, source, leaf, left, Metric.HOPS, limits=channel.limits
            )
        ):
            arriving[leaf] |= route.wavelengths
            left &= ~route.wavelengths
    return {
        slot: [leaf for leaf in leaves if arriving.get(leaf, 0) & masks.bit(slot)]
        for slot in masks.members(channel.starts)
    }
