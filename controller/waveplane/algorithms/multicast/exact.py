"""Scheduled light-trees as an integer programme, for small cases."""

import math

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.linear import Programme, require_size, rounded_up
from waveplane.algorithms.run import Run
from waveplane.algorithms.search.mesh_arrays import Routes
from waveplane.algorithms.search.tree_arrays import Forest

MAX_VARIABLES = 50_000


def check_size(forest: Forest, wavelengths: int) -> None:
    size = (len(forest.unit) * wavelengths + int(forest.leaf_count.sum())) * len(forest.tail)
    require_size(size, MAX_VARIABLES)


def exact(forest: Forest, run: Run, least: int, most: int) -> tuple[Routes | None, int]:
    """Seek the plan with the fewest wavelengths, known to be `least` or more, up to `most`.

    Returns the best found, and a proved bound, which is `most + 1` if there is no such plan. Every
    tree is allowed: a unit lights arcs on one wavelength, at most one into each node, and a flow to
    each destination keeps to them. All units must have the same outlook.
    """
    programme = Programme()
    used = programme.variables(most, 1, np.arange(most) < least, 1, integer=True)
    in_order = programme.rows(most - 1, lower=0)
    programme.put(in_order, used[:-1])
    programme.put(in_order, used[1:], -1)
    cells = _grid(programme, (forest.epochs, most, len(forest.twin)), upper=0)
    programme.put(cells, used[:, None], -1)
    words = forest.masks[forest.offers[0, forest.fibre[0]]]
    offered = np.unpackbits(words.view(np.uint8), axis=1, count=most, bitorder="little").T
    lights = [
        _add_unit(programme, forest, unit, offered, cells) for unit in range(len(forest.unit))
    ]

    solution = programme.solve(run.seconds_left, run.out_of_time)
    bound = rounded_up(min(max(solution.bound, least), most + 1))
    if solution.values is None:
        return None, bound
    routes = forest.no_routes()
    for unit, light in enumerate(lights):
        wavelengths, arcs = np.nonzero(solution.values[light] > 0.5)
        tree = _pruned(forest, unit, arcs.tolist())
        routes.wavelength[unit], routes.length[unit] = wavelengths[0], len(tree)
        routes.arcs[unit, : len(tree)] = tree[::-1]
    return routes, bound


def _grid(programme: Programme, shape: tuple[int, ...], upper: float) -> Array:
    return programme.rows(math.prod(shape), upper=upper).reshape(shape)


def _add_unit(
    programme: Programme, forest: Forest, unit: int, offered: Array, cells: Array
) -> Array:
    """Returns the variables that say, by wavelength and arc, what the unit lights."""
    (most, arcs), nodes, source = offered.shape, len(forest.hops), forest.source[unit]
    chosen = programme.variables(most, upper=1, integer=True)
    programme.put(programme.rows(1, 1, 1), chosen)
    allowed = (offered * (forest.head != source)).ravel()
    light = programme.variables(most * arcs, upper=allowed, integer=True).reshape(most, arcs)
    entering = _grid(programme, (most, nodes), upper=0)
    programme.put(entering[:, forest.head], light)
    programme.put(entering, chosen[:, None], -1)
    programme.put(programme.rows(nodes, upper=forest.max_split)[forest.tail], light)

    for leaf in forest.leaves[unit, : forest.leaf_count[unit]]:
        supply = np.zeros(nodes)
        supply[[source, leaf]] = 1, -1
        flow, balance = programme.variables(arcs), programme.rows(nodes, supply, supply)
        programme.put(balance[forest.tail], flow)
        programme.put(balance[forest.head], flow, -1)
        within = programme.rows(arcs, upper=0)
        programme.put(within, flow)
        programme.put(within, light, -1)

    lit, fibre = cells[forest.first[unit] : forest.last[unit]], forest.fibre[0]
    programme.put(lit[:, :, fibre], light)
    if forest.duplex[unit]:
        paired = forest.twin[fibre] != fibre
        programme.put(lit[:, :, forest.twin[fibre[paired]]], light[:, paired])
    return light


def _pruned(forest: Forest, unit: int, arcs: list[int]) -> list[int]:
    """Those of the arcs that lead to a destination, from the source outward."""
    into, tree = {forest.head[arc]: arc for arc in arcs}, []
    for node in forest.leaves[unit, : forest.leaf_count[unit]]:
        branch = []
        while node in into:
            branch.append(into.pop(node))
            node = forest.tail[branch[-1]]
        tree += branch[::-1]
    return tree
