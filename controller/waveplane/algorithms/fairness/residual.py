"""An allocation and its residual network: the capacity that the allocation leaves free."""

from collections.abc import Callable, Iterator
from heapq import heapify, heappop, heappush
from itertools import islice

from waveplane.algorithms.fairness.instance import FairInstance, Grants
from waveplane.algorithms.masks import bit, members
from waveplane.algorithms.problem import Arcs, Placement
from waveplane.algorithms.run import never

_ALWAYS_SHORTENED = 500
"""This many connections are shortened even after the time is up, since that is quick."""


class ResidualNetwork:
    """Grants and cancels connections. A `number` is an index into `FairInstance.pairs`."""

    def __init__(self, instance: FairInstance, grants: Grants | None = None) -> None:
        self.instance = instance
        self.grants = instance.empty_grants()
        self._free = instance.open_masks()
        self._spare: list[int] = instance.capacity.tolist()
        self._node_capacity = list(instance.node_capacity)
        graph, fibre = instance.graph, instance.fibre
        self._exits = {
            (one_way, back): [
                [
                    (arc, graph.head[arc], fibre[arc ^ back], fibre[arc ^ back ^ (not one_way)])
                    for arc in arcs
                ]
                for arcs in graph.arcs_from
            ]
            for one_way in (False, True)
            for back in (False, True)
        }
        self._fibres: dict[tuple[Arcs, bool], set[int]] = {}
        for number, held in enumerate(grants or ()):
            for placement in held:
                self.grant(number, placement)

    def snapshot(self) -> Grants:
        return [list(held) for held in self.grants]

    def rank(self, number: int) -> int:
        return self.instance.pairs[number].rank(len(self.grants[number]))

    def grant(self, number: int, placement: Placement) -> None:
        self.grants[number].append(placement)
        self._change(number, placement, -1)

    def cancel(self, number: int, placement: Placement) -> None:
        self.grants[number].remove(placement)
        self._change(number, placement, 1)

    def _fibres_of(self, arcs: Arcs, one_way: bool) -> set[int]:
        if (found := self._fibres.get((arcs, one_way))) is None:
            fibre, sides = self.instance.fibre, range(2 - one_way)
            found = self._fibres[arcs, one_way] = {fibre[a ^ s] for a in arcs for s in sides}
        return found

    def _change(self, number: int, placement: Placement, freed: int) -> None:
        pair, free, spare = self.instance.pairs[number], self._free, self._spare
        self._node_capacity[pair.source] += freed
        self._node_capacity[pair.target] += freed
        conversion, mask = self.instance.conversion, bit(placement.wavelength)
        for fibre in self._fibres_of(placement.arcs, pair.one_way):
            spare[fibre] += freed
            free[fibre] = spare[fibre] > 0 if conversion else free[fibre] ^ mask

    def _explore(self, number: int, back: bool) -> tuple[list[int], Arcs]:
        """Search breadth first on all wavelengths at once, from a pair's source or its target.

        Returns the wavelengths that reached each node, and a route with the fewest hops, if any.
        """
        pair, free = self.instance.pairs[number], self._free
        start, goal = (pair.target, pair.source) if back else (pair.source, pair.target)
        exits = self._exits[pair.one_way, back]
        reached = [0] * len(exits)
        reached[start] = -1
        queue: list[tuple[int, int, Arcs]] = [(start, -1, ())]
        for node, mask, arcs in queue:
            for arc, head, fibre, other in exits[node]:
                if fresh := mask & free[fibre] & free[other] & ~reached[head]:
                    if head == goal:
                        return reached, (*arcs, arc)
                    reached[head] |= fresh
                    queue.append((head, fresh, (*arcs, arc)))
        return reached, ()

    def reachable_nodes(self, number: int, back: bool) -> set[int] | None:
        """The nodes that free wavelengths reach from a pair's source, or with `back` its target.

        Returns None if they reach the pair's other end.
        """
        reached, route = self._explore(number, back)
        return None if route else {node for node, mask in enumerate(reached) if mask}

    def _free_placements(self, number: int, most: int) -> Iterator[Placement]:
        """Up to `most` connections that fit side by side on a shortest route."""
        pair = self.instance.pairs[number]
        most = min(most, pair.asked - len(self.grants[number]))
        most = min(most, self._node_capacity[pair.source], self._node_capacity[pair.target])
        arcs = self._explore(number, False)[1] if most > 0 else ()
        if not arcs:
            return iter(())
        fibres, mask = self._fibres_of(arcs, pair.one_way), -1
        if self.instance.conversion:
            return iter([Placement(1, arcs)] * min(most, *(self._spare[f] for f in fibres)))
        for fibre in fibres:
            mask &= self._free[fibre]
        return (Placement(wavelength, arcs) for wavelength in islice(members(mask), most))

    def augment(self, number: int, most: int) -> bool:
        """Grant a pair up to `most` connections on one shortest route. Returns whether any fit."""
        before = len(self.grants[number])
        for placement in self._free_placements(number, most):
            self.grant(number, placement)
        return len(self.grants[number]) > before

    def saturate(self, most: int, stop: Callable[[], bool] = never) -> None:
        """Keep augmenting the worst pair that can grow. Ties go to the one that asks for least."""
        pairs = self.instance.pairs
        waiting = [(self.rank(number), pair.asked, number) for number, pair in enumerate(pairs)]
        heapify(waiting)
        while waiting and not stop():
            _, asked, number = heappop(waiting)
            if self.augment(number, most):
                heappush(waiting, (self.rank(number), asked, number))

    def shorten(self, stop: Callable[[], bool]) -> None:
        """Move each connection to the shortest route and lowest wavelength that is open to it."""
        connections = [(n, placement) for n, held in enumerate(self.grants) for placement in held]
        for done, (number, placement) in enumerate(connections):
            if done >= _ALWAYS_SHORTENED and stop():
                return
            self.cancel(number, placement)
            self.augment(number, 1)
