"""The annealing loop. A move rewires a few lightpaths, then reroutes the parcels it touches."""

import math

from waveplane.algorithms.compiled import Array, below, kernel
from waveplane.algorithms.grooming.state import (
    CHANGE,
    CLOSED,
    COUNT,
    DARKENED,
    LIT,
    LOGGED,
    QUEUED,
    STAMP,
    TOP,
    WAITING,
    Board,
    carry,
    darken,
    drop,
    far_end,
    find_chain,
    find_route,
    light_up,
    occupy,
    routine,
    settle,
)

_RETRIED = 6
"""How many of the parcels that were already waiting get another try in each move."""
_FAR = 1 << 20


@routine
def _chance(board: Board, percent: int) -> bool:
    return below(board.random, 100) < percent


@routine
def _light_at(board: Board, node: int) -> int:
    """One of the search's own lightpaths at a node, or at any node for -1. -1 if none is found."""
    for _ in range(6):
        place = node if node >= 0 else below(board.random, len(board.degree))
        if board.degree[place]:
            light: int = board.at[place, below(board.random, board.degree[place])]
            if light >= board.fixed:
                return light
    return -1


@routine
def _beside(board: Board, node: int) -> int:
    """A node that is one link or one lightpath away, or now and then any."""
    links, draw = board.first_arc[node + 1] - board.first_arc[node], below(board.random, 100)
    if draw < 40 and links:
        onward: int = board.head[board.arcs[board.first_arc[node] + below(board.random, links)]]
        return onward
    if draw < 85 and board.degree[node]:
        return far_end(board, board.at[node, below(board.random, board.degree[node])], node)
    return below(board.random, len(board.degree))


@routine
def _enqueue(board: Board, parcel: int) -> None:
    if not board.queued[parcel]:
        board.queued[parcel] = True
        board.queue[board.tally[QUEUED]] = parcel
        board.tally[QUEUED] += 1


@routine
def _wanted(board: Board) -> tuple[int, int]:
    """Two nodes that could use a lightpath: at or near the ends of a badly served parcel."""
    if board.tally[WAITING] and _chance(board, 50):
        parcel = board.waiting[below(board.random, board.tally[WAITING])]
        _enqueue(board, parcel)
    else:
        parcel, most = 0, -1
        for _ in range(3):
            piece = below(board.random, board.tally[TOP])
            saving = board.amount[piece] * (board.length[piece] - 1)
            if board.amount[piece] > 0 and saving > most:
                parcel, most = board.parcel[piece], saving
    a, b = board.source[parcel], board.target[parcel]
    a = _beside(board, a) if _chance(board, 25) else a
    return a, _beside(board, b) if _chance(board, 25) else b


@routine
def _force(board: Board, a: int, b: int) -> bool:
    """Light a shortest route by putting out what is in the way, and light that again elsewhere."""
    if a == b or board.distance[a, b] > board.route.shape[1]:
        return False
    colour, node, first = below(board.random, board.owner.shape[1]), a, board.tally[LOGGED]
    while node != b:
        start = board.first_arc[node]
        arc = board.arcs[start + below(board.random, board.first_arc[node + 1] - start)]
        if board.distance[board.head[arc], b] < board.distance[node, b]:
            node, owner = board.head[arc], board.owner[arc >> 1, colour]
            if owner == CLOSED:
                return False
            if owner >= 0:
                darken(board, owner)
    last = board.tally[LOGGED]
    if light_up(board, a, b) < 0:
        return False
    for index in range(first, last):
        ejected = board.log[index] >> 2
        light_up(board, board.ends[ejected, 0], board.ends[ejected, 1])
    return True


@routine
def _add(board: Board) -> bool:
    a, b = _wanted(board)
    return light_up(board, a, b) >= 0 or _force(board, a, b)


@routine
def _remove(board: Board, draws: int) -> bool:
    """Put out the emptiest of a few lightpaths."""
    emptiest = -1
    for _ in range(draws):
        light = _light_at(board, -1)
        if light >= 0 and (emptiest < 0 or board.room[light] > board.room[emptiest]):
            emptiest = light
    if emptiest >= 0:
        darken(board, emptiest)
    return emptiest >= 0


@routine
def _rewire(board: Board, most: int) -> bool:
    """Change which nodes the lightpaths join, ending with no more than `most` of them."""
    draw, light = below(board.random, 100), _light_at(board, -1)
    if light < 0 or (board.tally[COUNT] < most and draw < 30):
        return board.tally[COUNT] < most and _add(board)
    if draw < 20:
        return _remove(board, 2) and _add(board)
    a = board.ends[light, below(board.random, 2)]
    b = far_end(board, light, a)
    darken(board, light)
    if draw < 50:  # Move one end.
        return light_up(board, a, _beside(board, b if _chance(board, 70) else a)) >= 0
    if draw < 57:  # Stop at a node on the way.
        stop = board.head[board.route[light, below(board.random, board.span[light])]]
        if stop in (a, b):
            return True
        if board.tally[COUNT] + 2 > most and not _remove(board, 2):
            return False
        return light_up(board, a, stop) >= 0 and light_up(board, stop, b) >= 0
    # Trade ends with another lightpath. If the two meet, they become one, which bypasses the node.
    c = b if draw < 67 else _beside(board, b)
    other = _light_at(board, c)
    if other < 0:
        return False
    d = far_end(board, other, c)
    darken(board, other)
    if c == b:
        return light_up(board, a, d) >= 0 and (_chance(board, 20) or _add(board))
    return light_up(board, a, c) >= 0 and light_up(board, b, d) >= 0


@routine
def _shake(board: Board, mark: int, most: int) -> None:
    """Mark lightpaths to lose some parcels: those in the way of one that waits, or any."""
    node, hops = below(board.random, len(board.degree)), board.chain.shape[1]
    if board.tally[WAITING] and _chance(board, 60):
        parcel = board.waiting[below(board.random, board.tally[WAITING])]
        if board.tally[COUNT] < most and _chance(board, 30):
            carry(board, parcel, hops, False, True)
            return
        _enqueue(board, parcel)
        node = board.source[parcel]
        for _ in range(find_chain(board, parcel, hops, 0, below(board.random, 2), False)):
            light = board.via[node]
            if board.room[light] < board.left[parcel]:
                board.shaken[light] = mark
            node = far_end(board, light, node)
        node = board.source[parcel] if _chance(board, 50) else board.target[parcel]
    for _ in range(1 + below(board.random, 3)):
        if board.degree[node]:
            light = board.at[node, below(board.random, board.degree[node])]
            board.shaken[light] = mark
            node = far_end(board, light, node) if _chance(board, 50) else node


@routine
def _measure(board: Board, start: int, near: Array) -> None:
    """How many lightpaths each node is from `start`."""
    for node in range(len(near)):
        near[node] = _FAR
    near[start], board.frontier[0], done, count = 0, start, 0, 1
    while done < count:
        node = board.frontier[done]
        done += 1
        for index in range(board.degree[node]):
            onward = far_end(board, board.at[node, index], node)
            if near[onward] == _FAR:
                near[onward], board.frontier[count] = near[node] + 1, onward
                count += 1


@routine
def _unload(board: Board, mark: int) -> None:
    """Drop and queue the parcels that lost a lightpath, were shaken, or have a new short cut."""
    near, new = board.near, 0
    for index in range(board.tally[LOGGED]):
        slot, entry = board.log[index] >> 2, board.log[index] & 3
        if entry == DARKENED:
            board.shaken[slot] = mark + 1
        elif entry == LIT and new < len(near):
            _measure(board, board.ends[slot, 0], near[new])
            _measure(board, board.ends[slot, 1], near[new + 1])
            new += 2
    share = 20 + below(board.random, 70)
    for piece in range(board.tally[TOP]):
        if board.amount[piece] <= 0:
            continue
        parcel, length, moves = board.parcel[piece], board.length[piece], False
        for step in range(length):
            shaken = board.shaken[board.chain[piece, step]]
            moves |= shaken > mark or (shaken == mark and _chance(board, share))
        if length > 1:
            a, b = board.source[parcel], board.target[parcel]
            for side in range(new):
                moves |= near[side, a] + 1 + near[side ^ 1, b] < length
        if moves:
            _enqueue(board, parcel)
    for piece in range(board.tally[TOP]):
        if board.queued[board.parcel[piece]] and board.amount[piece] > 0:
            drop(board, piece)
    for _ in range(min(_RETRIED, 2 * board.tally[WAITING])):
        parcel = board.waiting[below(board.random, board.tally[WAITING])]
        _enqueue(board, parcel)


@routine
def _reload(board: Board, allowed: float) -> bool:
    """Carry the queue again, large parcels mostly first. Gives up once that must cost too much."""
    queue, keys, count = board.queue, board.keys, board.tally[QUEUED]
    noise, spread = 1 << below(board.random, 8), _chance(board, 50)
    hope = 0.0
    for index in range(count):
        parcel = queue[index]
        key = board.left[parcel] * (8.0 + below(board.random, noise))
        while index and keys[index - 1] < key:
            queue[index], keys[index] = queue[index - 1], keys[index - 1]
            index -= 1
        queue[index], keys[index] = parcel, key
    direct = _chance(board, 85)
    fewest = 2 if direct else 1
    for index in range(count):
        parcel = queue[index]
        if direct:
            carry(board, parcel, 1, spread, False)
        hope += board.left[parcel] * (board.worth[parcel] - fewest)
    for index in range(count):
        parcel = queue[index]
        if board.energy[CHANGE] - hope > allowed:
            return False
        hope -= board.left[parcel] * (board.worth[parcel] - fewest)
        carry(board, parcel, board.chain.shape[1], spread, False)
    within: bool = board.energy[CHANGE] <= allowed
    return within


@routine
def _finish(board: Board, keep: bool) -> None:
    settle(board, keep)
    for index in range(board.tally[QUEUED]):
        board.queued[board.queue[index]] = False
    board.tally[QUEUED] = 0


@routine
def _relight(board: Board, lowest: bool) -> None:
    """Move a lightpath to any route and wavelength that is no longer, which stirs the spectrum."""
    light = _light_at(board, -1)
    if light >= 0:
        occupy(board, light, False)
        find_route(board, light, board.span[light], lowest)
        occupy(board, light, True)


@kernel
def anneal(board: Board, moves: int, heat: float, most: int, goal: int, strict: bool) -> int:
    """Make moves with at most `most` lightpaths, until no more than `goal` parcels wait.

    A `strict` search lets no more parcels wait than did before. Returns how many moves were made.
    """
    tally = board.tally
    for move in range(moves):
        if tally[COUNT] <= most and tally[WAITING] <= goal:
            return move
        _relight(board, strict)
        tally[STAMP] += 2
        mark, waiting = tally[STAMP] - 1, tally[WAITING]
        allowed = -heat * math.log((1 + below(board.random, 1 << 30)) / (1 << 30))
        if tally[COUNT] > most:
            keep, allowed = _remove(board, 2 * len(board.degree)), math.inf
        elif _chance(board, 50):
            keep = _rewire(board, most) and tally[COUNT] <= most
        else:
            _shake(board, mark, most)
            keep = tally[COUNT] <= most
        if keep:
            _unload(board, mark)
            keep = _reload(board, allowed) and not (strict and tally[WAITING] > waiting)
        _finish(board, keep)
    return moves


@kernel
def construct(board: Board, order: Array, most: int) -> None:
    """Carry each parcel over what is lit, or else on its own lightpath, or else link by link."""
    hops = board.chain.shape[1]
    for parcel in order:
        carry(board, parcel, min(hops, 2), False, False)
        if board.left[parcel] and board.tally[COUNT] < most:
            light_up(board, board.source[parcel], board.target[parcel])
        carry(board, parcel, hops, False, False)
        settle(board, True)
        carry(board, parcel, hops, False, True)
        settle(board, not board.left[parcel] and board.tally[COUNT] <= most)
