import json
import re
from dataclasses import replace

import networkx as nx
import pytest
from tests.support.third_party_files import ZOO_GML, read, spans, warnings_of, write

from waveplane import InvalidInput, Link, build_network
from waveplane.formats.topology import load_topology, save_topology
from waveplane.model.network import Fibres, Node

DEGREE = 111.2


def test_a_zoo_network_keeps_every_node_and_link_but_its_loops(tmp_path):
    contents = read(tmp_path, ZOO_GML)
    network = contents.network
    assert network.name == "Small Zoo"
    assert list(network.nodes_by_name) == ["Tromsø", "Paris", "Paris#2", "None", "R&D [island]"]
    assert spans(network) == [
        ("Tromsø", "Paris", DEGREE),
        ("Paris", "Tromsø", DEGREE),
        ("Paris", "Paris#2", 7),
        ("Paris#2", "None", None),
    ]
    for fact in ("became 'Paris#2'", "from 'None' to itself", "not its 'LinkSpeed'"):
        assert fact in warnings_of(contents)


WRITERS = {
    "gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "edges": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
    "links": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
}


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize("directed", [False, True])
def test_what_networkx_writes_is_read(tmp_path, form, directed):
    graph = nx.MultiGraph(name="net")
    graph.add_node("NO", Latitude=10.0, Longitude=5.0)
    graph.add_node("007", Latitude=11.0, Longitude=5.0)
    graph.add_node("서울")
    graph.add_edge("NO", "007")
    graph.add_edge("NO", "007", distance=1234.567, wavelengths=8)
    contents = read(tmp_path, WRITERS[form](graph.to_directed() if directed else graph))
    assert list(contents.network.nodes_by_name) == ["NO", "007", "서울"]
    assert spans(contents.network) == [("NO", "007", DEGREE), ("NO", "007", 1234.567)]
    assert [link.wavelengths for link in contents.network.links] == [None, 8]
    assert (contents.network.name, contents.warnings) == ("net", ())


def test_one_way_links_that_do_not_match_are_kept_and_named(tmp_path):
    graph = nx.DiGraph([("A", "B", {"km": 10}), ("B", "A", {"km": 20}), ("B", "C", {"km": 5})])
    contents = read(tmp_path, WRITERS["edges"](graph))
    assert spans(contents.network) == [("A", "B", 20), ("B", "C", 5)]
    assert "has one direction of 'B-C'" in warnings_of(contents)
    assert "directions differ: 'A-B'" in warnings_of(contents)


@pytest.mark.parametrize(
    ("far", "stated", "km"),
    [
        ([0, 2.5], {}, 2.5 * DEGREE),
        ([300.5, 400], {}, None),
        ([0.5, -0.9], {}, None),
        ([300.5, 400], {"length": 12}, 12),
    ],
)
def test_lengths_never_come_from_pixels(tmp_path, far, stated, km):
    nodes = [{"id": "A", "pos": [0, 0]}, {"id": "B", "pos": far}]
    document = {"nodes": nodes, "links": [{"source": "A", "target": "B", **stated}]}
    assert read(tmp_path, document).network.links[0].km == pytest.approx(km, abs=0.02)


def test_graphml_defaults_and_the_labels_of_yed_are_read(tmp_path):
    text = """
    <?xml version="1.0" encoding="ISO-8859-1"?><!-- drawn -->
    <!DOCTYPE graphml SYSTEM "graphml.dtd">
    <graphml xmlns:y="y"><key id="k" for="edge" attr.name="km"><default>80</default></key>
    <graph edgedefault="undirected">
      <node id="n0"><data key="g"><y:Shape><y:NodeLabel>Köln
Süd</y:NodeLabel></y:Shape></data></node>
      <node id="n1"/>
      <edge source="n0" target="n1"/><edge source="n0" target="n1"><data key="k">5</data></edge>
    </graph></graphml>"""
    for encoding in ("latin-1", "utf-8", "utf-16"):
        network = read(tmp_path, text, encoding).network
        assert spans(network) == [("Köln Süd", "n1", 80), ("Köln Süd", "n1", 5)]


def test_written_graphml_reads_back_the_same_here_and_in_networkx(tmp_path):
    nodes = [Node("<A&>", 5, (), None, 1.5, 2, 0, 2), Node("007"), Node("alone")]
    links = [
        Link("<A&>", "007", "x", 1.234, 8, Fibres.SINGLE, srlgs=("s", "t")),
        Link("007", "<A&>"),
    ]
    network = replace(build_network(links, nodes, "net"), wavelength_rate=400 * 10**9)
    path = tmp_path / "net.graphml"
    assert save_topology(network, path) == []
    assert load_topology(path) == network
    graph = nx.read_graphml(path)
    assert graph.number_of_edges("<A&>", "007") == 2
    assert (graph.nodes["<A&>"]["Latitude"], graph.edges["<A&>", "007", "x"]["km"]) == (1.5, 1.234)


BOMB = '<!DOCTYPE g [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>\n<graphml>&b;</graphml>'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "graph [\nnode [ id 0 ]\nedge [ source 0 target 9 ] ]",
            "line 3, key 'target': '9' is not",
        ),
        ("graph [ node [ id 0 ]\nnode [ id 0 ] ]", "line 2, key 'id': '0' is used twice"),
        ("graph [\nnode [ id 0 ", "line 2: invalid GML: the file ends"),
        ('graph [ node [ label "A ] ]', "expected a value for 'label'"),
        ("graph [ node [ id 0 Latitude 91 Longitude 0 ] ]", "lat must be between"),
        ("graph " + "[ a " * 99, "limit of 32 levels"),
        ("<graphml>\n<graph></graphml>", "line 2: invalid XML: mismatched tag"),
        ("<graphml><graph><hyperedge/></graph></graphml>", "hyperedges"),
        ("<graphml>" + "<a>" * 99, "limit of 32 levels"),
        (BOMB, "line 1: a DOCTYPE that declares entities"),
        ('<!DOCTYPE g [<!ENTITY a SYSTEM "other.xml">]><graphml>&a;</graphml>', "a DOCTYPE that"),
        ('<!DOCTYPE g SYSTEM "other.dtd"><graphml>&a;</graphml>', "entity 'a' is not defined"),
        ('{"edges": [],\n "nodes": [}', "line 2, column 12: invalid JSON"),
        ('// mine\n{"edges": []}', "line 1, column 1: invalid JSON: it has no comments"),
        ('{"edges": 3, "nodes": [{"id": 1}]}', "at edges: expected a list"),
        ('{"edges": [], "edges": []}', "'edges' is given twice"),
        pytest.param('{"edges": ' + "[" * 100_000, "nested deeper than the limit", id="deep"),
    ],
)
def test_errors_name_the_file_the_place_and_the_cause(tmp_path, text, message):
    path = write(tmp_path, text)
    with pytest.raises(InvalidInput, match=re.escape(message)) as raised:
        load_topology(path)
    assert raised.value.message.startswith(str(path))
