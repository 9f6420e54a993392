"""Simulated annealing over lightpaths and the circuits on them.

The state always respects capacities, wavelengths and a limit on the number of lightpaths, but
sub-demands may *wait*: they are not carried in full. The energy is the capacity in use, plus a
penalty for the traffic that waits. So the search favours lightpaths that carry the most traffic in
the fewest hops. Whenever nothing waits, the caller can lower the limit.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from waveplane.algorithms.breadth_first import depths, explore
from waveplane.algorithms.compiled import Array
from waveplane.algorithms.graph import Graph
from waveplane.algorithms.grooming.instance import (
    GroomingInstance,
    GroomingSolution,
    RoutedCircuit,
    SubDemand,
)
from waveplane.algorithms.grooming.moves import anneal, construct
from waveplane.algorithms.grooming.state import (
    CIRCUITS_END,
    CLOSED,
    FREE,
    LIGHTPATH_COUNT,
    PER_CIRCUIT,
    PER_LINK,
    SPARE_CIRCUITS,
    SPARE_LIGHTPATHS,
    WAITING,
    WORD,
    AnnealingState,
    install,
)
from waveplane.algorithms.problem import Placement
from waveplane.model.build import build_network
from waveplane.model.network import Link

UNLIMITED = 1 << 40


@dataclass(frozen=True, slots=True)
class AnnealingParameters:
    """The tuning parameters of an `AnnealingSearch`.

    The unit of energy is that of a sub-demand of mean size on one lightpath.
    """

    temperature: float = 0.5
    penalty: float = 3.0
    """The extra cost of traffic that waits, as a multiple of the mean length of a chain."""
    per_link: float = 0.05
    per_circuit: float = 0.05
    by_count: bool = False
    """Whether a small sub-demand that waits costs as much as a large one."""


class AnnealingInput:
    """An instance as arrays, which all searches on it share and never change."""

    def __init__(
        self, instance: GroomingInstance, lit: Sequence[tuple[Placement, int]] = ()
    ) -> None:
        """`lit` are existing lightpaths and their spare capacity. A solution lists them first."""
        self.instance, self.lit = instance, lit
        graph, nodes = instance.graph, instance.nodes
        usable = [[arc for arc in arcs if instance.limits[arc]] for arcs in graph.arcs_from]
        self.first_arc = np.cumsum([0, *map(len, usable)])
        self.arcs = np.array([arc for arcs in usable for arc in arcs], np.int64)
        self.head = np.array(graph.head, np.int64)
        self.distance = np.full((nodes, nodes), 2 * nodes, np.int64)
        for start in range(nodes):
            hops = depths(graph, explore(graph, start, None, instance.limits.__getitem__))
            self.distance[start, list(hops)] = list(hops.values())
        self.diameter = int(self.distance[self.distance < nodes].max())
        self.longest = min(nodes - 1, 3 * self.diameter + 12 + len(lit))
        self.source, self.target, self.size = np.array(instance.subdemands, np.int64).T.copy()

    def masks(self, wavelengths: int) -> list[int]:
        """For each link, the mask of the wavelengths that it has among 1 to `wavelengths`."""
        return [(1 << int(min(wavelengths, limit))) - 1 for limit in self.instance.limits[::2]]


class AnnealingSearch:
    """One annealing search. `multistart` runs several, and sets their temperatures."""

    def __init__(
        self, shared: AnnealingInput, free: Sequence[int], start: GroomingSolution, seed: int
    ) -> None:
        """Begin from as much of `start` as the links' masks in `free` and the nodes allow."""
        self._shared = shared
        self._state = state = _empty_state(shared, free, start, seed)
        instance, fixed = shared.instance, len(shared.lit)
        slot_of = {lightpath: lightpath for lightpath in range(fixed)}
        spare = state.transponders.copy()
        for lightpath, path in enumerate(start.lightpaths[fixed:], fixed):
            ends = list(instance.ends(path))
            is_open = all(free[arc >> 1] >> path.wavelength - 1 & 1 for arc in path.arcs)
            if is_open and spare[ends].min() > 0:
                spare[ends] -= 1
                slot = slot_of[lightpath] = len(slot_of)
                state.ends[slot], state.colour[slot] = ends, path.wavelength - 1
                state.route_length[slot], state.route[slot, : len(path.arcs)] = (
                    len(path.arcs),
                    path.arcs,
                )
        circuits = [
            circuit
            for circuit in start.circuits
            if len(circuit.chain) <= instance.max_hops and all(n in slot_of for n in circuit.chain)
        ]
        for slot, (subdemand, size, chain) in enumerate(circuits):
            state.subdemand[slot], state.amount[slot], state.length[slot] = (
                subdemand,
                -size,
                len(chain),
            )
            state.chain[slot, : len(chain)] = [slot_of[lightpath] for lightpath in chain]
        state.counters[SPARE_LIGHTPATHS] = len(state.residual) - len(slot_of)
        state.counters[SPARE_CIRCUITS] = len(state.amount) - len(circuits)
        state.counters[CIRCUITS_END] = len(circuits)
        install(state, len(slot_of), len(circuits))
        self.parameters = AnnealingParameters()

    @property
    def waiting(self) -> int:
        """How many sub-demands are not carried in full."""
        return int(self._state.counters[WAITING])

    @property
    def count(self) -> int:
        """How many lightpaths the search has set up, not counting those that existed."""
        return int(self._state.counters[LIGHTPATH_COUNT])

    def construct(self, most: int = UNLIMITED, small_first: bool = False) -> None:
        """Route the waiting sub-demands greedily, on at most `most` lightpaths."""
        left = self._state.unserved
        order = np.argsort(left if small_first else -left, kind="stable")
        construct(self._state, order[left[order] > 0], most)

    def run(self, moves: int, most: int, goal: int = 0, strict: bool = False) -> int:
        """Anneal at the present parameters. The arguments and result are those of `anneal`."""
        state, parameters, size = self._state, self.parameters, self._shared.size
        mean, carried = float(size.mean()), np.maximum(state.amount, 0).astype(float)
        chain = (carried @ state.length + 1) / (carried.sum() + 1)
        effective_size = np.maximum(size, size.max() if parameters.by_count else mean / 2)
        state.unserved_cost[:] = (1 + parameters.penalty * chain) * effective_size / size
        state.energy[PER_LINK] = parameters.per_link * mean
        state.energy[PER_CIRCUIT] = parameters.per_circuit * mean
        return anneal(state, moves, parameters.temperature * mean, most, goal, strict)

    def snapshot(self) -> "AnnealingSnapshot":
        state = self._state
        circuits = np.flatnonzero(state.amount > 0)
        lightpaths = np.unique(
            state.incident[np.arange(state.incident.shape[1]) < state.degree[:, None]]
        )
        lightpaths = lightpaths[lightpaths >= state.fixed]
        return AnnealingSnapshot(
            tuple(path for path, _ in self._shared.lit),
            (
                lightpaths,
                state.colour[lightpaths],
                state.route_length[lightpaths],
                state.route[lightpaths],
            ),
            (
                state.subdemand[circuits],
                state.amount[circuits],
                state.length[circuits],
                state.chain[circuits],
            ),
        )


@dataclass(frozen=True)
class AnnealingSnapshot:
    """A copy of a search's arrays, which is far quicker to take than a `GroomingSolution`."""

    fixed: tuple[Placement, ...]
    lightpaths: tuple[Array, ...]
    circuits: tuple[Array, ...]

    def solution(self) -> GroomingSolution:
        paths, position = list(self.fixed), {n: n for n in range(len(self.fixed))}
        for slot, colour, route_length, route in zip(
            *(a.tolist() for a in self.lightpaths), strict=True
        ):
            position[slot] = len(paths)
            paths.append(Placement(colour + 1, tuple(route[:route_length])))
        circuits = (
            RoutedCircuit(subdemand, size, tuple([position[slot] for slot in chain[:length]]))
            for subdemand, size, length, chain in zip(
                *(a.tolist() for a in self.circuits), strict=True
            )
        )
        return GroomingSolution(tuple(paths), tuple(circuits))


def _empty_state(
    shared: AnnealingInput, free: Sequence[int], start: GroomingSolution, seed: int
) -> AnnealingState:
    instance, nodes, subdemands = shared.instance, shared.instance.nodes, len(shared.size)
    wavelengths = max(1, max(free, default=0).bit_length())
    words = [
        [mask >> first & (1 << WORD) - 1 for mask in free] for first in range(0, wavelengths, WORD)
    ]
    masks, colours = np.array(words, np.int64), np.arange(wavelengths)
    is_open = masks.T[:, colours // WORD] >> colours % WORD & 1
    route_length = max([shared.longest, *(len(path.arcs) for path in start.lightpaths)])
    hops = min(instance.max_hops, max([shared.longest, *(len(p.chain) for p in start.circuits)]))
    own = min(int(is_open.sum()), len(start.lightpaths) + subdemands * hops)
    lightpaths = len(shared.lit) + own + 2 * route_length + 8
    circuits = len(start.circuits) + (
        4 * subdemands + 2 * lightpaths if instance.split else 2 * subdemands
    )
    busiest = min(lightpaths, len(shared.lit) + wavelengths * int(np.diff(shared.first_arc).max()))

    def whole(*shape: int) -> Array:
        return np.zeros(shape, np.int64)

    state = AnnealingState(
        capacity=instance.capacity,
        split=instance.split,
        fixed=len(shared.lit),
        first_arc=shared.first_arc,
        arcs=shared.arcs,
        head=shared.head,
        distance=shared.distance,
        free=masks,
        owner=np.ascontiguousarray(np.where(is_open, FREE, CLOSED), np.int64),
        transponders=np.array([UNLIMITED if n is None else n for n in instance.transponders]),
        ends=whole(lightpaths, 2),
        residual=whole(lightpaths) + instance.capacity,
        colour=whole(lightpaths),
        route_length=whole(lightpaths),
        route=np.zeros((lightpaths, route_length), np.int32),
        incident=whole(nodes, busiest + 1),
        degree=whole(nodes),
        source=shared.source,
        target=shared.target,
        unserved=shared.size.copy(),
        unserved_cost=np.zeros(subdemands),
        waiting=np.arange(subdemands),
        waits_at=np.arange(subdemands),
        subdemand=whole(circuits),
        amount=whole(circuits),
        length=whole(circuits),
        chain=np.zeros((circuits, hops), np.int32),
        spare_lightpaths=np.arange(lightpaths)[::-1].copy(),
        spare_circuits=np.arange(circuits)[::-1].copy(),
        log=whole(2 * (lightpaths + circuits)),
        counters=whole(8),
        energy=np.zeros(3),
        random=np.array([seed], np.uint64),
        reach=whole(route_length + 1, nodes),
        seen=whole(nodes),
        width=whole(nodes),
        via=whole(nodes),
        frontier=whole(nodes),
        near=whole(4, nodes),
        shaken=whole(lightpaths),
        queue=whole(subdemands),
        queued=np.zeros(subdemands, np.bool_),
        keys=np.zeros(subdemands),
    )
    state.counters[WAITING] = subdemands
    for lightpath, (path, residual) in enumerate(shared.lit):
        state.ends[lightpath], state.residual[lightpath] = instance.ends(path), max(residual, 0)
        for node in instance.ends(path):
            state.incident[node, state.degree[node]] = lightpath
            state.degree[node] += 1
    return state


@functools.cache
def load_kernels() -> None:
    """Compile the kernels, or load them from the cache."""
    graph = Graph(build_network([Link("A", "B")]))
    instance = GroomingInstance(graph, [1, 1], [SubDemand(0, 1, 1)], 1, False, 1, [None, None])
    search = AnnealingSearch(AnnealingInput(instance), [1], GroomingSolution(), 0)
    search.construct()
    search.run(1, 1)
