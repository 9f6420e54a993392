"""Plans of spectrum: legal, low, and with a bound that is true."""

import itertools
import random
from dataclasses import replace

import networkx as nx
import pytest
from tests.support.networks import network

import waveplane
from waveplane import (
    Demand,
    Grid,
    InvalidInput,
    Mode,
    Node,
    RateUnit,
    Reason,
    Refused,
    Window,
    load_topology,
    plan_rsa,
    with_spectrum,
)
from waveplane.algorithms.rsa import auto
from waveplane.algorithms.verify import InvalidPlan, verify
from waveplane.model.lightpath import lightpath_on
from waveplane.model.network import Fibres

G = 10**9
MODES = [Mode("near", slot_rate=50 * G, reach_km=500), Mode("far", slot_rate=25 * G, reach_km=1500)]


def flexible(links, slots=40, modes=MODES, guard=0, **link):
    return with_spectrum(network(links, None, **link), Grid(slots, guard), modes)


def demand(name, ends, gbps=100, **terms):
    return Demand(name, ends[0], tuple(ends[1:]), rate=gbps * G, rate_unit=RateUnit.BITS, **terms)


def test_the_width_follows_the_route_and_includes_the_guard():
    line = flexible("A-B:400 B-C:400", guard=1)
    plan = plan_rsa(line, [demand("near", "AB", count=2), demand("far", "AC")])
    assert [(p.mode, p.slots) for p in plan.lightpaths] == [("near", 3), ("near", 3), ("far", 5)]
    assert (plan.slots, plan.lower_bound, plan.optimal) == (11, 11, True)


def test_a_detour_in_a_wider_mode_is_taken_where_it_lowers_the_top():
    plan = plan_rsa(flexible("A-B:400 B-C:400 C-A:400"), [demand("d", "AB", count=6)])
    assert (plan.slots, plan.optimal) == (8, True)
    assert sorted(p.mode for p in plan.lightpaths) == ["far"] * 2 + ["near"] * 4


def test_directions_and_windows_share_slots():
    link = flexible("A-B:100")
    opposite = [demand("there", "AB", one_way=True), demand("back", "BA", one_way=True)]
    assert plan_rsa(link, opposite).slots == 2
    assert plan_rsa(flexible("A-B:100", fibres=Fibres.SINGLE), opposite).slots == 4
    shifts = [demand(str(start), "AB", window=Window(start, start + 2)) for start in range(4)]
    plan = plan_rsa(link, shifts)
    assert (plan.slots, plan.optimal) == (4, True)


def test_a_tree_has_one_mode_that_reaches_its_farthest_leaf():
    plan = plan_rsa(flexible("A-B:300 B-C:100 B-D:400"), [demand("t", "ACD")])
    assert [(p.mode, p.slots, len(p.hops)) for p in plan.lightpaths] == [("far", 4, 3)]
    assert plan.optimal


def test_a_small_case_with_trees_is_proved_and_keeps_to_max_split():
    ring = flexible("A-B:9 B-C:9 C-D:9 D-A:9", nodes=[Node("A", max_split=1)])
    plan = plan_rsa(ring, [demand("t", "ABD", count=3)])
    assert (plan.slots, plan.optimal) == (4, True)
    assert {len(path.hops) for path in plan.lightpaths} == {3}


def test_blocked_slots_are_left_alone_and_count_in_the_bound():
    # Slots 2 to 4 are blocked, and slot 1 alone is of no use.
    plan = plan_rsa(flexible("A-B:100", blocked=((191.34, 191.375),)), [demand("d", "AB")])
    assert (plan.lightpaths[0].wavelength, plan.slots, plan.lower_bound) == (5, 6, 6)


def test_on_the_fixed_grid_a_slot_is_a_wavelength():
    plan = plan_rsa(network("A-B", blocked=((191.33, 191.37),)), [("A", "B")] * 2)
    assert sorted(p.wavelength for p in plan.lightpaths) == [2, 3]
    assert plan_rsa(network("A-B"), []).slots == 0


@pytest.mark.parametrize(
    ("topology", "asked", "reason", "words"),
    [
        (flexible("A-B:9 C-D:9"), demand("d", "AC"), Reason.NO_ROUTE, "no route"),
        (flexible("A-B:1600"), demand("d", "AB"), Reason.NO_REACH, "no mode that carries 100G"),
        (flexible("A-B"), demand("d", "AB"), Reason.NO_REACH, "no mode"),
        (flexible("A-B:9", 4), demand("d", "AB", count=3), Reason.NO_WAVELENGTH, "at least 6"),
        (
            flexible("A-B:9", 3, blocked=((191.34, 191.345),)),
            demand("d", "AB"),
            Reason.NO_WAVELENGTH,
            "unblocked",
        ),
        (
            flexible("A-B:9 B-C:9 B-D:9", nodes=[Node("B", max_split=1)]),
            demand("d", "ACD"),
            Reason.NO_ROUTE,
            "max_split",
        ),
    ],
)
def test_a_refusal_names_its_cause(topology, asked, reason, words):
    with pytest.raises(Refused, match=words) as caught:
        plan_rsa(topology, [asked])
    assert caught.value.reason is reason


def test_a_rate_must_be_a_capacity_that_some_mode_carries():
    link = flexible("A-B:9", modes=[Mode("400G", 400 * G, 75)])
    with pytest.raises(InvalidInput, match="asks for 500G, and one lightpath carries 400G at most"):
        plan_rsa(link, [demand("d", "AB", 500)])
    with pytest.raises(InvalidInput, match="needs a unit"):
        plan_rsa(link, [Demand("d", "A", ("B",), rate=100)])


@pytest.mark.parametrize("planner", ["rwa", "ring", "multicast", "groom", "fair"])
@pytest.mark.parametrize(
    ("topology", "named"),
    [
        (flexible("A-B B-C C-A", modes=()), "a grid"),
        (with_spectrum(network("A-B B-C C-A"), None, MODES), "modes"),
        (network("A-B B-C C-A", blocked=((191.3, 191.4),)), "blocked ranges"),
    ],
)
def test_the_other_planners_point_here(planner, topology, named):
    with pytest.raises(InvalidInput, match=f"has {named}, .* use `plan rsa`"):
        getattr(waveplane, f"plan_{planner}")(topology, [demand("d", "AB", 10)])


@pytest.mark.parametrize(
    ("first", "slots", "mode", "fault"),
    [
        (5, 3, "far", "cannot carry 100G"),
        (5, 4, "near", "reaches 500 km"),
        (4, 4, "far", "used twice"),
        (12, 4, "far", "blocked"),
    ],
)
def test_the_verifier_knows_capacity_reach_overlap_and_blocked_slots(first, slots, mode, fault):
    link = flexible("A-B:600", blocked=((191.5, 191.6),))
    demands = [demand("d", "AB", count=2)]
    plan = plan_rsa(link, demands)
    low, high = sorted(plan.lightpaths, key=lambda path: path.wavelength)
    wrong = lightpath_on(link, high.hops, first, slots, mode).named(high.id, "d")
    with pytest.raises(InvalidPlan, match=fault):
        verify(link, demands, replace(plan, lightpaths=(low, wrong)))


def lowest_top_by_brute_force(topology, demands):
    graph = nx.Graph([(link.a, link.b, {"link": link}) for link in topology.links])

    def places(each, top):
        for nodes in nx.all_simple_paths(graph, each.source, each.destinations[0]):
            steps = list(itertools.pairwise(nodes))
            links = [graph.edges[step]["link"] for step in steps]
            mode = next((m for m in MODES if sum(k.km for k in links) <= m.reach_km), None)
            width = mode and -(-int(each.rate) // mode.slot_rate)
            fibres = steps if each.one_way else steps + [step[::-1] for step in steps]
            times = [time for time in range(4) if each.window.start <= time < each.window.end]
            for first in range(top - width + 1) if mode else ():
                slots = range(first, first + width)
                blocked = (topology.blocked_slots.get(link.id, 0) for link in links)
                if not any(mask >> slot & 1 for mask in blocked for slot in slots):
                    yield set(itertools.product(fibres, slots, times))

    def fits(choices, taken):
        return not choices or any(
            fits(choices[1:], taken | cells) for cells in choices[0] if taken.isdisjoint(cells)
        )

    return next(
        top
        for top in itertools.count(1)
        if fits(sorted((list(places(each, top)) for each in demands), key=len), set())
    )


def small_case(seed):
    rng = random.Random(seed)
    pairs = ["A-B", "B-C", "C-D", "D-A", "A-C"]
    links = " ".join(f"{pair}:{rng.choice([200, 300, 450])}" for pair in pairs)
    topology = flexible(links)
    first = replace(topology.links[0], blocked=((191.34, 191.345),) * (seed % 2))
    topology = replace(topology, links=(first, *topology.links[1:]))
    windows = [Window(0, 4), Window(0, 2), Window(1, 3), Window(2, 4)][: 1 + seed % 3 // 2 * 3]
    return topology, [
        demand(
            str(n),
            rng.sample("ABCD", 2),
            rng.choice([50, 75, 100]),
            one_way=rng.random() < 0.3,
            window=rng.choice(windows),
        )
        for n in range(6)
    ]


@pytest.mark.parametrize("seed", range(12))
def test_small_cases_agree_with_brute_force(seed, monkeypatch):
    topology, demands = small_case(seed)
    best = lowest_top_by_brute_force(topology, demands)
    for method in ("auto", "exact"):
        plan = plan_rsa(topology, demands, method, iterations=0)
        assert (plan.slots, plan.lower_bound) == (best, best)
    monkeypatch.setattr(auto, "_SMALL", -1)
    searched = plan_rsa(topology, demands, iterations=3_000, workers=1)
    assert searched.lower_bound <= best == searched.slots


def test_the_search_beats_first_fit_and_repeats():
    nsfnet = load_topology("configs/nsfnet.yaml").with_wavelengths(384)
    modes = [replace(MODES[0], reach_km=2000), replace(MODES[1], reach_km=None)]
    topology, rng = with_spectrum(nsfnet, Grid(384, 1), modes), random.Random(1)
    names = list(topology.nodes_by_name)
    demands = [demand(str(n), rng.sample(names, 2), rng.randint(25, 100)) for n in range(120)]
    plan = plan_rsa(topology, demands, iterations=10_000, workers=2)
    assert plan.slots < plan_rsa(topology, demands, "first-fit", iterations=0).slots
    assert plan.gap <= 0.05
    again = plan_rsa(topology, demands, iterations=plan.iterations, workers=2)
    assert again.lightpaths == plan.lightpaths
