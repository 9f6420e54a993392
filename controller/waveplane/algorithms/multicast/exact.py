"""Scheduled light-trees as an integer programme, for small cases."""

import math

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.linear import Programme, require_size, rounded_up
from waveplane.algorithms.run import Run
from waveplane.algorithms.search.mesh_arrays import Routes
from waveplane.algorithms.search.tree_arrays import TreeArrays

MAX_VARIABLES = 50_000


def check_size(trees: TreeArrays, wavelengths: int) -> None:
    size = (len(trees.unit) * wavelengths + int(trees.leaf_count.sum())) * len(trees.tail)
    require_size(size, MAX_VARIABLES)


def exact(trees: TreeArrays, run: Run, least: int, most: int) -> tuple[Routes | None, int]:
    """Find the plan with the fewest wavelengths, from the known bound `least` up to `most`.

    Returns the best plan found, and a proved bound, which is `most + 1` if there is no such plan.
    Every tree is allowed: a unit lights arcs on one wavelength, at most one into each node, and a
    flow to each destination may use only those arcs. All units must have the same profile.
    """
    programme = Programme()
    used = programme.variables(most, 1, np.arange(most) < least, 1, integer=True)
    in_order = programme.rows(most - 1, lower=0)
    programme.put(in_order, used[:-1])
    programme.put(in_order, used[1:], -1)
    cells = _grid(programme, (trees.epochs, most, len(trees.opposite)), upper=0)
    programme.put(cells, used[:, None], -1)
    words = trees.masks[trees.mask_index[0, trees.fibre[0]]]
    offered = np.unpackbits(words.view(np.uint8), axis=1, count=most, bitorder="little").T
    arc_variables = [
        _add_unit(programme, trees, unit, offered, cells) for unit in range(len(trees.unit))
    ]

    solution = programme.solve(run.seconds_left, run.out_of_time)
    bound = rounded_up(min(max(solution.bound, least), most + 1))
    if solution.values is None:
        return None, bound
    routes = trees.no_routes()
    for unit, uses_arc in enumerate(arc_variables):
        wavelengths, arcs = np.nonzero(solution.values[uses_arc] > 0.5)
        tree = _pruned(trees, unit, arcs.tolist())
        routes.wavelength[unit], routes.length[unit] = wavelengths[0], len(tree)
        routes.arcs[unit, : len(tree)] = tree[::-1]
    return routes, bound


def _grid(programme: Programme, shape: tuple[int, ...], upper: float) -> Array:
    return programme.rows(math.prod(shape), upper=upper).reshape(shape)


def _add_unit(
    programme: Programme, trees: TreeArrays, unit: int, offered: Array, cells: Array
) -> Array:
    """Returns the variables that say, by wavelength and arc, what the unit lights."""
    (most, arcs), nodes, source = offered.shape, len(trees.hops), trees.source[unit]
    chosen = programme.variables(most, upper=1, integer=True)
    programme.put(programme.rows(1, 1, 1), chosen)
    allowed = (offered * (trees.head != source)).ravel()
    uses_arc = programme.variables(most * arcs, upper=allowed, integer=True).reshape(most, arcs)
    entering = _grid(programme, (most, nodes), upper=0)
    programme.put(entering[:, trees.head], uses_arc)
    programme.put(entering, chosen[:, None], -1)
    programme.put(programme.rows(nodes, upper=trees.max_split)[trees.tail], uses_arc)

    for leaf in trees.leaves[unit, : trees.leaf_count[unit]]:
        supply = np.zeros(nodes)
        supply[[source, leaf]] = 1, -1
        flow, balance = programme.variables(arcs), programme.rows(nodes, supply, supply)
        programme.put(balance[trees.tail], flow)
        programme.put(balance[trees.head], flow, -1)
        within = programme.rows(arcs, upper=0)
        programme.put(within, flow)
        programme.put(within, uses_arc, -1)

    lit, fibre = cells[trees.first_epoch[unit] : trees.end_epoch[unit]], trees.fibre[0]
    programme.put(lit[:, :, fibre], uses_arc)
    if trees.duplex[unit]:
        paired = trees.opposite[fibre] != fibre
        programme.put(lit[:, :, trees.opposite[fibre[paired]]], uses_arc[:, paired])
    return uses_arc


def _pruned(trees: TreeArrays, unit: int, arcs: list[int]) -> list[int]:
    """Those of the arcs that lead to a destination, from the source outward."""
    into, tree = {trees.head[arc]: arc for arc in arcs}, []
    for node in trees.leaves[unit, : trees.leaf_count[unit]]:
        branch = []
        while node in into:
            branch.append(into.pop(node))
            node = trees.tail[branch[-1]]
        tree += branch[::-1]
    return tree
