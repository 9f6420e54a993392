"""Where a lightpath goes on a flex-grid when its request leaves the choice to the controller."""

import random

import networkx as nx
import pytest
from tests.support.networks import network, request, route

from waveplane import Grid, Mode, Refused, Window, with_spectrum
from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.least_cost import ROUTES
from waveplane.algorithms.routing.simple_routes import SimpleRoutes
from waveplane.booking.admission import allocator, lifecycle
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.policy import Policy
from waveplane.model.constraints import Metric

G = 10**9
ANY_LENGTH = [Mode("m", slot_rate=G)]


def ledger_on(links, slots, modes=ANY_LENGTH):
    return Ledger(with_spectrum(network(links, None), Grid(slots), modes))


def book(ledger, ends, slots, **terms):
    return lifecycle.create(ledger, request(*ends, capacity=slots * G, **terms), 0)


def first_slot(reservation):
    return reservation.lightpaths[0].wavelength


def test_a_gap_is_filled_exactly_unless_first_fit_is_asked_for():
    for terms, expected in [({}, 8), ({"assignment": "first-fit"}, 1), ({"metric": "hops"}, 1)]:
        ledger = ledger_on("A-B", 12)
        book(ledger, "AB", 2, wavelength=6)
        book(ledger, "AB", 2, wavelength=11)
        assert first_slot(book(ledger, "AB", 3, **terms)) == expected


@pytest.mark.parametrize(("seconds", "expected"), [(100, 3), (10_000, 9)])
def test_it_lies_beside_the_neighbour_that_leaves_when_it_does(seconds, expected):
    ledger = ledger_on("A-B", 12)
    book(ledger, "AB", 2, wavelength=1, duration=100)
    book(ledger, "AB", 2, wavelength=11, duration=10_000)
    placed = first_slot(book(ledger, "AB", 2, duration=seconds))
    assert placed == expected


def test_it_takes_slots_that_the_next_link_has_lost_already():
    ledger = ledger_on("A-B B-C", 12)
    book(ledger, "BC", 3, wavelength=10)
    assert first_slot(book(ledger, "AB", 3)) == 10


def test_it_goes_round_a_link_that_is_nearly_full():
    ledger = ledger_on("A-B B-C C-A", 40)
    book(ledger, "AB", 34, wavelength=1, max_hops=1)
    assert route(book(ledger, "AB", 3)) == "ACB"
    assert route(book(ledger, "AB", 3, max_hops=1)) == "AB"


def test_a_route_beyond_its_list_is_still_found():
    far = " ".join(f"A-x{n}:900 x{n}-B:900" for n in range(ROUTES + 1))
    ledger = ledger_on(f"{far} A-C:1 C-D:1 D-B:1", 4, [Mode("m", slot_rate=G, reach_km=100)])
    assert route(book(ledger, "AB", 4)) == "ACDB"
    with pytest.raises(Refused):
        book(ledger, "AB", 2)


def test_it_grants_just_what_the_exhaustive_search_would():
    rng, modes = random.Random(0), [Mode("near", slot_rate=2 * G, reach_km=500), *ANY_LENGTH]
    ledger, refused = ledger_on("A-B:300 B-C:300 C-D:200 D-A:400 A-C:450 D-E:90", 30, modes), 0
    for _ in range(300):
        start = rng.uniform(0, 100)
        wanted = request(*rng.sample("ABCDE", 2), capacity=rng.randint(2, 8) * G)
        window = Window(start, start + rng.uniform(5, 40))
        by_cost, first_fit = (
            allocator.admit(ledger.calendar, wanted, window, 0, Policy(least_cost=each))
            for each in (True, False)
        )
        assert type(by_cost) is type(first_fit)
        if isinstance(by_cost, allocator.Rejection):
            refused += 1
        else:
            lifecycle.book(ledger, wanted, by_cost, 0)  # which checks every rule
    assert 30 < refused < 270


def test_simple_routes_are_those_of_networkx_in_order_of_length():
    petersen = nx.petersen_graph()
    graph = Graph(network(" ".join(f"{a}-{b}:{7 * a + b}" for a, b in petersen.edges)))
    source, target = graph.node_index["0"], graph.node_index["7"]
    search = SimpleRoutes(graph, graph.weights[Metric.KM], graph.distances(target, Metric.KM))
    routes = list(search.between(source, target, 10_000))
    assert search.exhausted
    assert sorted([int(hop.target) for hop in graph.hops_of(arcs)] for arcs in routes) == sorted(
        nodes[1:] for nodes in nx.all_simple_paths(petersen, 0, 7)
    )
    lengths = [sum(graph.km[arc] for arc in arcs) for arcs in routes]
    assert lengths == sorted(lengths)
