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
from functools import lru_cache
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


# Words that are one slip away from a known heading, but mean something else.
_OTHER_WORDS = {"county", "court", "desc", "dust", "disk", "wavelength", "channel", "lambda"}
_OTHER_WORDS |= {"fiber", "fibre", "lightpath", "connection", "circuit", "port", "line", "late"}
_OTHER_WORDS |= {"form", "size", "side", "note", "mode", "rank", "star", "units"}


class TypedNumber(str):
    """The text of a spreadsheet's numeric cell, whose decimal mark is always the point."""

    __slots__ = ()


@lru_cache(maxsize=1024)
def fold(heading: str) -> str:
    """Normalise a key or heading for comparison: `Length (km)` becomes `lengthkm`."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold())


class Keys:
    """The keys that a record may have, each with the other spellings that people use.

    Args:
        aliases: Each key, with its usual spellings.
        required: The keys that a record must have.
        fallbacks: Further spellings, which give way to a usual one in the same record.
        units: The units in which any spelling of a key may end, as in `Length (m)`.
    """

    def __init__(
        self,
        aliases: Mapping[str, Iterable[str]],
        required: Iterable[str] = (),
        fallbacks: Mapping[str, Iterable[str]] | None = None,
        units: Mapping[str, Iterable[str]] | None = None,
    ) -> None:
        self.names = tuple(aliases)
        self.required = tuple(required)
        self.written = {s: key for key, others in aliases.items() for s in (key, *others)}
        """Maps each spelling, as the manual writes it, to its key."""
        self._usual = set(map(fold, self.written))
        self.written |= {s: key for key, others in (fallbacks or {}).items() for s in others}
        self.spellings = {fold(s): key for s, key in self.written.items()}
        self._units = {key: tuple(map(fold, names)) for key, names in (units or {}).items()}
        self._unit_of: dict[str, str] = {}
        self._as_written = {fold(s): s for s in self.written}
        for stem, key in list(self.spellings.items()):
            known = self._units.get(key, ())
            if own := next((u for u in known if stem == u or stem[-2:] == u == "km"), ""):
                self._unit_of[stem] = own
                continue
            for unit in known:
                for spelling in (stem + unit, f"{stem}in{unit}"):
                    self.spellings.setdefault(spelling, key)
                    self._unit_of[spelling] = unit
                    self._as_written.setdefault(spelling, f"{self._as_written[stem]} ({unit})")

    def find(self, heading: str) -> str | None:
        # Folding would turn a rate in bytes into one in bits.
        return None if "Bps" in heading or "B/s" in heading else self.spellings.get(fold(heading))

    def is_fallback(self, heading: str) -> bool:
        return fold(heading) not in self._usual

    def unit(self, heading: str) -> str:
        """The unit that a heading states, folded, or empty if it states none."""
        return self._unit_of.get(fold(heading), "")

    def units_of(self, key: str) -> tuple[str, ...]:
        """The units that a key takes, folded."""
        return self._units.get(key, ())

    def has_unit(self, key: str) -> bool:
        return key in self._units

    def misspelt(self, heading: str) -> str | None:
        """The spelling that a heading misses by one slip of the keyboard, if there is one.

        A slip in the unit or the first letter does not count, since it may change the meaning.
        """
        typed = fold(heading)
        for other_number in (typed.removesuffix("s"), f"{typed}s"):
            if len(typed) > 2 and typed not in _OTHER_WORDS and other_number in self._as_written:
                return self._as_written[other_number]
        if not 4 <= len(typed) <= 40 or typed in _OTHER_WORDS:
            return None
        for spelling, written in self._as_written.items():
            same_ends = spelling[0] == typed[0] and typed.endswith(self._unit_of.get(spelling, ""))
            if len(spelling) > 3 and same_ends and _one_slip_apart(typed, spelling):
                # One more letter may be an unknown unit, or the other end of a link.
                stem = spelling[:-1] if len(spelling) == len(typed) else spelling
                if typed[:-1] != stem or typed[-1] in "s" + spelling[-1]:
                    return written
        return None


def _one_slip_apart(one: str, other: str) -> bool:
    """Whether one letter is added, dropped or changed, or two neighbours are swapped."""
    same = next((i for i, (x, y) in enumerate(zip(one, other, strict=False)) if x != y), None)
    if same is None:
        return abs(len(one) - len(other)) == 1
    a, b = one[same:], other[same:]
    return a[1:] in (b, b[1:]) or a == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:])


def decimal_mark(text: str) -> str | None:
    """The decimal mark that a number uses, or None if the text does not settle it."""
    if _AMBIGUOUS_NUMBER.fullmatch(text):
        return None
    marks = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(text)]
    return marks[0] if len(marks) == 1 else None


def trim(text: str) -> str:
    """Remove the invisible characters and outer spaces that come with pasted text."""
    if isinstance(text, TypedNumber):
        return text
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
    unit: str = ""
    """The unit that its heading or key states, folded."""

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
        # In a whole number, the mark of `1,200` can only part the thousands.
        unsettled = not self.decimal and self.default_decimal not in self.text
        if unsettled and _AMBIGUOUS_NUMBER.fullmatch(self.text) and self.text[-3:] != "000":
            return replace(self, decimal=self.default_decimal).integer(least)
        exact = int(self.text, 16) if hexadecimal else self._exact("")
        if exact is None:
            return None
        if exact != int(exact) or exact < least:
            grouped = _AMBIGUOUS_NUMBER.fullmatch(self.text) and exact > 0
            hint = f"; if it is {self.text[:-4]}{self.text[-3:]}, write that" if grouped else ""
            raise self.error(f"is not a whole number of {least} or more{hint}")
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


def table_cell(text: str, place: str, decimal: str, default_decimal: str, unit: str = "") -> Cell:
    """Make the cell of a table or a matrix. A numeric cell does not follow its neighbours' mark."""
    mark = "." if isinstance(text, TypedNumber) else decimal
    return Cell(str(text), place, mark, default_decimal, unit=unit)


@dataclass(frozen=True, slots=True)
class Record:
    """The cells of one row or mapping, by key. A missing key reads as an empty cell."""

    place: str
    cells: Mapping[str, Cell]
    keys: frozenset[str] = frozenset()
    """The keys that its table has a column for, even where the row ends before them."""

    def __getitem__(self, key: str) -> Cell:
        return self.cells.get(key) or Cell("", self.place)

    def without_blanks(self) -> "Record":
        return Record(self.place, {key: cell for key, cell in self.cells.items() if cell.text})

    def required(self, key: str) -> str:
        if text := self[key].scalar():
            return text
        raise bad_file(self.place, f"{key!r} is missing or empty")
