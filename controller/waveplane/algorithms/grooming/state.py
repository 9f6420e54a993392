"""The search's state, and the compiled steps that change it and take the changes back."""

from typing import NamedTuple

from numba.extending import register_jitable

from waveplane.algorithms.compiled import Array, F, below, kernel

WORD = 62
"""Wavelengths in each word of a mask, which keeps it a positive int64."""
FREE, CLOSED = -1, -2
"""What `owner` holds where no lightpath is."""
COUNT, WAITING, LOGGED, QUEUED, SPARE_LIGHTS, SPARE_PIECES, TOP, STAMP = range(8)
"""The counters in `tally`. COUNT is of lightpaths that the search lit; TOP bounds the pieces."""
CHANGE, PER_LINK, PER_PIECE = range(3)
"""In `energy`: what the present move has added, and two prices."""
LIT, DARKENED, CARRIED, DROPPED = range(4)
"""The entries of the log."""


class Board(NamedTuple):
    """Lightpaths and pieces live in numbered slots. Wavelengths count from 0."""

    capacity: int
    split: bool
    fixed: int
    """The first so many lightpaths were there before, and stay."""
    # The fibre network.
    first_arc: Array
    arcs: Array
    head: Array
    distance: Array
    free: Array
    """By word and link, the wavelengths that are not taken."""
    owner: Array
    transponders: Array
    # Lightpaths.
    ends: Array
    room: Array
    colour: Array
    span: Array
    route: Array
    at: Array
    """By node, the first `degree` entries are the lightpaths that end there."""
    degree: Array
    # Parcels.
    source: Array
    target: Array
    left: Array
    """How much of each is not carried."""
    worth: Array
    """The energy of one grain that is not carried. One grain on one lightpath has energy 1."""
    waiting: Array
    waits_at: Array
    # Pieces.
    parcel: Array
    amount: Array
    """Negative once a piece is dropped, so that it can be put back."""
    length: Array
    chain: Array
    # Bookkeeping and scratch space.
    spare_lights: Array
    spare_pieces: Array
    log: Array
    tally: Array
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


def routine(function: F) -> F:
    """For what kernels call. It may not allocate, and so need not count references to each of a
    board's arrays, which would take most of the time both to compile and to run."""
    return register_jitable(_nrt=False, error_model="numpy")(function)


@routine
def far_end(board: Board, light: int, node: int) -> int:
    other: int = board.ends[light, 0] + board.ends[light, 1] - node
    return other


@routine
def _note(board: Board, entry: int, slot: int) -> None:
    board.log[board.tally[LOGGED]] = 4 * slot + entry
    board.tally[LOGGED] += 1


@routine
def occupy(board: Board, light: int, taken: bool) -> None:
    """Take or release a lightpath's wavelength along its route."""
    colour = board.colour[light]
    for step in range(board.span[light]):
        link = board.route[light, step] >> 1
        board.free[colour // WORD, link] ^= 1 << (colour % WORD)
        board.owner[link, colour] = light if taken else FREE


@routine
def _switch(board: Board, light: int, sign: int) -> None:
    occupy(board, light, sign > 0)
    for side in range(2):
        node = board.ends[light, side]
        board.transponders[node] -= sign
        if sign > 0:
            board.at[node, board.degree[node]] = light
        else:
            place = 0
            while board.at[node, place] != light:
                place += 1
            board.at[node, place] = board.at[node, board.degree[node] - 1]
        board.degree[node] += sign
    board.tally[COUNT] += sign
    board.energy[CHANGE] += sign * board.energy[PER_LINK] * board.span[light]


@routine
def _flip(board: Board, piece: int) -> None:
    """Put a dropped piece on its lightpaths, or take a carried one off."""
    amount = board.amount[piece] = -board.amount[piece]
    parcel, tally = board.parcel[piece], board.tally
    for step in range(board.length[piece]):
        board.room[board.chain[piece, step]] -= amount
    if board.left[parcel] == 0:
        board.waiting[tally[WAITING]], board.waits_at[parcel] = parcel, tally[WAITING]
        tally[WAITING] += 1
    board.left[parcel] -= amount
    if board.left[parcel] == 0:
        tally[WAITING] -= 1
        last, place = board.waiting[tally[WAITING]], board.waits_at[parcel]
        board.waiting[place], board.waits_at[last] = last, place
    board.energy[CHANGE] += amount * (board.length[piece] - board.worth[parcel])
    board.energy[CHANGE] += board.energy[PER_PIECE] * (1 if amount > 0 else -1)


@routine
def darken(board: Board, light: int) -> None:
    """Put a lightpath out. The caller drops its pieces."""
    _switch(board, light, -1)
    _note(board, DARKENED, light)


@routine
def drop(board: Board, piece: int) -> None:
    _flip(board, piece)
    _note(board, DROPPED, piece)


@routine
def settle(board: Board, keep: bool) -> None:
    """End a move: keep what the log holds, or take it all back."""
    tally = board.tally
    for index in range(tally[LOGGED] - 1, -1, -1):
        slot, entry = board.log[index] >> 2, board.log[index] & 3
        if not keep and entry >= CARRIED:
            _flip(board, slot)
        elif not keep:
            _switch(board, slot, 1 if entry == DARKENED else -1)
        if entry == (DARKENED if keep else LIT):
            board.spare_lights[tally[SPARE_LIGHTS]] = slot
            tally[SPARE_LIGHTS] += 1
        elif entry == (DROPPED if keep else CARRIED):
            board.spare_pieces[tally[SPARE_PIECES]] = slot
            tally[SPARE_PIECES] += 1
    tally[LOGGED] = 0
    board.energy[CHANGE] = 0.0


@routine
def find_route(board: Board, light: int, longest: int, lowest: bool) -> bool:
    """Give a dark lightpath a shortest route with a free wavelength: the lowest, or any.

    Row `k` of `reach` has, for each node, the wavelengths that lead to the far end in `k` links.
    """
    start, goal, reach = board.ends[light, 0], board.ends[light, 1], board.reach
    found, longest = False, min(longest, board.route.shape[1])
    for word in range(len(board.free)):
        if longest < board.distance[start, goal]:
            break
        free, level, grew = board.free[word], 0, True
        for node in range(len(board.degree)):
            reach[0, node] = 0
        reach[0, goal] = (1 << WORD) - 1
        while grew and level < longest and not reach[level, start]:
            grew = False
            for node in range(len(board.degree)):
                reach[level + 1, node] = reach[level, node]
            for node in range(len(board.degree)):
                fresh = reach[level, node] & ~(reach[level - 1, node] if level else 0)
                if fresh and level + board.distance[start, node] <= longest:
                    grew = True
                    for index in range(board.first_arc[node], board.first_arc[node + 1]):
                        arc = board.arcs[index]
                        reach[level + 1, board.head[arc]] |= fresh & free[arc >> 1]
            level += 1
        if not reach[level, start]:
            continue
        bit = 0 if lowest else below(board.random, min(WORD, board.owner.shape[1]))
        while not reach[level, start] >> bit & 1:
            bit = (bit + 1) % WORD
        node = start
        for step in range(level):
            first = board.first_arc[node]
            choices = board.first_arc[node + 1] - first
            turn = below(board.random, choices)
            for index in range(choices):
                arc = board.arcs[first + (index + turn) % choices]
                if (free[arc >> 1] & reach[level - 1 - step, board.head[arc]]) >> bit & 1:
                    board.route[light, step], node = arc, board.head[arc]
                    break
        board.colour[light], board.span[light] = word * WORD + bit, level
        found, longest = True, level - 1
    return found


@routine
def light_up(board: Board, a: int, b: int) -> int:
    """Light a lightpath between two nodes. Returns its slot, or -1 if there is no way."""
    if a == b or min(board.transponders[a], board.transponders[b], board.tally[SPARE_LIGHTS]) < 1:
        return -1
    light: int = board.spare_lights[board.tally[SPARE_LIGHTS] - 1]
    board.ends[light, 0], board.ends[light, 1], board.room[light] = a, b, board.capacity
    if not find_route(board, light, len(board.degree), True):
        return -1
    board.tally[SPARE_LIGHTS] -= 1
    _switch(board, light, 1)
    _note(board, LIT, light)
    return light


@routine
def find_chain(board: Board, parcel: int, hops: int, least: int, ample: int, dark: bool) -> int:
    """Search breadth first over lightpaths with room for `least`, and return the chain's length.

    Of the shortest chains it takes the roomiest, counting no room beyond `ample`. With `dark`, a
    link with a free wavelength is a step too. `via` leads from the source to the target, and holds
    `-1 - arc` for such a step. Returns 0 if there is no chain.
    """
    start, goal = board.target[parcel], board.source[parcel]
    seen, width, via, frontier = board.seen, board.width, board.via, board.frontier
    base = board.tally[STAMP] + 1
    board.tally[STAMP] += hops + 1
    seen[start], width[start], frontier[0] = base, ample, start
    done, count = 0, 1
    for level in range(1, hops + 1):
        level_end, stamp = count, base + level
        while done < level_end:
            node = frontier[done]
            done += 1
            lights = board.degree[node]
            steps = lights + (board.first_arc[node + 1] - board.first_arc[node] if dark else 0)
            index = below(board.random, steps)
            for _ in range(steps):
                index = index + 1 if index + 1 < steps else 0
                if index < lights:
                    step = board.at[node, index]
                    onward, room = far_end(board, step, node), board.room[step]
                else:
                    arc = board.arcs[board.first_arc[node] + index - lights]
                    step, onward, room = -1 - (arc ^ 1), board.head[arc], 0
                    for word in range(len(board.free)):
                        room = least if board.free[word, arc >> 1] else room
                if room < least:
                    continue
                room = min(room, width[node])
                if seen[onward] < base:
                    frontier[count] = onward
                    count += 1
                elif seen[onward] < stamp or room <= width[onward]:
                    continue
                seen[onward], width[onward], via[onward] = stamp, room, step
                if onward == goal and room == ample:
                    return level
        if seen[goal] == stamp:
            return level
        if done == count:
            break
    return 0


@routine
def carry(board: Board, parcel: int, hops: int, spread: bool, dark: bool) -> None:
    """Carry as much as will go of what is left of a parcel. `spread` prefers empty lightpaths."""
    tally = board.tally
    while board.left[parcel] and tally[SPARE_PIECES]:
        amount = board.left[parcel]
        ample = board.capacity if spread else amount
        length = find_chain(board, parcel, hops, 1 if board.split else amount, ample, dark)
        if not length:
            return
        piece, node = board.spare_pieces[tally[SPARE_PIECES] - 1], board.source[parcel]
        for step in range(length):
            light = board.via[node]
            if light < 0:
                light = light_up(board, node, board.head[-1 - light])
                if light < 0:
                    return
            board.chain[piece, step], node = light, far_end(board, light, node)
            amount = min(amount, board.room[light])
        tally[SPARE_PIECES] -= 1
        tally[TOP] = max(tally[TOP], piece + 1)
        board.parcel[piece], board.amount[piece], board.length[piece] = parcel, -amount, length
        _flip(board, piece)
        _note(board, CARRIED, piece)


@kernel
def install(board: Board, lights: int, pieces: int) -> None:
    """Bring into effect the lightpaths and pieces that were written into the first slots."""
    for light in range(board.fixed, lights):
        _switch(board, light, 1)
    for piece in range(pieces):
        _flip(board, piece)
    board.energy[CHANGE] = 0.0
