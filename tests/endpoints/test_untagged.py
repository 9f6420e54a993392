"""A trunk's untagged frames as an endpoint, and the VLANs beside it."""

from dataclasses import replace

import pytest
from tests.support.topologies import write_topology
from tests.support.waiting import wait_until

from waveplane import Endpoint, Forbidden, InvalidInput, Refused, State
from waveplane.booking.admission.requests import checked
from waveplane.formats.topology import load_topology
from waveplane.model.optics.devices import Device
from waveplane.model.reservation import Request


def untagged(node):
    return Endpoint(node, untagged=True)


def test_untagged_frames_pass_beside_the_vlans_and_none_gets_into_one(start_testbed, tmp_path):
    nodes = [{"name": "C", "ports": [{"port": 3, "vlans": "5"}, {"port": 4, "vlans": "untagged"}]}]
    controller, lab = start_testbed(write_topology(tmp_path, "A-B B-C", nodes=nodes))
    client = controller.client
    vlan = client.reserve(Endpoint("A", vlan=5), Endpoint("B", vlan=5))
    native = client.reserve(untagged("A"), "B")
    circuit = client.reserve(untagged("B"), untagged("C"), rate="10G")
    assert circuit.endpoints[1] == Endpoint("C", 4, untagged=True)
    with pytest.raises(Refused, match="A untagged is taken"):
        client.reserve(untagged("A"), "C")
    with pytest.raises(Refused, match="C port 3 untagged is outside the pool"):
        client.reserve("A", Endpoint("C", 3, untagged=True))

    def flows():
        return [sorted(map(str, lab.flows(node))) for node in "ABC"]

    before, lit = flows(), (vlan, native, circuit)
    controller.restart()
    client = controller.client
    wait_until(lambda: all(client.get(each).state is State.ACTIVE for each in lit))
    assert flows() == before
    assert all(lab.check(each).lit for each in lit)
    assert lab.probe(Endpoint("B", 1, vlan=5)) == []
    assert lab.probe(Endpoint("A", 3, vlan=6)) == []

    plain = client.update(native.id, reattach=Endpoint("A", 1))
    assert lab.probe(Endpoint("B", 1, vlan=5)) == [Endpoint("A", 1, vlan=5)]
    assert lab.check(client.update(plain, reattach=untagged("A"))).lit
    assert lab.probe(Endpoint("B", 1, vlan=5)) == []
    assert lab.check(client.update(plain.id, reattach=Endpoint("B", vlan=6))).lit


def test_only_an_operator_joins_a_vlan_to_an_untagged_endpoint(guarded):
    later, vlan = {"start": "2099-01-01T00:00Z", "duration": "1h"}, Endpoint("C", vlan=7)
    for dry in (False, True):
        with pytest.raises(Forbidden, match="join C port 3 VLAN 7 to A port 3 untagged"):
            guarded.bob.reserve(untagged("A"), vlan, **later, validate_only=dry)
    assert guarded.operator.list() == []
    guarded.bob.cancel(guarded.bob.reserve(untagged("A"), vlan, one_way=True, **later))
    own = guarded.bob.reserve(untagged("A"), "C", **later)
    with pytest.raises(Forbidden, match="second tag"):
        guarded.bob.update(own, reattach=vlan)
    assert guarded.bob.get(own) == own
    guarded.operator.update(own, reattach=vlan)
    guarded.bob.update(own.id, extend="1h")
    guarded.bob.update(own.id, reattach=Endpoint("C", 1))


def test_a_roadm_refuses_what_it_cannot_do(tmp_path):
    network = load_topology(write_topology(tmp_path, "A-B"))
    roadm = replace(network.nodes[0], device=Device("openroadm"), trunk_port=None)
    network, a = replace(network, nodes=(roadm, network.nodes[1])), Endpoint("A")
    for source, leaf, error, words in [
        (untagged("A"), Endpoint("B"), InvalidInput, "an untagged endpoint needs the trunk port"),
        (untagged("B"), a, Refused, "cannot keep tagged frames"),
        (a, a, Refused, "takes one end of a service"),
    ]:
        with pytest.raises(error, match=words):
            checked(network, Request(source, (leaf,)))
    assert checked(network, Request(untagged("B"), (a,), one_way=True))
