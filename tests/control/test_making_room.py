"""Admission that moves a few services to let a request in."""

from contextlib import ExitStack, closing

import pytest
from tests.control.test_flex_grid import MODES, assert_no_frame_is_lost, streaming
from tests.support.bench import Bench
from tests.support.controller import ControllerProcess
from tests.support.guarded import Guarded
from tests.support.networks import network, request, route
from tests.support.square import LATER
from tests.support.topologies import limit_flows, write_topology

from waveplane import Grid, Mode, Reason, Refused, with_spectrum
from waveplane.model.reservation import Protection
from waveplane.store.store import Store
from waveplane.switching import fabric

G = 10**9


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setattr(fabric, "STAGE_PAUSE", 0.0)
    with closing(Store(tmp_path / "state")) as store:

        def start(links, slots, max_moves=3):
            topology = network(links, slots)
            topology = with_spectrum(topology, Grid(slots), [Mode("m", slot_rate=G)])
            made = Bench(store, topology, max_moves=max_moves)
            made.settle()
            return made

        yield start


def reserve(net, ends, slots, validate_only=False, **terms):
    wanted = request(*ends, capacity=slots * G, **terms)
    return net.engine.reservations.create(wanted, validate_only=validate_only)


def scattered(net, ends, firsts, **terms):
    """Services of one slot at these places, which may move."""
    size, low = net.engine.network.grid.slots, {"assignment": "first-fit", "max_hops": 1}
    made = [reserve(net, ends, 1, **low, **terms) for _ in range(size)]
    for each in made:
        if each.lightpaths[0].wavelength not in firsts:
            net.engine.reservations.cancel(each.id)
    net.settle()
    return [each for each in made if each.id in net.live]


def moved(net, services):
    net.settle()
    return sum(net.live[each.id].paths != each.paths for each in services)


def test_the_fewest_services_move_and_a_dry_run_moves_none(bench):
    net = bench("A-B", 9)
    services = scattered(net, "AB", [2, 3, 7])
    assert reserve(net, "AB", 5, validate_only=True).lightpaths[0].slots == 5
    assert moved(net, services) == 0
    assert reserve(net, "AB", 5).lightpaths[0].slots == 5
    assert moved(net, services) == 1


@pytest.mark.parametrize(("most", "terms"), [(0, {}), (1, {}), (3, {"pinned": True})])
def test_nothing_moves_unless_it_may(bench, most, terms):
    net = bench("A-B", 9, most)
    services = scattered(net, "AB", [3, 5, 7], **terms)
    with pytest.raises(Refused) as caught:
        reserve(net, "AB", 6)
    assert (caught.value.reason, moved(net, services)) == (Reason.NO_WAVELENGTH, 0)


@pytest.mark.parametrize("ahead", [False, True])
def test_several_move_together(bench, ahead):
    net = bench("A-B", 9)
    window = {"start": net.now + 100, "duration": 100} if ahead else {}
    services = scattered(net, "AB", [3, 5, 7], **window)
    reserve(net, "AB", 6)
    assert moved(net, services) == 2


@pytest.mark.parametrize(
    ("ends", "terms"),
    [("ABC", {"one_way": True}), ("AB", {"protection": Protection.LINK}), ("AB", {"max_hops": 1})],
)
def test_room_is_made_for_trees_backups_and_limits(bench, ends, terms):
    net = bench("A-B B-C C-A" if "one_way" not in terms else "A-B B-C", 5)
    services = scattered(net, "AB", [3])
    reserve(net, ends, 4, **terms)
    assert moved(net, services) == 1


def test_a_service_takes_another_route_but_not_past_an_offline_switch(bench):
    net = bench("A-B B-C C-A", 2)
    service = reserve(net, "AB", 2)
    net.offline.add("C")
    net.wire()
    net.settle()
    with pytest.raises(Refused):
        reserve(net, "AB", 2, max_hops=1)
    net.offline.clear()
    net.wire()
    net.settle()
    reserve(net, "AB", 2, max_hops=1)
    assert route(net.live[service.id]) == "ACB"


def test_a_lit_service_makes_way_without_losing_a_frame(start_testbed, tmp_path):
    topology = write_topology(tmp_path, "A-B:100 B-C:100", 9, grid={"slots": 9}, modes=MODES[:2])
    controller, lab = start_testbed(topology, "--max-moves", 2, "--no-least-cost")
    client = controller.client
    gap, service = client.reserve("A", "C"), client.reserve("A", "C")
    client.cancel(gap.id)
    with ExitStack() as stack:
        streams = streaming(stack, lab, [service])
        wide = client.reserve("A", "C", capacity="400G")
    assert_no_frame_is_lost(streams)
    assert client.get(service.id).paths != service.paths
    assert lab.check(wide).lit

    # A move that a switch refuses leaves the service where it was, and the request refused.
    for each in (wide, service):
        client.cancel(each.id)
    gap, service = client.reserve("A", "C"), client.reserve("A", "C")
    client.cancel(gap.id)
    limit_flows(lab, "B", len(lab.flows("B")))
    with ExitStack() as stack:
        streams = streaming(stack, lab, [service])
        with pytest.raises(Refused):
            client.reserve("A", "C", capacity="400G")
    assert_no_frame_is_lost(streams)
    assert client.get(service.id).paths == service.paths


def test_room_is_made_for_a_tenant_too(tmp_path):
    topology = write_topology(tmp_path, "A-B:100", 9, grid={"slots": 9}, modes=MODES[:2])
    with ExitStack() as stack:
        process = ControllerProcess(topology, tmp_path, "--max-moves", 1, "--no-least-cost")
        tenants = Guarded(stack.enter_context(process).start(), stack)
        later = {"start": LATER, "duration": 60}
        gap, his = (tenants.bob.reserve("A", "B", **later) for _ in range(2))
        tenants.bob.cancel(gap.id)
        hers = tenants.alice.reserve("A", "B", capacity="400G", **later)
        assert tenants.alice.list() == [hers]
        assert tenants.bob.get(his.id).paths != his.paths
