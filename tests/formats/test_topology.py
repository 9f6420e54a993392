import json
import re
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from waveplane import InvalidInput
from waveplane.formats.decoders.records import trim
from waveplane.formats.decoders.source import Source
from waveplane.formats.networks.native import read_network_yaml, to_yaml
from waveplane.formats.networks.serialisation import network_document
from waveplane.formats.topology import load_topology
from waveplane.model.build import build_network
from waveplane.model.network import Fibres, Link, Node

ROOT = Path(__file__).parents[2]
LINK = "links: [{a: A, b: B}]\n"


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "net").write_text(text, encoding="utf-8")
        return load_topology(tmp_path / "net")

    return load


def test_the_shipped_networks_have_their_shape():
    nsfnet, ring = (load_topology(ROOT / "configs" / f"{n}.yaml") for n in ("nsfnet", "ring"))
    assert (len(nsfnet.nodes), len(nsfnet.links)) == (14, 21)
    assert all(link.km and link.wavelengths == 40 for link in nsfnet.links)
    assert {len(links) for links in ring.links_at.values()} == {2}


def test_the_manuals_examples_load(load):
    page = (ROOT / "docs" / "topology.md").read_text(encoding="utf-8")
    examples = re.findall(r"```(?:yaml|csv)\n(.*?)```", page, re.DOTALL)
    assert [len(load(example).links) for example in examples] == [2, 2]


def test_every_key_is_read(load):
    network = load("""
        name: Test
        wavelengths: 40
        fibres: single
        nodes:
          - {name: NO, dpid: 0x10, client_ports: [5], trunk_port: null, lat: 1.5, lon: -2,
             transponders: 0, max_split: 2}
          - {name: 007, dpid: 0000000000000011, client_ports: [], trunk_port: 9}
          - 1.10
        links:
          - &first {a: NO, b: 007, id: 01, km: 1e3, a_port: 010, b_port: 11, srlgs: [1, on]}
          - {<<: *first, id: x, a_port: 1, b_port: 2, Wavelengths: 0, fibers: Pair, srlgs: []}
    """)
    assert network.name == "Test"
    assert network.nodes[:2] == (Node("NO", 16, (5,), None, 1.5, -2, 0, 2), Node("007", 17, (), 9))
    assert network.nodes[2].name == "1.10"
    assert network.links == (
        Link("NO", "007", "01", 1000, 40, Fibres.SINGLE, 10, 11, ("1", "on")),
        Link("NO", "007", "x", 1000, 0, Fibres.PAIR, 1, 2),
    )


def test_wavelengths_that_nobody_states_stay_unstated(load):
    assert load(LINK).links[0].wavelengths is None
    assert load("a,b,wavelengths\nA,B,\n").links[0].wavelengths is None


def test_csv_and_yaml_are_told_apart_by_content(load):
    table = "Links:\nsrc,dst,km,fibres,a_port,srlgs\nA,B,5,single,7,x|a|b|y\n"
    tree = "links:\n- {a: A, b: B, km: 5, fibres: single, a_port: 7,\n  srlgs: [x, a, b, y]}\n"
    assert load(table) == load(tree) == load(tree.replace(": ", ":\xa0"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "links:\n- a: A\n  b: B\n  kms: 1",
            "line 4: unknown key 'kms' in a link; did you mean 'km'",
        ),
        ("link:\n- {a: A, b: B}", "line 1: unknown key 'link' in the topology; did you mean"),
        (LINK + LINK, "line 2: 'links' is given twice, first on line 1"),
        ("nodes: [Oslo, B]\nlinks:\n- {a: Olso, b: B}", "line 3: link 'Olso-B': unknown node"),
        ("nodes: [Oslo, B]\nlinks:\n- {a: Olso, b: B}", "did you mean 'Oslo'?"),
        ("nodes:\n- A\n- A\n" + LINK, "line 3: node 'A': the name is used twice"),
        ("nodes: [{name: A, dpid: 0}]\n" + LINK, "key 'dpid': '0' is not a whole number of 1"),
        (
            "links:\n- {a: A, b: B, a_port: 5}\n- {a: A, b: C, a_port: 5}",
            "line 3: link 'A-C': port",
        ),
        ("wavelengths: 4.5\n" + LINK, "line 1, key 'wavelengths': '4.5' is not a whole number"),
        ("wavelengths: 5000\n" + LINK, "line 1, key 'wavelengths': '5000' is more than"),
        ("fibres: double\n" + LINK, "'double' is not pair or single"),
        ("links: [{a: [A], b: B}]", "key 'a': expected one value"),
        ("links: [{a: null, b: B}]", "'a' is missing or empty"),
        ("links: [A-B]", "a link must be a mapping"),
        ("links: 3", "'links' must be a list"),
        ("links: []", "there are no links"),
        ("nodes: [A]", "'links' is missing"),
        ("links:\n\t- {a: A, b: B}", "line 2: YAML is indented with spaces"),
        ("links:\n- {a: A, b: B\n- {a: B, b: C}", "line 3: invalid YAML"),
        (LINK + "name: \x1b", "line 2: YAML cannot hold the character U+001B"),
        (LINK + "---\n" + LINK, "line 3: a second YAML document"),
        (LINK + "name: !!python/name:os.getcwd ''", "line 2: the tag"),
        ("links: &x [*x]", "the alias *x"),
        ("links: " + "[" * 100, "limit of 32 levels"),
        ("a,b\nA,B\nB,C\x07", "row 3: node 'C\\x07'"),
        ("# nothing\n", "the file is empty"),
        ("<network/>", "this is not a topology"),
    ],
)
def test_errors_name_the_file_the_place_and_the_cause(load, text, message):
    with pytest.raises(InvalidInput, match=re.escape(message)) as raised:
        load(text)
    assert re.match(r".*/net[,:]", raised.value.message)


@pytest.mark.parametrize(("width", "levels", "limit"), [(9, 9, "values"), (1, 2000, "levels")])
def test_alias_bombs_are_refused(load, width, levels, limit):
    lines = [f"- &x{n + 1} {{<<: [{', '.join([f'*x{n}'] * width)}]}}" for n in range(levels)]
    with pytest.raises(InvalidInput, match=f"limit of .* {limit}"):
        load("\n".join(["links:", "- &x0 {a: A, b: B}", *lines]))


def test_a_self_loop_is_dropped_with_a_warning(load, caplog):
    assert [link.id for link in load("a,b\nA,B\nB,B").links] == ["A-B"]
    assert "dropped a link from 'B' to itself" in caplog.text


def test_names_that_differ_only_in_case_draw_a_warning(load, caplog):
    assert len(load("a,b\nOslo,Bergen\noslo,Bodø").nodes) == 4
    assert "'Oslo' and 'oslo' are read as two different nodes" in caplog.text


NAMES = st.sampled_from(["NO", "007", "null", "~", "<<", "a: b", "#1", "1e3", "😀", "x|y", "'"]) | (
    st.text(st.characters(categories=["L", "N", "P", "S", "Z"], max_codepoint=0x2FF), min_size=1)
    .map(trim)
    .filter(bool)
)


@st.composite
def networks(draw):
    names = draw(st.lists(NAMES, min_size=2, max_size=4, unique=True))
    nodes = [
        Node(
            name,
            client_ports=draw(st.sampled_from([None, (), (7, 4)])),
            trunk_port=draw(st.sampled_from([None, 0, 9])),
            lat=draw(st.none() | st.floats(-90, 90)),
            transponders=draw(st.none() | st.integers(0, 3)),
        )
        for name in names
    ]
    link = st.builds(
        Link,
        st.just(names[0]),
        st.sampled_from(names[1:]),
        km=st.none() | st.floats(0, 1e30),
        wavelengths=st.sampled_from([None, 0, 40]),
        fibres=st.sampled_from(Fibres),
        srlgs=st.lists(NAMES, max_size=2).map(tuple),
    )
    network = build_network(draw(st.lists(link, max_size=4)), nodes, draw(NAMES))
    rate = draw(st.sampled_from([network.wavelength_rate, 400 * 10**9, 2_488_320_000]))
    return replace(network, wavelength_rate=rate)


@settings(derandomize=True, deadline=None)
@given(networks())
def test_written_yaml_and_json_read_back_as_the_same_network(network):
    for text in (to_yaml(network), json.dumps(network_document(network))):
        assert read_network_yaml(Source("f", text.encode())).network == network


def test_a_small_wavelength_rate_with_no_unit_is_refused():
    with pytest.raises(InvalidInput, match="'400' has no unit"):
        read_network_yaml(Source("f", b"wavelength_rate: 400\nlinks: [{a: A, b: B}]"))
