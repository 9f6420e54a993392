"""Lower bounds on the wavelengths that static unicast demands need.

Give every fibre any length. Each unit then uses at least the length of its shortest route, and W
wavelengths offer at most W times the sum of all lengths. So W is at least (sum of the units'
shortest distances) / (sum of the lengths). This is the dual of the multicommodity flow LP.

Every bound here evaluates that ratio for some lengths, so none relies on a solver's tolerance. A
cut bound is the case in which each length is 0 or 1.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from waveplane.algorithms.compiled import Array, kernel
from waveplane.algorithms.linear import Programme
from waveplane.algorithms.search.mesh_arrays import (
    FAR,
    Mesh,
    all_distances,
    capacities,
    tree_towards,
)

IMPOSSIBLE = int(FAR)
"""The value of a bound which proves that no plan fits the links' own wavelength limits."""
MAX_LP_VARIABLES = 150_000
_TARGET_UTILISATION = 0.95
"""The share of a fibre's wavelengths that a search can expect to fill easily."""
_ARC_VISITS = 25_000_000
"""The work that the first estimate may do, in arcs scanned."""


@dataclass(frozen=True)
class FlowEstimate:
    """The bounds that are found without solving the LP."""

    cut: int
    flow: int
    flow_at_most: int
    """The linear programme can prove no more than this."""
    lengths: Array
    """What a search should take each fibre to cost, with a mean of 1."""


class FlowBounds:
    """Computes the `cut` and `flow` bounds of one mesh."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        nodes = len(mesh.hops)
        self._traffic = np.zeros((2, nodes, nodes))
        """The number of units, by whether they take both fibres, then by target and source."""
        reachable = mesh.hops[mesh.target, mesh.source] < FAR
        np.add.at(self._traffic, (mesh.duplex.astype(int), mesh.target, mesh.source), reachable)
        self._back = mesh.fibre[np.arange(len(mesh.fibre)) ^ 1]
        self._commodities = np.argwhere(self._traffic.any(axis=2))

    def estimate(self, stop: Callable[[], bool]) -> FlowEstimate:
        """Find quick bounds, by balancing a fractional routing with the Frank-Wolfe method.

        The lengths are the gradient of a soft maximum of the fibres' utilisation. Each iteration
        sharpens the soft maximum towards the true one.
        """
        mesh = self._mesh
        rounds = np.clip(_ARC_VISITS // max(1, len(self._commodities) * len(mesh.tail)), 20, 120)
        lengths = np.ones(mesh.fibres)
        load = self._route(lengths)
        flow, mean = self._needed(lengths, load.sum()), np.zeros(mesh.fibres)
        for iteration in range(1, rounds + 1):
            capacity = np.maximum(capacities(mesh, max(flow, 1)), 0.01)
            used = load / capacity
            sharpness = (5 + 95 * iteration / rounds) / max(used.max(), 1e-9)
            lengths = np.exp(sharpness * (used - used.max())) / capacity
            lengths = lengths / lengths.mean() + 1e-4
            shortest = self._route(lengths)
            flow = max(flow, self._needed(lengths, lengths @ shortest))
            load += _line_search(used, shortest / capacity, sharpness) * (shortest - load)
            mean += (lengths - mean) * 3 / (iteration + 2)
            if stop():
                break
        flow = max(flow, self._proved_by(mean))
        flow_at_most = self._least(lambda capacity: bool((capacity >= load - 1e-9).all()))
        cut = self._best_cut(mean, stop)
        lengths = self._search_lengths(max(cut, flow, 1), rounds, stop)
        if not stop():
            cut = max(cut, self._best_cut(lengths, stop))
        return FlowEstimate(cut, flow, flow_at_most, lengths)

    def _search_lengths(self, wavelengths: int, rounds: int, stop: Callable[[], bool]) -> Array:
        """Fibre lengths to guide the search: one hop plus a dual price.

        The prices are such that shortest routes just about fit. They come from subgradient ascent
        on the Lagrangian dual of "the fewest hops within the fibres' capacities". The lengths that
        prove a bound would guide a search badly, as they show only the worst bottleneck.
        """
        mesh = self._mesh
        capacity = np.maximum(
            _TARGET_UTILISATION
            * capacities(mesh, min(wavelengths, 2 * len(mesh.source) + mesh.closed.shape[1])),
            0.01,
        )
        lengths, mean = np.ones(mesh.fibres), np.ones(mesh.fibres)
        noise = np.random.default_rng(0)  # spreads the load over equally short routes
        for iteration in range(1, rounds + 1):
            load = self._route(lengths + 1e-6 * noise.random(mesh.fibres))
            change = np.clip(load / capacity - 1, -1, 1) / (2 * math.sqrt(iteration))
            lengths = np.clip(lengths * (1 + change), 1, 20)
            mean += (lengths - mean) * 3 / (iteration + 2)
            if stop():
                break
        return mean / mean.mean()  # type: ignore[no-any-return, unused-ignore]

    @property
    def is_small(self) -> bool:
        return len(self._commodities) * len(self._mesh.tail) <= MAX_LP_VARIABLES

    def linear(self, known: int, seconds: float, stop: Callable[[], bool]) -> int:
        """The bound from the flow LP, with one commodity for each target, or 0 if it is stopped."""
        mesh, programme, nodes = self._mesh, Programme(), len(self._mesh.hops)
        arcs, pairs = mesh.arcs_in, (self._back != mesh.fibre)[mesh.arcs_in]
        fibres = programme.rows(mesh.fibres, upper=0.0)
        # Minimise the factor by which the capacities at `known` wavelengths would have to grow.
        capacity = capacities(mesh, known) / known
        programme.put(fibres, programme.variables(1, cost=1.0), -capacity)
        for duplex, target in self._commodities:
            sent = self._traffic[duplex, target].copy()
            sent[target] = -sent.sum()
            flows, balance = programme.variables(len(arcs)), programme.rows(nodes, sent, sent)
            programme.put(balance[mesh.tail[arcs]], flows, 1.0)
            programme.put(balance[mesh.head[arcs]], flows, -1.0)
            programme.put(fibres[mesh.fibre[arcs]], flows)
            if duplex:
                programme.put(fibres[self._back[arcs][pairs]], flows[pairs])
        solution = programme.solve(seconds, stop, solver="ipm", run_crossover="off")
        lengths = np.abs(solution.duals[fibres]) if solution.optimal else np.zeros(1)
        return self._proved_by(lengths) if lengths.any() else 0

    def _route(self, lengths: Array) -> Array:
        """The load on each fibre when every unit takes its shortest route."""
        mesh = self._mesh
        load = np.bincount(mesh.fibre, _arc_loads(mesh, lengths[mesh.fibre], self._traffic[0]))
        if mesh.duplex.any():
            pair = self._back != mesh.fibre
            both = _arc_loads(
                mesh, lengths[mesh.fibre] + pair * lengths[self._back], self._traffic[1]
            )
            load += np.bincount(mesh.fibre, both) + np.bincount(self._back, both * pair)
        return load

    def _proved_by(self, lengths: Array) -> int:
        """The bound that these fibre lengths prove."""
        return self._needed(lengths, float(lengths @ self._route(lengths)))

    def _needed(self, lengths: Array, distance: float) -> int:
        """The fewest wavelengths for which the sum of (length × capacity) reaches `distance`."""
        distance *= 1 - 1e-10
        if (self._mesh.limit == FAR).all():
            return math.ceil(distance / float(lengths.sum()))
        return self._least(lambda capacity: bool(lengths @ capacity >= distance))

    def _least(self, suffices: Callable[[Array], bool]) -> int:
        """The fewest wavelengths whose fibre capacities satisfy `suffices`, or IMPOSSIBLE."""
        mesh = self._mesh
        most = 2 * len(mesh.source) + mesh.closed.shape[1] + 1
        found = bisect_left(range(most), True, key=lambda count: suffices(capacities(mesh, count)))
        return IMPOSSIBLE if found == most else found

    def _best_cut(self, lengths: Array, stop: Callable[[], bool]) -> int:
        """The best cut bound among the sets made of the k nodes nearest to some node.

        Scarce fibres are long under `lengths`, so they tend to lie on the border of such a set.
        """
        mesh = self._mesh
        traffic = self._traffic.sum(axis=0) + self._traffic[1].T * (self._back != mesh.fibre).all()
        undirected = bool((self._back == mesh.fibre).all())
        distances = all_distances(mesh, lengths[mesh.fibre] + 1e-3)
        best = 0
        for nearness, flipped in ((distances, False), (distances.T.copy(), True)):
            flows = traffic + traffic.T if undirected else traffic.T.copy() if flipped else traffic
            inside = _tightest_set(mesh, flows, np.argsort(nearness, axis=1, kind="stable"))
            border = (inside[mesh.head] != flipped) & (inside[mesh.tail] == flipped)
            cut = np.zeros(mesh.fibres)
            cut[mesh.fibre[border]] = 1.0
            best = max(best, self._proved_by(cut) if cut.any() else 0)
            if undirected and stop():
                break
        return best


@kernel
def _arc_loads(mesh: Mesh, lengths: Array, traffic: Array) -> Array:
    nodes = len(traffic)
    load, distance = np.zeros(len(lengths)), np.empty(nodes)
    leaving, order = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    for target in range(nodes):
        if traffic[target].any():
            gathered = traffic[target].copy()
            count = tree_towards(mesh, lengths, target, distance, leaving, order)
            for index in range(count - 1, 0, -1):
                arc = leaving[order[index]]
                load[arc] += gathered[order[index]]
                gathered[mesh.head[arc]] += gathered[order[index]]
    return load


@kernel
def _line_search(used: Array, towards: Array, sharpness: float) -> float:
    """The step in [0, 1], from `used` to `towards`, that minimises the soft maximum."""
    low, high = 0.0, 1.0
    for _ in range(14):
        middle, top, slope = (low + high) / 2, 0.0, 0.0
        for fibre in range(len(used)):
            top = max(top, used[fibre] + middle * (towards[fibre] - used[fibre]))
        for fibre in range(len(used)):
            change = towards[fibre] - used[fibre]
            slope += change * math.exp(sharpness * (used[fibre] + middle * change - top))
        low, high = (low, middle) if slope > 0 else (middle, high)
    return high


@kernel
def _tightest_set(mesh: Mesh, traffic: Array, orders: Array) -> Array:
    """Of all prefixes of these node orders, the set with the most traffic per entering arc."""
    nodes = len(traffic)
    best, tightest = 0.0, np.zeros(nodes, np.bool_)
    for order in orders:
        inside, entering, arcs = np.zeros(nodes, np.bool_), 0.0, 0
        for place in range(min(nodes - 1, 200)):
            node = order[place]
            for other in range(nodes):
                entering += -traffic[other, node] if inside[other] else traffic[node, other]
            for index in range(mesh.first_in[node], mesh.first_in[node + 1]):
                arcs += -1 if inside[mesh.tail[mesh.arcs_in[index]]] else 1
            inside[node] = True
            if arcs > 0 and entering / arcs > best:
                best, tightest = entering / arcs, inside.copy()
    return tightest
