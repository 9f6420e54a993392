"""Every service is transparent on Open vSwitch as it is installed, with one tag of ours a link."""

import pytest
from tests.support.networks import network
from tests.support.switches import set_vlan_limit
from tests.support.topologies import tables, write_topology
from tests.support.waiting import wait_until

from waveplane import Endpoint, State
from waveplane.model.crossconnect import Signal
from waveplane.switching.openflow.tags import LinkTags, NoRoom

TAGS = [bytes.fromhex(each) for each in ("88a8a005", "81006fff", "81000000")]
HOST, BRIDGES = bytes.fromhex("020000000001"), bytes.fromhex("0180c2000000")
MPLS = bytes.fromhex("8847000641ff")


def frame(end, tags, size=46, destination=HOST, ethertype=b"\x88\xb5"):
    """On a trunk, the endpoint's VLAN id is the first of the client's three tags."""
    own = [b"\x81\x00" + end.vlan.to_bytes(2), *TAGS[1:]] if end.vlan else TAGS
    header = destination + HOST[::-1] + b"".join(own[: tags + bool(end.vlan)])
    return header + ethertype + bytes(n % 251 for n in range(size))


def assert_transparent(lab, reservation, most_tags):
    source, *leaves = reservation.endpoints
    most_tags -= bool(source.vlan)
    shapes = [{"tags": count} for count in range(most_tags + 1)]
    shapes += [{"tags": most_tags, "size": 1500}, {"tags": 0, "destination": BRIDGES}]
    for shape in [*shapes, {"tags": 0, "ethertype": MPLS}]:
        expected = [(Endpoint(end.node, end.port), frame(end, **shape)) for end in leaves]
        copies = lab.carry(source, frame(source, **shape))
        assert sorted(copies, key=str) == sorted(expected, key=str), (reservation.name, shape)


def test_frames_leave_as_they_came(start_testbed, tmp_path, sandbox):
    nodes = [{"name": name, "client_ports": [*range(1, 7)]} for name in "ACD"]
    topology = write_topology(tmp_path, "A-B B-C C-D A-E E-C", 8, nodes)
    controller, lab = start_testbed(topology, sandbox=sandbox)
    reserve, trunks = controller.client.reserve, (Endpoint("A", vlan=7), Endpoint("C", vlan=9))
    made = [
        reserve("A", "C", rate="10G", name="circuit"),
        reserve("C", "D", rate="10G", name="short circuit"),
        reserve("A", "D", rate="10G", name="chain"),
        reserve("A", "C", rate="150G", name="spread"),
        reserve(*trunks, rate="10G", protect="link", name="protected, between trunks"),
        reserve("A", "C", name="lightpath"),
        reserve("D", "A", "B", name="tree"),
    ]
    assert len(made[2].lightpaths) == 2
    for each in made:
        assert_transparent(lab, each, most_tags=3)
    set_vlan_limit(lab, 2)
    for each in made:
        assert_transparent(lab, each, most_tags=1)


def test_chosen_tags_outlast_a_restart_and_make_way_for_no_wavelength(start_testbed, tmp_path):
    topology = write_topology(tmp_path, "A-B B-C", 4094)
    controller, lab = start_testbed(topology, "--audit-interval", 0.2)
    client = controller.client
    first = client.reserve("A", "C", rate="10G")
    made = [client.reserve("A", "C", rate="10G", one_way=way) for way in (True, False)]
    client.cancel(first)
    # The second circuit has this wavelength's usual tag, and the first has given up that of 4094.
    made += [client.reserve("A", "C", wavelength=number) for number in (4093, 4094, 4091)]
    assert all(lab.check(each).lit for each in made)
    held = tables(lab)
    with lab.stream(made[0].endpoints[0]) as stream:
        client = controller.restart().client
        wait_until(lambda: {each.state for each in client.list()} == {State.ACTIVE})
    assert (tables(lab), stream.at(made[0].endpoints[1]).lost) == (held, 0)

    lab.wipe("B")
    wait_until(lambda: tables(lab) == held)
    line = next(flow for flow in lab.flows("A") if "meter" in flow and "8189" in flow)
    lab.ofctl("A", "add-flow", line.replace("8189", "8188"))
    wait_until(lambda: tables(lab) == held)
    made.append(client.reserve("C", "A", rate="10G"))
    assert all(lab.check(each).lit for each in made)
    for each in made:
        client.cancel(each)
    assert tables(lab) == []


def test_a_link_has_a_tag_for_each_of_4094_signals():
    pair = network("A-B", 4094)
    tags, link = LinkTags(lambda: pair), pair.links[0]
    lights = [(765, 4, number) for number in range(4000)] + [(n, 1, 0) for n in range(4001, 4095)]
    near = tags.take("A", [Signal(link.a_port, *light) for light in lights])
    assert sorted(near) == list(range(1, 4095))
    with pytest.raises(NoRoom, match=f"no VLAN tag is free on port {link.b_port}"):
        tags.take("B", [Signal(link.b_port, 1, 1)])
    assert tags.take("B", [Signal(link.b_port, *light) for light in lights]) == near
