"""Grow one light-tree on one wavelength, by Takahashi and Matsuyama's minimum path heuristic."""

from typing import NamedTuple

import numpy as np

from waveplane.algorithms.compiled import Array, below, inline
from waveplane.algorithms.search.mesh_arrays import Routes
from waveplane.algorithms.search.tree_arrays import Forest

CLOSED = np.float32(np.inf)
"""The cost of a fibre that cannot be taken."""
_STUCK = -1
_RETRIES = 12


class Nursery(NamedTuple):
    """Where trees are grown: the costs, by row and fibre, and working room."""

    cost: Array
    holder: Array
    """The heaviest unit that is in the way."""
    eviction: Array
    """What the holder costs on top. A tree pays that once, however much they overlap."""
    way: Array
    """The arcs of the tree that was grown last, from the source outward."""
    distance: Array
    via: Array
    behind: Array
    """The holder of the last fibre on the way to each node."""
    fanout: Array
    """By node, and -1 off the tree."""
    queue: Array
    queued: Array
    paid: Array
    """By holder: the number of the last tree that paid for it. The last entry counts the trees."""
    random: Array


def nursery_for(forest: Forest, rows: int = 1, seed: int = 0) -> Nursery:
    nodes, shape = len(forest.hops), (rows, len(forest.twin))
    return Nursery(
        cost=np.ones(shape, np.float32),
        holder=np.zeros(shape, np.uint32),
        eviction=np.zeros(shape, np.float32),
        way=np.zeros(nodes, np.uint32),
        distance=np.zeros(nodes, np.float32),
        via=np.zeros(nodes, np.uint32),
        behind=np.zeros(nodes, np.uint32),
        fanout=np.zeros(nodes, np.int32),
        queue=np.zeros(1 << nodes.bit_length(), np.uint32),
        queued=np.zeros(nodes, np.bool_),
        paid=np.zeros(len(forest.unit) + 1, np.int64),
        random=np.array([seed], np.uint64),
    )


@inline
def _spread(
    forest: Forest, nursery: Nursery, side: int, row: int, count: int, budget: float, rough: bool
) -> None:
    """Correct the distances from the tree, starting at the first `count` nodes in the queue."""
    distance, queue, queued = nursery.distance, nursery.queue, nursery.queued
    taken, wrap, tree = 0, len(queue) - 1, nursery.paid[-1]
    while taken < count:
        node = queue[np.uint32(taken & wrap)]
        taken += 1
        queued[node] = False
        so_far, behind = distance[node], nursery.behind[node]
        for index in range(forest.first_out[node], forest.first_out[node + 1]):
            arc = forest.arcs_out[index]
            fibre, head = forest.fibre[side, arc], forest.head[arc]
            step, holder = nursery.cost[row, fibre], nursery.holder[row, fibre]
            due = (holder != behind) & (nursery.paid[holder] != tree)
            step += nursery.eviction[row, fibre] * np.float32(due)
            if rough:
                step *= np.float32(1 + below(nursery.random, 4))
            if so_far + step < min(distance[head], budget):
                distance[head], nursery.via[head], nursery.behind[head] = so_far + step, arc, holder
                queue[np.uint32(count & wrap)] = head
                count += not queued[head]
                queued[head] = True


@inline
def _next_leaf(forest: Forest, nursery: Nursery, unit: int, any_one: bool) -> int:
    """The nearest destination off the tree, or any. One out of reach comes first; -1 is none."""
    best, lowest = -1, CLOSED
    for index in range(forest.leaf_count[unit]):
        leaf = forest.leaves[unit, index]
        if nursery.fanout[leaf] < 0:
            if nursery.distance[leaf] == CLOSED:
                return int(leaf)
            key = np.float32(below(nursery.random, 1000)) if any_one else nursery.distance[leaf]
            if key < lowest:
                best, lowest = int(leaf), key
    return best


@inline
def _graft(forest: Forest, nursery: Nursery, side: int, row: int, leaf: int, length: int) -> int:
    """Add the path to a leaf to a tree of `length` arcs. Returns its new length."""
    node, end = leaf, length
    while nursery.fanout[node] < 0:
        node, end = int(forest.tail[nursery.via[node]]), end + 1
    nursery.fanout[node] += 1
    node = leaf
    for index in range(end - 1, length - 1, -1):
        arc = nursery.way[index] = nursery.via[node]
        nursery.fanout[node], nursery.distance[node] = node != leaf, 0
        nursery.paid[nursery.holder[row, forest.fibre[side, arc]]] = nursery.paid[-1]
        node = int(forest.tail[arc])
    return end


@inline
def _grow(
    forest: Forest, nursery: Nursery, unit: int, row: int, budget: float, daring: bool, rough: bool
) -> int:
    source, side, fanout = forest.source[unit], forest.duplex[unit], nursery.fanout
    nursery.paid[-1] += 1
    for node in range(len(fanout)):
        fanout[node], nursery.distance[node] = -1, CLOSED
    fanout[source], nursery.distance[source], nursery.queue[0] = 0, 0, source
    nursery.behind[source] = len(forest.unit)
    length, count, limited = 0, 1, False
    while True:
        _spread(forest, nursery, side, row, count, np.float32(budget), rough)  # type: ignore[arg-type]
        leaf = _next_leaf(forest, nursery, unit, rough or (daring and not length))
        if nursery.distance[leaf] >= budget:
            return _STUCK if limited else 0
        budget -= nursery.distance[leaf]
        length = _graft(forest, nursery, side, row, leaf, length)
        if _next_leaf(forest, nursery, unit, False) < 0:
            return length
        count, full = 0, False
        for index in range(length + 1):
            node = forest.head[nursery.way[index]] if index < length else source
            if fanout[node] < forest.max_split[node]:
                nursery.queue[count], count = node, count + 1
            else:
                full = limited = True
        # Distances may lead back to a node that can split no further.
        for node in range(len(fanout) if full else 0):
            if fanout[node] < 0:
                nursery.distance[node] = CLOSED


@inline
def grow(forest: Forest, nursery: Nursery, unit: int, row: int, budget: float, daring: bool) -> int:
    """Put a tree that costs about `budget` at most in `nursery.way`. Returns its length, or 0.

    Each step joins the nearest destination; a `daring` tree begins with any. Where split limits
    lead into a dead end, it tries again on roughened costs, and last the unit's spare tree.
    """
    for attempt in range(_RETRIES):
        length = _grow(forest, nursery, unit, row, budget, daring, attempt > 0)
        if length > 0 or (not attempt and (length != _STUCK or budget < CLOSED)):
            return max(length, 0)
    length = 0
    while forest.spare[unit, length] >= 0:
        arc = nursery.way[length] = forest.spare[unit, length]
        if nursery.cost[row, forest.fibre[forest.duplex[unit], arc]] == CLOSED:
            return 0
        length += 1
    return length


@inline
def plant(routes: Routes, unit: int, wavelength: int, way: Array, length: int) -> None:
    routes.wavelength[unit], routes.length[unit] = wavelength, length
    for index in range(length):
        routes.arcs[unit, index] = way[length - 1 - index]
