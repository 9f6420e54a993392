"""Lower bounds on the wavelengths that a set of scheduled light-trees needs."""

from collections.abc import Callable

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.multicast.relaxation import relax
from waveplane.algorithms.search.tree_arrays import TreeArrays
from waveplane.algorithms.search.tree_fit import lowest_wavelengths


def degree_bound(trees: TreeArrays) -> int:
    """The paper's LB1: the light that begins or ends at a node at one time, over its links.

    The two fibres of a pair serve one direction each, so the directions also count apart.
    """
    units, nodes = np.arange(len(trees.unit)), len(trees.hops)
    starts, ends = np.zeros((2, len(units), nodes), np.int32)
    starts[units, trees.source] = 1
    unit, index = np.nonzero(np.arange(trees.leaves.shape[1]) < trees.leaf_count[:, None])
    ends[unit, trees.leaves[unit, index]] = 1
    arcs, duplex = trees.arcs_out, trees.duplex[:, None]
    links = np.bincount(trees.tail[arcs], minlength=nodes)
    pairs = np.bincount(trees.tail[arcs], _is_pair(trees)[arcs], nodes)
    return max(
        _most(trees.by_epoch(starts + duplex * ends), links),
        _most(trees.by_epoch(ends + duplex * starts), links),
        _most(trees.by_epoch(starts + ends), links + pairs),
    )


def congestion_bound(trees: TreeArrays) -> int:
    """The paper's LB2: the fewest links that the trees lit at one time take, over all fibres.

    By its lemma IV.1, a tree has the hops to its nearest destination and one for each other.
    """
    filled = np.arange(trees.leaves.shape[1]) < trees.leaf_count[:, None]
    nearest = np.where(filled, trees.hops[trees.source[:, None], trees.leaves], np.inf).min(1)
    both_ways = trees.duplex * _is_pair(trees)[trees.arcs_out].all()
    sizes = (nearest + trees.leaf_count - 1) * (1 + both_ways)
    return _most(trees.by_epoch(sizes), np.array(len(np.unique(trees.fibre[0, trees.arcs_out]))))


def all_bounds(
    trees: TreeArrays, reached: int, stop: Callable[[], bool]
) -> tuple[dict[str, int], Array]:
    """Every bound by name, and the relaxation's tolls. No bound is sought above `reached`.

    Every unit must have a route. `steiner` begins at the best of the others.
    """
    bounds = {"degree": degree_bound(trees), "congestion": congestion_bound(trees)}
    known = max(*bounds.values(), int(lowest_wavelengths(trees).max()))
    relaxed = relax(trees, known, reached, stop)
    return bounds | {"steiner": relaxed.bound}, relaxed.duals


def _is_pair(trees: TreeArrays) -> Array:
    paired: Array = trees.opposite[trees.fibre[0]] != trees.fibre[0]
    return paired


def _most(amounts: Array, shares: Array) -> int:
    return int(np.ceil(amounts / np.maximum(shares, 1)).max(initial=0))
