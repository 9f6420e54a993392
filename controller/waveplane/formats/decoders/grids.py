"""What matrices of traffic and of distances share: amounts, triangles and second matrices."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import takewhile

from waveplane.formats.decoders.records import fold
from waveplane.formats.decoders.source import Source, bad_file, quoted
from waveplane.formats.decoders.tables import GLUE, HEADER_WITHIN, Row

AMOUNT = re.compile(r"[+-]?[.,]?\d[\d.,' ]*+(e[+-]?\d+)?( ?[kmgt][a-z/]*)?", re.IGNORECASE)
BLANKS = {"", "-", "–", "—", "x", "n/a", "na", "nan", "null", "none"}

_ZERO = re.compile(r"[+-]?(?=[.,]?0)0*+[.,]?0*+(e[+-]?\d+)?( ?[kmgt][a-z/]*)?", re.IGNORECASE)
_WORD = re.compile(r'"[^"]*"|\S+')
_ROWS_AXIS = {"from", "source", "sources", "origin", "src"}
_COLUMNS_AXIS = {"to", "destination", "destinations", "target", "dst"}
_MAX_WORDS = 6


def is_nothing(text: str) -> bool:
    return text.casefold() in BLANKS or bool(_ZERO.fullmatch(unicodedata.normalize("NFKC", text)))


def are_amounts(texts: Iterable[str]) -> bool:
    return all(text.casefold() in BLANKS or AMOUNT.fullmatch(text) for text in texts)


def with_names_whole(source: Source, names: Iterable[str]) -> Source:
    """The file, so marked that splitting at spaces keeps each of these names in one cell."""
    phrases = {name.casefold() for name in names if " " in name}
    if not phrases:
        return source

    def glued(line: str) -> str:
        words, parts, start = line.split(" "), [], 0
        while start < len(words):
            sizes = range(_MAX_WORDS, 1, -1) if words[start] else ()
            known = (n for n in sizes if " ".join(words[start : start + n]).casefold() in phrases)
            size = next(known, 1)
            parts.append(GLUE.join(words[start : start + size]))
            start += size
        return " ".join(parts)

    # Only the start of a long file is needed to see that it is no matrix.
    lines = source.text.split("\n", 20_000)
    text = "\n".join([*map(glued, lines[:20_000]), *lines[20_000:]])
    return replace(source, data=text.encode(), encoding="utf-8")


def leading_names(source: Source) -> list[str]:
    """The words that come before the amounts, on each line that is words and then amounts."""
    names = []
    for line in source.text.split("\n", 2000)[:2000]:
        words = line[:200].split()
        name = list(takewhile(lambda word: not are_amounts([word]), words))
        if 1 < len(name) < len(words) and are_amounts(words[len(name) : -1]):
            names.append(" ".join(name))
    return names


def without_decoration(rows: list[Row]) -> list[Row]:
    """Unwrap a matrix's labels, and blank the words `From` beside it and `To` above it."""
    rows = [(n, [" ".join(c.split()) if "\n" in c else c for c in cells]) for n, cells in rows]
    firsts = {fold(cells[0]) for _, cells in rows if sum(map(bool, cells)) > 1} - {""}
    axis = next((n for n, c in rows[:HEADER_WITHIN] if fold("".join(c)) in _COLUMNS_AXIS), None)
    if axis is None or not firsts or not firsts <= _ROWS_AXIS:
        return rows
    return [(n, ["", *c[1:]] if fold(c[0]) in firsts else c) for n, c in rows if n != axis]


def with_labels_first(rows: list[Row]) -> list[Row]:
    """Move the names of a matrix's rows from its last column to its first."""
    for start, (number, head) in enumerate(rows[:HEADER_WITHIN]):
        names, body = set(head), rows[start + 1 :]
        if len(body) > 1 and all(
            len(cells) > 2
            and len(cells) in (len(head), len(head) + 1)
            and cells[-1] in names
            and not are_amounts(cells[-1:])
            and are_amounts(cells[:-1])
            for _, cells in body
        ):
            ends = head[: len(body[0][1]) - 1]
            moved: list[Row] = [(n, [cells[-1], *cells[:-1]]) for n, cells in body]
            return [*rows[:start], (number, ["", *ends]), *moved]
    return rows


def is_units_row(cells: Sequence[str]) -> bool:
    """Whether the row below a matrix's header has neither a name nor a number."""
    return not any(cells[:1]) and not any(c.isdigit() for text in cells for c in text)


def refuse_second_matrix(source: Source, rows: Sequence[Row], starts: Sequence[int]) -> None:
    """Raise an error that names the matrices whose headers are at these indexes, if several."""
    if len(starts) < 2:
        return
    places = []
    for start in starts[:5]:
        above = [text for text in rows[start - 1][1] if text] if start else []
        title = f" ({quoted(above[0])})" if len(above) == 1 else ""
        places.append(f"at row {rows[start][0]}{title}")
    cause = f"there is more than one matrix: {' and '.join(places)}"
    raise bad_file(source.name, f"{cause}; keep one, or save each in a file of its own")


def check_headings(source: Source, number: int, ends: Sequence[str], body: Sequence[Row]) -> None:
    """Refuse a labelled matrix that stands beside another, or has amounts under no name."""
    place, names = f"{source.name}, row {number}", [name for name in ends if name]
    if names and 2 * len(set(names)) <= len(names):
        raise bad_file(place, "there is more than one matrix, side by side; keep one")
    blank = [index for index, name in enumerate(ends, 1) if not name]
    for row, cells in body if blank else ():
        if text := next((cells[i] for i in blank if i < len(cells) and cells[i]), ""):
            raise bad_file(place, f"no node is named above {quoted(text)} in row {row}")


def aligned(source: Source, header: Row, body: Sequence[Row], spaced: bool) -> Sequence[Row]:
    """Put each value of a labelled matrix under its column, where rows leave out empty cells.

    Spaces cannot mark an empty cell, and people type a triangle from its diagonal onwards. The
    first reading that leaves the diagonal empty is taken.

    Args:
        source: The file.
        header: The names of the columns, without the corner.
        body: The rows, each starting with its name.
        spaced: Whether spaces are the delimiter.
    """
    ends = header[1]
    short = [number for number, cells in body if 1 < len(cells) <= len(ends)]
    if not short:
        return body
    column = {name: index for index, name in enumerate(ends, 1)}

    def has_empty_diagonal(rows: Sequence[Row]) -> bool:
        spots = ((cells, column.get(cells[0], len(cells))) for _, cells in rows if cells)
        return all(index >= len(cells) or is_nothing(cells[index]) for cells, index in spots)

    plain = _by_position(source, header, body) if spaced else body
    if plain and has_empty_diagonal(plain):
        return plain
    sizes = [(column.get(cells[0], 0), len(cells) - 1) for _, cells in body if cells]
    upper = [(n, [*c[:1], *[""] * (len(ends) + 1 - len(c)), *c[1:]]) for n, c in body]
    if {size + index - len(ends) for index, size in sizes} in ({0}, {1}) and (
        has_empty_diagonal(upper)
    ):
        source.warn("the short rows are read as the upper triangle of the matrix")
        return upper
    if not spaced or {index - size for index, size in sizes} in ({0}, {1}):
        return body
    if plain:
        return plain
    cause = "the row is short, and its values do not stand under their columns"
    raise bad_file(f"{source.name}, row {short[0]}", f"{cause}; write 0 in each empty cell")


def _by_position(source: Source, header: Row, body: Sequence[Row]) -> list[Row] | None:
    """Place each value under the heading that it overlaps. Returns None if one overlaps none."""
    lines = source.text.split("\n")

    def spans(number: int) -> list[range]:
        return [range(*word.span()) for word in _WORD.finditer(lines[number - 1].expandtabs())]

    headings = spans(header[0])[-len(header[1]) :]
    column_at = {x: index for index, span in enumerate(headings, 1) for x in span}
    rows: list[Row] = []
    for number, cells in body:
        if len(cells) > len(headings):
            rows.append((number, cells))
            continue
        placed = [*cells[:1], *[""] * len(headings)]
        for text, span in zip(cells[1:], spans(number)[1:], strict=False):
            under = {column_at[x] for x in span if x in column_at}
            if len(under) != 1 or placed[index := under.pop()]:
                return None
            placed[index] = text
        rows.append((number, placed))
    return rows
