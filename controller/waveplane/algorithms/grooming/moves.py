"""The annealing loop. A move changes a few lightpaths, then reroutes the affected sub-demands.

The rerouting is ruin and recreate: `_ruin` drops their circuits, and `_recreate` routes them again.
"""

import math

from waveplane.algorithms.compiled import Array, kernel, random_below
from waveplane.algorithms.grooming.state import (
    CHANGE,
    CIRCUITS_END,
    CLOSED,
    LIGHTPATH_COUNT,
    LOGGED,
    QUEUED,
    SET_UP,
    STAMP,
    TORN_DOWN,
    WAITING,
    AnnealingState,
    carry,
    drop,
    end_move,
    far_end,
    find_chain,
    find_route,
    occupy,
    set_up,
    subroutine,
    tear_down,
)

_RETRIED = 6
"""How many of the sub-demands that were already waiting get another try in each move."""
_FAR = 1 << 20


@subroutine
def _chance(state: AnnealingState, percent: int) -> bool:
    return random_below(state.random, 100) < percent


@subroutine
def _lightpath_at(state: AnnealingState, node: int) -> int:
    """A random lightpath that is not fixed, at `node` or for -1 anywhere. -1 if none is found."""
    for _ in range(6):
        place = node if node >= 0 else random_below(state.random, len(state.degree))
        if state.degree[place]:
            lightpath: int = state.incident[place, random_below(state.random, state.degree[place])]
            if lightpath >= state.fixed:
                return lightpath
    return -1


@subroutine
def _neighbour(state: AnnealingState, node: int) -> int:
    """A random node that is one link or one lightpath away, or sometimes any node."""
    links, draw = state.first_arc[node + 1] - state.first_arc[node], random_below(state.random, 100)
    if draw < 40 and links:
        onward: int = state.head[
            state.arcs[state.first_arc[node] + random_below(state.random, links)]
        ]
        return onward
    if draw < 85 and state.degree[node]:
        return far_end(
            state, state.incident[node, random_below(state.random, state.degree[node])], node
        )
    return random_below(state.random, len(state.degree))


@subroutine
def _enqueue(state: AnnealingState, subdemand: int) -> None:
    if not state.queued[subdemand]:
        state.queued[subdemand] = True
        state.queue[state.counters[QUEUED]] = subdemand
        state.counters[QUEUED] += 1


@subroutine
def _candidate_ends(state: AnnealingState) -> tuple[int, int]:
    """The ends for a new lightpath: at or near those of a waiting sub-demand or a long circuit."""
    if state.counters[WAITING] and _chance(state, 50):
        subdemand = state.waiting[random_below(state.random, state.counters[WAITING])]
        _enqueue(state, subdemand)
    else:
        subdemand, most = 0, -1
        for _ in range(3):
            circuit = random_below(state.random, state.counters[CIRCUITS_END])
            saving = state.amount[circuit] * (state.length[circuit] - 1)
            if state.amount[circuit] > 0 and saving > most:
                subdemand, most = state.subdemand[circuit], saving
    a, b = state.source[subdemand], state.target[subdemand]
    a = _neighbour(state, a) if _chance(state, 25) else a
    return a, _neighbour(state, b) if _chance(state, 25) else b


@subroutine
def _set_up_by_ejection(state: AnnealingState, a: int, b: int) -> bool:
    """Set up a lightpath by tearing down those on a shortest route, and set them up elsewhere."""
    if a == b or state.distance[a, b] > state.route.shape[1]:
        return False
    colour, node, first = (
        random_below(state.random, state.owner.shape[1]),
        a,
        state.counters[LOGGED],
    )
    while node != b:
        start = state.first_arc[node]
        arc = state.arcs[start + random_below(state.random, state.first_arc[node + 1] - start)]
        if state.distance[state.head[arc], b] < state.distance[node, b]:
            node, owner = state.head[arc], state.owner[arc >> 1, colour]
            if owner == CLOSED:
                return False
            if owner >= 0:
                tear_down(state, owner)
    last = state.counters[LOGGED]
    if set_up(state, a, b) < 0:
        return False
    for index in range(first, last):
        ejected = state.log[index] >> 2
        set_up(state, state.ends[ejected, 0], state.ends[ejected, 1])
    return True


@subroutine
def _add(state: AnnealingState) -> bool:
    a, b = _candidate_ends(state)
    return set_up(state, a, b) >= 0 or _set_up_by_ejection(state, a, b)


@subroutine
def _remove(state: AnnealingState, draws: int) -> bool:
    """Tear down the emptiest of `draws` random lightpaths."""
    emptiest = -1
    for _ in range(draws):
        lightpath = _lightpath_at(state, -1)
        if lightpath >= 0 and (
            emptiest < 0 or state.residual[lightpath] > state.residual[emptiest]
        ):
            emptiest = lightpath
    if emptiest >= 0:
        tear_down(state, emptiest)
    return emptiest >= 0


@subroutine
def _rewire(state: AnnealingState, most: int) -> bool:
    """Change which nodes the lightpaths join, ending with no more than `most` of them."""
    draw, lightpath = random_below(state.random, 100), _lightpath_at(state, -1)
    if lightpath < 0 or (state.counters[LIGHTPATH_COUNT] < most and draw < 30):
        return state.counters[LIGHTPATH_COUNT] < most and _add(state)
    if draw < 20:
        return _remove(state, 2) and _add(state)
    a = state.ends[lightpath, random_below(state.random, 2)]
    b = far_end(state, lightpath, a)
    tear_down(state, lightpath)
    if draw < 50:  # Move one end.
        return set_up(state, a, _neighbour(state, b if _chance(state, 70) else a)) >= 0
    if draw < 57:  # Stop at a node on the way.
        stop = state.head[
            state.route[lightpath, random_below(state.random, state.route_length[lightpath])]
        ]
        if stop in (a, b):
            return True
        if state.counters[LIGHTPATH_COUNT] + 2 > most and not _remove(state, 2):
            return False
        return set_up(state, a, stop) >= 0 and set_up(state, stop, b) >= 0
    # Trade ends with another lightpath. If the two meet, they become one, which bypasses the node.
    c = b if draw < 67 else _neighbour(state, b)
    other = _lightpath_at(state, c)
    if other < 0:
        return False
    d = far_end(state, other, c)
    tear_down(state, other)
    if c == b:
        return set_up(state, a, d) >= 0 and (_chance(state, 20) or _add(state))
    return set_up(state, a, c) >= 0 and set_up(state, b, d) >= 0


@subroutine
def _shake(state: AnnealingState, mark: int, most: int) -> None:
    """Mark lightpaths to lose some circuits: random ones, or those that block waiting traffic."""
    node, hops = random_below(state.random, len(state.degree)), state.chain.shape[1]
    if state.counters[WAITING] and _chance(state, 60):
        subdemand = state.waiting[random_below(state.random, state.counters[WAITING])]
        if state.counters[LIGHTPATH_COUNT] < most and _chance(state, 30):
            carry(state, subdemand, hops, False, True)
            return
        _enqueue(state, subdemand)
        node = state.source[subdemand]
        for _ in range(find_chain(state, subdemand, hops, 0, random_below(state.random, 2), False)):
            lightpath = state.via[node]
            if state.residual[lightpath] < state.unserved[subdemand]:
                state.shaken[lightpath] = mark
            node = far_end(state, lightpath, node)
        node = state.source[subdemand] if _chance(state, 50) else state.target[subdemand]
    for _ in range(1 + random_below(state.random, 3)):
        if state.degree[node]:
            lightpath = state.incident[node, random_below(state.random, state.degree[node])]
            state.shaken[lightpath] = mark
            node = far_end(state, lightpath, node) if _chance(state, 50) else node


@subroutine
def _virtual_distances(state: AnnealingState, start: int, near: Array) -> None:
    """Write into `near` how many lightpaths each node is from `start`."""
    for node in range(len(near)):
        near[node] = _FAR
    near[start], state.frontier[0], done, count = 0, start, 0, 1
    while done < count:
        node = state.frontier[done]
        done += 1
        for index in range(state.degree[node]):
            onward = far_end(state, state.incident[node, index], node)
            if near[onward] == _FAR:
                near[onward], state.frontier[count] = near[node] + 1, onward
                count += 1


@subroutine
def _ruin(state: AnnealingState, mark: int) -> None:
    """Drop and queue the sub-demands that lost a lightpath, were shaken, or have a short cut."""
    near, new = state.near, 0
    for index in range(state.counters[LOGGED]):
        slot, entry = state.log[index] >> 2, state.log[index] & 3
        if entry == TORN_DOWN:
            state.shaken[slot] = mark + 1
        elif entry == SET_UP and new < len(near):
            _virtual_distances(state, state.ends[slot, 0], near[new])
            _virtual_distances(state, state.ends[slot, 1], near[new + 1])
            new += 2
    share = 20 + random_below(state.random, 70)
    for circuit in range(state.counters[CIRCUITS_END]):
        if state.amount[circuit] <= 0:
            continue
        subdemand, length, moves = state.subdemand[circuit], state.length[circuit], False
        for step in range(length):
            shaken = state.shaken[state.chain[circuit, step]]
            moves |= shaken > mark or (shaken == mark and _chance(state, share))
        if length > 1:
            a, b = state.source[subdemand], state.target[subdemand]
            for side in range(new):
                moves |= near[side, a] + 1 + near[side ^ 1, b] < length
        if moves:
            _enqueue(state, subdemand)
    for circuit in range(state.counters[CIRCUITS_END]):
        if state.queued[state.subdemand[circuit]] and state.amount[circuit] > 0:
            drop(state, circuit)
    for _ in range(min(_RETRIED, 2 * state.counters[WAITING])):
        subdemand = state.waiting[random_below(state.random, state.counters[WAITING])]
        _enqueue(state, subdemand)


@subroutine
def _recreate(state: AnnealingState, allowed: float) -> bool:
    """Route the queued sub-demands again, roughly the largest first.

    Returns whether the move's change in energy is within `allowed`. It gives up as soon as that has
    become impossible.
    """
    queue, keys, count = state.queue, state.keys, state.counters[QUEUED]
    noise, spread = 1 << random_below(state.random, 8), _chance(state, 50)
    max_gain = 0.0
    for index in range(count):
        subdemand = queue[index]
        key = state.unserved[subdemand] * (8.0 + random_below(state.random, noise))
        while index and keys[index - 1] < key:
            queue[index], keys[index] = queue[index - 1], keys[index - 1]
            index -= 1
        queue[index], keys[index] = subdemand, key
    direct = _chance(state, 85)
    fewest = 2 if direct else 1
    for index in range(count):
        subdemand = queue[index]
        if direct:
            carry(state, subdemand, 1, spread, False)
        max_gain += state.unserved[subdemand] * (state.unserved_cost[subdemand] - fewest)
    for index in range(count):
        subdemand = queue[index]
        if state.energy[CHANGE] - max_gain > allowed:
            return False
        max_gain -= state.unserved[subdemand] * (state.unserved_cost[subdemand] - fewest)
        carry(state, subdemand, state.chain.shape[1], spread, False)
    within: bool = state.energy[CHANGE] <= allowed
    return within


@subroutine
def _finish(state: AnnealingState, keep: bool) -> None:
    end_move(state, keep)
    for index in range(state.counters[QUEUED]):
        state.queued[state.queue[index]] = False
    state.counters[QUEUED] = 0


@subroutine
def _reroute_lightpath(state: AnnealingState, lowest: bool) -> None:
    """Move a random lightpath to a wavelength and a route that is no longer than its own.

    This varies which wavelengths are free for later moves.
    """
    lightpath = _lightpath_at(state, -1)
    if lightpath >= 0:
        occupy(state, lightpath, False)
        find_route(state, lightpath, state.route_length[lightpath], lowest)
        occupy(state, lightpath, True)


@kernel
def anneal(
    state: AnnealingState, moves: int, temperature: float, most: int, goal: int, strict: bool
) -> int:
    """Make up to `moves` moves, and return how many were made.

    It stops once there are at most `most` lightpaths and at most `goal` sub-demands wait. With
    `strict`, it rejects any move that makes more sub-demands wait.
    """
    counters = state.counters
    for move in range(moves):
        if counters[LIGHTPATH_COUNT] <= most and counters[WAITING] <= goal:
            return move
        _reroute_lightpath(state, strict)
        counters[STAMP] += 2
        mark, waiting = counters[STAMP] - 1, counters[WAITING]
        allowed = -temperature * math.log((1 + random_below(state.random, 1 << 30)) / (1 << 30))
        if counters[LIGHTPATH_COUNT] > most:
            keep, allowed = _remove(state, 2 * len(state.degree)), math.inf
        elif _chance(state, 50):
            keep = _rewire(state, most) and counters[LIGHTPATH_COUNT] <= most
        else:
            _shake(state, mark, most)
            keep = counters[LIGHTPATH_COUNT] <= most
        if keep:
            _ruin(state, mark)
            keep = _recreate(state, allowed) and not (strict and counters[WAITING] > waiting)
        _finish(state, keep)
    return moves


@kernel
def construct(state: AnnealingState, order: Array, most: int) -> None:
    """Route each sub-demand on existing lightpaths, or else a direct one, or else link by link."""
    hops = state.chain.shape[1]
    for subdemand in order:
        carry(state, subdemand, min(hops, 2), False, False)
        if state.unserved[subdemand] and state.counters[LIGHTPATH_COUNT] < most:
            set_up(state, state.source[subdemand], state.target[subdemand])
        carry(state, subdemand, hops, False, False)
        end_move(state, True)
        carry(state, subdemand, hops, False, True)
        end_move(state, not state.unserved[subdemand] and state.counters[LIGHTPATH_COUNT] <= most)
