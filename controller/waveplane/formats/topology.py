"""Read a topology."""

from pathlib import Path

import yaml

from waveplane.model.build import build_network
from waveplane.model.network import Fibres, Link, Network, Node


def load_topology(source: str | Path, *, encoding: str | None = None) -> Network:
    """Read and check the network in a file."""
    top = yaml.safe_load(Path(source).read_text(encoding or "utf-8"))
    nodes, links = [], []
    for node in top.get("nodes", ()):
        if "client_ports" in node:
            node["client_ports"] = tuple(node["client_ports"])
        nodes.append(Node(**node))
    for link in top["links"]:
        link.setdefault("wavelengths", top.get("wavelengths"))
        link["fibres"] = Fibres(link.get("fibres", top.get("fibres", "pair")))
        link["srlgs"] = tuple(link.get("srlgs", ()))
        links.append(Link(**link))
    return build_network(links, nodes, top.get("name", ""))
