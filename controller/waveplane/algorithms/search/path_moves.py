"""The compiled moves of `paths.PathSearch`. That module describes the algorithm."""

from typing import NamedTuple

import numpy as np

from waveplane.algorithms.compiled import Array, inline, kernel, random_below
from waveplane.algorithms.search.mesh_arrays import Mesh, Routes
from waveplane.algorithms.search.simd import (
    CELL_BLOCK,
    LABEL_BLOCK,
    LANES,
    MAX_COST,
    min_label,
    relax,
    relax_both,
    reset_labels,
)

FREE, CLOSED = -1, -2
"""What `PathState.owner` holds for a cell that is unused, and for one that may not be used."""


class PathState(NamedTuple):
    """One search's state and scratch arrays.

    A unit's *corridor* is the set of arcs that lie on a route within `slack` hops of its shortest.
    A move looks only at those arcs.
    """

    owner: Array
    """By fibre and wavelength: the unit that holds the cell."""
    price: Array
    """By fibre and wavelength: the history cost, which rises when units compete for the cell."""
    cells: Array
    """The costs that follow from `owner` and `price`, in the blocks that `simd` describes."""
    labels: Array
    base: Array
    """What a free cell on each fibre costs before its price."""
    ejection_cost: Array
    """What it costs to eject each unit."""
    slack: Array
    """How many hops each unit's corridor allows over the fewest."""
    corridor_at: Array
    """Where each unit's corridor begins in `corridors`, or 0 if it has not been built."""
    corridors: Array
    """A cache of corridors, each a count and then its arcs. Entry 0 is the first unused index."""
    random: Array


@inline
def _blocks(state: PathState) -> int:
    return int(state.owner.shape[1] + LANES - 1) // LANES


@inline
def _update_cell_cost(state: PathState, fibre: int, wavelength: int, scale: float) -> None:
    """Recompute one cell's entries in `cells` from its owner and price."""
    at = (fibre * _blocks(state) + wavelength // LANES) * CELL_BLOCK + wavelength % LANES
    owner, price = state.owner[fibre, wavelength], state.price[fibre, wavelength]
    onward = MAX_COST if owner == CLOSED else 1 + scale * (state.base[fibre] + price)
    ejection = scale * (state.ejection_cost[owner] + 0.3 * price) if owner >= 0 else 0.0
    state.cells[at] = min(onward, MAX_COST)
    state.cells[at + LANES] = min(onward + ejection, MAX_COST)
    # Owners are cut to 16 bits. If two collide, a rare move only looks cheaper than it is.
    state.cells[at + 2 * LANES] = owner % MAX_COST if owner >= 0 else MAX_COST


@kernel
def update_cell_costs(state: PathState, scale: float) -> None:
    for fibre in range(state.owner.shape[0]):
        for wavelength in range(state.owner.shape[1]):
            _update_cell_cost(state, fibre, wavelength, scale)


@kernel
def decay_prices(state: PathState, retention: float, smoothing: float) -> float:
    """Decay the prices, and move each towards its fibre's mean.

    Returns the highest mean cost of a cell on any fibre.
    """
    highest = 0.0
    for fibre in range(state.price.shape[0]):
        prices = state.price[fibre]
        mean = prices.sum() / len(prices)
        for wavelength in range(len(prices)):
            prices[wavelength] = retention * (
                prices[wavelength] + smoothing * (mean - prices[wavelength])
            )
        highest = max(highest, state.base[fibre] + mean)
    return highest


@kernel
def _make_corridor(mesh: Mesh, state: PathState, unit: int) -> None:
    """List the arcs that lie on a short enough route, ordered from the source to the target."""
    if state.corridors[0] + len(mesh.arcs_in) + 1 > len(state.corridors):
        state.corridors[0] = 1
        state.corridor_at[:] = 0
    source, target, at = mesh.source[unit], mesh.target[unit], state.corridors[0]
    behind, ahead = mesh.hops[source], mesh.hops[target]
    most = ahead[source] + state.slack[unit]
    arcs, places, count = np.empty(len(mesh.arcs_in), np.int32), np.empty(len(mesh.arcs_in)), 0
    for arc in mesh.arcs_in:
        tail, head = mesh.tail[arc], mesh.head[arc]
        if behind[tail] + 1 + ahead[head] <= most and head != source and tail != target:
            progress = behind[tail] + behind[head] - ahead[tail] - ahead[head]
            arcs[count], places[count] = arc, progress + random_below(state.random, 1000) / 2000
            count += 1
    state.corridor_at[unit], state.corridors[at], state.corridors[0] = at, count, at + count + 1
    for index, place in enumerate(np.argsort(places[:count])):
        state.corridors[at + 1 + index] = arcs[place]


@inline
def _label_nodes(mesh: Mesh, state: PathState, unit: int, sweeps: int) -> None:
    """Label every node with its cost from the unit's source, on all wavelengths at once."""
    labels, cells, blocks = state.labels, state.cells, _blocks(state)
    row, fibre_row = blocks * LABEL_BLOCK, blocks * CELL_BLOCK
    for at in range(0, len(labels), LABEL_BLOCK):
        reset_labels(labels, at)
    for at in range(mesh.source[unit] * row, (mesh.source[unit] + 1) * row, LABEL_BLOCK):
        for lane in range(LANES):
            labels[at + lane], labels[at + LANES + lane] = 0, MAX_COST
    first = state.corridor_at[unit] + 1
    for _ in range(sweeps):
        for index in range(first, first + state.corridors[first - 1]):
            arc = np.uint32(state.corridors[np.uint32(index)])
            tail, head, fibre = (
                mesh.tail[arc] * row,
                mesh.head[arc] * row,
                mesh.fibre[arc] * fibre_row,
            )
            if mesh.duplex[unit] and mesh.fibre[arc ^ 1] != mesh.fibre[arc]:
                other = mesh.fibre[arc ^ 1] * fibre_row
                for block in range(blocks):
                    at, cell = block * LABEL_BLOCK, block * CELL_BLOCK
                    relax_both(labels, tail + at, head + at, cells, fibre + cell, other + cell)
            else:
                for block in range(blocks):
                    at = block * LABEL_BLOCK
                    relax(labels, tail + at, head + at, cells, fibre + block * CELL_BLOCK)


@inline
def _cheapest_wavelength(state: PathState, target: int) -> int:
    """The wavelength that reaches `target` most cheaply, or -1. Ties are broken at random."""
    blocks = _blocks(state)
    row, block = target * blocks * LABEL_BLOCK, random_below(state.random, blocks)
    lowest, best = MAX_COST, -1
    for _ in range(blocks):
        block = block + 1 if block + 1 < blocks else 0
        cost = min_label(state.labels, row + block * LABEL_BLOCK)
        if cost < lowest:
            lowest, best = cost, block
    lane = random_below(state.random, LANES)
    while best >= 0 and state.labels[row + best * LABEL_BLOCK + lane] != lowest:
        lane = (lane + 1) % LANES
    return best * LANES + lane if best >= 0 else -1


@inline
def _trace(mesh: Mesh, state: PathState, unit: int, wavelength: int, arcs: Array) -> int:
    """Write the route into `arcs`, by following decreasing labels back from the target.

    Returns its hops, or 0 if there is no route that fits in `arcs`.
    """
    labels, cells, blocks = state.labels, state.cells, _blocks(state)
    block, lane = wavelength // LANES, wavelength % LANES
    node, count = mesh.target[unit], 0
    while node != mesh.source[unit]:
        here = labels[(node * blocks + block) * LABEL_BLOCK + lane]
        lowest, best = 8 * MAX_COST, -1
        for index in range(mesh.first_in[node], mesh.first_in[node + 1]):
            arc = mesh.arcs_in[index]
            at = (mesh.tail[arc] * blocks + block) * LABEL_BLOCK + lane
            if labels[at] >= here:
                continue
            cost, last = np.int64(labels[at]), labels[at + LANES]
            both = mesh.duplex[unit] and mesh.fibre[arc ^ 1] != mesh.fibre[arc]
            for side in range(2 if both else 1):
                cell = (mesh.fibre[arc ^ side] * blocks + block) * CELL_BLOCK + lane
                step = cells[cell] if cells[cell + 2 * LANES] == last else cells[cell + LANES]
                cost, last = (
                    cost + (8 * MAX_COST if step == MAX_COST else step),
                    cells[cell + 2 * LANES],
                )
            if cost < lowest:
                lowest, best = int(cost), arc
        if best < 0 or count == len(arcs):
            return 0
        arcs[count], node = best, mesh.tail[best]
        count += 1
    return count


@inline
def _set_owner(
    mesh: Mesh, state: PathState, routes: Routes, unit: int, to: int, scale: float
) -> None:
    """Make `to` the owner of every cell on a unit's route."""
    wavelength = routes.wavelength[unit]
    for index in range(routes.length[unit]):
        for side in range(1 + int(mesh.duplex[unit])):
            fibre = mesh.fibre[routes.arcs[unit, index] ^ side]
            state.owner[fibre, wavelength] = to
            _update_cell_cost(state, fibre, wavelength, scale)


@kernel
def occupy(mesh: Mesh, state: PathState, routes: Routes) -> None:
    for unit in range(len(routes.wavelength)):
        if routes.wavelength[unit] >= 0:
            _set_owner(mesh, state, routes, unit, unit, 0.0)


@kernel
def negotiate(
    mesh: Mesh,
    state: PathState,
    routes: Routes,
    pool: Array,
    waiting: int,
    moves: int,
    step: float,
    sweeps: int,
    scale: float,
) -> int:
    """Place units from `pool[:waiting]`, ejecting what they overlap. Returns how many wait."""
    path = np.empty(routes.arcs.shape[1], np.int32)
    for _ in range(moves):
        if not waiting:
            break
        drawn = random_below(state.random, waiting)
        unit = pool[drawn]
        if not state.corridor_at[unit]:
            _make_corridor(mesh, state, unit)
        _label_nodes(mesh, state, unit, sweeps)
        wavelength = _cheapest_wavelength(state, mesh.target[unit])
        length = _trace(mesh, state, unit, wavelength, path) if wavelength >= 0 else 0
        if not length:
            state.slack[unit] += 1
            state.corridor_at[unit] = 0
            continue
        waiting -= 1
        pool[drawn] = pool[waiting]
        sides = 1 + int(mesh.duplex[unit])
        for index in range(length):
            for side in range(sides):
                fibre = mesh.fibre[path[index] ^ side]
                if state.owner[fibre, wavelength] >= 0:
                    state.price[fibre, wavelength] += step
        for index in range(length):
            routes.arcs[unit, index] = path[index]
            for side in range(sides):
                ejected = state.owner[mesh.fibre[path[index] ^ side], wavelength]
                if ejected >= 0:
                    _set_owner(mesh, state, routes, ejected, FREE, scale)
                    routes.wavelength[ejected], pool[waiting] = -1, ejected
                    waiting += 1
        routes.wavelength[unit], routes.length[unit] = wavelength, length
        _set_owner(mesh, state, routes, unit, unit, scale)
    return waiting


@kernel
def shorten(mesh: Mesh, state: PathState, routes: Routes, units: Array) -> None:
    """Move each unit to a shorter route, if one is free.

    The caller must set every ejection cost to `MAX_COST`, so that no route crosses another unit.
    """
    path = np.empty(routes.arcs.shape[1], np.int32)
    for unit in units:
        _set_owner(mesh, state, routes, unit, FREE, 1.0)
        _make_corridor(mesh, state, unit)
        _label_nodes(mesh, state, unit, 2)
        wavelength = _cheapest_wavelength(state, mesh.target[unit])
        length = _trace(mesh, state, unit, wavelength, path) if wavelength >= 0 else 0
        if 0 < length < routes.length[unit]:
            routes.wavelength[unit], routes.length[unit] = wavelength, length
            for index in range(length):
                routes.arcs[unit, index] = path[index]
        _set_owner(mesh, state, routes, unit, unit, 1.0)
