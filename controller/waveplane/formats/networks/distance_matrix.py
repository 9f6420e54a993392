"""A network as a square matrix of distances, with a link wherever there is one above zero."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from waveplane.formats.contents import FileContents, assemble
from waveplane.formats.decoders import grids
from waveplane.formats.decoders.headers import is_header, unit_in_titles
from waveplane.formats.decoders.records import fold, table_cell
from waveplane.formats.decoders.source import Source, bad_file, listed, quoted
from waveplane.formats.decoders.tables import (
    DELIMITERS,
    HEADER_WITHIN,
    TOTALS,
    Row,
    common_decimal_mark,
    default_decimal_mark,
    filled_rows,
    split_lines,
    warn_of_rows_above,
)
from waveplane.formats.networks.importing import pair_arcs
from waveplane.formats.vocabulary import KM_IN, LINK_KEYS, length_km
from waveplane.model.network import Link, Node

_NO_LINK = {"inf", "infinity", "∞"}


def is_distance_matrix(source: Source) -> bool:
    return _split(source) is not None


def read_distance_matrix(source: Source) -> FileContents:
    source, delimiter = _split(source) or (source, ",")
    return read_distances(source, split_lines(source, delimiter), delimiter)


def holds_distances(source: Source, rows: Iterable[Row]) -> bool:
    """Whether the rows start, below any titles, with a matrix."""
    return _find(_head(source, rows)) is not None


def _split(source: Source) -> tuple[Source, str] | None:
    """The text and the delimiter under which there is a matrix."""

    def readings() -> Iterator[tuple[Source, str]]:
        yield from ((source, each) for each in DELIMITERS if each in source.text)
        if " " in source.text:
            if names := grids.leading_names(source):
                yield grids.with_names_whole(source, names), " "
            yield source, " "

    return next(((s, d) for s, d in readings() if holds_distances(s, split_lines(s, d))), None)


def _head(source: Source, rows: Iterable[Row]) -> list[Row]:
    return _without_margin(list(islice(filled_rows(source, rows), HEADER_WITHIN)))


def _without_margin(rows: list[Row]) -> list[Row]:
    rows = grids.without_decoration(rows)
    wide = (cells for _, cells in rows if sum(map(bool, cells)) > 1)
    margin = min((next(i for i, text in enumerate(cells) if text) for cells in wide), default=0)
    rows = [(number, cells[margin:] or cells) for number, cells in rows]
    return _with_row_labels(grids.with_labels_first(rows))


def _with_row_labels(rows: list[Row]) -> list[Row]:
    """Label a square whose nodes are named only above it, or drop a first line that counts them."""
    if not _is_bare(square := rows[1:]):
        return rows
    (number, head), size = rows[0], len(square[0][1])
    if list(head) == [str(size)]:
        # An edge list may start with a count too, but its rows do not mirror each other.
        return square if square[0][1][1:3] == [c[0] for _, c in square[1:3]] else rows
    if len(head) != size or not all(head) or grids.are_amounts(head) or is_header(head, LINK_KEYS):
        return rows
    body = [(n, [name, *cells]) for name, (n, cells) in zip(head, square, strict=False)]
    return [(number, ["", *head]), *body]


def _staggered(labels: Sequence[str], ends: Sequence[str]) -> list[str]:
    """The nodes of a triangle that leaves out its empty row and column, or none if it is not so."""
    if len(labels) > 1 and labels[0] not in ends and labels[1:] == ends[:-1]:
        return [labels[0], *ends]
    if len(labels) > 1 and labels[-1] not in ends and labels[:-1] == ends[1:]:
        return [*ends, labels[-1]]
    return []


def _values(cells: Sequence[str]) -> list[str]:
    return ["" if text.casefold() in _NO_LINK else text for text in cells]


def _find(rows: Sequence[Row]) -> tuple[int, Sequence[str]] | None:
    """The index of the header and the nodes that it names; no nodes if the matrix is bare."""
    if _is_bare(rows):
        return 0, ()
    for start, (_, head) in enumerate(rows):
        # Whatever follows the header of a table is its data.
        if start and is_header(rows[start - 1][1], LINK_KEYS):
            return None
        below = [cells for _, cells in rows[start + 1 : start + 2 + len(head)]]
        labels = {cells[0].casefold() for cells in below}
        corner = head[0].casefold() not in labels - {""}
        ends = head[1:] if corner else head
        names = set(map(str.casefold, ends)) - {""}
        if len(names) < 2 or len(labels & names) < (2 if head[0] else 1):
            continue
        # A first row of numbers may be a line of an edge list, which has three at most.
        longest = max(map(len, below))
        if grids.AMOUNT.fullmatch(head[0]) and (corner or longest <= max(3, len(ends))):
            continue
        nodes = [i for i, name in enumerate(ends, 1) if name.casefold() in labels & names]
        amounts = (grids.are_amounts(_values([c[i] for i in nodes if i < len(c)])) for c in below)
        # A table headed `from, A, B` names a few nodes in its header, and a matrix most of them.
        most = not head[0] or 3 * len(nodes) >= 2 * min(len(labels), len(names))
        if most and 2 * sum(amounts) > len(below):
            return start, ends
    return None


def _is_bare(rows: Sequence[Row]) -> bool:
    size = len(rows[0][1]) if rows else 0
    return (
        size > 2
        and min(size, HEADER_WITHIN - 1) <= len(rows) <= size
        and all(len(c) == size and grids.are_amounts(_values(c)) for _, c in rows)
        and all(grids.is_nothing(_values(c)[i]) for i, (_, c) in enumerate(rows))
    )


def read_distances(source: Source, given: Iterable[Row], delimiter: str = ",") -> FileContents:
    """Read rows for which `holds_distances` is true."""
    rows = _without_margin(list(filled_rows(source, given)))
    start, ends = _find(rows[:HEADER_WITHIN]) or (0, ())
    unit = ""
    if ends:
        head = rows[start][1]
        again = [i for i, (_, cells) in enumerate(rows) if i > start and cells[1:] == head[1:]]
        grids.refuse_second_matrix(source, rows, [start, *(i for i in again if not rows[i][1][0])])
        titles = [*(text for _, cells in rows[:start] for text in cells), *head[: -len(ends)]]
        body: Sequence[Row] = [(n, [c[0], *_values(c[1:])]) for n, c in rows[start + 1 :]]
        if grids.is_units_row(body[0][1]):
            titles, body = [*body[0][1], *titles], body[1:]
        unit = unit_in_titles(titles, KM_IN)
        warn_of_rows_above(source, rows[:start], unit)
        # Headings are often written in capitals, so the rows' spelling is taken.
        exact = {cells[0] for _, cells in body}
        spelling = {cells[0].casefold(): cells[0] for _, cells in body}
        ends = [name if name in exact else spelling.get(name.casefold(), name) for name in ends]
        body = grids.aligned(source, (rows[start][0], ends), body, delimiter == " ")
        ends, body = _without_extras(source, (rows[start][0], ends), body)
    else:
        source.warn("the matrix names no nodes, so they are numbered from 1")
        ends = [str(number) for number in range(1, len(rows[0][1]) + 1)]
        body = [(n, [str(i), *_values(cells)]) for i, (n, cells) in enumerate(rows, 1)]
    columns, labels = list(map(str, ends)), [str(cells[0]) for _, cells in body]
    square = sorted(labels) == sorted(columns)
    names = labels if square else _staggered(labels, columns) or columns
    arcs = _arcs(source, columns, names, body, fold(unit), default_decimal_mark(delimiter))
    if len(names) > len(labels) + 1:
        source.warn(f"these nodes have no row: {listed(sorted(set(names) - set(labels)))}")
    if {arc.km for _, arc in arcs} == {1}:
        source.warn("every value is 0 or 1, so the matrix gives links with no lengths")
        arcs = [(place, Link(arc.a, arc.b)) for place, arc in arcs]
    order = {name: index for index, name in enumerate(names)}
    arcs.sort(key=lambda arc: (order[arc[1].a], order[arc[1].b]))
    both_triangles = len({order[arc.a] < order[arc.b] for _, arc in arcs}) > 1
    source.used.append(f"a matrix of distances in {unit or 'km'}")
    nodes = [(f"{source.name}, row {rows[start][0]}", Node(name)) for name in names]
    return assemble(source, pair_arcs(source, arcs) if both_triangles else arcs, nodes)


def _without_extras(
    source: Source, header: Row, body: Sequence[Row]
) -> tuple[list[str], list[Row]]:
    """Drop the totals, and the columns that are empty or hold notes."""
    number, ends = header
    grids.check_headings(source, number, ends, body)
    labels = {cells[0] for _, cells in body}
    measured = {i for _, c in body for i, text in enumerate(c) if grids.AMOUNT.fullmatch(text)}
    worded = {i for _, c in body for i, text in enumerate(c) if not grids.are_amounts([text])}
    dropped = {
        index: name
        for index, name in enumerate(ends, 1)
        if not name or fold(name) in TOTALS or (name not in labels and index in worded - measured)
    }
    totals = [cells[0] for _, cells in body if fold(cells[0]) in TOTALS]
    if extras := listed(filter(None, [*dropped.values(), *totals])):
        source.warn(f"these rows or columns are not nodes, and are ignored: {extras}")
    return [name for index, name in enumerate(ends, 1) if index not in dropped], [
        (number, [text for index, text in enumerate(cells) if index not in dropped])
        for number, cells in body
        if fold(cells[0]) not in TOTALS
    ]


def _arcs(
    source: Source,
    columns: Sequence[str],
    names: Sequence[str],
    body: Sequence[Row],
    unit: str,
    default_decimal: str,
) -> list[tuple[str, Link]]:
    mark = common_decimal_mark(text for _, cells in body for text in cells[1:])
    arcs, unread = [], set(names)
    for number, (label, *cells) in body:
        place = f"{source.name}, row {number}"
        if label not in unread:
            cause = "is in the matrix twice" if label in names else "has no column in the matrix"
            raise bad_file(place, f"{quoted(label)} {cause}")
        unread.remove(label)
        for index, text in enumerate(cells):
            if grids.is_nothing(text):
                continue
            cell = table_cell(text, f"{place}, column {index + 2}", mark, default_decimal, unit)
            if index >= len(columns):
                raise cell.error("has no node above it")
            if columns[index] == label:
                raise cell.error(f"is the distance from {quoted(label)} to itself, which must be 0")
            arcs.append((cell.place, Link(str(label), columns[index], km=length_km(cell))))
    return arcs
