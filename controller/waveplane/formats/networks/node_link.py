"""Node-link JSON, as NetworkX, D3 and topohub write it."""

from dataclasses import replace

from waveplane.formats.contents import FileContents
from waveplane.formats.decoders.jsontree import JsonValue, is_json_list, is_json_with, read_json
from waveplane.formats.decoders.records import Cell
from waveplane.formats.decoders.source import Source, bad_file, listed
from waveplane.formats.networks.graphs import Edge, Vertex, read_graph
from waveplane.formats.networks.importing import look_up
from waveplane.formats.traffic import TrafficFlow, amount_in, with_traffic
from waveplane.formats.vocabulary import LINK_KEYS, NODE_KEYS

# Waveplane's own JSON also has `nodes` and `links`. It differs in having none of these keys, and no
# `id` on its nodes.
_SIGNATURE = r'"(directed|multigraph|edges|adjacency)"\s*:|"nodes"\s*:\s*\[\s*\{[^{}]*"id"\s*:'


_READ = {"nodes", "edges", "links", "adjacency", "graph"}
# Cytoscape, Graphology and others keep an item's attributes in an object of their own.
_NESTED = ("data", "attributes", "properties", "metadata")


def is_node_link(source: Source) -> bool:
    return is_json_with(source, _SIGNATURE) or is_json_list(source)


def read_node_link(source: Source) -> FileContents:
    root = read_json(source)
    if isinstance(root.data, list):
        root = JsonValue({"edges": root.data}, source.name)
    root = root.holding("nodes")
    directed = root["directed"].cell.text.lower() in ("true", "1")
    edges = [_edge(e, directed) for e in root["edges"].entries() + root["links"].entries()]
    named = {end.text for edge in edges for end in (edge.source, edge.target)}
    by_name = not all(map(str.isdecimal, named))
    vertices = [_vertex(node, n, by_name) for n, node in enumerate(root["nodes"].entries())]
    edges = _by_position(source, edges, vertices) + _adjacent(root["adjacency"], vertices)
    if "nodes" not in root.fields():
        ends = {end.text: end for edge in edges for end in (edge.source, edge.target)}
        vertices = [Vertex(end.place, end, {}) for end in ends.values()]
    unread = (k for k, v in root.fields().items() if v and isinstance(v.data, list | dict))
    if left := listed(key for key in unread if key not in _READ):
        source.warn(f"these keys are ignored: {left}")
    # Early versions of NetworkX wrote the graph's attributes as a list.
    about = root["graph"] if isinstance(root["graph"].data, dict) else JsonValue(None, source.name)
    likely_directed = root["directed"].data is None or root["multigraph"].data is False
    contents, names = read_graph(
        source,
        vertices,
        edges,
        about["name"].cell.text,
        _cells(root) | _cells(about),
        likely_directed,
    )
    flows = [
        TrafficFlow(
            look_up(Cell(a, row.place), names),
            (look_up(Cell(b, amount.place), names),),
            amount_in(amount.cell),
        )
        for a, row in about["demands"].fields().items()
        for b, amount in row.fields().items()
    ]
    return with_traffic(contents, source, flows) if flows else contents


def _fields(item: JsonValue) -> dict[str, JsonValue]:
    own = item.fields()
    inner = (own[key] for key in _NESTED if key in own and isinstance(own[key].data, dict))
    return {key: value for part in inner for key, value in part.fields().items()} | own


def _vertex(node: JsonValue, position: int, by_name: bool) -> Vertex:
    """A node with no id is known by its name, or by its position if the links use numbers."""
    if isinstance(node.data, str):
        return Vertex(node.place, node.cell, {})
    fields = _fields(node)
    keys = ("id", "name", "label") if by_name else ("id",)
    given = (_id(fields[key]) for key in keys if fields.get(key))
    return Vertex(node.place, next(given, Cell(str(position), node.place)), _cells(node))


def _edge(edge: JsonValue, directed: bool) -> Edge:
    if isinstance(edge.data, list) and len(edge.data) in (2, 3):
        # NetworkX's third item is the attributes, or the weight.
        a, b, *rest = edge.entries()
        cells = [_cells(x) if isinstance(x.data, dict) else {"weight": x.cell} for x in rest]
        return Edge(edge.place, _id(a), _id(b), cells[0] if cells else {}, directed)
    fields = _fields(edge)
    ends: dict[str | None, JsonValue] = {}
    for key in sorted(fields, key=lambda name: name not in ("source", "target")):
        ends.setdefault(LINK_KEYS.find(key), fields[key])
    if "a" not in ends or "b" not in ends:
        raise bad_file(edge.place, "a link needs 'source' and 'target'")
    return Edge(edge.place, _id(ends["a"]), _id(ends["b"]), _cells(edge), directed)


def _by_position(source: Source, edges: list[Edge], vertices: list[Vertex]) -> list[Edge]:
    """D3 and early NetworkX give a link's ends as positions in the list, even if nodes have ids."""
    at = {str(position): vertex.id for position, vertex in enumerate(vertices)}
    ends = {end.text for edge in edges for end in (edge.source, edge.target)}
    if not ends or not ends <= at.keys() or any(v.id.text.isdecimal() for v in vertices):
        return edges
    source.warn("the links' ends are read as positions in the list of nodes, counted from 0")
    return [replace(e, source=at[e.source.text], target=at[e.target.text]) for e in edges]


def _adjacent(adjacency: JsonValue, vertices: list[Vertex]) -> list[Edge]:
    """The edges of NetworkX's adjacency form, which lists an undirected one at both ends."""
    lists = adjacency.entries()
    if lists and len(lists) != len(vertices):
        raise bad_file(adjacency.place, f"expected a list for each of the {len(vertices):,} nodes")
    return [
        Edge(entry.place, vertex.id, _id(entry["id"]), _cells(entry), True)
        for vertex, neighbours in zip(vertices, lists, strict=False)
        for entry in neighbours.entries()
    ]


def _id(value: JsonValue) -> Cell:
    """A node's id. NetworkX names the nodes of a grid by pairs, which are joined with a comma."""
    if value and isinstance(value.data, list):
        return Cell(",".join(part.cell.text for part in value.entries()), value.place)
    return value.cell


def _cells(item: JsonValue) -> dict[str, Cell]:
    cells = {}
    for key, value in _fields(item).items():
        if not isinstance(value.data, dict | list):
            cells[key] = value.cell
        elif key == "pos" and isinstance(value.data, list):
            cells |= {axis: part.cell for axis, part in zip("xy", value.entries(), strict=False)}
        elif LINK_KEYS.find(key) == "srlgs" or NODE_KEYS.find(key) == "client_ports":
            cells[key] = Cell("", value.place, items=tuple(part.cell for part in value.entries()))
        elif value and LINK_KEYS.find(key) in ("km", "wavelengths"):
            # The count stands in for the values, so that the attribute is reported as ignored.
            cells[f"{key} (a list)"] = Cell(str(len(value.data)), value.place)
    return cells
