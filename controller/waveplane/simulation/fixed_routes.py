"""The k shortest routes of the empty network.

They come from networkx, in its order, as in published studies. Where lengths are round numbers
many routes tie, and another order among them can change blocking by a quarter.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache, reduce
from itertools import islice, pairwise
from operator import and_
from typing import NamedTuple, TypeAlias

import networkx as nx

from waveplane.algorithms.graph import Graph
from waveplane.model.network import Network
from waveplane.model.reservation import Metric


class FixedRoute(NamedTuple):
    fibres: tuple[int, ...]
    spectrum: int
    """The bit mask of the slots that every fibre on the route has."""


RoutesByArcs: TypeAlias = dict[tuple[int, ...], FixedRoute]


def route_table(
    network: Network, metric: Metric, one_way: bool
) -> Callable[[int, int, int], list[FixedRoute]]:
    """Make a function that gives the k shortest routes for `(source, target, k)`."""
    routes = route_table_by_arcs(network, metric, one_way)
    return lambda source, target, k: list(routes(source, target, k).values())


@lru_cache(maxsize=1)  # one replication after another asks for the same table
def route_table_by_arcs(
    network: Network, metric: Metric, one_way: bool
) -> Callable[[int, int, int], RoutesByArcs]:
    """As `route_table`, but cached, and with each route under its arcs, the shortest first."""
    graph = Graph(network)
    simple, arcs_by_step = _simple_graph(graph, metric)

    @cache
    def routes(source: int, target: int, k: int) -> RoutesByArcs:
        if source > target and not one_way:
            return routes(target, source, k)
        if not nx.has_path(simple, source, target):
            return {}
        found = {}
        for nodes in islice(nx.shortest_simple_paths(simple, source, target, "length"), k):
            arcs = [arcs_by_step[step] for step in pairwise(nodes) if step in arcs_by_step]
            # If every lightpath is duplex, a link's two fibres always hold the same wavelengths, so
            # only one is tracked.
            fibres = tuple(graph.fibre[arc if one_way else arc & ~1] for arc in arcs)
            spectrum = reduce(and_, (graph.spectrum[arc] for arc in arcs))
            found[tuple(arcs)] = FixedRoute(fibres, spectrum)
        return found

    return routes


def _simple_graph(
    graph: Graph, metric: Metric
) -> tuple["nx.Graph[int]", dict[tuple[int, int], int]]:
    """The links that have wavelengths, and the arc that each step between nodes stands for.

    networkx takes no parallel links, so each of those gets a node of its own half-way.
    """
    simple: nx.Graph[int] = nx.Graph()
    simple.add_nodes_from(range(len(graph.names)))
    arcs = {}
    for arc in range(0, len(graph.hops), 2):
        if not graph.spectrum[arc]:
            continue
        a, b = graph.tail[arc], graph.head[arc]
        km = graph.km[arc] if graph.km[arc] < math.inf else graph.weights[Metric.KM][arc]
        if simple.has_edge(a, b):
            middle = len(simple)
            simple.add_edge(a, middle, length=0)
            a = middle
        simple.add_edge(a, b, length=km if metric is Metric.KM else 1)
        arcs[a, b], arcs[b, a] = arc, arc + 1
    return simple, arcs
