import math

import numpy as np
import pytest

from waveplane.model.build import MAX_DEGREE, TopologyError, build_network
from waveplane.model.network import Link, Node


def test_assigned_values_stay_put_when_the_network_grows():
    links = [Link("A", "B"), Link("B", "C")]
    before = build_network(links)
    after = build_network([Link("D", "B"), links[0], Link("C", "A"), links[1], Link("A", "B")])
    assert set(before.nodes) < set(after.nodes)
    assert set(before.links) < set(after.links)


def test_assigned_values_avoid_stated_ones():
    natural = build_network([Link("A", "B")])
    port, dpid = natural.links[0].a_port, natural.node("A").dpid
    links = [Link("A", "B"), Link("A", "C", a_port=port), Link("A", "C", "A-C", a_port=1)]
    network = build_network(links, [Node("A"), Node("B", dpid), Node("C")])
    assert [link.id for link in network.links] == ["A-B", "A-C#2", "A-C"]
    assert network.links[0].a_port != port
    assert network.node("A").dpid != dpid
    assert (network.node("A").client_ports, network.node("A").trunk_port) == ((2, 3), 4)


def test_composed_and_decomposed_names_are_one_node():
    network = build_network([Link("Zu\u0308rich", "B"), Link("B", "Z\xfcrich")])
    assert [node.name for node in network.nodes] == ["Z\xfcrich", "B"]


@pytest.mark.parametrize(
    ("node", "message"),
    [
        (Node("A"), "used twice"),
        (Node(" "), "needs a name"),
        (Node("B", dpid=1), "already that of 'A'"),
        (Node("B", client_ports=(1,), trunk_port=1), "port 1 of 'B' is used twice"),
        (Node("B", client_ports=(70000,)), "not between"),
        (Node("B", client_ports=tuple(range(1, 40000))), "client ports"),
        (Node("B", lat=math.nan), "lat must be"),
    ],
)
def test_a_bad_node_is_named_by_its_index(node, message):
    with pytest.raises(TopologyError, match=message) as raised:
        build_network([], [Node("A", dpid=1), node])
    assert (raised.value.section, raised.value.index) == ("nodes", 1)


@pytest.mark.parametrize(
    ("link", "message"),
    [
        (Link("A", "A"), "the same node"),
        (Link("A", "B", "x"), "id is used twice"),
        (Link("A", "B", "x\n"), "control characters"),
        (Link("A", "B", km=-1), "km must be"),
        (Link("A", "B", wavelengths=4095), "wavelengths must be"),
        (Link("B", "A", b_port=5), "port 5 of 'A' is used twice"),
    ],
)
def test_a_bad_link_is_named_by_its_index(link, message):
    with pytest.raises(TopologyError, match=message) as raised:
        build_network([Link("A", "B", "x", a_port=5), link])
    assert (raised.value.section, raised.value.index) == ("links", 1)


def test_a_node_with_more_links_than_line_ports_is_refused():
    with pytest.raises(TopologyError, match=f"'hub' has more than {MAX_DEGREE} links"):
        build_network(Link("hub", str(n)) for n in range(40000))


def test_a_numpy_count_of_wavelengths_makes_a_whole_mask():
    (link,) = build_network([Link("A", "B", wavelengths=np.int64(80))]).links
    assert (1 << link.capacity).bit_length() == 81
