import json
import os
import re
import subprocess
import sys

import pytest
from tests.support.topologies import write_topology
from tests.support.waiting import wait_until

from waveplane.formats.topology import load_topology
from waveplane.model.build import build_network
from waveplane.model.network import Link, Node


def topology(*arguments, **environment):
    command = [sys.executable, "-m", "waveplane", "topology", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "links.csv"
    path.write_text("a,b,km,owner\n[red]A,B,80,us\nC,D,,them\n")
    return path


def test_a_file_is_summarised(table):
    done = topology(table)
    assert done.returncode == 0
    assert "4 nodes, 2 links, 80 km and 1 link of unknown length" in done.stdout
    assert "Not connected: 2 parts, those of '[red]A', 'C'" in done.stdout
    assert re.search(r"^\[red\]A-B +\[red\]A:\d+ +B:\d+ +80 +96$", done.stdout, re.MULTILINE)
    warning, summary = done.stderr.splitlines()
    assert warning == f"warning: {table}: column 'owner' is ignored"
    assert summary.startswith(f"read {table}: 4 nodes, 2 links, 80 km")
    assert summary.endswith("rows 2 to 3, columns 'a', 'b', 'km')")


def test_conversion_writes_out_what_was_assigned(table, tmp_path):
    out = tmp_path / "net.yaml"
    document = json.loads(topology(table, "--out", out, "--json").stdout)
    assert load_topology(out) == load_topology(table)
    assert f"dpid: {document['nodes'][0]['dpid']}" in out.read_text()
    assert f"a_port: {document['links'][0]['a_port']}" in out.read_text()


def test_the_encoding_option_settles_a_code_page(tmp_path):
    path = tmp_path / "links.csv"
    path.write_text("a,b\n서울,부산\n", encoding="cp949")
    refused = topology(path)
    assert refused.returncode == 2
    assert refused.stderr.startswith(f"error: {path}, line 2:")
    done = topology(path, "--encoding", "cp949", "--json")
    assert json.loads(done.stdout)["links"][0]["a"] == "서울"


@pytest.mark.parametrize("name", ["topology.yaml", "net.png", "missing/net.yaml"])
def test_a_bad_output_name_changes_nothing(tmp_path, name):
    path = write_topology(tmp_path, "A-B")
    before = path.read_text()
    done = topology(path, "--out", tmp_path / name)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith(f"error: {tmp_path / name}: ")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], before)


def test_the_running_network_is_shown_without_the_readers(tmp_path, start_testbed):
    controller, _ = start_testbed(write_topology(tmp_path, "A-B B-C"))
    controller.client.reserve("A", "B")
    done = topology(WAVEPLANE_SERVER=controller.address, PYTHONPROFILEIMPORTTIME="1")
    assert "Switches ready: 3 of 3. Links up: 2 of 2." in done.stdout
    assert re.search(r"^A-B +UP .* 4 +1 +1$", done.stdout, re.MULTILINE)
    imported = set(re.findall(r"\| +([\w.]+)$", done.stderr, re.MULTILINE))
    assert "grpc" in imported
    assert not imported & {"yaml", "topohub", "networkx", "waveplane.formats.topology"}
    document = json.loads(topology("--server", controller.address, "--json").stdout)
    assert [node["state"] for node in document["nodes"]] == ["READY"] * 3
    assert [link["used_forward"] for link in document["links"]] == [[1], []]


def test_future_spectrum_and_rejected_switches_are_shown(tmp_path, start_controller, start_lab):
    controller = start_controller(write_topology(tmp_path, "A-B"))
    controller.client.reserve("A", "B", start="+1h")
    start_lab(build_network([Link("X", "Y")], [Node("X", 0xAB), Node("Y")]), controller.openflow)
    wait_until(lambda: len(controller.client.topology().rejected) == 2)
    shown = topology("--server", controller.address, "--at", "+2h").stdout
    assert re.search(r"^A-B +UNKNOWN .* 4 +1 +1$", shown, re.MULTILINE)
    assert re.search(r"^00000000000000ab +127\.0\.0\.1:\d+ ", shown, re.MULTILINE)
