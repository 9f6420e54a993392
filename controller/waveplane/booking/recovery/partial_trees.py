"""Keep as many leaves of a light-tree lit as can be, when a cut leaves no tree to them all."""

from waveplane.algorithms import masks
from waveplane.algorithms.routing.trees import TreeSearch, pruned, reachable
from waveplane.booking.admission.allocator import vacancy_for
from waveplane.booking.admission.router import links_of, router_for, without
from waveplane.booking.calendar.allocation import whole_path
from waveplane.booking.calendar.ledger import Ledger
from waveplane.model.lightpath import ServicePath
from waveplane.model.reservation import Reservation

_TRIES = 4
"""On how many wavelengths a tree is sought, the most promising first."""


def dark_leaves(reservation: Reservation, failed_links: frozenset[str]) -> list[str]:
    """The destinations that a tree's light does not reach."""
    source, *leaves = (end.node for end in reservation.endpoints)
    reached = {source}
    for hop in reservation.current_paths[0].hops if reservation.paths else ():
        if hop.source in reached and hop.link not in failed_links:
            reached.add(hop.target)
    return [leaf for leaf in leaves if leaf not in reached]


def reaching_more(ledger: Ledger, tree: Reservation) -> ServicePath | None:
    """A tree that lights more leaves than this one, whose paths the calendar must not hold.

    Its branches to the other leaves cross failed links, so that the repair itself lights them. It
    keeps its wavelength unless another reaches more.
    """
    calendar, request = ledger.calendar, tree.as_request()
    graph, failed = calendar.graph, calendar.conditions.failed_links
    router = router_for(graph, ledger.rules(tree))
    source, leaves = router.ends(request)
    free = without(vacancy_for(calendar, request, tree.window).free, router.avoided)
    working = without(free, links_of(graph, failed))
    own = tree.lightpaths[0] if tree.paths else None
    arriving = reachable(graph, working, [source], router.wavelengths)
    reach = {
        slot: [leaf for leaf in leaves if arriving.get(leaf, 0) & masks.bit(slot)]
        for slot in masks.members(router.wavelengths)
    }
    lit_now = len(leaves) - len(dark_leaves(tree, failed))
    better = [slot for slot, some in reach.items() if len(some) > lit_now]
    better.sort(key=lambda slot: (-len(reach[slot]), not own or slot != own.wavelength))
    for slot in better[:_TRIES]:
        mask, trunk = masks.bit(slot), []
        if own and slot == own.wavelength:
            arcs = [arc for arc in map(graph.arc_of, own.hops) if working(arc) & mask]
            trunk = pruned(graph, source, arcs, reach[slot])
        lit = TreeSearch(graph, working, source, reach[slot], router.metric, router.limits).grow(
            mask, trunk
        )
        if whole := lit and router.tree(free, source, leaves, mask, lit.arcs):
            return whole_path(slot, graph.hops_of(whole.arcs))
    return None
