"""A square matrix of traffic: a row for each source, and a column for each destination."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from waveplane.formats.contents import FileContents, node_named
from waveplane.formats.decoders.records import Cell, Keys, fold
from waveplane.formats.decoders.source import Source, bad_file, quoted
from waveplane.formats.decoders.tables import (
    HEADER_WITHIN,
    Row,
    common_decimal_mark,
    filled_rows,
    has_header,
)
from waveplane.formats.traffic import RateParser, TrafficFlow, with_traffic
from waveplane.model.demand import RateUnit
from waveplane.model.network import Network

_AMOUNT = re.compile(r"[+-]?[.,]?\d[\d.,' ]*(e[+-]?\d+)?( ?[kmgt][a-z/]*)?", re.IGNORECASE)
_ZERO = re.compile(r"[+-]?(?=[.,]?0)0*+[.,]?0*+(e[+-]?\d+)?( ?[kmgt][a-z/]*)?", re.IGNORECASE)
_BLANKS = {"", "-", "–", "—", "x", "n/a", "na", "nan", "null", "none"}
_TOTALS = {"total", "totals", "sum", "grandtotal"}


@dataclass(frozen=True, slots=True)
class Matrix:
    """Where a traffic matrix lies in the rows of a file."""

    header: Row | None
    """The row of destinations. If None, rows and columns follow the network's order of nodes."""
    body: Sequence[Row]
    labelled: bool
    """Whether each row starts with its source."""
    indent: int
    """How many empty columns are to its left."""


def find_matrix(
    source: Source, rows: Iterable[Row], network: Network, table: Keys
) -> Matrix | None:
    """Find a matrix in the rows, below any title lines.

    Returns None if there is none, or if the header of a table with the keys `table` comes first.
    """
    names = network.nodes_by_name.keys()
    found = list(islice(filled_rows(source, rows), HEADER_WITHIN + len(names) + 3))
    wide = [i for i, (_, cells) in enumerate(found) if sum(map(bool, cells)) > 1]
    if not wide:
        return None
    indent = min(next(i for i, text in enumerate(found[row][1]) if text) for row in wide)
    normalise = _name_normaliser(names)
    found = [(number, [normalise(text) for text in cells[indent:]]) for number, cells in found]
    for start in wide[:HEADER_WITHIN]:
        rest = found[start:]
        if start == wide[0] and _is_square(rest, len(names)) and rest[0][1][0]:
            return Matrix(None, rest, False, indent)
        (number, head), *body = rest
        corner = head[0] not in names or head[0] in head[1:]
        ends = head[1:] if corner else head
        if len(ends) > 1 and 2 * len(names & set(ends)) >= len(ends):
            if not corner and _is_square(body, len(ends)):
                return Matrix((number, ends), body, False, indent)
            if _is_labelled(body, ends, names & set(ends), corner):
                return Matrix((number, ends), body, True, indent)
        if has_header(rest[:1], table):
            break
    return None


def _is_square(rows: Sequence[Row], size: int) -> bool:
    return len(rows) == size and all(len(c) == size and _are_amounts(c) for _, c in rows)


def _is_labelled(rows: Sequence[Row], ends: Sequence[str], nodes: set[str], corner: bool) -> bool:
    """Whether the rows start with node names and go on with amounts.

    Half of the rows are enough, so that a matrix with a mistake is still recognised, and the
    mistake is reported.
    """
    labels = {cells[0] for _, cells in rows if cells}
    amounts = (
        _are_amounts(text for end, text in zip(ends, cells[1:], strict=False) if end in nodes)
        for _, cells in rows
    )
    return (
        any(corner or len(cells) > len(ends) for _, cells in rows)
        and 2 * len(labels & nodes) >= len(rows)
        and 2 * sum(amounts) >= len(rows)
    )


def _name_normaliser(names: Collection[str]) -> Callable[[str], str]:
    """Make a function that corrects the case of a node's name, if only one node matches.

    Headings are often written in capitals.
    """
    meanings: dict[str, list[str]] = {}
    for name in names:
        meanings.setdefault(name.casefold(), []).append(name)

    def normalise(text: str) -> str:
        text = unicodedata.normalize("NFC", text)
        meant = meanings.get(text.casefold(), ())
        return meant[0] if len(meant) == 1 else text

    return normalise


def _are_amounts(texts: Iterable[str]) -> bool:
    return all(text.casefold() in _BLANKS or _AMOUNT.fullmatch(text) for text in texts)


def read_matrix(
    source: Source, matrix: Matrix, network: Network, default_decimal: str = "."
) -> FileContents:
    """A matrix that is symmetric, or fills one triangle, gives one duplex demand for each pair."""
    if matrix.header is None:
        source.warn("the matrix names no nodes, so they are taken in the topology's order")
        ends = [node.name for node in network.nodes]
    else:
        ends = _columns(source, network, matrix.header, matrix)
    starts, skip = ends, int(matrix.labelled)
    if matrix.labelled:
        starts = _nodes(source, network, [(n, "".join(cells[:1])) for n, cells in matrix.body])
    mark = common_decimal_mark(text for _, cells in matrix.body for text in cells[skip:])
    amounts, unit, read_rate = {}, RateUnit.UNITS, RateParser()
    for start, (number, cells) in zip(starts, matrix.body, strict=True):
        for index, text in enumerate(cells[skip:]):
            place = f"{source.name}, row {number}, column {matrix.indent + skip + index + 1}"
            cell = Cell(text, place, mark, default_decimal)
            if index >= len(ends) and text:
                raise cell.error("has no node above it")
            if text.casefold() in _BLANKS or _ZERO.fullmatch(text):
                continue
            if start and ends[index]:
                amounts[start, ends[index]], unit = read_rate(cell)
    order = {name: position for position, name in enumerate(starts)}
    if all(amounts.get((b, a)) == amount for (a, b), amount in amounts.items()):
        amounts = {(a, b): amount for (a, b), amount in amounts.items() if order[a] <= order[b]}
    both_triangles = len({order[a] > order.get(b, len(order)) for a, b in amounts if a != b}) > 1
    flows = [
        TrafficFlow(a, (b,), amount, one_way=both_triangles) for (a, b), amount in amounts.items()
    ]
    return with_traffic(FileContents(network), source, flows, unit)


def _columns(source: Source, network: Network, header: Row, matrix: Matrix) -> list[str]:
    """The node that each column names, as `_nodes` gives it.

    A column that names no node and holds no amounts is taken for notes, and is ignored.
    """
    labels: list[tuple[int, str | None]] = []
    for index, text in enumerate(header[1], int(matrix.labelled)):
        below = (cells[index] for _, cells in matrix.body if index < len(cells))
        if text not in network.nodes_by_name and not any(map(_AMOUNT.fullmatch, below)):
            source.warn(f"column {quoted(text)} is ignored")
            labels.append((header[0], None))
        else:
            labels.append((header[0], text))
    return _nodes(source, network, labels)


def _nodes(source: Source, network: Network, labels: Iterable[tuple[int, str | None]]) -> list[str]:
    """The node that each label names, or "" for a total or a missing label."""
    names: list[str] = []
    for number, text in labels:
        place = f"{source.name}, row {number}"
        if text is None or (fold(text) in _TOTALS and text not in network.nodes_by_name):
            names.append("")
            continue
        name = node_named(Cell(text, place), network)
        if name in names:
            raise bad_file(place, f"{name!r} is in the matrix twice")
        names.append(name)
    return names
