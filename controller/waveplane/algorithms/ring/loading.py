"""Integer ring loading, solved exactly: the routes that minimise the load of the busiest link.

The loads on the two links at a node add up to the chords that end there, plus twice those that
pass. So every routing has one of two patterns of odd and even loads, and capacities may be rounded
down to that pattern. At each node, the capacities and the chords then have an even sum. By the
theorem of Okamura and Seymour, the chords then fit unsplit if and only if no cut is crossed by more
chords than its two links can hold.
"""

from collections import defaultdict

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.ring.chords import ContractedRing, Ring, RingRoute
from waveplane.algorithms.run import Run


def least_load(contracted: ContractedRing) -> tuple[int, Array]:
    """The least possible peak load, and the slack of each cut at that load. O(n²)."""
    pattern = contracted.counts.sum(1).cumsum() % 2
    load = (int(contracted.crossing.max(initial=0)) + 1) // 2
    # This runs at most twice: at one more than the first load, every link holds half of any cut.
    while True:
        for odd in (pattern, 1 - pattern):
            capacity = load - (load - odd) % 2
            slack = capacity[:, None] + capacity - contracted.crossing
            if (slack >= 0).all():
                return load, slack
        load += 1


def balanced_routes(ring: Ring, contracted: ContractedRing, run: Run) -> list[RingRoute]:
    """A route for each lightpath such that the peak load is least. O(n²) for each distinct chord.

    Routing a chord takes 2 from the slack of each cut that has both links on its route, and nothing
    from any other. While no slack is negative the remaining chords still fit, so a chord that
    cannot go the short way can go the long way. Once time has run out, all go the short way.
    """
    _, slack = least_load(contracted)
    routes = [ring.both_routes(unit)[0] for unit in range(len(ring.chords))]
    alike = defaultdict(list)
    for unit in sorted(range(len(routes)), key=lambda unit: routes[unit].length):
        source, target = contracted.chords[unit].tolist()
        if source != target:
            forward = routes[unit].first == ring.chords[unit][0]
            alike[(source, target) if forward else (target, source)].append(unit)

    def cuts_on(first: int, last: int) -> list[Array]:
        parts = [slice(first, last)] if first < last else [slice(first, None), slice(last)]
        return [slack[one, other] for one in parts for other in parts]

    for (first, last), units in alike.items():
        if run.out_of_time():
            break
        near = cuts_on(first, last)
        short = min(int(cuts.min(initial=2 * len(units))) for cuts in near) // 2
        for cuts in near:
            cuts -= 2 * short
        if short < len(units):
            for cuts in cuts_on(last, first):
                cuts -= 2 * (len(units) - short)
            for unit in units[short:]:
                routes[unit] = next(
                    route for route in ring.both_routes(unit) if route != routes[unit]
                )
    return routes
