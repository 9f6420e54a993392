"""A seeded planner takes the steps that it took in release 0.1.0, so published runs still repeat.

Nothing here depends on the machine's speed. A run with `iterations` has no time limit. The mesh
case has over 100 units, so `auto` skips the published methods, to which it gives a second each.
Bounds are left out of the digest, because a background thread may still be raising them. The cases
also take no solution from HiGHS, whose choice among equal optima may change between versions.
"""

import hashlib

import networkx as nx
import pytest

from waveplane import GroomPlan, Link, build_network, generate_demands
from waveplane.algorithms.planners import PLANNERS


def network_of(graph, **attributes):
    edges = sorted(nx.convert_node_labels_to_integers(graph).edges)
    return build_network(Link(str(a), str(b), **attributes) for a, b in edges)


GRID = network_of(nx.grid_2d_graph(4, 4))

# For each problem: the network, how its demands are drawn, and the planner's keywords.
CASES = {
    "rwa": (GRID, {"number": 120}, {"iterations": 4_000}),
    "ring": (network_of(nx.cycle_graph(16)), {"number": 40}, {"iterations": 3_000}),
    "multicast": (GRID, {"number": 50, "destinations": (1, 6), "tau": 0.6}, {"iterations": 600}),
    "groom": (
        GRID,
        {"number": 35, "rates": (1, 3, 12, 24, 60), "distinct_pairs": True},
        {"iterations": 5_000, "max_hops": 3},
    ),
    "fair": (
        network_of(nx.petersen_graph(), wavelengths=8),
        {"number": 20, "count": (1, 12), "distinct_pairs": True},
        {"iterations": 30},
    ),
}

# The iterations and the digest of each plan, as release 0.1.0 gave them.
RELEASED = {
    ("rwa", "auto"): (2000, "22ad1862b81e"),
    ("rwa", "isbpa"): (0, "6100e21bed11"),
    ("rwa", "lffp"): (0, "c0df7b00a694"),
    ("rwa", "mnh"): (0, "e125628f6181"),
    ("rwa", "lfap"): (0, "3eb99468c8fe"),
    ("rwa", "hpld"): (0, "9ecfd3c19d69"),
    ("rwa", "colouring"): (0, "cecadc1d0f67"),
    ("ring", "auto"): (0, "9b11a2a1b23a"),
    ("ring", "parallel"): (0, "89c93737d70c"),
    ("multicast", "auto"): (1000, "686f62d7718e"),
    ("multicast", "ish"): (0, "9b66e545676e"),
    ("multicast", "sa"): (600, "88daea4fada8"),
    ("groom", "auto"): (5278, "e59fce7630cb"),
    ("groom", "tg-lrwa"): (0, "b12b445ada88"),
    ("fair", "auto"): (30, "ab84e0550e40"),
    ("fair", "smcrp"): (0, "5d64a7719ca8"),
    ("fair", "smcrp-fifo"): (0, "22581b9dc1e2"),
    ("fair", "smcrp-lifo"): (0, "8cadb12eb2e8"),
}


def solve(problem, method):
    network, drawn, keywords = CASES[problem]
    demands = generate_demands(network, seed=2, **drawn)
    plan = PLANNERS[problem].solve(network, demands, method, seed=2, workers=1, **keywords)
    rows = [(p.demand, p.wavelength, [(h.link, h.source) for h in p.hops]) for p in plan.lightpaths]
    if isinstance(plan, GroomPlan):
        rows += [(c.demand, c.rate, c.lightpaths) for c in plan.circuits]
    return plan.iterations, hashlib.sha256(repr(rows).encode()).hexdigest()[:12]


@pytest.mark.parametrize(("problem", "method"), RELEASED)
def test_a_seeded_run_gives_the_plan_of_the_release(problem, method):
    assert solve(problem, method) == RELEASED[problem, method]
