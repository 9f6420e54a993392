"""What researchers hand the planners: networkx graphs, and NumPy's numbers."""

import math

import networkx as nx
import numpy as np
import pytest

from waveplane import Demand, InvalidInput, generate_demands, plan_groom, plan_rwa
from waveplane.algorithms.problem import Problem


def edge(**attributes):
    return nx.Graph([(0, 1, attributes)])


@pytest.mark.parametrize(
    ("given", "limit"), [(np.int64(80), 80), (80.0, 80), ("80", 80), (math.nan, math.inf)]
)
def test_a_graph_made_from_a_table_keeps_its_wavelengths(given, limit):
    assert Problem(edge(wavelengths=given, km=given), []).limits == [limit, limit]


def test_a_demand_may_name_a_graphs_own_nodes():
    demands = [Demand("path", 0, 1, np.int64(2)), Demand("tree", 0, (1, 2))]
    assert Problem(nx.path_graph(3), demands).demands == [
        Demand("path", "0", ("1",), 2),
        Demand("tree", "0", ("1", "2")),
    ]


def test_options_may_be_numpy_integers():
    graph, three = nx.petersen_graph(), np.int64(3)
    assert generate_demands(graph, seed=three) == generate_demands(graph, seed=3)
    plan = plan_groom(graph, [Demand("d", 0, 1, rate=three)], "tg-lrwa", max_hops=three, seed=three)
    assert type(plan.max_hops) is type(plan.seed) is int


@pytest.mark.parametrize(
    ("network", "demands", "cause"),
    [
        (edge(wavelengths=2.5), [], "edge 0-1: wavelengths must be a whole number"),
        (edge(km="far"), [], "edge 0-1: km must be a number"),
        (edge(fibres=2), [], "edge 0-1: fibres must be 'pair' or 'single'"),
        ("links.csv", [], "load_topology"),
        (edge(), [(0, 1, 3)], "demand 1 is neither"),
        (edge(), {(0, 1): 3}, "the demands are a dict"),
    ],
)
def test_what_cannot_be_read_is_bad_input(network, demands, cause):
    with pytest.raises(InvalidInput, match=cause):
        Problem(network, demands)


@pytest.mark.parametrize("seed", [-1, 1.5, 2**64])
def test_a_seed_must_fit_the_kernels(seed):
    with pytest.raises(InvalidInput, match="the seed must be"):
        plan_rwa(edge(), [(0, 1)], seed=seed)
