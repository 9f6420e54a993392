import random
import threading
from dataclasses import replace
from fractions import Fraction
from itertools import combinations

import networkx as nx
import pytest
from hypothesis import given, settings
from tests.support.grooming import brute_force, demands_of, network_of, small_problems

from waveplane import (
    Demand,
    InvalidInput,
    Link,
    Node,
    RateUnit,
    Reason,
    Refused,
    Window,
    build_network,
    plan_groom,
)
from waveplane.algorithms.grooming import METHODS, bounds, exact, planner
from waveplane.algorithms.verify import InvalidPlan, verify
from waveplane.model.rates import parse_rate

LINE = network_of("AB", "BC", "CD")
BRIEF = {"iterations": 2_000, "workers": 1}
SMALL = {"derandomize": True, "deadline": None}


def counts(plan):
    return plan.wavelengths, len(plan.lightpaths)


def in_bits(*rows):
    return demands_of(*((ends, parse_rate(rate)) for ends, rate in rows), rate_unit=RateUnit.BITS)


def mesh():
    rng = random.Random(1)
    pairs = combinations(map(str, range(10)), 2)
    return nx.petersen_graph(), demands_of(*((p, rng.choice([1, 3, 12, 24, 60])) for p in pairs))


@settings(max_examples=30, **SMALL)
@given(small_problems())
def test_auto_finds_the_optimum_and_no_bound_passes_it(problem):
    links, rows, options = problem
    best = brute_force(links, rows, **options)
    network, demands = network_of(*links), demands_of(*rows)
    plan = plan_groom(network, demands, **options, iterations=10_000, workers=1)
    assert counts(plan) == best[options["objective"]]
    assert plan.lower_bound <= best["wavelengths"][0]
    assert plan.lightpath_bound <= best["lightpaths"][1]
    paper = plan_groom(network, demands, "tg-lrwa", **options)
    assert not paper.fully_optimal or counts(paper) == counts(plan)


@settings(max_examples=20, **SMALL)
@given(small_problems())
def test_the_programme_finds_and_proves_the_optimum_from_a_poor_start(problem):
    links, rows, options = problem
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(planner, "auto", METHODS["tg-lrwa"])
        plan = plan_groom(network_of(*links), demands_of(*rows), "exact", **options, time_limit=300)
    assert counts(plan) == brute_force(links, rows, **options)[options["objective"]]
    assert plan.optimal
    assert plan.fully_optimal


def test_the_published_method_empties_the_least_used_lightpath_first():
    demands = demands_of(("AB", 30), ("BC", 20), ("AC", 10))
    plan = plan_groom(LINE, demands, "tg-lrwa")
    assert [path.nodes for path in plan.lightpaths] == [("A", "B"), ("B", "C")]
    assert plan.loads == {"1": 40, "2": 30}
    assert (plan.ungroomed.wavelengths, plan.ungroomed.lightpaths) == (2, 3)


def test_the_published_routing_avoids_loaded_links():
    plan = plan_groom(network_of("AB", "BC", "CA"), demands_of(("AB", 4 * 48)), "tg-lrwa")
    # A link weighs 1, then 2, then 5.
    assert [len(path.hops) for path in plan.lightpaths] == [1, 1, 2, 2]


@pytest.mark.parametrize("options", [{}, {"split": False}, {"max_hops": 2}, {"max_hops": 1}])
def test_auto_beats_the_published_method_on_either_objective(options):
    paper = plan_groom(*mesh(), "tg-lrwa", **options)
    narrow = plan_groom(*mesh(), **options, **BRIEF)
    few = plan_groom(*mesh(), objective="lightpaths", **options, **BRIEF)
    assert narrow.wavelengths < paper.wavelengths
    assert len(few.lightpaths) < len(paper.lightpaths) + (options.get("max_hops") == 1)
    assert few.optimal == (len(few.lightpaths) == few.lightpath_bound)


def test_a_network_too_large_for_the_flow_programme_starts_near_the_bound(monkeypatch):
    fewest = plan_groom(*mesh(), **BRIEF).lower_bound
    monkeypatch.setattr(bounds, "MAX_LP_VARIABLES", 0)
    plan = plan_groom(*mesh(), iterations=1, workers=1)
    assert plan.lower_bound <= fewest <= plan.wavelengths <= fewest + 1


def test_the_objectives_pull_apart():
    # On one wavelength, half of each demand must go each way round.
    ring, demands = network_of("AB", "BC", "CD", "DA"), demands_of(("AC", 48), ("BD", 48))
    narrow = plan_groom(ring, demands, "exact")
    few = plan_groom(ring, demands, "exact", objective="lightpaths")
    assert (counts(narrow), counts(few)) == ((1, 4), (2, 2))
    assert narrow.fully_optimal
    assert few.fully_optimal
    whole = plan_groom(ring, demands, split=False, **BRIEF)
    assert (whole.wavelengths, whole.lower_bound, whole.optimal) == (2, 1, False)
    assert plan_groom(ring, demands, "exact", split=False).bounds["exact"] == 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("split", [True, False])
def test_a_demand_above_a_wavelength_is_spread(method, split):
    plan = plan_groom(LINE, demands_of(("AD", 100)), method, split=split)
    assert sorted(circuit.rate for circuit in plan.circuits) == [4, 48, 48]
    assert counts(plan) == (3, 3)


def test_whole_circuits_need_more_room_than_split_ones():
    demands = demands_of(("AB", 32), count=3)
    assert counts(plan_groom(LINE, demands)) == (2, 2)
    whole = plan_groom(LINE, demands, split=False)
    assert (counts(whole), whole.fully_optimal) == ((3, 3), True)


@pytest.mark.parametrize(
    ("rate", "count", "capacity"), [(2.5, 4, 10), (0.1, 3, 0.3), (0.7, 3, 2.1), (1 / 3, 3, 1)]
)
def test_fractions_fill_a_wavelength_exactly(rate, count, capacity):
    for circuits, needed in ((count, 1), (count + 1, 2)):
        demands = demands_of(("AB", rate), count=circuits)
        plan = plan_groom(LINE, demands, capacity=capacity, split=False)
        assert (plan.wavelengths, plan.optimal) == (needed, True)
        assert [circuit.rate for circuit in plan.circuits] == [rate] * circuits


@pytest.mark.parametrize("split", [True, False])
def test_rates_with_every_digit_are_carried_in_full(split):
    network, demands = mesh()
    rng = random.Random(2)
    demands = [replace(demand, rate=rng.uniform(1e-3, 70)) for demand in demands]
    plan = plan_groom(network, demands, split=split, **BRIEF)
    for demand in demands:
        carried = sum(Fraction(c.rate) for c in plan.circuits if c.demand == demand.id)
        assert carried == pytest.approx(demand.rate, rel=1e-12)
    assert max(plan.loads.values()) <= 48 + 1e-9


@pytest.mark.parametrize(
    ("rate", "capacity", "fitting"),
    [
        ("10G", None, 10),
        ("10G", "400G", 40),
        ("OC-3", 48, 16),
        ("OC-3", "48", 16),
        ("STM-1", "OC-48", 16),
        ("OC-48", None, 40),
        (3, None, 16),
        (3, "OC-48", 16),
        (10, "100G", 10),
    ],
)
def test_the_capacity_is_read_in_the_unit_of_the_rates(rate, capacity, fitting):
    (demand,) = (in_bits if isinstance(rate, str) else demands_of)(("AB", rate))
    for count, needed in ((fitting, 1), (fitting + 1, 2)):
        plan = plan_groom(LINE, [replace(demand, count=count)], capacity=capacity)
        assert plan.wavelengths == needed
    assert bool(plan.warnings) == (isinstance(rate, int) and capacity is not None)


def test_the_topology_says_what_a_wavelength_carries():
    plan = plan_groom(replace(LINE, wavelength_rate=10**10), in_bits(("AB", "25G")))
    assert (plan.wavelengths, plan.capacity, plan.rate_unit) == (3, 1e10, RateUnit.BITS)


@pytest.mark.parametrize(
    ("demands", "options", "message"),
    [
        (demands_of(("AB", 0)), {}, "demand 'd1': the rate must be"),
        (demands_of(("AB", float("nan"))), {}, "demand 'd1': the rate must be"),
        ([("A", "B")], {}, "demand '1' has no rate"),
        ([Demand("x", "A", "B", rate=1), *in_bits(("AB", "1G"))], {}, "all rates one way"),
        (in_bits(("AB", "10G")), {"capacity": 100}, "needs one too, as in 100G"),
        (demands_of(("AB", 1)), {"capacity": 0}, "capacity must be above zero"),
        (demands_of(("AB", 1)), {"capacity": "lots"}, "capacity 'lots' is not a rate"),
        (demands_of(("AB", 1e10)), {}, "same unit as the rates"),
        (demands_of(("AB", 1)), {"objective": "lightpath"}, "did you mean 'lightpaths'"),
        (demands_of(("AB", 1)), {"max_hops": 0}, "1 or more"),
        ([Demand("x", "A", ("B", "C"), rate=1)], {}, "several destinations"),
    ],
)
def test_bad_input_is_refused(demands, options, message):
    with pytest.raises(InvalidInput, match=message):
        plan_groom(LINE, demands, **options)


def test_the_exact_method_refuses_a_large_case(monkeypatch):
    monkeypatch.setattr(exact, "MAX_VARIABLES", 100)
    with pytest.raises(InvalidInput, match="too large for the exact method"):
        plan_groom(*mesh(), "exact")


def test_no_demands_need_nothing():
    plan = plan_groom(LINE, demands_of(("AB", 1), count=0))
    assert (counts(plan), plan.circuits, plan.optimal) == ((0, 0), (), True)


def test_what_is_not_used_of_a_demand_is_a_warning():
    plan = plan_groom(LINE, demands_of(("AB", 1), window=Window(0, 1), one_way=True))
    assert ["times" in plan.warnings[0], "duplex" in plan.warnings[1]] == [True, True]


def test_links_limits_are_kept_and_a_misfit_is_refused():
    narrow = network_of("AB", "BC", "CD", wavelengths=1)
    demands = demands_of(("AD", 24), ("BC", 24))
    plan = plan_groom(narrow, demands, objective="lightpaths", **BRIEF)
    assert (counts(plan), plan.ungroomed.wavelengths) == ((1, 3), 2)
    with pytest.raises(Refused, match=r"^no plan fits the links' wavelengths"):
        plan_groom(narrow, demands_of(("AD", 24), ("BC", 25)))
    with pytest.raises(Refused, match=r"^no plan fits"):
        plan_groom(narrow, demands, "exact", max_hops=2)
    with pytest.raises(Refused, match=r"^tg-lrwa found no plan"):
        plan_groom(narrow, demands, "tg-lrwa")
    with pytest.raises(Refused, match="no route for demand 'd1'"):
        plan_groom(network_of("AB", "CD"), demands)


def test_parallel_links_and_many_wavelengths_are_used():
    plan = plan_groom(network_of("AB", "AB"), demands_of(("BA", 48 * 200)))
    assert (counts(plan), plan.fully_optimal) == ((100, 200), True)


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_a_node_ends_no_more_lightpaths_than_it_has_transponders(method):
    def star(transponders):
        hub = Node("H", transponders=transponders)
        return build_network([Link("H", leaf) for leaf in "ABC"], [hub, *map(Node, "ABC")])

    demands = demands_of(("AB", 1), ("BC", 1), ("CA", 1), ("HA", 1))
    assert plan_groom(star(3), demands, method, **BRIEF).wavelengths == 1
    assert plan_groom(star(1), demands, method, **BRIEF).wavelengths == 2
    with pytest.raises(Refused, match="no plan fits the nodes' transponders") as refusal:
        plan_groom(star(1), demands_of(("HA", 49)), method)
    assert refusal.value.reason is Reason.NO_TRANSPONDER


@pytest.mark.parametrize("objective", ["wavelengths", "lightpaths"])
def test_the_iterations_of_a_stopped_run_repeat_it(objective):
    stop = threading.Event()
    options = {"objective": objective, "seed": 4, "workers": 2}
    first = plan_groom(*mesh(), **options, iterations=2_500, stop=stop)
    again = plan_groom(*mesh(), **options, iterations=first.iterations)
    assert replace(first, seconds=0) == replace(again, seconds=0)
    stop.set()
    assert plan_groom(*mesh(), **options, stop=stop).iterations == 0


def _with_circuit(plan, **changes):
    return {"circuits": (replace(plan.circuits[0], **changes), *plan.circuits[1:])}


def _halved(plan):
    half = replace(plan.circuits[0], rate=plan.circuits[0].rate / 2)
    return {"circuits": (half, half, *plan.circuits[1:]), "split": False}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: _with_circuit(p, rate=9), "asks for 10 and gets 9"),
        (lambda p: _with_circuit(p, rate=0), "has no rate"),
        (lambda p: _with_circuit(p, demand="?"), "is not asked for"),
        (lambda p: _with_circuit(p, lightpaths=("2", "1")), "breaks at A"),
        (lambda p: _with_circuit(p, lightpaths=("1",)), "ends at B"),
        (lambda p: {"capacity": 39}, "carries 40 of 39"),
        (lambda p: {"max_hops": 1}, "more than 1 lightpaths"),
        (_halved, "is split"),
        (lambda p: {"lightpath_bound": 3}, "below its own bound"),
        (lambda p: {"lower_bound": 0, "bounds": {}}, "called optimal"),
        (lambda p: {"lightpaths": (*p.lightpaths, replace(p.lightpaths[0], id="3"))}, "twice"),
    ],
)
def test_the_verifier_finds_each_fault(spoil, message):
    demands = demands_of(("AC", 10), ("AB", 30), ("BC", 20))
    plan = plan_groom(LINE, demands, "tg-lrwa")
    with pytest.raises(InvalidPlan, match=message):
        verify(LINE, demands, replace(plan, **spoil(plan)))


def test_the_verifier_counts_transponders():
    demands = demands_of(("AB", 96))
    short = replace(LINE, nodes=tuple(replace(node, transponders=1) for node in LINE.nodes))
    with pytest.raises(InvalidPlan, match="has no transponder"):
        verify(short, demands, plan_groom(LINE, demands))
