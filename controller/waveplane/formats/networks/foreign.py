"""Make a network from a graph that was drawn for another purpose, keeping all that can be kept."""

import unicodedata
from collections.abc import Iterable, Sequence
from itertools import count

from waveplane.formats.networks.reading import Reading, assemble
from waveplane.formats.records import trim
from waveplane.formats.source import Source
from waveplane.model.network import Link, Node


def unique_names(source: Source, labels: Iterable[str]) -> list[str]:
    """Number the repeats of a label: `Paris`, `Paris#2`."""
    wanted = [unicodedata.normalize("NFC", trim(label)) for label in labels]
    taken = set(wanted)
    numbers: dict[str, count[int]] = {}
    names = []
    for label in wanted:
        name = label
        if label in numbers:
            name = next(new for n in numbers[label] if (new := f"{label}#{n}") not in taken)
            taken.add(name)
        numbers.setdefault(label, count(2))
        names.append(name)
    if renamed := [name for name, label in zip(names, wanted, strict=True) if name != label]:
        more = f" and {len(renamed) - 5} more" if len(renamed) > 5 else ""
        source.warn(f"repeated labels became {', '.join(map(repr, renamed[:5]))}{more}")
    return names


def are_degrees(points: Sequence[tuple[float, float]]) -> bool:
    """Whether (x, y) points are longitudes and latitudes. Pixels are whole, or out of range."""
    in_range = all(-180 <= x <= 360 and -90 <= y <= 90 for x, y in points)
    return in_range and any(x % 1 or y % 1 for x, y in points)


def adopt(source: Source, nodes: Iterable[Node], links: Iterable[Link], name: str = "") -> Reading:
    """Build the network, without the self-loops that no light could use."""
    kept = []
    for link in links:
        if link.a == link.b:
            source.warn(f"dropped a link from {link.a!r} to itself")
        else:
            kept.append((source.name, link))
    return assemble(source, kept, [(source.name, node) for node in nodes], name)
