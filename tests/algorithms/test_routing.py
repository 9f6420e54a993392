import math
import random

import networkx as nx
import pytest

from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.constrained import constrained_route
from waveplane.algorithms.routing.limits import AdditiveLimit, RouteLimits
from waveplane.model.build import build_network
from waveplane.model.network import Link
from waveplane.model.reservation import Metric


@pytest.mark.parametrize("seed", range(4))
def test_constrained_search_finds_a_valid_route_exactly_when_one_exists(seed):
    rng, outcomes = random.Random(seed), set()
    for _ in range(100):
        edges = nx.gnm_random_graph(7, 12, seed=rng).edges
        graph = Graph(build_network([Link(str(u), str(v), km=rng.randint(1, 9)) for u, v in edges]))
        free = [rng.randrange(1, 8) for _ in graph.hops]
        nodes = rng.sample(range(len(graph.names)), rng.randrange(3))
        links = rng.sample(range(12), rng.randrange(3))
        max_km = rng.choice([math.inf, 12, 25])
        arcs = nx.MultiDiGraph([(graph.tail[a], graph.head[a], a, {}) for a in range(24)])
        valid = {}
        for path in nx.all_simple_edge_paths(arcs, 0, 1):
            mask, taken = 7, tuple(arc for _, _, arc in path)
            for arc in taken:
                mask &= free[arc]
            if (
                mask
                and {0, *(v for _, v, _ in path)} >= set(nodes)
                and {arc >> 1 for arc in taken} >= set(links)
                and sum(graph.km[arc] for arc in taken) <= max_km
            ):
                valid[taken] = mask
        limits = RouteLimits(graph, [AdditiveLimit("km", max_km)])
        found = constrained_route(
            graph, free.__getitem__, 0, 1, 7, Metric.HOPS,
            via_nodes=nodes, via_links=links, limits=limits,
        )  # fmt: skip
        outcomes.add(bool(found))
        assert bool(found) == bool(valid)
        if found:
            assert found.wavelengths & valid[found.arcs] == found.wavelengths != 0
    assert outcomes == {True, False}
