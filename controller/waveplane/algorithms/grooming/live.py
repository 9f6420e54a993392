"""Groom a batch of circuits into a network that is already in use."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from networkx.utils import UnionFind

from waveplane.algorithms.grooming.annealing import Ground, load_kernels
from waveplane.algorithms.grooming.instance import Layout, Parcel, Traffic
from waveplane.algorithms.grooming.multistart import Team
from waveplane.algorithms.problem import Placement, Problem
from waveplane.algorithms.run import Run
from waveplane.model.errors import InvalidInput

_PATIENCE = 3
"""Coolings in a row, each twice as long as the last, that may bring nothing."""


def fit_circuits(
    problem: Problem,
    run: Run,
    capacity: int,
    free: Sequence[int],
    lit: Sequence[tuple[Placement, int]] = (),
    transponders: Sequence[int | None] | None = None,
) -> list[tuple[Placement, ...] | None]:
    """Carry as many of `problem.units` as fit, on few new lightpaths, and those on few links.

    Each unit is one duplex circuit that is not split. `free` has, for each arc, the mask of the
    wavelengths that new lightpaths may take, and `transponders` how many may end at each node.
    `lit` are the lightpaths that exist, with their spare capacity. A unit's answer is its chain of
    lightpaths, each with its arcs in the direction of travel.
    """
    graph, index, circuits = problem.graph, problem.graph.node_index, problem.units
    if not all(1 <= (unit.rate or 0) <= capacity for unit in circuits):
        raise InvalidInput("a circuit's rate must be above zero, and fit in one wavelength")
    masks = [free[arc] & free[arc + 1] & graph.spectrum[arc] for arc in range(0, len(free), 2)]
    asked = Traffic(
        graph,
        [mask.bit_length() for mask in masks for _ in range(2)],
        [
            Parcel(index[u.source], index[u.destinations[0]], int(u.rate or 0))
            for u in problem.units
        ],
        int(capacity),
        split=False,
        max_hops=len(index) - 1,
        transponders=transponders or [None] * len(index),
    )
    chains: list[tuple[Placement, ...] | None] = [None] * len(circuits)
    if units := _reachable(asked, lit):
        traffic = replace(asked, parcels=[asked.parcels[unit] for unit in units])
        with run.paused():
            load_kernels()
        layout = _search(traffic, masks, lit, run)
        for parcel, _, chain in layout.pieces:
            paths = [layout.lightpaths[light] for light in chain]
            chains[units[parcel]] = _onward(traffic, traffic.parcels[parcel].source, paths)
    return chains


def _search(
    traffic: Traffic, masks: Sequence[int], lit: Sequence[tuple[Placement, int]], run: Run
) -> Layout:
    team, parcels = Team(Ground(traffic, lit), run, by_count=True), len(traffic.parcels)

    def score(layout: Layout) -> tuple[int, int]:
        new = {light for piece in layout.pieces for light in piece.chain if light >= len(lit)}
        return parcels - len(layout.pieces), len(new)

    best = team.fill(masks, Layout(), 0, goal=parcels) or Layout()
    floor, moves, idle = _fewest_new(traffic, lit), 200 + 30 * parcels, 0
    while (before := score(best)) > (0, floor) and idle < _PATIENCE and not team.finished:
        if waiting := before[0]:
            best = team.fill(masks, best, moves, goal=waiting - 1) or best
        waiting = score(best)[0]
        thinner = team.thin(masks, best, moves, 0 if waiting else floor, waiting)
        best = min(thinner, best, key=score)
        idle = 0 if score(best) < before else idle + 1
        moves = min(2 * moves, 2_000 + 500 * parcels)
    return min(team.polish(masks, best), best, key=score)


def _reachable(traffic: Traffic, lit: Sequence[tuple[Placement, int]]) -> list[int]:
    """The parcels that could be carried if each were alone."""
    graph = traffic.graph
    joined: UnionFind[int] = UnionFind()
    for arc, limit in enumerate(traffic.limits):
        if limit:
            joined.union(graph.tail[arc], graph.head[arc])
    by_room, found = sorted(lit, key=lambda each: each[1]), []
    for unit, (source, target, size) in traffic.largest_first():
        while by_room and by_room[-1][1] >= size:
            joined.union(*traffic.ends(by_room.pop()[0]))
        if joined[source] == joined[target]:
            found.append(unit)
    return sorted(found)


def _fewest_new(traffic: Traffic, lit: Sequence[tuple[Placement, int]]) -> int:
    """A bound, from what each node lacks in room, and from the parts that must be joined."""
    lacking, joins = Counter[int](), 0
    joined: UnionFind[int] = UnionFind()
    smallest = min(size for _, _, size in traffic.parcels)
    for path, room in lit:
        if room >= smallest:
            joined.union(*traffic.ends(path))
            lacking.subtract(dict.fromkeys(traffic.ends(path), room))
    for source, target, size in traffic.parcels:
        lacking.update({source: size, target: size})
        joins += joined[source] != joined[target]
        joined.union(source, target)
    ends = sum(-(-size // traffic.capacity) for size in lacking.values() if size > 0)
    return max(joins, -(-ends // 2))


def _onward(traffic: Traffic, node: int, paths: Sequence[Placement]) -> tuple[Placement, ...]:
    chain = []
    for path in paths:
        back = Placement(path.wavelength, tuple(arc ^ 1 for arc in reversed(path.arcs)))
        chain.append(path if traffic.ends(path)[0] == node else back)
        node = traffic.ends(chain[-1])[1]
    return tuple(chain)
