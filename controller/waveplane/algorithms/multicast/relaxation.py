"""The `steiner` bound: what the trees that are lit in one epoch must take of the fibres.

Put any tolls on the fibres. Every tree pays at least what its cheapest Steiner tree pays, and with
W wavelengths a fibre collects its toll at most W times. If the trees owe more than the fibres can
collect, W is too few. Tolls on a cut give the cut bound, equal tolls give the congestion bound with
exact tree sizes, and the best tolls give the linear programme over all trees. They are approached
by multiplicative weights, and the bound holds wherever that stops.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from waveplane.algorithms.compiled import Array, inline, kernel
from waveplane.algorithms.search.tree_arrays import TreeArrays

_EXACT_LEAVES = 5
"""A tree with more destinations is charged for this many of them, far apart."""
_WORK = 60_000_000
"""Arcs times subsets of destinations, over all rounds. It takes a few tenths of a second."""
_ROUNDS = 200
_FIRST_ROUNDS = 30
"""The search gets its tolls from these. They are never hurried, so that a run can be repeated."""
_MARGIN = 1 + 1e-9


class Relaxation(NamedTuple):
    bound: int
    """Above `TreeArrays.wavelengths` if no plan holds every unit."""
    duals: Array
    """By fibre, with a mean of 1: where the busiest epoch is tight."""


def relax(trees: TreeArrays, known: int, reached: int, stop: Callable[[], bool]) -> Relaxation:
    """Try to raise a `known` bound, though not above what a plan has `reached`."""
    terminals, fibres = _terminals(trees), len(trees.opposite)
    work = (1 << (terminals >= 0).sum(axis=1)) * len(trees.tail)
    traffic = trees.by_epoch(trees.leaf_count + 1.0 + trees.duplex)
    bound, budget, tightest, best_duals = max(known, 1), _WORK, 0.0, np.ones(fibres)
    spent = 0
    for epoch in np.argsort(-traffic, kind="stable"):
        if budget <= 0 or bound >= reached or (spent >= _FIRST_ROUNDS and stop()):
            break
        lit = np.flatnonzero((trees.first_epoch <= epoch) & (epoch < trees.end_epoch))
        room, cost = _capacities(trees, lit, reached), int(work[lit].sum()) + 10_000
        budget -= room.size + 500 * len(lit)
        rounds = min(_ROUNDS, max(1, budget // cost))
        duals, carried = np.sqrt(best_duals), np.zeros(fibres)
        for done in range(1, rounds + 1):
            load = np.zeros(fibres)
            total_cost = _cheapest_trees(trees, terminals, lit, duals, load)
            budget, spent = budget - cost, spent + 1
            if not np.isfinite(total_cost):
                return Relaxation(trees.wavelengths + 1, best_duals)
            while bound < reached and total_cost > duals @ room[bound] * _MARGIN:
                bound += 1
            if spent <= _FIRST_ROUNDS and total_cost / duals.sum() > tightest:
                tightest, best_duals = total_cost / duals.sum(), duals
            carried += load
            # The mean of the rounds is a fractional plan. If that fits, no tolls can prove more.
            if bound >= reached or (carried <= done * room[bound]).all():
                break
            if spent >= _FIRST_ROUNDS and stop():
                break
            utilisation = np.minimum(load / (room[bound] + 1e-3), 3)
            duals = np.maximum(duals * np.exp(utilisation / np.sqrt(done + 3)), 1e-6)
            duals /= duals.mean()
    return Relaxation(bound, best_duals)


def _capacities(trees: TreeArrays, lit: Array, most: int) -> Array:
    """By W and fibre: how many of the first W wavelengths any of these units may take."""
    union = np.zeros((len(trees.opposite), trees.masks.shape[1]), "<u8")
    for profile in np.unique(trees.profile[lit]):
        union |= trees.masks[trees.mask_index[profile]]
    bits = np.unpackbits(union.view(np.uint8), axis=1, count=most, bitorder="little")
    return np.concatenate([np.zeros((1, len(union))), bits.T.cumsum(axis=0)])


def _terminals(trees: TreeArrays) -> Array:
    """For each unit the destinations that it is charged for, then -1."""
    filled = np.arange(trees.leaves.shape[1]) < trees.leaf_count[:, None]
    terminals = np.where(filled, trees.leaves.astype(np.int64), -1)[:, :_EXACT_LEAVES].copy()
    for unit in np.flatnonzero(trees.leaf_count > _EXACT_LEAVES):
        leaves = trees.leaves[unit, : trees.leaf_count[unit]]
        apart = trees.hops[trees.source[unit], leaves]
        for index in range(_EXACT_LEAVES):
            terminals[unit, index] = chosen = leaves[apart.argmax()]
            apart = np.minimum(apart, trees.hops[chosen, leaves])
    return terminals


@inline
def _extend(trees: TreeArrays, lengths: Array, cost: Array, choice: Array, room: Array) -> None:
    """Let each node reach a set of terminals by way of a neighbour, where that is cheaper."""
    queue, queued, nodes = room[0], room[1], len(cost)
    taken, count, wrap = 0, 0, len(queue) - 1
    for node in range(nodes):
        queued[node] = cost[node] < np.inf
        queue[count] = node
        count += queued[node]
    while taken < count:
        at = queue[taken & wrap]
        taken, queued[at] = taken + 1, 0
        for index in range(trees.first_out[at], trees.first_out[at + 1]):
            arc = np.uint32(trees.arcs_out[index] ^ 1)
            before = trees.tail[arc]
            if cost[at] + lengths[arc] < cost[before]:
                cost[before], choice[before] = cost[at] + lengths[arc], arc
                queue[count & wrap] = before
                count += 1 - queued[before]
                queued[before] = 1


@kernel
def _cheapest_trees(
    trees: TreeArrays, terminals: Array, units: Array, duals: Array, load: Array
) -> float:
    """Dreyfus and Wagner's exact Steiner trees. Adds them to `load`, and returns their tolls."""
    nodes, total_cost = len(trees.hops), 0.0
    lengths = np.empty((2, len(trees.tail)))
    for arc in range(len(trees.tail)):
        one, two = trees.fibre[0, arc], trees.fibre[0, arc ^ 1]
        lengths[0, arc], lengths[1, arc] = duals[one], duals[one] + duals[two] * (one != two)
    # By set of terminals and node: the cheapest tree, and its first arc or minus one of its halves.
    cost = np.empty((1 << terminals.shape[1], nodes))
    choice = np.zeros(cost.shape, np.int64)
    room = np.zeros((2, 2 << int(np.log2(nodes))), np.uint32)
    for unit in units:
        count = min(trees.leaf_count[unit], terminals.shape[1])
        cost[: 1 << count] = np.inf
        for index in range(count):
            cost[1 << index, terminals[unit, index]] = 0.0
        for group in range(1, 1 << count):
            half = (group - 1) & group
            while half > group ^ half:
                for node in range(nodes):
                    joined = cost[half, node] + cost[group ^ half, node]
                    if joined < cost[group, node]:
                        cost[group, node], choice[group, node] = joined, -half
                half = (half - 1) & group
            _extend(trees, lengths[trees.duplex[unit]], cost[group], choice[group], room)
        branches = [((1 << count) - 1, np.int64(trees.source[unit]))]
        total_cost += cost[branches[0]]
        while branches and total_cost < np.inf:
            group, at = branches.pop()
            step = choice[group, at]
            if not cost[group, at]:
                continue
            if step < 0:
                branches.extend([(-step, at), (group ^ -step, at)])
                continue
            one, two = trees.fibre[0, step], trees.fibre[0, step ^ trees.duplex[unit]]
            load[one] += 1
            load[two] += one != two
            branches.append((group, np.int64(trees.head[step])))
    return total_cost
