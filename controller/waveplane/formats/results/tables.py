"""Write a table as CSV or xlsx, so that a spreadsheet never runs a text cell as a formula."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from pathlib import Path

from waveplane.formats.decoders.source import by_suffix, write_file

Cells = Sequence[str | float | None]

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def looks_like_formula(cell: object) -> bool:
    return isinstance(cell, str) and bool(_FORMULA.match(cell))


def _to_csv(_: str, rows: Iterable[Cells]) -> bytes:
    out = io.StringIO()
    csv.writer(out, quoting=csv.QUOTE_NONNUMERIC).writerows(
        [f"'{cell}" if looks_like_formula(cell) else cell for cell in row] for row in rows
    )
    text = out.getvalue()
    # Without a byte-order mark, Excel reads the file in the machine's legacy code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _to_xlsx(title: str, rows: Iterable[Cells]) -> bytes:
    import openpyxl  # slow to import
    from openpyxl.cell import WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"

    def as_text(text: str) -> object:
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", text))
        cell.data_type, cell.number_format = "s", "@"
        return cell

    for row in rows:
        sheet.append([as_text(cell) if isinstance(cell, str) else cell for cell in row])
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


WRITERS: dict[str, Callable[[str, Iterable[Cells]], bytes]] = {".csv": _to_csv, ".xlsx": _to_xlsx}


def save_table(path: Path, title: str, headings: Cells, rows: Iterable[Cells]) -> None:
    """Write CSV or xlsx, as the file's suffix says. `title` names the sheet."""
    write_file(path, by_suffix(path, WRITERS)(title, chain([headings], rows)))
