"""The tables against the real GNPy, their cache, and equipment that is wrong."""

import json
import re
import subprocess
import sys

import networkx as nx
import pytest
from tests.support.gnpy_files import EndToEnd, example, examples
from tests.support.third_party_files import warnings_of, write

from waveplane import InvalidInput, Link, build_network, load_topology, route_quality
from waveplane.formats.networks.gnpy.network_json import to_gnpy
from waveplane.formats.topology import read_topology, save_topology
from waveplane_lab import Lab

LINE = build_network([Link("A", "B", km=300), Link("B", "C", km=60), Link("C", "D", km=140)])


def files(folder, change=lambda network, equipment: None):
    """A line of four ROADMs, and GNPy's example equipment with two modes."""
    network, equipment = json.loads(to_gnpy(LINE)), example("eqpt_config.json")
    equipment["Transceiver"] = equipment["Transceiver"][:1]
    change(network, equipment)
    return write(folder, network, "network.json"), write(folder, equipment, "equipment.json")


def element(network, start):
    return next(each for each in network["elements"] if each["uid"].startswith(start))


def assert_as_gnpy(network_file, equipment_file, routes):
    network = load_topology(network_file, equipment=equipment_file)
    judge = EndToEnd(network_file, equipment_file)
    for number, uids in enumerate(routes):
        modes = route_quality(network, uids).modes
        found = modes[number % len(modes)]
        for ours, way in ((found.by_hop[-1], uids), (found.backward, uids[::-1])):
            gsnr, margin = judge.received(way, found.mode.name)
            assert gsnr - 0.05 <= ours.gsnr_db <= gsnr + 1e-6
            assert margin - 0.05 <= ours.margin_db <= margin + 1e-6


@pytest.mark.parametrize(
    ("network", "equipment"),
    [
        ("meshTopologyExampleV2.json", "eqpt_config.json"),
        ("Sweden_OpenROADMv5_example_network.json", "eqpt_config_openroadm_ver5.json"),
    ],
)
def test_tables_give_what_gnpy_gives_from_end_to_end(network, equipment):
    contents = read_topology(examples() / network)
    uid = {name: uid for uid, name in contents.aliases.items() if uid.startswith("roadm")}
    graph = nx.Graph((uid[link.a], uid[link.b]) for link in contents.network.links)
    first, *others = graph
    routes = [nx.shortest_path(graph, first, other) for other in others]
    routes += list(nx.all_simple_paths(graph, first, others[-1], cutoff=6))[:4]
    assert_as_gnpy(examples() / network, examples() / equipment, routes)


def test_a_roadm_short_of_power_is_named_and_a_path_through_it_is_exact(tmp_path):
    def without_preamplifier(network, _):
        network["elements"].append({"uid": "splice", "type": "Fused"})
        fibre = element(network, "fiber (D -> C)")["uid"]
        [last] = [each for each in network["connections"] if each["from_node"] == fibre]
        last["to_node"] = "splice"
        network["connections"].append({"from_node": "splice", "to_node": "roadm C"})

    network, equipment = files(tmp_path, without_preamplifier)
    assert "the ROADM 'roadm C' gets up to" in warnings_of(
        read_topology(network, equipment=equipment)
    )
    assert_as_gnpy(network, equipment, [[f"roadm {n}" for n in "DCBA"]] * 2)


def test_roadms_with_detailed_impairments_are_exact(tmp_path):
    def detailed(network, equipment):
        ways = equipment["Roadm"][2]["roadm-path-impairments"]
        ways[0]["roadm-express-path"][0] |= {"roadm-pdl": 0.8, "roadm-pmd": 2e-12}
        ways[2]["roadm-drop-path"][0]["roadm-osnr"] = 30
        equipment["Transceiver"][0]["mode"][0]["penalties"] = [{"pdl": 4, "penalty_value": 2}]
        for name in "BD":
            element(network, f"roadm {name}")["type_variety"] = "detailed_impairments"

    assert_as_gnpy(*files(tmp_path, detailed), [[f"roadm {n}" for n in "ABCD"]])


def test_a_warm_cache_needs_no_gnpy_and_a_cold_one_says_what_to_install(tmp_path):
    network, equipment = files(tmp_path)
    code = "import sys; sys.modules['gnpy'] = None; from waveplane.cli.main import main; main()"
    words = [sys.executable, "-c", code, "quality", network, "roadm A", "B", "--json"]
    words += ["--equipment", equipment]
    cold = subprocess.run(words, capture_output=True, text=True)
    assert (cold.returncode, "pip install 'waveplane[gnpy]'" in cold.stderr) == (2, True)
    shares = []
    read = read_topology(network, equipment=equipment, progress=shares.append).network
    assert (shares[0], shares[-1], sorted(shares)) == (0, 1, shares)
    mode = json.loads(subprocess.run(words, capture_output=True, check=True).stdout)["modes"][0]
    assert (mode["name"], mode["model"][:6]) == ("vendorA_trx-type1/mode 1", "GNPy 3")
    expected = route_quality(read, "AB").modes[0].by_hop[0].gsnr_db
    assert mode["gsnr_db"] == pytest.approx(expected, abs=1e-4)


def test_gnpy_runs_again_only_for_changed_inputs_or_a_damaged_cache(tmp_path, cache_folder):
    def runs(*change):
        shares = []
        network, equipment = files(tmp_path, *change)
        read_topology(network, equipment=equipment, progress=shares.append)
        return bool(shares)

    assert [runs(), runs()] == [True, False]
    next(cache_folder.iterdir()).write_text('{"gnpy": "3')
    assert [runs(), runs()] == [True, False]
    assert runs(lambda _, equipment: equipment["Span"][0].update(padding=11))
    assert runs(lambda network, _: element(network, "fiber")["params"].update(loss_coef=0.21))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda n, _: element(n, "fiber (B -> C)").update(type_variety="SMF"),
            r"the Fiber 'fiber \(B -> C\)-2' is of the variety 'SMF'.*did you mean 'SSMF'",
        ),
        (lambda n, _: element(n, "roadm C").update(type_variety="x"), "the Roadm 'roadm C' is of"),
        (lambda n, _: element(n, "fiber")["params"].pop("loss_coef"), "-1' has no loss_coef"),
        (lambda n, _: element(n, "fiber").update(type="RamanFiber"), "-1' has Raman pumps"),
        (lambda _, e: e.pop("Span"), "equipment.json: .*'Span'"),
        (lambda _, e: e.pop("Transceiver"), "lists no 'Transceiver'"),
        (lambda _, e: e["Edfa"][2].pop("nf_min"), "operator_model_example"),
        (lambda _, e: e["Edfa"][0].update(advanced_config_from_json="x.json"), "x.json"),
        (
            lambda _, e: e["Transceiver"][0]["mode"][1].update(min_spacing=50e9),
            "baud_rate.*vendorA_trx-type1.*mode 2.*min_spacing",
        ),
    ],
)
def test_wrong_equipment_is_named(tmp_path, change, message):
    network, equipment = files(tmp_path, change)
    with pytest.raises(InvalidInput, match=message):
        load_topology(network, equipment=equipment)


def test_any_topology_can_take_equipment_and_a_measurement_still_comes_first(tmp_path):
    text = "margin_db: 1\nlinks: [{a: A, b: B, km: 300}, {a: B, b: C, gsnr_db: 20}]"
    network = load_topology(write(tmp_path, text), equipment=files(tmp_path)[1])
    found = route_quality(network, "ABC").modes[0]
    assert re.fullmatch(r"GNPy \S+ measured", " ".join(found.models))
    assert (found.required_db, 18 < found.by_hop[-1].gsnr_db < 20) == (12, True)
    assert "no place for GNPy's tables" in save_topology(network, tmp_path / "out.yaml")[0]


def test_gnpys_workbook_gives_what_its_json_gives():
    equipment, route = examples() / "eqpt_config.json", ["Brest_KLA", "roadm Lannion_CAS"]
    networks = (examples() / f"meshTopologyExampleV2.{suffix}" for suffix in ("xls", "json"))
    one, other = (route_quality(load_topology(n, equipment=equipment), route) for n in networks)
    assert one.modes[0].by_hop[0] == pytest.approx(other.modes[0].by_hop[0])


def test_a_controller_books_by_gnpys_tables_and_names(tmp_path, start_controller):
    def with_a_regenerator(network, equipment):
        element(network, "roadm B")["metadata"]["regenerators"] = 1
        equipment["Transceiver"][0]["mode"][1]["OSNR"] = 22

    network, equipment = files(tmp_path, with_a_regenerator)
    client = start_controller(network, "--equipment", str(equipment)).client
    assert client.topology().network.node("roadm C").name == "C"
    made = client.reserve("roadm A", "D", capacity="200G", start="2099-01-01T00:00Z")
    assert [light.nodes for light in made.lightpaths] == [("A", "B"), ("B", "C", "D")]
    judge = EndToEnd(network, equipment)
    for light in made.lightpaths:
        uids = [f"roadm {name}" for name in light.nodes]
        margin = min(judge.received(way, light.mode)[1] for way in (uids, uids[::-1]))
        assert light.margin_db == pytest.approx(margin, abs=0.02)
        assert light.quality_model.startswith("GNPy")


def test_a_lab_runs_on_a_network_with_equipment(tmp_path, start_lab):
    network_file, equipment = files(tmp_path)
    network = load_topology(network_file, equipment=equipment)
    with Lab.attach(start_lab(network).name) as attached:
        assert (attached.network.grid, attached.network.modes) == (network.grid, network.modes)
        assert attached.network.node("roadm B").name == "B"
