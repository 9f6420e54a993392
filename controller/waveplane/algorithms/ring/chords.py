"""A ring problem, with each lightpath as a chord of the ring.

Nodes are numbered clockwise from 0, and link `i` joins node `i` to the next. A *terminal* is a node
at which a lightpath ends.
"""

from typing import NamedTuple

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.mesh.routes import ends_of
from waveplane.algorithms.problem import Placement, Problem
from waveplane.model.network import Fibres

MAX_TERMINALS = 1024
"""Keeps the tables over pairs of terminals small."""


class RingRoute(NamedTuple):
    """The links that a lightpath takes: `length` of them, clockwise from `first`."""

    first: int
    length: int


def _clockwise(problem: Problem) -> list[int]:
    """The arcs of the cycle through node 0, where every node has two links."""
    graph = problem.graph
    arcs = [graph.arcs_from[0][0]]
    while (node := graph.head[arcs[-1]]) != 0:
        arcs.append(next(arc for arc in graph.arcs_from[node] if arc != arcs[-1] ^ 1))
    return arcs


def why_not_ring(problem: Problem) -> str:
    """Why the theory of rings does not apply to a problem; empty if it does."""
    graph = problem.graph
    if not graph.names:
        return "the network is not a ring: it has no nodes"
    for name, arcs in zip(graph.names, graph.arcs_from, strict=True):
        if len(arcs) != 2:
            links = "1 link" if len(arcs) == 1 else f"{len(arcs)} links"
            return f"the network is not a ring: node {name!r} has {links}, not 2"
    passed = {graph.tail[arc] for arc in _clockwise(problem)}
    for node, name in enumerate(graph.names):
        if node not in passed:
            return f"the network is not one ring: nothing joins {graph.names[0]!r} to {name!r}"
    pairs = any(link.fibres is Fibres.PAIR for link in problem.network.links)
    for demand in problem.demands:
        if len(demand.destinations) > 1:
            return f"demand {demand.id!r} has several destinations"
        if demand.one_way and demand.count and pairs:
            return (
                f"demand {demand.id!r} is one-way on a pair of fibres, and the ring bounds hold "
                "only where a lightpath takes its wavelength in both directions"
            )
    return ""


def is_ring(problem: Problem) -> bool:
    """Tell whether the ring solver and its bounds apply to a problem.

    Args:
        problem: The network and its demands.

    Returns:
        True if the network is one cycle, and every demand is unicast and takes its wavelength in
        both directions.

    Example:
        >>> import networkx as nx
        >>> is_ring(Problem(nx.cycle_graph(4), [(0, 2)]))
        True
    """
    return not why_not_ring(problem)


class Ring:
    """A problem for which `is_ring` holds."""

    def __init__(self, problem: Problem) -> None:
        self.arcs = _clockwise(problem)
        self.size = len(self.arcs)
        # The ring is listed twice, so that a route that passes node 0 is still one slice.
        self._links = np.tile(np.arange(self.size), 2)
        self._onward = tuple(self.arcs * 2)
        self._back = tuple([arc ^ 1 for arc in self._onward])
        self.limits = np.array([problem.limits[arc] for arc in self.arcs])
        position = {problem.graph.tail[arc]: index for index, arc in enumerate(self.arcs)}
        self.chords = [(position[e.source], position[e.target]) for e in ends_of(problem)]
        """The source and destination of each of `problem.units`."""
        self.fewest_hops = sum(min(abs(a - b), self.size - abs(a - b)) for a, b in self.chords)

    def both_routes(self, unit: int) -> tuple[RingRoute, RingRoute]:
        """A lightpath's two routes, the shorter first."""
        source, target = self.chords[unit]
        one = RingRoute(source, (target - source) % self.size)
        other = RingRoute(target, self.size - one.length)
        return (one, other) if one.length <= other.length else (other, one)

    def links(self, route: RingRoute) -> Array:
        return self._links[route.first : route.first + route.length]

    def placement(self, unit: int, route: RingRoute, wavelength: int) -> Placement:
        part = slice(route.first, route.first + route.length)
        clockwise = route.first == self.chords[unit][0]
        return Placement(wavelength, self._onward[part] if clockwise else self._back[part][::-1])

    def route(self, unit: int, placement: Placement) -> RingRoute:
        source, target = self.chords[unit]
        clockwise = placement.arcs[0] == self.arcs[source]
        return RingRoute(source if clockwise else target, len(placement.arcs))


class ContractedRing:
    """A ring contracted to its terminals, which changes none of its bounds.

    If there are more than `most` terminals, neighbours are merged too. That only relaxes the
    problem, so its bounds still hold.
    """

    def __init__(self, ring: Ring, most: int = MAX_TERMINALS) -> None:
        nodes, rank = np.unique(np.array(ring.chords, int).ravel(), return_inverse=True)
        self.size = min(len(nodes), most)
        self.chords = (rank * self.size // max(len(nodes), 1)).reshape(-1, 2)
        """The source and destination of each unit, as numbers of terminals."""
        self.counts = np.zeros((self.size, self.size), np.int32)
        """How many chords join each two terminals."""
        np.add.at(self.counts, (self.chords[:, 0], self.chords[:, 1]), 1)
        self.counts += self.counts.T
        np.fill_diagonal(self.counts, 0)

        within = self.counts.cumsum(0).cumsum(1)
        own, ends = within.diagonal(), self.counts.sum(1).cumsum()
        self.crossing = np.abs(ends[:, None] - ends) - (own[:, None] + own - 2 * within)
        """How many chords cross the cut through links `i` and `j`: the ends that lie between
        them, less those of the chords that have both ends there."""
