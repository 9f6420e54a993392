"""Read tables, in the many shapes in which people and spreadsheets save them.

`read_table` takes delimited text. `read_rows` takes rows from any source, such as a worksheet.
"""

import csv
import difflib
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from waveplane.formats.decoders.records import Cell, Keys, Record, decimal_mark, fold, trim
from waveplane.formats.decoders.source import Source, bad_file, quoted

MAX_ROWS = 500_000
HEADER_WITHIN = 50
"""How many rows that are not empty may come before the header."""
DELIMITERS = ",;\t|"

Row = tuple[int, Sequence[str]]
"""A row's number, from 1, and its cells."""


def find_delimiter(source: Source, keys: Keys) -> str | None:
    """The delimiter under which the text has a header with the required columns, if any."""
    lines = (line for line in io.StringIO(source.text) if line.strip(DELIMITERS + " \n"))
    for line in islice(lines, HEADER_WITHIN):
        for delimiter in DELIMITERS:
            if _is_header(_cells(line, delimiter), keys):
                return delimiter
    return None


def read_table(source: Source, keys: Keys) -> list[Record]:
    delimiter = find_delimiter(source, keys) or max(DELIMITERS, key=source.text.count)
    lines = _uncommented(source, delimiter, keys)
    return read_rows(
        source, _split(lines, source, delimiter), keys, default_decimal_mark(delimiter)
    )


def default_decimal_mark(delimiter: str) -> str:
    """Spreadsheets delimit with semicolons in the locales whose decimal mark is the comma."""
    return "," if delimiter == ";" else "."


def split_lines(source: Source, delimiter: str) -> Iterator[Row]:
    """Split each line on its own, skipping comments. The delimiter " " means any whitespace."""
    for number, line in enumerate(io.StringIO(source.text), 1):
        if not line.startswith("#"):
            text = " ".join(line.split()) if delimiter == " " else line
            yield number, _cells(text, delimiter, 100_000)


def has_header(rows: Sequence[Row], keys: Keys) -> bool:
    return any(_is_header(cells, keys) for _, cells in rows[:HEADER_WITHIN])


def read_rows(
    source: Source, rows: Iterable[Row], keys: Keys, default_decimal: str = "."
) -> list[Record]:
    """Find the header, and return a record for each row below it that holds something.

    `default_decimal` is the decimal mark to expect in a column whose values do not show theirs.
    """
    filled = filled_rows(source, rows)
    number, header = find_header(source, filled, keys)
    columns = _columns(source, number, header, keys)
    # Concatenated files repeat their header, so such rows are dropped. A header of single letters
    # is exempt, because `a,b` may also be the names of two nodes.
    single_letters = all(len(heading) == 1 for heading in header)
    body = [(n, cells) for n, cells in filled if single_letters or cells != header]
    for index, heading in enumerate(header):
        if not heading and any(cells[index] for _, cells in body if index < len(cells)):
            source.warn(f"column {index + 1} is ignored")
    aliased = {header[index] for index, key in columns.items() if header[index] != key}
    if single_letters and any(aliased.intersection(cells) for _, cells in body):
        source.warn(f"row {number} is read as the header; if it is data, put a header above it")
    marks = {
        i: common_decimal_mark(cells[i] for _, cells in body if i < len(cells)) for i in columns
    }
    records = []
    for number, cells in body:
        place = f"{source.name}, row {number}"
        found = {}
        for index, text in enumerate(cells):
            if index in columns:
                where = f"{place}, column {header[index]!r}"
                found[columns[index]] = Cell(text, where, marks[index], default_decimal)
            elif text and index >= len(header):
                cause = "has no heading; put quotes around a value that holds the delimiter"
                raise Cell(text, f"{place}, column {index + 1}").error(cause)
        records.append(Record(place, found))
    return records


def _cells(line: str, delimiter: str, longest: int = 10_000) -> list[str]:
    return next(csv.reader([line[:longest]], delimiter=delimiter, skipinitialspace=True))


def _uncommented(source: Source, delimiter: str, keys: Keys) -> Iterator[str]:
    """Blank out comment lines, because a quote in one would confuse the CSV reader."""
    in_body = False
    for number, line in enumerate(io.StringIO(source.text), 1):
        if not in_body and _is_header(_cells(line, delimiter), keys):
            in_body = True
        elif line.startswith("#"):
            if in_body and delimiter in line.rstrip(delimiter + " \n"):
                source.warn(f"line {number} starts with #, and is skipped as a comment")
            line = ""
        yield line.rstrip(" \n") + "\n"


def _split(lines: Iterable[str], source: Source, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            yield number, cells
    except csv.Error as error:
        cause = f"a quote is left open or misplaced, or a value is too long ({error})"
        raise bad_file(f"{source.name}, row {number + 1}", cause) from None


def filled_rows(source: Source, rows: Iterable[Row]) -> Iterator[Row]:
    for number, raw in rows:
        if number > MAX_ROWS:
            raise bad_file(source.name, f"the table has more than the limit of {MAX_ROWS:,} rows")
        cells = [trim(cell) for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _is_header(cells: Sequence[str], keys: Keys) -> bool:
    return {keys.find(cell) for cell in cells} >= set(keys.required)


def find_header(source: Source, rows: Iterator[Row], keys: Keys) -> Row:
    seen = []
    for row in islice(rows, HEADER_WITHIN):
        if _is_header(row[1], keys):
            return row
        seen.append(row)
    cause = f"expected a header with the columns {' and '.join(map(repr, keys.required))}"
    if not seen:
        raise bad_file(source.name, cause)
    number, cells = max(seen, key=lambda row: len({keys.find(cell) for cell in row[1]} - {None}))
    raise bad_file(f"{source.name}, row {number}", f"{cause}, not {quoted(', '.join(cells))}")


def _columns(source: Source, number: int, header: Sequence[str], keys: Keys) -> dict[int, str]:
    place = f"{source.name}, row {number}"
    indexes: dict[str, int] = {}
    for index, heading in enumerate(header):
        if key := keys.find(heading):
            if indexes.setdefault(key, index) != index:
                both = f"{header[indexes[key]]!r} and {heading!r}"
                raise bad_file(place, f"the columns {both} both give {key!r}")
        elif heading[:1].isdigit() and not any(map(str.isalpha, heading)):
            wanted = ",".join(keys.required)
            raise bad_file(place, f"this looks like data; put a header such as {wanted} above it")
        # A heading close to a known one is an error, because ignoring a misspelt column would lose
        # its values. Other headings only draw a warning: people keep notes beside their data.
        elif near := difflib.get_close_matches(fold(heading)[:100], keys.spellings, 1, 0.8):
            meant = keys.spellings[near[0]]
            raise bad_file(place, f"unknown column {quoted(heading)}; did you mean {meant!r}?")
        elif heading:
            source.warn(f"column {quoted(heading)} is ignored")
    return {index: key for key, index in indexes.items()}


def common_decimal_mark(texts: Iterable[str]) -> str:
    """The decimal mark on which the texts agree, or empty if they show none or both."""
    marks = {mark for text in set(texts) if (mark := decimal_mark(text))}
    return marks.pop() if len(marks) == 1 else ""
