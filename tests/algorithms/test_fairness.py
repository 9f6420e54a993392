import doctest
import itertools
import threading
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from unittest.mock import Mock

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.support.fairness import example

from waveplane import Demand, InvalidInput, Link, Node, Window, build_network, plan_fair
from waveplane.algorithms.fairness import METHODS, planner, search, share_fairly
from waveplane.algorithms.fairness.residual import ResidualNetwork
from waveplane.algorithms.fairness.smcrp import CANCELLING_RULES
from waveplane.algorithms.problem import Placement, Problem
from waveplane.algorithms.run import Run
from waveplane.algorithms.verify import InvalidPlan, verify, verify_lightpaths
from waveplane.model.network import Fibres

seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)
both_modes = pytest.mark.parametrize("conversion", [False, True])
PUBLISHED = ("smcrp", "smcrp-fifo", "smcrp-lifo")


@st.composite
def small_cases(draw):
    """With parallel links, both kinds of fibre, dark links and nodes that are cut off."""
    names = "ABCDE"[: draw(st.integers(3, 5))]
    ends = st.sampled_from(list(itertools.permutations(names, 2)))
    links = [
        Link(
            *pair,
            wavelengths=draw(st.sampled_from([2, 1, 3, 0])),
            fibres=draw(st.sampled_from(Fibres)),
        )
        for pair in draw(st.lists(ends, min_size=3, max_size=6))
    ]
    demands = [
        Demand(f"d{number}", a, (b,), draw(st.integers(1, 4)), one_way=draw(st.booleans()))
        for number, (a, b) in enumerate(draw(st.lists(ends, min_size=2, max_size=4)))
    ]
    return build_network(links, [Node(name) for name in names]), demands


def fairest(network, demands, conversion=False, closed=frozenset(), room=None):
    """By trying every route and wavelength. A cell is a link, a direction and a wavelength."""
    graph = nx.MultiGraph()
    graph.add_nodes_from(network.nodes_by_name)
    graph.add_edges_from((link.a, link.b, link.id) for link in network.links)

    def choices(demand):
        for route in nx.all_simple_edge_paths(graph, demand.source, demand.destinations[0]):
            links = [network.link(key) for _, _, key in route]
            fibres = [
                (link.id, end)
                for link, (tail, head, _) in zip(links, route, strict=True)
                for end in (tail, head)[: 1 if demand.one_way and link.fibres is Fibres.PAIR else 2]
            ]
            for wavelength in [0] if conversion else range(1, min(k.capacity for k in links) + 1):
                cells = [(*fibre, wavelength) for fibre in fibres]
                if closed.isdisjoint(cells):
                    yield cells

    options, used = [list(choices(demand)) for demand in demands], Counter()

    def fits(units, first=0):
        if not units:
            return True
        for index, cells in list(enumerate(options[units[0]]))[first:]:
            if all(used[c] < (network.link(c[0]).capacity if conversion else 1) for c in cells):
                used.update(cells)
                done = fits(units[1:], index if units[1:2] == units[:1] else 0)
                used.subtract(cells)
                if done:
                    return True
        return False

    def ratios(counts):
        return tuple(sorted(Fraction(n, d.count) for n, d in zip(counts, demands, strict=True)))

    every = itertools.product(*(range(demand.count + 1) for demand in demands))
    for counts in sorted(every, key=ratios, reverse=True):
        units = [number for number, count in enumerate(counts) for _ in range(count)]
        ends = Counter(
            n for unit in units for n in (demands[unit].source, *demands[unit].destinations)
        )
        if all(ends[name] <= most for name, most in (room or {}).items()) and fits(units):
            return ratios(counts)
    raise AssertionError("granting nothing always fits")


def granted(plan):
    return [share.granted for share in plan.shares]


def crowded():
    """All pairs of the Petersen graph: too hard to settle at once."""
    links = (Link(str(a), str(b), wavelengths=9 + a) for a, b in nx.petersen_graph().edges)
    pairs = itertools.combinations(range(10), 2)
    return build_network(links), [
        Demand(f"{a}-{b}", str(a), (str(b),), 2 + a * b % 7) for a, b in pairs
    ]


@both_modes
@seeded
@given(case=small_cases())
def test_plans_bounds_and_proofs_agree_with_brute_force(case, conversion):
    best = fairest(*case, conversion)
    for method in METHODS:
        plan = plan_fair(*case, method, conversion=conversion, iterations=500)
        assert plan.ratios <= best
        assert plan.upper_bound >= best[0]
        assert not plan.min_ratio_optimal or plan.min_ratio == best[0]
        assert not plan.optimal or plan.ratios == best
        assert plan.optimal or method in PUBLISHED


@both_modes
@seeded
@given(case=small_cases())
def test_the_programmes_alone_reach_the_optimum(case, conversion):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search.ConnectionPacker, "fit", lambda *_: False)
        plan = plan_fair(*case, "exact", conversion=conversion, iterations=5_000)
    assert (plan.ratios, plan.optimal) == (fairest(*case, conversion), True)


@seeded
@given(case=small_cases(), data=st.data())
def test_sharing_keeps_to_what_is_free_and_to_the_room_at_nodes(case, data):
    network, demands = case
    problem = Problem(network, demands)
    graph = problem.graph
    masks = [data.draw(st.sampled_from([7, 6, 5, 3, 2, 0])) for _ in graph.hops]
    free = [masks[fibre] & graph.spectrum[fibre] for fibre in graph.fibre]
    room = data.draw(st.dictionaries(st.sampled_from(graph.names), st.integers(0, 4), max_size=2))
    closed = {
        (hop.link, hop.source, wavelength)
        for hop, mask in zip(graph.hops, free, strict=True)
        for wavelength in (1, 2, 3)
        if not mask >> wavelength - 1 & 1
    }
    run = Run(iterations=500)
    placements = share_fairly(problem, run, free, room)
    assert run.iterations < 500
    lightpaths = problem.lightpaths(placements)
    verify_lightpaths(network, demands, lightpaths, partial=True)
    for unit, placed in zip(problem.units, placements, strict=True):
        for arc, side in itertools.product(placed.arcs if placed else (), range(2 - unit.one_way)):
            assert free[arc ^ side] >> placed.wavelength - 1 & 1
    ends = Counter(node for path in lightpaths for node in (path.source, path.nodes[-1]))
    assert all(ends[name] <= most for name, most in room.items())
    served = Counter(path.demand for path in lightpaths)
    ratios = tuple(sorted(Fraction(served[d.id], d.count) for d in demands))
    assert ratios == fairest(network, demands, closed=closed, room=room)


@pytest.mark.parametrize("method", ["auto", "smcrp", "exact"])
def test_the_papers_example_gets_the_papers_result(method):
    plan = plan_fair(*example(), method, conversion=True, iterations=500)
    assert granted(plan) == [8, 11, 15]
    assert (plan.upper_bound, plan.min_ratio_optimal) == (Fraction(34, 45), True)
    assert plan.optimal == (method != "smcrp")
    assert {path.wavelength for path in plan.lightpaths} == {None}


@pytest.mark.parametrize(
    ("rule", "cancelled"), [("spread", [3, 2, 2]), ("fifo", [5, 2, 0]), ("lifo", [0, 4, 3])]
)
def test_cancelling_rules_on_the_routes_of_the_papers_first_table(rule, cancelled):
    held = [Placement(1, (route,)) for route, count in enumerate([5, 7, 3]) for _ in range(count)]
    taken = Counter(placement.arcs[0] for placement in CANCELLING_RULES[rule](held)[:7])
    assert [taken[route] for route in range(3)] == cancelled


def test_continuity_can_cost_what_conversion_grants():
    star = build_network(Link("hub", leaf, wavelengths=2) for leaf in "ABC")
    demands = ["AB", "BC", "CA"]
    assert plan_fair(star, demands, conversion=True).ratios == (1, 1, 1)
    plan = plan_fair(star, demands, iterations=500)
    assert (plan.ratios, plan.upper_bound, plan.optimal) == ((0, 1, 1), 1, True)


@both_modes
@pytest.mark.parametrize("method", METHODS)
def test_a_pair_with_no_route_gets_nothing_and_the_others_share(method, conversion):
    network = build_network([Link("A", "B", "ab", wavelengths=6), Link("C", "D")])
    demands = [Demand("lost", "A", "C", 5), Demand("x", "A", "B", 4), Demand("y", "B", "A", 8)]
    plan = plan_fair(network, demands, method, conversion=conversion)
    assert granted(plan) == [0, 2, 4]
    assert plan.warnings == ("no route for demand 'lost' (A to C): its ratio is 0",)
    assert (plan.min_ratio, plan.upper_bound, plan.min_ratio_optimal) == (0, 0, True)
    assert (plan.worst_demand, plan.limiting_links) == ("x", ("ab",))


@both_modes
def test_a_link_that_states_nothing_has_96_wavelengths(conversion):
    demands = [Demand("huge", "A", "B", 900), Demand("none", "A", "B", 0), Demand("one", "B", "A")]
    plan = plan_fair(build_network([Link("A", "B")]), demands, conversion=conversion)
    assert (granted(plan), plan.min_ratio, plan.optimal) == ([95, 0, 1], Fraction(95, 900), True)


@both_modes
def test_a_link_full_of_leftovers_is_not_called_limiting(conversion):
    widths = {"AB": 10, "BC": 2, "CD": 10}
    line = build_network(Link(*ends, ends, wavelengths=count) for ends, count in widths.items())
    demands = [Demand("far", "A", "D", 10), Demand("x", "A", "B", 9), Demand("y", "C", "D", 9)]
    plan = plan_fair(line, demands, conversion=conversion)
    assert (granted(plan), plan.worst_demand, plan.limiting_links) == ([2, 8, 8], "far", ("BC",))


@pytest.mark.parametrize("method", METHODS)
def test_no_demands_are_all_met(method):
    plan = plan_fair(build_network([Link("A", "B")]), [], method)
    assert (plan.min_ratio, plan.upper_bound, plan.optimal, plan.worst_demand) == (1, 1, True, None)


@both_modes
def test_a_dark_network_grants_nothing(conversion):
    plan = plan_fair(build_network([Link("A", "B", wavelengths=0)]), ["AB"], conversion=conversion)
    assert (plan.ratios, plan.optimal, plan.worst_demand) == ((0,), True, None)


def test_progress_ends_with_the_smallest_ratio_at_its_bound():
    reports = []
    plan_fair(*example(), conversion=True, progress=reports.append)
    assert all(report.best <= 11 / 15 <= (report.bound or 1) for report in reports)
    assert reports[-1].best == reports[-1].bound == 11 / 15


def test_what_is_not_used_is_said_and_a_light_tree_is_refused():
    network = build_network([Link("A", "B"), Link("B", "C")])
    plan = plan_fair(network, [Demand("d", "A", "B", rate=10, window=Window(0, 1))])
    assert ["times" in plan.warnings[0], "rates" in plan.warnings[1]] == [True, True]
    with pytest.raises(InvalidInput, match="several destinations"):
        plan_fair(network, [Demand("tree", "A", ("B", "C"))])


@both_modes
@pytest.mark.parametrize("iterations", [0, 150])
def test_auto_is_never_worse_than_smcrp_and_can_be_repeated(conversion, iterations):
    first, again = (
        plan_fair(*crowded(), conversion=conversion, seed=5, iterations=iterations)
        for _ in range(2)
    )
    assert first.lightpaths == again.lightpaths
    for method in PUBLISHED:
        assert first.ratios >= plan_fair(*crowded(), method, conversion=conversion).ratios


@pytest.mark.parametrize("method", METHODS)
def test_a_stopped_run_still_serves_everyone_and_claims_nothing(method):
    stop = threading.Event()
    stop.set()
    plan = plan_fair(*crowded(), method, stop=stop)
    assert plan.min_ratio > 0
    assert not plan.optimal


def test_exact_says_when_its_programme_is_too_large(monkeypatch):
    monkeypatch.setattr(search, "MAX_VARIABLES", 10)
    plan = plan_fair(*example(), "exact")
    assert not plan.optimal
    assert "over 10 variables" in plan.warnings[0]


def test_the_verifier_refuses_each_false_claim():
    network, demands = example()
    plan = plan_fair(network, demands, conversion=True)
    first, *others = plan.lightpaths
    for change, complaint in [
        ({"lightpaths": tuple(others)}, "shares"),
        ({"lightpaths": (replace(first, wavelength=1), *others)}, "has a wavelength"),
        ({"conversion": False}, "no wavelength 0"),
        ({"upper_bound": Fraction(1, 2)}, "upper bound"),
        ({"min_ratio_optimal": False}, "called optimal"),
        ({"worst_demand": "d1"}, "not the worst"),
        ({"limiting_links": plan.limiting_links[1:]}, "do not separate"),
    ]:
        with pytest.raises(InvalidPlan, match=complaint):
            verify(network, demands, replace(plan, **change))
    narrow = build_network(replace(link, wavelengths=3) for link in network.links)
    with pytest.raises(InvalidPlan, match="has room for 3"):
        verify(narrow, demands, plan)


def test_the_verifier_knows_the_default_number_of_wavelengths():
    network, demands = build_network([Link("A", "B")]), [Demand("d", "A", "B")]
    plan = plan_fair(network, demands)
    beyond = replace(plan, lightpaths=(replace(plan.lightpaths[0], wavelength=97),))
    with pytest.raises(InvalidPlan, match="no wavelength 97"):
        verify(network, demands, beyond)


def test_the_example_in_the_docstring_holds():
    assert tuple(doctest.testmod(planner)) == (0, 4)


def test_a_stopped_run_does_not_reroute_every_connection_of_a_large_plan(monkeypatch):
    cancel = Mock(wraps=ResidualNetwork.cancel)
    monkeypatch.setattr(ResidualNetwork, "cancel", lambda *arguments: cancel(*arguments))
    stop = threading.Event()
    stop.set()
    line = build_network([Link("A", "B", wavelengths=1_000)])
    plan = plan_fair(line, [Demand("d", "A", ("B",), 1_000)], stop=stop)
    assert len(plan.lightpaths) == 1_000
    assert cancel.call_count < 1_000
