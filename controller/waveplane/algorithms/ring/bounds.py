"""Lower bounds on the wavelengths that a ring needs.

Source: H. G. Kim, "A new lower bound for the ring routing and wavelength assignment problem with
unit demands". Two chords cross if their four ends differ and alternate around the ring. They then
share a link however they are routed.
"""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.ring.chords import ContractedRing, Ring
from waveplane.algorithms.ring.loading import least_load
from waveplane.algorithms.run import Run, never

CUT_CLIQUE_TERMINALS = 96
"""The search for `cut_clique` is exact up to this many terminals. Beyond that, it merges them."""
_SHARE_OF_TIME = 0.3


def ring_bounds(ring: Ring, run: Run) -> dict[str, int]:
    """The bounds `load`, `clique` and `cut_clique`. Short of time, they are weaker but valid."""
    deadline = run.seconds + _SHARE_OF_TIME * run.seconds_left

    def stop() -> bool:
        return run.out_of_time() or run.seconds > deadline

    contracted = ContractedRing(ring)
    load, clique = least_load(contracted)[0], largest_clique(contracted, stop)
    # Some cut is crossed by all chords of a clique, so `clique` is a case of `cut_clique`.
    combined = max(clique, cut_clique(ContractedRing(ring, CUT_CLIQUE_TERMINALS), stop))
    return {"load": load, "clique": clique, "cut_clique": combined}


def largest_clique(contracted: ContractedRing, stop: Callable[[], bool] = never) -> int:
    """The most chords that all cross each other (theorem 6). O(nk log k) for k chords.

    Such chords all pass over one link, and sorting them by one end also sorts them by the other. So
    for each link this finds a longest increasing subsequence.
    """
    low, high = np.nonzero(np.triu(contracted.counts))
    order = np.lexsort((-high, low))
    low, high = low[order], high[order]
    best = min(len(low), 1)
    for link in range(contracted.size - 1):
        if stop():
            break
        # Entry i is the lowest last end of an increasing subsequence of i + 1 chords.
        lowest_end: list[int] = []
        for end in high[(low <= link) & (link < high)].tolist():
            length = bisect_left(lowest_end, end)
            lowest_end[length : length + 1] = [end]
        best = max(best, len(lowest_end))
    return best


def cut_clique(contracted: ContractedRing, stop: Callable[[], bool] = never) -> int:
    """The best of theorems 8 and 9 over every cut, side and clique. O(n⁴).

    Let the side be the terminals a..b, and let the clique C have its ends there within p..q. The
    chords U of that side which cross all of C are those from a..p-1 to q+1..b, whichever chords
    make up C. The bound grows with |C| and |U|, so for each a, p, q and b only the largest clique
    from p..q to the other side counts. That is a longest chain of chords in which both ends
    increase. One table of longest chains, extended from q to q + 1, serves every a and b at once.
    """
    size, best = contracted.size, 0
    for p in range(size):
        # Turn the ring so that p is 0. The other side is b+1..t, and a is t+1.
        counts = np.roll(contracted.counts, (-p, -p), (0, 1))
        half_cut = (np.roll(contracted.crossing, (-p, -p), (0, 1)) + 1) // 2
        ends_after = counts[:, ::-1].cumsum(1)[:, ::-1] - counts
        around = ends_after.cumsum(0)  # [b, t]: chords from 0..b to beyond t
        two_sides = np.triu(np.ones((size, size), bool), 1)
        chain = np.zeros((size, size), int)
        for q in range(size - 1):
            if stop():
                return best
            if not counts[q, q + 1 :].any():
                continue
            longest, valid = chain[q:, q:], two_sides[q:, q:]
            extended = (longest[:, :-1] + 1) * (valid[:, 1:] & (counts[q, q + 1 :] > 0))
            np.maximum(longest[:, 1:], np.maximum.accumulate(extended, 1), out=longest[:, 1:])
            bounds = _theorem_9(longest, around[q:, q:] - around[q, q:], half_cut[q:, q:])
            best = max(best, int(bounds.max(where=longest > 0, initial=0)))
    return best


def _theorem_9(clique: Array, others: Array, half_cut: Array) -> Array:
    """The least, over whole u in 0..others, of the greatest of three counts of wavelengths.

    With u of the others routed the far way round, `clique + others - u` lightpaths meet on the
    near side, `clique + u` on the far side, and `half_cut + u` on a link of the cut. One count
    falls with u and two rise, so the least is at u = 0 or where they meet.
    """
    rising = np.maximum(clique, half_cut)
    least: Array = np.maximum(rising, (rising + clique + others + 1) // 2)
    return least
