"""The compiled search: units may overlap, and guided local search drives the overlap to nothing.

A cell is one slot of one fibre in one epoch. A unit that overlaps another moves to the candidate
and slots where it pays least. It pays the weight of each cell for every other unit that is there,
and the dual price of its route. Cells that stay contested gain weight, and all weights decay.
"""

from typing import NamedTuple

import numpy as np

from waveplane.algorithms.compiled import Array, inline, non_allocating_kernel, random_below


class CandidateArrays(NamedTuple):
    """What does not change during a search."""

    commodity: Array
    """Of each unit."""
    epochs: Array
    """For each commodity, its first epoch and the one after its last."""
    first_candidate: Array
    """For each commodity, and one more. Its candidates lie together, the cheapest first."""
    slots: Array
    cost: Array
    """Of each candidate, above that of its commodity's cheapest."""
    barred: Array
    """By candidate and first slot: 1 if it may not begin there."""
    first_fibre: Array
    fibres: Array


class SearchState(NamedTuple):
    candidate: Array
    """Of each unit: its number, `WAITING` or `LEFT_OUT`."""
    start: Array
    load: Array
    """By fibre, epoch and slot: how many units are there."""
    weight: Array
    excess: Array
    """By fibre and slot: the units beyond the first, over all epochs."""
    price: Array
    is_priced: Array
    """For each fibre, whether its `price` is that of the unit that is choosing."""
    sums: Array
    """Room for one route's cost in each slot."""
    random: Array


WAITING, LEFT_OUT = -1, -2
NO_PLACE = -1
"""What `sweep` returns if a unit cannot lie below the top even when it is alone."""


@inline
def _enter(fixed: CandidateArrays, state: SearchState, unit: int, change: int) -> None:
    chosen, start, commodity = state.candidate[unit], state.start[unit], fixed.commodity[unit]
    for at in range(fixed.first_fibre[chosen], fixed.first_fibre[chosen + 1]):
        fibre = fixed.fibres[at]
        for epoch in range(fixed.epochs[commodity, 0], fixed.epochs[commodity, 1]):
            for slot in range(start, start + fixed.slots[chosen]):
                before = state.load[fibre, epoch, slot]
                state.load[fibre, epoch, slot] = before + change
                if max(before, before + change) > 1:
                    state.excess[fibre, slot] += change


@inline
def _overlap(fixed: CandidateArrays, state: SearchState, unit: int, step: float) -> bool:
    """Whether a unit shares a cell. Each that it shares gains `step` in weight."""
    chosen, start, commodity = state.candidate[unit], state.start[unit], fixed.commodity[unit]
    found = False
    for at in range(fixed.first_fibre[chosen], fixed.first_fibre[chosen + 1]):
        fibre = fixed.fibres[at]
        for slot in range(start, start + fixed.slots[chosen]):
            if state.excess[fibre, slot]:
                for epoch in range(fixed.epochs[commodity, 0], fixed.epochs[commodity, 1]):
                    if state.load[fibre, epoch, slot] > 1:
                        state.weight[fibre, epoch, slot] += step
                        found = True
    return found


@inline
def _price(
    fixed: CandidateArrays, state: SearchState, commodity: int, fibre: int, top: int, rent: float
) -> None:
    """Work out what each slot of a fibre costs a commodity, over all its epochs."""
    price, vacant = state.price[fibre], np.float32(rent)
    for slot in range(top):
        price[slot] = 0
    for epoch in range(fixed.epochs[commodity, 0], fixed.epochs[commodity, 1]):
        weight, load = state.weight[fibre, epoch], state.load[fibre, epoch]
        for slot in range(top):
            price[slot] += load[slot] + weight[slot] * (load[slot] + vacant)
    state.is_priced[fibre] = True


@inline
def _choose(
    fixed: CandidateArrays, state: SearchState, unit: int, top: int, pull: float, rent: float
) -> None:
    """Give a unit that is not entered its cheapest place. Ties are broken at random."""
    commodity, sums = fixed.commodity[unit], state.sums
    best, ties = np.inf, 0
    for fibre in range(len(state.is_priced)):
        state.is_priced[fibre] = False
    state.candidate[unit] = WAITING
    for option in range(fixed.first_candidate[commodity], fixed.first_candidate[commodity + 1]):
        base, width = pull * fixed.cost[option], fixed.slots[option]
        if base > best:
            break
        for slot in range(top):
            sums[slot] = 0
        for at in range(fixed.first_fibre[option], fixed.first_fibre[option + 1]):
            if not state.is_priced[fixed.fibres[at]]:
                _price(fixed, state, commodity, fixed.fibres[at], top, rent)
            price = state.price[fixed.fibres[at]]
            for slot in range(top):
                sums[slot] += price[slot]
        total = base
        for slot in range(min(width - 1, top)):
            total += sums[slot]
        for start in range(top - width + 1):
            total += sums[start + width - 1]
            if total < best + 1e-4 and not fixed.barred[option, start]:
                ties = 1 if total < best - 1e-4 else ties + 1
                if ties == 1 or random_below(state.random, ties) == 0:
                    best, state.candidate[unit], state.start[unit] = total, option, start
            total -= sums[start]


@non_allocating_kernel
def sweep(
    fixed: CandidateArrays,
    state: SearchState,
    top: int,
    moves: int,
    pull: float,
    rent: float,
    step: float,
    retention: float,
    stir: int,
) -> int:
    """Make about so many moves, and return how many units overlap or wait, or `NO_PLACE`.

    The last five arguments are the fields of `OverlapParameters`.
    """
    units, overlapping, since_decay = len(state.candidate), 1, 0
    while moves > 0 and overlapping:
        first = random_below(state.random, units)
        for turn in range(units):
            unit = first + turn - (units if first + turn >= units else 0)
            if state.candidate[unit] == LEFT_OUT:
                continue
            if state.candidate[unit] != WAITING:
                stays = not _overlap(fixed, state, unit, 0.0)
                if stays and random_below(state.random, stir):
                    continue
                _enter(fixed, state, unit, -1)
            _choose(fixed, state, unit, top, pull, rent)
            if state.candidate[unit] == WAITING:
                return NO_PLACE
            _enter(fixed, state, unit, 1)
            moves -= 1
        overlapping = 0
        for unit in range(units):
            if state.candidate[unit] >= 0:
                overlapping += _overlap(fixed, state, unit, step)
        since_decay += 1
        if since_decay == 10:
            since_decay = 0
            for fibre in range(state.weight.shape[0]):
                for epoch in range(state.weight.shape[1]):
                    for slot in range(top):
                        weight = state.weight[fibre, epoch, slot] * np.float32(retention)
                        # Numbers that decay for ever become denormal, and slow.
                        state.weight[fibre, epoch, slot] = weight if weight > 1e-3 else 0
    return overlapping
