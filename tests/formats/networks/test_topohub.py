import json
import re
from pathlib import Path

import pytest

from waveplane import InvalidInput
from waveplane.formats.decoders.source import Source
from waveplane.formats.demands.files import load_demands
from waveplane.formats.networks.node_link import read_node_link
from waveplane.formats.networks.topohub import catalogue
from waveplane.formats.topology import load_topology, read_topology


@pytest.mark.parametrize("group", ["sndlib/", "topozoo/"])
def test_every_network_loads_with_all_its_nodes_and_links(group):
    paths = {name: path for name, path in catalogue().items() if name.startswith(group)}
    assert len(paths) > 20
    for name, path in paths.items():
        graph = json.loads(path.read_bytes())
        network = read_topology(f"topohub:{name}").network
        assert len(network.nodes) == len(graph["nodes"]), name
        assert len(network.links) == len(graph["edges"]), name


def test_traffic_becomes_rates_and_is_duplex_where_each_pair_is_given_once():
    for name, count, total, one_way in (("germany50", 662, 2365, False), ("sun", 67, 476, True)):
        source = f"topohub:sndlib/{name}"
        demands = load_demands(source, load_topology(source))
        assert (len(demands), sum(demand.rate for demand in demands)) == (count, total)
        assert {(demand.count, demand.one_way) for demand in demands} == {(1, one_way)}


def test_the_example_in_the_manual_runs():
    manual = (Path(__file__).parents[3] / "docs/formats.md").read_text()
    example = re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1]
    assert "assert" in example
    exec(example, {})


def test_geographic_networks_have_positions_and_lengths():
    network = load_topology("topohub:Polska")
    assert (network.node("Warsaw").lat, network.node("Warsaw").lon) == (52.2, 21.0)
    assert network.link("Gdansk-Warsaw").km == pytest.approx(274, abs=1)


@pytest.mark.parametrize("name", ["atlanta", "india35"])
def test_pixels_give_no_position_and_no_length(name):
    contents = read_topology(f"topohub:sndlib/{name}")
    assert {node.lat for node in contents.network.nodes} == {None}
    assert {link.km for link in contents.network.links} == {None}
    assert "pixels" in contents.warnings[0]


def test_networks_on_a_plane_keep_their_lengths():
    network = load_topology("topohub:gabriel/10/0")
    assert all(link.km for link in network.links)
    assert {node.lat for node in network.nodes} == {None}


def test_repeats_are_kept_and_self_loops_dropped():
    nodes = [{"id": i, "name": n, "pos": [i, 0.5]} for i, n in enumerate(["X", "X", "X#2", None])]
    edges = [{"source": a, "target": b, "dist": 111} for a, b in [(0, 1), (0, 1), (2, 2)]]
    contents = read_node_link(Source("g", json.dumps({"nodes": nodes, "edges": edges}).encode()))
    assert [node.name for node in contents.network.nodes] == ["X", "X#3", "X#2", "3"]
    assert [(link.a, link.b) for link in contents.network.links] == [("X", "X#3")] * 2
    assert contents.warnings == (
        "g: repeated labels became 'X#3'",
        "g: dropped a link from 'X#2' to itself",
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sndlib/polsak", "did you mean 'sndlib/polska'"),
        ("germany", "did you mean 'germany50'"),
        ("abilene", "topohub:sndlib/abilene or topohub:topozoo/Abilene"),
        ("../data/sndlib/polska", "no such network"),
    ],
)
def test_an_unknown_name_gets_the_nearest(name, message):
    with pytest.raises(InvalidInput, match=message):
        load_topology(f"topohub:{name}")
