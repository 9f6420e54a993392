"""A network as a square matrix of distances, with a link wherever there is one above zero."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice

from waveplane.formats.contents import FileContents, assemble
from waveplane.formats.decoders import grids
from waveplane.formats.decoders.headers import is_header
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
    return _delimiter(source) is not None


def read_distance_matrix(source: Source) -> FileContents:
    delimiter = _delimiter(source) or ","
    return read_distances(source, split_lines(source, delimiter), delimiter)


def holds_distances(source: Source, rows: Iterable[Row]) -> bool:
    """Whether the rows start, below any titles, with a matrix."""
    return _find(_head(source, rows)) is not None


def _delimiter(source: Source) -> str | None:
    present = (each for each in DELIMITERS + " " if each in source.text)
    return next((d for d in present if holds_distances(source, split_lines(source, d))), None)


def _head(source: Source, rows: Iterable[Row]) -> list[Row]:
    return _without_margin(list(islice(filled_rows(source, rows), HEADER_WITHIN)))


def _without_margin(rows: list[Row]) -> list[Row]:
    wide = (cells for _, cells in rows if sum(map(bool, cells)) > 1)
    margin = min((next(i for i, text in enumerate(cells) if text) for cells in wide), default=0)
    return grids.with_labels_first([(number, cells[margin:] or cells) for number, cells in rows])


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
        names = set(map(str.casefold, ends))
        if len(names) < 2 or "" in names or len(labels & names) < 2:
            continue
        # A first row of numbers may be a line of an edge list, which has three at most.
        longest = max(map(len, below))
        if grids.AMOUNT.fullmatch(head[0]) and (corner or longest <= max(3, len(ends))):
            continue
        nodes = [i for i, name in enumerate(ends, 1) if name.casefold() in labels]
        amounts = (grids.are_amounts(_values([c[i] for i in nodes if i < len(c)])) for c in below)
        # A table headed `from, A, B` names a few nodes in its header, and a matrix most of them.
        if 3 * len(nodes) >= 2 * min(len(labels), len(names)) and 2 * sum(amounts) > len(below):
            return start, ends
    return None


def _is_bare(rows: Sequence[Row]) -> bool:
    size = len(rows[0][1]) if rows else 0
    return (
        size > 2
        and len(rows) == min(size, HEADER_WITHIN)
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
        warn_of_rows_above(source, rows[:start])
        titles = [*(text for _, cells in rows[:start] for text in cells), *head[: -len(ends)]]
        body: Sequence[Row] = [(n, [c[0], *_values(c[1:])]) for n, c in rows[start + 1 :]]
        if grids.is_units_row(body[0][1]):
            titles, body = [*body[0][1], *titles], body[1:]
        unit = _unit(titles)
        # Headings are often written in capitals, so the rows' spelling is taken.
        labels = {cells[0] for _, cells in body}
        spelling = {cells[0].casefold(): cells[0] for _, cells in body}
        ends = [name if name in labels else spelling.get(name.casefold(), name) for name in ends]
        body = grids.aligned(source, (rows[start][0], ends), body, delimiter == " ")
        ends, body = _without_extras(source, ends, body)
    else:
        source.warn("the matrix names no nodes, so they are numbered from 1")
        ends = [str(number) for number in range(1, len(rows[0][1]) + 1)]
        body = [(n, [str(i), *_values(cells)]) for i, (n, cells) in enumerate(rows, 1)]
    names = list(map(str, ends))
    arcs = _arcs(source, names, body, unit, default_decimal_mark(delimiter))
    if {arc.km for _, arc in arcs} == {1}:
        source.warn("every value is 0 or 1, so the matrix gives links with no lengths")
        arcs = [(place, Link(arc.a, arc.b)) for place, arc in arcs]
    order = {name: index for index, name in enumerate(names)}
    both_triangles = len({order[arc.a] < order[arc.b] for _, arc in arcs}) > 1
    source.used.append(f"a matrix of distances in {unit or 'km'}")
    nodes = [(f"{source.name}, row {rows[start][0]}", Node(name)) for name in names]
    return assemble(source, pair_arcs(source, arcs) if both_triangles else arcs, nodes)


def _without_extras(
    source: Source, ends: Sequence[str], body: Sequence[Row]
) -> tuple[list[str], list[Row]]:
    """Drop the totals, and the columns of notes."""
    labels = {cells[0] for _, cells in body}
    measured = {i for _, c in body for i, text in enumerate(c) if grids.AMOUNT.fullmatch(text)}
    worded = {i for _, c in body for i, text in enumerate(c) if not grids.are_amounts([text])}
    dropped = {
        index: name
        for index, name in enumerate(ends, 1)
        if fold(name) in TOTALS or (name not in labels and index in worded - measured)
    }
    totals = [cells[0] for _, cells in body if fold(cells[0]) in TOTALS]
    if extras := listed([*dropped.values(), *totals]):
        source.warn(f"these rows or columns are not nodes, and are ignored: {extras}")
    return [name for index, name in enumerate(ends, 1) if index not in dropped], [
        (number, [text for index, text in enumerate(cells) if index not in dropped])
        for number, cells in body
        if fold(cells[0]) not in TOTALS
    ]


def _unit(titles: Iterable[str]) -> str:
    """The unit of length in which a title or the corner ends, if any."""
    last_words = (fold(word) for text in titles for word in re.findall(r"\w+", text)[-1:])
    return next((word for word in last_words if word in KM_IN), "")


def _arcs(
    source: Source, names: Sequence[str], body: Sequence[Row], unit: str, default_decimal: str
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
            if index >= len(names):
                raise cell.error("has no node above it")
            if names[index] == label:
                raise cell.error(f"is the distance from {quoted(label)} to itself, which must be 0")
            arcs.append((cell.place, Link(str(label), names[index], km=length_km(cell))))
    return arcs
