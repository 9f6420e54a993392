"""Flex-grid paths on real switches, and moves that lose no frame."""

import re
from contextlib import ExitStack
from itertools import combinations

import pytest
from tests.support.streams import assert_no_frame_is_lost, streaming
from tests.support.topologies import limit_flows, tables, write_topology
from tests.support.waiting import wait_until

from waveplane import Reason, Refused, State

MODES = [
    {"name": "100G", "rate": "100G", "ghz": 37.5, "reach_km": 3000},
    {"name": "400G", "rate": "400G", "ghz": 75, "reach_km": 500},
    {"name": "400G-long", "rate": "400G", "ghz": 125, "reach_km": 1000},
]
TRIANGLE = "A-B:100 B-C:400 C-A:400"


@pytest.fixture
def flex(start_testbed, tmp_path):
    def start(links, slots, **options):
        topology = write_topology(tmp_path, links, slots, grid={"slots": slots}, modes=MODES)
        controller, lab = start_testbed(topology, "--damping", 0, **options)
        return controller, controller.client, lab

    return start


def once(client, reservation, holds):
    return wait_until(lambda: holds(now := client.get(reservation.id)) and now)


def first_slots(client, *reservations):
    return [[each.wavelength for each in client.get(r.id).lightpaths] for r in reservations]


def assert_no_overlap_is_lit(client, lab):
    for node in lab.network.nodes:
        signals = {each.optical.input[:3] for each in client.cross_connects(node.name)}
        for (port, first, slots), (other, start, _) in combinations(sorted(signals), 2):
            assert port != other or not slots or first + slots <= start


def test_every_kind_of_service_carries_frames(flex, sandbox):
    controller, client, lab = flex(TRIANGLE, 48, sandbox=sandbox)
    made = [
        client.reserve("A", "B", capacity="400G"),
        client.reserve("A", "B", "C", capacity="400G"),
        client.reserve("A", "B", capacity="400G", protect=True),
        client.reserve("B", "C", rate="130G"),
        client.reserve("C", "A", frequency=191.8, one_way=True),
    ]
    assert [(k.mode, k.slots) for k in made[2].lightpaths] == [("400G", 6), ("400G-long", 10)]
    assert made[4].lightpaths[0].centre_thz == 191.8
    controller.restart().client.wait_until_ready()
    client = controller.client
    for each in made:
        assert once(client, each, lambda now: now.state is State.ACTIVE).paths == each.paths
        assert lab.check(each).lit
    assert_no_overlap_is_lit(client, lab)
    for each in made:
        client.cancel(each.id)
    assert tables(lab) == []


def test_spectrum_that_overlaps_is_refused_and_stays_dark(flex):
    _, client, lab = flex("A-B:100", 10)
    wide = client.reserve("A", "B", capacity="400G")
    before = tables(lab)
    with pytest.raises(Refused, match="3 adjacent slots from slot 6") as caught:
        client.reserve("A", "B", wavelength=6)
    assert caught.value.reason is Reason.NO_WAVELENGTH
    assert tables(lab) == before
    assert lab.check(wide).lit


def test_restoration_takes_the_mode_that_the_detour_needs_or_leaves_it_dark(flex):
    _, client, lab = flex(TRIANGLE, 24)
    free, fixed = (client.reserve("A", "B", capacity="400G", mode=m) for m in (None, "400G"))
    lab.cut("A-B")
    moved = once(client, free, lambda now: now.state is State.ACTIVE and now.paths != free.paths)
    assert [(k.mode, k.slots) for k in moved.lightpaths] == [("400G-long", 10)]
    assert lab.check(moved).lit
    once(client, fixed, lambda now: now.state is State.DOWN)
    assert lab.check(fixed).dark


def test_defragmenting_loses_no_frame_and_leaves_what_is_pinned(flex):
    _, client, lab = flex("A-B:100 B-C:100", 40)
    low = {"assignment": "first-fit"}
    gaps = [client.reserve("A", "C", **low)]
    wide = client.reserve("A", "C", capacity="400G", **low)  # it can only slide into its own slots
    gaps.append(client.reserve("A", "C", **low))
    circuits = [client.reserve("A", "C", rate="10G", **low) for _ in range(2)]
    tree = client.reserve("A", "B", "C", **low)
    gaps.append(client.reserve("A", "C", **low))
    pinned = client.reserve("A", "C", pinned=True, **low)
    for each in gaps:
        client.cancel(each.id)
    services = [wide, *circuits, tree, pinned]
    assert first_slots(client, *services) == [[4], [13], [13], [16], [22]]

    foretold = client.optimize(lit=True, validate_only=True)
    assert first_slots(client, *services) == [[4], [13], [13], [16], [22]]
    with ExitStack() as stack:
        streams = streaming(stack, lab, [wide, circuits[0], tree])
        done = client.optimize(lit=True)
    assert_no_frame_is_lost(streams)
    assert first_slots(client, *services) == [[1], [7], [7], [10], [22]]
    assert {r.id: r.paths for r in done.moved} == {r.id: r.paths for r in foretold.moved}
    assert (done.wavelengths_before, done.wavelengths_after) == (18, 12)
    assert done.fragmentation_after == foretold.fragmentation_after
    assert all(lab.check(each).lit for each in services)

    client.update(pinned.id, pinned=False)
    assert client.optimize(lit=True).fragmentation_after < done.fragmentation_after
    assert first_slots(client, pinned) == [[13]]
    assert_no_overlap_is_lit(client, lab)


def test_a_move_that_a_switch_refuses_is_turned_back_and_loses_no_frame(flex):
    controller, client, lab = flex("A-B:100 B-C:100", 12)
    gap, service = (client.reserve("A", "C", assignment="first-fit") for _ in range(2))
    client.cancel(gap.id)
    limit_flows(lab, "B", len(lab.flows("B")))
    with ExitStack() as stack:
        streams = streaming(stack, lab, [service])
        assert client.optimize(lit=True).moved == ()
        back = once(client, service, lambda now: now.state is State.ACTIVE)
    assert_no_frame_is_lost(streams)
    assert back.paths == service.paths
    assert re.search(f"{service.id} stays where it was: the switch at B refused", controller.log)


def test_a_capacity_is_raised_without_losing_a_frame(flex):
    _, client, lab = flex("A-B:100", 12)
    service = client.reserve("A", "B", assignment="first-fit")
    with ExitStack() as stack:
        streams = streaming(stack, lab, [service])
        wider = client.update(service.id, capacity="400G")
    assert_no_frame_is_lost(streams)
    assert [(k.mode, k.wavelength, k.slots) for k in wider.lightpaths] == [("400G", 4, 6)]
    assert (wider.endpoints, wider.constraints.capacity) == (service.endpoints, 400 * 10**9)
