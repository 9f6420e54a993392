"""Place light-trees where there is room already, disturbing nothing."""

import numpy as np

from waveplane.algorithms.compiled import Array, inline, kernel
from waveplane.algorithms.search.mesh_arrays import Routes
from waveplane.algorithms.search.steiner import CLOSED, Nursery, grow, plant
from waveplane.algorithms.search.tree_arrays import Forest, crossed, has, offered

_SHORTER_TRIES = 8


@inline
def _reaching(forest: Forest, unit: int, vacant: Array, reach: Array) -> np.uint64:
    """On which of 64 wavelengths the vacant fibres lead to every destination."""
    reach[:] = 0
    reach[forest.source[unit]] = everywhere = ~np.uint64(0)
    side, growing = forest.duplex[unit], True
    while growing:
        growing = False
        for arc in forest.arcs_out:
            new = reach[forest.tail[arc]] & vacant[forest.fibre[side, arc]]
            growing |= (new & ~reach[forest.head[arc]]) != 0
            reach[forest.head[arc]] |= new
    for index in range(forest.leaf_count[unit]):
        everywhere &= reach[forest.leaves[unit, index]]
    return everywhere


@kernel
def lowest_wavelengths(forest: Forest) -> Array:
    """For each unit alone, a bound on the wavelength that it needs, from 1. 0 if none serves."""
    lowest = np.zeros(len(forest.unit), np.int64)
    vacant, reach = np.zeros(len(forest.twin), np.uint64), np.zeros(len(forest.hops), np.uint64)
    for unit in range(len(lowest)):
        for word in range(forest.masks.shape[1]):
            for fibre in range(len(vacant)):
                vacant[fibre] = offered(forest, unit, fibre, word)
            serving = _reaching(forest, unit, vacant, reach)
            if serving:
                lowest[unit] = 64 * word + 1
                while not has(serving, lowest[unit] - 1):
                    lowest[unit] += 1
                break
    return lowest


@inline
def _mark_taken(forest: Forest, routes: Routes, unit: int, taken: Array) -> None:
    for other in range(forest.near[unit, 0], forest.near[unit, 1]):
        wavelength = routes.wavelength[other]
        if wavelength >= 0 and other != unit and forest.last[other] > forest.first[unit]:
            word, bit = np.uint32(wavelength >> 6), np.uint64(1) << np.uint64(wavelength & 63)
            for index in range(routes.length[other]):
                for fibre in crossed(forest, unit, other, routes.arcs[other, index]):
                    taken[word, fibre] |= bit


@kernel
def settle(forest: Forest, nursery: Nursery, routes: Routes, units: Array, ceiling: int) -> None:
    """Give each unplaced unit the lowest wavelength with room, and each placed one a smaller tree
    if there is room for that. No wavelength above `ceiling` is taken."""
    taken = np.zeros((forest.masks.shape[1], len(forest.twin)), np.uint64)
    vacant, reach = np.zeros(len(forest.twin), np.uint64), np.zeros(len(forest.hops), np.uint64)
    for unit in units:
        taken[:] = 0
        _mark_taken(forest, routes, unit, taken)
        placed, tries, serving = routes.wavelength[unit] >= 0, 0, np.uint64(0)
        for wavelength in range(min(ceiling, forest.wavelengths)):
            if not wavelength & 63:
                word = wavelength >> 6
                for fibre in range(len(vacant)):
                    vacant[fibre] = offered(forest, unit, fibre, word) & ~taken[word, fibre]
                serving = _reaching(forest, unit, vacant, reach)
            own = wavelength == routes.wavelength[unit]
            if not has(serving, wavelength) or (placed and tries >= _SHORTER_TRIES and not own):
                continue
            tries += 1
            for fibre in range(len(vacant)):
                nursery.cost[0, fibre] = 1 if has(vacant[fibre], wavelength) else CLOSED
            budget = routes.length[unit] - 0.5 if placed else np.inf
            length = grow(forest, nursery, unit, 0, budget, placed)
            if length:
                plant(routes, unit, wavelength, nursery.way, length)
                if not placed:
                    break
