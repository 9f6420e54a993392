"""Charbonneau and Vokkarane's independent set heuristic, and their annealing over its order."""

import math
from dataclasses import dataclass

import numpy as np

from waveplane.algorithms.compiled import Array, inline, lean_kernel
from waveplane.algorithms.run import Run
from waveplane.algorithms.search.mesh_arrays import Routes
from waveplane.algorithms.search.steiner import CLOSED, Nursery, grow, nursery_for, plant
from waveplane.algorithms.search.tree_arrays import Forest, crossed, has, offered
from waveplane.model.errors import InvalidInput

SA_ITERATIONS = 15_000


@dataclass(frozen=True, slots=True)
class Schedule:
    """How the annealing cools. The defaults are those of the paper's section V."""

    temperature: float = 1.0
    cooling: float = 0.9
    """The paper's α."""
    boltzmann: float = 6.0
    per_temperature: int = 200

    def __post_init__(self) -> None:
        if not (0 < self.temperature < math.inf and 0 < self.boltzmann < math.inf):
            raise InvalidInput("the temperature and the Boltzmann constant must be more than zero")
        if not 0 < self.cooling <= 1:
            raise InvalidInput("the cooling factor must be more than 0, and at most 1")
        if self.per_temperature < 1:
            raise InvalidInput("the iterations per temperature must be 1 or more")

    def warmth(self, iteration: int) -> float:
        """kT: a plan that is this many wavelengths worse is taken one time in e."""
        steps = iteration // self.per_temperature
        return self.boltzmann * self.temperature * self.cooling**steps


class IndependentSets:
    """The paper's algorithm 1, for any order of the requests."""

    def __init__(self, forest: Forest) -> None:
        self._forest, self._nursery = forest, nursery_for(forest, rows=2)
        self._room = np.zeros((2, 2 * len(forest.unit)), np.uint32)
        self._by_end = np.lexsort((forest.unit, forest.window[:, 1]))
        self.order = np.lexsort((forest.unit, -forest.leaf_count))
        """The paper's: the most destinations first."""

    def solve(self, order: Array) -> Routes:
        routes = self._forest.no_routes()
        self._nursery.random[0] = 0
        _independent_sets(self._forest, self._nursery, routes, order, self._by_end, self._room)
        return routes


def ish(forest: Forest) -> Routes:
    """Fill one wavelength after another: first with requests that are independent in time, then
    with any that can be routed around those that they overlap."""
    sets = IndependentSets(forest)
    return sets.solve(sets.order)


def sa(forest: Forest, run: Run, schedule: Schedule, bound: int) -> Routes:
    """Swap two requests in the order, and run ISH again. It ends early if it meets `bound`."""
    sets, count = IndependentSets(forest), len(forest.unit)
    order = sets.order

    def cost(routes: Routes) -> int:
        return routes.wavelengths + routes.unplaced

    best = sets.solve(order)
    present = cost(best)
    limit = SA_ITERATIONS if run.iteration_limit is None else run.iteration_limit
    while count > 1 and run.iterations < limit and (best.unplaced or best.wavelengths > bound):
        run.report(None if best.unplaced else best.wavelengths, bound)
        if run.finished:
            break
        pair = run.rng.sample(range(count), 2)
        order[pair] = order[pair[::-1]]
        trial = sets.solve(order)
        worse = cost(trial) - present
        if worse <= 0 or worse < schedule.warmth(run.iterations) * run.rng.expovariate(1):
            present += worse
            if (trial.unplaced, trial.wavelengths) < (best.unplaced, best.wavelengths):
                best = trial
        else:
            order[pair] = order[pair[::-1]]
        run.iterations += 1
    return best


@inline
def _overlap(forest: Forest, unit: int, other: int) -> bool:
    return bool(
        (forest.first[unit] < forest.last[other]) & (forest.first[other] < forest.last[unit])
    )


@inline
def _is_walled_in(forest: Forest, nursery: Nursery, unit: int) -> bool:
    """Most requests that fail have an end with no way out, which is quicker to see than a tree."""
    for index in range(forest.leaf_count[unit] + 1):
        node = forest.leaves[unit, index - 1] if index else forest.source[unit]
        cheapest = CLOSED
        for at in range(forest.first_out[node], forest.first_out[node + 1]):
            arc = np.uint32(forest.arcs_out[at] ^ (index > 0))
            cheapest = min(cheapest, nursery.cost[0, forest.fibre[forest.duplex[unit], arc]])
        if cheapest == CLOSED:
            return True
    return False


@inline
def _delete_overlap(
    forest: Forest, nursery: Nursery, routes: Routes, unit: int, members: Array, size: int
) -> None:
    """Line 17: close the fibres of the set's members that overlap the unit in time."""
    for member in range(size):
        other = members[member]
        if _overlap(forest, unit, other):
            for index in range(routes.length[other]):
                one, two = crossed(forest, unit, other, routes.arcs[other, index])
                nursery.cost[0, one] = nursery.cost[0, two] = CLOSED


@inline
def _time_independent(forest: Forest, routes: Routes, head: int, by_end: Array, into: Array) -> int:
    """Lines 8 to 10: `head`, and the most requests that overlap neither it nor each other."""
    into[0], count, free_from = head, 1, 0
    for unit in by_end:
        waiting = routes.wavelength[unit] < 0 and forest.first[unit] >= free_from
        if waiting and not _overlap(forest, unit, head):
            into[count], count, free_from = unit, count + 1, forest.last[unit]
    return count


@lean_kernel
def _independent_sets(
    forest: Forest, nursery: Nursery, routes: Routes, order: Array, by_end: Array, room: Array
) -> None:
    """The paper's links have no last wavelength. Here a request may be left with none that fits."""
    members, turns, empty = room[0], room[1], nursery.cost[1]
    wavelength = 0
    for place, head in enumerate(order):
        if routes.wavelength[head] >= 0 or wavelength == forest.wavelengths:
            continue
        for fibre in range(len(empty)):
            word = offered(forest, head, fibre, wavelength >> 6)
            empty[fibre] = 1 if has(word, wavelength) else CLOSED
        count, size = _time_independent(forest, routes, head, by_end, turns), 0
        for unit in order[place + 1 :]:
            turns[count] = unit
            count += routes.wavelength[unit] < 0
        for unit in turns[:count]:
            if routes.wavelength[unit] >= 0:
                continue
            for fibre in range(len(empty)):
                nursery.cost[0, fibre] = empty[fibre]
            _delete_overlap(forest, nursery, routes, unit, members, size)
            if not _is_walled_in(forest, nursery, unit):
                length = grow(forest, nursery, unit, 0, np.inf, False)
                if length:
                    plant(routes, unit, wavelength, nursery.way, length)
                    members[size], size = unit, size + 1
            if not size:
                break
        wavelength += size > 0
