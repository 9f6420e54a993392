import random
import threading
from unittest.mock import Mock

import networkx as nx
import pytest
from hypothesis import given, settings
from tests.support.networks import network
from tests.support.rwa import cycle, example, measure, meshes, optimum

from waveplane.algorithms.mesh import bounds
from waveplane.algorithms.mesh.exact import exact
from waveplane.algorithms.mesh.published import PUBLISHED, hpld, lfap, lffp
from waveplane.algorithms.problem import Problem
from waveplane.algorithms.run import Run
from waveplane.algorithms.rwa import plan_rwa
from waveplane.model.build import build_network
from waveplane.model.demand import Demand
from waveplane.model.errors import InvalidInput, Refused
from waveplane.model.network import Fibres, Link

every_method = pytest.mark.parametrize("method", PUBLISHED.values(), ids=PUBLISHED)
seeded = settings(derandomize=True, deadline=None, max_examples=80, database=None)


def crowded(count=300):
    rng = random.Random(1)
    return Problem(nx.petersen_graph(), [tuple(rng.sample(range(10), 2)) for _ in range(count)])


def stopped():
    stop = threading.Event()
    stop.set()
    return Run(stop=stop)


@pytest.mark.parametrize(("name", "expected"), [("rwa-n1", (3, 14)), ("rwa-n2", (4, 30))])
def test_isbpa_gives_the_papers_results_and_exact_proves_them(name, expected):
    problem = Problem(*example(name))
    assert measure(problem, PUBLISHED["isbpa"](problem, Run())) == expected
    answer, bound = exact(problem, Run(60), lffp(problem, Run()), 0)
    assert (measure(problem, answer), bound) == (expected, expected[0])


@pytest.mark.parametrize(("name", "expected"), [("lffp", 6), ("mnh", 4), ("lfap", 4), ("hpld", 4)])
def test_the_compared_methods_need_the_papers_wavelengths_on_n2(name, expected):
    problem = Problem(*example("rwa-n2"))
    assert measure(problem, PUBLISHED[name](problem, Run()))[0] == expected


@every_method
@pytest.mark.parametrize(("fibres", "expected"), [(Fibres.PAIR, 2), (Fibres.SINGLE, 3)])
def test_opposite_one_way_lightpaths_share_a_wavelength_only_on_a_pair(method, fibres, expected):
    demands = [
        Demand("there", "A", "B", one_way=True),
        Demand("back", "B", "A", one_way=True),
        Demand("both", "A", "B"),
    ]
    problem = Problem(network("A-B", fibres=fibres), demands)
    assert measure(problem, method(problem, Run())) == (expected, 3)


@pytest.mark.parametrize("name", ["isbpa", "mnh", "lfap", "hpld"])
def test_methods_that_reroute_spread_over_parallel_links(name):
    problem = Problem(network("A-B A-B", None), [Demand("d", "A", "B", 6)])
    assert measure(problem, PUBLISHED[name](problem, Run())) == (3, 6)


@every_method
def test_only_lfap_and_hpld_take_longer_routes(method):
    problem = Problem(cycle(3), [Demand("d", "0", "1", 2)])
    expected = (1, 3) if method in (lfap, hpld) else (2, 2)
    assert measure(problem, method(problem, Run())) == expected


def test_colouring_finds_the_order_that_first_fit_misses():
    # The conflicts form a path, whose two ends are the longest lightpaths.
    line = network(" ".join(f"{i}-{i + 1}" for i in range(9)), None)
    problem = Problem(line, [(0, 3), (6, 9), (2, 5), (4, 7)])
    assert measure(problem, lffp(problem, Run()))[0] == 3
    assert measure(problem, PUBLISHED["colouring"](problem, Run()))[0] == 2


@every_method
def test_only_a_stated_limit_leaves_lightpaths_out(method):
    demands = [Demand("d", "A", "B", 100)]
    assert method(Problem(network("A-B", 3), demands), Run()).count(None) == 97
    unlimited = Problem(network("A-B", None), demands)
    assert measure(unlimited, method(unlimited, Run())) == (100, 100)


@every_method
def test_no_demands_or_no_route_is_no_placement(method):
    assert method(Problem(cycle(3), []), Run()) == []
    assert method(Problem(network("A-B C-D"), [("A", "C")]), Run()) == [None]


@every_method
def test_a_stopped_method_still_gives_a_whole_plan(method):
    problem = crowded()
    assert measure(problem, method(problem, stopped()))


@every_method
def test_a_limit_on_iterations_does_not_change_a_published_method(method):
    problem = crowded()
    assert method(problem, Run(iterations=0)) == method(problem, Run(60))


@seeded
@given(meshes())
def test_every_published_method_is_valid_and_complete_without_limits(problem):
    best = optimum(problem)
    limited = any(link.wavelengths for link in problem.network.links)
    for method in PUBLISHED.values():
        found = measure(problem, method(problem, Run()))
        assert found >= best if found else limited


@seeded
@given(meshes())
def test_exact_finds_and_proves_the_brute_force_optimum(problem):
    best, start = optimum(problem), lffp(problem, Run())
    if best is None:
        with pytest.raises(Refused, match="too few wavelengths"):
            exact(problem, Run(60), start, 0)
    else:
        answer, bound = exact(problem, Run(60), start, 0)
        assert (measure(problem, answer), bound) == (best, best[0])


@seeded
@given(meshes())
def test_auto_lies_between_the_optimum_and_the_published_methods(problem):
    best, options = optimum(problem), {"iterations": 2000, "workers": 1}
    if best is None:
        with pytest.raises(Refused):
            plan_rwa(problem.network, problem.demands, **options)
        return
    plan = plan_rwa(problem.network, problem.demands, **options)
    assert max(plan.lower_bound, *plan.bounds.values(), 0) <= best[0] <= plan.wavelengths
    for method in PUBLISHED.values():
        found = measure(problem, method(problem, Run()))
        assert not found or (plan.wavelengths, plan.hops) <= found


def test_a_stopped_auto_starts_no_published_method_and_seeks_one_cut(monkeypatch):
    plan_rwa(nx.petersen_graph(), [(0, 1)])  # loads the kernels, by a solve of its own
    method, cuts = Mock(), Mock(wraps=bounds._tightest_set)
    monkeypatch.setattr("waveplane.algorithms.rwa.planner.PUBLISHED", {"slow": method})
    monkeypatch.setattr(bounds, "_tightest_set", cuts)
    stop = threading.Event()
    stop.set()
    plan = plan_rwa(nx.petersen_graph(), [(0, node) for node in range(1, 10)], stop=stop)
    assert (method.call_count, cuts.call_count, plan.lower_bound) == (0, 1, 3)


def test_exact_goes_round_a_full_link():
    links = [Link("A", "B", wavelengths=1), Link("A", "C"), Link("C", "B")]
    problem = Problem(build_network(links, []), [Demand("d", "A", "B", 3)])
    answer, bound = exact(problem, Run(60), [None] * 3, 0)
    assert (measure(problem, answer), bound) == ((2, 5), 2)


def test_a_stopped_exact_keeps_its_start_and_claims_no_more_than_is_true():
    problem = crowded(60)
    start = lffp(problem, Run())
    answer, bound = exact(problem, stopped(), start, 2)
    assert measure(problem, answer) <= measure(problem, start)
    assert 2 <= bound <= measure(problem, lfap(problem, Run()))[0]


def test_exact_turns_down_a_large_case_and_says_what_to_use():
    problem = crowded(5000)
    with pytest.raises(InvalidInput, match=r"too large .* use the method `auto`"):
        exact(problem, Run(), lffp(problem, Run()), 0)
