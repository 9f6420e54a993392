"""Parse JSON into values that know their path in the document, for error messages."""

import json
import re
from dataclasses import dataclass
from typing import Any

from waveplane.formats.decoders.records import Cell, TypedNumber, trim
from waveplane.formats.decoders.source import Source, bad_file, listed, quoted

MAX_VALUES = 4_000_000

_MAX_WRAPPERS = 3
_COMMENTS = r"(?:\s|//[^\n]*|/\*(?s:.*?)\*/)*+"
_OPENING = re.compile(_COMMENTS + r"\{")


@dataclass(frozen=True, slots=True)
class JsonValue:
    """A JSON value of any type. Null and missing values read as empty."""

    data: Any
    file: str
    path: str = ""

    @property
    def place(self) -> str:
        return f"{self.file}, at {self.path}" if self.path else self.file

    def __bool__(self) -> bool:
        # YANG writes null as [null].
        return self.data not in (None, "", [], {}, [None])

    def __getitem__(self, key: str) -> "JsonValue":
        return JsonValue(self._mapping().get(key), self.file, f"{self.path}.{key}".lstrip("."))

    def fields(self) -> dict[str, "JsonValue"]:
        return {key: self[key] for key in self._mapping()}

    def entries(self) -> list["JsonValue"]:
        if self and not isinstance(self.data, list):
            raise bad_file(self.place, "expected a list")
        values = self.data if self else ()
        return [JsonValue(value, self.file, f"{self.path}[{n}]") for n, value in enumerate(values)]

    def holding(self, key: str) -> "JsonValue":
        """The one object that has `key`, looking inside wrappers such as an API's request."""
        level = [self]
        for _ in range(_MAX_WRAPPERS + 1):
            if found := [value for value in level if key in value._mapping()]:
                if len(found) > 1:
                    both = f"{found[0].path} and {found[1].path}"
                    raise bad_file(self.file, f"both {both} hold {key!r}; keep one")
                return found[0]
            level = [v for up in level for v in up.fields().values() if isinstance(v.data, dict)]
        return self

    @property
    def cell(self) -> Cell:
        if self and isinstance(self.data, dict | list):
            raise bad_file(self.place, "expected one value")
        # JSON can spell half of a surrogate pair, which no file or terminal can hold.
        text = str(self.data).encode(errors="replace").decode() if self else ""
        return Cell(trim(text), self.place, ".")

    def required(self, key: str) -> str:
        if text := self[key].cell.text:
            return text
        raise bad_file(self.place, f"{key!r} is missing or empty")

    def _mapping(self) -> dict[str, Any]:
        if isinstance(self.data, dict):
            return self.data
        if self:
            raise bad_file(self.place, "expected an object")
        return {}


def is_json_with(source: Source, pattern: str) -> bool:
    """Whether the file starts like a JSON object and matches `pattern`. It need not be valid."""
    return bool(_OPENING.match(source.text) and re.search(pattern, source.text))


def is_json_list(source: Source) -> bool:
    """Whether the file starts like a JSON list of objects."""
    return re.match(_COMMENTS + r'\[\s*+\{\s*+"', source.text) is not None


def list_as_rows(source: Source, key: str) -> list[tuple[int, list[str]]]:
    """A list of objects as a table, whose header is row 0. The list is the file, or under `key`."""
    root = read_json(source)
    if isinstance(root.data, dict):
        holder = root.holding(key)
        if others := listed(name for name in holder.fields() if name != key):
            source.warn(f"these keys are ignored: {others}")
        root = holder[key]
    objects = [entry.fields() for entry in root.entries()]
    header = list(dict.fromkeys(name for fields in objects for name in fields))
    if len(header) * len(objects) > MAX_VALUES:
        raise bad_file(source.name, f"more than the limit of {MAX_VALUES:,} values")

    def text(value: JsonValue | None) -> str:
        if value and isinstance(value.data, list):
            return "|".join(item.cell.text for item in value.entries())
        return TypedNumber(value.cell.text) if value else ""

    body = ([text(fields.get(name)) for name in header] for fields in objects)
    return list(enumerate([header, *body]))


def read_json(source: Source) -> JsonValue:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if found.setdefault(key, value) is not value:
                raise bad_file(source.name, f"the key {quoted(key)} is given twice in one object")
        return found

    if sum(map(source.text.count, ",[{")) > MAX_VALUES:
        raise bad_file(source.name, f"more than the limit of {MAX_VALUES:,} values")
    try:
        # Numbers stay text, as in every other format. Python's `json` writes a missing number as
        # NaN, so NaN is read as null.
        data = json.loads(
            source.composed.replace("\xa0", " "),
            parse_int=str,
            parse_float=str,
            parse_constant=lambda word: None if word == "NaN" else word,
            object_pairs_hook=mapping,
        )
    except json.JSONDecodeError as error:
        place = f"{source.name}, line {error.lineno}, column {error.colno}"
        commented = error.doc.startswith(("//", "/*"), error.pos)
        cause = "it has no comments; remove this one" if commented else error.msg
        before = error.doc[: error.pos].rstrip()
        if before.endswith(",") and error.doc.startswith(("]", "}"), error.pos):
            cause = "remove the comma before this bracket"
        raise bad_file(place, f"invalid JSON: {cause}") from None
    except RecursionError:
        raise bad_file(source.name, "nested deeper than the limit of the JSON parser") from None
    return JsonValue(data, source.name)
