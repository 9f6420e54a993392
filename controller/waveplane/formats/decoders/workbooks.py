"""Excel workbooks, xlsx and xls, as sheets of text for the reader of tables."""

import bisect
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from waveplane.formats.decoders.records import TypedNumber, fold
from waveplane.formats.decoders.source import Source, bad_file
from waveplane.formats.decoders.tables import Row
from waveplane.model.errors import InvalidInput

MAX_UNPACKED = 64 << 20
MAX_PARTS = 1000
MAX_CELLS = 5_000_000

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^<>]*t="str")[^<>]*+><f[^<>]*+>[^<]*+</f>(?:<v ?/>|<v></v>)?</c>'
)

_Values = Iterable[Sequence[tuple[object, str | None]]]
"""Rows of cells, each a value and its number format."""
_Range = tuple[int, int, int, int]
"""Merged cells: the first row and column, then the last, counted from 1."""
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")
_HIDDEN = re.compile(rb"""<(?:\w+:)?row\s[^<>]{0,300}?hidden=["'](?:1|true)""")


@dataclass(frozen=True, slots=True)
class Sheet:
    title: str
    source: Source
    """Names the sheet in messages. Its list of warnings is the workbook's."""
    rows: list[Row]


def is_workbook(source: Source) -> bool:
    return source.data.startswith((_ZIP, _COMPOUND_FILE))


def find_sheet(sheets: Iterable[Sheet], *titles: str) -> Sheet | None:
    """The first sheet whose normalised title is one of `titles`."""
    return next((sheet for sheet in sheets if fold(sheet.title) in titles), None)


def read_workbook(source: Source) -> list[Sheet]:
    """Read the sheets that are not empty."""
    sheets, cells = [], 0
    try:
        # Openpyxl warns about styles, which are unused.
        with warnings.catch_warnings(action="ignore"):
            read = _xlsx if source.data.startswith(_ZIP) else _xls
            for title, values, merged in read(source):
                rows: list[Row] = []
                for number, row in enumerate(values, 1):
                    cells += len(row) or 1
                    _check_size(source, cells)
                    if any(value not in (None, "") for value, _ in row):
                        rows.append((number, [_text(*cell) for cell in row]))
                cells = _fill_merged(source, rows, merged, cells)
                named = replace(source, name=f"{source.name}, sheet {title!r}", data=b"")
                sheets += [Sheet(title, named, rows)] if rows else []
    except InvalidInput:
        raise
    except Exception as error:  # a damaged file raises almost anything from inside these libraries
        cause = "this is not an xlsx or xls workbook, or it is damaged or has a password"
        raise bad_file(source.name, f"{cause} ({str(error)[:100]!r})") from None
    if not sheets:
        raise bad_file(source.name, "the workbook is empty")
    return sheets


def _check_size(source: Source, cells: int) -> None:
    if cells > MAX_CELLS:
        raise bad_file(source.name, f"more than the limit of {MAX_CELLS:,} cells")


def _fill_merged(source: Source, rows: list[Row], merged: Iterable[_Range], cells: int) -> int:
    """Repeat each merged value in the rows that it spans, and return the new count of cells.

    Only a number spreads sideways too: text that spans columns is a title or a group's name.
    """
    numbers = [number for number, _ in rows]
    for top, left, bottom, right in merged:
        first, last = bisect.bisect_left(numbers, top), bisect.bisect_right(numbers, bottom)
        if first >= last or numbers[first] != top or left > len(rows[first][1]):
            continue
        value = rows[first][1][left - 1]
        is_title = sum(map(bool, rows[first][1])) == 1
        end = right if isinstance(value, TypedNumber) and not is_title else left
        for index in range(first, last):
            number, old = rows[index]
            cells += max(end, len(old)) // 8 + end - left + 1
            _check_size(source, cells)
            row = [*old, *[""] * (end - len(old))]
            row[left - 1 : end] = [value] * (end - left + 1)
            rows[index] = number, row
    return cells


def _text(value: object, number_format: str | None) -> str:
    """What the cell shows, without rounding: a number 7 in the format `000` is `007`."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is int and re.fullmatch("0{2,20}", number_format or ""):
        return str(value).zfill(len(number_format or ""))
    if isinstance(value, float):
        return TypedNumber(f"{value:.15g}")
    if type(value) is int:
        return TypedNumber(value)
    if isinstance(value, datetime):
        return value.isoformat()
    return "" if value is None else unicodedata.normalize("NFC", str(value))


def _unpacked(source: Source) -> io.BytesIO:
    """Copy the archive without compression, checking its size against the limits.

    A zip bomb that understates its size then cannot expand when openpyxl reads the copy.
    """
    plain = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(source.data)) as packed, zipfile.ZipFile(plain, "w") as copy:
        parts = packed.infolist()
        if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > MAX_UNPACKED:
            limits = f"{MAX_UNPACKED >> 20} MiB or {MAX_PARTS:,} parts"
            raise bad_file(source.name, f"it unpacks to more than the limit of {limits}")
        for part in parts:
            # `zipfile` cannot limit the output of other compression methods, and no spreadsheet
            # uses them.
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("unusual compression")
            with packed.open(part) as file:
                data = file.read(part.file_size)
            if b"<!DOCTYPE" in data.replace(b"\0", b"") and part.filename.endswith(("xml", "rels")):
                raise bad_file(source.name, "a DOCTYPE, which may declare entities, is not allowed")
            if found := _UNCALCULATED.search(data):
                cause = "has a formula with no value; open the workbook and save it again"
                raise bad_file(source.name, f"cell {found[1].decode()} {cause}")
            copy.writestr(part.filename, data)
    return plain


def _xlsx(source: Source) -> Iterator[tuple[str, _Values, list[_Range]]]:
    archive = _unpacked(source)
    import openpyxl  # slow to import
    from openpyxl.utils.cell import range_boundaries

    book = openpyxl.load_workbook(archive, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        # Some programs record sheet dimensions that are too small, which would hide cells.
        sheet.reset_dimensions()
        # Openpyxl's streaming reader does not report merged cells, so they come from the XML.
        with sheet._get_source() as part:  # type: ignore[attr-defined]
            names = _MERGED.findall(xml := part.read())
        if _HIDDEN.search(xml):
            source.warn(f"the sheet {sheet.title!r} has hidden rows, which are read like the rest")
        corners = (range_boundaries(name.decode()) for name in names)
        merged = [(y1 or 0, x1 or 0, y2 or 0, x2 or 0) for x1, y1, x2, y2 in corners]
        values = ([(c.value, c.number_format) for c in row] for row in sheet.iter_rows())
        yield sheet.title, values, merged


def _xls(source: Source) -> Iterator[tuple[str, _Values, list[_Range]]]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=source.data,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
    )

    def read(cell: xlrd.sheet.Cell) -> tuple[object, str | None]:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(float(cell.value), book.datemode), None
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[int(cell.value)], None
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.xf_index is not None:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return cell.value, style.format_str if style else None
        return cell.value, None

    for index in range(book.nsheets):
        sheet = book.sheet_by_index(index)
        merged = [(top + 1, left + 1, low, right) for top, low, left, right in sheet.merged_cells]
        yield sheet.name, (list(map(read, row)) for row in sheet.get_rows()), merged
