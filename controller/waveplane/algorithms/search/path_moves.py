"""The compiled moves of the search for paths. `paths.PathSearch` says what they add up to."""

from typing import NamedTuple

import numpy as np

from waveplane.algorithms.compiled import Array, below, inline, kernel
from waveplane.algorithms.search.mesh_arrays import Mesh, Routes
from waveplane.algorithms.search.simd import (
    CELL_BLOCK,
    LABEL_BLOCK,
    LANES,
    NEVER,
    forget,
    least,
    relax,
    relax_both,
)

FREE, CLOSED = -1, -2
"""Owners that are not units."""


class Board(NamedTuple):
    """One search's cells, by fibre and wavelength, and its working room."""

    owner: Array
    price: Array
    cells: Array
    """What the two above come to, as blocks for `lanes`."""
    labels: Array
    base: Array
    """What a free cell on each fibre costs before its price."""
    weight: Array
    """What it costs to eject each unit."""
    slack: Array
    """How many hops each unit's corridor allows over the fewest."""
    corridor_at: Array
    """Where each unit's corridor begins in `corridors`, or 0 if it has to be made."""
    corridors: Array
    """Each is a count and then its arcs. The first entry says how much is filled."""
    random: Array


@inline
def _blocks(board: Board) -> int:
    return int(board.owner.shape[1] + LANES - 1) // LANES


@inline
def _quote(board: Board, fibre: int, wavelength: int, scale: float) -> None:
    """Bring one cell's costs into line with its owner and price."""
    at = (fibre * _blocks(board) + wavelength // LANES) * CELL_BLOCK + wavelength % LANES
    owner, price = board.owner[fibre, wavelength], board.price[fibre, wavelength]
    onward = NEVER if owner == CLOSED else 1 + scale * (board.base[fibre] + price)
    ejection = scale * (board.weight[owner] + 0.3 * price) if owner >= 0 else 0.0
    board.cells[at] = min(onward, NEVER)
    board.cells[at + LANES] = min(onward + ejection, NEVER)
    # Two units may share a tag, which only makes a rare move look cheaper than it is.
    board.cells[at + 2 * LANES] = owner % NEVER if owner >= 0 else NEVER


@kernel
def quote_all(board: Board, scale: float) -> None:
    for fibre in range(board.owner.shape[0]):
        for wavelength in range(board.owner.shape[1]):
            _quote(board, fibre, wavelength, scale)


@kernel
def relax_prices(board: Board, keep: float, share: float) -> float:
    """Let prices fade, and even out along each fibre. Returns the dearest fibre's mean cost."""
    dearest = 0.0
    for fibre in range(board.price.shape[0]):
        prices = board.price[fibre]
        mean = prices.sum() / len(prices)
        for wavelength in range(len(prices)):
            prices[wavelength] = keep * (prices[wavelength] + share * (mean - prices[wavelength]))
        dearest = max(dearest, board.base[fibre] + mean)
    return dearest


@kernel
def _make_corridor(mesh: Mesh, board: Board, unit: int) -> None:
    """List the arcs that lie on a short enough route, ordered from the source to the target."""
    if board.corridors[0] + len(mesh.arcs_in) + 1 > len(board.corridors):
        board.corridors[0] = 1
        board.corridor_at[:] = 0
    source, target, at = mesh.source[unit], mesh.target[unit], board.corridors[0]
    behind, ahead = mesh.hops[source], mesh.hops[target]
    most = ahead[source] + board.slack[unit]
    arcs, places, count = np.empty(len(mesh.arcs_in), np.int32), np.empty(len(mesh.arcs_in)), 0
    for arc in mesh.arcs_in:
        tail, head = mesh.tail[arc], mesh.head[arc]
        if behind[tail] + 1 + ahead[head] <= most and head != source and tail != target:
            progress = behind[tail] + behind[head] - ahead[tail] - ahead[head]
            arcs[count], places[count] = arc, progress + below(board.random, 1000) / 2000
            count += 1
    board.corridor_at[unit], board.corridors[at], board.corridors[0] = at, count, at + count + 1
    for index, place in enumerate(np.argsort(places[:count])):
        board.corridors[at + 1 + index] = arcs[place]


@inline
def _spread(mesh: Mesh, board: Board, unit: int, sweeps: int) -> None:
    """Label every node with its cost from the unit's source, on all wavelengths at once."""
    labels, cells, blocks = board.labels, board.cells, _blocks(board)
    row, fibre_row = blocks * LABEL_BLOCK, blocks * CELL_BLOCK
    for at in range(0, len(labels), LABEL_BLOCK):
        forget(labels, at)
    for at in range(mesh.source[unit] * row, (mesh.source[unit] + 1) * row, LABEL_BLOCK):
        for lane in range(LANES):
            labels[at + lane], labels[at + LANES + lane] = 0, NEVER
    first = board.corridor_at[unit] + 1
    for _ in range(sweeps):
        for index in range(first, first + board.corridors[first - 1]):
            arc = np.uint32(board.corridors[np.uint32(index)])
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
def _cheapest_wavelength(board: Board, target: int) -> int:
    """Ties go to one at random. Returns -1 if the target was not reached."""
    blocks = _blocks(board)
    row, block = target * blocks * LABEL_BLOCK, below(board.random, blocks)
    lowest, best = NEVER, -1
    for _ in range(blocks):
        block = block + 1 if block + 1 < blocks else 0
        cost = least(board.labels, row + block * LABEL_BLOCK)
        if cost < lowest:
            lowest, best = cost, block
    lane = below(board.random, LANES)
    while best >= 0 and board.labels[row + best * LABEL_BLOCK + lane] != lowest:
        lane = (lane + 1) % LANES
    return best * LANES + lane if best >= 0 else -1


@inline
def _trace(mesh: Mesh, board: Board, unit: int, wavelength: int, arcs: Array) -> int:
    """Follow falling labels from the target back to the source. Returns the hops, or 0."""
    labels, cells, blocks = board.labels, board.cells, _blocks(board)
    block, lane = wavelength // LANES, wavelength % LANES
    node, count = mesh.target[unit], 0
    while node != mesh.source[unit]:
        here = labels[(node * blocks + block) * LABEL_BLOCK + lane]
        lowest, best = 8 * NEVER, -1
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
                cost, last = cost + (8 * NEVER if step == NEVER else step), cells[cell + 2 * LANES]
            if cost < lowest:
                lowest, best = int(cost), arc
        if best < 0 or count == len(arcs):
            return 0
        arcs[count], node = best, mesh.tail[best]
        count += 1
    return count


@inline
def _hand_over(mesh: Mesh, board: Board, routes: Routes, unit: int, to: int, scale: float) -> None:
    """Give every cell on a unit's route to `to`."""
    wavelength = routes.wavelength[unit]
    for index in range(routes.length[unit]):
        for side in range(1 + int(mesh.duplex[unit])):
            fibre = mesh.fibre[routes.arcs[unit, index] ^ side]
            board.owner[fibre, wavelength] = to
            _quote(board, fibre, wavelength, scale)


@kernel
def occupy(mesh: Mesh, board: Board, routes: Routes) -> None:
    for unit in range(len(routes.wavelength)):
        if routes.wavelength[unit] >= 0:
            _hand_over(mesh, board, routes, unit, unit, 0.0)


@kernel
def negotiate(
    mesh: Mesh,
    board: Board,
    routes: Routes,
    pool: Array,
    waiting: int,
    moves: int,
    step: float,
    sweeps: int,
    scale: float,
) -> int:
    """Place units from `pool[:waiting]`, ejecting what they overlap. Returns how many wait."""
    way = np.empty(routes.arcs.shape[1], np.int32)
    for _ in range(moves):
        if not waiting:
            break
        drawn = below(board.random, waiting)
        unit = pool[drawn]
        if not board.corridor_at[unit]:
            _make_corridor(mesh, board, unit)
        _spread(mesh, board, unit, sweeps)
        wavelength = _cheapest_wavelength(board, mesh.target[unit])
        length = _trace(mesh, board, unit, wavelength, way) if wavelength >= 0 else 0
        if not length:
            board.slack[unit] += 1
            board.corridor_at[unit] = 0
            continue
        waiting -= 1
        pool[drawn] = pool[waiting]
        sides = 1 + int(mesh.duplex[unit])
        for index in range(length):
            for side in range(sides):
                fibre = mesh.fibre[way[index] ^ side]
                if board.owner[fibre, wavelength] >= 0:
                    board.price[fibre, wavelength] += step
        for index in range(length):
            routes.arcs[unit, index] = way[index]
            for side in range(sides):
                loser = board.owner[mesh.fibre[way[index] ^ side], wavelength]
                if loser >= 0:
                    _hand_over(mesh, board, routes, loser, FREE, scale)
                    routes.wavelength[loser], pool[waiting] = -1, loser
                    waiting += 1
        routes.wavelength[unit], routes.length[unit] = wavelength, length
        _hand_over(mesh, board, routes, unit, unit, scale)
    return waiting


@kernel
def shorten(mesh: Mesh, board: Board, routes: Routes, units: Array) -> None:
    """Move each unit to a shorter route, if one is free. Ejection must cost `NEVER`."""
    way = np.empty(routes.arcs.shape[1], np.int32)
    for unit in units:
        _hand_over(mesh, board, routes, unit, FREE, 1.0)
        _make_corridor(mesh, board, unit)
        _spread(mesh, board, unit, 2)
        wavelength = _cheapest_wavelength(board, mesh.target[unit])
        length = _trace(mesh, board, unit, wavelength, way) if wavelength >= 0 else 0
        if 0 < length < routes.length[unit]:
            routes.wavelength[unit], routes.length[unit] = wavelength, length
            for index in range(length):
                routes.arcs[unit, index] = way[index]
        _hand_over(mesh, board, routes, unit, unit, 1.0)
