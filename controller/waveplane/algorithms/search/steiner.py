"""Grow one light-tree on one wavelength, by Takahashi and Matsuyama's minimum path heuristic."""

from typing import NamedTuple

import numpy as np

from waveplane.algorithms.compiled import Array, inline, random_below
from waveplane.algorithms.search.mesh_arrays import Routes
from waveplane.algorithms.search.tree_arrays import TreeArrays

CLOSED = np.float32(np.inf)
"""The cost of a fibre that cannot be taken."""
_DEAD_END = -1
"""Returned in place of a length when split limits stopped a tree from growing."""
_RETRIES = 12


class TreeWorkspace(NamedTuple):
    """The costs on which a tree is grown, and scratch arrays.

    `cost`, `occupant` and `ejection_cost` are indexed by row and fibre. A caller that compares
    wavelengths gives each one a row.
    """

    cost: Array
    occupant: Array
    """Of the units that hold the fibre, the one that costs most to eject."""
    ejection_cost: Array
    """The cost of ejecting the occupant. A tree pays it once, however much they overlap."""
    tree_arcs: Array
    """The arcs of the tree that was grown last, from the source outward."""
    distance: Array
    via: Array
    last_occupant: Array
    """The occupant of the last fibre on the path to each node."""
    fanout: Array
    """How many arcs of the tree leave each node, or -1 for a node that is not on the tree."""
    queue: Array
    queued: Array
    charged: Array
    """By unit: the serial number of the last tree that paid for ejecting it. The last entry is the
    serial number of the present tree."""
    random: Array


def new_workspace(trees: TreeArrays, rows: int = 1, seed: int = 0) -> TreeWorkspace:
    nodes, shape = len(trees.hops), (rows, len(trees.opposite))
    return TreeWorkspace(
        cost=np.ones(shape, np.float32),
        occupant=np.zeros(shape, np.uint32),
        ejection_cost=np.zeros(shape, np.float32),
        tree_arcs=np.zeros(nodes, np.uint32),
        distance=np.zeros(nodes, np.float32),
        via=np.zeros(nodes, np.uint32),
        last_occupant=np.zeros(nodes, np.uint32),
        fanout=np.zeros(nodes, np.int32),
        queue=np.zeros(1 << nodes.bit_length(), np.uint32),
        queued=np.zeros(nodes, np.bool_),
        charged=np.zeros(len(trees.unit) + 1, np.int64),
        random=np.array([seed], np.uint64),
    )


@inline
def _update_distances(
    trees: TreeArrays,
    workspace: TreeWorkspace,
    side: int,
    row: int,
    count: int,
    budget: float,
    perturbed: bool,
) -> None:
    """Correct the distances from the tree, starting at the first `count` nodes in the queue."""
    distance, queue, queued = workspace.distance, workspace.queue, workspace.queued
    taken, wrap, tree = 0, len(queue) - 1, workspace.charged[-1]
    while taken < count:
        node = queue[np.uint32(taken & wrap)]
        taken += 1
        queued[node] = False
        so_far, last_occupant = distance[node], workspace.last_occupant[node]
        for index in range(trees.first_out[node], trees.first_out[node + 1]):
            arc = trees.arcs_out[index]
            fibre, head = trees.fibre[side, arc], trees.head[arc]
            step, occupant = workspace.cost[row, fibre], workspace.occupant[row, fibre]
            due = (occupant != last_occupant) & (workspace.charged[occupant] != tree)
            step += workspace.ejection_cost[row, fibre] * np.float32(due)
            if perturbed:
                step *= np.float32(1 + random_below(workspace.random, 4))
            if so_far + step < min(distance[head], budget):
                distance[head], workspace.via[head], workspace.last_occupant[head] = (
                    so_far + step,
                    arc,
                    occupant,
                )
                queue[np.uint32(count & wrap)] = head
                count += not queued[head]
                queued[head] = True


@inline
def _next_leaf(trees: TreeArrays, workspace: TreeWorkspace, unit: int, any_one: bool) -> int:
    """The nearest destination that is not on the tree yet, or with `any_one` a random one.

    An unreachable destination is returned first, so that the caller fails early. Returns -1 if all
    are on the tree.
    """
    best, lowest = -1, CLOSED
    for index in range(trees.leaf_count[unit]):
        leaf = trees.leaves[unit, index]
        if workspace.fanout[leaf] < 0:
            if workspace.distance[leaf] == CLOSED:
                return int(leaf)
            key = (
                np.float32(random_below(workspace.random, 1000))
                if any_one
                else workspace.distance[leaf]
            )
            if key < lowest:
                best, lowest = int(leaf), key
    return best


@inline
def _attach(
    trees: TreeArrays, workspace: TreeWorkspace, side: int, row: int, leaf: int, length: int
) -> int:
    """Add the path to a leaf to a tree of `length` arcs. Returns its new length."""
    node, end = leaf, length
    while workspace.fanout[node] < 0:
        node, end = int(trees.tail[workspace.via[node]]), end + 1
    workspace.fanout[node] += 1
    node = leaf
    for index in range(end - 1, length - 1, -1):
        arc = workspace.tree_arcs[index] = workspace.via[node]
        workspace.fanout[node], workspace.distance[node] = node != leaf, 0
        workspace.charged[workspace.occupant[row, trees.fibre[side, arc]]] = workspace.charged[-1]
        node = int(trees.tail[arc])
    return end


@inline
def _grow(
    trees: TreeArrays,
    workspace: TreeWorkspace,
    unit: int,
    row: int,
    budget: float,
    random_start: bool,
    perturbed: bool,
) -> int:
    source, side, fanout = trees.source[unit], trees.duplex[unit], workspace.fanout
    workspace.charged[-1] += 1
    for node in range(len(fanout)):
        fanout[node], workspace.distance[node] = -1, CLOSED
    fanout[source], workspace.distance[source], workspace.queue[0] = 0, 0, source
    workspace.last_occupant[source] = len(trees.unit)
    length, count, limited = 0, 1, False
    while True:
        _update_distances(trees, workspace, side, row, count, np.float32(budget), perturbed)  # type: ignore[arg-type]
        leaf = _next_leaf(trees, workspace, unit, perturbed or (random_start and not length))
        if workspace.distance[leaf] >= budget:
            return _DEAD_END if limited else 0
        budget -= workspace.distance[leaf]
        length = _attach(trees, workspace, side, row, leaf, length)
        if _next_leaf(trees, workspace, unit, False) < 0:
            return length
        count, full = 0, False
        for index in range(length + 1):
            node = trees.head[workspace.tree_arcs[index]] if index < length else source
            if fanout[node] < trees.max_split[node]:
                workspace.queue[count], count = node, count + 1
            else:
                full = limited = True
        # A distance may have been measured from a node that can split no further, so reset them.
        for node in range(len(fanout) if full else 0):
            if fanout[node] < 0:
                workspace.distance[node] = CLOSED


@inline
def grow_tree(
    trees: TreeArrays,
    workspace: TreeWorkspace,
    unit: int,
    row: int,
    budget: float,
    random_start: bool,
) -> int:
    """Grow a tree into `workspace.tree_arcs`. Returns its number of arcs, or 0 if none is found.

    The tree costs at most about `budget`. Each step joins the nearest destination, except that with
    `random_start` the first step joins a random one. If split limits lead to a dead end, it retries
    with randomly perturbed costs, and finally takes the unit's fallback tree.
    """
    for attempt in range(_RETRIES):
        length = _grow(trees, workspace, unit, row, budget, random_start, attempt > 0)
        if length > 0 or (not attempt and (length != _DEAD_END or budget < CLOSED)):
            return max(length, 0)
    length = 0
    while trees.fallback[unit, length] >= 0:
        arc = workspace.tree_arcs[length] = trees.fallback[unit, length]
        if workspace.cost[row, trees.fibre[trees.duplex[unit], arc]] == CLOSED:
            return 0
        length += 1
    return length


@inline
def store_tree(routes: Routes, unit: int, wavelength: int, tree_arcs: Array, length: int) -> None:
    routes.wavelength[unit], routes.length[unit] = wavelength, length
    for index in range(length):
        routes.arcs[unit, index] = tree_arcs[length - 1 - index]
