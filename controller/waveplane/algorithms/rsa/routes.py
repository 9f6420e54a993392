"""The routes and trees that the methods choose among, and the cheapest of all at given prices."""

import math
from collections import Counter
from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import chain, islice, product
from operator import add, le
from random import Random
from typing import cast

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.problem import Arcs
from waveplane.algorithms.routing.channels import ChannelType
from waveplane.algorithms.routing.constrained import constrained_route
from waveplane.algorithms.routing.limits import AdditiveLimit, RouteLimits, Totals
from waveplane.algorithms.routing.shortest import Trail, unwind
from waveplane.algorithms.routing.simple_routes import SimpleRoutes
from waveplane.algorithms.routing.trees import TreeSearch
from waveplane.algorithms.rsa.instance import Commodity, RouteOption, SpectrumInstance
from waveplane.model.constraints import Metric

_STEPS_PER_ROUTE = 40
_Reached = dict[int, tuple[float, Trail]]


class PricedRoutes:
    """Exact cheapest routes, when each slot of each fibre in each epoch has a price."""

    def __init__(self, instance: SpectrumInstance, prices: Array) -> None:
        """`prices` has a row for each epoch, and a column for each fibre."""
        self._instance = instance
        self._until = np.vstack([np.zeros(instance.fibre_count), np.cumsum(prices, axis=0)])
        self._fibre_prices: dict[range, list[float]] = {}
        self._arc_prices: dict[object, list[float]] = {}
        self._reached: dict[object, _Reached] = {}

    def fibre_prices(self, number: int) -> list[float]:
        """What a slot of each fibre costs throughout a commodity's window."""
        epochs = self._instance.epochs[number]
        if epochs not in self._fibre_prices:
            prices = self._until[epochs.stop] - self._until[epochs.start]
            self._fibre_prices[epochs] = np.maximum(prices, 0).tolist()
        return self._fibre_prices[epochs]

    def arc_prices(self, number: int) -> list[float]:
        """The same for each arc. It is infinite where the commodity may take no slot."""
        instance, commodity = self._instance, self._instance.commodities[number]
        key = (instance.epochs[number], commodity.one_way, id(commodity.free))
        if key not in self._arc_prices:
            prices, fibres = self.fibre_prices(number), instance.fibres_of[commodity.one_way]
            self._arc_prices[key] = [
                sum([prices[fibre] for fibre in taken]) if free else math.inf
                for taken, free in zip(fibres, commodity.free, strict=True)
            ]
        return self._arc_prices[key]

    def cost(self, number: int, candidate: RouteOption) -> float:
        return candidate.slots * sum(map(self.fibre_prices(number).__getitem__, candidate.fibres))

    def least(self, number: int, modes: Sequence[ChannelType]) -> tuple[float, RouteOption | None]:
        """A cost that no unit of a commodity can be below, and for a route the one that has it.

        A tree costs at least its dearest route to a leaf, and at least an arc into every leaf.
        """
        instance, commodity = self._instance, self._instance.commodities[number]
        prices, leaves = self.arc_prices(number), commodity.leaves
        into = instance.graph.arcs_from
        entries = sum(min([prices[arc ^ 1] for arc in into[leaf]], default=0) for leaf in leaves)
        best, found = math.inf, None
        for mode in modes:
            routes = self.routes(prices, commodity, mode.limits, below=best / mode.slots)
            if routes and (cost := mode.slots * max(entries, *(each[0] for each in routes))) < best:
                best, found = cost, (routes[0][1], mode)
        return best, instance.candidate(commodity, *found) if found and len(leaves) == 1 else None

    def routes(
        self, prices: list[float], to: Commodity, limits: RouteLimits, below: float = math.inf
    ) -> list[tuple[float, Arcs]]:
        """The cheapest route within the limits to each leaf, with its price. It is empty if a leaf
        has none, and may be if one costs `below` or more."""
        for kept in ((), limits.each):
            reached = self._cheapest(prices, to.source, kept)
            if not all(leaf in reached and reached[leaf][0] < below for leaf in to.leaves):
                return []
            found = [(reached[leaf][0], unwind(reached[leaf][1])) for leaf in to.leaves]
            if all(limits.allow(arcs) for _, arcs in found):
                break
        return found

    def _cheapest(
        self, prices: list[float], source: int, limits: tuple[AdditiveLimit, ...]
    ) -> _Reached:
        """Dijkstra's algorithm, with each label that no cheaper one at its node dominates."""
        key = (id(prices), source, limits)
        if key in self._reached:
            return self._reached[key]
        graph, maxima = self._instance.graph, [limit.maximum for limit in limits]
        adds = list(zip(*(graph.costs[limit.measure] for limit in limits), strict=True))
        reached = self._reached[key] = {}
        settled: list[list[Totals]] = [[] for _ in graph.names]

        def is_dominated(node: int, totals: Totals) -> bool:
            # With one limit, the latest label has used the least of it.
            return any(all(map(le, earlier, totals)) for earlier in reversed(settled[node]))

        heap: list[tuple[float, int, Totals, int, int, Trail]]
        heap, pushes = [(0.0, 0, (0.0,) * len(limits), 0, source, None)], 0
        while heap:
            cost, hops, totals, _, node, trail = heappop(heap)
            if settled[node] and is_dominated(node, totals):
                continue
            settled[node].append(totals)
            reached.setdefault(node, (cost, trail))
            for arc in graph.arcs_from[node]:
                onward, used = graph.head[arc], totals and tuple(map(add, totals, adds[arc]))
                if settled[onward] and all(map(le, settled[onward][-1], used)):
                    continue
                if prices[arc] < math.inf and all(map(le, used, maxima)):
                    pushes += 1
                    label = (cost + prices[arc], hops + 1, used, pushes, onward, (arc, trail))
                    heappush(heap, label)
        return reached


class CandidatePool:
    """The candidates that have been found for each commodity."""

    def __init__(self, instance: SpectrumInstance, rng: Random) -> None:
        """It begins with one for each commodity that could be placed if it were alone."""
        self._instance, self._rng = instance, rng
        self._found: list[dict[Arcs, RouteOption]] = [{} for _ in instance.commodities]
        self.by_hops = PricedRoutes(instance, np.ones((instance.epoch_count, instance.fibre_count)))
        self.modes = [self._reaching(number) for number in range(len(self._found))]
        """For each commodity, the modes that reach all its ends."""
        self._tree_metrics: list[str] = []
        for number in range(len(self._found)):
            if cheapest := self.by_hops.least(number, self.modes[number])[1]:
                self.add(number, cheapest.arcs)
            if not self._found[number]:
                any(self._search(number, mode, Metric.HOPS) for mode in self.modes[number])

    def __getitem__(self, number: int) -> list[RouteOption]:
        return list(self._found[number].values())

    def add(self, number: int, arcs: Arcs) -> RouteOption | None:
        """Enter a route or tree, unless no mode has both the reach and the slots for it."""
        found, commodity = self._found[number], self._instance.commodities[number]
        if arcs not in found:
            for mode in self.modes[number]:
                if mode.limits.allow(arcs):
                    candidate = self._instance.candidate(commodity, arcs, mode)
                    if candidate.starts:
                        found[arcs] = candidate
                        break
        return found.get(arcs)

    def widen(self, number: int, priced: PricedRoutes, most: int) -> bool:
        """Add up to `most` cheap candidates in each mode. Returns whether there are no others."""
        commodity, graph = self._instance.commodities[number], self._instance.graph
        if len(commodity.leaves) > 1:
            if self._add_every_tree(number, priced.arc_prices(number), most):
                return True
            for metric in self._metrics_for_trees(most) if self._found[number] else ():
                any(self._search(number, mode, metric) for mode in self.modes[number])
            return False
        prices, (target,) = priced.arc_prices(number), commodity.leaves
        ahead, complete = self._distances_to(target, prices), True
        for mode in self.modes[number]:
            costs = sorted(priced.cost(number, each) for each in self[number])
            if len(costs) >= most and costs[most - 1] < mode.slots * ahead[commodity.source]:
                return False
            routes = SimpleRoutes(graph, prices, ahead, mode.limits)
            steps = _STEPS_PER_ROUTE * most + len(graph.names)
            for arcs in islice(routes.between(commodity.source, target, steps), most):
                self.add(number, arcs)
            complete &= routes.exhausted
        return complete

    def _add_every_tree(self, number: int, prices: Sequence[float], most: int) -> bool:
        """Join one route to each leaf in every way, unless there are too many ways."""
        commodity, graph = self._instance.commodities[number], self._instance.graph
        ways = []
        for leaf in commodity.leaves:
            routes = SimpleRoutes(graph, prices, self._distances_to(leaf, prices))
            ways.append(
                list(islice(routes.between(commodity.source, leaf, _STEPS_PER_ROUTE * most), most))
            )
            if not routes.exhausted or math.prod(map(len, ways)) > _STEPS_PER_ROUTE * most:
                return False
        nodes = graph.network.nodes
        for branches in product(*ways):
            arcs = tuple(dict.fromkeys(chain(*branches)))
            splits = Counter(graph.tail[arc] for arc in arcs).items()
            is_tree = len({graph.head[arc] for arc in arcs}) == len(arcs)
            if is_tree and all(count <= (nodes[node].max_split or count) for node, count in splits):
                self.add(number, arcs)
        return True

    def _reaching(self, number: int) -> list[ChannelType]:
        commodity, prices = self._instance.commodities[number], self.by_hops.arc_prices(number)
        return [m for m in commodity.modes if self.by_hops.routes(prices, commodity, m.limits)]

    def _search(self, number: int, mode: ChannelType, metric: str) -> RouteOption | None:
        """Admission's own searches, which find a way past taken slots if there is one."""
        commodity = self._instance.commodities[number]
        graph, source, leaves = self._instance.graph, commodity.source, commodity.leaves
        starts, free = mode.starts, mode.view(commodity.free.__getitem__)

        if len(leaves) > 1:
            found = TreeSearch(graph, free, source, leaves, cast(Metric, metric), mode.limits).grow(
                starts
            )
        else:
            terms = (graph, free, source, leaves[0], starts, Metric.HOPS)
            found = constrained_route(*terms, limits=mode.limits)
        return found and self.add(number, found.arcs)

    def _metrics_for_trees(self, count: int) -> list[str]:
        """Random lengths of the links, under each of which another tree is short."""
        graph, names = self._instance.graph, self._tree_metrics
        while len(names) < count:
            names.append(f"random lengths {self._rng.getrandbits(64)}")
            lengths = [self._rng.lognormvariate(0, 0.6) for _ in graph.network.links]
            graph.add_measure(names[-1], [length for length in lengths for _ in range(2)])
        return names[:count]

    def _distances_to(self, target: int, prices: Sequence[float]) -> list[float]:
        graph = self._instance.graph
        found, heap = [math.inf] * len(graph.names), [(0.0, target)]
        while heap:
            distance, node = heappop(heap)
            if distance < found[node]:
                found[node] = distance
                for arc in graph.arcs_from[node]:
                    if found[graph.head[arc]] == math.inf:
                        heappush(heap, (distance + prices[arc ^ 1], graph.head[arc]))
        return found
