"""What the published methods share: a route for each lightpath, fibre loads, and first fit."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from waveplane.algorithms.breadth_first import depths, explore, trace
from waveplane.algorithms.masks import bit, lowest
from waveplane.algorithms.problem import Answer, Arcs, Placement, Problem
from waveplane.algorithms.run import Run


class Ends(NamedTuple):
    source: int
    target: int
    one_way: bool


def ends_of(problem: Problem) -> list[Ends]:
    """The ends of each of `problem.units`."""
    index = problem.graph.node_index
    return [Ends(index[d.source], index[d.destinations[0]], d.one_way) for d in problem.units]


class Routing:
    """A route for each of `problem.units`, at first its main one, and the load that they make.

    The main route has the fewest hops, and among those takes the links that are listed first.
    A lightpath whose ends are not connected has the empty route.
    """

    def __init__(self, problem: Problem) -> None:
        self.graph = graph = problem.graph
        self.limits = problem.limits
        self.ends = ends_of(problem)
        arcs = range(len(graph.hops))
        self.fibres = [[graph.fibres_of(arc, one_way) for arc in arcs] for one_way in (False, True)]
        """The fibres that a lightpath takes on an arc, by whether it is one-way, then by arc."""
        self._trees: dict[int, dict[int, int]] = {}
        self._shortest_arcs_in: dict[int, dict[int, list[int]]] = {}
        self.load = [0] * len(arcs)
        self.users: list[dict[int, None]] = [{} for _ in arcs]
        """The lightpaths on each fibre, in the order in which they came."""
        self.arcs: list[Arcs] = [()] * len(self.ends)
        for unit, (source, target, _) in enumerate(self.ends):
            self.move(unit, trace(graph, self._tree(source), target))

    def _tree(self, source: int) -> dict[int, int]:
        if source not in self._trees:
            self._trees[source] = explore(self.graph, source, None, self.limits.__getitem__)
        return self._trees[source]

    def shortest_arcs_in(self, source: int) -> dict[int, list[int]]:
        """For each node, the arcs by which a route with the fewest hops from `source` enters it."""
        if source not in self._shortest_arcs_in:
            graph, depth = self.graph, depths(self.graph, self._tree(source))
            self._shortest_arcs_in[source] = {
                node: [
                    arc ^ 1
                    for arc in graph.arcs_from[node]
                    if self.limits[arc] and depth[graph.head[arc]] < depth[node]
                ]
                for node in depth
            }
        return self._shortest_arcs_in[source]

    def cheapest_shortest(self, unit: int, extend: Callable[[int, int], int]) -> Arcs:
        """The cheapest of a unit's routes with the fewest hops.

        `extend(cost, arc)` gives the cost of a partial route after `arc` is added to it.
        """
        source, target, _ = self.ends[unit]
        shortest_arcs_in, tail = self.shortest_arcs_in(source), self.graph.tail
        if target not in shortest_arcs_in:
            return ()
        # Walking back from the target visits only the nodes that lie on such a route.
        cost, leaving, queue = {target: 0}, {}, [target]
        for node in queue:
            for arc in shortest_arcs_in[node]:
                before, through = tail[arc], extend(cost[node], arc)
                if before not in cost:
                    queue.append(before)
                elif cost[before] <= through:
                    continue
                cost[before], leaving[before] = through, arc
        arcs = []
        while source != target:
            arcs.append(leaving[source])
            source = self.graph.head[arcs[-1]]
        return tuple(arcs)

    def fibres_on(self, unit: int, arcs: Arcs | None = None) -> list[int]:
        """The fibres that a lightpath takes on `arcs`, or else on its present route."""
        table = self.fibres[self.ends[unit].one_way]
        return [f for arc in (self.arcs[unit] if arcs is None else arcs) for f in table[arc]]

    def move(self, unit: int, arcs: Arcs) -> None:
        for fibre in self.fibres_on(unit):
            self.load[fibre] -= 1
            del self.users[fibre][unit]
        self.arcs[unit] = arcs
        for fibre in self.fibres_on(unit):
            self.load[fibre] += 1
            self.users[fibre][unit] = None

    def relieve(self, run: Run, other_route: Callable[[int, int], Arcs]) -> Iterator[int]:
        """Move lightpaths off the busiest fibre until none can go, yielding each peak load.

        `other_route(unit, peak)` proposes a route. It is taken if it avoids that fibre and raises
        no other fibre to the peak, which ensures that the loop ends. Long lightpaths are tried
        first.
        """
        while (peak := max(self.load, default=0)) > 1:
            yield peak
            busiest = self.load.index(peak)
            for unit in self.longest_first(self.users[busiest]):
                if run.out_of_time():
                    return
                arcs = other_route(unit, peak)
                fibres = set(self.fibres_on(unit, arcs))
                added = fibres.difference(self.fibres_on(unit))
                if arcs and busiest not in fibres and all(self.load[f] + 1 < peak for f in added):
                    self.move(unit, arcs)
                    break
            else:
                return

    def longest_first(self, units: Iterable[int] | None = None) -> list[int]:
        chosen = range(len(self.arcs)) if units is None else units
        return sorted(chosen, key=lambda unit: -len(self.arcs[unit]))

    def first_fit(self, order: Iterable[int], above: int = 0) -> Answer:
        """Give each unit in `order` the lowest free wavelength of its route beyond `above`."""
        answer: Answer = [None] * len(self.arcs)
        taken = [(1 << above) - 1] * len(self.load)
        limited = any(limit < math.inf for limit in self.limits)
        for unit in order:
            arcs, fibres, busy = self.arcs[unit], self.fibres_on(unit), 0
            for fibre in fibres:
                busy |= taken[fibre]
            wavelength = lowest(~busy)
            if arcs and not (limited and any(wavelength > self.limits[arc] for arc in arcs)):
                answer[unit] = Placement(wavelength, arcs)
                for fibre in fibres:
                    taken[fibre] |= bit(wavelength)
        return answer
