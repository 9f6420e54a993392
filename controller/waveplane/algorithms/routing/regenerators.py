"""A chain of lightpaths with the fewest regenerators between them.

That is a route with the fewest hops in the graph of the pairs that one lightpath can join. Which
pairs those are depends on the free spectrum, and takes a search each. So an A* search is guided by
the pairs that are within reach in the empty network, and searches for a lightpath only between
those that it is about to use.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from heapq import heappop, heappush
from itertools import count

from waveplane.algorithms import masks
from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.budget import check_budget
from waveplane.algorithms.routing.channels import Candidate
from waveplane.algorithms.routing.limits import AdditiveLimit
from waveplane.algorithms.routing.shortest import Free

_VISITS = 8
"""How many chains to one site the second pass extends."""
_ROUNDING = 1e-4
"""Distances include a small term that breaks ties."""

Legs = tuple[Candidate, ...]
FindLeg = Callable[[Free, int, int], Candidate | None]
"""Gives a lightpath from one node to another in the free spectrum."""
_Onward = tuple[int, float, int]
"""Where a lightpath could end on the way to a target: the fewest regenerators from there on, its
own included, the shortest distance to the target by way of it, and the node."""


class TransparentPairs:
    """Which nodes one lightpath might join in the empty network. Get one from `pairs_for`."""

    def __init__(
        self,
        graph: Graph,
        sites: frozenset[int],
        reaches: tuple[tuple[AdditiveLimit, ...], ...],
        metric: str,
    ) -> None:
        """`sites` are the nodes that can regenerate. `reaches` has the limits of each mode."""
        self._graph, self._sites, self._reaches, self._metric = graph, sites, reaches, metric
        self._near = cache(self._sites_near)
        self._needs = cache(self._regenerators_to)
        self.steps = lru_cache(1 << 14)(self._steps)

    def _might_join(self, one: int, other: int) -> bool:
        distances = self._graph.distances
        return distances(other, self._metric)[one] < math.inf and any(
            all(distances(other, name)[one] <= most + _ROUNDING for name, most in limits)
            for limits in self._reaches
        )

    def _sites_near(self, node: int) -> list[int]:
        return [site for site in self._sites if site != node and self._might_join(site, node)]

    def _regenerators_to(self, target: int) -> dict[int, int]:
        """For the target and each site that leads to it, the regenerators from there on."""
        needs, queue = {target: 0}, [target]
        for node in queue:
            for site in self._near(node):
                if site not in needs:
                    needs[site] = needs[node] + 1
                    queue.append(site)
        return needs

    def _steps(self, node: int, target: int) -> list[_Onward]:
        """Where a lightpath from a node could end on the way to a target, the best first."""
        here, there = (self._graph.distances(end, self._metric) for end in (node, target))
        needs, last = self._needs(target), [target] * self._might_join(node, target)
        ends = [*last, *(site for site in self._near(node) if site != target and site in needs)]
        return sorted([(needs[end], here[end] + there[end], end) for end in ends])


pairs_for: Callable[..., TransparentPairs] = lru_cache(maxsize=64)(TransparentPairs)


class RegeneratedSearch:
    """The searches for one chain. It may go out to a site and come back the same way."""

    def __init__(
        self,
        graph: Graph,
        pairs: TransparentPairs,
        free: Free,
        find_leg: FindLeg,
        has_regenerator: Callable[[int], bool],
        weights: Sequence[float],
    ) -> None:
        self._graph, self._pairs, self._free, self._find_leg = graph, pairs, free, find_leg
        self._has_regenerator, self._weights = has_regenerator, weights
        self._legs: dict[tuple[int, int], Candidate | None] = {}
        self._hindered = False

    def chain(self, source: int, target: int, allows: Callable[[Legs, bool], bool]) -> Legs | None:
        """Two or more lightpaths from the source to the target, whose slots do not clash.

        Args:
            source: The first node.
            target: The last node.
            allows: Tests a chain as far as it has come. It is also told whether that is the end.
        """
        first = self._search(source, target, allows, 1)
        if not self._hindered:
            return first
        # One chain to a site has proved worse than another might be, so several are tried.
        second = self._search(source, target, allows, _VISITS)
        return min(filter(None, (first, second)), key=len, default=None)

    def _search(
        self, source: int, target: int, allows: Callable[[Legs, bool], bool], visits: int
    ) -> Legs | None:
        heap: list[tuple[int, float, int, int, int, float, Legs, Iterator[_Onward]]] = []
        order, seen = count(), {source: visits}

        def offer(node: int, cost: float, legs: Legs, steps: Iterator[_Onward]) -> None:
            if step := next(steps, None):
                needed, estimate, onward = step
                rank = (len(legs) + needed, cost + estimate, -next(order))
                heappush(heap, (*rank, node, onward, cost, legs, steps))

        offer(source, 0.0, (), iter(self._pairs.steps(source, target)))
        while heap:
            check_budget()
            *_, node, onward, cost, legs, steps = heappop(heap)
            offer(node, cost, legs, steps)
            if onward == target:
                if not legs:
                    continue
            elif seen.get(onward, 0) >= visits or not self._is_usable(onward, legs):
                continue
            longer = self._extended(legs, node, onward)
            if longer and not allows(longer, onward == target):
                self._hindered = True
            elif longer and onward == target:
                return _apart(longer)
            elif longer:
                seen[onward] = seen.get(onward, 0) + 1
                cost += sum(self._weights[arc] for arc in longer[-1].arcs)
                offer(onward, cost, longer, iter(self._pairs.steps(onward, target)))
        return None

    def _is_usable(self, site: int, legs: Legs) -> bool:
        used = (self._graph.head[leg.arcs[-1]] for leg in legs)
        return site not in used and self._has_regenerator(site)

    def _extended(self, legs: Legs, node: int, onward: int) -> Legs | None:
        if (node, onward) not in self._legs:
            self._legs[node, onward] = self._find_leg(self._free, node, onward)
        if (leg := self._legs[node, onward]) is None:
            return None
        if _apart((*legs, leg)):
            return (*legs, leg)
        self._hindered = True
        # It shares a link with an earlier one. Either it gives way, or those before it do.
        placed = _apart(legs) or legs
        later = self._around(placed, [leg])
        earlier = None if later else self._around([leg], placed)
        return later or (earlier and (*earlier[1:], earlier[0]))

    def _around(self, kept: Sequence[Candidate], others: Sequence[Candidate]) -> Legs | None:
        """Put some lightpaths on their lowest slots, and search again for others between their
        own ends. The result has the kept ones first."""
        graph, placed = self._graph, list(map(_lowest, kept))
        for old in others:
            ends = graph.tail[old.arcs[0]], graph.head[old.arcs[-1]]
            if not (new := self._find_leg(partial(self._left, _taken_by(placed)), *ends)):
                return None
            placed.append(_lowest(new))
        return tuple(placed)

    def _left(self, taken: dict[int, int], arc: int) -> int:
        return self._free(arc) & ~taken.get(arc >> 1, 0)


def _lowest(leg: Candidate) -> Candidate:
    return leg._replace(starts=leg.starts & -leg.starts)


def _taken_by(legs: Sequence[Candidate]) -> dict[int, int]:
    """By link, the slots of lightpaths that each have one first slot."""
    taken: dict[int, int] = {}
    for leg in legs:
        for arc in leg.arcs:
            taken[arc >> 1] = taken.get(arc >> 1, 0) | leg.starts * ((1 << leg.slots) - 1)
    return taken


def _apart(legs: Legs) -> Legs | None:
    """Give the lightpaths that share a link first slots that keep them apart, if there are any."""
    links = [arc >> 1 for leg in legs for arc in leg.arcs]
    if len(set(links)) == len(links):
        return legs

    def completed(placed: Legs) -> Legs | None:
        if len(placed) == len(legs):
            return placed
        leg, taken = legs[len(placed)], _taken_by(placed)
        starts = leg.starts
        for arc in leg.arcs:
            starts &= masks.starts(~taken.get(arc >> 1, 0), leg.slots)
        shares = any(links.count(arc >> 1) > 1 for arc in leg.arcs)
        # The lowest and the highest leave the most room for the others.
        ends = [starts & -starts, *[masks.bit(starts.bit_length())] * shares] if starts else []
        tries = (completed((*placed, leg._replace(starts=bit))) for bit in dict.fromkeys(ends))
        return next(filter(None, tries), None)

    return completed(())
