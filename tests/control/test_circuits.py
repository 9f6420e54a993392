"""Groomed circuits, proved by frames."""

import pytest
from tests.support.topologies import tables, write_topology
from tests.support.waiting import wait_until

from waveplane import Endpoint


def test_circuits_share_wavelengths_without_leaking_and_leave_nothing(
    start_testbed, tmp_path, sandbox
):
    controller, lab = start_testbed(write_topology(tmp_path, "A-B B-C C-D", 2), sandbox=sandbox)
    client = controller.client
    three = [client.reserve("A", "C", rate="10G") for _ in range(3)]
    assert len({circuit.lightpaths[0].id for circuit in three}) == 1
    onward = client.reserve("C", "D", rate="10G")
    across = client.reserve("D", Endpoint("A", vlan=9), rate="10G")
    assert [p.id for p in across.lightpaths] == [onward.lightpaths[0].id, three[0].lightpaths[0].id]
    circuits = [*three, onward, across, client.reserve("A", "D", rate="1G", one_way=True)]
    assert client.topology().links["B-C"].used_forward == (1,)
    while circuits:
        assert all(lab.check(circuit).lit for circuit in circuits)
        assert lab.check(client.cancel(circuits.pop(0))).dark
    assert tables(lab) == []


def test_a_circuit_turns_back_on_the_fibre_that_it_came_by(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, "A-B B-C", 2))
    for source in "AB":
        controller.client.reserve(source, "C", rate="10G", include_nodes="B")
    hairpin = controller.client.reserve("A", "B", rate="10G")
    assert [path.nodes for path in hairpin.lightpaths] == [tuple("ABC"), tuple("CB")]
    assert lab.check(hairpin).lit


@pytest.mark.mininet
def test_tcp_is_held_near_the_metered_rate_and_follows_an_update(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, "A-B B-C"), sandbox=False)
    circuit = controller.client.reserve("A", "C", rate="8G")
    assert 4 < lab.transfer("A", "C", seconds=3).mbit_per_s < 10
    controller.client.update(circuit, rate="2G")
    assert 1 < lab.transfer("A", "C", seconds=3).mbit_per_s < 2.5


def test_groups_and_meters_are_reconciled_like_flows(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, "A-B B-C B-D"))
    made = [
        controller.client.reserve("B", "C", rate="10G"),
        controller.client.reserve("A", "C", "D"),
    ]
    right = tables(lab)
    assert (len(lab.groups("B")), len(lab.meters("B"))) == (1, 1)
    lab.wipe("B")
    lab.ofctl("B", "add-group", "group_id=0x50000001,type=all,bucket=output:1")
    lab.ofctl("C", "mod-meter", "meter=65537,kbps,band=type=drop,rate=5")
    controller.restart()
    wait_until(lambda: tables(lab) == right)
    assert all(lab.check(each).lit for each in made)
