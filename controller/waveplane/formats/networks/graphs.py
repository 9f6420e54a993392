"""What GML, GraphML and node-link JSON share: nodes and edges with freely named attributes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from waveplane.formats.contents import FileContents
from waveplane.formats.decoders.records import Cell, Keys, Record, fold
from waveplane.formats.decoders.source import Source, bad_file
from waveplane.formats.networks import importing, native
from waveplane.formats.networks.importing import Point, WithPlace
from waveplane.model.network import Link, Node

_NODE_KEYS = Keys(
    {
        "label": (),
        "name": (),
        "lat": ("latitude",),
        "lon": ("longitude", "lng", "long"),
        **dict.fromkeys(("dpid", "client_ports", "trunk_port", "transponders", "max_split"), ()),
        # Coordinates whose unit is not stated.
        **dict.fromkeys(("x", "y"), ()),
    }
)
_EDGE_KEYS = Keys(
    {
        "km": ("length", "length km", "distance", "distance km", "dist"),
        "link_id": (),
        **dict.fromkeys(("wavelengths", "fibres", "a_port", "b_port", "srlgs"), ()),
    }
)
_CAPACITIES = {"capacity", "bandwidth", "linkspeed", "slots"}


@dataclass(frozen=True, slots=True)
class Vertex:
    place: str
    id: Cell
    attributes: Mapping[str, Cell]


@dataclass(frozen=True, slots=True)
class Edge:
    place: str
    source: Cell
    target: Cell
    attributes: Mapping[str, Cell]
    directed: bool = False


def read_graph(
    source: Source, vertices: Sequence[Vertex], edges: Sequence[Edge], name: str
) -> tuple[FileContents, dict[str, str]]:
    """Return the network, and the name of the node that each id became."""
    if not vertices:
        raise bad_file(source.name, "the graph has no nodes")
    records = [_record(vertex, _NODE_KEYS) for vertex in vertices]
    labels = (
        importing.one_line(record["label"].text or record["name"].text) or vertex.id.text
        for vertex, record in zip(vertices, records, strict=True)
    )
    names = importing.by_id((v.id for v in vertices), importing.unique_names(source, labels))
    nodes = [
        native.node_from(_with(record, name=Cell(label, record.place)))
        for record, label in zip(records, names.values(), strict=True)
    ]
    links = [(edge.place, _link(edge, names)) for edge in edges]
    points = [importing.point(record["x"], record["y"]) for record in records]
    if any(points) and all(node.lat is None for node in nodes):
        nodes, links = _apply_coordinates(source, nodes, points, links)
    _warn_of_unused_attributes(source, edges)
    arcs = [link for link, edge in zip(links, edges, strict=True) if edge.directed]
    links = [link for link, edge in zip(links, edges, strict=True) if not edge.directed]
    placed = [(vertex.place, node) for vertex, node in zip(vertices, nodes, strict=True)]
    return importing.import_network(
        source, placed, links + importing.pair_arcs(source, arcs), name
    ), names


def _record(item: Vertex | Edge, keys: Keys) -> Record:
    found = ((keys.find(attribute), cell) for attribute, cell in item.attributes.items())
    return Record(item.place, {key: cell for key, cell in found if key})


def _with(record: Record, **cells: Cell) -> Record:
    return Record(record.place, {**record.cells, **cells})


def _link(edge: Edge, names: Mapping[str, str]) -> Link:
    record = _record(edge, _EDGE_KEYS)
    a, b = (Cell(importing.look_up(end, names), end.place) for end in (edge.source, edge.target))
    return native.link_from(_with(record, a=a, b=b, id=record["link_id"]))


def _apply_coordinates(
    source: Source, nodes: list[Node], points: list[Point | None], links: list[WithPlace[Link]]
) -> tuple[list[Node], list[WithPlace[Link]]]:
    """Tell from the points and the lengths whether x and y are degrees, kilometres or pixels."""
    at = {node.name: each for node, each in zip(nodes, points, strict=True) if each}
    spans = [(at[k.a], at[k.b], k.km) for _, k in links if k.km and k.a in at and k.b in at]
    if spans and all(abs(math.dist(a, b) - km) < 0.05 for a, b, km in spans):
        return nodes, links
    sites = importing.nodes_at(source, (node.name for node in nodes), points)
    # topohub computes great-circle lengths even from pixel coordinates. Such lengths are
    # meaningless, so they are dropped.
    if not importing.are_degrees(list(at.values())) and all(
        math.isclose(importing.great_circle_km(a, b), km, rel_tol=0.01) for a, b, km in spans
    ):
        links = [(place, replace(link, km=None) if spans else link) for place, link in links]
    return [replace(n, lat=s.lat, lon=s.lon) for n, s in zip(nodes, sites, strict=True)], links


def _warn_of_unused_attributes(source: Source, edges: Sequence[Edge]) -> None:
    used = list(dict.fromkeys(attribute for edge in edges for attribute in edge.attributes))
    capacities = (attribute for attribute in used if fold(attribute) in _CAPACITIES)
    importing.warn_not_honoured(
        source, "a link's capacity is its 'wavelengths', not its", capacities
    )
    if "weight" in used and "km" not in map(_EDGE_KEYS.find, used):
        source.warn("'weight' is not read as a length; if it is one, rename it 'km'")
