"""Groom a batch of circuits into a network that is already in use."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from networkx.utils import UnionFind

from waveplane.algorithms.grooming.annealing import AnnealingInput, load_kernels
from waveplane.algorithms.grooming.instance import GroomingInstance, GroomingSolution, SubDemand
from waveplane.algorithms.grooming.multistart import MultiStartAnnealer
from waveplane.algorithms.problem import Placement, Problem
from waveplane.algorithms.run import Run
from waveplane.model.errors import InvalidInput

_PATIENCE = 3
"""The search stops after this many annealing runs in a row without a gain.

Each run is twice as long as the last.
"""


def fit_circuits(
    problem: Problem,
    run: Run,
    capacity: int,
    free: Sequence[int],
    lit: Sequence[tuple[Placement, int]] = (),
    transponders: Sequence[int | None] | None = None,
) -> list[tuple[Placement, ...] | None]:
    """Carry as many circuits as fit, on few new lightpaths, and those on few links.

    Args:
        problem: Each of its units is one duplex circuit with a rate. It is not split.
        run: The limits of the solve, its seed and its progress callback.
        capacity: What one wavelength holds, in the unit of the rates.
        free: For each arc, the mask of the wavelengths that new lightpaths may take.
        lit: The lightpaths that exist, each with its spare capacity.
        transponders: For each node, how many new lightpaths may end there. None is no limit.

    Returns:
        For each of `problem.units`, its chain of lightpaths, or None if it did not fit. Each
        lightpath has its arcs in the circuit's direction of travel.

    Raises:
        InvalidInput: A unit has no rate, or its rate is below 1 or above `capacity`.

    Example:
        >>> import networkx as nx
        >>> from waveplane import Demand
        >>> problem = Problem(nx.path_graph(2), [Demand("d", "0", ("1",), count=2, rate=40)])
        >>> fit_circuits(problem, Run(), capacity=100, free=[0b1, 0b1])
        [(Placement(wavelength=1, arcs=(0,)),), (Placement(wavelength=1, arcs=(0,)),)]
    """
    graph, index, circuits = problem.graph, problem.graph.node_index, problem.units
    if not all(1 <= (unit.rate or 0) <= capacity for unit in circuits):
        raise InvalidInput("a circuit's rate must be above zero, and fit in one wavelength")
    masks = [free[arc] & free[arc + 1] & graph.spectrum[arc] for arc in range(0, len(free), 2)]
    asked = GroomingInstance(
        graph,
        [mask.bit_length() for mask in masks for _ in range(2)],
        [
            SubDemand(index[u.source], index[u.destinations[0]], int(u.rate or 0))
            for u in problem.units
        ],
        int(capacity),
        split=False,
        max_hops=len(index) - 1,
        transponders=transponders or [None] * len(index),
    )
    chains: list[tuple[Placement, ...] | None] = [None] * len(circuits)
    if units := _reachable(asked, lit):
        instance = replace(asked, subdemands=[asked.subdemands[unit] for unit in units])
        with run.paused():
            load_kernels()
        solution = _search(instance, masks, lit, run)
        for subdemand, _, chain in solution.circuits:
            paths = [solution.lightpaths[lightpath] for lightpath in chain]
            chains[units[subdemand]] = _onward(
                instance, instance.subdemands[subdemand].source, paths
            )
    return chains


def _search(
    instance: GroomingInstance, masks: Sequence[int], lit: Sequence[tuple[Placement, int]], run: Run
) -> GroomingSolution:
    annealer, subdemands = (
        MultiStartAnnealer(AnnealingInput(instance, lit), run, by_count=True),
        len(instance.subdemands),
    )

    def score(solution: GroomingSolution) -> tuple[int, int]:
        new = {
            lightpath
            for circuit in solution.circuits
            for lightpath in circuit.chain
            if lightpath >= len(lit)
        }
        return subdemands - len(solution.circuits), len(new)

    best = annealer.carry_most(masks, GroomingSolution(), 0, goal=subdemands) or GroomingSolution()
    lower_bound, moves, idle = _fewest_new(instance, lit), 200 + 30 * subdemands, 0
    while (before := score(best)) > (0, lower_bound) and idle < _PATIENCE and not annealer.finished:
        if waiting := before[0]:
            best = annealer.carry_most(masks, best, moves, goal=waiting - 1) or best
        waiting = score(best)[0]
        reduced = annealer.reduce_lightpaths(
            masks, best, moves, 0 if waiting else lower_bound, waiting
        )
        best = min(reduced, best, key=score)
        idle = 0 if score(best) < before else idle + 1
        moves = min(2 * moves, 2_000 + 500 * subdemands)
    return min(annealer.polish(masks, best), best, key=score)


def _reachable(instance: GroomingInstance, lit: Sequence[tuple[Placement, int]]) -> list[int]:
    """The sub-demands that could be carried if each were alone."""
    graph = instance.graph
    joined: UnionFind[int] = UnionFind()
    for arc, limit in enumerate(instance.limits):
        if limit:
            joined.union(graph.tail[arc], graph.head[arc])
    by_residual, found = sorted(lit, key=lambda each: each[1]), []
    for unit, (source, target, size) in instance.largest_first():
        while by_residual and by_residual[-1][1] >= size:
            joined.union(*instance.ends(by_residual.pop()[0]))
        if joined[source] == joined[target]:
            found.append(unit)
    return sorted(found)


def _fewest_new(instance: GroomingInstance, lit: Sequence[tuple[Placement, int]]) -> int:
    """A lower bound on the new lightpaths.

    It is the greater of two counts: half of the lightpath ends that the nodes need beyond their
    spare capacity, and the lightpaths needed to connect the components that exchange traffic.
    """
    lacking, joins = Counter[int](), 0
    joined: UnionFind[int] = UnionFind()
    smallest = min(size for _, _, size in instance.subdemands)
    for path, residual in lit:
        if residual >= smallest:
            joined.union(*instance.ends(path))
            lacking.subtract(dict.fromkeys(instance.ends(path), residual))
    for source, target, size in instance.subdemands:
        lacking.update({source: size, target: size})
        joins += joined[source] != joined[target]
        joined.union(source, target)
    ends = sum(-(-size // instance.capacity) for size in lacking.values() if size > 0)
    return max(joins, -(-ends // 2))


def _onward(
    instance: GroomingInstance, node: int, paths: Sequence[Placement]
) -> tuple[Placement, ...]:
    """Orient each lightpath of a chain in the direction of travel from `node`."""
    chain = []
    for path in paths:
        back = Placement(path.wavelength, tuple(arc ^ 1 for arc in reversed(path.arcs)))
        chain.append(path if instance.ends(path)[0] == node else back)
        node = instance.ends(chain[-1])[1]
    return tuple(chain)
