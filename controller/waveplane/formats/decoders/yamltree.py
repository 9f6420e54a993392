"""Parse YAML into a tree of text that knows its line numbers, for error messages.

The tree is built from the parser's events, for safety. No type is inferred from a value's text, no
tag constructs an object, and the size of each alias is counted without expanding it.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import yaml

from waveplane.formats.decoders.records import Cell, Keys, Record, trim
from waveplane.formats.decoders.source import Source, bad_file, quoted
from waveplane.model.errors import InvalidInput

MAX_VALUES = 2_000_000
MAX_DEPTH = 32

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TAGS = re.compile(r"!|tag:yaml\.org,2002:(str|int|float|null|seq|map)")
# JSON escapes a character beyond U+FFFF as a surrogate pair, which the YAML parser does not join.
_JSON_ESCAPE = re.compile(r"\\\\|\\ud[89ab]\w\w\\ud[c-f]\w\w", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class YamlNode:
    """A scalar, a list, or a mapping as its pairs of key and value."""

    file: str
    line: int
    text: str = ""
    items: tuple["YamlNode", ...] | None = None
    pairs: tuple[tuple["YamlNode", "YamlNode"], ...] | None = None
    unit: str = ""
    """The unit that its key states."""

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    def as_list(self, what: str) -> tuple["YamlNode", ...]:
        if self.text or self.pairs is not None:
            raise bad_file(self.place, f"{what} must be a list, each entry starting with '- '")
        return self.items or ()

    def as_mapping(self, keys: Keys, what: str) -> dict[str, "YamlNode"]:
        """The values by key, with those of `<<` merged in. Unknown and repeated keys are errors."""
        if self.pairs is None:
            wanted = " and ".join(f"'{key}: ...'" for key in keys.required)
            raise bad_file(self.place, f"{what} must be a mapping with {wanted}")
        merged: dict[str, YamlNode] = {}
        values: dict[str, YamlNode] = {}
        lines: dict[str, int] = {}
        for key, value in self.pairs:
            if key.text == "<<":
                for base in value.items or (value,):
                    merged = base.as_mapping(keys, what) | merged
                continue
            name = keys.find(key.text)
            if name is None:
                meant = keys.misspelt(key.text)
                hint = (
                    f"; did you mean {meant!r}?"
                    if meant
                    else f"; the keys are {', '.join(keys.names)}"
                )
                raise bad_file(key.place, f"unknown key {quoted(key.text)} in {what}{hint}")
            if name in values:
                raise bad_file(key.place, f"{name!r} is given twice, first on line {lines[name]}")
            unit = keys.unit(key.text)
            values[name], lines[name] = replace(value, unit=unit) if unit else value, key.line
        return merged | values

    def as_record(self, keys: Keys, what: str) -> Record:
        values = self.as_mapping(keys, what)
        return Record(self.place, {key: value.as_cell(key) for key, value in values.items()})

    def as_cell(self, key: str) -> Cell:
        place = f"{self.place}, key {key!r}"
        if self.pairs is not None:
            raise bad_file(place, "expected a value, not a mapping")
        if self.items is None:
            return Cell(self.text, place, unit=self.unit)
        return Cell("", place, items=tuple(item.as_cell(key) for item in self.items))


def read_yaml(source: Source) -> YamlNode:
    # Text copied from a web page has no-break spaces, which YAML does not count as spaces.
    text = source.text.replace("\xa0", " ")
    # Counting keys and values refuses most files that are too large before the slow parse.
    if 2 * text.count(": ") > MAX_VALUES:
        raise bad_file(source.name, f"more than the limit of {MAX_VALUES:,} values")
    if text.lstrip().startswith("{"):
        text = _JSON_ESCAPE.sub(_join_surrogates, text)
    try:
        documents = _YamlTreeBuilder(source.name, yaml.parse(text, _LOADER)).documents()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(source, error) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, max(text.find(chr(error.character)), 0)) + 1
        cause = f"YAML cannot hold the character U+{error.character:04X}"
        raise bad_file(f"{source.name}, line {line}", cause) from None
    if len(documents) > 1:
        raise bad_file(documents[1].place, "a second YAML document starts here; keep one")
    return documents[0] if documents else YamlNode(source.name, 1)


def _join_surrogates(found: re.Match[str]) -> str:
    try:
        return json.dumps(json.loads(f'"{found[0]}"'), ensure_ascii=False)[1:-1]
    except ValueError:
        return found[0]


def _syntax_error(source: Source, error: yaml.MarkedYAMLError) -> InvalidInput:
    lines = source.text.split("\n")
    index = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    cause = f"invalid YAML: {error.problem}"
    if re.match(r" *\t", lines[index]):
        cause = "YAML is indented with spaces, not tabs"
    elif error.context_mark and error.context_mark.line != index:
        cause += f", {error.context} from line {error.context_mark.line + 1}"
    return bad_file(f"{source.name}, line {index + 1}", cause)


class _YamlTreeBuilder:
    def __init__(self, file: str, events: Iterator[Any]) -> None:
        self._file = file
        self._events = events
        self._values = 0
        self._deepest = 0
        self._anchors: dict[str, tuple[YamlNode, int, int]] = {}
        """Maps each anchor to its node, the number of values in it, and its depth."""

    def documents(self) -> list[YamlNode]:
        trees = (self._tree(e, 0) for e in self._events if isinstance(e, yaml.NodeEvent))
        return [tree for tree in trees if tree != YamlNode(tree.file, tree.line)]

    def _tree(self, event: Any, depth: int) -> YamlNode:
        here = YamlNode(self._file, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise bad_file(here.place, f"the alias *{event.anchor} has no complete anchor yet")
            tree, values, levels = self._anchors[event.anchor]
            self._count(here, values, depth + levels)
            return tree
        if event.tag and not _TAGS.fullmatch(event.tag):
            raise bad_file(here.place, f"the tag {quoted(event.tag)} is not supported")
        values, deepest, self._deepest = self._values, self._deepest, depth
        self._count(here, 1, depth)
        tree = self._content(event, here, depth)
        if event.anchor:
            self._anchors[event.anchor] = tree, self._values - values, self._deepest - depth
        self._deepest = max(self._deepest, deepest)
        return tree

    def _content(self, event: Any, here: YamlNode, depth: int) -> YamlNode:
        if isinstance(event, yaml.ScalarEvent):
            if not event.style and event.value in ("~", "null"):
                return here
            # A long text counts as many values, or aliases to it could fill the memory.
            self._count(here, len(event.value) // 64, depth)
            return YamlNode(here.file, here.line, trim(event.value))
        children = []
        while not isinstance(child := next(self._events), yaml.CollectionEndEvent):
            children.append(self._tree(child, depth + 1))
        if isinstance(event, yaml.SequenceStartEvent):
            return YamlNode(here.file, here.line, items=tuple(children))
        pairs = tuple(zip(children[::2], children[1::2], strict=True))
        return YamlNode(here.file, here.line, pairs=pairs)

    def _count(self, here: YamlNode, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if self._values > MAX_VALUES:
            cause = f"more than the limit of {MAX_VALUES:,} values, with aliases expanded"
            raise bad_file(here.place, cause)
        if depth > MAX_DEPTH:
            raise bad_file(here.place, f"nested deeper than the limit of {MAX_DEPTH} levels")
