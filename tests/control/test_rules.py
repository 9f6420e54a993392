"""What `reserve` keeps, the other ways in keep too."""

import pytest
from tests.support.networks import request, route
from tests.support.square import HOUR, LATER
from tests.support.topologies import write_topology
from tests.support.waiting import wait_until

from waveplane import Demand, InvalidInput, State, Window
from waveplane.model.status import SwitchState

WHEN = {"start": LATER, "duration": HOUR}
WINDOW = Window(LATER, LATER + HOUR)
LONG_AND_SHORT = "A-B:900 A-C:100 C-D:100 D-B:100"


@pytest.fixture
def by_km(start_controller, tmp_path):
    return start_controller(write_topology(tmp_path, LONG_AND_SHORT, 2), "--metric", "km").client


def batch(client, count=1, **options):
    demand = Demand("1", "A", ("B",), count, options.pop("rate", None), WINDOW, rate_unit="bit/s")
    (result,) = client.reserve_batch([demand], time_limit=0.2, **options)
    return result.reservations


def test_the_default_metric_holds_for_batches_circuits_and_repacking(by_km):
    for book in (
        lambda: [by_km.reserve("A", "B", **WHEN)],
        lambda: [by_km.reserve("A", "B", rate="10G", **WHEN)],
        lambda: [by_km.reserve("A", "B", rate="150G", **WHEN)],
        lambda: batch(by_km, 2),
        lambda: batch(by_km, 2, rate=1e10),
        lambda: batch(by_km, 2, mode="fair"),
    ):
        made = book()
        assert by_km.optimize(time_limit=0.2).moved == ()
        assert {"".join(p.nodes) for each in made for p in each.lightpaths} == {"ACDB"}
        for each in made:
            by_km.cancel(each)


def test_repacking_by_km_lowers_wavelengths_and_lengthens_nothing(by_km):
    first, second = (by_km.reserve("A", "B", **WHEN) for _ in range(2))
    assert by_km.optimize(time_limit=0.2).moved == ()  # though A-B has wavelength 1 free
    by_km.cancel(first)
    (moved,) = by_km.optimize(time_limit=0.2).moved
    assert (moved.id, route(moved), moved.lightpaths[0].wavelength) == (second.id, "ACDB", 1)


def test_a_circuit_by_km_does_not_ride_a_longer_lightpath_that_is_lit(by_km):
    assert route(by_km.reserve("A", "B", rate="10G", metric="hops", **WHEN)) == "AB"
    for terms in ({}, {"max_km": 1000}):
        assert route(by_km.reserve("A", "B", rate="10G", **terms, **WHEN)) == "ACDB"


def test_a_batch_by_km_still_fits_what_only_a_joint_search_can(start_controller, tmp_path):
    topology = write_topology(tmp_path, "A-B:1 B-C:1 A-D:9 D-C:9", 1)
    client = start_controller(topology, "--metric", "km").client
    ends = [("A", "C"), ("A", "B"), ("B", "C")]
    demands = [Demand(a + b, a, (b,), window=WINDOW) for a, b in ends]
    results = client.reserve_batch(demands, time_limit=1)
    assert [route(result.reservations[0]) for result in results] == ["ADC", "AB", "BC"]


def test_a_batch_keeps_the_default_assignment(start_controller, tmp_path):
    topology = write_topology(tmp_path, "A-B B-C", 8)
    client = start_controller(topology, "--assignment", "most-used").client
    client.reserve("B", "C", wavelength=6, **WHEN)
    assert batch(client)[0].lightpaths[0].wavelength == 6


def test_a_fair_batch_names_the_rule_that_it_cannot_keep(by_km):
    with pytest.raises(InvalidInput, match="cannot keep the rule max_km") as caught:
        by_km.reserve_batch([request("A", "B", max_km=500, **WHEN)], mode="fair")
    assert caught.value.details == {"rule": "max_km"}


def test_every_way_in_goes_round_a_disconnected_switch(start_testbed, tmp_path):
    topology = write_topology(tmp_path, "A-M M-B A-C C-D D-B A-E", 8)
    controller, lab = start_testbed(topology, "--switch-deadline", 5)
    client = controller.client
    tree = client.reserve("A", "E", one_way=True)
    lab.disconnect("M")
    wait_until(lambda: client.topology().switches["M"] is SwitchState.DISCONNECTED)
    made = [client.update(tree, add="B")]
    for rate, mode in ((None, "all-or-none"), (1e10, "all-or-none"), (None, "fair")):
        demand = Demand("1", "A", ("B",), 9 if mode == "fair" else 2, rate, rate_unit="bit/s")
        made += client.reserve_batch([demand], time_limit=0.2, mode=mode)[0].reservations
    assert len(made) == 1 + 2 + 2 + 4
    for each in made:
        assert "M" not in route(each)
        assert lab.check(each).lit


def test_an_update_that_starts_a_booking_now_leaves_a_link_that_is_down(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, "A-B A-C C-B", 1))
    client = controller.client
    client.reserve("A", "C", **WHEN)
    later = client.reserve("A", "B", **WHEN)
    lab.cut("A-B")
    wait_until(lambda: client.topology().links["A-B"].state == "DOWN")
    now = client.update(later, start="now")
    assert (now.state, route(now)) == (State.ACTIVE, "ACB")
    assert lab.check(now).lit
