"""Read tables, in the many shapes in which people and spreadsheets save them.

`read_table` takes delimited text. `read_rows` takes rows from any source, such as a worksheet.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from waveplane.formats.decoders.headers import (
    columns_of,
    is_header,
    missing_header,
    unit_in_titles,
    with_second_row,
)
from waveplane.formats.decoders.records import (
    Cell,
    Keys,
    Record,
    TypedNumber,
    decimal_mark,
    fold,
    table_cell,
    trim,
)
from waveplane.formats.decoders.source import Source, bad_file, listed

MAX_ROWS = 500_000
HEADER_WITHIN = 50
"""How many rows that are not empty may come before the header."""
DELIMITERS = ",;\t|"
MAX_COLUMNS = 16_384
TOTALS = {"total", "totals", "sum", "subtotal", "grandtotal"}
"""The labels of a row or a column of totals, folded."""
GLUE = "\ue000"
"""Stands for a space that does not part two cells."""

_WRAPPED = re.compile(r'"(?<![^\n,;\t|]")\w[^"\n,;\t|]{0,99}+\n[^"\n,;\t|]{1,99}+"(?![^\n,;\t|])')
_NOT_STATED = {"n/a", "na", "null", "none"}
_UNIT_IN_TITLE = re.compile(r"(?i)\b(miles|met(re|er)s|feet|ms|db|[kmgt]b(ps|it(/s)?|/s))\b|\(m\)")

Row = tuple[int, Sequence[str]]
"""A row's number, from 1, and its cells."""


def find_delimiter(source: Source, keys: Keys) -> str | None:
    """The delimiter under which the text has a header with the required columns, if any."""
    lines = (line for line in io.StringIO(source.text) if line.strip(DELIMITERS + " \n"))
    for line in islice(lines, HEADER_WITHIN):
        for delimiter in DELIMITERS:
            if is_header(_cells(line, delimiter), keys):
                return delimiter
    # With spaces, every word must be a heading, because a title may hold "from" and "to".
    for _, cells in islice(filled_rows(source, split_lines(source, " ")), HEADER_WITHIN):
        if is_header(cells, keys) and all(map(keys.find, cells)):
            return " "
    return None


def read_table(source: Source, keys: Keys) -> list[Record]:
    _check_rows(source, source.text.count("\n"))
    delimiter = find_delimiter(source, keys) or max(DELIMITERS, key=source.text.count)
    lines = _uncommented(source, delimiter, keys)
    return read_rows(
        source, _split(lines, source, delimiter), keys, default_decimal_mark(delimiter)
    )


def default_decimal_mark(delimiter: str) -> str:
    """Spreadsheets delimit with semicolons in the locales whose decimal mark is the comma."""
    return "," if delimiter == ";" else "."


def split_lines(source: Source, delimiter: str) -> Iterator[Row]:
    """Split each line, skipping comments. The delimiter " " means any whitespace.

    A quoted value that wraps on to a second line is read with a space for the break.
    """
    _check_rows(source, source.text.count("\n"))
    unwrapped = _WRAPPED.sub(lambda found: found[0].replace("\n", " "), source.text)
    for number, line in enumerate(io.StringIO(unwrapped), 1):
        if not line.startswith(("#", "% ", "%%")):
            text = " ".join(line.split()) if delimiter == " " else line
            if text.count(delimiter) > MAX_COLUMNS:
                cause = f"the row has more than the limit of {MAX_COLUMNS:,} columns"
                raise bad_file(f"{source.name}, row {number}", cause)
            cells = _cells(text, delimiter, 131_000)
            yield number, [c.replace(GLUE, " ") for c in cells] if GLUE in text else cells


def has_header(rows: Sequence[Row], keys: Keys) -> bool:
    return any(is_header(cells, keys) for _, cells in rows[:HEADER_WITHIN])


def read_rows(
    source: Source, rows: Iterable[Row], keys: Keys, default_decimal: str = "."
) -> list[Record]:
    """Find the header, and return a record for each row below it that holds something.

    `default_decimal` is the decimal mark to expect in a column whose values do not show theirs.
    """
    filled = list(filled_rows(source, rows))
    number, header = find_header(source, iter(filled), keys)
    start = next(index for index, (n, _) in enumerate(filled) if n == number)
    above, body, place = filled[:start], filled[start + 1 :], f"{source.name}, row {number}"
    if len(header) > MAX_COLUMNS:
        raise bad_file(place, f"the row has more than the limit of {MAX_COLUMNS:,} columns")
    # Concatenated files repeat their header, so such rows are dropped. A header of single letters
    # is exempt, because `a,b` may also be the names of two nodes.
    single_letters = all(len(heading) == 1 for heading in header)
    body = [(n, cells) for n, cells in body if single_letters or cells != header]
    if body and (
        joined := with_second_row(f"{source.name}, row {body[0][0]}", header, body[0][1], keys)
    ):
        source.used.append(f"row {body[0][0]} as part of the header")
        header, body = joined, body[1:]
    columns = columns_of(source, place, header, keys)
    ends = [index for index, key in columns.items() if key in keys.required]
    body = _without_totals(source, body, ends)
    if all(len(header[index]) == 1 for index in ends):
        _refuse_data_above(place, above, body, ends, keys)
    units = {index: keys.unit(header[index]) for index in columns}
    titles, applied = [text for _, cells in above for text in cells], []
    for index in (index for index, unit in units.items() if not unit):
        if stated := unit_in_titles(titles, keys.units_of(columns[index])):
            units[index] = fold(stated)
            applied.append(stated)
            source.used.append(f"{header[index]!r} in {stated}, as the title says")
    warn_of_rows_above(source, above, *applied)
    _warn_of_odd_rows(source, header, body, columns, keys)
    occupied = {index for _, cells in body for index, text in enumerate(cells) if text}
    for index, heading in enumerate(header):
        if not heading and index in occupied:
            source.warn(f"column {index + 1} is ignored")
    aliased = {header[index] for index, key in columns.items() if header[index] != key}
    if single_letters and any(aliased.intersection(cells) for _, cells in body):
        source.warn(f"row {number} is read as the header; if it is data, put a header above it")
    marks = {
        i: common_decimal_mark(cells[i] for _, cells in body if i < len(cells)) for i in columns
    }
    if body:
        headings = ", ".join(repr(header[index]) for index in sorted(columns))
        span = f"rows {body[0][0]} to {body[-1][0]}" if body[1:] else f"row {body[0][0]}"
        source.used.append(f"{span}, columns {headings}")
    records, given = [], frozenset(columns.values())
    for number, cells in body:
        place = f"{source.name}, row {number}"
        found = {}
        for index, text in enumerate(cells):
            if index in columns:
                where = f"{place}, column {header[index]!r}"
                found[columns[index]] = table_cell(
                    text, where, marks[index], default_decimal, units[index]
                )
            elif text and index >= len(header):
                cause = "has no heading; put quotes around a value that holds the delimiter"
                raise Cell(text, f"{place}, column {index + 1}").error(cause)
        records.append(Record(place, found, given))
    return records


def warn_of_rows_above(source: Source, rows: Sequence[Row], *applied: str) -> None:
    """Account for the rows above a header.

    One with several cells may matter, and so may a unit that is not among those `applied`.
    """

    def has_unit(title: str) -> bool:
        return any(unit[0].strip("()") not in applied for unit in _UNIT_IN_TITLE.finditer(title))

    texts = {n: [text for text in cells if text] for n, cells in rows}
    telling = {n: t for n, t in texts.items() if len(t) > 1 or has_unit("".join(t))}
    if telling:
        shown = listed(f"row {n}: {', '.join(cells)}" for n, cells in telling.items())
        source.warn(f"what is above the header is not read as data: {shown}")
    elif texts:
        source.used.append("below a title")


def _at(cells: Sequence[str], indexes: Iterable[int]) -> list[str]:
    return [cells[index] if index < len(cells) else "" for index in indexes]


def _refuse_data_above(
    place: str, above: Sequence[Row], body: Sequence[Row], ends: Sequence[int], keys: Keys
) -> None:
    """A row such as `A,B` is no header if the rows above it name the same nodes as those below."""
    names = {name for _, cells in body for name in _at(cells, ends)} if above else set()
    if any(all(row := _at(cells, ends)) and names.intersection(row) for _, cells in above):
        cause = "this could be the header, but the rows above it look like data"
        raise bad_file(place, f"{cause}; put a header such as {','.join(keys.required)} first")


def _without_totals(source: Source, body: Sequence[Row], ends: Sequence[int]) -> list[Row]:
    """Drop the rows of totals. A row that fills every required column names a node `Total`."""
    kept: list[Row] = []
    for number, cells in body:
        named = {text for text in _at(cells, ends) if text not in ("", "-")}
        first = next(text for text in cells if text)
        lacks_ends = len(named) < len(ends) or (len(ends) == 1 and number == body[-1][0])
        labelled = not TOTALS.isdisjoint((fold(first), fold(first.split()[0])))
        bare = not named and number == body[-1][0]
        if (lacks_ends and labelled) or (bare and _adds_up(cells, kept)):
            source.warn(f"row {number} is skipped as a row of totals")
        else:
            kept.append((number, cells))
    return kept


def _adds_up(totals: Sequence[str], rows: Sequence[Row]) -> bool:
    """Whether each value of a row with no label is the sum of the column above it."""

    def value(text: str) -> float:
        return float(text.replace(",", ".") or 0)

    try:
        return len(rows) > 1 and all(
            abs(value(text) - sum(value(_at(cells, [index])[0]) for _, cells in rows)) < 1e-6
            for index, text in enumerate(totals[:50])
            if text
        )
    except ValueError:
        return False


def _warn_of_odd_rows(
    source: Source, header: Sequence[str], body: Sequence[Row], columns: dict[int, str], keys: Keys
) -> None:
    ends = [index for index, key in columns.items() if key in keys.required]
    for index in columns.keys() - ends:
        unstated = [n for n, cells in body if _at(cells, [index])[0].casefold() in _NOT_STATED]
        if unstated and columns[index] not in ("id", "srlgs"):
            rows = f"{len(unstated):,} of the rows, first in row {unstated[0]}"
            source.warn(f"column {header[index]!r} states no value in {rows}")
    for number, cells in body:
        named = _at(cells, ends)
        if len(ends) > 1 and min(map(len, named)) > 1 and is_header(named, keys):
            source.warn(f"row {number} looks like a second header, but is read as data")
            break


def _cells(line: str, delimiter: str, longest: int = 10_000) -> list[str]:
    return next(csv.reader([line[:longest]], delimiter=delimiter, skipinitialspace=True))


def _uncommented(source: Source, delimiter: str, keys: Keys) -> Iterator[str]:
    """Blank out comment lines, because a quote in one would confuse the CSV reader."""
    in_body = False
    for number, line in enumerate(io.StringIO(source.text), 1):
        if not in_body and is_header(_cells(line, delimiter), keys):
            in_body = True
        elif line.startswith("#"):
            if in_body and delimiter in line.rstrip(delimiter + " \n"):
                source.warn(f"line {number} starts with #, and is skipped as a comment")
            line = ""
        yield (" ".join(line.split()) if delimiter == " " else line.rstrip(" \n")) + "\n"


def _split(lines: Iterable[str], source: Source, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            yield number, cells
    except csv.Error as error:
        cause = f"a quote is left open or misplaced, or a value is too long ({error})"
        raise bad_file(f"{source.name}, row {number + 1}", cause) from None


def _check_rows(source: Source, rows: int) -> None:
    if rows > MAX_ROWS:
        raise bad_file(source.name, f"the table has more than the limit of {MAX_ROWS:,} rows")


def filled_rows(source: Source, rows: Iterable[Row]) -> Iterator[Row]:
    for number, raw in rows:
        _check_rows(source, number)
        cells = [trim(cell) for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def find_header(source: Source, rows: Iterator[Row], keys: Keys) -> Row:
    seen = []
    for row in islice(rows, HEADER_WITHIN):
        if is_header(row[1], keys):
            return row
        seen.append(row)
    if not seen:
        wanted = " and ".join(map(repr, keys.required))
        raise bad_file(source.name, f"expected a header with the columns {wanted}")
    index, cause = missing_header([cells for _, cells in seen], keys)
    raise bad_file(f"{source.name}, row {seen[index][0]}", cause)


def common_decimal_mark(texts: Iterable[str]) -> str:
    """The decimal mark on which the texts agree, or empty if they show none or both.

    Numeric cells count only if no text shows a mark.
    """
    different = {(isinstance(text, TypedNumber), text) for text in texts}
    shown = {(typed, mark) for typed, text in different if (mark := decimal_mark(text))}
    marks = {mark for typed, mark in shown if not typed} or {mark for _, mark in shown}
    return marks.pop() if len(marks) == 1 else ""
