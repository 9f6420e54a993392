import math
import threading
from dataclasses import replace
from itertools import combinations, pairwise

import networkx as nx
import pytest
from hypothesis import given, settings
from tests.support.multicast import best_possible, every_tree, small_problems

from waveplane import (
    Demand,
    InvalidInput,
    Link,
    Node,
    Reason,
    Refused,
    Window,
    build_network,
    generate_demands,
    plan_multicast,
)
from waveplane.algorithms.multicast import fallback_trees
from waveplane.algorithms.multicast.exact import exact
from waveplane.algorithms.multicast.published import CoolingSchedule
from waveplane.algorithms.run import Run
from waveplane.algorithms.search.tree_arrays import build_tree_arrays
from waveplane.algorithms.verify import verify_lightpaths
from waveplane.model.network import Fibres


def network(pairs, unsplit="", **link):
    names = sorted(set(pairs) - {" "})
    nodes = [Node(name, max_split=1 if name in unsplit else None) for name in names]
    return build_network([Link(a, b, **link) for a, b in pairs.split()], nodes)


def tree(name, source, leaves, *window, **more):
    return Demand(name, source, tuple(leaves), window=Window(*window), **more)


def wavelengths_of(plan):
    return {path.demand: path.wavelength for path in plan.lightpaths}


@pytest.fixture(scope="module")
def busy():
    """Too hard for a short search to finish."""
    graph = nx.dodecahedral_graph()
    nx.set_edge_attributes(graph, "single", "fibres")
    return graph, generate_demands(graph, 60, destinations=(1, 4), tau=0.7)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(small_problems())
def test_every_method_agrees_with_brute_force(problem):
    def plan(method, iterations):
        options = {"iterations": iterations, "workers": 1}
        return plan_multicast(problem.network, problem.demands, method, **options)

    left_out, optimum = best_possible(problem)
    if left_out:
        has_trees = all(every_tree(problem, demand) for demand in problem.demands)
        for method in ("auto", "ish"):
            with pytest.raises(Refused):
                plan(method, 500)
        with pytest.raises(Refused, match="^no plan fits" if has_trees else "^there is no tree"):
            plan("exact", None)
        return
    proved, searched = plan("exact", None), plan("auto", 3_000)
    assert (proved.wavelengths, proved.optimal) == (optimum, True)
    assert searched.lower_bound <= optimum == searched.wavelengths
    if all(link.wavelengths is None for link in problem.network.links):
        assert optimum <= plan("sa", 30).wavelengths <= plan("ish", None).wavelengths


@settings(max_examples=60, derandomize=True, deadline=None)
@given(small_problems())
def test_the_programme_alone_finds_the_optimum_or_proves_that_there_is_none(problem):
    trees, count = build_tree_arrays(problem), len(problem.units)
    routes, bound = exact(trees, Run(), 1, trees.wavelengths)
    left_out, optimum = best_possible(problem)
    if left_out:
        assert (routes, bound) == (None, trees.wavelengths + 1)
    else:
        assert routes.wavelengths == bound == optimum
        lightpaths = problem.lightpaths(trees.placements(routes, count))
        verify_lightpaths(problem.network, problem.demands, lightpaths)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(small_problems())
def test_windows_overlap_exactly_if_they_share_an_epoch(problem):
    trees = build_tree_arrays(problem)
    windows = [problem.units[unit].window for unit in trees.unit]
    for u, window in enumerate(windows):
        near = range(*trees.overlap_range[u])
        sharing = [v for v in near if max(trees.first_epoch[[u, v]]) < min(trees.end_epoch[[u, v]])]
        assert sharing == [v for v, other in enumerate(windows) if window.overlaps(other)]
        assert trees.overlaps[u] == len(sharing) - 1


@pytest.mark.parametrize(
    ("leaves", "error", "message"),
    [
        ("BCB", InvalidInput, "demand 'show': the destination 'B' is repeated"),
        ("BA", InvalidInput, "demand 'show': 'A' is both the source and a destination"),
        ("BY", Refused, r"no route for demand 'show' \(A to Y\)"),
    ],
)
def test_a_demand_that_cannot_be_a_tree_is_named_with_its_cause(leaves, error, message):
    with pytest.raises(error, match=message):
        plan_multicast(network("AB BC XY"), [tree("show", "A", leaves)])


def test_split_limits_that_allow_no_tree_are_named():
    star = network("HA HB HC", unsplit="H")
    with pytest.raises(
        Refused, match=r"no tree for demand 't' \(A to B, C\).*max_split"
    ) as refusal:
        plan_multicast(star, [tree("t", "A", "BC")])
    assert refusal.value.reason is Reason.NO_ROUTE


@pytest.mark.parametrize("method", ["auto", "ish", "sa"])
def test_a_tree_is_found_where_split_limits_defeat_the_heuristic(method, monkeypatch):
    # X is next to the source, but only the long way round can go on to Y.
    names = "SabcdefghX"
    pairs = " ".join(map("".join, pairwise(names)))
    trap = network(f"{pairs} SX XY", unsplit=names)
    calls = []
    monkeypatch.setattr(fallback_trees, "exact", lambda *given: calls.append(1) or exact(*given))
    plan = plan_multicast(trap, [tree("t", "S", "XYh", count=2)], method, iterations=200)
    assert {path.nodes for path in plan.lightpaths} == {(*names, "Y")}
    assert len(calls) == 1


@pytest.mark.parametrize("first", [0, 1.8e9 + 0.25, -math.inf])
def test_trees_back_to_back_share_a_wavelength(first):
    change = max(first, 0) + 1
    demands = [tree("a", "A", "BC", first, change), tree("b", "A", "BC", change, math.inf)]
    plan = plan_multicast(network("AB BC"), demands)
    assert (plan.wavelengths, plan.figures) == (1, {"tau": 0, "psi": 0.5})


@pytest.mark.parametrize(("fibres", "wavelengths"), [(Fibres.PAIR, 1), (Fibres.SINGLE, 2)])
def test_opposite_trees_share_a_wavelength_only_on_pairs(fibres, wavelengths):
    demands = [tree("east", "A", "BC"), tree("west", "C", "BA")]
    plan = plan_multicast(network("AB BC", fibres=fibres), demands)
    assert plan.wavelengths == plan.bounds["degree"] == plan.bounds["congestion"] == wavelengths
    assert plan.figures == {"tau": 1, "psi": 0}


def test_the_steiner_bound_sees_a_cut_that_the_papers_bounds_miss():
    cliques = " ".join(map("".join, [*combinations("ABCD", 2), *combinations("WXYZ", 2)]))
    demands = [tree(a + b, a, b, 0, 5) for a in "ABC" for b in ("XY", "YZ")]
    demands.append(tree("later", "A", "XY", 5, 9))
    plan = plan_multicast(network(f"{cliques} DW"), demands, "ish")
    assert plan.bounds == {"degree": 2, "congestion": 1, "steiner": 6}


def test_a_broadcast_has_more_leaves_than_the_bound_solves_exactly():
    demands = [
        Demand(str(n), str(n), tuple(str(m) for m in range(10) if m != n)) for n in range(10)
    ]
    plan = plan_multicast(nx.petersen_graph(), demands, iterations=20_000)
    assert plan.bounds["degree"] == plan.lower_bound == 3 <= plan.wavelengths <= 4
    assert plan.hops == 90


def test_ish_opens_with_the_largest_request_and_the_most_that_are_independent_in_time():
    demands = [
        tree("long", "A", "BC", 2, 9),
        tree("early", "A", "B", 2, 4),
        tree("late", "A", "B", 5, 8),
        tree("beside", "D", "E", 0, 9),
        tree("largest", "A", "BCD", 0, 2),
    ]
    plan = plan_multicast(network("AB BC CD DE"), demands, "ish")
    assert wavelengths_of(plan) == {"largest": 1, "early": 1, "late": 1, "beside": 1, "long": 2}


def test_auto_beats_sa_which_beats_ish(busy):
    ish = plan_multicast(*busy, "ish")
    sa = plan_multicast(*busy, "sa", iterations=2_000, per_temperature=20)
    auto = plan_multicast(*busy, iterations=20_000, workers=2)
    assert auto.lower_bound <= auto.wavelengths < sa.wavelengths < ish.wavelengths
    assert plan_multicast(*busy, iterations=0).wavelengths <= ish.wavelengths


@pytest.mark.parametrize("method", ["auto", "sa"])
def test_the_seed_and_iterations_of_a_timed_run_repeat_it(busy, method):
    stop = threading.Event()
    start = plan_multicast(*busy, "ish").wavelengths

    def stop_when_better(progress):
        if progress.best < start - (method == "auto"):
            stop.set()

    options = {"seed": 5, "workers": 3}
    timed = plan_multicast(
        *busy, method, time_limit=60, **options, progress=stop_when_better, stop=stop
    )
    again = plan_multicast(*busy, method, iterations=timed.iterations, **options)
    assert replace(timed, seconds=0, warnings=()) == replace(again, seconds=0)


def test_auto_stops_at_its_bound():
    graph = nx.petersen_graph()
    plan = plan_multicast(
        graph, generate_demands(graph, destinations=(2, 4), tau=0.1), time_limit=600
    )
    assert plan.optimal


def test_sa_says_when_it_was_cut_short(busy):
    stop = threading.Event()
    stop.set()
    plan = plan_multicast(*busy, "sa", stop=stop)
    assert plan.warnings == ("the annealing was stopped after 0 of 15,000 iterations",)


def test_the_schedule_is_the_papers():
    assert [CoolingSchedule().thermal_energy(i) for i in (0, 199, 200, 400)] == pytest.approx(
        [6, 6, 5.4, 4.86]
    )


@pytest.mark.parametrize(
    "wrong", [{"cooling": 1.5}, {"temperature": 0}, {"boltzmann": math.nan}, {"per_temperature": 0}]
)
def test_a_schedule_that_makes_no_sense_is_refused(wrong):
    with pytest.raises(InvalidInput, match="must be"):
        plan_multicast(network("AB"), [], "sa", **wrong)


def test_no_demands_need_no_wavelengths():
    plan = plan_multicast(network("AB"), [tree("none", "A", "B", count=0)])
    assert (plan.wavelengths, plan.optimal, plan.bounds["degree"]) == (0, True, 0)


def test_cases_that_are_too_large_are_refused():
    with pytest.raises(InvalidInput, match="the limit is 20,000"):
        plan_multicast(network("AB"), [tree("many", "A", "B", count=20_001)])
    graph = nx.dodecahedral_graph()
    demands = generate_demands(graph, 200, destinations=(2, 4), tau=0.7)
    stop = threading.Event()
    stop.set()
    with pytest.raises(InvalidInput, match="too large for the exact method"):
        plan_multicast(graph, demands, "exact", stop=stop)
