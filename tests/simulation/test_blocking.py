import doctest
import itertools
import math
import random
import statistics
import subprocess
import sys
from collections import Counter

import pytest
from tests.support.networks import network

from waveplane import InvalidInput, Node, Reason, simulate
from waveplane.booking.admission import allocator
from waveplane.model.network import Fibres
from waveplane.model.reservation import Metric
from waveplane.simulation import (
    ControllerPolicy,
    KspFirstFit,
    Traffic,
    erlang_b,
    experiment,
    results,
    sweep,
)
from waveplane.simulation.traffic import arrivals

LINK = network("A-B", 4)
MESH = network("A-B:1 B-C:2 C-D:3 D-A:5 A-C:9 D-E:1 E-B:7", 3)
MIX = Traffic(book_ahead=0.4, lead=2, multicast=0.2, circuits=0.3, rates=(10e9, 40e9))
POLICIES = [ControllerPolicy(), KspFirstFit()]


def holds(estimate, value):
    """Allows twice the margin, as one 95% interval in twenty is meant to miss."""
    low, high = estimate.ci95
    return abs(estimate.blocking - value) < high - low < value / 2


def test_erlang_b_is_the_truncated_poisson_formula():
    terms = [7.5**n / math.factorial(n) for n in range(11)]
    assert erlang_b(7.5, 10) == pytest.approx(terms[-1] / sum(terms))


@pytest.mark.parametrize("policy", POLICIES, ids=str)
@pytest.mark.parametrize(
    ("links", "one_way", "exact"),
    [
        (LINK, False, erlang_b(4, 4)),
        (LINK, True, erlang_b(2, 4)),
        (network("A-B", 4, fibres=Fibres.SINGLE), True, erlang_b(4, 4)),
        (network("A-B A-B", 3), False, erlang_b(4, 6)),
    ],
)
def test_two_nodes_block_as_erlang_b_says(policy, links, one_way, exact):
    assert holds(simulate(links, 4, 6000, policy, traffic=Traffic(one_way), workers=1), exact)


def test_circuits_and_transponders_are_servers_too():
    quarters = Traffic(circuits=1, rates=(25e9,))
    assert holds(simulate(LINK, 4, 4000, wavelengths=1, traffic=quarters), erlang_b(4, 4))
    limited = simulate(network("A-B", 9, [Node("A", transponders=2)]), 4, 4000)
    assert holds(limited, erlang_b(4, 2))
    assert limited.reasons == {Reason.NO_TRANSPONDER: limited.blocked}


def test_about_19_intervals_in_20_hold_the_true_value():
    found = [simulate(LINK, 3, 500, KspFirstFit(), seed=seed) for seed in range(200)]
    assert 180 <= sum(each.ci95[0] < erlang_b(3, 4) < each.ci95[1] for each in found) < 200


def test_without_the_warm_up_short_runs_block_too_little():
    cold, warm = (
        simulate(LINK, 50, 4000, KspFirstFit(), wavelengths=40, replications=40, warm_up=time)
        for time in (0, 10)
    )
    assert cold.ci95[1] < warm.ci95[0] < erlang_b(50, 40) < warm.ci95[1]


def test_no_refusal_is_not_taken_for_certainty():
    found = simulate(LINK, 0.01, 1003)
    assert (found.requests, found.blocking) == (1003, 0)
    assert found.ci95 == pytest.approx((0, 3.84 / 1007), abs=1e-5)


@pytest.mark.parametrize(("freedom", "t"), [(1, 12.706), (2, 4.303), (9, 2.262), (120, 1.980)])
def test_students_t_matches_the_tables(freedom, t):
    assert results.student_t(freedom) == pytest.approx(t, abs=5e-4)


def test_the_default_policy_is_the_controllers_admission(monkeypatch):
    def refuse(calendar, request, window, now, policy):
        return allocator.Rejection(Reason.NO_ENDPOINT, None)

    monkeypatch.setattr(allocator, "admit", refuse)
    assert simulate(LINK, 1, 100).reasons == {"NO_ENDPOINT": 100}


@pytest.mark.parametrize("traffic", [Traffic(), Traffic(book_ahead=0.5), Traffic(one_way=True)])
def test_where_there_is_one_route_both_policies_block_the_same_requests(traffic):
    ours, theirs = sweep(network("A-B B-C C-D B-E"), [8], 1500, POLICIES, traffic=traffic)
    assert ours.kinds == theirs.kinds
    assert ours.blocked > 50


def test_more_routes_block_less():
    policies = [KspFirstFit(1, Metric.KM), KspFirstFit(3, Metric.KM)]
    one, three = sweep(MESH, [6], 5000, policies)
    assert three.ci95[1] < one.ci95[0]


def test_arrivals_have_the_mix_that_was_asked_for():
    drawn = list(itertools.islice(arrivals(MIX, 5, 8, random.Random(0)), 20_000))
    assert len(drawn) / drawn[-1].time == pytest.approx(8, rel=0.03)
    assert statistics.mean(a.end - a.start for a in drawn) == pytest.approx(1, rel=0.03)
    assert statistics.mean(a.start - a.time for a in drawn) == pytest.approx(0.4 * 2, rel=0.05)
    kinds = Counter(a.kind for a in drawn)
    for kind, share in {"lightpath": 0.5, "tree": 0.2, "circuit": 0.3}.items():
        assert kinds[f"{kind}_ahead"] / len(drawn) == pytest.approx(0.4 * share, abs=0.01)
    assert all(len({a.source, *a.destinations}) == 1 + len(a.destinations) for a in drawn)
    assert {len(a.destinations) for a in drawn} == {1, 2, 3, 4}
    pairs = Counter((a.source, *a.destinations) for a in drawn if len(a.destinations) == 1)
    assert len(pairs) == 20
    assert max(pairs.values()) < 1.3 * min(pairs.values())


def test_the_result_depends_on_the_seed_and_not_on_the_number_of_workers():
    heard = []
    alone = sweep(MESH, [6, 12], 600, traffic=MIX, workers=1, replications=4)
    shared = sweep(
        MESH, [6, 12], 600, traffic=MIX, workers=3, replications=4, progress=heard.append
    )
    assert alone == shared != sweep(MESH, [6, 12], 600, traffic=MIX, seed=1, replications=4)
    assert heard == sorted(heard)
    assert heard[-1] == 1
    kinds = alone[1].kinds
    assert sum(kind.requests for kind in kinds.values()) == 600
    assert kinds["lightpath_ahead"].blocking < kinds["lightpath"].blocking


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "from waveplane import Link, build_network, simulate\n"
        "print(simulate(build_network([Link('A', 'B')]), 1, 50, workers=2).requests)"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("50\n", "")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"load": math.nan}, "the load"),
        ({"requests": 3}, "number of requests"),
        ({"replications": 1}, "replications"),
        ({"wavelengths": 0}, "wavelengths"),
        ({"traffic": Traffic(multicast=0.6, circuits=0.6)}, "more than 1"),
        ({"traffic": Traffic(multicast=0.5, destinations=(2, 5))}, "at most 4"),
        ({"traffic": Traffic(circuits=1, rates=(400e9,))}, "100G"),
        ({"traffic": MIX, "policy": KspFirstFit()}, "whole lightpaths"),
        ({"network": network("A-B", 1, [Node("A", transponders=1)]), "policy": POLICIES[1]}, "'A'"),
    ],
)
def test_what_cannot_be_simulated_is_refused(arguments, cause):
    with pytest.raises(InvalidInput, match=cause):
        simulate(**{"network": MESH, "load": 1} | arguments)


@pytest.mark.parametrize("module", [experiment, results])
def test_the_examples_in_the_docstrings_hold(module):
    assert tuple(doctest.testmod(module)) in ((0, 1), (0, 3))
