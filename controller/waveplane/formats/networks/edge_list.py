"""A bare edge list: lines of `u v` or `u v km` with no header, perhaps below their counts."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice

from waveplane.formats.contents import FileContents, assemble
from waveplane.formats.decoders.grids import AMOUNT
from waveplane.formats.decoders.headers import is_header
from waveplane.formats.decoders.records import Cell, table_cell
from waveplane.formats.decoders.source import Source, bad_file, quoted
from waveplane.formats.decoders.tables import (
    DELIMITERS,
    HEADER_WITHIN,
    Row,
    common_decimal_mark,
    default_decimal_mark,
    filled_rows,
    split_lines,
)
from waveplane.formats.networks.graphs import Edge, Vertex, read_graph
from waveplane.formats.networks.importing import settle_directions
from waveplane.formats.vocabulary import LINK_KEYS, length_km
from waveplane.model.network import Link

_COUNT = re.compile(r"[0-9]{1,9}")
# NetworkX's `write_edgelist` ends each line with the edge's attributes, as a Python dict.
_WITH_ATTRIBUTES = re.compile(r"^(\S++) (\S++) \{('.*|)\}$", re.MULTILINE)
_ATTRIBUTE = re.compile(r"'([^']{1,100})': (?:'([^']{0,999})'|([^,]{1,100}))")


def is_edge_list(source: Source) -> bool:
    return _WITH_ATTRIBUTES.match(source.text) is not None or _delimiter(source) is not None


def read_edge_list(source: Source) -> FileContents:
    if _WITH_ATTRIBUTES.match(source.text):
        return _read_with_attributes(source)
    delimiter = _delimiter(source) or " "
    return read_edges(source, split_lines(source, delimiter), default_decimal_mark(delimiter))


def _delimiter(source: Source) -> str | None:
    present = (each for each in ";\t|, " if each in source.text)
    return next((d for d in present if holds_edges(source, split_lines(source, d), d)), None)


def holds_edges(source: Source, rows: Iterable[Row], delimiter: str = "") -> bool:
    """Whether the first rows are links, with no header among them."""
    head = list(islice(filled_rows(source, rows), HEADER_WITHIN))
    edges = [cells for _, cells in head[_count_rows(head) :]]
    if not edges or {len(cells) for cells in edges} not in ({2}, {3}):
        return False
    names = [name for cells in edges for name in cells[:2]]
    if not all(names) or any(re.search(r"^-$|:$|^[<{\[]", name) for name in names):
        return False
    if delimiter == " " and any(each in name for name in names for each in DELIMITERS):
        return False
    if any(is_header(cells, LINK_KEYS) and max(map(len, cells[:2])) > 1 for cells in edges):
        return False
    if len(edges[0]) == 3:
        return all(AMOUNT.fullmatch(cells[2]) for cells in edges)
    # With two columns, only the names show that the first row is not an unknown header.
    recurs = any(name in names[2:] for name in edges[0])
    return not is_header(edges[0], LINK_KEYS) and (recurs or all(map(_COUNT.fullmatch, names)))


def _count_rows(rows: Sequence[Row]) -> int:
    """How many of the first rows give the numbers of nodes and links."""
    sizes = [len(cells) if all(map(_COUNT.fullmatch, cells)) else 0 for _, cells in rows[:2]]
    if sizes[:1] == [1]:
        return sizes.count(1)
    if len(sizes) < 2 or sizes[0] != 2:
        return 0
    nodes, links = map(int, rows[0][1])
    names = {name for _, cells in rows[1:] for name in cells[:2]}
    return int(len(rows[1][1]) == 3 or (nodes, links) == (len(names), len(rows) - 1))


def read_edges(source: Source, given: Iterable[Row], default_decimal: str = ".") -> FileContents:
    """Read rows for which `holds_edges` is true."""
    rows = list(filled_rows(source, given))
    skipped = _count_rows(rows)
    counts, edges = [int(n) for _, cells in rows[:skipped] for n in cells], rows[skipped:]
    width = len(edges[0][1])
    mark = common_decimal_mark(text for _, cells in edges for text in cells[2:])
    links = []
    for number, cells in edges:
        place = f"{source.name}, row {number}"
        if len(cells) != width:
            raise bad_file(place, f"expected {width} values, not {quoted(' '.join(cells))}")
        km = length_km(table_cell(cells[2], place, mark, default_decimal)) if width > 2 else None
        links.append((place, Link(str(cells[0]), str(cells[1]), km=km)))
    nodes = len({end for _, link in links for end in (link.a, link.b)})
    if counts not in ([], [nodes], [len(links)], [nodes, len(links)], [nodes, len(links) / 2]):
        announced = " and ".join(f"{count:,}" for count in counts)
        cause = f"it announces {announced}, but {nodes:,} nodes and {len(links):,} links follow"
        raise bad_file(f"{source.name}, row {rows[0][0]}", cause)
    meaning = "two nodes and a length in km" if width > 2 else "two nodes"
    source.warn(f"there is no header, so each row is read as {meaning}; if not, add one")
    return assemble(source, settle_directions(source, links))


def _read_with_attributes(source: Source) -> FileContents:
    edges, vertices = [], dict[str, Vertex]()
    for number, line in enumerate(source.composed.split("\n"), 1):
        place = f"{source.name}, line {number}"
        if not line.strip() or line.startswith("#"):
            continue
        if not (found := _WITH_ATTRIBUTES.fullmatch(line.strip())):
            raise bad_file(place, f"expected two nodes and their attributes, not {quoted(line)}")
        a, b = Cell(found[1], place), Cell(found[2], place)
        for end in (a, b):
            vertices.setdefault(end.text, Vertex(place, end, {}))
        pairs = _ATTRIBUTE.findall(found[3])
        edges.append(Edge(place, a, b, {k: Cell(s or n, place, ".") for k, s, n in pairs}))
    return read_graph(source, list(vertices.values()), edges, "")[0]
