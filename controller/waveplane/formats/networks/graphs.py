"""What GML, GraphML and node-link JSON share: nodes and edges with freely named attributes."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from waveplane.formats.contents import FileContents
from waveplane.formats.decoders.grids import AMOUNT
from waveplane.formats.decoders.records import Cell, Keys, Record, fold
from waveplane.formats.decoders.source import Source, bad_file, listed
from waveplane.formats.networks import importing, native
from waveplane.formats.networks.importing import Point, WithPlace
from waveplane.formats.vocabulary import LINK_KEYS, NODE_KEYS, states_length
from waveplane.model.network import Fibres, Link, Node

_NODE_KEYS = Keys(
    # x and y are coordinates whose unit is not stated.
    dict.fromkeys(("label", "x", "y"), ())
)
# Attributes that say how a graph is stored or drawn, and nothing about the network.
_STRUCTURE = {"id", "key", "index", "internal", "hyperedge", "geocodeid", "weight"}
_STRUCTURE |= {"linkspeedraw", "label", "linklabel"}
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
    source: Source,
    vertices: Sequence[Vertex],
    edges: Sequence[Edge],
    name: str,
    about: Mapping[str, Cell] | None = None,
    likely_directed: bool = False,
) -> tuple[FileContents, dict[str, str]]:
    """Return the network, and the name of the node that each id became.

    `about` holds the graph's own attributes. `likely_directed` says that a file which does not
    state its directions usually lists both.
    """
    if not vertices:
        raise bad_file(source.name, "the graph has no nodes")
    records = _records(source, vertices, NODE_KEYS, _node_key, "node")
    labels = (
        importing.one_line(record["label"].text or record["name"].text) or vertex.id.text
        for vertex, record in zip(vertices, records, strict=True)
    )
    names = importing.by_id((v.id for v in vertices), importing.unique_names(source, labels))
    nodes = [
        native.node_from(_with(record, name=Cell(label, record.place)))
        for record, label in zip(records, names.values(), strict=True)
    ]
    shared = {
        key: cell
        for attribute, cell in (about or {}).items()
        if (key := _edge_key(attribute, cell)) in ("wavelengths", "fibres", "length_unit")
    }
    spans = _records(source, edges, LINK_KEYS, _edge_key, "edge")
    links = [(e.place, _link(e, r, shared, names)) for e, r in zip(edges, spans, strict=True)]
    points = [importing.point(record["x"], record["y"]) for record in records]
    if any(points) and all(node.lat is None for node in nodes):
        nodes, links = _apply_coordinates(source, nodes, points, links)
        importing.warn_of_assumed_degrees(source, nodes, (link for _, link in links))
    _warn_of_unused_attributes(source, edges)
    one_way = [e.directed or importing.is_one_way(r) for e, r in zip(edges, spans, strict=True)]
    arcs = [link for link, directed in zip(links, one_way, strict=True) if directed]
    links = [link for link, directed in zip(links, one_way, strict=True) if not directed]
    links = importing.settle_directions(source, links, likely=likely_directed, only_if_all=True)
    placed = [(vertex.place, node) for vertex, node in zip(vertices, nodes, strict=True)]
    return importing.import_network(
        source, placed, links + importing.pair_arcs(source, arcs), name
    ), names


def _node_key(attribute: str, cell: Cell) -> str | None:
    return _NODE_KEYS.find(attribute) or _name_or_key(attribute)


def _name_or_key(attribute: str) -> str | None:
    # A node's city is not its name: several nodes may stand in one.
    key = NODE_KEYS.find(attribute)
    return None if key == "name" and "name" not in fold(attribute) else key


def _edge_key(attribute: str, cell: Cell) -> str | None:
    """The link key that an attribute gives. Another spelling must also hold a fitting value."""
    key, word = LINK_KEYS.find(attribute), fold(attribute)
    if word in ("label", "linklabel") and states_length(cell.text):
        return "km"
    if key == word:
        return None if key == "id" else key
    unfit = {
        "fibres": fold(cell.text) not in tuple(Fibres),
        "wavelengths": not AMOUNT.fullmatch(cell.text),
        "a_port": word != "aport" and not cell.text.isdecimal(),
        "b_port": word != "bport" and not cell.text.isdecimal(),
        "length_unit": word == "unit" and not states_length(f"1 {cell.text}"),
    }
    return None if unfit.get(key or "") else key


def _records(
    source: Source,
    items: Sequence[Vertex | Edge],
    keys: Keys,
    key_of: Callable[[str, Cell], str | None],
    kind: str,
) -> list[Record]:
    """Read each item's attributes by the vocabulary, and account for those that are left out."""
    records = []
    used: dict[str, None] = {}
    numeric: dict[str, None] = {}
    overruled: dict[str, None] = {}
    for item in items:
        cells: dict[str, Cell] = {}
        for attribute in sorted(item.attributes, key=keys.is_fallback):
            cell = item.attributes[attribute]
            key = key_of(attribute, cell)
            # igraph and pandas write NaN for a value that is missing.
            if key in ("a", "b") or (cell.text.lower() == "nan" and key not in ("label", "name")):
                continue
            if key is None:
                known = keys.find(attribute) not in (None, "id", "name") and cell.text
                if known or AMOUNT.fullmatch(cell.text):
                    numeric[attribute] = None
            elif key not in cells or not (cells[key].text or cells[key].items):
                unit = keys.unit(attribute)
                cells[key], used[attribute] = replace(cell, unit=unit) if unit else cell, None
            elif cell.text not in ("", cells[key].text):
                overruled[attribute] = None
        records.append(Record(item.place, cells))
    if used:
        source.used.append(f"{kind} attributes {', '.join(map(repr, list(used)[:20]))}")
    if left := listed(name for name in numeric if fold(name) not in _STRUCTURE | _CAPACITIES):
        source.warn(f"these {kind} attributes are ignored: {left}")
    if overruled:
        source.warn(f"another {kind} attribute gives the same, so {listed(overruled)} is ignored")
    return records


def _with(record: Record, **cells: Cell) -> Record:
    return Record(record.place, {**record.cells, **cells})


def _link(edge: Edge, own: Record, shared: Mapping[str, Cell], names: Mapping[str, str]) -> Link:
    record = Record(own.place, {**shared, **own.cells})
    a, b = (Cell(importing.look_up(end, names), end.place) for end in (edge.source, edge.target))
    return native.link_from(_with(record, a=a, b=b))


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
    if "weight" in used and "km" not in map(LINK_KEYS.find, used):
        source.warn("'weight' is not read as a length; if it is one, rename it 'km'")
