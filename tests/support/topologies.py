"""Topology files for tests that run a controller."""

import json
import subprocess


def _link(word):
    ends, _, km = word.partition(":")
    return dict(zip("ab", ends.split("-"), strict=True)) | ({"km": float(km)} if km else {})


def write_topology(directory, links, wavelengths=4, nodes=(), **top):
    """`links` is written as `"A-B B-C:80"`, or as the file's own entries. JSON is YAML."""
    if isinstance(links, str):
        links = list(map(_link, links.split()))
    given = {node["name"]: node for node in nodes}
    names = dict.fromkeys(link[end] for link in links for end in "ab")
    nodes = [given.get(name, {"name": name}) for name in names]
    path = directory / "topology.yaml"
    path.write_text(json.dumps({"wavelengths": wavelengths, "nodes": nodes, "links": links, **top}))
    return path


def tables(lab):
    """Every flow, group and meter in a lab."""
    nodes = [node.name for node in lab.network.nodes if not lab.is_stopped(node.name)]
    return [(n, entry) for n in nodes for entry in lab.flows(n) + lab.groups(n) + lab.meters(n)]


def limit_flows(lab, node, limit):
    """Make a switch refuse more than `limit` flows; None lifts the limit."""

    def vsctl(*words):
        command = ["ovs-vsctl", f"--db=unix:{lab.directory}/db.sock", *words]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()

    dpid = f'datapath_id="{lab.network.node(node).dpid:016x}"'
    bridge = vsctl("--bare", "--columns=name", "find", "Bridge", dpid)
    table = ["--id=@t", "create", "Flow_Table", "overflow_policy=refuse"]
    table += [f"flow_limit={limit}"] if limit else []
    vsctl("--", *table, "--", "set", "Bridge", bridge, "flow_tables:0=@t")
