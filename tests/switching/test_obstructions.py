"""Others' flows that bear on our frames, and entries that a switch will not remove."""

import pytest
from os_ken.ofproto import ofproto_v1_3 as ofp
from tests.support.networks import route
from tests.support.roadms import once, sound
from tests.support.switches import wire_switches
from tests.support.topologies import write_topology
from tests.support.waiting import wait_until
from tests.support.wire_switch import is_flow_delete

from waveplane import Endpoint, Refused, State

SQUARE = "A-B B-C C-D D-A"
AUDITS = ("--audit-interval", 0.2)


def test_a_foreign_flow_is_named_while_it_overrides_ours_or_leaks(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, "A-B B-C"), *AUDITS)
    client, link = controller.client, lab.network.link("A-B")
    plain = client.reserve("A", "C", wavelength=3)
    circuit = client.reserve("A", Endpoint("C", vlan=7), rate="10G")
    trunk, both = circuit.endpoints[1].port, [plain.id, circuit.id]
    lab.ofctl("C", "add-group", "group_id=8,type=all,bucket=output:1")
    lab.ofctl("C", "add-group", "group_id=7,type=all,bucket=group:8")
    at_b = f"in_port={link.b_port}"
    cases = [
        ("B", f"priority=60000,{at_b},dl_vlan=3 actions=drop", "overrides ours", [plain.id]),
        ("B", f"priority=60000,{at_b},dl_vlan=4094 actions=drop", "overrides ours", [circuit.id]),
        ("B", f"priority=60000,{at_b} actions=output:2", "client port 2", both),
        ("A", "priority=30000,in_port=1 actions=CONTROLLER", "overrides ours", [plain.id]),
        ("A", "priority=30000,ip actions=drop", "overrides ours", both),
        ("A", "priority=0 actions=NORMAL", "sends frames to client ports 1, 2", both),
        ("B", "priority=5,in_port=1 actions=output:2", "sends frames to client port 2", []),
        ("C", "priority=5,in_port=2 actions=group:7", "actions=group:7", [plain.id]),
        ("C", f"priority=5,in_port=2 actions=mod_vlan_vid:7,output:{trunk}", "client", both[1:]),
        ("B", f"priority=5,dl_vlan=3 actions=output:{link.b_port}", "wavelengths", [plain.id]),
    ]
    for harmless in ("priority=0 actions=CONTROLLER", "table=3,priority=60000 actions=output:1"):
        lab.ofctl("B", "add-flow", harmless)
    for node, flow, effect, touched in cases:
        lab.ofctl(node, "add-flow", f"cookie=0x77,{flow}")
        (alarm,) = wait_until(client.alarms)
        assert (alarm.kind, alarm.subject) == ("FOREIGN_FLOW", node)
        assert f"cookie=0x77,table=0,{flow.split()[0].split(',')[0]}" in alarm.message
        assert (effect in alarm.message, list(alarm.reservations)) == (True, touched), flow
        for each in map(client.get, both):
            assert each.reason == (alarm.message if each.id in touched else "")
            assert each.reason or lab.check(each).lit
        assert f"WARNING {alarm.message}" in controller.log
        lab.ofctl(node, "del-flows", "cookie=0x77/-1")
        wait_until(lambda: not client.alarms())
        assert all(sound(each) and lab.check(each).lit for each in map(client.get, both))

    lab.ofctl("B", "add-flow", "priority=60000 actions=drop")
    wait_until(client.alarms)
    assert "a foreign flow at B overrides ours" in client.reserve("A", "C").reason


def test_services_go_round_a_foreign_flow_that_darkens_them(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, SQUARE, 8), *AUDITS)
    client = controller.client
    made = [
        client.reserve("A", "C"),
        client.reserve("A", "C", rate="10G"),
        client.reserve("A", "C", protect="node"),
    ]
    node = route(made[0])[1]
    assert {route(each)[1] for each in made} == {node}
    lab.ofctl(node, "add-flow", "priority=60000 actions=drop")
    for each in made[:2]:
        moved = once(client, each, lambda now: node not in route(now) and sound(now))
        assert lab.check(moved).lit
    protected = once(client, made[2], lambda now: lab.check(now).lit and now.state is State.ACTIVE)
    assert "backup" in protected.reason or "a foreign flow" in protected.reason
    assert node not in route(client.reserve("A", "C"))
    lab.ofctl(node, "del-flows", "cookie=0/-1")
    assert lab.check(once(client, protected, lambda now: sound(now) and not now.on_backup)).lit


def refuse_deletes(switch, kind, xid, body):
    error = ofp.OFPET_FLOW_MOD_FAILED, ofp.OFPFMFC_EPERM
    return is_flow_delete(kind, body) and switch.refuse(xid, *error)


@pytest.mark.parametrize("rate", [None, "10G"])
def test_a_refused_delete_keeps_its_wavelength_and_port_out_of_use(
    start_controller, cleanup, tmp_path, rate
):
    controller = start_controller(write_topology(tmp_path, "A-B"), "--switch-deadline", 1)
    a, b = wire_switches(controller, cleanup, "AB")
    controller.client.wait_until_ready()
    old = controller.client.reserve("A", "B", rate=rate)
    left = dict(a.flows)
    a.hook = lambda *asked: asked[3][40:] in matches(left) and refuse_deletes(*asked)
    assert controller.client.cancel(old).state is State.CANCELLED

    for _ in ("now", "after a restart"):
        client = controller.client
        (alarm,) = client.alarms()
        assert (alarm.kind, alarm.subject) == ("STUCK_ENTRY", "A")
        assert "OFPFMFC_EPERM" in alarm.message
        new = client.reserve("A", "B", rate=rate, duration="1m")
        assert (new.lightpaths[0].wavelength, new.endpoints[0].port) == (2, 2)
        assert left.items() <= a.flows.items()
        for pinned in ({"wavelength": 1}, {"source": Endpoint("A", 1)}):
            with pytest.raises(Refused):
                client.reserve(pinned.pop("source", "A"), "B", **pinned)
        client.cancel(new)
        controller.restart()
        for switch in (a, b):
            switch.closed.wait()
            switch.start(controller.openflow)
        controller.client.wait_until_ready()

    a.hook = None
    wait_until(lambda: not controller.client.alarms())
    assert a.flows == {}
    again = controller.client.reserve("A", "B", rate=rate, duration="1m")
    assert (again.lightpaths[0].wavelength, again.endpoints[0].port) == (1, 1)


def matches(flows):
    return {match + bytes(-len(match) % 8) for _, _, match in flows}


def test_a_window_that_opens_on_a_stuck_entry_takes_another_wavelength_or_waits(
    start_controller, cleanup, tmp_path
):
    controller = start_controller(write_topology(tmp_path, "A-B"), "--switch-deadline", 1)
    (a, _), client = wire_switches(controller, cleanup, "AB"), controller.client
    client.wait_until_ready()
    a.hook = refuse_deletes
    old = client.reserve("A", "B", duration="1s")
    same_port = client.reserve(Endpoint("A", 1), "B", start=old.window.end, wavelength=3)
    same_light = client.reserve(Endpoint("A", 2), Endpoint("B", 2), start=old.window.end)
    assert same_light.lightpaths[0].wavelength == 1
    assert once(client, same_light, sound).lightpaths[0].wavelength == 2
    waiting = once(client, same_port, lambda now: now.state is State.DOWN)
    assert "will not remove an earlier entry" in waiting.reason
    stuck = next(each for each in client.alarms() if each.kind == "STUCK_ENTRY")
    assert stuck.reservations == (same_port.id,)
    a.hook = None
    once(client, same_port, sound)
    assert len(a.flows) == 4
