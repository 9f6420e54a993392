"""GraphML, in and out."""

import re
from collections.abc import Iterator, Mapping
from typing import Any
from xml.etree import ElementTree

from waveplane.formats.contents import FileContents
from waveplane.formats.decoders.records import Cell
from waveplane.formats.decoders.source import Source, bad_file, listed
from waveplane.formats.decoders.xmltree import XmlElement, read_xml, root_tag
from waveplane.formats.networks.graphs import Edge, Vertex, read_graph
from waveplane.formats.networks.native import with_wavelength_rate
from waveplane.formats.networks.serialisation import link_entry, node_entry, stated_keys
from waveplane.model.network import Network
from waveplane.model.rates import format_rate

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
# The Topology Zoo's names, which most tools that draw maps know.
_RENAMED = {"name": "label", "lat": "Latitude", "lon": "Longitude", "id": "link_id"}
# These keys are written even when empty. If they were left out, reading the file back would assign
# default ports.
_ASSIGNED = ("client_ports", "trunk_port")
_TYPES = {
    **dict.fromkeys(("Latitude", "Longitude", "km", "gsnr_db"), "double"),
    **dict.fromkeys(("transponders", "max_split", "wavelengths", "a_port", "b_port"), "int"),
    "regenerators": "int",
}


def is_graphml(source: Source) -> bool:
    return root_tag(source) == "graphml"


def read_graphml(source: Source) -> FileContents:
    root = read_xml(source)
    if len(graphs := root.all("graph")) != 1:
        raise bad_file(root.place, f"expected one graph, not {len(graphs)}")
    graph = graphs[0]
    for element in graph.all("hyperedge") + graph.all("node/graph"):
        raise bad_file(element.place, "hyperedges and graphs within nodes cannot be read as links")
    keys = root.all("key")
    # Some programs number the keys of nodes and of edges apart, so an id may serve both.
    anywhere = {key["id"].text: key["attr.name"].text or key["id"].text for key in keys}
    names = {kind: dict(anywhere) for kind in ("graph", "node", "edge")}
    defaults: dict[str, dict[str, Cell]] = {kind: {} for kind in names}
    for key in keys:
        for kind, values in defaults.items():
            if key["for"].text in (kind, "all", ""):
                name = names[kind][key["id"].text] = key["attr.name"].text or key["id"].text
                if key.all("default"):
                    values[name] = key.value("default")

    def attributes(element: XmlElement) -> dict[str, Cell]:
        known = names[element.tag]
        own = {known.get(d["key"].text, d["key"].text): d.content for d in element.all("data")}
        found = defaults[element.tag] | own
        if not ("label" in own and own["label"].text) and (drawn := _drawn_label(element)):
            found["label"] = drawn
        return found

    if max(map(len, defaults.values())) > 100:
        raise bad_file(root.place, "more than the limit of 100 keys have defaults")
    default_directed = "true" if graph["edgedefault"].text == "directed" else "false"
    vertices = [Vertex(node.place, node["id"], attributes(node)) for node in graph.all("node")]
    edges = [
        Edge(
            e.place,
            e["source"],
            e["target"],
            attributes(e),
            (e["directed"].text or default_directed) in ("true", "1"),
        )
        for e in graph.all("edge")
    ]
    about = attributes(graph)
    name = next((about[key].text for key in ("label", "name", "Network") if key in about), "")
    contents = read_graph(source, vertices, edges, name, about)[0]
    return with_wavelength_rate(contents, about.get("wavelength_rate", Cell("", root.place)))


def _drawn_label(element: XmlElement) -> Cell | None:
    """The first label with text that yEd keeps inside a node's or an edge's shape."""
    level = element.all("data")
    while level := [child for parent in level for child in parent.children]:
        for part in level:
            if part.tag in ("NodeLabel", "EdgeLabel") and part.content.text:
                return part.content
    return None


def lost_in_graphml(network: Network) -> Iterator[str]:
    """What would differ if the file from `to_graphml` were read back."""
    placed = {node.name for node in network.nodes if None not in (node.lat, node.lon)}
    links = network.links
    if unmeasured := listed(k.id for k in links if k.km is None and {k.a, k.b} <= placed):
        yield f"these links of unknown length will be read as great circles: {unmeasured}"
    if split := listed(group for link in links for group in link.srlgs if "|" in group):
        yield f"GraphML joins shared-risk groups with '|', so these will be split: {split}"
    stated = stated_keys(network) | {"device": any(node.device for node in network.nodes)}
    stated["ports"] = network.has_pools
    if lost := ", ".join(repr(key) for key, present in stated.items() if present):
        yield f"GraphML has no place for {lost}"


def to_graphml(network: Network) -> str:
    """GraphML that reads back as the same network."""
    root = ElementTree.Element("graphml", xmlns=_NAMESPACE)
    graph = ElementTree.Element("graph", edgedefault="undirected")
    declared = set()

    def describe(element: ElementTree.Element, entry: Mapping[str, Any]) -> None:
        for key, value in entry.items():
            name = _RENAMED.get(key, key)
            if key in ("a", "b") or (value in (None, [], "") and key not in _ASSIGNED):
                continue
            if (key_id := f"{element.tag}_{name}") not in declared:
                declared.add(key_id)
                about = {"for": element.tag, "attr.name": name}
                about["attr.type"] = _TYPES.get(name, "string")
                ElementTree.SubElement(root, "key", about, id=key_id)
            items = value if isinstance(value, list) else [value]
            text = "|".join(str(item) for item in items if item is not None)
            ElementTree.SubElement(element, "data", key=key_id).text = text

    describe(graph, {"name": network.name, "wavelength_rate": format_rate(network.wavelength_rate)})
    for node in network.nodes:
        entry = node_entry(node) | {
            "dpid": f"{node.dpid:#x}",
            "regenerators": node.regenerators or None,
            "device": None,
            "ports": None,
        }
        describe(ElementTree.SubElement(graph, "node", id=node.name), entry)
    for link in network.links:
        edge = ElementTree.SubElement(graph, "edge", id=link.id, source=link.a, target=link.b)
        describe(edge, link_entry(link) | {"blocked": [f"{a}-{b}" for a, b in link.blocked]})
    root.append(graph)
    ElementTree.indent(root)
    text = ElementTree.tostring(root, "unicode")
    text = re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", text)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'
