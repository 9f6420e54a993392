"""A square matrix of traffic: a row for each source, and a column for each destination."""

import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, takewhile

from waveplane.formats.contents import FileContents, node_named
from waveplane.formats.decoders import grids
from waveplane.formats.decoders.headers import unit_in_titles
from waveplane.formats.decoders.records import Cell, Keys, TypedNumber, fold, table_cell
from waveplane.formats.decoders.source import Source, bad_file, quoted
from waveplane.formats.decoders.tables import (
    HEADER_WITHIN,
    TOTALS,
    Row,
    common_decimal_mark,
    filled_rows,
    has_header,
    warn_of_rows_above,
)
from waveplane.formats.traffic import RateParser, TrafficFlow, with_traffic
from waveplane.formats.vocabulary import DEMAND_KEYS
from waveplane.model.demand import RateUnit
from waveplane.model.network import Network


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
    above: Sequence[Row] = ()
    """The titles and other rows before it."""
    corner: str = ""


def find_matrix(
    source: Source, rows: Iterable[Row], network: Network, table: Keys
) -> Matrix | None:
    """Find a matrix in the rows, below any title lines.

    Returns None if there is none, or if the header of a table with the keys `table` comes first.
    """
    names = network.nodes_by_name.keys()
    found = list(islice(filled_rows(source, rows), HEADER_WITHIN + len(names) + 3))
    found = grids.without_decoration(found)
    wide = [i for i, (_, cells) in enumerate(found) if sum(map(bool, cells)) > 1]
    if not wide:
        return None
    indent = min(next(i for i, text in enumerate(found[row][1]) if text) for row in wide)
    normalise = _name_normaliser(names)
    found = [(number, [normalise(text) for text in cells[indent:]]) for number, cells in found]
    found = grids.with_labels_first(found)
    headers = [start for start in wide if _heads_matrix(found[start : start + 2], names)]
    if not has_header(found[: headers[0]] if headers else [], table):
        grids.refuse_second_matrix(source, found, headers)
    for start in wide[:HEADER_WITHIN]:
        rest = found[start:]
        if start == wide[0] and _is_square(rest, len(names)) and rest[0][1][0]:
            return Matrix(None, rest, False, indent, found[:start])
        (number, head), *body = rest
        corner = head[0] not in names or head[0] in head[1:]
        ends = head[1:] if corner else head
        if len(ends) > 1 and 2 * len(names & set(ends)) >= len(ends):
            if not corner and _is_square(body, len(ends)):
                return Matrix((number, ends), body, False, indent, found[:start])
            if _is_labelled(body, ends, names & set(ends), corner):
                return Matrix((number, ends), body, True, indent, found[:start], head[0] * corner)
        if has_header(rest[:1], table):
            break
    return None


def _heads_matrix(rows: Sequence[Row], names: Collection[str]) -> bool:
    """Whether the first of two rows names nodes, and the second holds amounts."""
    if len(rows) < 2:
        return False
    (_, head), (_, below) = rows
    # Numbered nodes look like amounts, so their header must show itself by its corner.
    if grids.are_amounts(head[1:]) and (
        head[0] in names or fold(head[0]) in TOTALS or grids.AMOUNT.fullmatch(head[0])
    ):
        return False
    ends = [text for text in head[1:] if fold(text) not in TOTALS]
    named = len(set(ends)) == len(ends) > 1 and all(text in names for text in ends)
    labelled = bool(below) and (below[0] in names or head[0] in names)
    return named and labelled and len(below) > 1 and grids.are_amounts(below[1:])


def _is_square(rows: Sequence[Row], size: int) -> bool:
    return len(rows) == size and all(len(c) == size and grids.are_amounts(c) for _, c in rows)


def _is_labelled(rows: Sequence[Row], ends: Sequence[str], nodes: set[str], corner: bool) -> bool:
    """Whether the rows start with node names and go on with amounts.

    Half of the rows are enough, so that a matrix with a mistake is still recognised, and the
    mistake is reported.
    """
    rows = rows[1:] if rows[1:] and grids.is_units_row(rows[0][1]) else rows
    labels = {cells[0] for _, cells in rows if cells}
    amounts = (
        grids.are_amounts(text for end, text in zip(ends, cells[1:], strict=False) if end in nodes)
        for _, cells in rows
    )
    return (
        any(corner or len(c) > len(ends) or not grids.are_amounts(c[:1]) for _, c in rows)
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
        if isinstance(text, TypedNumber):
            return text
        text = unicodedata.normalize("NFC", text)
        meant = meanings.get(text.casefold(), ())
        return meant[0] if len(meant) == 1 else text

    return normalise


def read_matrix(
    source: Source,
    matrix: Matrix,
    network: Network,
    default_decimal: str = ".",
    spaced: bool = False,
) -> FileContents:
    """A matrix that is symmetric, or fills one triangle, gives one duplex demand for each pair."""
    matrix, stated = _with_unit(source, matrix)
    if not matrix.body:
        raise bad_file(source.name, "there are no demands: the matrix has no rows")
    rows = f"rows {matrix.body[0][0]} to {matrix.body[-1][0]}"
    source.used.append(f"a matrix in {rows}" + (f", in {stated}" if stated else ""))
    if (header := matrix.header) and matrix.labelled:
        grids.check_headings(source, *header, matrix.body)
        matrix = replace(matrix, body=grids.aligned(source, header, matrix.body, spaced))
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
            cell = table_cell(text, place, mark, default_decimal, fold(stated))
            if index >= len(ends) and text:
                raise cell.error("has no node above it")
            if grids.is_nothing(text):
                continue
            if start and ends[index]:
                amounts[start, ends[index]], unit = read_rate(cell)
    # A lower triangle may leave out its empty first row.
    first = takewhile(lambda name: name not in starts, ends)
    order = {name: position for position, name in enumerate([*first, *starts])}
    if all(amounts.get((b, a)) == amount for (a, b), amount in amounts.items()):
        amounts = {(a, b): amount for (a, b), amount in amounts.items() if order[a] <= order[b]}
    both_triangles = len({order[a] > order.get(b, len(order)) for a, b in amounts if a != b}) > 1
    # The order of the columns does not change the demands' order, and so their ids.
    pairs = sorted(amounts, key=lambda pair: (order[pair[0]], order.get(pair[1], len(order))))
    flows = [TrafficFlow(a, (b,), amounts[a, b], one_way=both_triangles) for a, b in pairs]
    return with_traffic(FileContents(network, traffic_unit=stated), source, flows, unit)


def _with_unit(source: Source, matrix: Matrix) -> tuple[Matrix, str]:
    """Take the unit of rate from the titles, the corner or a row below the header."""
    titles, units = (
        [text for _, cells in matrix.above for text in cells],
        DEMAND_KEYS.units_of("rate"),
    )
    if matrix.labelled and matrix.body and grids.is_units_row(matrix.body[0][1]):
        (number, cells), matrix = matrix.body[0], replace(matrix, body=matrix.body[1:])
        if unit_in_titles(cells, units):
            titles += cells
        elif len({fold(text) for text in cells} & set(units)) > 1:
            cause = "the columns have different units; write each beside its amount, as in 10G"
            raise bad_file(f"{source.name}, row {number}", cause)
        else:
            source.warn(f"row {number} has no node and no amounts, and is skipped")
    stated = unit_in_titles([*titles, matrix.corner], units)
    warn_of_rows_above(source, matrix.above, stated)
    return matrix, stated


def _columns(source: Source, network: Network, header: Row, matrix: Matrix) -> list[str]:
    """The node that each column names, as `_nodes` gives it.

    A column that names no node and holds no amounts is taken for notes, and is ignored.
    """
    labels: list[tuple[int, str | None]] = []
    for index, text in enumerate(header[1], int(matrix.labelled)):
        below = (cells[index] for _, cells in matrix.body if index < len(cells))
        if text not in network.nodes_by_name and not any(map(grids.AMOUNT.fullmatch, below)):
            if text:
                source.warn(f"column {quoted(text)} is ignored")
            labels.append((header[0], None))
        else:
            labels.append((header[0], text))
    return _nodes(source, network, labels)


def _nodes(source: Source, network: Network, labels: Iterable[tuple[int, str | None]]) -> list[str]:
    """The node that each label names, or "" for a total or a missing label."""
    names: list[str] = []
    seen: set[str] = set()
    for number, text in labels:
        place = f"{source.name}, row {number}"
        if text is None or (fold(text) in TOTALS and text not in network.nodes_by_name):
            names.append("")
            continue
        name = node_named(Cell(text, place), network)
        if name in seen:
            raise bad_file(place, f"{name!r} is in the matrix twice")
        names.append(name)
        seen.add(name)
    return names
