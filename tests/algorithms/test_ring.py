import random
import threading
from collections import Counter
from itertools import combinations, count, product
from unittest.mock import Mock

import networkx as nx
import pytest
from hypothesis import given, settings
from tests.support.networks import network
from tests.support.rwa import cycle, example, measure, optimum, rings

from waveplane.algorithms.mesh.auto import load_kernels, minimise_wavelengths
from waveplane.algorithms.mesh.published import PUBLISHED
from waveplane.algorithms.problem import Problem
from waveplane.algorithms.ring import METHODS, is_ring, plan_ring
from waveplane.algorithms.ring.bounds import cut_clique, ring_bounds
from waveplane.algorithms.ring.chords import ContractedRing, Ring
from waveplane.algorithms.ring.loading import balanced_routes
from waveplane.algorithms.ring.parallel import shorten, sweep
from waveplane.algorithms.run import Run
from waveplane.algorithms.rwa import plan_rwa
from waveplane.model.demand import Demand
from waveplane.model.errors import InvalidInput, Refused
from waveplane.model.network import Fibres

seeded = settings(derandomize=True, deadline=None, max_examples=80, database=None)
BRIEFLY = {"iterations": 2000, "workers": 1}


def random_chords(rng, size, count):
    return [tuple(sorted(rng.sample(range(size), 2))) for _ in range(count)]


def cross(one, other):
    (a, b), (c, d) = sorted([one, other])
    return a < c < b < d


def cliques(chords):
    for size in range(1, len(chords) + 1):
        for group in combinations(chords, size):
            if all(cross(*two) for two in combinations(group, 2)):
                yield group


def bounds_by_definition(size, chords):
    both_routes = [(set(range(a, b)), set(range(size)) - set(range(a, b))) for a, b in chords]
    load = min(
        max(sum(i in way for way in each) for i in range(size)) for each in product(*both_routes)
    )
    best = 0
    for first, last in combinations(range(size), 2):
        inside = [sum(first < end <= last for end in chord) for chord in chords]
        across = [chord for chord, ends in zip(chords, inside, strict=True) if ends == 1]
        for clique, side in product(cliques(across), (0, 2)):
            others = sum(
                ends == side and all(cross(chord, member) for member in clique)
                for chord, ends in zip(chords, inside, strict=True)
            )
            c, half = len(clique), (len(across) + 1) // 2
            best = max(best, min(max(c + others - u, c + u, half + u) for u in range(others + 1)))
    return {"load": load, "clique": max(map(len, cliques(chords))), "cut_clique": best}


@pytest.mark.parametrize("planner", [plan_ring, plan_rwa])
@pytest.mark.parametrize(
    ("name", "wavelengths", "bounds"),
    [
        ("ring-all-crossing", 5, {"load": 3, "clique": 5, "cut_clique": 5}),
        ("ring-example-2", 4, {"load": 3, "clique": 3, "cut_clique": 4}),
    ],
)
def test_the_papers_examples_are_solved_and_proved(planner, name, wavelengths, bounds):
    plan = planner(*example(name))
    assert (plan.wavelengths, plan.optimal) == (wavelengths, True)
    assert bounds.items() <= plan.bounds.items()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_reports_the_three_bounds(method):
    plan = plan_ring(*example("ring-example-2"), method)
    assert (plan.problem, plan.method, plan.lower_bound) == ("ring", method, 4)
    assert plan.bounds.items() >= {"load": 3, "clique": 3, "cut_clique": 4}.items()
    assert plan.optimal == (plan.wavelengths == 4)


def test_each_bound_equals_its_definition():
    rng = random.Random(1)
    for _ in range(200):
        size = rng.randint(3, 11)
        chords = random_chords(rng, size, rng.randint(1, 8))
        found = ring_bounds(Ring(Problem(cycle(size), chords)), Run(iterations=0))
        assert found == bounds_by_definition(size, chords), (size, chords)


def test_balanced_routes_reach_the_load_bound():
    rng = random.Random(2)
    for _ in range(150):
        size = rng.randint(2, 24)
        chords = [rng.sample(c, 2) for c in random_chords(rng, size, rng.randint(1, 80))]
        ring, run = Ring(Problem(cycle(size), chords)), Run(iterations=0)
        spans = balanced_routes(ring, ContractedRing(ring), run)
        loads = Counter(link for span in spans for link in ring.links(span))
        assert max(loads.values()) == ring_bounds(ring, run)["load"]


def test_merging_terminals_never_raises_a_bound():
    rng = random.Random(3)
    for _ in range(30):
        ring = Ring(Problem(cycle(20), random_chords(rng, 20, 30)))
        assert 0 < cut_clique(ContractedRing(ring, 7)) <= cut_clique(ContractedRing(ring))


def test_shortening_leaves_no_two_routes_that_overlap_at_both_ends():
    rng = random.Random(4)
    for _ in range(40):
        problem = Problem(cycle(12), random_chords(rng, 12, 25))
        ring = Ring(problem)
        before = sweep(ring, [rng.choice(ring.both_routes(unit)) for unit in range(25)], 5)
        after = shorten(ring, before, Run(60))
        assert measure(problem, after) < measure(problem, before)
        links = [{arc >> 1 for arc in placement.arcs} for placement in after]
        assert not any(a & b and len(a | b) == 12 for a, b in combinations(links, 2))


@seeded
@given(rings())
def test_the_solver_lies_between_the_optimum_and_the_mesh_methods(problem):
    best = optimum(problem)
    assert is_ring(problem)
    if best is None:
        with pytest.raises(Refused):
            plan_ring(problem.network, problem.demands, **BRIEFLY)
        return
    plan = plan_ring(problem.network, problem.demands, **BRIEFLY)
    assert max(plan.bounds.values()) <= plan.lower_bound <= best[0] <= plan.wavelengths
    for method in PUBLISHED.values():
        found = measure(problem, method(problem, Run()))
        assert not found or (plan.wavelengths, plan.hops) <= found


def test_no_demands_is_an_empty_plan():
    plan = plan_ring(cycle(4), [])
    assert (plan.lightpaths, plan.optimal) == ((), True)
    assert plan.bounds == {"load": 0, "clique": 0, "cut_clique": 0}


def test_a_stopped_run_still_gives_a_plan_and_the_load_bound():
    stop = threading.Event()
    stop.set()
    chords = random_chords(random.Random(5), 200, 500)
    plan = plan_ring(cycle(200), chords, stop=stop)
    assert len(plan.lightpaths) == 500
    assert plan.bounds["load"] > 100


def test_no_search_is_set_up_once_the_time_is_spent(monkeypatch):
    monkeypatch.setattr("waveplane.algorithms.ring.solver.minimise_wavelengths", None)
    stop = threading.Event()
    stop.set()
    assert plan_ring(cycle(6), [(0, 3), (1, 4), (2, 5)], stop=stop).wavelengths == 3


def test_the_first_plan_is_reported_before_the_slow_starts(monkeypatch):
    reports = []

    def slow(problem, run):
        assert (reports[-1].best, reports[-1].bound) == (3, 3)
        return PUBLISHED["lffp"](problem, run)

    monkeypatch.setattr("waveplane.algorithms.ring.solver.PUBLISHED", {"slow": slow})
    plan_ring(cycle(6), [(0, 3), (1, 4), (2, 5)], progress=reports.append)


def test_a_stop_ends_a_long_round_of_the_search(monkeypatch):
    load_kernels()
    stop, periods = threading.Event(), []

    def negotiate(_mesh, _state, _routes, _pool, waiting, *_):
        periods.append(stop.is_set())
        if len(periods) == 21:  # the first period of a round that has four
            stop.set()
        return waiting

    monkeypatch.setattr("waveplane.algorithms.search.path_moves.negotiate", negotiate)
    problem = Problem(cycle(8), [(0, 4), (1, 5), (2, 6), (3, 7)])
    minimise_wavelengths(problem, Run(stop=stop, workers=1, iterations=10**6))
    assert sum(periods) == 1  # the other search's first


def test_a_stopped_run_still_finds_a_plan_that_the_sweep_misses():
    stop = threading.Event()
    stop.set()
    dark = nx.cycle_graph(4)
    dark.edges[0, 1]["wavelengths"] = 0
    assert plan_ring(dark, [(0, 1)], stop=stop).hops == 3


@pytest.mark.parametrize("method", ["auto", "hpld"])
def test_slow_starts_leave_time_to_finish_the_plan(monkeypatch, method):
    # A clock that moves only when it is read, so that the machine's speed does not matter.
    ticks = count()
    monkeypatch.setattr("waveplane.algorithms.run.time", Mock(monotonic=lambda: next(ticks) / 500))
    plan = plan_ring(cycle(64), random_chords(random.Random(5), 64, 2000), method, time_limit=1)
    assert 0.4 < plan.seconds < 1


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        ("A-B B-C", "node 'A' has 1 link, not 2"),
        ("A-B B-C C-A A-B", "node 'A' has 3 links, not 2"),
        ("A-B B-C C-A D-E E-F F-D", "nothing joins 'A' to 'D'"),
    ],
)
def test_a_network_that_is_no_ring_is_told_why_and_what_to_use(links, cause):
    assert not is_ring(Problem(network(links), [("A", "B")]))
    with pytest.raises(InvalidInput, match=f"{cause}.*plan rwa"):
        plan_ring(network(links), [("A", "B")])


def test_one_way_demands_need_single_fibres():
    demands = [Demand("east", "0", "2", one_way=True)]
    with pytest.raises(InvalidInput, match=r"'east' is one-way on a pair.*plan rwa"):
        plan_ring(cycle(4), demands)
    assert plan_ring(cycle(4, fibres=Fibres.SINGLE), demands).wavelengths == 1
