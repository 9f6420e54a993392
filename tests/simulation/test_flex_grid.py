"""Random traffic on a flex-grid."""

import itertools
import random
import statistics
from dataclasses import replace

import pytest
from tests.support.networks import network

from waveplane import Grid, InvalidInput, Mode, load_topology, simulate, with_spectrum
from waveplane.cli.options.simulation import read_capacities
from waveplane.model.reservation import Metric
from waveplane.simulation import ControllerPolicy, KspFirstFit, Traffic, erlang_b
from waveplane.simulation.traffic import arrivals

G = 10**9
MODES = [Mode("near", slot_rate=50 * G, reach_km=1500), Mode("far", slot_rate=25 * G)]
SIZED = Traffic(one_way=True, capacities=range(25 * G, 101 * G, G), holding_cap=2)
NSFNET = with_spectrum(
    load_topology("configs/nsfnet.yaml").with_wavelengths(30), Grid(30, 1), MODES
)
QUICK = {"workers": 1, "replications": 2, "warm_up": 3}


def test_capacities_are_uniform_and_the_cap_shortens_holding_times():
    drawn = list(itertools.islice(arrivals(SIZED, 5, 10, random.Random(0)), 20_000))
    assert {each.capacity for each in drawn} == set(SIZED.capacities)
    holding = [each.end - each.start for each in drawn]
    assert max(holding) <= 2 + 1e-9
    assert statistics.fmean(holding) == pytest.approx(0.687, abs=0.01)


@pytest.mark.parametrize("policy", [KspFirstFit(), ControllerPolicy()])
def test_equal_widths_on_one_link_follow_erlang_b(policy):
    link = with_spectrum(network("A-B:100", None), Grid(12, 1), MODES)
    traffic = Traffic(capacities=[100 * G])
    low, high = simulate(link, 3, 5000, policy, traffic=traffic, workers=1).ci95
    assert low < erlang_b(3, 4) < high


@pytest.mark.parametrize("policy", [KspFirstFit(), ControllerPolicy()])
def test_what_no_mode_reaches_is_told_apart_and_blocked_slots_stay_unused(policy):
    line = with_spectrum(network("A-B:1000 B-C:1000", None), Grid(50), MODES[:1])
    assert set(simulate(line, 1, 300, policy, **QUICK).reasons) == {"NO_REACH"}
    shut = with_spectrum(network("A-B:1", None, blocked=((191.3, 191.36),)), Grid(4), MODES)
    assert simulate(shut, 1, 100, policy, **QUICK).blocking == 1


def test_least_cost_blocks_less_than_first_fit_and_moves_less_again():
    policies = (
        KspFirstFit(5, Metric.KM),
        ControllerPolicy(least_cost=False),
        ControllerPolicy(),
        ControllerPolicy(max_moves=3),
    )
    found = [simulate(NSFNET, 105, 2000, each, traffic=SIZED, **QUICK) for each in policies]
    assert all(one.blocked > other.blocked for one, other in itertools.pairwise(found))
    assert [each.moves_per_request > 0 for each in found] == [False, False, False, True]
    assert found[-1].policy == "controller (least cost, moving up to 3)"


def test_trees_circuits_and_booking_ahead_go_with_capacities_and_moves():
    mix = replace(SIZED, multicast=0.2, circuits=0.3, book_ahead=0.4, lead=0.5)
    found = simulate(NSFNET, 50, 600, ControllerPolicy(max_moves=2), traffic=mix, **QUICK)
    assert len(found.kinds) == 6
    assert all(each.blocking < 0.6 for each in found.kinds.values())
    assert found.moves_per_request > 0


def test_the_number_of_slots_can_be_raised():
    assert simulate(NSFNET, 105, 200, traffic=SIZED, wavelengths=200, **QUICK).blocked == 0


def test_bad_input_is_named():
    with pytest.raises(InvalidInput, match="carries 100G at most"):
        simulate(network("A-B"), 1, traffic=Traffic(capacities=[400 * G]))
    with pytest.raises(InvalidInput, match="holding cap"):
        simulate(NSFNET, 1, traffic=Traffic(holding_cap=0))
    with pytest.raises(InvalidInput, match="most moves"):
        simulate(NSFNET, 1, policy=ControllerPolicy(max_moves=-1))
    for text in ("100G-25G", "25-100", "1.2G-1.8G", "fast", ""):
        with pytest.raises(InvalidInput, match="--capacity"):
            read_capacities(text)
