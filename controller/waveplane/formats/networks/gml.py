"""GML, as the Internet Topology Zoo, NetworkX and igraph write it.

NetworkX's own reader refuses most of the Zoo, whose labels repeat and whose links run in parallel
without saying so.
"""

import html
import re
from dataclasses import dataclass, field, replace
from itertools import islice

from waveplane.formats.contents import FileContents
from waveplane.formats.decoders.records import Cell, trim
from waveplane.formats.decoders.source import Source, bad_file, quoted
from waveplane.formats.decoders.yamltree import MAX_DEPTH, MAX_VALUES
from waveplane.formats.networks.graphs import Edge, Vertex, read_graph

_GRAPH = re.compile(r'(?:\s|#[^\n]*|\w++[ \t]++(?:"[^"]*"|[\d.]+))*+graph\s*\[', re.IGNORECASE)
_TOKEN = re.compile(r'(?:\s|#[^\n]*)*+("[^"]*"|[\[\]"]|[^\s\[\]"]+|\Z)')
_LIST_START = "_networkx_list_start"
_ENTITY = re.compile(r"&(#\d{1,7}|#x[\da-fA-F]{1,6}|\w{1,32});")


@dataclass(frozen=True, slots=True)
class _GmlBlock:
    place: str
    values: dict[str, Cell] = field(default_factory=dict)
    repeats: dict[str, list[Cell]] = field(default_factory=dict)
    blocks: list[tuple[str, "_GmlBlock"]] = field(default_factory=list)

    def attributes(self) -> dict[str, Cell]:
        """The values by key. GML writes a list by repeating its key."""
        lists = {
            key: replace(cells[-1], items=tuple(c for c in cells if c.text != _LIST_START))
            for key, cells in self.repeats.items()
            if len({cell.text for cell in cells}) > 1
        }
        return self.values | lists

    def all(self, key: str) -> list["_GmlBlock"]:
        return [block for name, block in self.blocks if name.lower() == key]

    def __getitem__(self, key: str) -> Cell:
        found = (cell for name, cell in self.values.items() if name.lower() == key)
        return self.values.get(key) or next(found, Cell("", f"{self.place}, key {key!r}"))


def is_gml(source: Source) -> bool:
    return _GRAPH.match(source.text) is not None


def read_gml(source: Source) -> FileContents:
    if not (graphs := _parse(source).all("graph")):
        raise bad_file(source.name, "invalid GML: there is no graph")
    graph, *others = graphs
    if others:
        raise bad_file(others[0].place, "a second graph starts here; keep one")
    directed = graph["directed"].text == "1"
    vertices = [Vertex(node.place, node["id"], node.attributes()) for node in graph.all("node")]
    edges = [
        Edge(e.place, e["source"], e["target"], e.attributes(), directed) for e in graph.all("edge")
    ]
    return read_graph(
        source, vertices, edges, graph["label"].text or graph["name"].text, graph.values
    )[0]


def _parse(source: Source) -> _GmlBlock:
    text = source.composed
    if len(text) > 2 * MAX_VALUES and next(
        islice(_TOKEN.finditer(text), 2 * MAX_VALUES, None), None
    ):
        raise bad_file(source.name, f"more than the limit of {MAX_VALUES:,} values")
    open_blocks = [_GmlBlock(source.name)]
    key, line, read_to = "", 1, 0
    for found in _TOKEN.finditer(text):
        if not (token := found[1]):
            break
        line += text.count("\n", read_to, found.start(1))
        read_to, place = found.start(1), f"{source.name}, line {line}"
        if not key and token == "]" and len(open_blocks) > 1:
            open_blocks.pop()
        elif not key and token[0].isalpha():
            key = token
        elif not key or token in ("]", '"'):
            wanted = f"a value for {quoted(key)}" if key else "a key"
            raise bad_file(place, f"invalid GML: expected {wanted}, not {quoted(token)}")
        elif token == "[":
            if len(open_blocks) > MAX_DEPTH:
                raise bad_file(place, f"nested deeper than the limit of {MAX_DEPTH} levels")
            open_blocks[-1].blocks.append((key, block := _GmlBlock(place)))
            open_blocks.append(block)
            key = ""
        else:
            value = _ENTITY.sub(lambda entity: html.unescape(entity[0]), token.strip('"'))
            cell = Cell(trim(value), f"{place}, key {key!r}", ".")
            open_blocks[-1].values[key] = cell
            open_blocks[-1].repeats.setdefault(key, []).append(cell)
            key = ""
    if key or len(open_blocks) > 1:
        raise bad_file(open_blocks[-1].place, "invalid GML: the file ends before this is closed")
    return open_blocks[0]
