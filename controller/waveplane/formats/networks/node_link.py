"""Node-link JSON, as NetworkX, D3 and topohub write it."""

from waveplane.formats.contents import FileContents
from waveplane.formats.decoders.jsontree import JsonValue, is_json_with, read_json
from waveplane.formats.decoders.records import Cell
from waveplane.formats.decoders.source import Source
from waveplane.formats.networks.graphs import Edge, Vertex, read_graph
from waveplane.formats.networks.importing import look_up
from waveplane.formats.traffic import TrafficFlow, amount_in, with_traffic

# Waveplane's own JSON also has `nodes` and `links`. It differs in having none of these keys, and no
# `id` on its nodes.
_SIGNATURE = r'"(directed|multigraph|edges)"\s*:|"nodes"\s*:\s*\[\s*\{[^{}]*"id"\s*:'


def is_node_link(source: Source) -> bool:
    return is_json_with(source, _SIGNATURE)


def read_node_link(source: Source) -> FileContents:
    root = read_json(source)
    directed = root["directed"].data is True
    vertices = [
        Vertex(
            node.place, _id(node["id"]) if node["id"] else Cell(str(n), node.place), _cells(node)
        )
        for n, node in enumerate(root["nodes"].entries())
    ]
    edges = [
        Edge(edge.place, _id(edge["source"]), _id(edge["target"]), _cells(edge), directed)
        for edge in root["edges"].entries() + root["links"].entries()
    ]
    # Early versions of NetworkX wrote the graph's attributes as a list.
    about = root["graph"] if isinstance(root["graph"].data, dict) else JsonValue(None, source.name)
    contents, names = read_graph(source, vertices, edges, about["name"].cell.text)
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


def _id(value: JsonValue) -> Cell:
    """A node's id. NetworkX names the nodes of a grid by pairs, which are joined with a comma."""
    if value and isinstance(value.data, list):
        return Cell(",".join(part.cell.text for part in value.entries()), value.place)
    return value.cell


def _cells(item: JsonValue) -> dict[str, Cell]:
    cells = {}
    for key, value in item.fields().items():
        if not isinstance(value.data, dict | list):
            cells[key] = value.cell
        elif key == "pos" and isinstance(value.data, list):
            cells |= {axis: part.cell for axis, part in zip("xy", value.entries(), strict=False)}
        elif key in ("srlgs", "client_ports"):
            cells[key] = Cell("", value.place, items=tuple(part.cell for part in value.entries()))
    return cells
