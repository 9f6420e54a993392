"""Lower bounds on the wavelengths that a set of scheduled light-trees needs.

LB1 and LB2 are from Charbonneau and Vokkarane, "Multicast Advance Reservation RWA Heuristics in
Wavelength-Routed Networks".
"""

from collections.abc import Callable

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.multicast.relaxation import relax
from waveplane.algorithms.search.tree_arrays import TreeArrays
from waveplane.algorithms.search.tree_fit import lowest_wavelengths


def degree_bound(trees: TreeArrays) -> int:
    """The paper's LB1: (trees that begin or end at a node at one time) / (links at that node).

    The two fibres of a pair serve one direction each, so each direction also gives a bound.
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
    """The paper's LB2: (the fewest fibres that the trees lit at one time take) / (all fibres).

    By its lemma IV.1, a tree has at least the hops to its nearest destination, plus one for each
    other destination.
    """
    filled = np.arange(trees.leaves.shape[1]) < trees.leaf_count[:, None]
    nearest = np.where(filled, trees.hops[trees.source[:, None], trees.leaves], np.inf).min(1)
    both_ways = trees.duplex * _is_pair(trees)[trees.arcs_out].all()
    sizes = (nearest + trees.leaf_count - 1) * (1 + both_ways)
    return _most(trees.by_epoch(sizes), np.array(len(np.unique(trees.fibre[0, trees.arcs_out]))))


def all_bounds(
    trees: TreeArrays, reached: int, stop: Callable[[], bool]
) -> tuple[dict[str, int], Array]:
    """Every bound by name, and the relaxation's dual prices.

    Every unit must have a route. `reached` is the wavelengths of a known plan, above which no bound
    is sought. `steiner` is never below the other bounds.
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
