"""Decide what each column of a table holds, from the one or two rows that head it."""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import zip_longest

from waveplane.formats.decoders.records import Keys, fold
from waveplane.formats.decoders.source import Source, bad_file, quoted

_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^()\[\]]*)[)\]]")
# What a row of units has under a column that has no unit.
_NO_UNIT = {"", "text", "name", "node", "site", "string", "unit", "units", "na"}
_UNIT_IN_TITLE = re.compile(
    r"(?:\bin |\bunits? ?[:=] ?|[(\[] ?)([a-z/]{1,12})\b|(?<![\d\w])(?<!\d )([a-z/]{1,12})$",
    re.IGNORECASE,
)


def is_header(cells: Sequence[str], keys: Keys) -> bool:
    return {keys.find(cell) for cell in cells} >= set(keys.required)


def unit_in_titles(titles: Iterable[str], units: Collection[str]) -> str:
    """The one of `units` that the titles state, as they write it. Empty if none or several.

    >>> unit_in_titles(["Distances in miles between sites"], {"miles"})
    'miles'
    >>> unit_in_titles(["Upgrade to 400 Gbps"], {"gbps"})
    ''
    """
    words = (a or b for title in titles for a, b in _UNIT_IN_TITLE.findall(title[:500]))
    # MI and GB are places, and a capital B stands for bytes.
    plain = (w for w in words if not (w.isupper() and len(w) < 3) and not re.search("B(ps|/s)", w))
    stated = {fold(word): word for word in plain if fold(word) in units}
    return stated.popitem()[1] if len(stated) == 1 else ""


def missing_header(rows: Sequence[Sequence[str]], keys: Keys) -> tuple[int, str]:
    """The index of the row that is most like a header, and why the rows cannot be read."""
    wanted = f"a header with the columns {' and '.join(map(repr, keys.required))}"
    index = max(range(len(rows)), key=lambda i: len({keys.find(c) for c in rows[i]} - {None}))
    if len({keys.find(cell) for cell in rows[index]} - {None}) < 2:
        for start, cells in enumerate(rows):
            names = [name for name in cells if name]
            if len(names) > 1 and not cells[0]:
                if 2 * len(set(names)) <= len(names):
                    return start, "there is more than one matrix, side by side; keep one"
                fault = "its names are not those of the rows below it, or of the network's nodes"
                fault = fault if rows[start + 1 :] else "there are no rows below it"
                return start, f"this is like a matrix's header, but {fault}; a table needs {wanted}"
            if len(names) > 1:
                break
    return index, f"expected {wanted}, not {quoted(', '.join(rows[index]))}"


def with_second_row(
    place: str, header: Sequence[str], below: Sequence[str], keys: Keys
) -> list[str] | None:
    """Join a header with a row of units or of subheadings. Returns None if `below` is data."""
    pairs = list(zip_longest(header, below, fillvalue=""))
    ends = [(top, low) for top, low in pairs if keys.find(top) in keys.required]
    others = [(top, low) for top, low in pairs if low and keys.find(top) not in keys.required]
    if not others or any(character.isdigit() for text in below for character in text):
        return None
    if not all(low == top or fold(low) in _NO_UNIT or low[0] in "([" for top, low in ends):
        return None
    known = any(keys.find(f"{top} {low}") or keys.find(low) for top, low in others)
    if not known and any(low[:1].isalnum() for _, low in ends):
        return None
    joined = []
    for top, low in pairs:
        key = keys.find(top)
        if not fold(low) or low == top or key in keys.required:
            joined.append(top)
        elif keys.find(both := f"{top} ({low.strip('()[]')})") and fold(low) != keys.unit(top):
            joined.append(both)
        elif key is None:
            joined.append(low if keys.find(low) else top or low)
        elif keys.has_unit(key) and fold(low) not in (*_NO_UNIT, keys.unit(top)):
            raise bad_file(place, f"{quoted(low)} is not a unit of the column {quoted(top)}")
        else:
            joined.append(top)
    return joined


def columns_of(source: Source, place: str, header: Sequence[str], keys: Keys) -> dict[int, str]:
    """The key that each column gives, by the column's index. The others draw a warning."""
    indexes: dict[str, int] = {}
    for index in sorted(range(len(header)), key=lambda i: keys.is_fallback(header[i])):
        if key := keys.find(heading := header[index]):
            first = header[indexes.setdefault(key, index)]
            if indexes[key] == index:
                continue
            if keys.is_fallback(first) == keys.is_fallback(heading):
                raise bad_file(place, f"the columns {first!r} and {heading!r} both give {key!r}")
            source.warn(f"column {quoted(heading)} is ignored, because {first!r} gives {key!r}")
    for heading in header:
        if heading and not keys.find(heading):
            _check_unknown(place, heading, keys, indexes)
            source.warn(f"column {quoted(heading)} is ignored")
    return {index: key for key, index in indexes.items()}


def _check_unknown(place: str, heading: str, keys: Keys, given: dict[str, int]) -> None:
    """Refuse a heading that was surely meant as a known one, whose values would be lost.

    Other headings only draw a warning: people keep notes beside their data.
    """
    if heading[0].isdigit() and not any(map(str.isalpha, heading)):
        wanted = ",".join(keys.required)
        raise bad_file(place, f"this looks like data; put a header such as {wanted} above it")
    if found := _BRACKETED.fullmatch(heading):
        key = keys.find(found[1])
        if key and key not in given and keys.has_unit(key):
            cause = f"{quoted(found[2])} is not a unit that the column {found[1].strip()!r} takes"
            raise bad_file(place, f"{cause}; convert the values, or remove it from the heading")
    elif (meant := keys.misspelt(heading)) and keys.find(meant) not in given:
        raise bad_file(place, f"unknown column {quoted(heading)}; did you mean {meant!r}?")
