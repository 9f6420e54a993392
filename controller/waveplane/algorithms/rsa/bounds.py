"""Lower bounds on the highest slot.

Give a slot of each fibre in each epoch any price. Every unit then costs at least its cheapest
route and mode, at the width of that mode, and the slots up to the highest must be worth as much as
all the units together. The best prices are the duals of the multicommodity flow LP, which is solved
by column generation. Each bound evaluates that sum, so none relies on a solver's tolerance.
"""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.linear import Programme
from waveplane.algorithms.rsa.instance import RouteOption, SpectrumInstance
from waveplane.algorithms.rsa.routes import CandidatePool, PricedRoutes

_MAX_LP_ENTRIES = 2_000_000
_MAX_ROUNDS = 60
_MAX_EPOCHS = 8
_ROUNDING = 1e-9
_CONVERGED = 1e-3
"""Column generation stops when new routes could lower the LP by less than this many slots."""


class SlotBounds:
    """The bounds `width`, `node` and `flow`, on the commodities that have a candidate."""

    def __init__(self, instance: SpectrumInstance, pool: CandidatePool) -> None:
        self._instance, self._pool = instance, pool
        self._served = [number for number in range(len(instance.counts)) if pool[number]]
        self._fillable = _fillable({m.slots for each in pool.modes for m in each}, instance.ceiling)
        self._usable: dict[int, Array] = {}
        self.prices = np.ones((instance.epoch_count, instance.fibre_count))
        """The latest dual prices, with a mean of 1 in the epochs that have any."""
        self.flows: dict[tuple[int, tuple[int, ...]], float] = {}
        """How many units the LP puts on each route, by commodity and arcs."""
        hops = sum(
            instance.counts[n] * pool.by_hops.least(n, pool.modes[n])[0] for n in self._served
        )
        self._epochs = self._busiest_epochs()
        self.named = {
            "width": max((pool.modes[number][0].slots for number in self._served), default=0),
            "node": max((self._worth(*cut) for cut in self._node_cuts()), default=0),
            "flow": self._worth(self.prices, hops),
        }

    @property
    def best(self) -> int:
        return max(self.named.values())

    def prove(self, seconds_left: Callable[[], float]) -> None:
        """Raise the `flow` bound until it is the LP's, or the time is up.

        The routes that this finds are added to the pool.
        """
        instance, pool = self._instance, self._pool
        columns = {(n, each.arcs): each for n in self._served for each in pool[n]}
        for _ in range(_MAX_ROUNDS):
            entries = sum(len(c.fibres) * len(self._lit_in(n)) for (n, _), c in columns.items())
            if entries > _MAX_LP_ENTRIES or not seconds_left():
                return
            top = self.best
            if not self._solve(columns, top, seconds_left):
                return
            priced, known = PricedRoutes(instance, self.prices), dict[int, float]()
            for (number, _), each in columns.items():
                known[number] = min(known.get(number, math.inf), priced.cost(number, each))
            needed = saving = 0.0
            for number in self._served:
                if not seconds_left():
                    return
                cost, route = priced.least(number, pool.modes[number])
                needed += instance.counts[number] * cost
                if route and cost < known[number] * (1 - _ROUNDING):
                    saving += instance.counts[number] * (known[number] - cost)
                    columns[number, route.arcs] = route
                    pool.add(number, route.arcs)
            self.named["flow"] = max(self.named["flow"], self._worth(self.prices, needed))
            settled = self._room(top) is self._room(self.best)
            if settled and saving < _CONVERGED * self.prices.sum():
                return

    def _solve(
        self,
        columns: dict[tuple[int, tuple[int, ...]], RouteOption],
        top: int,
        seconds_left: Callable[[], float],
    ) -> bool:
        """Minimise the most by which a fibre's load exceeds its room up to the slot `top`."""
        instance, programme = self._instance, Programme()
        counts = [instance.counts[number] for number in self._served]
        served = dict(zip(self._served, programme.rows(len(counts), counts, counts), strict=True))
        room = np.tile(self._room(top), len(self._epochs))
        loads = programme.rows(len(room), upper=room).reshape(len(self._epochs), -1)
        programme.put(loads, programme.variables(1, cost=1, lower=-math.inf), -1)
        flows = programme.variables(len(columns))
        programme.put([served[number] for number, _ in columns], flows)
        cells = [
            (epoch * instance.fibre_count + fibre, flow, each.slots)
            for flow, ((number, _), each) in zip(flows.tolist(), columns.items(), strict=True)
            for epoch in self._lit_in(number)
            for fibre in each.fibres
        ]
        rows, variables, widths = np.array(cells).T
        programme.put(loads.ravel()[rows], variables, widths)
        # An interior point spreads the prices over all the fibres that are tight. A vertex names
        # one bottleneck at a time, and needs many more rounds.
        options = {"solver": "ipm", "run_crossover": "off", "presolve": "off"}
        found = programme.solve(seconds_left(), lambda: not seconds_left(), **options)
        if found.values is None or not (prices := np.maximum(-found.duals[loads], 0)).any():
            return False
        self.prices = np.zeros(self.prices.shape)
        self.prices[self._epochs] = prices / prices.mean()
        self.flows = dict(zip(columns, found.values[flows].tolist(), strict=True))
        return True

    def _busiest_epochs(self) -> list[int]:
        """The epochs that the LP has rows for: the busiest of each of a few spans of time."""
        instance, changes = self._instance, np.zeros(self._instance.epoch_count + 1)
        for number in self._served:
            first, epochs = self._pool[number][0], instance.epochs[number]
            area = instance.counts[number] * first.slots * len(first.fibres)
            changes[[epochs.start, epochs.stop]] += area, -area
        load = np.cumsum(changes)
        spans = np.array_split(np.arange(instance.epoch_count), _MAX_EPOCHS)
        return [int(span[load[span].argmax()]) for span in spans if len(span)]

    def _lit_in(self, number: int) -> range:
        """The places in `_epochs` of those in which a commodity is lit."""
        own = self._instance.epochs[number]
        return range(bisect_left(self._epochs, own.start), bisect_left(self._epochs, own.stop))

    def _node_cuts(self) -> Iterator[tuple[Array, float]]:
        """For the fibres out of each node, and into it: prices of 1, and the most that they carry
        at once."""
        instance, graph = self._instance, self._instance.graph
        changes: dict[tuple[int, tuple[int, ...]], Counter[int]] = {}
        sides = [
            [
                tuple(sorted(instance.fibres_of[True][arc ^ inward][0] for arc in arcs))
                for inward in (0, 1)
            ]
            for arcs in graph.arcs_from
        ]
        for number in self._served:
            each, epochs = instance.commodities[number], instance.epochs[number]
            slots = instance.counts[number] * self._pool.modes[number][0].slots
            for node, inward in ((each.source, 0), *((leaf, 1) for leaf in each.leaves)):
                for fibres in {sides[node][inward]} if each.one_way else set(sides[node]):
                    steps = changes.setdefault((node, fibres), Counter())
                    steps[epochs.start] += slots
                    steps[epochs.stop] -= slots
        for (_, fibres), steps in changes.items():
            prices = np.zeros((1, instance.fibre_count))
            prices[0, list(fibres)] = 1
            yield prices, np.cumsum([steps[epoch] for epoch in sorted(steps)]).max()

    def _worth(self, prices: Array, needed: float) -> int:
        """The lowest slot up to which the spectrum is worth what the units need.

        Above the ceiling, it takes every fibre to gain one slot with each.
        """
        by_fibre, ceiling = prices.sum(axis=0), self._instance.ceiling
        needed *= 1 - _ROUNDING
        if (short := needed - by_fibre @ self._room(ceiling)) > 0:
            wasted = by_fibre @ (self._slots_up_to(ceiling) - self._room(ceiling))
            return ceiling + max(1, math.ceil((short - wasted) / by_fibre.sum()))
        return bisect_left(range(ceiling), needed, key=lambda top: by_fibre @ self._room(top))

    def _slots_up_to(self, top: int) -> Array:
        return np.array([(free & (1 << top) - 1).bit_count() for free in self._instance.spectrum])

    def _room(self, top: int) -> Array:
        """For each fibre, how many of the slots up to `top` the units' widths could fill."""
        top = min(top, self._instance.ceiling)
        if top not in self._usable:
            spectrum = self._instance.spectrum
            room = {
                free: sum(self._fillable[len(gap)] for gap in f"{free % (1 << top):b}".split("0"))
                for free in set(spectrum)
            }
            self._usable[top] = np.array([room[free] for free in spectrum], float)
        return self._usable[top]


def _fillable(widths: set[int], most: int) -> list[int]:
    """For a gap of each length, the largest sum of these widths that fits it.

    >>> _fillable({3, 5}, 8)
    [0, 0, 0, 3, 3, 5, 6, 6, 8]
    """
    sums = [0]
    for length in range(1, most + 1):
        exact = any(width <= length and sums[length - width] == length - width for width in widths)
        sums.append(length if exact else sums[-1])
    return sums
