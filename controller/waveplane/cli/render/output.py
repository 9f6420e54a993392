"""Print results and notes.

Text from users is never interpreted as markup or as a terminal escape, and is never truncated.
"""

import json
import os
import re
import stat
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

# Control characters, line separators, bidirectional overrides and undecodable bytes.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(value: object) -> str:
    """A value as one line of text, with terminal control characters escaped."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], str(value))


def _lines(message: str) -> str:
    return "\n".join(plain(line) for line in message.split("\n"))


def say(message: str) -> None:
    """Print a result, on stdout."""
    print(_lines(message), flush=True)


def note(message: str) -> None:
    """Print anything that is not the result, on stderr."""
    print(_lines(message), file=sys.stderr, flush=True)


def make_private() -> None:
    """Call this before printing a secret. A shell makes the file of `> FILE` readable by all."""
    with suppress(OSError):
        if stat.S_ISREG(mode := os.fstat(sys.stdout.fileno()).st_mode):
            os.fchmod(sys.stdout.fileno(), mode & 0o700)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"warning: {warning}")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def print_json(document: object, *, one_line: bool = False) -> None:
    """Print a JSON document, in ASCII, which every locale and terminal leaves alone."""
    print(json.dumps(document, indent=None if one_line else 2), flush=True)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        2 if unicodedata.east_asian_width(char) in ("W", "F") else 1
        for char in text
        if unicodedata.category(char) not in ("Mn", "Me", "Cf")
    )


def print_fields(fields: Iterable[tuple[str, object]]) -> None:
    """Print a label and a value on each line, leaving out those whose value is empty."""
    rows = [(label, value) for label, value in fields if value not in ("", None)]
    print_table(rows[0], rows[1:])


def print_table(headings: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns, one line a row."""
    table = [[plain(cell) for cell in row] for row in (headings, *rows)]
    widths = [max(map(_width, column)) for column in zip(*table, strict=True)]
    for row in table:
        cells = (cell + " " * (room - _width(cell)) for cell, room in zip(row, widths, strict=True))
        print("  ".join(cells).rstrip())
