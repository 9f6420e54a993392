"""Plans for a ring that use parallel routing: theorem 2 of Kim's paper."""

from collections.abc import Sequence

import numpy as np

from waveplane.algorithms.problem import Answer, Placement
from waveplane.algorithms.ring.chords import Ring, Span
from waveplane.algorithms.run import Run


def make_parallel(ring: Ring, spans: list[Span], wavelengths: list[int], run: Run) -> bool:
    """Turn round, in place, every two routes that overlap at both ends. Says if there were any.

    Such routes cover the ring between them, so the other route of each lies within the present
    route of its partner, and can have its wavelength. No link gains load, and hops fall. A
    lightpath with a negative wavelength is left alone. O(k) for each long route that is tried.
    """
    size, changed = ring.size, False
    first, length = np.array(spans, int).reshape(-1, 2).T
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
                spans[each] = Span(int(first[each]), int(length[each]))
                if 2 * length[each] > size:
                    waiting.append(each)
            changed = True
    return changed


def sweep(ring: Ring, spans: Sequence[Span], cut: int) -> Answer:
    """Assign wavelengths clockwise from node `cut`. O(kW).

    Each route that passes through that node opens a wavelength, which is then free for one
    stretch. Every other route takes the wavelength whose free stretch it fits most closely.
    """
    size, count = ring.size, len(spans)
    answer: Answer = [None] * count
    free_from, free_until, opened = np.zeros(count, int), np.full(count, size), 0
    starts = [(span.first - cut) % size for span in spans]
    ends = [start + span.length for start, span in zip(starts, spans, strict=True)]
    for unit in sorted(range(count), key=lambda u: (ends[u] <= size, starts[u], -ends[u])):
        start, end = starts[unit], ends[unit]
        limit = int(min(ring.limits[ring.links(spans[unit])].min(), opened + 1))
        fits = np.flatnonzero((free_from[:limit] <= start) & (end <= free_until[:limit]))
        if end > size and opened < limit:
            layer = opened
            free_from[layer], free_until[layer] = end - size, start
        elif len(fits):
            layer = int(fits[free_until[fits].argmin()])
            free_from[layer] = end
        else:
            continue
        opened = max(opened, layer + 1)
        answer[unit] = ring.placement(unit, spans[unit], layer + 1)
    return answer


def shorten(ring: Ring, answer: Sequence[Placement | None], run: Run) -> Answer:
    """The plan with parallel routes, and with no long route whose short one is free somewhere."""
    if run.out_of_time():
        return list(answer)
    spans = [ring.span(u, p) if p else ring.ways(u)[0] for u, p in enumerate(answer)]
    layers = [placement.wavelength - 1 if placement else -1 for placement in answer]
    exists = np.arange(max(layers, default=-1) + 1) < ring.limits[:, None]
    changed = True
    while changed and not run.out_of_time():
        changed = make_parallel(ring, spans, layers, run)
        free = exists.copy()
        for span, layer in zip(spans, layers, strict=True):
            if layer >= 0:
                free[ring.links(span), layer] = False
        for unit, span in enumerate(spans):
            if 2 * span.length > ring.size:
                short = ring.ways(unit)[0]
                if len(room := np.flatnonzero(free[ring.links(short)].all(0))):
                    free[ring.links(span), layers[unit]] = True
                    spans[unit], layers[unit], changed = short, int(room[0]), True
                    free[ring.links(short), layers[unit]] = False
    return [
        ring.placement(unit, span, layer + 1) if layer >= 0 else None
        for unit, (span, layer) in enumerate(zip(spans, layers, strict=True))
    ]
