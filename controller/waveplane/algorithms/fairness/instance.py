"""A fair allocation problem, and the lexicographic max-min order of its allocations.

As in Park and Woo's paper, a *pair* is a demand and a *connection* is one lightpath granted to it.
A pair's *ratio* is (connections granted) / (connections asked for).
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.problem import Placement, Problem
from waveplane.algorithms.search.mesh_arrays import build_mesh
from waveplane.model.demand import MAX_LIGHTPATHS

Grants: TypeAlias = list[list[Placement]]
"""An allocation: each pair's connections, oldest first. Under conversion all have wavelength 1."""

_PRECISION = 2 * MAX_LIGHTPATHS.bit_length()


class Pair(NamedTuple):
    demand: str
    source: int
    target: int
    one_way: bool
    asked: int

    def rank(self, granted: int) -> int:
        """A whole number that orders ratios exactly as their fractions, and much faster.

        Unequal ratios differ by at least one over the product of their denominators.
        """
        return (granted << _PRECISION) // self.asked


class RatioLevel(NamedTuple):
    """One ratio in an allocation, and how many pairs have exactly that ratio."""

    ratio: Fraction
    pairs: int


class FairInstance:
    """The pairs that have a route, and the capacity that they share.

    Fibres are numbered as in `mesh`. `free` has the mask of the available wavelengths for each arc,
    and `node_capacity` says how many connections may end at a node.
    """

    def __init__(
        self,
        problem: Problem,
        conversion: bool = False,
        free: Sequence[int] | None = None,
        node_capacity: Mapping[str, int] | None = None,
    ) -> None:
        self.problem, self.graph, self.conversion = problem, problem.graph, conversion
        graph, index = self.graph, self.graph.node_index
        offered = [a & b for a, b in zip(graph.spectrum, free or graph.spectrum, strict=True)]
        self.mesh = build_mesh(problem, offered if graph.all_wavelengths else None)
        self.fibre: list[int] = self.mesh.fibre.tolist()
        self.free = [graph.all_wavelengths] * self.mesh.fibres
        for fibre, mask in zip(self.fibre, offered, strict=True):
            self.free[fibre] &= mask
        self.capacity = np.array([mask.bit_count() for mask in self.free], np.int64)
        self.node_capacity = [
            max(0, (node_capacity or {}).get(name, MAX_LIGHTPATHS)) for name in graph.names
        ]
        asking = [
            Pair(d.id, index[d.source], index[d.destinations[0]], d.one_way, d.count)
            for d in problem.demands
            if d.count
        ]
        origins = {(pair.source, pair.one_way) for pair in asking}
        reach = {origin: self._reach(*origin) for origin in origins}
        self.pairs = [pair for pair in asking if reach[pair.source, pair.one_way][pair.target]]
        self.cut_off = [
            pair for pair in asking if not reach[pair.source, pair.one_way][pair.target]
        ]
        self.source = np.array([pair.source for pair in self.pairs], np.int32)
        self.target = np.array([pair.target for pair in self.pairs], np.int32)
        self.one_way = np.array([pair.one_way for pair in self.pairs], bool)
        self.asked = np.array([pair.asked for pair in self.pairs], np.int64)

    def _reach(self, source: int, one_way: bool) -> list[int]:
        """The wavelengths on which each node can be reached while nothing is granted."""
        graph, fibre, free = self.graph, self.fibre, self.open_masks()
        reached, waiting = [0] * len(graph.names), [source]
        reached[source] = -1
        for node in waiting:
            for arc in graph.arcs_from[node]:
                onward = reached[node] & free[fibre[arc]] & free[fibre[arc ^ (not one_way)]]
                if onward & ~reached[graph.head[arc]]:
                    reached[graph.head[arc]] |= onward
                    waiting.append(graph.head[arc])
        return reached

    def open_masks(self) -> list[int]:
        """Each fibre's free wavelengths. Under conversion, a fibre with any offers wavelength 1."""
        return [int(mask > 0) for mask in self.free] if self.conversion else list(self.free)

    def empty_grants(self) -> Grants:
        return [[] for _ in self.pairs]

    def fits_nodes(self, counts: Array) -> bool:
        """Whether `counts` connections for each pair stay within the nodes' capacities."""
        ends = np.concatenate([self.source, self.target])
        return bool(
            (
                np.bincount(ends, np.tile(counts, 2), len(self.node_capacity)) <= self.node_capacity
            ).all()
        )

    def fairness(self, grants: Grants) -> list[int]:
        """A sort key for allocations: the one with the greater list is the fairer."""
        return sorted(pair.rank(len(held)) for pair, held in zip(self.pairs, grants, strict=True))

    def levels(self, grants: Grants) -> tuple[RatioLevel, ...]:
        """The allocation's levels below ratio 1, the smallest first."""
        found = Counter(
            Fraction(len(held), pair.asked)
            for pair, held in zip(self.pairs, grants, strict=True)
            if len(held) < pair.asked
        )
        return tuple(RatioLevel(*entry) for entry in sorted(found.items()))

    def just_above(self, ratio: Fraction) -> Array:
        """The fewest connections that put each pair strictly above `ratio`, which is below 1."""
        counts: Array = self.asked * ratio.numerator // ratio.denominator + 1
        return counts

    def placements(self, grants: Grants) -> list[Placement | None]:
        """The allocation as an answer, in the order of the problem's units."""
        held = {pair.demand: iter(own) for pair, own in zip(self.pairs, grants, strict=True)}
        return [next(held[u.id], None) if u.id in held else None for u in self.problem.units]
