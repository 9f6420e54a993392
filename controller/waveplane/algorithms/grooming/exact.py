"""Grooming as an integer programme, for small networks.

On each wavelength, the lightpaths that start at one node are an integer flow over the links.
Traffic is a second integer flow, over those lightpaths. Every route and every chain is allowed.
"""

from collections import defaultdict
from itertools import combinations, count

import numpy as np

from waveplane.algorithms.breadth_first import explore, trace
from waveplane.algorithms.compiled import Array
from waveplane.algorithms.grooming.bounds import lightpaths_by_node
from waveplane.algorithms.grooming.instance import (
    GroomingInstance,
    GroomingSolution,
    RoutedCircuit,
    pair,
    without_loops,
)
from waveplane.algorithms.linear import Programme, require_size, rounded_up
from waveplane.algorithms.mesh.bounds import IMPOSSIBLE
from waveplane.algorithms.problem import Placement
from waveplane.algorithms.run import Run
from waveplane.model.errors import InvalidInput
from waveplane.model.plan import Objective

MAX_VARIABLES = 30_000
MAX_QUANTA = 100_000
"""The most quanta in a wavelength. With more, the solver's tolerances could hide an overload."""


def require_small(instance: GroomingInstance, wavelengths: int, lightpaths: int) -> None:
    nodes, steps = instance.nodes, instance.nodes * (instance.nodes - 1)
    carried = nodes if instance.split else len(instance.subdemands) * _copies(instance, lightpaths)
    size = wavelengths * nodes * len(instance.limits) + carried * steps * _layers(instance)
    require_size(size, MAX_VARIABLES)
    if instance.capacity > MAX_QUANTA:
        raise InvalidInput(
            "the rates have too many digits for the exact method: use the method `auto`"
        )


def minimise(
    instance: GroomingInstance, objective: Objective, wavelengths: int, lightpaths: int, run: Run
) -> tuple[GroomingSolution | None, int]:
    """The best solution found within both limits, and a bound on the objective within them."""
    wavelengths = int(min(wavelengths, lightpaths, max(instance.limits)))
    if wavelengths < 1:
        return None, IMPOSSIBLE
    require_small(instance, wavelengths, lightpaths)
    model = _GroomingProgramme(instance, objective, wavelengths, lightpaths)
    solution = model.programme.solve(run.seconds_left, run.out_of_time)
    bound = rounded_up(min(max(solution.bound, 0), IMPOSSIBLE))
    if solution.values is None:
        return None, bound
    return model.solution(np.rint(solution.values).astype(int)), bound


def _copies(instance: GroomingInstance, lightpaths: int) -> int:
    """How many bundles join each two nodes.

    A *bundle* is a set of parallel lightpaths whose capacity is pooled. Split traffic needs one
    bundle. Without splitting, each lightpath must be a bundle of its own.
    """
    return 1 if instance.split else min(len(instance.subdemands), lightpaths)


def _layers(instance: GroomingInstance) -> int:
    return instance.max_hops if instance.max_hops < instance.nodes - 1 else 1


class _GroomingProgramme:
    def __init__(
        self, instance: GroomingInstance, objective: Objective, wavelengths: int, lightpaths: int
    ) -> None:
        self._instance, self.programme = instance, Programme()
        programme = self.programme
        self._pairs = np.array(list(combinations(range(instance.nodes), 2)))
        self._copies = _copies(instance, lightpaths)
        bundles = len(self._pairs) * self._copies
        self._lit = programme.variables(
            bundles,
            cost=objective is Objective.LIGHTPATHS,
            upper=lightpaths if instance.split else 1,
            integer=True,
        ).reshape(len(self._pairs), self._copies)
        programme.put(programme.rows(1, upper=lightpaths), self._lit)
        _in_order(programme, self._lit)
        most = [lightpaths if n is None else n for n in instance.transponders]
        ending = programme.rows(instance.nodes, lightpaths_by_node(instance), most)
        for side in self._pairs.T:
            programme.put(ending[side, None], self._lit)
        self._add_lightpaths(wavelengths, objective is Objective.WAVELENGTHS)
        self._add_traffic()

    def _add_lightpaths(self, wavelengths: int, counted: bool) -> None:
        programme, graph, nodes = self.programme, self._instance.graph, self._instance.nodes
        used = programme.variables(wavelengths, cost=counted, upper=1, integer=True)
        _in_order(programme, used[None])
        joined = programme.rows(len(self._pairs), 0, 0)
        programme.put(joined[:, None], self._lit, -1)
        self._optical_flows: dict[tuple[int, int], tuple[Array, Array]] = {}
        """By wavelength and start: the flow on each arc, and how much ends at each higher node."""
        for colour in range(1, wavelengths + 1):
            clash = programme.rows(len(graph.tail) // 2, upper=0)
            programme.put(clash, used[colour - 1], -1)
            offered = np.array(self._instance.limits) >= colour
            for start in range(nodes - 1):
                flow = programme.variables(len(offered), upper=offered, integer=True)
                ends = programme.variables(nodes - start - 1, integer=True)
                balance = programme.rows(nodes, 0, 0)
                programme.put(balance[graph.tail], flow)
                programme.put(balance[graph.head], flow, -1)
                programme.put(balance[start], ends, -1)
                programme.put(balance[start + 1 :], ends)
                programme.put(clash.repeat(2), flow)
                programme.put(joined[self._pairs[:, 0] == start], ends)
                self._optical_flows[colour, start] = flow, ends

    def _add_traffic(self) -> None:
        """Add the traffic's flow over the bundles.

        Step `2b` crosses bundle `b` from its lower node to its higher, and `2b + 1` back. With a
        limit on hops, layer `k` has its own copy of the steps for the k-th lightpath of a chain,
        and traffic may stop after any layer.
        """
        instance, programme, layers = self._instance, self.programme, _layers(self._instance)
        layered = instance.max_hops < instance.nodes - 1
        ends = self._pairs.repeat(self._copies, axis=0)
        self._tail, self._head = ends.ravel(), ends[:, ::-1].ravel()
        residual = programme.rows(len(ends), upper=0)
        programme.put(residual, self._lit.ravel(), -instance.capacity)
        groups = defaultdict(list)
        for number, subdemand in enumerate(instance.subdemands):
            groups[subdemand.source if instance.split else number].append(number)
        self._flows: list[tuple[list[int], Array]] = []
        for members in groups.values():
            source, _, size = instance.subdemands[members[0]]
            unit, sent = 1 if instance.split else size, np.zeros(instance.nodes)
            for _, target, size in (instance.subdemands[number] for number in members):
                sent[[source, target]] += size // unit, -(size // unit)
            allowed = np.full((layers, len(self._tail)), sent[source]) * (self._head != source)
            if layered:
                allowed[0, self._tail != source] = allowed[1:, self._tail == source] = 0
            flow = programme.variables(allowed.size, upper=allowed.ravel(), integer=True)
            flow = flow.reshape(allowed.shape)
            balance = programme.rows(instance.nodes, sent, sent)
            programme.put(balance[self._tail], flow)
            programme.put(balance[self._head], flow, -1)
            programme.put(residual.repeat(2), flow, unit)
            for layer in range(1, layers):
                onward = programme.rows(instance.nodes, upper=0)
                programme.put(onward[self._tail], flow[layer])
                programme.put(onward[self._head], flow[layer - 1], -1)
            # These rows are redundant, but they tighten the LP relaxation: without them a small
            # flow needs only a small fraction of a lightpath.
            needs_lightpath = programme.rows(len(ends), upper=0)
            programme.put(needs_lightpath.repeat(2), flow)
            programme.put(needs_lightpath, self._lit.ravel(), -sent[source])
            self._flows.append((members, flow))

    def solution(self, values: Array) -> GroomingSolution:
        instance, graph, paths = self._instance, self._instance.graph, []
        for (colour, start), (flow, ends) in self._optical_flows.items():
            left = values[flow]
            for goal in np.repeat(np.arange(start + 1, instance.nodes), values[ends]).tolist():
                arcs = trace(graph, explore(graph, start, goal, left.__getitem__), goal)
                left[list(arcs)] -= 1
                paths.append(Placement(colour, arcs))
        joins = [instance.ends(path) for path in paths]
        between = defaultdict(list)
        for lightpath, nodes in enumerate(joins):
            between[nodes].append(lightpath)
        residual, circuits = [instance.capacity] * len(paths), []

        def lightpath_for(step: int) -> int:
            lightpaths = between[pair(self._tail[step], self._head[step])]
            copy = step // 2 % self._copies
            return (
                next(n for n in lightpaths if residual[n]) if instance.split else lightpaths[copy]
            )

        for members, flow in self._flows:
            left = values[flow]
            for number in members:
                source, target, wanted = instance.subdemands[number]
                while wanted:
                    layers, steps = self._walk_back(left, source, target)
                    chain = without_loops(source, map(lightpath_for, steps), joins)
                    size = wanted
                    if instance.split:
                        size = min(
                            size, int(left[layers, steps].min()), *(residual[n] for n in chain)
                        )
                    left[layers, steps] -= size if instance.split else 1
                    for lightpath in chain:
                        residual[lightpath] -= size
                    circuits.append(RoutedCircuit(number, size, tuple(chain)))
                    wanted -= size
        return GroomingSolution(tuple(paths), tuple(circuits)).normalised()

    def _walk_back(self, flow: Array, source: int, target: int) -> tuple[list[int], list[int]]:
        """The layers and steps of one path of a flow, found from its end."""
        tail, head, last, layer = self._tail, self._head, len(flow) - 1, 0
        for layer in range(last, -1, -1):
            passed_on = flow[layer + 1, tail == target].sum() if layer < last else 0
            if flow[layer, head == target].sum() > passed_on:
                break
        ways: dict[int, list[int]] = {target: []}
        for depth in count():
            steps = np.flatnonzero(flow[max(layer - depth, 0)]).tolist()
            ways = {
                self._tail[s]: [s, *ways[self._head[s]]] for s in steps if self._head[s] in ways
            }
            if source in ways or depth > self._instance.nodes:
                break
        return [min(n, layer) for n in range(len(ways[source]))], ways[source]


def _in_order(programme: Programme, variables: Array) -> None:
    """Within each row, no variable may exceed the one before it."""
    rows = programme.rows(variables[:, 1:].size, upper=0)
    programme.put(rows, variables[:, 1:].ravel())
    programme.put(rows, variables[:, :-1].ravel(), -1)
