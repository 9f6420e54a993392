"""SNDlib's networks with their demands, in its native text and in XML."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from waveplane.formats.contents import FileContents
from waveplane.formats.decoders.records import Cell
from waveplane.formats.decoders.source import Source, bad_file, quoted
from waveplane.formats.decoders.xmltree import read_xml, root_tag
from waveplane.formats.networks import importing
from waveplane.formats.traffic import TrafficFlow, amount_in, with_traffic
from waveplane.model.demand import RateUnit
from waveplane.model.network import Link

_TEXT = re.compile(r"\A\s*\?SNDlib|^[ \t]*NODES[ \t]*\([ \t]*$", re.MULTILINE)
_WORD = r"([^\s()]++)\s*+"
_ENDS = rf"{_WORD}\(\s*+{_WORD}{_WORD}\)\s*+"
# For each section: the pattern of an entry, and the form that an error message shows.
_ENTRIES = {
    "NODES": (rf"{_WORD}(?:\(\s*+{_WORD}{_WORD}\))?", "id ( x y )"),
    "LINKS": (rf"{_ENDS}(?:{_WORD}.*)?", "id ( a b ) capacity ..."),
    "DEMANDS": (rf"{_ENDS}{_WORD}{_WORD}{_WORD}", "id ( a b ) unit value hops"),
}
_BITS = {"KBITPERSEC": 1e3, "MBITPERSEC": 1e6, "GBITPERSEC": 1e9}


@dataclass
class _SndlibSections:
    """A file in either form, text or XML. Each entry is its cells, in the text form's order."""

    sections: dict[str, list[Sequence[Cell]]]
    degrees: bool | None = None
    unit: str = ""
    with_paths: list[str] = field(default_factory=list)
    """The demands that list their admissible paths."""


def is_sndlib_text(source: Source) -> bool:
    return _TEXT.search(source.text) is not None


def is_sndlib_xml(source: Source) -> bool:
    return root_tag(source) == "network" and bool(re.search(r"[<:]networkStructure\b", source.text))


def read_sndlib_text(source: Source) -> FileContents:
    content = _SndlibSections({section: [] for section in _ENTRIES})
    for section, place, line, depth in _lines(source):
        if section in _ENTRIES:
            pattern, form = _ENTRIES[section]
            if not (found := re.fullmatch(pattern, line)):
                raise bad_file(place, f"expected '{form}' in {section}, not {quoted(line)}")
            content.sections[section].append([Cell(g or "", place, ".") for g in found.groups()])
        elif section == "META" and (found := re.fullmatch(r"unit\s*=\s*(\w+)", line)):
            content.unit = found[1]
        elif section == "ADMISSIBLE_PATHS" and depth == 1:
            content.with_paths.append(line.partition("(")[0].strip())
    return _read(source, content)


def _lines(source: Source) -> Iterator[tuple[str, str, str, int]]:
    """Yield the section, place, text and bracket depth of each line that is within a section."""
    section, opened, depth = "", "", 0
    for number, raw in enumerate(source.composed.split("\n"), 1):
        line, place = raw.partition("#")[0].strip(), f"{source.name}, line {number}"
        if not line or line.startswith("?"):
            continue
        if not depth:
            found = re.fullmatch(r"(NODES|LINKS|DEMANDS|META|ADMISSIBLE_PATHS)\s*\(\s*\)?", line)
            if found is None:
                raise bad_file(
                    place, f"expected a section of an SNDlib network, not {quoted(line)}"
                )
            section, opened = found[1], place
        elif line != ")":
            yield section, place, line, depth
            if section == "META":
                continue
        depth += line.count("(") - line.count(")")
    if depth:
        raise bad_file(opened, f"the section {section} is not closed")


def read_sndlib_xml(source: Source) -> FileContents:
    root = read_xml(source)
    columns = {
        "NODES": ("networkStructure/nodes/node", "coordinates/x coordinates/y"),
        "LINKS": ("networkStructure/links/link", "source target preInstalledModule/capacity"),
        "DEMANDS": ("demands/demand", "source target routingUnit demandValue maxPathLength"),
    }
    sections: dict[str, list[Sequence[Cell]]] = {
        section: [[entry["id"], *map(entry.value, values.split())] for entry in root.all(path)]
        for section, (path, values) in columns.items()
    }
    kinds = {nodes["coordinatesType"].text for nodes in root.all("networkStructure/nodes")} - {""}
    with_paths = [d["id"].text for d in root.all("demands/demand") if d.all("admissiblePaths")]
    degrees = kinds == {"geographical"} if kinds else None
    return _read(
        source, _SndlibSections(sections, degrees, root.value("meta/unit").text, with_paths)
    )


def _read(source: Source, content: _SndlibSections) -> FileContents:
    sites, spans, demands = (content.sections[section] for section in _ENTRIES)
    ids = [site[0] for site in sites]
    names = importing.by_id(ids, (cell.text for cell in ids))
    points = [importing.point(x, y) for _, x, y in sites]
    nodes = importing.nodes_at(source, names, points, content.degrees)
    links = [
        (name.place, Link(importing.look_up(a, names), importing.look_up(b, names), name.text))
        for name, a, b, _ in spans
    ]
    constraints = {
        "the installed capacity of the links": [s[0].text for s in spans if s[3].number()],
        "the routing unit of the demands": [
            d[0].text for d in demands if (d[3].number() or 1) != 1
        ],
        "the limit on hops of the demands": [
            d[0].text for d in demands if d[5].text.upper() not in ("", "UNLIMITED")
        ],
        "the admissible paths of the demands": content.with_paths,
    }
    for constraint, subjects in constraints.items():
        importing.warn_not_honoured(source, constraint, subjects)
    placed = [(cell.place, node) for cell, node in zip(ids, nodes, strict=True)]
    if any(node.lat is not None for node in nodes):
        source.used.append("lengths from longitude and latitude")
    # SNDlib keeps the model of its links, directed or not, in another file.
    links = importing.settle_directions(source, links, likely=True)
    contents = importing.import_network(source, placed, links)
    bits = _BITS.get(content.unit.upper())
    flows = [
        TrafficFlow(
            importing.look_up(a, names),
            (importing.look_up(b, names),),
            amount_in(value, bits or 1),
            name.text,
        )
        for name, a, b, _, value, _ in demands
    ]
    unit = RateUnit.BITS if bits else RateUnit.UNITS
    return with_traffic(contents, source, flows, unit) if flows else contents
