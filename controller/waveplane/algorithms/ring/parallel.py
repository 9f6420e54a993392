"""Ring plans with parallel routes: no two routes overlap at both ends.

By theorem 2 of Kim's paper, which `bounds` cites, some optimal plan is parallel.
"""

from bisect import bisect_left, insort
from collections.abc import Sequence
from heapq import heappop, heappush

import numpy as np

from waveplane.algorithms.problem import Answer, Placement
from waveplane.algorithms.ring.chords import Ring, RingRoute
from waveplane.algorithms.run import Run


def make_parallel(ring: Ring, routes: list[RingRoute], wavelengths: list[int], run: Run) -> bool:
    """Reverse, in place, every two routes that overlap at both ends. Returns whether any did.

    Such routes cover the ring between them, so the other route of each lies within the present
    route of its partner, and can have its wavelength. No link gains load, and hops fall. A
    lightpath with a negative wavelength is left alone. O(k) for each long route that is tried.
    """
    size, changed = ring.size, False
    first, length = np.array(routes, int).reshape(-1, 2).T
    movable = np.array(wavelengths) >= 0
    waiting = np.flatnonzero(movable & (2 * length > size)).tolist()
    while waiting and not run.out_of_time():
        unit = waiting.pop()
        gap_end = (first[unit] + length[unit] - first) % size + size - length[unit]
        partners = np.flatnonzero(movable & (gap_end <= length) & (length + length[unit] > size))
        if len(partners):
            partner = int(partners[length[partners].argmax()])
            wavelengths[unit], wavelengths[partner] = wavelengths[partner], wavelengths[unit]
            for each in (unit, partner):
                first[each], length[each] = (first[each] + length[each]) % size, size - length[each]
                routes[each] = RingRoute(int(first[each]), int(length[each]))
                if 2 * length[each] > size:
                    waiting.append(each)
            changed = True
    return changed


def sweep(ring: Ring, routes: Sequence[RingRoute], cut: int) -> Answer:
    """Assign wavelengths clockwise from node `cut`. O(k log k) steps if no link has a limit.

    Each route that passes through that node opens a wavelength, which is then free for one
    stretch. Every other route takes the wavelength whose free stretch it fits most closely.
    """
    size, count = ring.size, len(routes)
    answer: Answer = [None] * count
    free_until: list[int] = []  # of each wavelength that is open
    busy: list[tuple[int, int]] = []  # a heap of the wavelengths, by where they come free
    free: list[tuple[int, int]] = []  # those that have come free, in order of `free_until`
    starts = [(route.first - cut) % size for route in routes]
    ends = [start + route.length for start, route in zip(starts, routes, strict=True)]
    for unit in sorted(range(count), key=lambda u: (ends[u] <= size, starts[u], -ends[u])):
        start, end = starts[unit], ends[unit]
        limit, through = float(ring.limits[ring.links(routes[unit])].min()), end > size
        while not through and busy and busy[0][0] <= start:
            layer = heappop(busy)[1]
            insort(free, (free_until[layer], layer))
        fits = (i for i in range(bisect_left(free, (end, 0)), len(free)) if free[i][1] < limit)
        if (closest := next(fits, None)) is not None:
            layer = free.pop(closest)[1]
        elif (layer := len(free_until)) < limit:
            free_until.append(start if through else size)
        else:
            continue
        heappush(busy, (end - size if through else end, layer))
        answer[unit] = ring.placement(unit, routes[unit], layer + 1)
    return answer


def shorten(ring: Ring, answer: Sequence[Placement | None], run: Run) -> Answer:
    """Make the routes parallel, and give each long one its short route where that is free."""
    if run.out_of_time():
        return list(answer)
    routes = [ring.route(u, p) if p else ring.both_routes(u)[0] for u, p in enumerate(answer)]
    layers = [placement.wavelength - 1 if placement else -1 for placement in answer]
    exists = np.arange(max(layers, default=-1) + 1) < ring.limits[:, None]
    changed = True
    while changed and not run.out_of_time():
        changed = make_parallel(ring, routes, layers, run)
        free = exists.copy()
        for route, layer in zip(routes, layers, strict=True):
            if layer >= 0:
                free[ring.links(route), layer] = False
        for unit, route in enumerate(routes):
            if 2 * route.length > ring.size:
                short = ring.both_routes(unit)[0]
                if len(room := np.flatnonzero(free[ring.links(short)].all(0))):
                    free[ring.links(route), layers[unit]] = True
                    routes[unit], layers[unit], changed = short, int(room[0]), True
                    free[ring.links(short), layers[unit]] = False
    return [
        ring.placement(unit, route, layer + 1) if layer >= 0 else None
        for unit, (route, layer) in enumerate(zip(routes, layers, strict=True))
    ]
