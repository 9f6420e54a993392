"""Two things wrong at once, on real switches: what can be lit is, and the operator is told."""

import time

import pytest
from tests.support.networks import route
from tests.support.topologies import limit_flows, write_topology
from tests.support.waiting import wait_until

from waveplane import State
from waveplane.model.status import SwitchState

SQUARE, TRIANGLE = "A-B B-C C-D D-A", "A-B B-C C-A"


class Bed:
    def __init__(self, controller, lab):
        self.controller, self.client, self.lab = controller, controller.client, lab

    def once(self, reservation, holds):
        return wait_until(lambda: holds(now := self.client.get(reservation.id)) and now)

    def lit_on(self, reservation, nodes):
        def there(now):
            return now.state is State.ACTIVE and now.carrying_paths[0].lightpaths[0].nodes == (
                *nodes,
            )

        now = self.once(reservation, there)
        assert self.lab.check(now).lit
        return now

    def disconnect(self, node):
        self.lab.disconnect(node)
        wait_until(lambda: self.client.topology().switches[node] is SwitchState.DISCONNECTED)

    def cut(self, link):
        self.lab.cut(link)
        wait_until(lambda: self.client.topology().links[link].state == "DOWN")

    def logged(self, words):
        return wait_until(lambda: words in self.controller.log, what=words)


@pytest.fixture
def bed(start_testbed, tmp_path):
    def start(links, wavelengths=2):
        topology = write_topology(tmp_path, links, wavelengths)
        return Bed(*start_testbed(topology, "--damping", 0))

    return start


def test_a_repair_is_used_while_the_detours_switch_is_offline(bed):
    net = bed(SQUARE)
    service = net.client.reserve("A", "B")
    net.disconnect("C")
    net.cut("A-B")
    net.once(service, lambda now: route(now) == "ADCB")
    net.lab.repair("A-B")
    net.lit_on(service, "AB")


@pytest.mark.parametrize("protect", [False, True])
def test_a_cut_and_its_repair_while_an_end_is_offline_leave_nothing_dark(bed, protect):
    net = bed(SQUARE)
    service = net.client.reserve("A", "B", protect=protect)
    net.disconnect("A")
    net.cut("A-B")
    net.once(service, lambda now: now.state is not State.ACTIVE)
    net.lab.repair("A-B")
    net.lab.reconnect("A")
    net.once(service, lambda now: now.state is State.ACTIVE and net.lab.check(now).lit)


def test_a_window_opens_round_a_switch_that_is_offline(bed):
    net = bed("A-M M-B A-C C-D D-B")
    net.disconnect("M")
    service = net.client.reserve("A", "B", start=time.time() + 1)
    assert route(service) == "AMB"
    net.lit_on(service, "ACDB")


def test_bookings_and_restoration_go_round_a_switch_whose_table_is_full(bed):
    net = bed("A-B A-M M-B A-C C-D D-B", 4)
    kept, cut = net.client.reserve("A", "B", include_nodes="M"), net.client.reserve("A", "B")
    limit_flows(net.lab, "M", len(net.lab.flows("M")))
    net.lit_on(net.client.reserve("A", "B", avoid_links="A-B"), "ACDB")
    net.logged("the switch at M refused")
    net.cut("A-B")
    net.lit_on(cut, "ACDB")
    net.lit_on(kept, "AMB")


def test_a_switch_that_once_refused_is_tried_before_one_that_is_offline(bed):
    net = bed("A-B A-N N-M M-B A-M")
    service = net.client.reserve("A", "B")
    limit_flows(net.lab, "M", 1)
    net.cut("A-M")
    net.cut("A-B")
    net.once(service, lambda now: "the switch at M refused" in now.reason)
    net.disconnect("N")
    limit_flows(net.lab, "M", None)
    net.lab.repair("A-M")
    net.lit_on(service, "AMB")


@pytest.mark.parametrize("setting", ["no-forward", "no-receive"])
def test_a_port_that_passes_no_frames_is_a_cut(bed, setting):
    net = bed(TRIANGLE)
    service = net.client.reserve("A", "B")
    net.lab.ofctl("A", "mod-port", str(net.lab.network.link("A-B").a_port), setting)
    net.lit_on(service, "ACB")


def test_a_dead_client_port_is_told_and_is_not_handed_out(bed):
    net = bed("A-B")
    service = net.client.reserve("A", "B")
    net.lab.ofctl("A", "mod-port", "1", "down")
    net.once(service, lambda now: now.reason == "A port 1 is down")
    assert [(a.subject, a.reservations) for a in net.client.alarms()] == [("A/1", (service.id,))]
    net.lab.ofctl("A", "mod-port", "1", "up")
    net.once(service, lambda now: not now.reason)
    net.client.cancel(service.id)
    net.lab.ofctl("A", "mod-port", "1", "down")
    wait_until(lambda: net.controller.log.count("A port 1 is down;") == 2)
    assert net.client.reserve("A", "B").endpoints[0].port == 2


def test_cuts_moves_and_outages_are_logged_and_an_outage_is_an_alarm_under_its_cause(bed):
    net = bed(TRIANGLE)
    first, second = (net.client.reserve("A", "B") for _ in range(2))
    net.cut("A-B")
    net.logged(f"link A-B is down; it carried {first.id}, {second.id}")
    net.logged(f"moved {first.id} to wavelength 1 on C-A, B-C")
    net.cut("B-C")
    net.logged(f"{second.id} is down: B-C is down")
    (alarm,) = net.client.alarms()
    assert (alarm.kind, alarm.subject, alarm.reservations) == (
        "OUTAGE",
        "B-C",
        (first.id, second.id),
    )
    net.lab.repair("B-C")
    net.logged("link B-C is up again")
    net.lit_on(first, "ACB")
    assert net.client.alarms() == []


def test_a_cut_backup_is_replaced_and_no_frame_is_lost(bed):
    net = bed(TRIANGLE + " A-D D-E E-B")
    service = net.client.reserve("A", "B", protect=True)
    with net.lab.stream(service.endpoints[0]) as stream:
        net.cut("B-C")
        now = net.once(service, lambda r: route(r, 1) == "ADEB" and r.state is State.ACTIVE)
    assert (now.paths[0], now.reason, stream.at(service.endpoints[1]).lost) == (
        service.paths[0],
        "",
        0,
    )
    net.cut("A-B")
    net.lit_on(service, "ADEB")


def test_no_service_is_given_a_backup_while_another_is_dark(bed):
    ends = [{"id": "p", "a": "A", "b": "B", "wavelengths": 2}, {"id": "q", "a": "A", "b": "B"}]
    net = bed(ends + [dict(zip("ab", pair, strict=True)) for pair in ("AC", "CB", "AD", "DB")], 1)
    services = net.client.reserve("A", "B", protect=True), net.client.reserve("A", "B")
    net.controller.kill()  # so that it hears of both cuts at once
    for link in "pq":
        net.lab.cut(link)
    net.client = net.controller.start().client
    for each in services:
        net.once(each, lambda now: now.state is State.ACTIVE and net.lab.check(now).lit)


def test_a_protected_service_leaves_a_link_before_it_closes_and_returns_after(bed):
    net = bed(TRIANGLE)
    service = net.client.reserve("A", "B", protect=True)
    impact = net.client.schedule_maintenance(links="A-B", start=time.time() + 1, duration="1h")
    assert len(impact.stuck) == 1
    net.lit_on(service, "ACB")
    net.client.cancel_maintenance(impact.maintenance.id)
    net.lit_on(service, "AB")


def test_a_service_in_the_way_of_maintenance_moves_once_there_is_room(bed):
    net = bed(TRIANGLE, 1)
    blocker, service = net.client.reserve("C", "B"), net.client.reserve("A", "B")
    assert net.client.schedule_maintenance(links="A-B", start="+1d", duration="1h").stuck
    net.client.cancel(blocker)
    net.lit_on(service, "ACB")


def test_a_lit_service_is_not_moved_until_the_new_routes_switches_can_confirm(bed):
    net = bed(SQUARE, 1)
    service = net.client.reserve("A", "B")
    net.disconnect("C")
    assert net.client.schedule_maintenance(links="A-B", start="now", duration="1h").stuck
    net.lit_on(service, "AB")
    net.lab.reconnect("C")
    net.lit_on(service, "ADCB")


def test_a_detour_for_later_maintenance_is_booked_though_a_switch_on_it_is_offline(bed):
    net = bed(SQUARE, 1)
    service = net.client.reserve("A", "B")
    net.disconnect("C")
    assert not net.client.schedule_maintenance(links="A-B", start="+3d", duration="1h").stuck
    assert routes(net.lit_on(service, "AB")) == ["AB", "ADCB", "AB"]


def routes(reservation):
    return ["".join(path.lightpaths[0].nodes) for path in reservation.paths]


def test_a_route_is_borrowed_and_given_back_before_its_booking_starts(bed):
    net = bed(TRIANGLE, 1)
    service, later = net.client.reserve("A", "B"), net.client.reserve("C", "B", start="+300d")
    net.cut("A-B")
    borrowing = net.lit_on(service, "ACB")
    assert routes(borrowing) == ["ACB", "AB"]
    assert 1 <= later.window.start - borrowing.paths[0].window.end <= 2
    assert net.client.get(later.id) == later
    net.client.cancel(later)
    net.once(service, lambda now: routes(now) == ["ACB"])
    net.lit_on(service, "ACB")


@pytest.mark.parametrize("booked_first", [False, True])
def test_a_service_on_a_ring_steps_aside_for_each_of_two_windows(bed, booked_first):
    net = bed(SQUARE)
    service = booked_first and net.client.reserve("A", "B")
    for link, start in (("A-B", "+1d"), ("C-D", "+2d")):
        assert not net.client.schedule_maintenance(links=link, start=start, duration="1h").stuck
    now = net.lit_on(service or net.client.reserve("A", "B"), "AB")
    assert (routes(now), now.reason) == (["AB", "ADCB", "AB"], "")


def test_later_work_on_an_end_node_is_told_and_refuses_no_open_ended_order(bed):
    net = bed(TRIANGLE)
    window = net.client.schedule_maintenance(nodes="A", start="2099-01-01T00:00Z", duration="1h")
    service = net.lit_on(net.client.reserve("A", "B"), "AB")
    assert "out for maintenance from 2099-01-01T00:00:00Z to 2099-01-01T01:00:00Z" in service.reason
    net.client.cancel_maintenance(window.maintenance.id)
    net.once(service, lambda now: not now.reason)


def test_a_tree_keeps_every_leaf_that_can_be_reached_and_names_the_others(bed):
    net = bed("S-B B-C S-D D-E E-C S-X")
    tree = net.client.reserve("S", "B", "C", "X")
    for link in ("S-X", "S-B"):
        net.cut(link)
    wait_until(lambda: {end.node for end in net.lab.probe(tree.endpoints[0])} == {"B", "C"})
    assert net.client.get(tree.id).reason.endswith("no light reaches X")
    net.lab.repair("S-X")
    net.once(tree, lambda now: now.state is State.ACTIVE and net.lab.check(now).lit)


def test_tomorrows_circuit_does_not_keep_todays_dark(start_testbed, tmp_path):
    nodes = [{"name": "A", "transponders": 1}]
    net = Bed(*start_testbed(write_topology(tmp_path, TRIANGLE, nodes=nodes)))
    service = net.client.reserve("A", "B", rate="10G")
    net.client.reserve("A", "B", rate="10G", start="+1d", duration="1h")
    net.cut("A-B")
    net.lit_on(service, "ACB")
