"""The annealing's state, the compiled steps that change it, and the log that undoes a move."""

from typing import NamedTuple

from numba.extending import register_jitable

from waveplane.algorithms.compiled import Array, F, kernel, random_below

WORD = 62
"""The wavelengths in each word of a mask. With 62, a word is a positive int64."""
FREE, CLOSED = -1, -2
"""What `owner` holds for a cell that is unused, and for one that may not be used."""
LIGHTPATH_COUNT, WAITING, LOGGED, QUEUED, SPARE_LIGHTPATHS, SPARE_CIRCUITS, CIRCUITS_END, STAMP = (
    range(8)
)
"""The indices of `counters`.

In order: the lightpaths that the search has set up; the lengths of `waiting`, `log`, `queue`,
`spare_lightpaths` and `spare_circuits`; one past the highest circuit slot ever used; and a serial
number for marking `seen` and `shaken` without clearing them.
"""
CHANGE, PER_LINK, PER_CIRCUIT = range(3)
"""The indices of `energy`: the change that the present move has made so far, the cost of each link
of a lightpath, and the cost of each circuit."""
SET_UP, TORN_DOWN, CARRIED, DROPPED = range(4)
"""The kinds of entry in `log`. An entry is 4 × (a lightpath's or circuit's slot) + its kind."""


class AnnealingState(NamedTuple):
    """One search's solution, as arrays. Wavelengths count from 0.

    Lightpaths and circuits are stored in numbered slots, which are reused.
    """

    capacity: int
    split: bool
    fixed: int
    """How many of the first lightpaths existed before the search. They are never torn down."""
    # The fibre network.
    first_arc: Array
    arcs: Array
    head: Array
    distance: Array
    free: Array
    """By word and link, the wavelengths that are not taken."""
    owner: Array
    """By link and wavelength: the lightpath that holds the cell."""
    transponders: Array
    # Lightpaths.
    ends: Array
    residual: Array
    """The capacity that each lightpath has left, in quanta."""
    colour: Array
    """Each lightpath's wavelength."""
    route_length: Array
    route: Array
    incident: Array
    """By node, the first `degree` entries are the lightpaths that end there."""
    degree: Array
    # Sub-demands.
    source: Array
    target: Array
    unserved: Array
    """How many quanta of each sub-demand are not carried."""
    unserved_cost: Array
    """The energy of one quantum that is not carried. One quantum on one lightpath has energy 1."""
    waiting: Array
    """The sub-demands that are not carried in full. `waits_at` has each one's index here."""
    waits_at: Array
    # Circuits.
    subdemand: Array
    amount: Array
    """Each circuit's quanta. Dropping a circuit negates it, so that it can be restored."""
    length: Array
    chain: Array
    # Bookkeeping and scratch space.
    spare_lightpaths: Array
    spare_circuits: Array
    log: Array
    counters: Array
    energy: Array
    random: Array
    reach: Array
    seen: Array
    width: Array
    via: Array
    frontier: Array
    near: Array
    shaken: Array
    queue: Array
    queued: Array
    keys: Array


def subroutine(function: F) -> F:
    """Compile a function that kernels call. It must not allocate.

    It then need not count references to each of the state's arrays, which would take most of the
    time both to compile and to run.
    """
    return register_jitable(_nrt=False, error_model="numpy")(function)


@subroutine
def far_end(state: AnnealingState, lightpath: int, node: int) -> int:
    other: int = state.ends[lightpath, 0] + state.ends[lightpath, 1] - node
    return other


@subroutine
def _log_change(state: AnnealingState, entry: int, slot: int) -> None:
    state.log[state.counters[LOGGED]] = 4 * slot + entry
    state.counters[LOGGED] += 1


@subroutine
def occupy(state: AnnealingState, lightpath: int, taken: bool) -> None:
    """Take or release a lightpath's wavelength along its route."""
    colour = state.colour[lightpath]
    for step in range(state.route_length[lightpath]):
        link = state.route[lightpath, step] >> 1
        state.free[colour // WORD, link] ^= 1 << (colour % WORD)
        state.owner[link, colour] = lightpath if taken else FREE


@subroutine
def _toggle_lightpath(state: AnnealingState, lightpath: int, sign: int) -> None:
    occupy(state, lightpath, sign > 0)
    for side in range(2):
        node = state.ends[lightpath, side]
        state.transponders[node] -= sign
        if sign > 0:
            state.incident[node, state.degree[node]] = lightpath
        else:
            place = 0
            while state.incident[node, place] != lightpath:
                place += 1
            state.incident[node, place] = state.incident[node, state.degree[node] - 1]
        state.degree[node] += sign
    state.counters[LIGHTPATH_COUNT] += sign
    state.energy[CHANGE] += sign * state.energy[PER_LINK] * state.route_length[lightpath]


@subroutine
def _toggle_circuit(state: AnnealingState, circuit: int) -> None:
    """Put a dropped circuit on its lightpaths, or take a carried one off."""
    amount = state.amount[circuit] = -state.amount[circuit]
    subdemand, counters = state.subdemand[circuit], state.counters
    for step in range(state.length[circuit]):
        state.residual[state.chain[circuit, step]] -= amount
    if state.unserved[subdemand] == 0:
        state.waiting[counters[WAITING]], state.waits_at[subdemand] = subdemand, counters[WAITING]
        counters[WAITING] += 1
    state.unserved[subdemand] -= amount
    if state.unserved[subdemand] == 0:
        counters[WAITING] -= 1
        last, place = state.waiting[counters[WAITING]], state.waits_at[subdemand]
        state.waiting[place], state.waits_at[last] = last, place
    state.energy[CHANGE] += amount * (state.length[circuit] - state.unserved_cost[subdemand])
    state.energy[CHANGE] += state.energy[PER_CIRCUIT] * (1 if amount > 0 else -1)


@subroutine
def tear_down(state: AnnealingState, lightpath: int) -> None:
    """Tear a lightpath down. The caller must drop its circuits."""
    _toggle_lightpath(state, lightpath, -1)
    _log_change(state, TORN_DOWN, lightpath)


@subroutine
def drop(state: AnnealingState, circuit: int) -> None:
    _toggle_circuit(state, circuit)
    _log_change(state, DROPPED, circuit)


@subroutine
def end_move(state: AnnealingState, keep: bool) -> None:
    """End a move: keep the changes in the log, or undo them all."""
    counters = state.counters
    for index in range(counters[LOGGED] - 1, -1, -1):
        slot, entry = state.log[index] >> 2, state.log[index] & 3
        if not keep and entry >= CARRIED:
            _toggle_circuit(state, slot)
        elif not keep:
            _toggle_lightpath(state, slot, 1 if entry == TORN_DOWN else -1)
        if entry == (TORN_DOWN if keep else SET_UP):
            state.spare_lightpaths[counters[SPARE_LIGHTPATHS]] = slot
            counters[SPARE_LIGHTPATHS] += 1
        elif entry == (DROPPED if keep else CARRIED):
            state.spare_circuits[counters[SPARE_CIRCUITS]] = slot
            counters[SPARE_CIRCUITS] += 1
    counters[LOGGED] = 0
    state.energy[CHANGE] = 0.0


@subroutine
def find_route(state: AnnealingState, lightpath: int, longest: int, lowest: bool) -> bool:
    """Find a shortest route of up to `longest` links, with a free wavelength, for a lightpath.

    The lightpath must hold no wavelength at the time. It gets the `lowest` free one, or else a
    random one. Row `k` of `reach` has, for each node, the wavelengths that lead to the far end in
    `k` links. Returns whether there is a route.
    """
    start, goal, reach = state.ends[lightpath, 0], state.ends[lightpath, 1], state.reach
    found, longest = False, min(longest, state.route.shape[1])
    for word in range(len(state.free)):
        if longest < state.distance[start, goal]:
            break
        free, level, grew = state.free[word], 0, True
        for node in range(len(state.degree)):
            reach[0, node] = 0
        reach[0, goal] = (1 << WORD) - 1
        while grew and level < longest and not reach[level, start]:
            grew = False
            for node in range(len(state.degree)):
                reach[level + 1, node] = reach[level, node]
            for node in range(len(state.degree)):
                fresh = reach[level, node] & ~(reach[level - 1, node] if level else 0)
                if fresh and level + state.distance[start, node] <= longest:
                    grew = True
                    for index in range(state.first_arc[node], state.first_arc[node + 1]):
                        arc = state.arcs[index]
                        reach[level + 1, state.head[arc]] |= fresh & free[arc >> 1]
            level += 1
        if not reach[level, start]:
            continue
        bit = 0 if lowest else random_below(state.random, min(WORD, state.owner.shape[1]))
        while not reach[level, start] >> bit & 1:
            bit = (bit + 1) % WORD
        node = start
        for step in range(level):
            first = state.first_arc[node]
            choices = state.first_arc[node + 1] - first
            turn = random_below(state.random, choices)
            for index in range(choices):
                arc = state.arcs[first + (index + turn) % choices]
                if (free[arc >> 1] & reach[level - 1 - step, state.head[arc]]) >> bit & 1:
                    state.route[lightpath, step], node = arc, state.head[arc]
                    break
        state.colour[lightpath], state.route_length[lightpath] = word * WORD + bit, level
        found, longest = True, level - 1
    return found


@subroutine
def set_up(state: AnnealingState, a: int, b: int) -> int:
    """Set up a lightpath between two nodes. Returns its slot, or -1 if that is not possible."""
    if (
        a == b
        or min(state.transponders[a], state.transponders[b], state.counters[SPARE_LIGHTPATHS]) < 1
    ):
        return -1
    lightpath: int = state.spare_lightpaths[state.counters[SPARE_LIGHTPATHS] - 1]
    state.ends[lightpath, 0], state.ends[lightpath, 1], state.residual[lightpath] = (
        a,
        b,
        state.capacity,
    )
    if not find_route(state, lightpath, len(state.degree), True):
        return -1
    state.counters[SPARE_LIGHTPATHS] -= 1
    _toggle_lightpath(state, lightpath, 1)
    _log_change(state, SET_UP, lightpath)
    return lightpath


@subroutine
def find_chain(
    state: AnnealingState, subdemand: int, hops: int, least: int, ample: int, may_set_up: bool
) -> int:
    """Find a chain of up to `hops` lightpaths, each with `least` quanta left, breadth first.

    Of the shortest chains it takes the widest, where any residual capacity above `ample` counts as
    `ample`. With `may_set_up`, a link with a free wavelength is a step too. `via` then leads from
    the source to the target, and holds `-1 - arc` for such a step. Returns the chain's length, or 0
    if there is none.
    """
    start, goal = state.target[subdemand], state.source[subdemand]
    seen, width, via, frontier = state.seen, state.width, state.via, state.frontier
    base = state.counters[STAMP] + 1
    state.counters[STAMP] += hops + 1
    seen[start], width[start], frontier[0] = base, ample, start
    done, count = 0, 1
    for level in range(1, hops + 1):
        level_end, stamp = count, base + level
        while done < level_end:
            node = frontier[done]
            done += 1
            lightpaths = state.degree[node]
            steps = lightpaths + (
                state.first_arc[node + 1] - state.first_arc[node] if may_set_up else 0
            )
            index = random_below(state.random, steps)
            for _ in range(steps):
                index = index + 1 if index + 1 < steps else 0
                if index < lightpaths:
                    step = state.incident[node, index]
                    onward, residual = far_end(state, step, node), state.residual[step]
                else:
                    arc = state.arcs[state.first_arc[node] + index - lightpaths]
                    step, onward, residual = -1 - (arc ^ 1), state.head[arc], 0
                    for word in range(len(state.free)):
                        residual = least if state.free[word, arc >> 1] else residual
                if residual < least:
                    continue
                residual = min(residual, width[node])
                if seen[onward] < base:
                    frontier[count] = onward
                    count += 1
                elif seen[onward] < stamp or residual <= width[onward]:
                    continue
                seen[onward], width[onward], via[onward] = stamp, residual, step
                if onward == goal and residual == ample:
                    return level
        if seen[goal] == stamp:
            return level
        if done == count:
            break
    return 0


@subroutine
def carry(state: AnnealingState, subdemand: int, hops: int, spread: bool, may_set_up: bool) -> None:
    """Route what fits of a sub-demand's unserved traffic. `spread` prefers empty lightpaths."""
    counters = state.counters
    while state.unserved[subdemand] and counters[SPARE_CIRCUITS]:
        amount = state.unserved[subdemand]
        ample = state.capacity if spread else amount
        length = find_chain(state, subdemand, hops, 1 if state.split else amount, ample, may_set_up)
        if not length:
            return
        circuit, node = state.spare_circuits[counters[SPARE_CIRCUITS] - 1], state.source[subdemand]
        for step in range(length):
            lightpath = state.via[node]
            if lightpath < 0:
                lightpath = set_up(state, node, state.head[-1 - lightpath])
                if lightpath < 0:
                    return
            state.chain[circuit, step], node = lightpath, far_end(state, lightpath, node)
            amount = min(amount, state.residual[lightpath])
        counters[SPARE_CIRCUITS] -= 1
        counters[CIRCUITS_END] = max(counters[CIRCUITS_END], circuit + 1)
        state.subdemand[circuit], state.amount[circuit], state.length[circuit] = (
            subdemand,
            -amount,
            length,
        )
        _toggle_circuit(state, circuit)
        _log_change(state, CARRIED, circuit)


@kernel
def install(state: AnnealingState, lightpaths: int, circuits: int) -> None:
    """Activate the lightpaths and circuits that the caller has written into the first slots."""
    for lightpath in range(state.fixed, lightpaths):
        _toggle_lightpath(state, lightpath, 1)
    for circuit in range(circuits):
        _toggle_circuit(state, circuit)
    state.energy[CHANGE] = 0.0
