import itertools
import random

import networkx as nx
import pytest
from tests.support.networks import network

from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.shortest import shortest_route
from waveplane.model.build import build_network
from waveplane.model.network import Link
from waveplane.model.reservation import Metric
from waveplane.simulation.fixed_routes import route_table


def random_graph(rng):
    """With parallel links, unequal spectra, and at times parts that are not connected."""
    ends = (map(str, rng.sample(range(9), 2)) for _ in range(14))
    links = [Link(*e, km=rng.randint(0, 3000), wavelengths=rng.choice([4, 8])) for e in ends]
    graph = Graph(build_network(links))
    arcs = nx.MultiDiGraph([(graph.tail[a], graph.head[a], a, {}) for a in range(28)])
    target = len(graph.names) - 1
    return (
        graph,
        target,
        [tuple(a for *_, a in p) for p in nx.all_simple_edge_paths(arcs, 0, target)],
    )


def measure(graph, arcs):
    return {Metric.HOPS: len(arcs), Metric.KM: sum(graph.km[arc] for arc in arcs)}


@pytest.mark.parametrize("metric", Metric)
def test_the_route_is_a_shortest_one_however_crowded_the_links(metric):
    rng, outcomes = random.Random(0), set()
    for _ in range(1000):
        graph, target, paths = random_graph(rng)
        free = [mask & rng.getrandbits(8) | rng.getrandbits(1) & mask for mask in graph.spectrum]
        free = [mask & rng.choice([255, rng.getrandbits(8)]) for mask in free]
        usable = {p: [w for w in range(8) if all(free[a] >> w & 1 for a in p)] for p in paths}
        lengths = [measure(graph, path)[metric] for path in paths if usable[path]]
        found = shortest_route(graph, free.__getitem__, 0, target, 255, metric)
        outcomes.add(bool(found))
        assert bool(found) == bool(lengths)
        if found:
            assert measure(graph, found.arcs)[metric] == min(lengths)
            assert found.wavelengths & sum(1 << w for w in usable[found.arcs]) == found.wavelengths
            assert found.wavelengths
    assert outcomes == {True, False}


def test_in_an_empty_network_km_break_ties_even_with_a_link_closed():
    rng = random.Random(1)
    for _ in range(300):
        graph, target, paths = random_graph(rng)
        free = list(graph.spectrum)
        free[closed := rng.choice(graph.arcs_from[0])] = 0
        found = shortest_route(graph, free.__getitem__, 0, target, 255, Metric.HOPS)
        ranks = [[*measure(graph, path).values()] for path in paths if closed not in path]
        assert (found and [*measure(graph, found.arcs).values()]) == min(ranks, default=None)


@pytest.mark.parametrize(("link", "spare"), list(itertools.product([0, 1], [1, 3, 4])))
def test_a_link_that_is_more_than_half_full_is_avoided_at_no_cost_in_hops(link, spare):
    graph = Graph(network("A-B:10 B-C:10 A-D:900 D-C:900", 8))
    free = [(1 << spare) - 1 if arc >> 1 == link else 255 for arc in range(8)]
    by_hops, by_km = (shortest_route(graph, free.__getitem__, 0, 2, 255, m).arcs for m in Metric)
    assert by_hops == ((4, 6) if spare < 4 else (0, 2))
    assert by_km == (0, 2)


@pytest.mark.parametrize("metric", Metric)
def test_the_k_shortest_routes_are_the_first_k_of_all(metric):
    rng = random.Random(2)
    for _ in range(100):
        graph, target, paths = random_graph(rng)
        # On a pair of fibres, each arc has the fibre of its own number.
        found = [arcs for arcs, _ in route_table(graph.network, metric, True)(0, target, 5)]
        assert len(set(found) & set(paths)) == len(found)
        lengths = sorted(measure(graph, path)[metric] for path in paths)
        assert [measure(graph, path)[metric] for path in found] == lengths[:5]
