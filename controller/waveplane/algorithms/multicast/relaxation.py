"""The `steiner` bound: a Lagrangian relaxation over the trees that are lit in one epoch.

Put any dual prices on the fibres. Every tree costs at least as much as its cheapest Steiner tree.
With W wavelengths a fibre is used at most W times, so all trees together cost at most W times the
sum of the prices. If the cheapest trees cost more than that, W is too few.

Prices on a cut give the cut bound. Equal prices give the congestion bound with exact tree sizes.
The best prices give the linear programme over all trees. Multiplicative weights approach the best
prices, and the bound is valid after any number of rounds.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from waveplane.algorithms.compiled import Array, inline, kernel
from waveplane.algorithms.search.tree_arrays import TreeArrays

_EXACT_LEAVES = 5
"""A tree with more destinations is priced for only this many, chosen to be far apart."""
_WORK = 60_000_000
"""Limits (arcs × subsets of destinations) over all rounds, to a few tenths of a second."""
_ROUNDS = 200
_FIRST_ROUNDS = 30
"""The search gets its prices from these rounds. They ignore `stop`, so that runs repeat."""
_MARGIN = 1 + 1e-9


class Relaxation(NamedTuple):
    bound: int
    """It is above `TreeArrays.wavelengths` if no plan holds every unit."""
    duals: Array
    """The price of each fibre, with a mean of 1. It is high at the busiest epoch's bottlenecks."""


def relax(trees: TreeArrays, known: int, reached: int, stop: Callable[[], bool]) -> Relaxation:
    """Try to raise the bound `known`, at most to `reached`, the wavelengths of a known plan."""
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
            # The mean of the rounds is a fractional plan. If it fits, no prices prove more.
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
    """For each unit, the destinations for which it is priced, padded with -1."""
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
    """Find exact Steiner trees by Dreyfus and Wagner's method.

    Adds the trees to `load`, and returns their total cost at the prices `duals`.
    """
    nodes, total_cost = len(trees.hops), 0.0
    lengths = np.empty((2, len(trees.tail)))
    for arc in range(len(trees.tail)):
        one, two = trees.fibre[0, arc], trees.fibre[0, arc ^ 1]
        lengths[0, arc], lengths[1, arc] = duals[one], duals[one] + duals[two] * (one != two)
    # Both are indexed by set of terminals and node. `cost` is that of the cheapest tree. `choice`
    # is the tree's first arc or, if it branches at the node, the negated set of one branch.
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
