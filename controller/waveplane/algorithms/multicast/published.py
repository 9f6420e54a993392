"""The independent set heuristic (ISH), and simulated annealing (SA) over its order of requests.

Source: Charbonneau and Vokkarane, "Multicast Advance Reservation RWA Heuristics in
Wavelength-Routed Networks". Line numbers refer to its algorithm 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from waveplane.algorithms.compiled import Array, inline, non_allocating_kernel
from waveplane.algorithms.run import Run
from waveplane.algorithms.search.mesh_arrays import Routes
from waveplane.algorithms.search.steiner import (
    CLOSED,
    TreeWorkspace,
    grow_tree,
    new_workspace,
    store_tree,
)
from waveplane.algorithms.search.tree_arrays import (
    TreeArrays,
    available_word,
    fibres_taken,
    has_wavelength,
)
from waveplane.model.errors import InvalidInput

SA_ITERATIONS = 15_000


@dataclass(frozen=True, slots=True)
class CoolingSchedule:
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

    def thermal_energy(self, iteration: int) -> float:
        """kT: a plan that is this many wavelengths worse is accepted with probability 1/e."""
        steps = iteration // self.per_temperature
        return self.boltzmann * self.temperature * self.cooling**steps


class IndependentSets:
    """The paper's algorithm 1, for any order of the requests."""

    def __init__(self, trees: TreeArrays) -> None:
        self._trees, self._workspace = trees, new_workspace(trees, rows=2)
        self._scratch = np.zeros((2, 2 * len(trees.unit)), np.uint32)
        self._by_end = np.lexsort((trees.unit, trees.window[:, 1]))
        self.order = np.lexsort((trees.unit, -trees.leaf_count))
        """The paper's order of the requests: those with the most destinations first."""

    def solve(self, order: Array) -> Routes:
        routes = self._trees.no_routes()
        self._workspace.random[0] = 0
        _independent_sets(self._trees, self._workspace, routes, order, self._by_end, self._scratch)
        return routes


def ish(trees: TreeArrays) -> Routes:
    """Fill one wavelength after another: first with requests that are independent in time, then
    with any that can be routed around those that they overlap."""
    sets = IndependentSets(trees)
    return sets.solve(sets.order)


def sa(trees: TreeArrays, run: Run, schedule: CoolingSchedule, bound: int) -> Routes:
    """Anneal the order of the requests: each move swaps two, and runs ISH again.

    It ends early if it meets `bound`.
    """
    sets, count = IndependentSets(trees), len(trees.unit)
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
        if worse <= 0 or worse < schedule.thermal_energy(run.iterations) * run.rng.expovariate(1):
            present += worse
            if (trial.unplaced, trial.wavelengths) < (best.unplaced, best.wavelengths):
                best = trial
        else:
            order[pair] = order[pair[::-1]]
        run.iterations += 1
    return best


@inline
def _overlap(trees: TreeArrays, unit: int, other: int) -> bool:
    return bool(
        (trees.first_epoch[unit] < trees.end_epoch[other])
        & (trees.first_epoch[other] < trees.end_epoch[unit])
    )


@inline
def _has_blocked_end(trees: TreeArrays, workspace: TreeWorkspace, unit: int) -> bool:
    """Whether every fibre at the source, or at some destination, is closed.

    Most requests that fail do so for this reason, and checking is quicker than growing a tree.
    """
    for index in range(trees.leaf_count[unit] + 1):
        node = trees.leaves[unit, index - 1] if index else trees.source[unit]
        cheapest = CLOSED
        for at in range(trees.first_out[node], trees.first_out[node + 1]):
            arc = np.uint32(trees.arcs_out[at] ^ (index > 0))
            cheapest = min(cheapest, workspace.cost[0, trees.fibre[trees.duplex[unit], arc]])
        if cheapest == CLOSED:
            return True
    return False


@inline
def _delete_overlap(
    trees: TreeArrays,
    workspace: TreeWorkspace,
    routes: Routes,
    unit: int,
    members: Array,
    size: int,
) -> None:
    """Line 17: close the fibres of the set's members that overlap the unit in time."""
    for member in range(size):
        other = members[member]
        if _overlap(trees, unit, other):
            for index in range(routes.length[other]):
                one, two = fibres_taken(trees, unit, other, routes.arcs[other, index])
                workspace.cost[0, one] = workspace.cost[0, two] = CLOSED


@inline
def _time_independent(
    trees: TreeArrays, routes: Routes, head: int, by_end: Array, into: Array
) -> int:
    """Lines 8 to 10: `head`, and the most requests that overlap neither it nor each other."""
    into[0], count, free_from = head, 1, 0
    for unit in by_end:
        waiting = routes.wavelength[unit] < 0 and trees.first_epoch[unit] >= free_from
        if waiting and not _overlap(trees, unit, head):
            into[count], count, free_from = unit, count + 1, trees.end_epoch[unit]
    return count


@non_allocating_kernel
def _independent_sets(
    trees: TreeArrays,
    workspace: TreeWorkspace,
    routes: Routes,
    order: Array,
    by_end: Array,
    scratch: Array,
) -> None:
    """Run ISH. The paper has unlimited wavelengths; here a request stays unplaced if none fits."""
    members, candidates, empty = scratch[0], scratch[1], workspace.cost[1]
    wavelength = 0
    for place, head in enumerate(order):
        if routes.wavelength[head] >= 0 or wavelength == trees.wavelengths:
            continue
        for fibre in range(len(empty)):
            word = available_word(trees, head, fibre, wavelength >> 6)
            empty[fibre] = 1 if has_wavelength(word, wavelength) else CLOSED
        count, size = _time_independent(trees, routes, head, by_end, candidates), 0
        for unit in order[place + 1 :]:
            candidates[count] = unit
            count += routes.wavelength[unit] < 0
        for unit in candidates[:count]:
            if routes.wavelength[unit] >= 0:
                continue
            for fibre in range(len(empty)):
                workspace.cost[0, fibre] = empty[fibre]
            _delete_overlap(trees, workspace, routes, unit, members, size)
            if not _has_blocked_end(trees, workspace, unit):
                length = grow_tree(trees, workspace, unit, 0, np.inf, False)
                if length:
                    store_tree(routes, unit, wavelength, workspace.tree_arcs, length)
                    members[size], size = unit, size + 1
            if not size:
                break
        wavelength += size > 0
