"""Parse XML into elements that know their line numbers, for error messages.

A document whose DOCTYPE has declarations is refused, so no entity is ever expanded or fetched.
"""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from waveplane.formats.decoders.records import Cell, trim
from waveplane.formats.decoders.source import Source, bad_file
from waveplane.formats.decoders.yamltree import MAX_DEPTH, MAX_VALUES

_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*>")
_ROOT = re.compile(r"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*>)*+<(?:[\w.-]+:)?(!?\w+)", re.S)


@dataclass(slots=True)
class XmlElement:
    """An XML element. Its `tag` has no namespace prefix."""

    file: str
    line: int
    tag: str
    attributes: dict[str, str]
    children: list["XmlElement"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    @property
    def content(self) -> Cell:
        return Cell(trim("".join(self.pieces)), self.place, ".")

    def __getitem__(self, attribute: str) -> Cell:
        """An attribute's value. A missing attribute reads as an empty cell."""
        text = trim(self.attributes.get(attribute, ""))
        return Cell(text, f"{self.place}, attribute {attribute!r}", ".")

    def all(self, path: str) -> list["XmlElement"]:
        """The elements at a path below this one, such as `nodes/node`."""
        found = [self]
        for tag in path.split("/"):
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def value(self, path: str) -> Cell:
        """The content of the first element at a path, or an empty cell if there is none."""
        found = self.all(path)
        return found[0].content if found else Cell("", f"{self.place}, element {path!r}")


def root_tag(source: Source) -> str:
    """The name of the outermost element; empty if the file is not XML."""
    found = _ROOT.match(source.text)
    if found and found[1] == "!DOCTYPE":
        return read_xml(source).tag
    return found[1] if found else ""


def read_xml(source: Source) -> XmlElement:
    if source.text.count("</") + source.text.count("/>") > MAX_VALUES:
        raise bad_file(source.name, f"more than the limit of {MAX_VALUES:,} elements")
    parser = expat.ParserCreate()
    parser.buffer_text = True
    open_elements = [XmlElement(source.name, 1, "", {})]

    def refuse(cause: str) -> None:
        raise bad_file(f"{source.name}, line {parser.CurrentLineNumber}", cause)

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(open_elements) > MAX_DEPTH:
            refuse(f"nested deeper than the limit of {MAX_DEPTH} levels")
        element = XmlElement(
            source.name, parser.CurrentLineNumber, tag.rpartition(":")[2], attributes
        )
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def doctype(_name: str, _system: str | None, _public: str | None, declares: int) -> None:
        if declares:
            refuse("a DOCTYPE that declares entities or defaults is not allowed; remove it")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.CharacterDataHandler = lambda text: open_elements[-1].pieces.append(text)
    parser.StartDoctypeDeclHandler = doctype
    parser.SkippedEntityHandler = lambda name, _: refuse(f"the entity {name!r} is not defined")
    # The XML declaration is removed, because the text is already decoded and because pasting often
    # leaves a blank line above it, which is invalid XML.
    text = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), source.composed)
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"invalid XML: {expat.ErrorString(error.code)}"
        raise bad_file(f"{source.name}, line {error.lineno}", cause) from None
    return open_elements[0].children[0]
