"""Place light-trees on free wavelengths only, without ejecting any other."""

import numpy as np

from waveplane.algorithms.compiled import Array, inline, kernel
from waveplane.algorithms.search.mesh_arrays import Routes
from waveplane.algorithms.search.steiner import CLOSED, TreeWorkspace, grow_tree, store_tree
from waveplane.algorithms.search.tree_arrays import (
    TreeArrays,
    available_word,
    fibres_taken,
    has_wavelength,
)

_SHORTER_TRIES = 8


@inline
def _reaching(trees: TreeArrays, unit: int, free: Array, reach: Array) -> np.uint64:
    """The mask of those of 64 wavelengths on which the free fibres reach every destination."""
    reach[:] = 0
    reach[trees.source[unit]] = everywhere = ~np.uint64(0)
    side, growing = trees.duplex[unit], True
    while growing:
        growing = False
        for arc in trees.arcs_out:
            new = reach[trees.tail[arc]] & free[trees.fibre[side, arc]]
            growing |= (new & ~reach[trees.head[arc]]) != 0
            reach[trees.head[arc]] |= new
    for index in range(trees.leaf_count[unit]):
        everywhere &= reach[trees.leaves[unit, index]]
    return everywhere


@kernel
def lowest_wavelengths(trees: TreeArrays) -> Array:
    """For each unit, the lowest wavelength that reaches all its destinations if it is alone.

    Wavelengths count from 1, and 0 means that none does. Split limits are ignored, so this is a
    lower bound.
    """
    lowest = np.zeros(len(trees.unit), np.int64)
    free, reach = np.zeros(len(trees.opposite), np.uint64), np.zeros(len(trees.hops), np.uint64)
    for unit in range(len(lowest)):
        for word in range(trees.masks.shape[1]):
            for fibre in range(len(free)):
                free[fibre] = available_word(trees, unit, fibre, word)
            serving = _reaching(trees, unit, free, reach)
            if serving:
                lowest[unit] = 64 * word + 1
                while not has_wavelength(serving, lowest[unit] - 1):
                    lowest[unit] += 1
                break
    return lowest


@inline
def _mark_taken(trees: TreeArrays, routes: Routes, unit: int, taken: Array) -> None:
    for other in range(trees.overlap_range[unit, 0], trees.overlap_range[unit, 1]):
        wavelength = routes.wavelength[other]
        if wavelength >= 0 and other != unit and trees.end_epoch[other] > trees.first_epoch[unit]:
            word, bit = np.uint32(wavelength >> 6), np.uint64(1) << np.uint64(wavelength & 63)
            for index in range(routes.length[other]):
                for fibre in fibres_taken(trees, unit, other, routes.arcs[other, index]):
                    taken[word, fibre] |= bit


@kernel
def place_greedily(
    trees: TreeArrays, workspace: TreeWorkspace, routes: Routes, units: Array, ceiling: int
) -> None:
    """Put each unplaced unit on the lowest wavelength where it fits, and move each placed one to a
    smaller tree if one fits. No wavelength above `ceiling` is taken."""
    taken = np.zeros((trees.masks.shape[1], len(trees.opposite)), np.uint64)
    free, reach = np.zeros(len(trees.opposite), np.uint64), np.zeros(len(trees.hops), np.uint64)
    for unit in units:
        taken[:] = 0
        _mark_taken(trees, routes, unit, taken)
        placed, tries, serving = routes.wavelength[unit] >= 0, 0, np.uint64(0)
        for wavelength in range(min(ceiling, trees.wavelengths)):
            if not wavelength & 63:
                word = wavelength >> 6
                for fibre in range(len(free)):
                    free[fibre] = available_word(trees, unit, fibre, word) & ~taken[word, fibre]
                serving = _reaching(trees, unit, free, reach)
            own = wavelength == routes.wavelength[unit]
            if not has_wavelength(serving, wavelength) or (
                placed and tries >= _SHORTER_TRIES and not own
            ):
                continue
            tries += 1
            for fibre in range(len(free)):
                workspace.cost[0, fibre] = 1 if has_wavelength(free[fibre], wavelength) else CLOSED
            budget = routes.length[unit] - 0.5 if placed else np.inf
            length = grow_tree(trees, workspace, unit, 0, budget, placed)
            if length:
                store_tree(routes, unit, wavelength, workspace.tree_arcs, length)
                if not placed:
                    break
