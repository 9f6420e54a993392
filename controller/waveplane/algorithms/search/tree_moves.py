"""The compiled moves of the search for trees. `trees.ForestSearch` says what they add up to."""

from typing import NamedTuple

import numpy as np

from waveplane.algorithms.compiled import Array, below, inline, lean_kernel
from waveplane.algorithms.search.mesh_arrays import Routes
from waveplane.algorithms.search.simd import CELL_BLOCK, LABEL_BLOCK, LANES, NEVER, forget, relax
from waveplane.algorithms.search.steiner import CLOSED, Nursery, grow, plant
from waveplane.algorithms.search.tree_arrays import Forest, crossed, has, offered

_SWEEPS = 2


class Market(NamedTuple):
    """One search's prices, and its working room."""

    price: Array
    """By period, wavelength and fibre: the sum of the prices of all earlier periods."""
    periods: Array
    """Each unit's first period, and the one after its last."""
    base: Array
    """What a free cell on each fibre costs before its price, for a unit of average heft."""
    heft: Array
    weight: Array
    """What it costs to eject each unit."""
    grudge: Array
    """What that has gone up by, as a fraction, through the unit's ejections."""
    sweep: Array
    """For each source, the arcs in order of their distance from it."""
    rent: Array
    """By wavelength and fibre: what the unit in hand pays, ejections apart."""
    rivals: Array
    """By wavelength: the first placed unit that overlaps the one in hand in time, or -1."""
    next_rival: Array
    cells: Array
    labels: Array
    floor: Array
    """By wavelength: the cost of the dearest destination alone."""
    promise: Array
    """By wavelength: a guess at the cost of the whole tree."""
    way: Array
    """The cheapest tree so far."""
    wanted: Array
    """By fibre: whether the tree in hand takes it."""


@inline
def _quote_rents(forest: Forest, market: Market, nursery: Nursery, unit: int) -> None:
    since, until = market.price[market.periods[unit, 0]], market.price[market.periods[unit, 1]]
    rent, (wavelengths, fibres) = market.rent, market.rent.shape
    for wavelength in range(wavelengths):
        for fibre in range(fibres):
            price = max(until[wavelength, fibre] - since[wavelength, fibre], np.float32(0))
            rent[wavelength, fibre] = market.heft[unit] * market.base[fibre] + price
    for fibre in range(fibres):
        if forest.duplex[unit] and forest.twin[fibre] > fibre:
            for wavelength in range(wavelengths):
                rent[wavelength, fibre] += rent[wavelength, forest.twin[fibre]]
        for first in range(0, wavelengths, 64):
            word, count = offered(forest, unit, fibre, first >> 6), min(64, wavelengths - first)
            if ~word << np.uint64(64 - count):
                for wavelength in range(first, first + count):
                    if not has(word, wavelength):
                        rent[wavelength, fibre] = CLOSED
    for wavelength in range(wavelengths):
        market.rivals[wavelength] = -1
        for fibre in range(fibres):
            nursery.cost[wavelength, fibre] = rent[wavelength, fibre]
            nursery.eviction[wavelength, fibre] = 0


@inline
def _weight(market: Market, unit: int) -> np.float32:
    return np.float32(market.weight[unit] * (np.float32(1) + market.grudge[unit]))


@inline
def _quote_rivals(
    forest: Forest, market: Market, nursery: Nursery, routes: Routes, unit: int
) -> None:
    """Of a cell's rivals in turn, the heaviest is its holder, and the rest add to its cost."""
    for other in range(forest.near[unit, 0], forest.near[unit, 1]):
        if routes.wavelength[other] < 0 or forest.last[other] <= forest.first[unit]:
            continue
        wavelength, weight = np.uint32(routes.wavelength[other]), _weight(market, other)
        market.next_rival[other], market.rivals[wavelength] = market.rivals[wavelength], other
        for index in range(routes.length[other]):
            one, two = crossed(forest, unit, other, routes.arcs[other, index])
            for side in range(1 + (one != two)):
                cell = wavelength, two if side else one
                held = nursery.eviction[cell]
                nursery.cost[cell] += min(held, weight)
                nursery.eviction[cell] = max(held, weight)
                nursery.holder[cell] = other if weight > held else nursery.holder[cell]


@inline
def _survey(forest: Forest, market: Market, nursery: Nursery, unit: int, scale: float) -> None:
    """Find the cost of each destination alone, on all wavelengths at once, to rank them."""
    cells, labels, (wavelengths, fibres) = market.cells, market.labels, market.rent.shape
    source, side, factor = forest.source[unit], forest.duplex[unit], np.float32(scale)
    for first in range(0, wavelengths, LANES):
        lanes = min(LANES, wavelengths - first)
        for lane in range(lanes):
            row = np.uint32(first + lane)
            for fibre in range(fibres):
                at, onward = fibre * CELL_BLOCK + lane, factor * nursery.cost[row, fibre]
                entering = onward + factor * nursery.eviction[row, fibre]
                cells[np.uint32(at)] = np.int32(min(onward, np.float32(NEVER)))
                cells[np.uint32(at + LANES)] = np.int32(min(entering, np.float32(NEVER)))
                cells[np.uint32(at + 2 * LANES)] = nursery.holder[row, fibre]
        for at in range(0, len(labels), LABEL_BLOCK):
            forget(labels, at)
        for at in range(source * LABEL_BLOCK, source * LABEL_BLOCK + LANES):
            labels[at], labels[at + LANES] = 0, NEVER
        for _ in range(_SWEEPS):
            for index in range(market.sweep.shape[1]):
                arc = market.sweep[source, index]
                tail, head = forest.tail[arc] * LABEL_BLOCK, forest.head[arc] * LABEL_BLOCK
                relax(labels, tail, head, cells, forest.fibre[side, arc] * CELL_BLOCK)
        for lane in range(lanes):
            dearest = total = 0
            for index in range(forest.leaf_count[unit]):
                label = labels[forest.leaves[unit, index] * LABEL_BLOCK + lane]
                dearest, total = max(dearest, label), total + label
            market.floor[first + lane] = dearest / scale
            market.promise[first + lane] = 64 * (dearest + total) + below(nursery.random, 64)


@inline
def _most_promising(market: Market, budget: float) -> int:
    best, lowest = -1, np.inf
    for wavelength in range(len(market.floor)):
        if market.promise[wavelength] < lowest and market.floor[wavelength] < budget:
            best, lowest = wavelength, market.promise[wavelength]
    return best


@inline
def _mark(forest: Forest, market: Market, unit: int, way: Array, length: int, to: bool) -> None:
    for index in range(length):
        market.wanted[forest.fibre[forest.duplex[unit], way[index]]] = to


@inline
def _clashes(forest: Forest, market: Market, routes: Routes, unit: int, other: int) -> bool:
    clash = False
    for index in range(routes.length[other]):
        one, two = crossed(forest, unit, other, routes.arcs[other, index])
        clash |= market.wanted[one] | market.wanted[two]
    return clash


@inline
def _appraise(
    forest: Forest,
    market: Market,
    routes: Routes,
    unit: int,
    wavelength: int,
    way: Array,
    length: int,
) -> tuple[float, int]:
    """What a tree really costs, and how many units it would eject."""
    cost, losers, other = 0.0, 0, market.rivals[wavelength]
    for index in range(length):
        cost += market.rent[wavelength, forest.fibre[forest.duplex[unit], way[index]]]
    _mark(forest, market, unit, way, length, True)
    while other >= 0:
        if _clashes(forest, market, routes, unit, other):
            cost, losers = cost + float(_weight(market, other)), losers + 1
        other = market.next_rival[other]
    _mark(forest, market, unit, way, length, False)
    return cost, losers


@inline
def _raise_prices(
    forest: Forest, market: Market, routes: Routes, unit: int, loser: int, step: float
) -> None:
    """On the cells that two units contest, over the periods that they share."""
    since = max(market.periods[unit, 0], market.periods[loser, 0])
    span = min(market.periods[unit, 1], market.periods[loser, 1]) - since
    for index in range(routes.length[loser]):
        one, two = crossed(forest, unit, loser, routes.arcs[loser, index])
        if market.wanted[one] or market.wanted[two]:
            fibre = forest.fibre[0, routes.arcs[loser, index]] if market.wanted[one] else two
            for period in range(since + 1, len(market.price)):
                rise = step * min(period - since, span) / span
                market.price[period, routes.wavelength[loser], fibre] += rise


@lean_kernel
def negotiate(
    forest: Forest,
    market: Market,
    nursery: Nursery,
    routes: Routes,
    pool: Array,
    waiting: int,
    moves: int,
    step: float,
    spite: float,
    tries: int,
    most_losers: int,
    scale: float,
) -> int:
    """Place units from `pool[:waiting]`, ejecting what they overlap. Returns how many wait."""
    way = market.way
    for _ in range(moves):
        if not waiting:
            break
        drawn = below(nursery.random, waiting)
        unit = int(pool[drawn])
        _quote_rents(forest, market, nursery, unit)
        _quote_rivals(forest, market, nursery, routes, unit)
        _survey(forest, market, nursery, unit, scale)
        lowest, chosen, length, losers = np.inf, -1, 0, 0
        for _ in range(tries):
            wavelength = _most_promising(market, lowest)
            if wavelength < 0:
                break
            market.promise[wavelength] = np.inf
            size = grow(forest, nursery, unit, wavelength, lowest, below(nursery.random, 2) == 0)
            if not size:
                continue
            cost, count = _appraise(forest, market, routes, unit, wavelength, nursery.way, size)
            if cost < lowest:
                lowest, chosen, length, losers = cost, wavelength, size, count
                for index in range(size):
                    way[index] = nursery.way[index]
        if not length:
            continue
        if losers <= most_losers:
            waiting -= 1
            pool[drawn] = pool[waiting]
            plant(routes, unit, chosen, way, length)
        _mark(forest, market, unit, way, length, True)
        other = market.rivals[chosen]
        while other >= 0:
            if _clashes(forest, market, routes, unit, other):
                _raise_prices(forest, market, routes, unit, other, step)
                market.grudge[other] += spite
                if losers <= most_losers:
                    routes.wavelength[other], pool[waiting] = -1, other
                    waiting += 1
            other = market.next_rival[other]
        _mark(forest, market, unit, way, length, False)
    return waiting
