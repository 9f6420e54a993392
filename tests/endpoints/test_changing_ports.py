"""Other ports for services that keep their ids and routes, proved by frames."""

import json
import subprocess
import sys
import time

import pytest
from tests.support.roadms import once, sound, start_roadms  # noqa: F401
from tests.support.topologies import limit_flows, tables, write_topology
from tests.support.waiting import wait_until

from waveplane import Conflict, Endpoint, InvalidInput, Refused, State, SwitchFailure

TRUNKS = [{"name": "A", "ports": [{"port": 3, "vlans": "10-19"}, {"port": 4, "vlans": "10-12"}]}]
HOUR = 3600


@pytest.fixture
def testbed(start_testbed, tmp_path):
    return start_testbed(write_topology(tmp_path, "A-B B-C C-A", wavelengths=8, nodes=TRUNKS))


def command(controller, *words):
    line = [sys.executable, "-m", "waveplane", *map(str, words), "--server", controller.address]
    return json.loads(subprocess.run([*line, "--json"], check=True, capture_output=True).stdout)


def test_a_live_service_changes_its_port_or_vlan_on_the_same_route(testbed):
    controller, lab = testbed
    client = controller.client
    for kind in ({}, {"protect": True}, {"rate": "150G"}):
        old = client.reserve("A", "B", **kind)
        for asked, got in [
            (Endpoint("A", 3), Endpoint("A", 3, 10)),
            (Endpoint("A", vlan=12), Endpoint("A", 3, 12)),
            (Endpoint("A", 4), Endpoint("A", 4, 12)),
        ]:
            new = client.update(old, reattach=asked)
            assert (new.id, new.state, new.paths) == (old.id, State.ACTIVE, old.paths)
            assert new.endpoints == (got, old.endpoints[1])
            assert lab.probe(old.endpoints[0]) == []
            old = new
        assert lab.check(new).lit
        client.cancel(new)
    assert tables(lab) == []

    tree = client.reserve("A", "B", "C")
    with lab.stream(tree.endpoints[0]) as stream:
        told = command(controller, "update", tree.id, "--vlan", "B=7", "--request-id", "once")
    assert (told["endpoints"][1]["vlan"], told["chosen"]) == (7, [0, 2])
    assert stream.at(tree.endpoints[2]).lost == 0
    assert lab.check(client.get(tree)).lit
    with pytest.raises(Conflict, match="different request"):
        client.update(tree.id, reattach=Endpoint("B", vlan=8), request_id="once")
    with pytest.raises(InvalidInput, match="no further endpoint at 'B'"):
        client.update(tree.id, reattach=[Endpoint("B"), Endpoint("B", 1)])


def test_every_service_of_a_port_moves_or_none_does(testbed):
    controller, lab = testbed
    client = controller.client
    later = client.reserve(Endpoint("A", 3, 12), "B", start=time.time() + HOUR, duration=HOUR)
    lit = [client.reserve(Endpoint("A", 3, vlan), "C") for vlan in (10, 11, 13)]

    def ports():
        return [client.get(each).endpoints[0].port for each in (later, *lit)]

    with pytest.raises(Refused, match=f"{lit[2].id} cannot move.*outside the pool"):
        client.move_port("A", 3, 4)
    client.cancel(lit.pop())
    with pytest.raises(InvalidInput, match="no client port 9"):
        client.move_port("A", 9, 4)
    assert len(command(controller, "move-port", "A", 3, 4, "--dry-run")["reservations"]) == 3
    assert ports() == [3, 3, 3]

    limit_flows(lab, "A", len(lab.flows("A")) + 1)
    with pytest.raises(SwitchFailure, match="nothing was changed"):
        client.move_port("A", 3, 4, request_id="move")
    assert ports() == [3, 3, 3]
    limit_flows(lab, "A", None)
    assert all(lab.check(each).lit for each in lit)

    moved = client.move_port("A", 3, 4, request_id="move")
    assert [each.endpoints[0] for each in moved] == [Endpoint("A", 4, n) for n in (12, 10, 11)]
    assert all(lab.check(each).lit for each in moved[1:])
    assert lab.probe(lit[0].endpoints[0]) == []
    assert client.move_port("A", 3, 4, request_id="move") == moved
    assert client.move_port("A", 3, 4) == []


def test_a_later_booking_that_named_no_port_gives_way_to_an_extension(testbed):
    controller, lab = testbed
    first = controller.client.reserve("A", "B", duration=HOUR)
    later, named = (
        controller.client.reserve(end, "B", start=first.window.end + n * HOUR, duration=HOUR)
        for n, end in ((0, "A"), (1, Endpoint("A", 1)))
    )
    assert first.endpoints == later.endpoints == named.endpoints
    controller.restart()
    client = controller.client
    client.wait_until_ready(60)
    with pytest.raises(Refused, match="A port 1 is taken"):
        client.update(first.id, extend=2 * HOUR)
    client.update(first.id, extend=HOUR, validate_only=True)
    assert (client.get(later), client.get(named)) == (later, named)
    client.update(later.id, pinned=True)
    with pytest.raises(Refused, match="A port 1 is taken"):
        client.update(first.id, extend=HOUR)
    client.update(later.id, pinned=False)

    longer = client.update(first.id, extend=HOUR)
    assert longer.endpoints == first.endpoints
    assert lab.check(longer).lit
    moved = client.get(later)
    assert moved.endpoints == moved.chosen == (Endpoint("A", 2), Endpoint("B", 2))
    assert (moved.paths, moved.window) == (later.paths, later.window)


def test_a_roadm_changes_ports_too(start_roadms):  # noqa: F811
    bed = start_roadms("A-B", {"A": "openroadm", "B": "openconfig"}, lab=True)
    old = bed.client.reserve("A", "B")
    new = bed.client.update(old, reattach=[Endpoint("A", 2), Endpoint("B", 2)])
    assert (new.state, new.paths) == (State.ACTIVE, old.paths)
    assert bed.lab.check(new).lit
    assert bed.lab.check(old).dark


def test_a_service_whose_port_has_gone_is_lit_on_another(testbed, tmp_path):
    controller, lab = testbed
    client = controller.client
    old = client.reserve(Endpoint("A", 4, 11), "B")
    write_topology(tmp_path, "A-B B-C C-A", 8, [{"name": "A", "ports": TRUNKS[0]["ports"][:1]}])
    client.reload_topology(force=True)
    wait_until(lambda: client.get(old).state is State.DOWN)
    assert client.move_port("A", 4, 3)[0].endpoints[0] == Endpoint("A", 3, 11)
    new = once(client, old, sound)
    assert lab.check(new).lit
