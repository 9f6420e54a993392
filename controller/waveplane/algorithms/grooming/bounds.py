"""Lower bounds on the wavelengths and on the lightpaths of any plan."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate

import networkx as nx
import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.grooming.instance import GroomingInstance
from waveplane.algorithms.linear import Programme
from waveplane.algorithms.mesh.bounds import IMPOSSIBLE
from waveplane.algorithms.run import Run

MAX_LP_VARIABLES = 20_000


def bin_packing_bound(instance: GroomingInstance, sizes: Sequence[int]) -> int:
    """A lower bound on the lightpaths that hold these sizes. It is exact if they may be split.

    Without splitting, a size above 1/(k+1) of the capacity counts as 1/k of it. These are Fekete
    and Schepers' dual feasible functions.
    """
    capacity = instance.capacity
    fewest = -(-sum(sizes) // capacity)
    for k in () if instance.split else range(1, 6):
        shares = (divmod(size * (k + 1), capacity) for size in sizes)
        total = sum(whole * (k + 1 if rest else k) for whole, rest in shares)
        fewest = max(fewest, -(-total // (k * (k + 1))))
    return fewest


def lightpaths_by_node(instance: GroomingInstance) -> list[int]:
    """How many lightpaths must end at each node, for its own traffic."""
    sizes: list[list[int]] = [[] for _ in range(instance.nodes)]
    for source, target, size in instance.subdemands:
        sizes[source].append(size)
        sizes[target].append(size)
    return [bin_packing_bound(instance, each) for each in sizes]


def lightpath_bounds(instance: GroomingInstance) -> dict[str, int]:
    """Lower bounds on the number of lightpaths, by name. docs/grooming.md explains each."""
    groups = [[instance.subdemands[n].size for n in each] for each in instance.by_pair().values()]
    demand_graph = nx.Graph(list(instance.by_pair()))
    found = {
        "degree": -(-sum(lightpaths_by_node(instance)) // 2),
        "connection": len(demand_graph) - nx.number_connected_components(demand_graph),
        "volume": _volume(instance.capacity, [sum(sizes) for sizes in groups]),
    }
    if instance.max_hops == 1:
        found["direct"] = sum(bin_packing_bound(instance, sizes) for sizes in groups)
    return found


def _volume(capacity: int, totals: Sequence[int]) -> int:
    """A bound from the capacity that the traffic takes.

    Traffic crosses at least two lightpaths, unless one lightpath joins its ends. Each lightpath can
    be such a direct one for only one pair of nodes.
    """
    loads = [min(capacity, rest) for total in totals for rest in range(total, 0, -capacity)]
    offered = accumulate((capacity + load for load in sorted(loads, reverse=True)), initial=0)
    return bisect_left(list(offered), 2 * sum(totals))


def cut_bound(instance: GroomingInstance) -> int:
    """The wavelengths that the links of a node need for its traffic."""
    needs = zip(
        lightpaths_by_node(instance), instance.transponders, instance.graph.arcs_from, strict=True
    )
    return max(
        IMPOSSIBLE
        if most is not None and needed > most
        else _fewest([instance.limits[arc] for arc in arcs], np.ones(len(arcs)), needed)
        for needed, most, arcs in needs
    )


def flow_bound(instance: GroomingInstance, run: Run) -> int:
    """The bound on wavelengths from the multicommodity flow LP, rounded up.

    The LP's duals are lengths for the links. The bound is recomputed from those, as (total distance
    of the traffic) / (distance that one wavelength offers), so it rests on no solver tolerance.
    """
    links = np.ones(len(instance.limits) // 2)
    known = max(1, _proved_by(instance, links))
    while known < IMPOSSIBLE:
        # Where links have limits, the scarce ones change with the number of wavelengths.
        residual = np.minimum(instance.limits[::2], known)
        flows = LinkFlows(instance)
        if not flows.is_small:
            break
        flows.programme.put(flows.links, flows.programme.variables(1, cost=1.0), -residual)
        solution = flows.programme.solve(run.seconds_left / 3, run.stop.is_set, solver="ipm")
        proved = (
            _proved_by(instance, np.abs(solution.duals[flows.links])) if solution.optimal else 0
        )
        if proved <= known or min(instance.limits) >= proved:
            return max(known, proved)
        known = proved
    return known


class LinkFlows:
    """Traffic as flows over the links, in wavelengths, with one commodity for each source."""

    def __init__(
        self, instance: GroomingInstance, residual: Array | float = 0.0, cost: float = 0.0
    ) -> None:
        graph = instance.graph
        sent = np.zeros((instance.nodes, instance.nodes))
        for source, target, size in instance.subdemands:
            sent[min(source, target), max(source, target)] -= size / instance.capacity
        sources = np.flatnonzero(sent.any(axis=1))
        self.is_small = len(sources) * len(graph.tail) <= MAX_LP_VARIABLES
        self.programme = programme = Programme()
        self.links = programme.rows(len(graph.tail) // 2, upper=residual)
        self.variables: dict[int, Array] = {}
        """By source, the flow on each arc."""
        for node in sources.tolist() if self.is_small else ():
            sent[node, node] = -sent[node].sum()
            flows = self.variables[node] = programme.variables(len(graph.tail), cost)
            balance = programme.rows(instance.nodes, sent[node], sent[node])
            programme.put(balance[graph.tail], flows, 1.0)
            programme.put(balance[graph.head], flows, -1.0)
            programme.put(self.links.repeat(2), flows)


def _proved_by(instance: GroomingInstance, lengths: Array) -> int:
    graph, distance = instance.graph, np.full((instance.nodes, instance.nodes), math.inf)
    usable = np.where(np.array(instance.limits) > 0, lengths.repeat(2), math.inf)
    np.minimum.at(distance, (graph.tail, graph.head), usable)
    for node in range(instance.nodes):
        np.minimum(distance, distance[:, node, None] + distance[node], out=distance)
    needed = (
        math.fsum(distance[s, t] * size for s, t, size in instance.subdemands) / instance.capacity
    )
    return _fewest(instance.limits[::2], lengths, needed)


def _fewest(limits: Sequence[float], lengths: Array, needed: float) -> int:
    """The fewest wavelengths with which links of these lengths offer that much distance."""

    def suffices(count: int) -> bool:
        return bool(lengths @ np.minimum(limits, count) >= needed * (1 - 1e-12))

    return bisect_left(range(IMPOSSIBLE), True, key=suffices)
