"""Batches on a flex-grid, and plans that are booked as one."""

from contextlib import closing
from dataclasses import replace

import pytest
from tests.support.bench import Bench
from tests.support.networks import network, request, route

from waveplane import Demand, Grid, InvalidInput, Mode, Node, Refused, plan_rsa, with_spectrum
from waveplane.model.batch import BatchItem, BatchMode
from waveplane.model.reservation import Protection
from waveplane.store.store import Store
from waveplane.switching import fabric

G = 10**9
MODES = [Mode("near", slot_rate=50 * G, reach_km=500), Mode("far", slot_rate=25 * G)]
TRIANGLE = "A-B:400 B-C:400 C-A:400"


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setattr(fabric, "STAGE_PAUSE", 0.0)
    with closing(Store(tmp_path / "state")) as store:

        def start(links, slots, guard=0.0, **terms):
            topology = with_spectrum(network(links, None, **terms), Grid(slots), MODES)
            made = Bench(store, topology, guard=guard)
            made.settle()
            return made

        yield start


def item(ends, gbps, count=1, **terms):
    return BatchItem(request(*ends, capacity=gbps * G, **terms), count)


def granted(net, items, mode=BatchMode.ALL_OR_NONE):
    return [len(result.reservations) for result in net.engine.batches.create(items, mode)]


def test_a_batch_fits_where_its_rows_one_by_one_do_not(bench):
    net = bench("A-B:10 B-C:10", 6)
    items = [item("AB", 100), item("BC", 100, wavelength=3), item("AC", 100, 2)]
    first_fit = {"assignment": "first-fit"}
    one_by_one = [item("AB", 100, **first_fit), items[1], item("AC", 100)]
    made = [net.engine.reservations.create(each.request) for each in one_by_one]
    with pytest.raises(Refused):
        net.engine.reservations.create(items[2].request)
    for each in made:
        net.engine.reservations.cancel(each.id)
    assert granted(net, items) == [1, 1, 2]


def test_what_a_plan_fits_is_booked_whole_and_one_more_is_not(bench):
    net = bench(TRIANGLE, 8)
    assert plan_rsa(net.engine.network, [Demand("d", "A", ("B",), 6, 100e9)]).slots == 8
    with pytest.raises(Refused, match="none was booked"):
        granted(net, [item("AB", 100, 7)])
    assert granted(net, [item("AB", 100, 6)]) == [6]


def test_every_kind_of_row_goes_in_one_batch_round_what_is_booked(bench):
    net = bench(TRIANGLE, 24, guard=10.0, blocked=((191.33, 191.34),))
    net.engine.reservations.create(request("A", "B", wavelength=5))
    later = {"start": net.now + 100, "duration": 50}
    items = [
        item("ABC", 100, one_way=True),
        item("AB", 50, 2, protection=Protection.LINK),
        BatchItem(request("B", "C", rate=10 * G), 3),
        item("AC", 100, frequency=191.55),
        item("BC", 300, max_hops=1, mode="near", **later),
        item("BC", 300, max_hops=1, start=net.now + 155, duration=50),
    ]
    results = net.engine.batches.create(items)
    assert [len(each.reservations) for each in results] == [1, 2, 3, 1, 1, 1]
    assert results[3].reservations[0].lightpaths[0].centre_thz == 191.55
    one, other = (each.reservations[0].lightpaths[0] for each in results[4:])
    assert not one.spectrum & other.spectrum  # they lie within the guard time of each other


def test_as_many_as_fit_prefers_the_narrow_rows(bench):
    net = bench("A-B:10 B-C:10", 6)
    items = [item("AC", 300), item("AB", 100, 4), item("BC", 100, 2)]
    assert granted(net, items, BatchMode.AS_MANY_AS_FIT) == [0, 3, 2]


def test_a_fair_share_raises_the_smallest_ratio_across_capacities(bench):
    net = bench("A-B:10 B-C:10", 12)
    assert granted(net, [item("AB", 50, 8), item("AC", 200, 4)], BatchMode.FAIR) == [4, 2]


def test_a_fair_share_divides_transponders_too(bench):
    net = bench("A-B:10 A-C:10", 40, nodes=[Node("A", transponders=6)])
    assert granted(net, [item("AB", 50, 8), item("AC", 50, 4)], BatchMode.FAIR) == [4, 2]
    with pytest.raises(InvalidInput, match="protection"):
        granted(net, [item("AB", 50, protection=Protection.LINK)], BatchMode.FAIR)


def test_planned_lightpaths_are_kept_if_they_can_be_and_do_not_bind_later(bench):
    net = bench(TRIANGLE, 12)
    plan = plan_rsa(net.engine.network, [Demand("d", "A", ("B",), 6, 100e9)])
    planned = replace(item("AB", 100, 6), planned=plan.lightpaths)
    (kept,) = net.engine.batches.create([planned])
    places = [(each.lightpaths[0].hops, each.lightpaths[0].spectrum) for each in kept.reservations]
    assert places == [(each.hops, each.spectrum) for each in plan.lightpaths]
    net.cut.add("A-B")
    net.wire()
    net.settle()
    assert [route(each) for each in net.live.values() if each.state == "ACTIVE"] == ["ACB"] * 3


def test_a_plan_that_has_been_overtaken_is_placed_afresh(bench):
    net = bench("A-B:10", 5)
    plan = plan_rsa(net.engine.network, [Demand("d", "A", ("B",), 2, 100e9)])
    net.engine.reservations.create(request("A", "B", capacity=50 * G, wavelength=1))
    assert granted(net, [replace(item("AB", 100, 2), planned=plan.lightpaths)]) == [2]
    with pytest.raises(InvalidInput, match="2 planned lightpaths, for 1"):
        granted(net, [replace(item("AB", 100), planned=plan.lightpaths)])
