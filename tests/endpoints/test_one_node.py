"""Both ends on one node, and two leaves of a tree on one node, proved by frames."""

import time

import pytest
from tests.support.topologies import tables, write_topology
from tests.support.waiting import wait_until

from waveplane import Endpoint, InvalidInput, Refused, State, SwitchFailure
from waveplane.cli.options.request import changed_endpoints, endpoints
from waveplane.model.reservation import Request


def test_flags_go_to_a_nodes_ends_in_order():
    assert endpoints(["A", "A"], ["A=1"], ["A=any", "A=untagged"]) == [
        Endpoint("A", 1),
        Endpoint("A", untagged=True),
    ]
    assert changed_endpoints(["B"], ["C"], ["C=2", "A=any", "A=1"], ["B=7"]) == (
        [Endpoint("B", vlan=7)],
        [Endpoint("C", 2)],
        [Endpoint("A"), Endpoint("A", 1)],
    )


def test_a_service_within_one_node(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, "A-B"), "--switch-deadline", 3)
    client = controller.client
    plain = client.reserve("A", Endpoint("A", 1), duration="1h")
    assert (plain.endpoints, plain.lightpaths) == ((Endpoint("A", 2), Endpoint("A", 1)), ())
    hairpin = client.commit(client.reserve("A", "A", rate="10G", hold="1h"))
    assert hairpin.endpoints == (Endpoint("A", 3, 1), Endpoint("A", 3, 2))
    tree = client.update(client.reserve("A", "A", one_way=True), add=["A", "A"])
    tree = client.update(tree, remove=[tree.endpoints[2]])
    hairpin = client.update(hairpin, rate="250G", reattach=[Endpoint("A"), Endpoint("A", vlan=9)])
    plain = client.reroute(client.update(plain, extend="1h"))
    series = client.reserve_series(
        "B", "B", repeat="daily", zone="UTC", count=2, start=time.time() + 1, duration="1h"
    )
    assert len(client.list(node="A")) == 3
    client.optimize(lit=True)
    for terms, words in [({"protect": True}, "cannot be protected"), ({"add": "B"}, "fixed ends")]:
        with pytest.raises(InvalidInput, match=words):
            client.update(plain.id, **terms)
    with pytest.raises(InvalidInput, match="given twice"):
        client.reserve(Endpoint("A", 3, 70), Endpoint("A", 3, 70))
    with pytest.raises(InvalidInput, match="a batch takes no service that has two ends"):
        client.reserve_batch([Request(Endpoint("A"), (Endpoint("A"),))])

    lab.cut("A-B")
    controller.restart()
    client, lit = controller.client, (plain, hairpin, tree, series[0])
    wait_until(lambda: all(client.get(each).state is State.ACTIVE for each in lit))
    assert all(lab.check(each).lit for each in lit)
    assert len(lab.meters("A")) == 2
    for each in (*lit, series[1]):
        client.cancel(each.id)
    assert tables(lab) == []
    lab.stop_switch("A")
    with pytest.raises(SwitchFailure, match="the switch at A"):
        client.reserve("A", "A")


def test_two_leaves_on_one_node(start_testbed, tmp_path):
    nodes = [{"name": "B", "transponders": 3}]
    controller, lab = start_testbed(write_topology(tmp_path, "A-B B-C C-A", nodes=nodes))
    client = controller.client
    tree = client.reserve("A", "B", "B")
    assert [hop.link for hop in tree.lightpaths[0].hops] == ["A-B"]
    assert lab.check(tree).lit
    with lab.stream(tree.endpoints[0]) as stream:
        tree = client.update(tree, add=["B", "C"])
        with pytest.raises(Refused, match="transponders at B"):
            client.update(tree, add="B")
        tree = client.update(tree, remove=[Endpoint("B", 2)])
    assert stream.at(Endpoint("B", 1)).lost == 0
    assert tree.endpoints[1:] == (Endpoint("B", 1), Endpoint("B", 3, 1), Endpoint("C", 1))
    lab.cut("A-B")
    wait_until(lambda: not client.get(tree).paths[0].crosses(frozenset({"A-B"})))
    wait_until(lambda: lab.check(tree).lit)
