import json
import re
from pathlib import Path

import pytest
from tests.support.third_party_files import (
    flows,
    gnpy_network,
    read,
    spans,
    warnings_of,
    write,
    write_workbook,
)

from waveplane import InvalidInput, Link, build_network
from waveplane.formats.demands.files import load_demands, read_demands
from waveplane.formats.topology import load_topology, read_topology, save_topology
from waveplane.model.demand import RateUnit

SPANS = [("Oslo", "Hamar", 120.5), ("Hamar", "Bergen", 300)]


def test_a_link_is_the_walk_between_two_roadms(tmp_path):
    contents = read(tmp_path, gnpy_network())
    assert (contents.network.name, contents.warnings) == ("Norway", ())
    assert spans(contents.network) == SPANS
    assert [node.lat for node in contents.network.nodes] == [59.9, 60.8, None]


def test_the_yang_form_gives_the_same_network(tmp_path):
    plain = gnpy_network()
    yang = json.loads(json.dumps(plain), parse_float=str, parse_int=str)
    yang["elements"][0]["type"] = "gnpy-network-topology:Roadm"
    yang["elements"][3]["metadata"] = {"location": {"city": [None]}}
    wrapped = read(tmp_path, {"gnpy-network-topology:topology": yang})
    assert wrapped.network == read(tmp_path, plain).network


def test_roadms_that_share_a_city_go_by_their_uids(tmp_path):
    document = gnpy_network()
    document["elements"][1]["metadata"]["location"]["city"] = "Oslo"
    assert list(read(tmp_path, document).network.nodes_by_name) == ["r1", "r2", "Bergen"]


def test_what_cannot_be_used_is_named(tmp_path):
    document = gnpy_network()
    document["connections"].remove({"from_node": "f5", "to_node": "r2"})
    document["elements"][0]["params"] = {"design_bands": [{"f_min": 191e12}]}
    contents = read(tmp_path, document)
    assert spans(contents.network) == SPANS
    for fact in ("direction of 'Hamar-Bergen'", "two nodes: 'f5'", "settings 'design_bands'"):
        assert fact in warnings_of(contents)


def test_transceivers_with_no_roadm_are_nodes(tmp_path):
    document = gnpy_network()
    document["elements"] = [e for e in document["elements"] if e["uid"] in ("t1", "f1", "t2")]
    document["connections"] = [{"from_node": "t1", "to_node": "f1"}]
    document["connections"] += [{"from_node": "f1", "to_node": "t2"}]
    assert spans(read(tmp_path, document).network) == [("t1", "t2", 50)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"to_node": "amp"', '"to_node": "anp"', "to_node: 'anp' is not an element in this file"),
        ('"to_node": "f2"', '"to_node": "f1"', "branches or loops at 'f1'"),
        ('"Edfa"', '"Laser"', "elements[7].type: 'Laser' is not one of Roadm"),
        ('"m"', '"miles"', "length_units: 'miles' is not km or m"),
        ("70500", "null", "params.length: '' is not a length"),
        ('"uid": "t2"', '"uid": "t1"', "'t1' is used twice"),
    ],
)
def test_faults_are_placed(tmp_path, old, new, message):
    with pytest.raises(InvalidInput, match=re.escape(message)):
        read(tmp_path, json.dumps(gnpy_network()).replace(old, new))


def request(name, source, destination, wishes, **more):
    ends = {"source": source, "destination": destination}
    return {"request-id": name, **ends, "path-constraints": {"te-bandwidth": wishes}, **more}


@pytest.mark.parametrize("wrapped", [False, True])
def test_services_become_demands_and_their_constraints_are_named(tmp_path, wrapped):
    hops = {"explicit-route-objects": {"route-object-include-exclude": [{"index": 0}]}}
    slot = {"effective-freq-slot": [{"N": 0, "M": 4}], "spacing": 75e9}
    services = {
        "path-request": [
            request("x", "t1", "t3", {"path_bandwidth": "2e11"}, bidirectional=True, **hops),
            request("y", "trx Hamar", "Oslo", slot, bidirectional=False),
        ],
        "synchronization": [{"svec": {"request-id-number": ["x", "y"]}}],
    }
    path = write(
        tmp_path, {"gnpy-path-computation:services": services} if wrapped else services, "s"
    )
    topology = read(tmp_path, gnpy_network())
    contents = read_demands(path, topology.network, aliases=topology.aliases)
    wanted = [("x", "Oslo", "Bergen", 2e11, False), ("y", "Hamar", "Oslo", None, True)]
    assert flows(contents.demands) == wanted
    assert contents.demands[0].rate_unit is RateUnit.BITS
    named = [re.search(r"not honoured: the (\w+).*requests (.*)", w) for w in contents.warnings]
    assert [found.groups() for found in named] == [
        ("nodes", "'x'"),
        ("disjoint", "'x and y'"),
        ("frequency", "'y'"),
        ("transceiver", "'y'"),
    ]
    with pytest.raises(InvalidInput, match=r"path-request\[0\].source: unknown node 't1'"):
        load_demands(path, topology.network)
    with pytest.raises(InvalidInput, match="name the network first"):
        load_topology(path)


@pytest.mark.parametrize("suffix", [".xls", ".xlsx"])
def test_a_workbook_joins_spans_through_amplifier_sites(tmp_path, suffix):
    title = [["A title"], [], [], ["", "", "east"]]
    sheets = {
        "Nodes": [
            *title,
            ["Type", "City", "Region", "Latitude", "Longitude"],
            ["ROADM", "A", "", 1.5, 2],
            ["", "hut"],
            ["FUSED", "joint"],
            ["", "B"],
            ["ILA", 7],
        ],
        "Links": [
            *title,
            ["Node A", "Node Z", "Distance (km)", "Cable id", "Distance (km)", "Cable id"],
            ["A", "hut", 10, "F1"],
            ["joint", "hut", ""],
            ["joint", "B", 20.5],
            ["A", "B", 40, "", 60],
            ["B", 7, 5],
        ],
        "Service": [
            *title,
            ["route id", "Source", "Destination", "routing: path", "path bandwidth"],
            [0, "A", 7, "B", 150],
        ],
    }
    path = write_workbook(tmp_path / f"net{suffix}", sheets)
    contents = read_topology(path)
    assert spans(contents.network) == [("A", "B", 60), ("A", "B", 110.5), ("B", "7", 5)]
    assert contents.network.links[1].srlgs == ("F1",)
    for fact in ("are ROADMs: '7'", "80 km: 'joint-hut'", "directions differ: 'A-B'"):
        assert fact in warnings_of(contents)
    services = read_demands(path, contents.network)
    assert flows(services.demands) == [("0", "A", "7", 150e9, True)]
    assert "routes of the requests '0'" in warnings_of(services)


@pytest.fixture
def exported(tmp_path):
    links = [Link("서울", "007", km=412.3456789, wavelengths=8), Link("007", "서울", km=0)]
    network = build_network([*links, Link("007", "C")], name="net")
    path = tmp_path / "net.json"
    return path, save_topology(network, path)


def test_an_export_reads_back_and_says_what_it_lost(exported):
    path, losses = exported
    wanted = [("서울", "007", 0.001), ("서울", "007", 412.345679), ("007", "C", 80)]
    assert spans(load_topology(path)) == wanted
    assert "given 80 km: '007-C'" in losses[0]
    assert "no place for 'wavelengths'" in losses[1]


def test_gnpy_itself_loads_an_export_and_designs_its_amplifiers(exported):
    gnpy = pytest.importorskip("gnpy", reason="GNPy does not install on this platform")
    from gnpy.tools.json_io import load_equipment, load_network
    from gnpy.tools.worker_utils import designed_network

    equipment = load_equipment(Path(gnpy.__file__).parent / "example-data" / "eqpt_config.json")
    graph = load_network(exported[0], equipment)
    kinds = [type(element).__name__ for element in graph]
    assert [kinds.count(kind) for kind in ("Roadm", "Transceiver", "Fiber")] == [3, 3, 6]
    designed, *_ = designed_network(equipment, graph, "trx 서울", "trx C")
    assert any(type(element).__name__ == "Edfa" for element in designed)
