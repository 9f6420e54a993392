"""The compiled moves of `trees.LightTreeSearch`. That module describes the algorithm."""

from typing import NamedTuple

import numpy as np

from waveplane.algorithms.compiled import Array, inline, non_allocating_kernel, random_below
from waveplane.algorithms.search.mesh_arrays import Routes
from waveplane.algorithms.search.simd import (
    CELL_BLOCK,
    LABEL_BLOCK,
    LANES,
    MAX_COST,
    relax,
    reset_labels,
)
from waveplane.algorithms.search.steiner import CLOSED, TreeWorkspace, grow_tree, store_tree
from waveplane.algorithms.search.tree_arrays import (
    TreeArrays,
    available_word,
    fibres_taken,
    has_wavelength,
)

_SWEEPS = 2


class TreePrices(NamedTuple):
    """One search's prices and scratch arrays. The *current* unit is the one being placed."""

    price: Array
    """By period, wavelength and fibre: the prefix sum of the prices of all earlier periods."""
    periods: Array
    """Each unit's first period, and the one after its last."""
    base: Array
    """What a free cell on each fibre costs before its price, at an overlap factor of 1."""
    overlap_factor: Array
    """How many units each one overlaps in time, itself included, relative to the mean."""
    weight: Array
    """What it costs to eject each unit, before its penalty."""
    penalty: Array
    """The fraction by which each unit's past ejections have raised the cost of ejecting it."""
    arc_order: Array
    """For each source, the arcs in order of their distance from it."""
    fibre_cost: Array
    """By wavelength and fibre: what the current unit pays, not counting ejections."""
    first_conflict: Array
    """By wavelength: the first placed unit that overlaps the current one in time, or -1."""
    next_conflict: Array
    """By unit: the next entry of the linked list that starts at `first_conflict`, or -1."""
    cells: Array
    labels: Array
    lower_bound: Array
    """By wavelength: the cost of reaching the most expensive destination alone."""
    estimate: Array
    """By wavelength: an estimate of the whole tree's cost, by which wavelengths are ranked."""
    tree_arcs: Array
    """The cheapest tree so far."""
    in_tree: Array
    """By fibre: whether the tree that is being evaluated takes it."""


@inline
def _price_fibres(
    trees: TreeArrays, prices: TreePrices, workspace: TreeWorkspace, unit: int
) -> None:
    """Compute what each cell costs a unit over its window, as if no other unit were placed."""
    since, until = prices.price[prices.periods[unit, 0]], prices.price[prices.periods[unit, 1]]
    fibre_cost, (wavelengths, fibres) = prices.fibre_cost, prices.fibre_cost.shape
    for wavelength in range(wavelengths):
        for fibre in range(fibres):
            price = max(until[wavelength, fibre] - since[wavelength, fibre], np.float32(0))
            fibre_cost[wavelength, fibre] = prices.overlap_factor[unit] * prices.base[fibre] + price
    for fibre in range(fibres):
        if trees.duplex[unit] and trees.opposite[fibre] > fibre:
            for wavelength in range(wavelengths):
                fibre_cost[wavelength, fibre] += fibre_cost[wavelength, trees.opposite[fibre]]
        for first in range(0, wavelengths, 64):
            word, count = (
                available_word(trees, unit, fibre, first >> 6),
                min(64, wavelengths - first),
            )
            if ~word << np.uint64(64 - count):
                for wavelength in range(first, first + count):
                    if not has_wavelength(word, wavelength):
                        fibre_cost[wavelength, fibre] = CLOSED
    for wavelength in range(wavelengths):
        prices.first_conflict[wavelength] = -1
        for fibre in range(fibres):
            workspace.cost[wavelength, fibre] = fibre_cost[wavelength, fibre]
            workspace.ejection_cost[wavelength, fibre] = 0


@inline
def _ejection_cost(prices: TreePrices, unit: int) -> np.float32:
    return np.float32(prices.weight[unit] * (np.float32(1) + prices.penalty[unit]))


@inline
def _price_conflicts(
    trees: TreeArrays, prices: TreePrices, workspace: TreeWorkspace, routes: Routes, unit: int
) -> None:
    """Add the costs of ejecting the placed units that overlap this one in time.

    Several may hold one cell at different times. The most expensive becomes the cell's occupant,
    which a tree pays for only once. The others add to the cost of the cell itself.
    """
    for other in range(trees.overlap_range[unit, 0], trees.overlap_range[unit, 1]):
        if routes.wavelength[other] < 0 or trees.end_epoch[other] <= trees.first_epoch[unit]:
            continue
        wavelength, weight = np.uint32(routes.wavelength[other]), _ejection_cost(prices, other)
        prices.next_conflict[other], prices.first_conflict[wavelength] = (
            prices.first_conflict[wavelength],
            other,
        )
        for index in range(routes.length[other]):
            one, two = fibres_taken(trees, unit, other, routes.arcs[other, index])
            for side in range(1 + (one != two)):
                cell = wavelength, two if side else one
                held = workspace.ejection_cost[cell]
                workspace.cost[cell] += min(held, weight)
                workspace.ejection_cost[cell] = max(held, weight)
                workspace.occupant[cell] = other if weight > held else workspace.occupant[cell]


@inline
def _rank_wavelengths(
    trees: TreeArrays, prices: TreePrices, workspace: TreeWorkspace, unit: int, scale: float
) -> None:
    """Find the cost of each destination alone, on all wavelengths at once, to rank them."""
    cells, labels, (wavelengths, fibres) = prices.cells, prices.labels, prices.fibre_cost.shape
    source, side, factor = trees.source[unit], trees.duplex[unit], np.float32(scale)
    for first in range(0, wavelengths, LANES):
        lanes = min(LANES, wavelengths - first)
        for lane in range(lanes):
            row = np.uint32(first + lane)
            for fibre in range(fibres):
                at, onward = fibre * CELL_BLOCK + lane, factor * workspace.cost[row, fibre]
                entering = onward + factor * workspace.ejection_cost[row, fibre]
                cells[np.uint32(at)] = np.int32(min(onward, np.float32(MAX_COST)))
                cells[np.uint32(at + LANES)] = np.int32(min(entering, np.float32(MAX_COST)))
                cells[np.uint32(at + 2 * LANES)] = workspace.occupant[row, fibre]
        for at in range(0, len(labels), LABEL_BLOCK):
            reset_labels(labels, at)
        for at in range(source * LABEL_BLOCK, source * LABEL_BLOCK + LANES):
            labels[at], labels[at + LANES] = 0, MAX_COST
        for _ in range(_SWEEPS):
            for index in range(prices.arc_order.shape[1]):
                arc = prices.arc_order[source, index]
                tail, head = trees.tail[arc] * LABEL_BLOCK, trees.head[arc] * LABEL_BLOCK
                relax(labels, tail, head, cells, trees.fibre[side, arc] * CELL_BLOCK)
        for lane in range(lanes):
            highest = total = 0
            for index in range(trees.leaf_count[unit]):
                label = labels[trees.leaves[unit, index] * LABEL_BLOCK + lane]
                highest, total = max(highest, label), total + label
            prices.lower_bound[first + lane] = highest / scale
            prices.estimate[first + lane] = 64 * (highest + total) + random_below(
                workspace.random, 64
            )


@inline
def _most_promising(prices: TreePrices, budget: float) -> int:
    best, lowest = -1, np.inf
    for wavelength in range(len(prices.lower_bound)):
        if prices.estimate[wavelength] < lowest and prices.lower_bound[wavelength] < budget:
            best, lowest = wavelength, prices.estimate[wavelength]
    return best


@inline
def _mark(
    trees: TreeArrays, prices: TreePrices, unit: int, tree_arcs: Array, length: int, to: bool
) -> None:
    for index in range(length):
        prices.in_tree[trees.fibre[trees.duplex[unit], tree_arcs[index]]] = to


@inline
def _clashes(trees: TreeArrays, prices: TreePrices, routes: Routes, unit: int, other: int) -> bool:
    clash = False
    for index in range(routes.length[other]):
        one, two = fibres_taken(trees, unit, other, routes.arcs[other, index])
        clash |= prices.in_tree[one] | prices.in_tree[two]
    return clash


@inline
def _evaluate_tree(
    trees: TreeArrays,
    prices: TreePrices,
    routes: Routes,
    unit: int,
    wavelength: int,
    tree_arcs: Array,
    length: int,
) -> tuple[float, int]:
    """The exact cost of a tree, and how many units it would eject."""
    cost, ejections, other = 0.0, 0, prices.first_conflict[wavelength]
    for index in range(length):
        cost += prices.fibre_cost[wavelength, trees.fibre[trees.duplex[unit], tree_arcs[index]]]
    _mark(trees, prices, unit, tree_arcs, length, True)
    while other >= 0:
        if _clashes(trees, prices, routes, unit, other):
            cost, ejections = cost + float(_ejection_cost(prices, other)), ejections + 1
        other = prices.next_conflict[other]
    _mark(trees, prices, unit, tree_arcs, length, False)
    return cost, ejections


@inline
def _raise_prices(
    trees: TreeArrays, prices: TreePrices, routes: Routes, unit: int, ejected: int, step: float
) -> None:
    """Raise the prices of the cells that both units want, over the periods that they share."""
    since = max(prices.periods[unit, 0], prices.periods[ejected, 0])
    span = min(prices.periods[unit, 1], prices.periods[ejected, 1]) - since
    for index in range(routes.length[ejected]):
        one, two = fibres_taken(trees, unit, ejected, routes.arcs[ejected, index])
        if prices.in_tree[one] or prices.in_tree[two]:
            fibre = trees.fibre[0, routes.arcs[ejected, index]] if prices.in_tree[one] else two
            for period in range(since + 1, len(prices.price)):
                rise = step * min(period - since, span) / span
                prices.price[period, routes.wavelength[ejected], fibre] += rise


@non_allocating_kernel
def negotiate(
    trees: TreeArrays,
    prices: TreePrices,
    workspace: TreeWorkspace,
    routes: Routes,
    pool: Array,
    waiting: int,
    moves: int,
    step: float,
    penalty_step: float,
    tries: int,
    max_ejections: int,
    scale: float,
) -> int:
    """Place units from `pool[:waiting]`, ejecting what they overlap. Returns how many wait."""
    tree_arcs = prices.tree_arcs
    for _ in range(moves):
        if not waiting:
            break
        drawn = random_below(workspace.random, waiting)
        unit = int(pool[drawn])
        _price_fibres(trees, prices, workspace, unit)
        _price_conflicts(trees, prices, workspace, routes, unit)
        _rank_wavelengths(trees, prices, workspace, unit, scale)
        lowest, chosen, length, ejections = np.inf, -1, 0, 0
        for _ in range(tries):
            wavelength = _most_promising(prices, lowest)
            if wavelength < 0:
                break
            prices.estimate[wavelength] = np.inf
            size = grow_tree(
                trees, workspace, unit, wavelength, lowest, random_below(workspace.random, 2) == 0
            )
            if not size:
                continue
            cost, count = _evaluate_tree(
                trees, prices, routes, unit, wavelength, workspace.tree_arcs, size
            )
            if cost < lowest:
                lowest, chosen, length, ejections = cost, wavelength, size, count
                for index in range(size):
                    tree_arcs[index] = workspace.tree_arcs[index]
        if not length:
            continue
        if ejections <= max_ejections:
            waiting -= 1
            pool[drawn] = pool[waiting]
            store_tree(routes, unit, chosen, tree_arcs, length)
        _mark(trees, prices, unit, tree_arcs, length, True)
        other = prices.first_conflict[chosen]
        while other >= 0:
            if _clashes(trees, prices, routes, unit, other):
                _raise_prices(trees, prices, routes, unit, other, step)
                prices.penalty[other] += penalty_step
                if ejections <= max_ejections:
                    routes.wavelength[other], pool[waiting] = -1, other
                    waiting += 1
            other = prices.next_conflict[other]
        _mark(trees, prices, unit, tree_arcs, length, False)
    return waiting
