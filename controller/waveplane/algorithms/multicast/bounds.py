"""Lower bounds on the wavelengths that a set of scheduled light-trees needs."""

from collections.abc import Callable

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.multicast.relaxation import relax
from waveplane.algorithms.search.tree_arrays import Forest
from waveplane.algorithms.search.tree_fit import lowest_wavelengths


def degree_bound(forest: Forest) -> int:
    """The paper's LB1: the light that begins or ends at a node at one time, over its links.

    The two fibres of a pair serve one direction each, so the directions also count apart.
    """
    units, nodes = np.arange(len(forest.unit)), len(forest.hops)
    starts, ends = np.zeros((2, len(units), nodes), np.int32)
    starts[units, forest.source] = 1
    unit, index = np.nonzero(np.arange(forest.leaves.shape[1]) < forest.leaf_count[:, None])
    ends[unit, forest.leaves[unit, index]] = 1
    arcs, duplex = forest.arcs_out, forest.duplex[:, None]
    links = np.bincount(forest.tail[arcs], minlength=nodes)
    pairs = np.bincount(forest.tail[arcs], _is_pair(forest)[arcs], nodes)
    return max(
        _most(forest.by_epoch(starts + duplex * ends), links),
        _most(forest.by_epoch(ends + duplex * starts), links),
        _most(forest.by_epoch(starts + ends), links + pairs),
    )


def congestion_bound(forest: Forest) -> int:
    """The paper's LB2: the fewest links that the trees lit at one time take, over all fibres.

    By its lemma IV.1, a tree has the hops to its nearest destination and one for each other.
    """
    filled = np.arange(forest.leaves.shape[1]) < forest.leaf_count[:, None]
    nearest = np.where(filled, forest.hops[forest.source[:, None], forest.leaves], np.inf).min(1)
    both_ways = forest.duplex * _is_pair(forest)[forest.arcs_out].all()
    sizes = (nearest + forest.leaf_count - 1) * (1 + both_ways)
    return _most(forest.by_epoch(sizes), np.array(len(np.unique(forest.fibre[0, forest.arcs_out]))))


def all_bounds(
    forest: Forest, reached: int, hurry: Callable[[], bool]
) -> tuple[dict[str, int], Array]:
    """Every bound by name, and the relaxation's tolls. No bound is sought above `reached`.

    Every unit must have a route. `steiner` begins at the best of the others.
    """
    bounds = {"degree": degree_bound(forest), "congestion": congestion_bound(forest)}
    known = max(*bounds.values(), int(lowest_wavelengths(forest).max()))
    relaxed = relax(forest, known, reached, hurry)
    return bounds | {"steiner": relaxed.bound}, relaxed.tolls


def _is_pair(forest: Forest) -> Array:
    paired: Array = forest.twin[forest.fibre[0]] != forest.fibre[0]
    return paired


def _most(amounts: Array, shares: Array) -> int:
    return int(np.ceil(amounts / np.maximum(shares, 1)).max(initial=0))
