"""Choose the route, mode and slots that take least from the requests that are still to come.

Over the routes with fewest hops, it tries both ends of every gap that holds the channel. Each slot
costs more on a fuller link. On top of that, a placement pays on each link:

- for each side on which it leaves a free slot, since that splits the spectrum;
- for a neighbour that leaves much earlier or later, since the two holes will not join;
- for slots that are still free on the links that routes take before and after this one, since those
  can no longer be used together with it.

The weights were tuned together on five networks, with several families of modes.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, reduce
from itertools import islice
from operator import add
from typing import TypeAlias

from waveplane.algorithms import masks
from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.channels import Candidate, ChannelType
from waveplane.algorithms.routing.limits import RouteLimits
from waveplane.algorithms.routing.shortest import Free
from waveplane.algorithms.routing.simple_routes import SimpleRoutes
from waveplane.model.constraints import Metric
from waveplane.model.window import Window

ROUTES = 40
_FEW_ROUTES = 4
_STEPS = 25 * ROUTES
_PAIRS_KEPT = 10_000
_RELATED = 6
_SAMPLED_TARGETS = 64

_STEEPNESS, _KNEE = 2.25, 0.6
"""A slot's price is `exp(_STEEPNESS * (share in use - _KNEE))`."""
_PRICE_POWER = 0.86
"""The costs of fragmenting a link grow as this power of its price."""
_OPEN_SIDE, _WIDTH_POWER = 1.65, 0.45
_LEAVES_EARLY, _LEAVES_LATE = 0.78, 0.15
"""What such a neighbour costs, as a share of an open side."""
_EARLY, _LATE = 0.56, 2.0
"""When it leaves, counted from the request's start in lengths of its window."""
_MISALIGNED, _HIGH_SLOT, _INEXACT = 1.55, 0.55, 0.6

Arcs: TypeAlias = tuple[int, ...]
TakenAt: TypeAlias = Callable[[int, float], int]
"""Gives the mask of the slots that are booked on an arc at one moment."""
_Placement: TypeAlias = tuple[float, Arcs, int, int, str]
"""A cost so far, a route, the bit of the first slot, the width and the mode."""


class _RouteList:
    """One pair's routes with fewest hops. A quiet network needs only the first few worked out."""

    def __init__(self, graph: Graph, source: int, target: int) -> None:
        self._graph, self._source, self._target = graph, source, target
        self._routes, self._is_whole = self._first(_FEW_ROUTES), False
        self._narrowest: dict[object, list[int]] = {}

    def __call__(self, channels: Sequence[ChannelType]) -> Iterator[tuple[Arcs, ChannelType]]:
        """Each route that a channel reaches along, with the narrowest that does."""
        known = self._narrowest.setdefault(tuple([each.limits.each for each in channels]), [])
        for number in range(ROUTES):
            if number == _FEW_ROUTES and not self._is_whole:
                self._routes, self._is_whole = self._first(ROUTES), True
            if number == len(self._routes):
                return
            arcs = self._routes[number]
            if number == len(known):
                reaching = (n for n, each in enumerate(channels) if self._allow(each.limits, arcs))
                known.append(next(reaching, -1))
            if known[number] >= 0:
                yield arcs, channels[known[number]]

    def _allow(self, limits: RouteLimits, arcs: Arcs) -> bool:
        """As `limits.allow`, which is written for trees too, and takes several times as long."""
        for measure, most in limits.each:
            if reduce(add, map(self._graph.costs[measure].__getitem__, arcs)) > most:
                return False
        return limits.pass_tests(arcs)

    def _first(self, count: int) -> list[Arcs]:
        graph, target = self._graph, self._target
        ahead = graph.distances(target, Metric.HOPS)
        search = SimpleRoutes(graph, graph.weights[Metric.HOPS], ahead)
        return list(islice(search.between(self._source, target, _STEPS + len(ahead)), count))


class LeastCost:
    """What the search knows of one network. Get one from `least_cost_for`."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.slots = graph, graph.all_wavelengths.bit_length()
        self.routes = lru_cache(_PAIRS_KEPT)(lambda source, to: _RouteList(graph, source, to))
        halves = range(3 * self.slots + 1)
        shares = (half / max(1, 2 * self.slots) for half in halves)
        self.prices = [math.exp(_STEEPNESS * (each - _KNEE)) for each in shares]
        """By the number of half slots in use."""
        self.scales = [price**_PRICE_POWER for price in self.prices]
        self.related = _related_arcs(graph)

    def place(
        self,
        ends: tuple[int, int],
        channels: Sequence[ChannelType],
        free: Free,
        taken_at: TakenAt,
        window: Window,
    ) -> Candidate | None:
        """The placement of least cost, with one first slot. None does not prove that none fits.

        Args:
            ends: The source and the target.
            channels: The request's, the narrowest first.
            free: What is free on each arc throughout the window.
            taken_at: What is booked at other moments.
            window: The request's.
        """
        costs = _Costs(self, free, taken_at, window)
        best, found = math.inf, None
        cheapest_hop = channels[0].slots * self.prices[channels[0].slots]
        # The first route that has room sets the cost that the others must beat.
        rivals: list[_Placement] = []
        for arcs, channel in self.routes(*ends)(channels):
            if len(arcs) * cheapest_hop >= best:
                break
            rivals += costs.placements(arcs, channel, best)
            if rivals and not found:
                best, found = costs.least(rivals, best, found)
                rivals.clear()
        return costs.least(rivals, best, found)[1]


class _Costs:
    """One request's costs. It asks the calendar about an arc only when a choice depends on it."""

    def __init__(self, search: LeastCost, free: Free, taken_at: TakenAt, window: Window) -> None:
        self._search, self._free, self._taken_at, self._window = search, free, taken_at, window
        self._seen: dict[int, tuple[int, int, float]] = {}
        self._around: dict[int, tuple[int, int, list[tuple[int, float, int]]]] = {}

    def _see(self, arc: int) -> tuple[int, int, float]:
        """An arc's free slots, its half slots in use, and the scale of its fragmenting costs."""
        mask, search = self._free(arc), self._search
        used = 2 * (search.slots - mask.bit_count())
        found = self._seen[arc] = mask, used, search.scales[used]
        return found

    def _look_around(self, arc: int) -> tuple[int, int, list[tuple[int, float, int]]]:
        """The slots whose users leave early, those whose users leave late, and the related arcs,
        each with its weight and its free slots."""
        search, window, seen = self._search, self._window, self._seen
        taken = search.graph.spectrum[arc] & ~seen[arc][0]
        staying = taken and taken & self._taken_at(arc, window.start + _EARLY * window.duration)
        late = staying and staying & self._taken_at(arc, window.start + _LATE * window.duration)
        related = [(k, share, (seen.get(k) or self._see(k))[0]) for k, share in search.related[arc]]
        found = self._around[arc] = taken ^ staying, late, related
        return found

    def placements(self, arcs: Arcs, channel: ChannelType, below: float) -> list[_Placement]:
        """Both ends of each gap on a route, with the part of their cost that its masks show."""
        width, common, base, seen = channel.slots, -1, 0.0, self._seen
        prices, scaled, found = self._search.prices, [], list[_Placement]()
        for arc in arcs:
            mask, used, scale = seen.get(arc) or self._see(arc)
            common &= mask
            base += width * prices[used + width]
            if base >= below or not common:
                return found
            scaled.append((scale, mask))
        starts = masks.starts(common, width) & channel.starts
        low, high = starts & ~(starts << 1), starts & ~(starts >> 1)
        left, exact, per_side = low | high, low & high, _OPEN_SIDE * width**_WIDTH_POWER
        while left:
            left ^= (start := left & -left)
            edges, open_sides = start >> 1 | start << width, 0.0
            for scale, mask in scaled:
                open_sides += scale * (mask & edges).bit_count()
            cost = base + per_side * open_sides + (0 if start & exact else _INEXACT)
            cost += _HIGH_SLOT * start.bit_length() / self._search.slots
            if cost < below:
                found.append((cost, arcs, start, width, channel.mode))
        return found

    def least(
        self, placements: list[_Placement], best: float, found: Candidate | None
    ) -> tuple[float, Candidate | None]:
        """Add the rest of their costs, and return the least if it beats the `best` so far."""
        for cost, arcs, start, width, mode in sorted(placements):
            if cost >= best:
                break
            above, per_side = start << width, _OPEN_SIDE * width**_WIDTH_POWER
            edges, own = start >> 1 | above, above - start
            for arc in arcs:
                early, late, related = self._around.get(arc) or self._look_around(arc)
                sides = _LEAVES_EARLY * (early & edges).bit_count()
                sides += _LEAVES_LATE * (late & edges).bit_count()
                misaligned = 0.0
                for other, share, mask in related:
                    if other not in arcs:
                        misaligned += share * (mask & own).bit_count()
                cost += self._seen[arc][2] * (per_side * sides + _MISALIGNED * misaligned)
                if cost >= best:
                    break
            else:
                best, found = cost, Candidate(arcs, start, width, mode)
        return best, found


least_cost_for: Callable[[Graph], LeastCost] = lru_cache(maxsize=4)(LeastCost)


def _related_arcs(graph: Graph) -> list[list[tuple[int, float]]]:
    """For each arc, those that the most shortest routes take just before or after it, each with its
    share of those routes."""
    turns = [Counter[int]() for _ in graph.hops]

    def count(arc: int, onward: int, routes: int) -> None:
        for first, second in ((arc, onward), (onward ^ 1, arc ^ 1)):
            turns[first][second] += routes
            turns[second][first] += routes

    nodes, weights = range(len(graph.names)), graph.weights[Metric.HOPS]
    for target in nodes[:: 1 + len(nodes) // _SAMPLED_TARGETS]:
        ahead, sources = graph.distances(target, Metric.HOPS), [3] * len(nodes)
        joined = (node for node in nodes if 0 < ahead[node] < math.inf)
        steps = {
            node: min(graph.arcs_from[node], key=lambda a: weights[a] + ahead[graph.head[a]])
            for node in sorted(joined, key=ahead.__getitem__, reverse=True)
        }
        for node, arc in steps.items():
            if (onward := graph.head[arc]) in steps:
                sources[onward] += sources[node]
                count(arc, steps[onward], sources[node])
    # A turn that no shortest route makes counts for a third of one, since detours make it.
    for arc, node in enumerate(graph.head):
        for onward in graph.arcs_from[node]:
            if arc < onward ^ 1:
                count(arc, onward, 2)
    related = [each.most_common(_RELATED) for each in turns]
    return [[(arc, n / sum(n for _, n in each)) for arc, n in each] for each in related]
