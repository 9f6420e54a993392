"""Planners keep the nodes' limits, so that a plan can be booked as it is."""

import random

import networkx as nx
import pytest
from tests.support.networks import network, request

import waveplane
from waveplane import Demand, Link, Node, Reason, Refused, Window, build_network
from waveplane.algorithms.planners import PLANNERS
from waveplane.algorithms.verify import InvalidPlan, verify_lightpaths
from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger

RING = "A-B B-C C-D D-E E-A"
THREE = [Demand("1", "A", ("C",), count=3)]


@pytest.mark.parametrize("problem", ["rwa", "ring", "multicast"])
@pytest.mark.parametrize(
    ("node", "reason", "words"),
    [
        (Node("C", transponders=2), Reason.NO_TRANSPONDER, "3 transponders at C"),
        (Node("A", trunk_port=None), Reason.NO_ENDPOINT, "3 client ports at A"),
    ],
)
def test_demands_that_a_node_cannot_take_are_refused(problem, node, reason, words):
    with pytest.raises(Refused, match=f"need {words} at once, and it has 2") as caught:
        PLANNERS[problem].solve(network(RING, nodes=[node]), THREE, "auto")
    assert caught.value.reason is reason


def test_circuits_need_a_port_each_but_share_transponders():
    circuits = [Demand("1", "A", ("C",), count=3, rate=1)]
    few = network(RING, nodes=[Node("A", transponders=1)])
    assert len(waveplane.plan_groom(few, circuits, capacity=4, iterations=50).lightpaths) == 1
    with pytest.raises(Refused, match="3 client ports at A"):
        waveplane.plan_groom(
            network(RING, nodes=[Node("A", trunk_port=None)]), circuits, capacity=4
        )


def test_a_graphs_nodes_can_limit_their_transponders():
    graph = nx.path_graph("ABC")
    graph.nodes["A"]["transponders"] = 1
    with pytest.raises(Refused, match="transponders at A"):
        waveplane.plan_rwa(graph, THREE)


def test_one_transponder_serves_demands_at_different_times():
    limited = network(RING, nodes=[Node("A", transponders=1)])
    demands = [Demand(str(n), "A", ("C",), window=Window(n, n + 1)) for n in range(3)]
    plan = waveplane.plan_multicast(limited, demands, iterations=20)
    assert (len(plan.lightpaths), plan.wavelengths) == (3, 1)


def test_the_verifier_counts_transponders():
    plan = waveplane.plan_rwa(network(RING), THREE, iterations=20)
    with pytest.raises(InvalidPlan, match="C has no transponder for it: the limit there is 2"):
        verify_lightpaths(network(RING, nodes=[Node("C", transponders=2)]), THREE, plan.lightpaths)


@pytest.mark.parametrize("method", PLANNERS["fair"].methods)
def test_a_fair_plan_shares_a_nodes_transponders(method):
    demands = [Demand("near", "A", ("B",), 4), Demand("far", "A", ("C",), 8)]
    limited = network(RING, 8, nodes=[Node("A", transponders=3)])
    plan = waveplane.plan_fair(limited, demands, method, iterations=50)
    assert [share.granted for share in plan.shares] == [1, 2]
    assert "transponders or client ports at A" in plan.warnings[0]


def test_a_plan_says_when_it_needs_more_wavelengths_than_an_unstated_link_has():
    unstated = build_network([Link("A", "B")])
    fitting, beyond = (
        waveplane.plan_rwa(unstated, [Demand("1", "A", ("B",), n)]) for n in (96, 97)
    )
    assert (fitting.warnings, "state `wavelengths`" in beyond.warnings[0]) == ((), True)


@pytest.mark.parametrize("problem", ["rwa", "ring", "multicast", "fair"])
def test_whatever_is_planned_can_be_booked_on_its_own_routes_and_wavelengths(problem):
    rng, booked = random.Random(1), 0
    for _ in range(25):
        nodes = [
            Node(
                name,
                trunk_port=rng.choice([0, 0, None]),
                transponders=rng.choice([None, None, 2, 4]),
                max_split=rng.choice([None, 1]),
            )
            for name in "ABCDE"
        ]
        topology, demands = network(RING, rng.randint(2, 5), nodes), {}
        for name in "123":
            source, *leaves = rng.sample("ABCDE", 3 if problem == "multicast" else 2)
            start = rng.randint(1, 3)
            demands[name] = Demand(
                name, source, tuple(leaves), rng.randint(1, 2), window=Window(start, start + 2)
            )
        for method in PLANNERS[problem].methods if problem == "fair" else ["auto"]:
            try:
                plan = PLANNERS[problem].solve(
                    topology, list(demands.values()), method, iterations=20
                )
            except Refused:
                continue
            ledger = Ledger(topology)
            for lightpath in sorted(plan.lightpaths, key=lambda p: demands[p.demand].window.start):
                demand, links = demands[lightpath.demand], {hop.link for hop in lightpath.hops}
                asked = request(
                    demand.source,
                    *demand.destinations,
                    start=demand.window.start,
                    end=demand.window.end,
                    wavelength=lightpath.wavelength,
                    avoid_links=tuple(topology.links_by_id.keys() - links),
                )
                assert set(lifecycle.create(ledger, asked, 0).lightpaths[0].hops) == {
                    *lightpath.hops
                }
                booked += 1
    assert booked > 20
