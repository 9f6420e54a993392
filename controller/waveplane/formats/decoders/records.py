"""Named values from a table's row or a YAML mapping.

Each value carries its "place": the file and the line, row or key that an error message should name.
Every value is text until a reader asks for a number, so `NO` and `007` stay names.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum
from typing import TypeVar

from waveplane.formats.decoders.source import bad_file, errors_at, quoted
from waveplane.model.errors import InvalidInput, suggest
from waveplane.model.rates import parse_rate

_Choice = TypeVar("_Choice", bound=StrEnum)

_NO_NUMBER = {"", "-", "n/a", "na", "null", "none"}
_YES, _NO = ("yes", "y", "true", "t", "1"), ("no", "n", "false", "f", "0")
_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{group} '’_]\d{{3}})+)"
        rf"([{mark}]\d*)?(e[+-]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def fold(heading: str) -> str:
    """Normalise a key or heading for comparison: `Length (km)` becomes `lengthkm`."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold())


class Keys:
    """The keys that a record may have, each with the other spellings that people use."""

    def __init__(self, aliases: Mapping[str, Iterable[str]], required: Iterable[str] = ()) -> None:
        self.names = tuple(aliases)
        self.required = tuple(required)
        self.spellings = {fold(s): key for key, others in aliases.items() for s in (key, *others)}

    def find(self, heading: str) -> str | None:
        return self.spellings.get(fold(heading))


def decimal_mark(text: str) -> str | None:
    """The decimal mark that a number uses, or None if the text does not settle it."""
    if _AMBIGUOUS_NUMBER.fullmatch(text):
        return None
    marks = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(text)]
    return marks[0] if len(marks) == 1 else None


def trim(text: str) -> str:
    """Remove the invisible characters and outer spaces that come with pasted text."""
    return text.replace("\xa0", " ").replace("\u200b", "").strip()


@dataclass(frozen=True, slots=True)
class Cell:
    """One value or a list of values, as text, with its place in the file."""

    text: str
    place: str
    decimal: str = ""
    """The decimal mark of the neighbouring values, or empty if they do not settle it.

    It decides whether `1,100` is 1100 or 1.1.
    """
    default_decimal: str = "."
    """The decimal mark to assume for this kind of file when its values do not show one."""
    items: tuple["Cell", ...] | None = None

    def error(self, cause: str) -> InvalidInput:
        return bad_file(self.place, f"{quoted(self.text)} {cause}")

    def scalar(self) -> str:
        if self.items is not None:
            raise bad_file(self.place, "expected one value, not a list")
        return self.text

    def split(self) -> tuple["Cell", ...]:
        """The items of a list, which a table writes as `x|y`."""
        if self.items is not None:
            return self.items
        parts = filter(None, map(trim, self.text.split("|")))
        return tuple(replace(self, text=part) for part in parts)

    def number(self, unit: str = "") -> float | None:
        exact = self._exact(unit)
        return None if exact is None else float(exact)

    def integer(self, least: int = 0) -> int | None:
        hexadecimal = re.fullmatch(r"0[xX][0-9a-fA-F]{1,32}", self.scalar())
        exact = int(self.text, 16) if hexadecimal else self._exact("")
        if exact is None:
            return None
        if exact != int(exact) or exact < least:
            raise self.error(f"is not a whole number of {least} or more")
        return int(exact)

    def rate(self) -> int | None:
        """A rate that states its unit, such as `10G`, in bit/s."""
        if not self.scalar():
            return None
        with errors_at(self.place):
            return round(parse_rate(self.text))

    def flag(self, yes: Iterable[str] = (), no: Iterable[str] = ()) -> bool | None:
        """Read a boolean. `yes` and `no` are extra words that this column accepts."""
        if self.scalar() in ("", "-"):
            return None
        if (word := fold(self.text)) not in (*_YES, *yes, *_NO, *no):
            raise self.error("is not yes or no")
        return word in (*_YES, *yes)

    def choice(self, choices: type[_Choice]) -> _Choice | None:
        if not self.scalar():
            return None
        try:
            return choices(fold(self.text))
        except ValueError:
            names = [choice.value for choice in choices]
            raise self.error(f"is not {' or '.join(names)}{suggest(self.text, names)}") from None

    def _exact(self, unit: str) -> Decimal | None:
        text = unicodedata.normalize("NFKC", self.scalar()).casefold().replace("−", "-")
        if text in _NO_NUMBER:
            return None
        text = text.removesuffix(unit).rstrip()
        mark = decimal_mark(text) or "."
        if _AMBIGUOUS_NUMBER.fullmatch(text):
            if not self.decimal and self.default_decimal not in text:
                whole, fraction = text[:-4], text[-3:]
                raise self.error(
                    f"is ambiguous: write {whole}{fraction}, or {text}0 if it has decimals"
                )
            mark = self.decimal or self.default_decimal
        if len(text) > 100 or not _NUMBERS[mark].fullmatch(text):
            raise self.error("is not a number")
        exact = Decimal(re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", "."))
        if not math.isfinite(exact):
            raise self.error("is too large")
        return exact


@dataclass(frozen=True, slots=True)
class Record:
    """The cells of one row or mapping, by key. A missing key reads as an empty cell."""

    place: str
    cells: Mapping[str, Cell]

    def __getitem__(self, key: str) -> Cell:
        return self.cells.get(key) or Cell("", self.place)

    def without_blanks(self) -> "Record":
        return Record(self.place, {key: cell for key, cell in self.cells.items() if cell.text})

    def required(self, key: str) -> str:
        if text := self[key].scalar():
            return text
        raise bad_file(self.place, f"{key!r} is missing or empty")
