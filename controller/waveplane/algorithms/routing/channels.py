"""A request's modes as searches take them. A wavelength of the fixed grid is the case of one slot.

The searches know only masks. For a mode that takes several slots, they are shown the slots at which
so many free ones begin, and the mode's reach as additive limits.
"""

from collections.abc import Sequence
from typing import NamedTuple

from waveplane.algorithms import masks
from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.limits import AdditiveLimit, RouteLimits
from waveplane.algorithms.routing.shortest import Free, Route
from waveplane.model.lightpath import Lightpath, lightpath_on
from waveplane.rules import Rules
from waveplane.rules.modes import ReachLimit, mode_options, reach_limits


class Candidate(NamedTuple):
    """A lightpath, but for the choice of its first slot."""

    arcs: tuple[int, ...]
    starts: int
    """The mask of the first slots that it could have."""
    slots: int = 1
    mode: str = ""

    def at(self, graph: Graph, first_slot: int) -> Lightpath:
        hops = graph.hops_of(self.arcs)
        return lightpath_on(graph.network, hops, first_slot, self.slots, self.mode)


class ChannelType(NamedTuple):
    """One mode at one width."""

    mode: str
    slots: int
    starts: int
    """The mask of the first slots that the request allows."""
    reach: RouteLimits
    limits: RouteLimits
    """Its reach, and the request's own limits."""

    def view(self, free: Free) -> Free:
        """For each arc, the slots at which a channel of this width could begin."""
        slots = self.slots
        return free if slots == 1 else lambda arc: masks.starts(free(arc), slots)

    def along(self, route: Route) -> Candidate:
        return Candidate(route.arcs, route.wavelengths, self.slots, self.mode)

    def fit(self, arcs: Sequence[int], free: Free) -> Candidate | None:
        """This channel on given arcs, if it reaches and has room."""
        common = -1
        for arc in arcs:
            common &= free(arc)
        starts = masks.starts(common, self.slots) & self.starts
        legal = starts and self.reach.allow(arcs)
        return Candidate(tuple(arcs), starts, self.slots, self.mode) if legal else None


def channel_types(
    graph: Graph, rules: Rules, allowed: int, limits: RouteLimits, *, any_reach: bool = False
) -> list[ChannelType]:
    """Every type that a request may use, the narrowest first.

    Args:
        graph: The network.
        rules: The request's.
        allowed: The mask of the first slots that it allows.
        limits: Its own limits, which each type gets too.
        any_reach: Leave out the modes' reach, to learn whether that is what is in the way.
    """
    types = []
    for mode, slots, first in mode_options(rules):
        kind = (rules.duplex_light, rules.multicast)
        bounds = () if any_reach else reach_limits(graph.network, mode, *kind)
        reach = [_measured(graph, each) for each in bounds]
        starts = allowed & masks.bit(first) if first else allowed
        both = RouteLimits(graph, (*limits.each, *reach))
        types.append(ChannelType(mode.name, slots, starts, RouteLimits(graph, reach), both))
    return types


def worth_searching(types: Sequence[ChannelType]) -> list[ChannelType]:
    """Those that reach somewhere that no narrower one does."""
    kept: list[ChannelType] = []
    for each in types:
        if not any(_reaches_as_far(narrower, each) for narrower in kept):
            kept.append(each)
    return kept


def _reaches_as_far(one: ChannelType, other: ChannelType) -> bool:
    theirs = dict(other.reach.each)
    return all(name in theirs and theirs[name] <= most for name, most in one.reach.each)


def _measured(graph: Graph, limit: ReachLimit) -> AdditiveLimit:
    if limit.measure not in graph.costs:
        costs = [limit.cost(link) for link in graph.network.links for _ in range(2)]
        graph.add_measure(limit.measure, costs, limit.test)
    return AdditiveLimit(limit.measure, limit.maximum)
